"""Transient analysis by squaring a dense matrix. Its cost grows with the logarithm of the stiffness only."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import diags_array

from rmg.base.progress import progress

from .equations import EPSILON, TINY, ForwardEquations, TransientSolution

_TERMS = 16
_MAX_STATES = 4000


def _squarings(ode: ForwardEquations, times: Sequence[float]) -> int:
    # Even the longest path then has few jumps in any one slice of time, so the short series misses nothing.
    return math.ceil(math.log2(4 * (ode.max_rate * max(times) + ode.size * min(1e200, max(times) / min(times)))))


def expected_seconds(ode: ForwardEquations, times: Sequence[float]) -> float:
    if ode.size > _MAX_STATES:
        return math.inf
    each = ode.size**2 * ((ode.size + len(times)) / 2e10 + 1e-8)
    return 1e-3 + _squarings(ode, times) * each + _TERMS * ode.rates.nnz * ode.size * 1e-9


# A system that is not conservative can overflow, long after its error estimate has ruled the result out.
@np.errstate(over="ignore", invalid="ignore")
def solve(ode: ForwardEquations, times: Sequence[float]) -> list[TransientSolution]:
    """The solution at each time: a whole number of slices, whose binary digits pick the squares, and a part of one."""
    squarings = _squarings(ode, times)
    max_rate, slice_ = ode.max_rate, math.ldexp(max(times), -squarings)
    parts, slices = np.modf(np.ldexp(np.array(times) / max(times), squarings))
    shifted = ((ode.rates + diags_array(max_rate - ode.exit_rates)) * slice_).tocsr()
    term, step = np.eye(ode.size), np.outer(ode.start, np.ones(len(times)))
    matrix, states, inward = term.copy(), step.copy(), shifted.T
    for order in range(1, _TERMS + 1):
        term, step = shifted @ term / order, inward @ step * (parts / order)
        matrix += term
        states += step
    matrix *= math.exp(-max_rate * slice_)
    states = (states * np.exp(-max_rate * slice_ * parts)).T
    for done in range(squarings + 1):
        matrix = matrix @ matrix if done else matrix
        # Rounding acts as a leak that each squaring doubles, unless the rows are put back to a sum of 1.
        if ode.conservative:
            matrix /= matrix.sum(axis=1, keepdims=True)
        matrix[matrix < TINY * 1e-7] = 0
        slices, digits = np.divmod(slices, 2)
        if digits.any():
            states[digits > 0] = states[digits > 0] @ matrix
        progress("squaring", done, f"of {squarings} times")
    growth = squarings * ode.size if ode.conservative else 2.0**squarings
    return [TransientSolution(row, EPSILON * 8 * (growth + _TERMS), "squaring") for row in ode.read(states.T).T]
