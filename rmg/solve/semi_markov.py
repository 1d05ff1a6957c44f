"""Bounds for a chain with general transitions, of which only mean and deviation are known.

As in White's theorem, a path's probability is a product over its steps in *timed* states (those with general exits)
times Q, the chance that its other steps fit into what is left of the mission. The sum over all paths, loops included,
is a flow in which timed states pass on at once what they get. docs/methods.md derives the bounds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, kron

from rmg.chain.states import Floats
from rmg.chain.types import Chain

from .flow import TINY, Flow
from .transient import transient

# Four copies of the chain carry, for the paths into each state: their weight, and that times their delay, times
# their number of exponential steps, and times both. These matrices move between the copies.
_SAME = np.eye(4)
_ADD_DELAY = np.kron(np.eye(2), [[0, 1], [0, 0]])
_ADD_STEP = np.kron([[1, 1], [0, 1]], np.eye(2))


@dataclass(frozen=True, eq=False)
class Enclosure:
    """For each death condition."""

    estimate: Floats
    lower: Floats
    upper: Floats


class SemiMarkov:
    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._deaths = np.arange(chain.live, chain.size)
        self._from = chain.source[chain.general]
        self._timed = np.bincount(self._from, minlength=chain.size) > 0
        self._rates = chain.weight.copy()
        self._rates[chain.general] = 0
        self._exit = np.bincount(chain.source, self._rates, chain.size).astype(float)
        self._share = chain.weight[chain.general]
        self._square = chain.mean**2 + chain.deviation**2

    def solve(self, time: float) -> Enclosure:
        chain = self._chain
        if time == 0:
            return Enclosure(*[chain.start[self._deaths]] * 3)
        mean, rate = chain.mean, self._exit[self._from]
        # The least and the most that E[exp(-rate H)] can be, for a holding time H with these moments.
        longest = self._weights(np.exp(-rate * mean), mean * _kept(rate * mean))
        spread = rate * self._square / mean
        shortest = self._weights((chain.deviation**2 + mean**2 * np.exp(-spread)) / self._square, mean * _kept(spread))
        upper = self._upper(np.maximum(longest[0], shortest[0]), time)
        lower = np.minimum(self._lower(np.minimum(longest[0], shortest[0]), time), upper)
        return Enclosure(np.clip(self._estimate(time), lower, upper), lower, upper)

    def _weights(self, survives: Floats, stays: Floats) -> tuple[Floats, Floats]:
        """Each exit's probability (its rate, outside timed states), and each timed state's mean holding time."""
        chain = self._chain
        holding = np.bincount(self._from, self._share * stays, chain.size).astype(float)
        weights = self._rates * np.where(self._timed, holding, 1)[chain.source]
        weights[chain.general] = self._share * survives
        return weights, holding

    def _matrix(self, weights: Floats) -> csr_array:
        return csr_array((weights, (self._chain.source, self._chain.target)), shape=(self._chain.size,) * 2)

    def _estimate(self, time: float) -> Floats:
        """The Markov chain with the branching and the mean holding times that gamma distributions would give."""
        chain = self._chain
        exposure = self._exit[self._from] * chain.mean
        scale = exposure * (chain.deviation / chain.mean) ** 2
        damping = np.divide(np.log1p(scale), scale, out=np.ones_like(scale), where=scale > 0)
        weights, holding = self._weights(np.exp(-exposure * damping), chain.mean * damping * _kept(exposure * damping))
        gains = self._matrix(weights / np.where(self._timed, holding, 1)[chain.source])
        return transient(Flow(gains, gains.sum(axis=1), chain.start, self._deaths, True), time).values

    def _upper(self, weights: Floats, time: float) -> Floats:
        flow = self._without_timed(self._matrix(weights), self._chain.start, 1)
        if flow is None or (flow.gains.sum(axis=1) - flow.losses).max() * time > 500:
            return self._chain.reached.astype(float)
        result = transient(flow, time)
        return np.minimum(1, result.values * (1 + result.error) + TINY * self._chain.reached)

    def _lower(self, weights: Floats, time: float) -> Floats:
        chain = self._chain
        first, second = (
            np.bincount(self._from, self._share * moment, chain.size) for moment in (chain.mean, self._square)
        )
        # The most that a step can take on average, as a share of the mission.
        delays = np.divide(second, 2 * first, out=np.zeros(chain.size), where=self._timed)[chain.source]
        delays[chain.general] = chain.mean
        timed = self._timed[chain.source]
        layered = (
            kron(_ADD_STEP, self._matrix(weights * ~timed))
            + kron(_SAME, self._matrix(weights * timed))
            + kron(_ADD_DELAY, self._matrix(weights * delays / time))
        )
        # A path that begins in a timed state may have no exponential step at all, and is counted as having one.
        start = np.concatenate([chain.start, 0 * chain.start, chain.start * self._timed, 0 * chain.start])
        best = chain.start[self._deaths]
        if (flow := self._without_timed(csr_array(layered), start, 4)) is None:
            return best
        for margin in (0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 0.9):
            result = transient(flow, time * (1 - margin))
            weight, delay, _, delay_by_steps = result.values.reshape(4, -1)
            loss = delay / margin if margin else delay_by_steps
            best = np.maximum(best, weight * (1 - result.error) - loss * (1 + result.error))
            if np.all(best >= weight * (1 - 0.003)):
                break
        return best

    def _without_timed(self, weights: csr_array, start: Floats, layers: int) -> Flow | None:
        """The flow among the other states; None if the weights around a loop of timed states do not die out."""
        timed = np.tile(self._timed, layers)
        inside, outside = np.flatnonzero(timed), np.flatnonzero(~timed)
        weights.eliminate_zeros()
        loops, ways_out = weights[inside][:, inside], weights[inside][:, outside]
        for _ in range(64):
            further = loops @ ways_out
            if not further.nnz or loops.max() < TINY:
                break
            if not loops.max() < 1e30:
                return None
            ways_out, loops = ways_out + further, loops @ loops
        else:
            return None
        gains = weights[outside][:, outside] + weights[outside][:, inside] @ ways_out
        deaths = (self._deaths + self._chain.size * np.arange(layers)[:, None]).ravel()
        begun = start[outside] + start[inside] @ ways_out
        return Flow(gains.tocsr(), np.tile(self._exit, layers)[outside], begun, np.searchsorted(outside, deaths), False)


def _kept(exposure: Floats) -> Floats:
    """(1 - exp(-x)) / x: the share of a holding time that passes before a competing exit cuts it short."""
    return np.divide(-np.expm1(-exposure), exposure, out=np.ones_like(exposure), where=exposure > 0)
