"""Bounds on the probability of being in each live state of a semi-Markov chain."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from rmg.engines.chain.states import Floats
from rmg.engines.chain.types import Chain
from rmg.engines.ctmc.flow import TINY, Flow

from .path_sums import ADD_DELAY, by_delay_and_steps, overflows, solved, through, without_timed
from .steps import Steps


def live_bounds(chain: Chain, steps: Steps, time: float) -> tuple[Floats, Floats]:
    if steps.timed.all():
        return np.zeros(chain.live), np.ones(chain.live)
    return _lower(chain, steps, time), _upper(chain, steps, time)


def _lower(chain: Chain, steps: Steps, time: float) -> Floats:
    lower, untimed = np.zeros(chain.size), np.flatnonzero(~steps.timed)
    # A path that begins in a timed state may have no exponential step at all, and is counted as having one.
    start = np.concatenate([chain.start, 0 * chain.start, chain.start * steps.timed, 0 * chain.start])
    flow = without_timed(steps, by_delay_and_steps(chain, steps, steps.least, time), start, untimed)
    if flow and (result := solved(flow, time)):
        weight, _, _, delay_by_steps = result.values.reshape(4, -1)
        lower[untimed] = np.maximum(0, weight * (1 - result.error) - delay_by_steps * (1 + result.error))
    return lower[: chain.live]


def _upper(chain: Chain, steps: Steps, time: float) -> Floats:
    untimed, most = np.flatnonzero(~steps.timed), steps.matrix(steps.most)
    weights = csr_array(kron(np.eye(2), most) + kron(ADD_DELAY, steps.matrix(steps.most * steps.delay / time)))
    start = np.concatenate([chain.start, 0 * chain.start])
    plain, flow = without_timed(steps, most, chain.start, untimed), without_timed(steps, weights, start, untimed)
    if plain is None or flow is None or overflows(plain, time) or (totals := _held_and_spent(flow, time)) is None:
        return np.ones(chain.live)
    held, spent = totals
    entered, entered_late = (flow.start + spent @ flow.gains).reshape(2, -1)
    upper = np.zeros(chain.size)
    # A delay h raises the chance of being in a state by at most h times its exit rate times that of entering it.
    delayed = held[: len(untimed)] + steps.exit[untimed] * time * entered_late
    # In Lee's form nothing bounds the delay of the cases beyond the limit.
    upper[untimed] = entered if chain.censored else np.minimum(entered, delayed)

    timed = np.tile(steps.timed, 2)
    inside, outside = np.flatnonzero(timed), np.flatnonzero(~timed)
    ways_in = weights[outside][:, inside]
    first = np.array([start[inside], spent @ ways_in, np.concatenate([entered, entered_late]) @ ways_in])
    if (passed := through(csr_array(weights[inside][:, inside].T), csr_array(first.T))) is None:
        return np.ones(chain.live)
    (at_once, at_once_late), (entries, _), (density, _) = passed.toarray().T.reshape(3, 2, -1)
    stay = np.minimum(steps.stay[steps.timed], time)
    from_start = at_once if chain.censored else np.minimum(at_once, at_once_late + at_once * stay / time)
    upper[steps.timed] = from_start + np.minimum(entries, density * stay)
    return np.minimum(1, upper[: chain.live] * (1 + 1e-12) + TINY)


def _held_and_spent(flow: Flow, time: float) -> tuple[Floats, Floats] | None:
    """At most what each state holds at `time`, and the integral of that up to then."""
    gains = csr_array(kron(np.diag([1.0, 0]), flow.gains) + kron(ADD_DELAY / time, eye_array(flow.size)))
    losses, start = (np.concatenate([values, np.zeros(flow.size)]) for values in (flow.losses, flow.start))
    if (result := solved(Flow(gains, losses, start, np.arange(2 * flow.size), False), time)) is None:
        return None
    held, mean = (result.values * (1 + result.error)).reshape(2, -1)
    return held, mean * time
