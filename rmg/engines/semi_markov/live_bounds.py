"""Bounds on the probability of being in each live state of a semi-Markov chain."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from rmg.engines.arrays import FloatArray
from rmg.engines.chain.types import Chain
from rmg.engines.ctmc.equations import TINY, ForwardEquations

from .path_sums import ADD_DELAY, augmented_weights, geometric_sum, overflows, try_solve, without_general_states
from .transition_bounds import TransitionBounds


def live_bounds(chain: Chain, bounds: TransitionBounds, time: float) -> tuple[FloatArray, FloatArray]:
    if bounds.is_general.all():
        return np.zeros(chain.n_live), np.ones(chain.n_live)
    return _lower(chain, bounds, time), _upper(chain, bounds, time)


def _lower(chain: Chain, bounds: TransitionBounds, time: float) -> FloatArray:
    lower, exponential = np.zeros(chain.size), np.flatnonzero(~bounds.is_general)
    # A path that begins in a general state may have no exponential step at all, and is counted as having one.
    start = np.concatenate([chain.start, 0 * chain.start, chain.start * bounds.is_general, 0 * chain.start])
    ode = without_general_states(bounds, augmented_weights(bounds, bounds.lower, time), start, exponential)
    if ode and (result := try_solve(ode, time)):
        weight, _, _, delay_by_steps = result.values.reshape(4, -1)
        lower[exponential] = np.maximum(0, weight * (1 - result.error) - delay_by_steps * (1 + result.error))
    return lower[: chain.n_live]


def _upper(chain: Chain, bounds: TransitionBounds, time: float) -> FloatArray:
    exponential, most = np.flatnonzero(~bounds.is_general), bounds.matrix(bounds.upper)
    weights = csr_array(kron(np.eye(2), most) + kron(ADD_DELAY, bounds.matrix(bounds.upper * bounds.delay / time)))
    start = np.concatenate([chain.start, 0 * chain.start])
    plain = without_general_states(bounds, most, chain.start, exponential)
    ode = without_general_states(bounds, weights, start, exponential)
    if plain is None or ode is None or overflows(plain, time) or (totals := _held_and_spent(ode, time)) is None:
        return np.ones(chain.n_live)
    held, spent = totals
    entered, entered_late = (ode.start + spent @ ode.rates).reshape(2, -1)
    upper = np.zeros(chain.size)
    # A delay h raises the chance of being in a state by at most h times its exit rate times that of entering it.
    delayed = held[: len(exponential)] + bounds.exit_rate[exponential] * time * entered_late
    # In Lee's form nothing bounds the delay of the cases beyond the limit.
    upper[exponential] = entered if chain.censored else np.minimum(entered, delayed)

    general = np.tile(bounds.is_general, 2)
    inside, outside = np.flatnonzero(general), np.flatnonzero(~general)
    entering = weights[outside][:, inside]
    first = np.array([start[inside], spent @ entering, np.concatenate([entered, entered_late]) @ entering])
    if (passed := geometric_sum(csr_array(weights[inside][:, inside].T), csr_array(first.T))) is None:
        return np.ones(chain.n_live)
    (at_once, at_once_late), (entries, _), (density, _) = passed.toarray().T.reshape(3, 2, -1)
    stay = np.minimum(bounds.holding[bounds.is_general], time)
    from_start = at_once if chain.censored else np.minimum(at_once, at_once_late + at_once * stay / time)
    upper[bounds.is_general] = from_start + np.minimum(entries, density * stay)
    return np.minimum(1, upper[: chain.n_live] * (1 + 1e-12) + TINY)


def _held_and_spent(ode: ForwardEquations, time: float) -> tuple[FloatArray, FloatArray] | None:
    """At most what each state holds at `time`, and the integral of that up to then."""
    rates = csr_array(kron(np.diag([1.0, 0]), ode.rates) + kron(ADD_DELAY / time, eye_array(ode.size)))
    exit_rates, start = (np.concatenate([values, np.zeros(ode.size)]) for values in (ode.exit_rates, ode.start))
    if (result := try_solve(ForwardEquations(rates, exit_rates, start, np.arange(2 * ode.size)), time)) is None:
        return None
    held, mean = (result.values * (1 + result.error)).reshape(2, -1)
    return held, mean * time
