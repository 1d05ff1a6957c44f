"""Totals over a mission: the time spent in some states, the entries into them, and their chance at chosen instants.

A total is kept by one more state, which is entered at so small a multiple of what it counts that no other notices.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from rmg.engines.arrays import BoolArray, FloatArray

from .calendar import Calendar, Schedule, calendar_of
from .course import merged
from .equations import TimedEquations
from .solver import Readings, Timeline, Times

_UNNOTICED = 2.0**-70


class Tally:
    """Counts `hourly` for each hour in a state, and with `entries` each entry into the states `inside`.

    At each instant of `sampled`, being inside just after it counts, and an entry at that instant does not. The last
    state of its `equations` holds the total times `scale`.
    """

    def __init__(
        self,
        equations: TimedEquations,
        inside: BoolArray,
        *,
        hourly: float = 0.0,
        entries: bool = False,
        sampled: Schedule | None = None,
    ) -> None:
        def entering(matrix: csr_array) -> FloatArray:
            return np.asarray(entries * ~inside * (matrix @ (1.0 * inside)))

        size, gains = len(inside), hourly * inside + entering(equations.rates)
        calendar, jumps, samples = _with_samples(equations, sampled)
        # Hazards may add more, but not 1e10 times as much.
        most = (1 + len(calendar.times) + float(gains.max(initial=0)) * calendar.horizon) * (
            1e10 if equations.ageing else 1
        )
        self.scale = scale = _UNNOTICED / 2.0 ** math.ceil(math.log2(most))
        self.equations = TimedEquations(
            np.append(equations.start, 0.0),
            _bordered(equations.rates, scale * gains),
            tuple((hazard, _bordered(matrix, scale * entering(matrix))) for hazard, matrix in equations.ageing),
            calendar,
            tuple(
                _bordered(jump, scale * (jump @ (1.0 * inside) if sample else entering(jump)), corner=1.0)
                for jump, sample in zip(jumps, samples, strict=True)
            ),
        )
        self.timeline = Timeline(self.equations, csr_array(([1.0], ([0], [size])), shape=(1, size + 1)))

    def at(self, times: Times) -> Readings:
        """The total from 0 to just before each time, as [time, 1]."""
        values, errors = self.timeline.at(times)
        return Readings(values / self.scale, errors + 1e-300 / np.where(values > 0, values, 1))


def time_in(equations: TimedEquations, inside: BoolArray, times: Times) -> Readings:
    return Tally(equations, inside, hourly=1.0).at(times)


def entries_into(equations: TimedEquations, inside: BoolArray, times: Times) -> Readings:
    """By rates, hazards and jumps. Being inside at the start is no entry."""
    return Tally(equations, inside, entries=True).at(times)


def summed_over(
    equations: TimedEquations, inside: BoolArray, schedule: Schedule, times: Times, *, with_entries: bool = False
) -> Readings:
    """The chance of being inside just after each instant of the schedule, and the entries at all other times."""
    return Tally(equations, inside, entries=with_entries, sampled=schedule).at(times)


def _with_samples(equations: TimedEquations, sampled: Schedule | None) -> tuple[Calendar, list[csr_array], list[bool]]:
    """The calendar with the sampled instants in it; and for each of its sets, the jump and whether it is sampled."""
    calendar, size = equations.calendar, len(equations.start)
    if sampled is None:
        return calendar, list(equations.jumps), [False] * len(equations.jumps)
    times, own, added = merged(calendar.times, calendar_of([sampled], calendar.horizon).times)
    codes = np.full(len(times), 2 * len(equations.jumps))
    codes[own] = 2 * calendar.due
    codes[added] += 1
    used, due = np.unique(codes, return_inverse=True)
    jumps = [*equations.jumps, csr_array((np.ones(size), (np.arange(size),) * 2))]
    sets = [*calendar.due_sets, frozenset[Schedule]()]
    kinds = [divmod(code, 2) for code in used.tolist()]
    due_sets = tuple(sets[kind] | {sampled} if sample else sets[kind] for kind, sample in kinds)
    calendar = replace(calendar, times=times, due=due.astype(np.int32), due_sets=due_sets)
    return calendar, [jumps[kind] for kind, _ in kinds], [bool(sample) for _, sample in kinds]


def _bordered(matrix: csr_array, column: FloatArray, corner: float = 0.0) -> csr_array:
    cells, column = matrix.tocoo(), np.append(column, corner)
    rows = np.flatnonzero(column)
    places = np.append(cells.row, rows), np.append(cells.col, np.full(len(rows), len(column) - 1))
    return csr_array((np.append(cells.data, column[rows]), places), shape=(len(column),) * 2)
