"""Adds up a function of the parts' states over a mission. Of rounds that repeat or drift, few are worked out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from rmg.base.progress import progress
from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.ctmc.equations import EPSILON
from rmg.engines.ctmc.transient import no_convergence
from rmg.engines.timeline.calendar import SAME_INSTANT, Schedule, distinct_instants
from rmg.engines.timeline.formulas import places_within

from .drifting_rounds import DriftingRounds, drifting_rounds
from .pieces import NODES, first_cuts, integrals_by_pieces
from .repeating_rounds import repetition_of
from .timed_parts import PartStates, TimedParts, Totals

# From the parts at some times to [function, time].
Function = Callable[[PartStates], FloatArray]

_NUMBERS_AT_ONCE, _MAX_NUMBERS = 1 << 24, 1e10
# What one time costs beside the diagram and the parts, in the same numbers.
_OVERHEAD = 300
# Up to this many times are all worked out, even if the rounds only drift.
_FEW_TIMES = 4000


def evaluated(
    function: Function, parts: TimedParts, width: int, times: FloatArray, offsets: FloatArray | None = None
) -> Totals:
    """The function just before the times or so long after them. It takes `width` numbers for each."""
    step, values, errors = max(NODES, _NUMBERS_AT_ONCE // (width + parts.numbers_per_time)), [], []
    for begin in range(0, len(times), step):
        progress("evaluating the decision diagram", begin, f"of {len(times):,} times")
        some = slice(begin, begin + step)
        states = parts.at(times[some], None if offsets is None else offsets[some])
        values.append(function(states))
        errors.append(abs(values[-1]) * states.error + states.slack)
    return np.concatenate(values, axis=1), np.concatenate(errors, axis=1)


class Mission:
    """The parts up to their horizon. A round is also a whole number of the `periods`."""

    def __init__(self, parts: TimedParts, periods: Iterable[float] = ()) -> None:
        ages = {period for own, _ in parts.ages for period in own} - {math.inf}
        self._parts, self._schedules = parts, [*parts.schedules, *(Schedule(0.0, one) for one in {*periods, *ages})]
        self._repetition = repetition_of(parts, self._schedules)
        # The time that holds all that is ever different.
        self.span = min(parts.horizon, self._repetition.settled + self._repetition.length)

    def integrals(self, function: Function, width: int, times: FloatArray, added_to: FloatArray) -> Totals:
        """From 0 to each time. They need no more digits than their sums with `added_to` [function, 1]."""
        parts = self._parts

        def integrand(starts: FloatArray, offsets: FloatArray) -> Totals:
            return evaluated(function, parts, width, starts, offsets)

        def by_pieces(starts: FloatArray, stops: FloatArray, ends: FloatArray) -> Totals:
            self._afford(NODES * int((first_cuts(stops - starts, parts.max_rate) + 1).sum()), width, len(starts))
            return integrals_by_pieces(integrand, (starts, stops), ends, parts.max_rate, added_to)

        def over(edges: FloatArray, low: FloatArray, high: FloatArray) -> Totals:
            chosen, counts = _within(edges, low, high)
            starts, stops = edges[chosen], edges[chosen + 1]
            so_far = by_pieces(starts, stops, stops)
            values, errors = np.diff(so_far, prepend=0)
            # The length of a short piece late in the mission has lost digits, and so has a difference of totals.
            errors += 2 * EPSILON * (stops / (stops - starts) * abs(values) + abs(so_far[0]))
            return _in_groups((values, errors), counts)

        def up_to(ends: FloatArray, _: FloatArray) -> Totals:
            starts = distinct_instants(np.zeros(1), parts.calendar.times, *(found for _, found in parts.ages))
            starts = starts[starts < ends.max() * (1 - SAME_INSTANT)]
            if rounds := self._drifting(NODES * len(starts), ends):
                return rounds.totals(partial(over, distinct_instants(starts, rounds.starts)), ends)
            return by_pieces(starts, np.append(starts[1:], ends.max())[: len(starts)], ends)

        return self._with_repeats(up_to, times)

    def sums(
        self, function: Function, width: int, instants: FloatArray, times: FloatArray, *, after: bool = False
    ) -> Totals | None:
        """Over the instants before each time, which must repeat with the rounds. None if there is no such instant."""
        instants = instants[instants < min(self.span, times.max()) * (1 - SAME_INSTANT)]
        if not len(instants):
            return None

        def terms(some: FloatArray) -> Totals:
            self._afford(len(some), width, len(some))
            return evaluated(function, self._parts, width, some, np.zeros(len(some)) if after else None)

        def over(low: FloatArray, high: FloatArray) -> Totals:
            chosen, counts = _within(instants, low, high)
            # One more, which is in no group, gives the shape where none is chosen.
            return _in_groups(terms(instants[np.append(chosen, 0)]), counts)

        def up_to(ends: FloatArray, sizes: FloatArray) -> Totals:
            counts = np.searchsorted(instants, ends - SAME_INSTANT * sizes)
            # An end that is on an instant, but for the rounding of a much later time, is moved onto it.
            ends = np.minimum(ends, np.append(instants, np.inf)[counts])
            if rounds := self._drifting(len(instants), ends):
                return rounds.totals(over, ends)
            values, errors = (np.cumsum(np.pad(one, ((0, 0), (1, 0))), axis=1) for one in terms(instants))
            return values[:, counts], errors[:, counts] + EPSILON * counts * abs(values[:, counts])

        return self._with_repeats(up_to, times)

    def _drifting(self, times: int, ends: FloatArray) -> DriftingRounds | None:
        return drifting_rounds(self._parts, self._schedules, ends) if times > _FEW_TIMES else None

    def _with_repeats(self, up_to: Callable[[FloatArray, FloatArray], Totals], times: FloatArray) -> Totals:
        """`up_to` gives the totals to some ends, which are rounded as the times after them are."""
        if times.max() <= self.span:
            return up_to(times, times)
        settled, length, drift = self._repetition
        repeats = np.where(times > self.span, np.floor((times - settled) / length), 0)
        one_round = [settled, self.span]
        ends = np.minimum(times - repeats * length, self.span)
        values, errors = up_to(np.append(ends, one_round), np.append(times, one_round))
        each, unsure = np.diff(values[:, -2:]), np.diff(errors[:, -2:]) + 4 * EPSILON * abs(values[:, -1:])
        return values[:, :-2] + repeats * each, errors[:, :-2] + repeats * (unsure + drift * abs(each))

    def _afford(self, times: int, width: int, steps: int) -> None:
        if times * (width + 10 * self._parts.numbers_per_time + _OVERHEAD) > _MAX_NUMBERS:
            parts = len(self._parts.ctmcs)
            message = f"following {parts:,} parts through {steps:,} steps that all differ would take too long"
            hint = "shorten the mission, make the periods multiples of each other, or write a frequent test as a rate"
            raise no_convergence(message, hint)


def _within(times: FloatArray, low: FloatArray, high: FloatArray) -> tuple[IndexArray, IndexArray]:
    """The places of the times from each low to just before its high, and how many there are for each."""
    first, last = (np.searchsorted(times, one * (1 - SAME_INSTANT)) for one in (low, high))
    counts = last - first
    return np.repeat(first, counts) + places_within(counts), counts


def _in_groups(terms: Totals, counts: IndexArray) -> Totals:
    """The sums of so many terms in turn."""
    groups = np.repeat(np.arange(len(counts)), counts)
    sums = [[np.bincount(groups, row[: len(groups)], len(counts)) for row in one] for one in terms]
    values, errors = np.array(sums, float)
    return values, errors + EPSILON * counts * abs(values)
