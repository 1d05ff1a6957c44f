"""The unavailability through the mission: the saw-tooth that tests cut into it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from rmg.analyses.measures.downtime import measured
from rmg.analyses.measures.names import Measure
from rmg.analyses.unreliability.result import Bounds
from rmg.base.diagnostics import Assumption, Diagnostic
from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.solver.downtime import Downtime
from rmg.sources.options import Options
from rmg.sources.source import Source

if TYPE_CHECKING:
    from rmg.engines.timeline.calendar import Calendar

# The measures that are its mean.
MEANS = ("pfdavg", "mean_unavailability")
# More teeth than this cannot be told apart across a page.
_MOST_TEETH = 240
# Where there are more, the teeth that are shown are about this many of each size.
_TEETH_IN_DETAIL = 40
_POINTS, _POINTS_OF_AN_ESTIMATE = 400, 40
_MOST_KINDS_SAMPLED = 8
# Shares of the time between two instants. A repair that follows a test is soon over, so they crowd at the start.
_WITHIN_A_TOOTH = np.array([1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 0.65])


@dataclass(frozen=True, kw_only=True)
class Sawtooth:
    """The probability of being down at `times`. An instant is listed twice: just before what is due, and just after.

    With too many `instants`, `times` covers only the mission's last teeth. `envelope` then has a row for each stretch
    of the mission: its start, its end, and the least and the most of the values that were sampled in it.
    """

    system: str
    time: float
    parameters: Mapping[str, float]
    times: tuple[float, ...] = field(repr=False)
    unavailability: tuple[float, ...] = field(repr=False)
    envelope: tuple[tuple[float, float, float, float], ...] = field(repr=False)
    instants: int
    mean: float
    mean_bounds: Bounds
    method: str
    estimated: bool
    condition: str | None
    assumptions: tuple[Assumption, ...]
    warnings: tuple[Diagnostic, ...]


def sawtooth(source: Source, time: float, options: Options) -> Sawtooth:
    from rmg.analyses.unreliability.caveats import ROUGH_ESTIMATE
    from rmg.engines.timeline.calendar import calendar_of, schedules_of

    mean, downtime = measured(source, Measure("mean_unavailability"), [time], options), source.downtime(options, time)
    schedules = schedules_of(source.model(options.unreduced))
    calendar, start, envelope = calendar_of(schedules, time), 0.0, []
    if len(calendar.times) > _MOST_TEETH:
        period = _longest_blurred_period([one.period for one in schedules], time)
        envelope = _envelope(downtime, calendar, period * math.ceil(time / period / _MOST_TEETH))
        start = _start_of_detail(calendar, period)
    times, values = _traced(downtime, calendar, start)
    return Sawtooth(
        system=source.name,
        time=time,
        parameters=source.parameters,
        times=tuple(times.tolist()),
        unavailability=tuple(values.tolist()),
        envelope=tuple(envelope),
        instants=len(calendar.times),
        mean=mean.figures[0].value,
        mean_bounds=Bounds(*mean.figures[0][1:]),
        method=mean.method + "; an estimate, with gamma distributions for the <mean, sd> times" * mean.estimated,
        estimated=mean.estimated,
        condition=options.condition,
        assumptions=mean.assumptions,
        warnings=(*source.warnings(None, time), *[ROUGH_ESTIMATE] * mean.means_only),
    )


def _longest_blurred_period(periods: list[float], time: float) -> float:
    """Stretches that hold whole teeth of this size all look alike, so the envelope has no false pattern."""
    return max((one for one in periods if 4 * time / one > _MOST_TEETH), default=time / _MOST_TEETH)


def _start_of_detail(calendar: Calendar, period: float) -> float:
    """Up to three teeth of the size that the envelope blurs, if the smaller ones within them can be seen."""
    end, instants = calendar.horizon, calendar.times
    few = float(instants[-_TEETH_IN_DETAIL])
    for start in (end - 3.2 * period, end - 1.2 * period):
        if np.count_nonzero(instants >= start) <= _MOST_TEETH * 1.05:
            return min(start, few)
    return few


def _down(downtime: Downtime, times: FloatArray, *, after: bool = False) -> FloatArray:
    return np.minimum(downtime.up_and_down(times.tolist(), after=after)[:, 1], 1) if len(times) else times


def _inside(begins: FloatArray, ends: FloatArray) -> FloatArray:
    return np.asarray(begins[:, None] + (ends - begins)[:, None] * _WITHIN_A_TOOTH).ravel()


def _traced(downtime: Downtime, calendar: Calendar, start: float) -> tuple[FloatArray, FloatArray]:
    end, instants = calendar.horizon, calendar.times[calendar.times >= start]
    edges = np.unique([start, *instants, end])
    even = np.linspace(start, end, _POINTS_OF_AN_ESTIMATE if downtime.estimated else _POINTS)
    inside = np.union1d(even, _inside(edges[:-1], edges[1:]))
    # One that is an instant but for rounding would lie on the wrong side of its edge.
    after = np.clip(np.searchsorted(edges, inside), 1, len(edges) - 1)
    inside = inside[np.minimum(inside - edges[after - 1], edges[after] - inside) > 1e-10 * inside]
    before = np.union1d(inside, edges)
    times = np.append(before, instants)
    values = np.append(_down(downtime, before), _down(downtime, instants, after=True))
    order = np.argsort(times, kind="stable")
    return times[order], values[order]


def _envelope(downtime: Downtime, calendar: Calendar, width: float) -> list[tuple[float, float, float, float]]:
    """In each stretch it samples the last tooth that starts with each kind of instant, the rarest kinds first."""
    end, instants = calendar.horizon, calendar.times
    count = max(1, math.floor(end / width * (1 + 1e-9)))
    edges = np.append(width * np.arange(count), end)

    def stretch(times: FloatArray, side: float) -> IndexArray:
        return np.asarray(np.clip(np.searchsorted(edges, times * (1 + side * 1e-10), "right") - 1, 0, count - 1))

    kinds = np.bincount(calendar.due)
    rank = np.argsort(np.argsort(kinds, kind="stable"))[calendar.due]

    def last_of_each_kind(places: IndexArray) -> IndexArray:
        keys, from_end = np.unique((places * len(kinds) + rank)[::-1], return_index=True)
        in_stretch = np.arange(len(keys)) - np.searchsorted(keys, keys // len(kinds) * len(kinds))
        return np.asarray(len(instants) - 1 - from_end[in_stretch < _MOST_KINDS_SAMPLED])

    # An instant on an edge has its peak in one stretch and its trough in the next.
    chosen = np.union1d(*(last_of_each_kind(stretch(instants, side)) for side in (-1, 1)))
    begins, ends = instants[chosen], np.append(instants, end)[chosen + 1]
    before = np.unique(np.concatenate([edges, begins, _inside(begins, ends), ends]))
    places = np.append(stretch(before, -1), stretch(begins, 1))
    values = np.append(_down(downtime, before), _down(downtime, begins, after=True))
    least, most = np.ones(count), np.zeros(count)
    np.minimum.at(least, places, values)
    np.maximum.at(most, places, values)
    return list(zip(edges[:-1].tolist(), edges[1:].tolist(), least.tolist(), most.tolist(), strict=True))
