"""Adds up a function of the parts' states over a mission. Of rounds that repeat, only the first is worked out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np

from rmg.base.progress import progress
from rmg.engines.arrays import FloatArray
from rmg.engines.ctmc.equations import EPSILON, TINY
from rmg.engines.ctmc.transient import no_convergence
from rmg.engines.timeline.calendar import SAME_INSTANT, Schedule

from .pieces import NODES, first_cuts, integrals_by_pieces
from .timed_parts import PartStates, TimedParts

# From the parts at some times to [function, time].
Function = Callable[[PartStates], FloatArray]
# Totals and their absolute errors, both as [function, time].
Totals = tuple[FloatArray, FloatArray]

_NUMBERS_AT_ONCE, _MAX_NUMBERS = 1 << 24, 1e10
# What one time costs beside the diagram and the parts, in the same numbers.
_OVERHEAD = 300
# Rounds repeat if no probability at their starts differs by more than this share.
_SAME_STATES = 1e-11
_FEW_ROUNDS, _EARLY = 8, 1 / 16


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
    """From the time `settled` on, the parts go through the same `round` for ever; it is infinite if they do not.

    A round is also a whole number of the `periods`.
    """

    def __init__(self, parts: TimedParts, periods: Iterable[float] = ()) -> None:
        self._parts = parts
        self.settled, self.round, self._drift = parts.horizon, math.inf, 0.0
        schedules = [*parts.schedules, *(Schedule(0.0, period) for period in (*periods, *parts.age_periods))]
        length = _common_multiple([one.period for one in schedules if one.period < math.inf], parts.horizon)
        if math.inf not in parts.age_periods and length * _FEW_ROUNDS < parts.horizon:
            begin = max(one.first - (one.period if one.period < math.inf else 0) for one in schedules)
            self._find_repetition(max(0.0, begin), length)

    @property
    def span(self) -> float:
        """The time that holds all that is ever different."""
        return min(self._parts.horizon, self.settled + self.round)

    def _find_repetition(self, begin: float, length: float) -> None:
        rounds = int((self._parts.horizon - begin) / length) - 1
        if rounds < _FEW_ROUNDS - 2:
            return
        # Parts that are as new after each round repeat from the first, once what is due at its start is past.
        tried = np.append(_EARLY, np.unique(np.geomspace(1, rounds // 2, 2 * rounds.bit_length()).astype(int)))
        states = self._parts.at(begin + length * np.concatenate([tried, tried + 1, rounds + tried % 1]))
        drift = np.zeros(len(tried))
        for ctmc in self._parts.ctmcs.values():
            now, following, last = np.split(states.states[ctmc], 3, axis=1)
            changes = np.maximum(abs(following - now), abs(last - now))
            drift += (np.where(changes > TINY, changes, 0) / np.maximum(now, TINY)).max(axis=0)
        if len(same := np.flatnonzero(drift <= _SAME_STATES * len(self._parts.ctmcs))):
            self.settled, self.round, self._drift = begin + length * tried[same[0]], length, 2 * drift[same[0]]

    def integrals(self, function: Function, width: int, times: FloatArray, added_to: FloatArray) -> Totals:
        """From 0 to each time. They need no more digits than their sums with `added_to` [function, 1]."""
        parts = self._parts

        def integrand(starts: FloatArray, offsets: FloatArray) -> Totals:
            return evaluated(function, parts, width, starts, offsets)

        def up_to(ends: FloatArray, _: FloatArray) -> Totals:
            starts = np.union1d(np.append(0.0, parts.calendar.times), parts.breakpoints)
            starts = starts[np.diff(starts, prepend=-1.0) > SAME_INSTANT * starts]
            starts = starts[starts < ends.max() * (1 - SAME_INSTANT)]
            pieces = starts, np.append(starts[1:], ends.max())[: len(starts)]
            self._afford(NODES * int((first_cuts(pieces[1] - starts, parts.max_rate) + 1).sum()), width, len(starts))
            return integrals_by_pieces(integrand, pieces, ends, parts.max_rate, added_to)

        return self._with_repeats(up_to, times)

    def sums(
        self, function: Function, width: int, instants: FloatArray, times: FloatArray, *, after: bool = False
    ) -> Totals | None:
        """Over the instants before each time, which must repeat with the rounds. None if there is no such instant."""
        instants = instants[instants < min(self.span, times.max()) * (1 - SAME_INSTANT)]
        if not len(instants):
            return None
        self._afford(len(instants), width, len(instants))
        terms = evaluated(function, self._parts, width, instants, np.zeros(len(instants)) if after else None)
        values, errors = (np.cumsum(np.pad(one, ((0, 0), (1, 0))), axis=1) for one in terms)
        errors += EPSILON * np.arange(values.shape[1]) * abs(values)

        def up_to(ends: FloatArray, sizes: FloatArray) -> Totals:
            counts = np.searchsorted(instants, ends - SAME_INSTANT * sizes)
            return values[:, counts], errors[:, counts]

        return self._with_repeats(up_to, times)

    def _with_repeats(self, up_to: Callable[[FloatArray, FloatArray], Totals], times: FloatArray) -> Totals:
        """`up_to` gives the totals to some ends, which are rounded as the times after them are."""
        if times.max() <= self.span:
            return up_to(times, times)
        repeats = np.where(times > self.span, np.floor((times - self.settled) / self.round), 0)
        one_round = [self.settled, self.span]
        ends = np.minimum(times - repeats * self.round, self.span)
        values, errors = up_to(np.append(ends, one_round), np.append(times, one_round))
        each, unsure = np.diff(values[:, -2:]), np.diff(errors[:, -2:]) + 4 * EPSILON * abs(values[:, -1:])
        return values[:, :-2] + repeats * each, errors[:, :-2] + repeats * (unsure + self._drift * abs(each))

    def _afford(self, times: int, width: int, steps: int) -> None:
        if times * (width + 10 * self._parts.numbers_per_time + _OVERHEAD) > _MAX_NUMBERS:
            parts = len(self._parts.ctmcs)
            message = f"following {parts:,} parts through {steps:,} steps that all differ would take too long"
            hint = "shorten the mission, make the periods multiples of each other, or write a frequent test as a rate"
            raise no_convergence(message, hint)


def _common_multiple(periods: Iterable[float], longest: float) -> float:
    """The least one, to the digits by which instants are told apart; infinite if there is none up to the longest."""
    found = math.inf
    for period in sorted(set(periods), reverse=True):
        if found < math.inf:
            ratio = Fraction(found / period).limit_denominator(max(1, int(longest / found)))
            if abs(ratio / (found / period) - 1) > SAME_INSTANT / 16:
                return math.inf
            found *= ratio.denominator
        else:
            found = period
    return found
