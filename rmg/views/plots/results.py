"""Arranges families and comparisons as figures."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

from matplotlib.figure import Figure

from rmg.analyses.comparison import Comparison
from rmg.analyses.family import Family
from rmg.analyses.measures.names import label_of, measure_of
from rmg.analyses.measures.sil import LIMITS, NO_CLAIM
from rmg.analyses.unreliability.result import Result, figure_of, is_estimate
from rmg.base.diagnostics import UsageError, assumptions_of
from rmg.base.expressions.text import rounded_text
from rmg.base.writing import Location

from .captions import TIME, Place, assumption_notes, condition_notes, setting_text, title_of, varying_in
from .figures import Line, Panel, curves, inline_svg, saved, surface

Point = TypeVar("Point")


def _lines(
    places: Sequence[Place],
    points: Sequence[Point],
    values: Callable[[Point], Sequence[float | None]],
    prefix: str = "",
) -> list[Line]:
    """`values` gives a value, or one with its two bounds."""
    along, *others = varying_in(places) or [TIME]
    groups: dict[str, list[tuple[float, ...]]] = {}
    for place, point in zip(places, points, strict=True):
        label = ", ".join(
            [*[prefix] * bool(prefix), *(setting_text(name, place[name]) for name in others if name in place)]
        )
        row = (place.get(along), *values(point))
        groups.setdefault(label, []).append(tuple(math.nan if value is None else value for value in row))
    return [Line(label, *zip(*sorted(rows), strict=True)) for label, rows in groups.items()]


def _notes(results: Iterable[Result]) -> list[str]:
    given = list(results)
    by = given[0].by
    named = (one.measure_methods[by] if by else one.method for one in given)
    methods = list(dict.fromkeys(one.partition(", with counters")[0] for one in named if "initial prob" not in one))
    band = " The bands are the bounds." * any(is_estimate(one, by) for one in given)
    return [
        *condition_notes(given[0].condition),
        f"Method: {'; '.join(methods[:3]) or 'the initial probabilities'}.{band}",
        *[f"SIL: {NO_CLAIM}."] * bool(given[0].sil_bands),
        *assumption_notes(assumptions_of(given)),
    ]


def _measured(name: str | None, result: Result) -> Sequence[float | None]:
    """With its bounds, if it has any. None is the unreliability."""
    return figure_of(result, name) if name is None or name in result.measure_bounds else [result.measures.get(name)]


def _panel(name: str | None, by: str | None, lines: Sequence[Line], require: float | None = None) -> Panel:
    level = None if require is None or name != by else (require, f"required: {rounded_text(require)}")
    return Panel(label_of(name, by) if name else "unreliability", lines, level, bands=name if name in LIMITS else None)


def family_figure(family: Family, output: Location | None, require: float | None, *, as_surface: bool) -> Figure:
    results = family.results
    places = [{TIME: one.time, **one.parameters} for one in results]
    title, notes, varying = title_of(results[0].system, places), _notes(results), varying_in(places)
    measures, by = list(results[0].measures), results[0].by
    if as_surface:
        if len(varying) != 2:
            raise UsageError(
                f"a surface needs two things that vary, of the parameters and the time, and here {len(varying)} do"
            )
        value = {
            (place[varying[0]], place[varying[1]]): one.measures.get(measures[0]) if measures else one.unreliability
            for place, one in zip(places, results, strict=True)
        }
        across, along = (sorted({key[side] for key in value}) for side in (0, 1))
        heights = [[math.nan if (height := value.get((x, y))) is None else height for x in across] for y in along]
        label = label_of(measures[0], by) if measures else "unreliability"
        return saved(surface(title, [*varying, label], across, along, heights, notes), output)
    shown = [name for name in measures if measure_of(name).kind.depends_on_time or varying[:1] != [TIME]]
    panels = [
        _panel(name, by, _lines(places, results, partial(_measured, name)), require)
        for name in dict.fromkeys([by, *shown])
    ]
    return saved(curves(title, (varying or [TIME])[0], panels, notes), output)


def bare_curve(results: Sequence[Result], require: float | None) -> str:
    """SVG to put into a page that has its own title and notes."""
    line = Line("", *zip(*((one.time, *figure_of(one, None)) for one in results), strict=True))
    note = "The band lies between the bounds, and may be narrower than the line."
    return inline_svg(curves("", TIME, [_panel(None, None, [line], require)], [note]))


def comparison_figure(comparison: Comparison, output: Location | None) -> Figure:
    points = comparison.points
    places = [{TIME: one.time, **one.parameters} for one in points]
    along = (varying_in(places) or [TIME])[0]
    marks = [one.time for one in comparison.crossings if along == TIME]
    by = comparison.by
    both = [
        *_lines(places, points, lambda one: figure_of(one.first, by), "A"),
        *_lines(places, points, lambda one: figure_of(one.second, by), "B"),
    ]
    what = measure_of(by).kind.label if by else "unreliability"
    difference = f"{what} of A less that of B" if by else "reliability of B less that of A"
    panels = [
        replace(_panel(by, by, both), marks=marks),
        Panel(f"RIF: {what} of A over that of B", _lines(places, points, lambda one: [one.rif]), (1, ""), marks),
        Panel(f"DIFF: {difference}", _lines(places, points, lambda one: [one.diff]), (0, ""), marks),
    ]
    title = title_of(f"A: {comparison.first}, against B: {comparison.second}", places)
    return saved(
        curves(title, along, panels, _notes(side for one in points for side in (one.first, one.second))), output
    )
