"""Sums over all paths of a semi-Markov chain, as linear systems in which general states pass on what they get."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, kron

from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.ctmc.equations import TINY, ForwardEquations, TransientSolution
from rmg.engines.ctmc.transient import solve_transient

from .transition_bounds import TransitionBounds

_MAX_ERROR = 1e-2
# Two copies of the chain carry, for the paths into each state, their weight and that times their delay.
ADD_DELAY = np.array([[0.0, 1], [0, 0]])
# Two more carry both of these times the paths' number of exponential steps.
_ADD_STEP = np.kron([[1, 1], [0, 1]], np.eye(2))


def augmented_weights(bounds: TransitionBounds, weights: FloatArray, time: float) -> csr_array:
    """The weights for all four copies. Delays are shares of the mission, and one beyond it is no worse than that."""
    general = bounds.is_general[bounds.chain.source]
    return csr_array(
        kron(_ADD_STEP, bounds.matrix(weights * ~general))
        + kron(np.eye(4), bounds.matrix(weights * general))
        + kron(np.kron(np.eye(2), ADD_DELAY), bounds.matrix(weights * np.minimum(bounds.delay / time, 1)))
    )


def without_general_states(
    bounds: TransitionBounds, weights: csr_array, start: FloatArray, outputs: IndexArray, *, capped: bool = False
) -> ForwardEquations | None:
    """The equations of the other states, in each copy of the chain; None if a loop of general states has no end."""
    size = len(bounds.is_general)
    layers = len(start) // size
    general = np.tile(bounds.is_general, layers)
    inside, outside = np.flatnonzero(general), np.flatnonzero(~general)
    weights.eliminate_zeros()
    if (exits := geometric_sum(weights[inside][:, inside], weights[inside][:, outside], capped=capped)) is None:
        return None
    rates = weights[outside][:, outside] + weights[outside][:, inside] @ exits
    places = np.searchsorted(outside, (outputs + size * np.arange(layers)[:, None]).ravel())
    begun = start[outside] + start[inside] @ exits
    return ForwardEquations(rates.tocsr(), np.tile(bounds.exit_rate, layers)[outside], begun, places)


def geometric_sum(loops: csr_array, exits: csr_array, *, capped: bool = False) -> csr_array | None:
    """(1 + loops + loops² + ...) exits, without subtraction; None if the series does not die out.

    With `capped`, the entries are upper bounds on probabilities, so none need be above 1.
    """
    for _ in range(64):
        further = loops @ exits
        if not further.nnz or loops.max() < TINY:
            return exits
        if not loops.max() < 1e30:
            return None
        exits, loops = exits + further, loops @ loops
        if capped:
            exits.data, loops.data = np.minimum(exits.data, 1), np.minimum(loops.data, 1)
    return csr_array(exits.maximum((loops.sign() @ exits.sign()).sign())) if capped else None


def overflows(ode: ForwardEquations, time: float) -> bool:
    return bool((ode.rates.sum(axis=1) - ode.exit_rates).max() * time > 500)


def try_solve(ode: ForwardEquations, time: float) -> TransientSolution | None:
    """The solution, or None if its error is too large to be estimated, as with rates 1e15 times the mission's."""
    result = solve_transient(ode, time)
    return result if result.error <= _MAX_ERROR else None
