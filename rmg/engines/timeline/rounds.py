"""The long run of equations that repeat themselves: one round is solved, and the rounds then form a plain chain."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rmg.engines.arrays import BoolArray, FloatArray

from .by_matrices import ByMatrices
from .equations import TimedEquations
from .polynomials import RESOLUTIONS
from .solver import Timeline, course_of
from .tallies import Tally

_MAX_SECONDS, _TOLERANCE = 60.0, 1e-9


class Rounds(NamedTuple):
    """From the `start` of the first round: the chances of the `moves` in a round, and the `hours` of it spent inside.

    `hours_before` were spent inside before the first.
    """

    start: FloatArray
    moves: csr_array
    hours: FloatArray
    hours_before: float

    def needed(self) -> int:
        """After how many rounds every state that can begin one has done so."""
        seen, fresh, count = self.start > 0, self.start > 0, 0
        while fresh.any():
            fresh = ((1.0 * fresh) @ self.moves > 0) & ~seen
            seen, count = seen | fresh, count + 1
        return count


def common_period(periods: Iterable[float]) -> float:
    """The least multiple of them all, or infinity if they are in no simple ratios."""
    first, *others = sorted(periods)
    multiple = 1
    for period in others:
        ratio = Fraction(period / first).limit_denominator(100_000) if math.isfinite(period) else Fraction(0)
        if not math.isclose(ratio, period / first, rel_tol=1e-14):
            return math.inf
        multiple = math.lcm(multiple, ratio.numerator)
    return first * multiple if multiple < 1e15 else math.inf


def rounds_of(equations: TimedEquations, inside: BoolArray, begin: float, period: float) -> Rounds | None:
    """For equations that repeat themselves from `begin` on. None if the round's matrix is too much work."""
    calendar, end = equations.calendar, begin + period
    count = int(calendar.count_before(np.array([end]))[0])
    calendar = replace(calendar, horizon=end, times=calendar.times[:count], due=calendar.due[:count])
    tally = Tally(replace(equations, calendar=calendar), inside, hourly=1.0)
    solver = ByMatrices(tally.equations, len(inside) + 1, course_of(tally.equations, begin, period))
    if solver.expected_seconds() > _MAX_SECONDS:
        return None
    matrix = solver.whole_matrix(0)
    for level in range(1, 1 if solver.exact else len(RESOLUTIONS)):
        coarser, matrix = matrix, solver.whole_matrix(level)
        if np.allclose(coarser, matrix, rtol=_TOLERANCE, atol=1e-100):
            break
    else:
        if not solver.exact:
            return None
    (start,) = Timeline(tally.equations).at([begin]).values
    return Rounds(start[:-1], csr_array(matrix[:-1, :-1]), matrix[:-1, -1] / tally.scale, start[-1] / tally.scale)
