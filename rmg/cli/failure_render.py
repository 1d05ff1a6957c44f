"""The FMEA, cut sets and traces as text, JSON and CSV."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from itertools import groupby, zip_longest

from rmg import CutSet, CutSets, FailureEffect, Fmea, Importance, SignalState, Snapshot
from rmg.base.diagnostics import listing, plural
from rmg.base.expressions.text import rounded_text
from rmg.model.instance_paths import fold_indices

from .layout import WIDTH, Cell, assumption_cell, assumption_section, csv_text, fields_of, result_json, section, table

_FMEA_HEADS = ("component", "mode", "rate (/h)", "local effect, and spread", "masked or detected", "end effect")
_FMEA_WIDTHS = (22, 16, 10, 30, 24, 18)
_MEASURES = ("birnbaum", "fussell_vesely", "risk_achievement", "risk_reduction")


def _joined(parts: Iterable[str]) -> str:
    return "; ".join(parts)


def fmea_text(found: Fmea) -> str:
    rows: list[Sequence[str]] = [_FMEA_HEADS]
    for effect in found.rows:
        cells = (
            [
                line
                for entry in entries
                for line in textwrap.wrap(entry, width, subsequent_indent="  ", break_long_words=False)
            ]
            for entries, width in zip(_fmea_cells(effect), _FMEA_WIDTHS, strict=True)
        )
        rows += [[""] * len(_FMEA_HEADS), *zip_longest(*cells, fillvalue="")]
    single = sum(len(effect.instances) for effect in found.rows if effect.single_point)
    modes = plural(sum(len(effect.instances) for effect in found.rows), "failure mode")
    lines = [f"{found.system}: {modes}, {plural(single, 'single point')} of failure", "", *table(rows), ""]
    lines += section("Method", ["each mode alone, in a system with no other failure"])
    return "\n".join([*lines, *assumption_section(found.assumptions), *section("Cannot happen", found.never)]) + "\n"


def _fmea_cells(effect: FailureEffect) -> list[list[str]]:
    steps = [", ".join(step) for step in effect.path]
    steps = steps if len(steps) <= 8 else [*steps[:4], f"({len(steps) - 6} more steps)", *steps[-2:]]
    likelihood = (
        rounded_text(effect.rate, 4)
        if effect.rate
        else f"p = {rounded_text(effect.probability, 4)}"
        if effect.probability
        else "-"
    )
    defences = {"masked": effect.masked_by, "detected": effect.detected_by}
    end, escapes = listing(effect.end_effect, "or"), list(effect.escapes[:3])
    escapes += [f"({len(effect.escapes) - 3} more)"] * (len(effect.escapes) > 3)
    return [
        [listing(fold_indices(effect.instances), most=4), f"({effect.block})"],
        [effect.mode, *([f"only if {effect.requires}"] if effect.requires else [])],
        [likelihood],
        [*steps[:1], *(f"-> {step}" for step in steps[1:])] or ["none"],
        [f"{how} by {listing(blocks, most=4)}" for how, blocks in defences.items() if blocks] or ["-"],
        [*([end] if end else [] if escapes else ["none"]), *["SINGLE POINT"] * effect.single_point, *escapes],
    ]


def fmea_json(found: Fmea) -> str:
    return result_json(fields_of(found, "system rows never"), found)


def fmea_csv(found: Fmea) -> str:
    heads = ["instances", "count", "block", "mode", "rate", "probability", "requires", "local_effect", "path"]
    rows: list[list[Cell]] = [
        [*heads, "masked_by", "detected_by", "end_effect", "single_point", "assumptions", "escapes"]
    ]
    rows += (
        [
            *(_joined(fold_indices(one.instances)), len(one.instances), one.block, one.mode, one.rate, one.probability),
            *(one.requires, _joined(one.local_effect), " -> ".join(map(", ".join, one.path))),
            *map(_joined, (one.masked_by, one.detected_by, one.end_effect)),
            *("yes" if one.single_point else "no", assumption_cell(found.assumptions), _joined(one.escapes)),
        ]
        for one in found.rows
    )
    return csv_text(rows)


def _orders(cut: CutSet) -> list[str]:
    return [" then ".join(one.events) + ", before recovery" * one.race for one in cut.sequences]


def cutsets_text(found: CutSets, top: int) -> str:
    size = f"{plural(len(found.sets), 'minimal cut set')} of up to {plural(found.order, 'failure')}"
    lines = [f"{found.system}: {size}, at {rounded_text(found.time)} h", ""]
    if found.unreliability is not None:
        lines += [f"Unreliability  {found.unreliability:.4e}", ""]
    rows = [["probability", "share", "condition", "failures"]]
    for cut in found.sets[: top or None]:
        share = f"{cut.probability / found.unreliability:6.1%}" if found.unreliability else ""
        rows.append(
            [f"{cut.probability:.4e}", share, ", ".join(cut.conditions), ", ".join(cut.events) or "none needed"]
        )
        orders = _orders(cut)
        if len(orders) > 2 and all(one.race for one in cut.sequences):
            orders = [f"in {len(orders)} orders, each before recovery"]
        elif len(orders) == 1 and len(set(cut.events)) == 1:
            orders = ["before recovery"]
        rows += (["", "", "", f"  {order}"] for order in [*orders, *["masked by other failures"] * cut.masked])
    if found.sets:
        lines += [*table(rows), *_rest(len(found.sets), top)]
        if found.unreliability and len(found.sets) > 1:
            total = sum(cut.probability for cut in found.sets)
            lines.append(f"{total:.4e}   {total / found.unreliability:6.1%}  in all")
        lines.append("")
    if found.importance:
        lines += [*_importance(found.importance, top), ""]
    method = ["each set as if no other failure mode existed, so shares need not add up to 100%"]
    if any(cut.masked for cut in found.sets):
        method.append("a masked set among all modes, since alone it would be likelier than the total")
    return "\n".join([*lines, *section("Method", method), *assumption_section(found.assumptions)]) + "\n"


def _rest(count: int, top: int) -> list[str]:
    return [f"and {count - top:,} more; --top 0 shows all"] if 0 < top < count else []


def _importance(ranked: Sequence[Importance], top: int) -> list[str]:
    def figures(one: Importance) -> list[str]:
        return [
            "-" if (value := getattr(one, name)) is None else f"{value:.5g}".replace("inf", "INF") for name in _MEASURES
        ]

    rows = [
        [name, *alike] for alike, group in groupby(ranked, figures) for name in fold_indices(one.event for one in group)
    ]
    heads = ["failure mode", "Birnbaum", "Fussell-Vesely", "risk achievement", "risk reduction"]
    return [*table([heads, *rows[: top or None]]), *_rest(len(rows), top)]


def cutsets_json(found: CutSets) -> str:
    return result_json(fields_of(found, "system time order unreliability sets importance"), found)


def cutsets_csv(found: CutSets) -> str:
    """One table: a row for each cut set, then one for each failure mode."""
    assumptions = assumption_cell(found.assumptions)
    rows: list[list[Cell]] = [
        ["kind", "events", "probability", "conditions", "sequences", *_MEASURES, "assumptions", "masked"]
    ]
    for cut in found.sets:
        cells: list[Cell] = [_joined(cut.events), cut.probability, _joined(cut.conditions), _joined(_orders(cut))]
        rows.append(["cut set", *cells, *[None] * 4, assumptions, "yes" if cut.masked else "no"])
    rows += (
        ["importance", one.event, *[None] * 3, *(getattr(one, name) for name in _MEASURES), assumptions, None]
        for one in found.importance
    )
    return csv_text(rows)


def trace_text(found: Snapshot) -> str:
    recovers = found.conditions_after_recovery is not None
    rows = [["", "signal", "now", *["recovered"] * recovers, "driver", "reads"]]
    for one in found.signals:
        driver = one.driver + f" in {one.driver_state}" * bool(one.driver_state)
        mark = "*" if one.outcome != one.usual else ""
        recovered = [one.after_recovery or ""] * recovers
        rows.append([mark, one.name, one.outcome, *recovered, driver or "(system input)", _reads(one)])
    lines = [*section("Failed", [", ".join(found.failed) or "nothing"]), *section("On the way", found.on_the_way)]
    lines += ["", *table(rows), ""]
    lines += ["* differs from the system with no failure", ""] * any(row[0] for row in rows)
    lines += section("Conditions", [", ".join(found.conditions) or "none holds"])
    if found.conditions_after_recovery is not None:
        lines += section("Once recovered", [", ".join(found.conditions_after_recovery) or "none holds"])
    if later := [name for name in found.may_follow if name not in (found.conditions_after_recovery or ())]:
        lines += section("May follow", [f"{', '.join(later)}, with no further failure"])
    return "\n".join([*lines, *assumption_section(found.assumptions)]) + "\n"


def _reads(signal: SignalState) -> str:
    alike: dict[str, list[str]] = {}
    for name, outcome in signal.inputs.items():
        alike.setdefault(outcome, []).append(name)
    text = ", ".join(f"{name} {outcome}" for outcome, names in alike.items() for name in fold_indices(names))
    return textwrap.shorten(text, WIDTH, placeholder=" ...")


def trace_json(found: Snapshot) -> str:
    keys = "failed conditions conditions_after_recovery on_the_way may_follow signals"
    return result_json(fields_of(found, keys), found)


def trace_csv(found: Snapshot) -> str:
    heads = ("name", "outcome", "usual", "after_recovery", "driver", "driver_state")
    assumptions = assumption_cell(found.assumptions)
    rows = ([*(getattr(one, head) for head in heads), _reads(one), assumptions] for one in found.signals)
    return csv_text([[*heads, "inputs", "assumptions"], *rows])
