"""Arranges families and comparisons as figures."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from matplotlib.figure import Figure

from rmg.analyses.comparison import Comparison
from rmg.analyses.family import Family
from rmg.analyses.measures.names import measure_of
from rmg.analyses.unreliability.result import Result
from rmg.base.diagnostics import UsageError
from rmg.base.expressions.text import rounded_text
from rmg.base.writing import Location, plot_format, write_atomically

from .figures import Line, Panel, curves, rendered, surface

Point = TypeVar("Point")
Place = Mapping[str, float]
TIME = "mission time (h)"
_MOST_NOTES = 6


def _varying(places: Sequence[Place]) -> list[str]:
    """What takes the most values comes first; the time, on a tie. A parameter that follows from others is left out."""

    def count(names: Sequence[str]) -> int:
        return len({tuple(map(place.get, names)) for place in places})

    found: list[str] = []
    for name in dict.fromkeys(name for place in places for name in place):
        found += [name] * (count([*found, name]) > count(found))
    return sorted(found, key=lambda name: -count([name]))


def _lines(
    places: Sequence[Place],
    points: Sequence[Point],
    values: Callable[[Point], Sequence[float | None]],
    prefix: str = "",
) -> list[Line]:
    """`values` gives a value, or one with its two bounds."""
    along, *others = _varying(places) or [TIME]
    groups: dict[str, list[tuple[float, ...]]] = {}
    for place, point in zip(places, points, strict=True):
        label = ", ".join(
            [*[prefix] * bool(prefix), *(_setting(name, place[name]) for name in others if name in place)]
        )
        row = (place.get(along), *values(point))
        groups.setdefault(label, []).append(tuple(math.nan if value is None else value for value in row))
    return [Line(label, *zip(*sorted(rows), strict=True)) for label, rows in groups.items()]


def _setting(name: str, value: float) -> str:
    return f"{rounded_text(value, 6)} h" if name == TIME else f"{name} = {rounded_text(value, 6)}"


def _title(name: str, places: Sequence[Place]) -> str:
    varying = _varying(places)
    fixed = [
        _setting(key, value)
        for key, value in places[0].items()
        if key != TIME and all(one.get(key) == value for one in places)
    ]
    at = f" at {_setting(TIME, places[0][TIME])}" * (TIME not in varying)
    return name + f" ({', '.join(fixed[:8])}{', ...' * (len(fixed) > 8)})" * bool(fixed) + at


def _notes(results: Iterable[Result]) -> list[str]:
    given = list(results)
    methods = list(
        dict.fromkeys(one.method.partition(", with counters")[0] for one in given if "initial prob" not in one.method)
    )
    assumed = list(dict.fromkeys(str(one) for result in given for one in result.assumptions))
    more = [f"and {len(assumed) - _MOST_NOTES} more, listed with the results"] * (len(assumed) > _MOST_NOTES)
    band = " The bands are the bounds." * any(one.estimated for one in given)
    return [
        *(f"The condition {one.condition} alone is counted." for one in given[:1] if one.condition),
        f"Method: {'; '.join(methods[:3]) or 'the initial probabilities'}.{band}",
        *(f"Assumes: {one}" for one in (*assumed[:_MOST_NOTES], *more)),
    ]


def _bounded(result: Result) -> tuple[float, float, float]:
    return result.unreliability, result.lower, result.upper


def _measured(name: str, result: Result) -> list[float | None]:
    return [result.measures.get(name)]


def _saved(figure: Figure, output: Location | None) -> Figure:
    if output is not None:
        write_atomically(Path(output), rendered(figure, plot_format(output)))
    return figure


def family_figure(family: Family, output: Location | None, require: float | None, *, as_surface: bool) -> Figure:
    results = family.results
    places = [{TIME: one.time, **one.parameters} for one in results]
    title, notes, varying = _title(results[0].system, places), _notes(results), _varying(places)
    measures = list(results[0].measures)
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
        label = measure_of(measures[0]).label if measures else "unreliability"
        return _saved(surface(title, [*varying, label], across, along, heights, notes), output)
    panels = [Panel("unreliability", _lines(places, results, _bounded), _level(require))]
    for name in measures:
        measure = measure_of(name)
        if measure.kind.depends_on_time or varying[:1] != [TIME]:
            panels.append(Panel(measure.label, _lines(places, results, partial(_measured, name))))
    return _saved(curves(title, (varying or [TIME])[0], panels, notes), output)


def bare_curve(results: Sequence[Result], require: float | None) -> str:
    """SVG to put into a page that has its own title and notes."""
    line = Line("", *zip(*((one.time, *_bounded(one)) for one in results), strict=True))
    panel = Panel("unreliability", [line], _level(require))
    text = rendered(
        curves("", TIME, [panel], ["The band lies between the bounds, and may be narrower than the line."]), "svg"
    ).decode()
    return re.sub(r"(?s)<(metadata|style).*?</\1>", "", text[text.index("<svg") :])


def _level(require: float | None) -> tuple[float, str] | None:
    return None if require is None else (require, f"required: {rounded_text(require)}")


def comparison_figure(comparison: Comparison, output: Location | None) -> Figure:
    points = comparison.points
    places = [{TIME: one.time, **one.parameters} for one in points]
    along = (_varying(places) or [TIME])[0]
    marks = [one.time for one in comparison.crossings if along == TIME]
    both = [
        *_lines(places, points, lambda one: _bounded(one.first), "A"),
        *_lines(places, points, lambda one: _bounded(one.second), "B"),
    ]
    panels = [
        Panel("unreliability", both, marks=marks),
        Panel("RIF: unreliability of A over that of B", _lines(places, points, lambda one: [one.rif]), (1, ""), marks),
        Panel("DIFF: reliability of B less that of A", _lines(places, points, lambda one: [one.diff]), (0, ""), marks),
    ]
    title = _title(f"A: {comparison.first}, against B: {comparison.second}", places)
    return _saved(
        curves(title, along, panels, _notes(side for one in points for side in (one.first, one.second))), output
    )
