"""Uniformization: one sparse product for each jump that the fastest state could make. Nothing is subtracted."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import diags_array

from rmg.chain.states import Floats

from .flow import EPSILON, TINY, Flow, Transient


def seconds(flow: Flow, time: float) -> float:
    jumps = flow.fastest * time
    # Past a few million steps, rounding would reach the eighth digit.
    if jumps > 2e6:
        return math.inf
    return (jumps + 10 * math.sqrt(jumps) + 30) * (8e-6 + 2e-9 * (flow.gains.nnz + flow.size))


def solve(flow: Flow, time: float) -> Transient:
    pace = flow.fastest
    step = (flow.gains / pace + diags_array(1 - flow.losses / pace)).T.tocsr()
    weights = _poisson(pace * time)
    beyond = np.cumsum(weights[::-1])[::-1]
    fed = (flow.gains.sum(axis=0) + flow.start)[flow.outputs] > 0
    state, values = flow.start, np.zeros(len(flow.outputs))
    taken = 0
    for taken, weight in enumerate(weights):
        # The rest of the series must be small beside the smallest result, however small that is.
        if beyond[taken] < 1e-20 and beyond[taken] * state.sum() <= max(
            TINY * 1e-10, 1e-20 * values[fed].min(initial=1)
        ):
            break
        if weight:
            values += weight * state[flow.outputs]
        state = np.asarray(step @ state)
    return Transient(values, EPSILON * (4 * taken + int(np.diff(step.indptr).max()) + 20), "uniformization")


def _poisson(mean: float) -> Floats:
    """Built outwards from the mode, so that no term underflows before it has to."""
    mode = int(mean)
    last = int(mean + 40 * math.sqrt(mean) + 200)
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    weights = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, last))])
    return np.asarray(weights / weights.sum())
