"""For chains that are both large and stiff: the state at an Erlang time, extrapolated to a fixed one.

At a time made of n exponential phases the state takes n solves with one sparse triangular factorization, whatever
the stiffness, and these keep small probabilities to full relative accuracy. The logarithm of the result is smooth in
1 / n, so a few values of n give its limit, and the last change is an estimate of the error.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csc_array, diags_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from rmg.chain.states import Floats, Indices

from .flow import EPSILON, TINY, Flow, Transient

_PHASES = [base << doubling for doubling in range(13) for base in (6, 8)]
_POINTS = 8
# Phases times transitions: about ten minutes in all.
_MOST_WORK = 3e10
_TOLERANCE = 2e-10
# Keep the diagonal pivots: the factors then have fixed signs, and a solve adds only like-signed terms.
_NO_PIVOTING: dict[str, Any] = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True, "Equil": False}}


def solve(flow: Flow, time: float) -> Transient | None:
    """None if the values do not settle."""
    order, looping = _ordering(flow)
    gains = flow.gains[order][:, order].T.tocsc()
    losses = (flow.gains.astype(np.longdouble).sum(axis=1) if flow.conservative else flow.losses)[order]
    outputs = np.argsort(order)[flow.outputs]
    # In a loop, a pivot is a difference, whose rounding acts as a leak at every jump.
    jumps = float(flow.losses[looping].max(initial=0)) * time
    refine = jumps > 1e5
    leak = jumps * (float(np.finfo(np.longdouble).eps) if refine else EPSILON)
    logarithms: list[Floats] = []
    estimates: list[Floats] = []
    for phases in (n for n in _PHASES if n <= 256 or n * gains.nnz < _MOST_WORK):
        advance = _phase(gains, losses, phases / time, refine)
        state = flow.start[order]
        for _ in range(phases):
            state = advance(state)
        if not np.all(state[outputs] >= 0):
            return None
        logarithms.append(np.log(np.maximum(state[outputs], TINY)))
        estimates.append(_limit([1 / n for n in _PHASES[: len(logarithms)]][-_POINTS:], logarithms[-_POINTS:]))
        visible = logarithms[-1] > np.log(TINY * 1e10)
        if len(estimates) >= 5:
            change, earlier = (float(abs(estimates[-k] - estimates[-k - 1])[visible].max(initial=0)) for k in (1, 2))
            if change < _TOLERANCE and earlier < 1000 * _TOLERANCE:
                values = np.where(visible, np.exp(np.minimum(estimates[-1], 700)), 0)
                return Transient(
                    values, 10 * change + 4 * leak + 1000 * phases * EPSILON, "extrapolation from Erlang times"
                )
    return None


def _phase(gains: csc_array, losses: Any, rate: float, refine: bool) -> Callable[[Floats], Floats]:
    factors = splu((diags_array((rate + losses).astype(float)) - gains).tocsc(), "NATURAL", **_NO_PIVOTING)
    wide = gains.astype(np.longdouble) if refine else gains

    def advance(state: Floats) -> Floats:
        after = factors.solve(rate * state)
        for _ in range(2 if refine else 0):
            exact = after.astype(np.longdouble)
            after = after + factors.solve((rate * (state - exact) + (wide @ exact - losses * exact)).astype(float))
        return after

    return advance


def _ordering(flow: Flow) -> tuple[Indices, Any]:
    """Which states loop, after an order with little fill: connected parts in turn, each by minimum degree."""
    _, part = connected_components(flow.gains, connection="strong")
    edges = flow.gains.tocoo()
    inner = part[edges.row] == part[edges.col]
    looping = np.bincount(edges.row[inner], minlength=flow.size) > 0
    within = np.arange(flow.size)
    if inner.any():
        pattern = coo_array((-np.ones(inner.sum()), (edges.row[inner], edges.col[inner])), shape=edges.shape)
        within = splu(
            (pattern + diags_array(np.full(flow.size, 2.0 * flow.size))).tocsc(), "MMD_AT_PLUS_A", **_NO_PIVOTING
        ).perm_c
    # SciPy numbers the parts against the direction of the edges. Any other order would only be slower.
    return np.lexsort((within, -part)), looping


def _limit(steps: list[float], values: list[Floats]) -> Floats:
    """Neville's polynomial through the values, at a step of 0."""
    for span in range(1, len(steps)):
        values = [
            later + (later - earlier) * steps[i + span] / (steps[i] - steps[i + span])
            for i, (earlier, later) in enumerate(pairwise(values))
        ]
    return values[0]
