"""Sums over all paths of a semi-Markov chain, as flows in which timed states pass on at once what they get."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, kron

from rmg.engines.chain.states import Floats, Indices
from rmg.engines.chain.types import Chain
from rmg.engines.ctmc.flow import TINY, Flow, Transient
from rmg.engines.ctmc.transient import transient

from .steps import Steps

_MOST_ERROR = 1e-2
# Two copies of the chain carry, for the paths into each state, their weight and that times their delay.
ADD_DELAY = np.array([[0.0, 1], [0, 0]])
# Two more carry both of these times the paths' number of exponential steps.
_ADD_STEP = np.kron([[1, 1], [0, 1]], np.eye(2))


def by_delay_and_steps(chain: Chain, steps: Steps, weights: Floats, time: float) -> csr_array:
    """The weights for all four copies. Delays are shares of the mission, and one beyond it is no worse than that."""
    timed = steps.timed[chain.source]
    return csr_array(
        kron(_ADD_STEP, steps.matrix(weights * ~timed))
        + kron(np.eye(4), steps.matrix(weights * timed))
        + kron(np.kron(np.eye(2), ADD_DELAY), steps.matrix(weights * np.minimum(steps.delay / time, 1)))
    )


def without_timed(
    steps: Steps, weights: csr_array, start: Floats, outputs: Indices, capped: bool = False
) -> Flow | None:
    """The flow among the other states, in each copy of the chain; None if a loop of timed states has no end."""
    size = len(steps.timed)
    layers = len(start) // size
    timed = np.tile(steps.timed, layers)
    inside, outside = np.flatnonzero(timed), np.flatnonzero(~timed)
    weights.eliminate_zeros()
    if (ways_out := through(weights[inside][:, inside], weights[inside][:, outside], capped)) is None:
        return None
    gains = weights[outside][:, outside] + weights[outside][:, inside] @ ways_out
    places = np.searchsorted(outside, (outputs + size * np.arange(layers)[:, None]).ravel())
    begun = start[outside] + start[inside] @ ways_out
    return Flow(gains.tocsr(), np.tile(steps.exit, layers)[outside], begun, places, False)


def through(loops: csr_array, ways_out: csr_array, capped: bool = False) -> csr_array | None:
    """(1 + loops + loops² + ...) ways_out, without subtraction; None if the series does not die out.

    With `capped`, the entries are upper bounds on probabilities, so none need be above 1.
    """
    for _ in range(64):
        further = loops @ ways_out
        if not further.nnz or loops.max() < TINY:
            return ways_out
        if not loops.max() < 1e30:
            return None
        ways_out, loops = ways_out + further, loops @ loops
        if capped:
            ways_out.data, loops.data = np.minimum(ways_out.data, 1), np.minimum(loops.data, 1)
    return csr_array(ways_out.maximum((loops.sign() @ ways_out.sign()).sign())) if capped else None


def overflows(flow: Flow, time: float) -> bool:
    return bool((flow.gains.sum(axis=1) - flow.losses).max() * time > 500)


def solved(flow: Flow, time: float) -> Transient | None:
    """None if the error is too large for its own estimate to hold, as with rates near 1e15 times the mission's."""
    result = transient(flow, time)
    return result if result.error <= _MOST_ERROR else None
