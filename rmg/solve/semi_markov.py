"""Bounds for a chain with general transitions, whose distributions are known only in part.

As in White's theorem, a path's probability is a product over its steps in *timed* states (those with general exits)
times Q, the chance that its other steps fit into what is left of the mission. The sum over all paths, loops included,
is a flow in which timed states pass on at once what they get. docs/methods.md derives the bounds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from rmg.chain.fast_exits import with_whole_shares
from rmg.chain.states import Floats, Indices
from rmg.chain.types import Chain

from .flow import EPSILON, TINY, Flow
from .steps import Steps
from .transient import transient

# Four copies of the chain carry, for the paths into each state: their weight, and that times their delay, times
# their number of exponential steps, and times both. These matrices move between the copies.
_SAME = np.eye(4)
_ADD_DELAY = np.kron(np.eye(2), [[0, 1], [0, 0]])
_ADD_STEP = np.kron([[1, 1], [0, 1]], np.eye(2))
# The shares of the mission that the lower bound may set aside for the timed states.
_MARGINS = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 0.9)


@dataclass(frozen=True, eq=False)
class Enclosure:
    """For each state that was asked for."""

    estimate: Floats
    lower: Floats
    upper: Floats


class SemiMarkov:
    def __init__(self, chain: Chain) -> None:
        self._chain = with_whole_shares(chain)
        self._steps = Steps(self._chain)
        self._deaths = np.arange(chain.live, chain.size)

    def solve(self, time: float) -> Enclosure:
        """The probability of each death condition."""
        if time == 0 or not len(self._deaths):
            return Enclosure(*[self._chain.start[self._deaths]] * 3)
        upper = self._upper(time)
        lower = np.minimum(self._lower(self._deaths, time, _MARGINS), upper)
        return Enclosure(np.clip(self._estimate(self._deaths, time), lower, upper), lower, upper)

    def occupancy(self, time: float) -> Enclosure:
        """The probability of each state, live ones included."""
        chain = self._chain
        if time == 0:
            return Enclosure(*[chain.start] * 3)
        dead, lower = self.solve(time), np.zeros(chain.size)
        if len(untimed := np.flatnonzero(~self._steps.timed[: chain.live])):
            lower[untimed] = self._lower(untimed, time, _MARGINS[:1])
        lower[self._deaths] = dead.lower
        upper = np.concatenate([self._upper_live(time), dead.upper])
        # What the other states cannot hold, this one does; and the reverse.
        total, slack = chain.start.sum(), 64 * EPSILON * max(1.0, upper.sum())
        lower, upper = (
            np.maximum(lower, total - (upper.sum() - upper) - slack),
            np.minimum(upper, total - (lower.sum() - lower) + slack),
        )
        lower = np.minimum(lower, upper)
        return Enclosure(np.clip(self._estimate(np.arange(chain.size), time), lower, upper), lower, upper)

    def _matrix(self, weights: Floats) -> csr_array:
        return csr_array((weights, (self._chain.source, self._chain.target)), shape=(self._chain.size,) * 2)

    def _estimate(self, states: Indices, time: float) -> Floats:
        gains = self._matrix(self._steps.estimated_rates())
        return transient(Flow(gains, gains.sum(axis=1), self._chain.start, states, True), time).values

    def _upper(self, time: float) -> Floats:
        flow = self._without_timed(self._matrix(self._steps.most), self._chain.start, self._deaths)
        if flow is None or _overflows(flow, time):
            return self._chain.reached.astype(float)
        result = transient(flow, time)
        return np.minimum(1, result.values * (1 + result.error) + TINY * self._chain.reached)

    def _lower(self, states: Indices, time: float, margins: tuple[float, ...]) -> Floats:
        """For states that are not timed. A margin above 0 is valid only for those that are never left."""
        chain, steps = self._chain, self._steps
        timed = steps.timed[chain.source]
        layered = (
            kron(_ADD_STEP, self._matrix(steps.least * ~timed))
            + kron(_SAME, self._matrix(steps.least * timed))
            + kron(_ADD_DELAY, self._matrix(steps.least * steps.delay / time))
        )
        # A path that begins in a timed state may have no exponential step at all, and is counted as having one.
        start = np.concatenate([chain.start, 0 * chain.start, chain.start * steps.timed, 0 * chain.start])
        best = chain.start[states] * (states >= chain.live)
        if (flow := self._without_timed(csr_array(layered), start, states)) is None:
            return best
        for margin in margins:
            result = transient(flow, time * (1 - margin))
            weight, delay, _, delay_by_steps = result.values.reshape(4, -1)
            loss = delay / margin if margin else delay_by_steps
            best = np.maximum(best, weight * (1 - result.error) - loss * (1 + result.error))
            if np.all(best >= weight * (1 - 0.003)):
                break
        return best

    def _upper_live(self, time: float) -> Floats:
        chain, steps = self._chain, self._steps
        untimed = np.flatnonzero(~steps.timed)
        weights = csr_array(
            kron(_SAME[:2, :2], self._matrix(steps.most))
            + kron(_ADD_DELAY[:2, :2], self._matrix(steps.most * steps.delay / time))
        )
        start = np.concatenate([chain.start, 0 * chain.start])
        flow = self._without_timed(weights, start, untimed)
        if flow is None or _overflows(self._without_timed(self._matrix(steps.most), chain.start, untimed), time):
            return np.ones(chain.live)
        held, spent = _held_and_spent(flow, time)
        entered, entered_late = (flow.start + spent @ flow.gains).reshape(2, -1)
        upper = np.zeros(chain.size)
        # A delay h raises the chance of being in a state by at most h times its exit rate times that of entering it.
        delayed = held[: len(untimed)] + steps.exit[untimed] * time * entered_late
        upper[untimed] = entered if chain.censored else np.minimum(entered, delayed)

        timed = np.tile(steps.timed, 2)
        ways_in = weights[np.flatnonzero(~timed)][:, np.flatnonzero(timed)]
        first = np.array([start[timed], spent @ ways_in, np.concatenate([entered, entered_late]) @ ways_in])
        loops = weights[np.flatnonzero(timed)][:, np.flatnonzero(timed)]
        if (passed := _through(csr_array(loops.T), csr_array(first.T))) is None:
            return np.ones(chain.live)
        (at_once, at_once_late), (entries, _), (density, _) = passed.toarray().T.reshape(3, 2, -1)
        stay = np.minimum(steps.stay[steps.timed], time)
        from_start = at_once if chain.censored else np.minimum(at_once, at_once_late + at_once * stay / time)
        upper[steps.timed] = from_start + np.minimum(entries, density * stay)
        return np.minimum(1, upper[: chain.live] * (1 + 1e-12) + TINY)

    def _without_timed(self, weights: csr_array, start: Floats, outputs: Indices) -> Flow | None:
        """The flow among the other states, in each copy of the chain; None if a loop of timed states has no end."""
        layers = len(start) // self._chain.size
        timed = np.tile(self._steps.timed, layers)
        inside, outside = np.flatnonzero(timed), np.flatnonzero(~timed)
        weights.eliminate_zeros()
        if (ways_out := _through(weights[inside][:, inside], weights[inside][:, outside])) is None:
            return None
        gains = weights[outside][:, outside] + weights[outside][:, inside] @ ways_out
        places = np.searchsorted(outside, (outputs + self._chain.size * np.arange(layers)[:, None]).ravel())
        begun = start[outside] + start[inside] @ ways_out
        return Flow(gains.tocsr(), np.tile(self._steps.exit, layers)[outside], begun, places, False)


def _through(loops: csr_array, ways_out: csr_array) -> csr_array | None:
    """(1 + loops + loops² + ...) ways_out, without subtraction; None if the series does not die out."""
    for _ in range(64):
        further = loops @ ways_out
        if not further.nnz or loops.max() < TINY:
            return ways_out
        if not loops.max() < 1e30:
            return None
        ways_out, loops = ways_out + further, loops @ loops
    return None


def _overflows(flow: Flow | None, time: float) -> bool:
    return flow is None or bool((flow.gains.sum(axis=1) - flow.losses).max() * time > 500)


def _held_and_spent(flow: Flow, time: float) -> tuple[Floats, Floats]:
    """At most what each state holds at `time`, and the integral of that up to then."""
    gains = csr_array(kron(np.diag([1.0, 0]), flow.gains) + kron(_ADD_DELAY[:2, :2] / time, eye_array(flow.size)))
    losses, start = (np.concatenate([values, np.zeros(flow.size)]) for values in (flow.losses, flow.start))
    result = transient(Flow(gains, losses, start, np.arange(2 * flow.size), False), time)
    held, mean = (result.values * (1 + result.error)).reshape(2, -1)
    return held, mean * time
