"""Results as text, JSON and CSV."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from rmg import Diagnostic, Result
from rmg.analyses.measures.names import measure_of
from rmg.analyses.unreliability.result import figures_of
from rmg.base.diagnostics import assumptions_of, plural
from rmg.base.expressions.text import number_text, rounded_text

from .layout import (
    Cell,
    assumption_cell,
    assumption_section,
    condition_section,
    csv_text,
    fields_of,
    json_text,
    names_in,
    result_json,
    section,
    system_text,
    table,
    table_section,
)


def check_json(errors: Sequence[Diagnostic], warnings: Sequence[Diagnostic]) -> str:
    entries = ([fields_of(one, "message file line column hint") for one in found] for found in (errors, warnings))
    return json_text(dict(zip(("errors", "warnings"), entries, strict=True)))


def point_json(result: Result, limit: float | None = None) -> dict[str, Any]:
    return {
        "time": result.time,
        "parameters": {name: _json_number(value) for name, value in result.parameters.items()},
        **fields_of(result, "unreliability lower upper conditions method estimated states transitions left_out"),
        **({} if result.condition is None else {"condition": result.condition}),
        **result.measures,
        **({"measure_methods": result.measure_methods} if result.measures else {}),
        **({} if limit is None else {"requirement": result.verdict(limit)}),
    }


def results_json(results: Sequence[Result], limit: float | None) -> str:
    return result_json({"points": [point_json(result, limit) for result in results]}, *results)


def _json_number(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 1e15 else value


def results_csv(results: Sequence[Result], limit: float | None) -> str:
    parameters, conditions = names_in(one.parameters for one in results), names_in(one.conditions for one in results)
    measures = names_in(one.measures for one in results)

    def row(result: Result) -> list[tuple[str, Cell]]:
        return [
            ("time", result.time),
            *((name, result.parameters.get(name)) for name in parameters),
            *fields_of(result, "unreliability lower upper").items(),
            *((f"condition {name}", result.conditions.get(name)) for name in conditions),
            *((name, result.measures.get(name)) for name in measures),
            *fields_of(result, "method states transitions").items(),
            ("assumptions", assumption_cell(result.assumptions)),
            *([] if limit is None else [("requirement", result.verdict(limit))]),
        ]

    return csv_text([[head for head, _ in row(results[0])], *([cell for _, cell in row(one)] for one in results)])


def by_condition(conditions: Mapping[str, float], total: float, digits: int) -> list[str]:
    rows = [
        [name, f"{part:.{digits - 1}e}", f"{part / total:6.1%}" if total else ""] for name, part in conditions.items()
    ]
    return table_section("By condition", rows)


def results_text(results: Sequence[Result], limit: float | None) -> str:
    first = results[0]
    names = names_in(result.parameters for result in results)
    varied = [name for name in names if len({result.parameters.get(name) for result in results}) > 1]
    lines = system_text(first.system, {name: value for name, value in first.parameters.items() if name not in varied})
    if len(results) == 1:
        lines += ["", *_one_result(first, limit), ""]
        size = f"{plural(first.states, 'state')}, {plural(first.transitions, 'transition')}"
        lines += [*section("Method", [first.method]), *section("Size", [size])]
    else:
        lines += ["", *_family(results, varied, limit), "", *section("Method", (result.method for result in results))]
    lines += condition_section(first.condition)
    lines += section("Measures", _measure_methods(results))
    lines += assumption_section(assumptions_of(results))
    lines += section("Left out", (entry for result in results for entry in result.left_out))
    return "\n".join(lines) + "\n"


def _one_result(result: Result, limit: float | None) -> list[str]:
    digits, value, lower, upper = figures_of(result)
    note = "  (an estimate)" if result.estimated else ""
    lines = [f"Unreliability  {value}  at {result.time:.10g} h{note}", f"Bounds         {lower} .. {upper}"]
    if limit is not None:
        lines.append(f"Requirement    at most {number_text(limit)}: {result.verdict(limit)}")
    lines += by_condition(result.conditions, result.unreliability, digits)
    rows = [[name, _measured(result, name), measure_of(name).label] for name in result.measures]
    return [*lines, "", *table(rows)] if rows else lines


def _measured(result: Result, name: str) -> str:
    """A measure as text. A probability near 1 gets the digits that tell it from 1."""
    if (value := result.measures.get(name)) is None:
        return "-"
    digits = 4 if name.startswith("sensitivity") else 5 if "estimate" in result.measure_methods[name] else 8
    nines = int(-math.log10(1 - value)) if 0.9 < value < 1 and not name.startswith("sensitivity") else 0
    return rounded_text(value, min(15, max(digits, nines + 4)))


def _measure_methods(results: Sequence[Result]) -> list[str]:
    alike: dict[str, dict[str, None]] = {}
    for result in results:
        for name, method in result.measure_methods.items():
            alike.setdefault(method, {})[measure_of(name).name] = None
    return [f"{', '.join(names)}: {method}" for method, names in alike.items()]


def _family(results: Sequence[Result], varied: Sequence[str], limit: float | None) -> list[str]:
    conditions = names_in(result.conditions for result in results)
    conditions = conditions if 1 < len(conditions) <= 6 and any(len(one.conditions) > 1 for one in results) else []
    verdicts = [] if limit is None else [f"at most {number_text(limit)}"]
    measures = names_in(one.measures for one in results)
    heads = (name + " (h)" * bool(measure_of(name).kind.unit) for name in measures)
    conditions = [] if measures else conditions
    rows = [[*varied, "time (h)", "unreliability", "lower", "upper", *conditions, *heads, *verdicts]]
    for result in results:
        digits, *figures = figures_of(result)
        parts = (
            f"{result.conditions[name]:.{digits - 1}e}" if name in result.conditions else "" for name in conditions
        )
        verdict = [] if limit is None else [result.verdict(limit)]
        rows.append(
            [
                *(rounded_text(result.parameters[name]) if name in result.parameters else "" for name in varied),
                f"{result.time:.10g}",
                *figures,
                *parts,
                *(_measured(result, name) for name in measures),
                *verdict,
            ]
        )
    return table(rows)
