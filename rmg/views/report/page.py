"""Fills the page's template. Jinja escapes every value; only drawings, which escape their text, go in whole."""

from __future__ import annotations

import datetime
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from rmg.analyses.cutsets.result import CutSet, CutSets, Importance
from rmg.analyses.failures.caveats import EXPOSURE_MEANS, ONSET_WORDS, exposure_details
from rmg.analyses.failures.result import Exposure
from rmg.analyses.fmea.result import FailureEffect, Fmea
from rmg.analyses.measures.names import label_of, measure_of
from rmg.analyses.measures.sil import NO_CLAIM
from rmg.analyses.unreliability.result import Result, figure_of, is_estimate
from rmg.base.diagnostics import assumptions_of, listing, warnings_of
from rmg.base.expressions.text import bounds_text, rounded_text
from rmg.model.instance_paths import blank_indices, fold_indices
from rmg.views.drawing.svg import STYLE

_HERE = Path(__file__).parent
_MOST_SETS, _MOST_RANKED, _MOST_EFFECTS = 15, 15, 60


class Missing(NamedTuple):
    why: str


class Figure(NamedTuple):
    name: str
    description: str
    instances: Sequence[str]
    svg: str | Missing


@dataclass(frozen=True)
class Contents:
    result: Result
    require: float | None
    # Whether the model has a calendar or ageing.
    timed: bool
    curve: str | Missing
    sawtooth: str | Missing | None
    states: str | Missing
    diagrams: Sequence[Figure]
    cutsets: CutSets | Missing
    fmea: Fmea | Missing
    local_models: str | Missing
    inputs: Mapping[str, str]
    version: str
    description: str = ""
    conditions: Mapping[str, str] = field(default_factory=dict)
    components: int = 0


class _Headline(NamedTuple):
    title: str
    value: str
    bounds: tuple[str, str]
    band: str | None


def _headline(result: Result, name: str | None) -> _Headline:
    """Of a measure that has bounds. None is the unreliability."""
    (value, lower, upper), estimated = figure_of(result, name), is_estimate(result, name)
    label = measure_of(name).label + " over" if name else "unreliability at"
    title = f"{label[0].upper()}{label[1:]} {rounded_text(result.time)} h"
    title += ", an estimate" * estimated + f", for {result.condition} alone" * bool(result.condition)
    bounds = bounds_text(lower, upper, 4 if estimated else 6)
    return _Headline(title, f"{value:.{2 if estimated else 3}e}", bounds, result.sil_bands.get(name or ""))


def _alike_sets(sets: Iterable[CutSet], exposures: Mapping[str, Exposure]) -> list[tuple[CutSet, int, float]]:
    """Sets that differ only in their indices: the likeliest of each kind, their number, and their sum."""
    kinds: dict[object, list[CutSet]] = {}
    for one in sets:
        waits = tuple(exposures.get(name) for name in one.events)
        kind = tuple(sorted(map(blank_indices, one.events))), one.conditions, one.phases, one.in_outage
        kinds.setdefault((kind, frozenset(wait and wait.longest for wait in waits)), []).append(one)
    return sorted(
        ((same[0], len(same), sum(one.probability for one in same)) for same in kinds.values()), key=lambda row: -row[2]
    )


def _alike_modes(ranked: Iterable[Importance]) -> list[tuple[str, Importance]]:
    runs = (
        list(run)
        for _, run in groupby(
            ranked, lambda one: (blank_indices(one.event), f"{one.fussell_vesely or 0:.3e} {one.birnbaum:.3e}")
        )
    )
    return [(listing(fold_indices(one.event for one in run), most=3), run[0]) for run in runs]


def _alike_effects(rows: Sequence[FailureEffect]) -> list[tuple[FailureEffect, list[float]]]:
    """In a long table, rows that differ only in their indices, rates and reach become one."""
    kinds: dict[object, list[FailureEffect]] = {}
    for row in rows:
        same = blank_indices(repr(replace(row, instances=row.instances[:1], rate=None, probability=None, path=())))
        kinds.setdefault(same if len(rows) > _MOST_EFFECTS else id(row), []).append(row)
    return [
        (
            replace(same[0], instances=tuple(path for one in same for path in one.instances)),
            sorted({one.rate or one.probability or 0 for one in same}),
        )
        for same in kinds.values()
    ]


def _power(text: str) -> Markup:
    """`1.5e-07` as a power of ten."""
    mantissa, _, exponent = text.partition("e")
    if not exponent or not float(mantissa) or not int(exponent):
        return Markup.escape(mantissa if float(mantissa) else "0")
    return Markup("{}&nbsp;&times;&nbsp;10<sup>{}</sup>").format(mantissa, str(int(exponent)).replace("-", "\u2212"))


def _figure(value: float | None, digits: int = 3) -> Markup:
    if value is None or math.isinf(value):
        return Markup("&ndash;" if value is None else "&infin;")
    plain = 0.01 <= abs(value) < 1e5 or not value
    return (
        Markup.escape(rounded_text(value, digits))
        if plain
        else _power(re.sub(r"\.?0*e", "e", f"{value:.{digits - 1}e}", count=digits > 1))
    )


def page(contents: Contents) -> str:
    environment = Environment(
        loader=FileSystemLoader(_HERE), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        figure=_figure, power=_power, listing=listing, folded=fold_indices, drawing=Markup, short=rounded_text
    )
    environment.filters["details"] = exposure_details
    environment.tests["missing"] = lambda value: isinstance(value, Missing)
    result, cutsets, fmea = contents.result, contents.cutsets, contents.fmea
    found = [one for one in (result, cutsets, fmea) if not isinstance(one, Missing)]
    return environment.get_template("report.html").render(
        **vars(contents),
        style=Markup("\n".join(path.read_text(encoding="utf-8") for path in (_HERE / "report.css", STYLE))),
        verdict=None if contents.require is None else result.verdict(contents.require),
        headlines=[_headline(result, name) for name in dict.fromkeys([result.by, None])],
        bounded={name: _headline(result, name) for name in result.measure_bounds},
        judged=measure_of(result.by).kind.label if result.by else "unreliability",
        per_hour=" per hour" * bool(result.by and measure_of(result.by).per_hour),
        judged_value=figure_of(result, result.by)[0],
        no_claim=NO_CLAIM,
        exposure_means=EXPOSURE_MEANS.capitalize(),
        onset_words=ONSET_WORDS,
        exposed=not isinstance(fmea, Missing) and any(row.exposure for row in fmea.rows),
        sets=[] if isinstance(cutsets, Missing) else _alike_sets(cutsets.sets, cutsets.exposures),
        ranked=[] if isinstance(cutsets, Missing) else _alike_modes(cutsets.importance),
        effects=[] if isinstance(fmea, Missing) else _alike_effects(fmea.rows),
        single=None if isinstance(fmea, Missing) else sum(len(row.instances) for row in fmea.rows if row.single_point),
        assumptions=assumptions_of(found),
        warnings=warnings_of(found),
        labels={name: label_of(name, result.by) for name in result.measures},
        most_sets=_MOST_SETS,
        most_ranked=_MOST_RANKED,
        today=datetime.date.today().isoformat(),
    )
