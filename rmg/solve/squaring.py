"""Squaring of a dense non-negative matrix. Its cost grows with the logarithm of the stiffness only."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import diags_array

from .flow import EPSILON, TINY, Flow, Transient

_TERMS = 16
_MOST_STATES = 4000


def _squarings(flow: Flow, time: float) -> int:
    # Even the longest path then has few jumps in any one slice of time, so the short series misses nothing.
    return math.ceil(math.log2(4 * (flow.fastest * time + flow.size)))


def seconds(flow: Flow, time: float) -> float:
    if flow.size > _MOST_STATES:
        return math.inf
    return (
        1e-3
        + _squarings(flow, time) * (flow.size**3 / 2e10 + flow.size**2 * 1e-8)
        + _TERMS * flow.gains.nnz * flow.size * 1e-9
    )


def solve(flow: Flow, time: float) -> Transient:
    squarings = _squarings(flow, time)
    pace, slice_ = flow.fastest, math.ldexp(time, -squarings)
    shifted = ((flow.gains + diags_array(pace - flow.losses)) * slice_).tocsr()
    term = np.eye(flow.size)
    matrix = term.copy()
    for order in range(1, _TERMS + 1):
        term = shifted @ term / order
        matrix += term
    matrix *= math.exp(-pace * slice_)
    for _ in range(squarings):
        # Rounding acts as a leak that each squaring doubles, unless the rows are put back to a sum of 1.
        if flow.conservative:
            matrix /= matrix.sum(axis=1, keepdims=True)
        matrix[matrix < TINY * 1e-7] = 0
        matrix = matrix @ matrix
    growth = squarings * flow.size if flow.conservative else 2.0**squarings
    return Transient((flow.start @ matrix)[flow.outputs], EPSILON * 8 * (growth + _TERMS), "squaring")
