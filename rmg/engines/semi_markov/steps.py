"""What is known of each single transition of a semi-Markov chain. docs/methods.md derives it."""

from __future__ import annotations

import copy

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from rmg.engines.chain.states import Floats
from rmg.engines.chain.types import Censored, Chain


class Steps:
    """A state with general exits is *timed*.

    `least` and `most` bound the probability of each transition from a timed state, and are the rate of any other.
    `delay` is the most that a transition from a timed state takes on average, in the cases that `least` counts,
    and `limit` the most that it ever takes in them. `stay` is the most that each timed state is held on average.
    """

    def __init__(self, chain: Chain) -> None:
        self._chain = chain
        self._from = chain.source[chain.general]
        self._share = chain.weight[chain.general]
        self._rates = chain.weight.copy()
        self._rates[chain.general] = 0
        self.timed = np.bincount(self._from, minlength=chain.size) > 0
        self.exit = np.bincount(chain.source, self._rates, chain.size).astype(float)
        self.least, self.most, self.delay, self.stay = self._lee(chain.censored) if chain.censored else self._white()
        self.limit = np.where(self.timed, chain.censored.limit if chain.censored else np.inf, 0)[chain.source]

    def with_timed(self, states: NDArray[np.bool_]) -> Steps:
        """The same, but with these states, whose exits are all exponential, counted as timed."""
        other, source = copy.copy(self), self._chain.source
        hold = np.divide(1, self.exit, out=np.ones_like(self.exit), where=states)
        other.timed, other.stay = self.timed | states, np.where(states, hold, self.stay)
        other.least, other.most = self.least * hold[source], self.most * hold[source]
        other.delay = np.where(states[source], hold[source], self.delay)
        other.limit = np.where(states[source], np.inf, self.limit)
        return other

    def matrix(self, weights: Floats) -> csr_array:
        return csr_array((weights, (self._chain.source, self._chain.target)), shape=(self._chain.size,) * 2)

    def estimated_rates(self) -> Floats:
        """The Markov chain with the branching and the mean holding times that gamma distributions would give."""
        chain = self._chain
        exposure = self.exit[self._from] * chain.mean
        scale = exposure * (chain.deviation / chain.mean) ** 2
        damping = np.divide(np.log1p(scale), scale, out=np.ones_like(scale), where=scale > 0)
        holding = self._summed(chain.mean * damping * _kept(exposure * damping))
        weights = self._weights(self._share * np.exp(-exposure * damping), holding)
        return weights / np.where(self.timed, holding, 1)[chain.source]

    def _summed(self, values: Floats) -> Floats:
        """For each state, the mean of these values of its general exits."""
        return np.bincount(self._from, self._share * values, self._chain.size).astype(float)

    def _weights(self, general: Floats, holding: Floats) -> Floats:
        weights = self._rates * np.where(self.timed, holding, 1)[self._chain.source]
        weights[self._chain.general] = general
        return weights

    def _white(self) -> tuple[Floats, Floats, Floats, Floats]:
        chain = self._chain
        mean, rate, square = chain.mean, self.exit[self._from], chain.mean**2 + chain.deviation**2
        # The least and the most that E[exp(-rate H)] can be, for a holding time H with these moments.
        longest = self._weights(self._share * np.exp(-rate * mean), self._summed(mean * _kept(rate * mean)))
        spread = rate * square / mean
        survives = (chain.deviation**2 + mean**2 * np.exp(-spread)) / square
        shortest = self._weights(self._share * survives, self._summed(mean * _kept(spread)))
        stay = self._summed(mean)
        delay = np.divide(self._summed(square), 2 * stay, out=np.zeros(chain.size), where=self.timed)[chain.source]
        delay[chain.general] = mean
        return np.minimum(longest, shortest), np.maximum(longest, shortest), delay, stay

    def _lee(self, censored: Censored) -> tuple[Floats, Floats, Floats, Floats]:
        """The lower bound counts only the cases in which the state is left before the limit."""
        chain, limit, below = self._chain, censored.limit, censored.probability
        # A mean beyond the limit is impossible, and so says nothing.
        longest = below * np.minimum(censored.mean, limit)
        shortest = np.where(censored.mean <= limit, longest, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            beyond = np.where(below < 1, (1 - below) * (limit + 1 / self.exit), 0)
            stay = np.minimum(longest + beyond, 1 / self.exit)
            in_time = np.maximum(self._share - (1 - below[self._from]), 0)
            wait = np.fmin(limit[self._from], longest[self._from] / in_time)
        delay = (limit / 2)[chain.source]
        delay[chain.general] = wait
        least = self._weights(in_time, shortest + (1 - below) * limit) * np.exp(-self.exit[chain.source] * delay)
        return least, self._weights(self._share, np.where(self.exit > 0, stay, 0)), delay, stay


def _kept(exposure: Floats) -> Floats:
    """(1 - exp(-x)) / x: the share of a holding time that passes before a competing exit cuts it short."""
    return np.divide(-np.expm1(-exposure), exposure, out=np.ones_like(exposure), where=exposure > 0)
