"""White's rule for FAST exponential exits beside general ones.

The general exits of such a state have shares that add up to less than 1, and the FAST exits take the rest. That fixes
the moments of the holding time, and so the share, mean and deviation of each FAST exit: it becomes a general one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rmg.base.diagnostics import error
from rmg.base.expressions.timing import Exponential
from rmg.engines.arrays import FloatArray, IndexArray

from .firing import SHARE_TOLERANCE
from .types import Chain

_INCONSISTENT = "the mean and deviation of a general exit are those of the cases in which it beats the FAST exits"


@dataclass(frozen=True, eq=False)
class FastExits:
    """For each state: its FAST rates' sum, and its general exits' sums of p, of p·mean and of p·(mean² + sd²)."""

    rate: FloatArray
    share: FloatArray
    first_moment: FloatArray
    second_moment: FloatArray

    @property
    def mean_holding(self) -> FloatArray:
        """The mean holding time. A FAST exit's share is its rate times this."""
        holding = np.divide(1 - self.share, self.rate, out=self.first_moment.astype(float), where=self.rate > 0)
        return np.asarray(holding)

    def moments(self) -> tuple[FloatArray, FloatArray]:
        """The mean and the variance of the holding time, given that a FAST exit is taken."""
        with np.errstate(all="ignore"):
            square = 2 * (self.mean_holding - self.first_moment) / self.rate
            mean = square / (2 * self.mean_holding)
            return mean, (square - self.second_moment) / (self.rate * self.mean_holding) - mean**2

    def faults(self, states: IndexArray) -> Iterator[tuple[int, str, str]]:
        """Each of these states that no distribution fits, with what is wrong and a way out."""
        mean, variance = self.moments()
        mixed, left = self.rate[states] > 0, 1 - self.share[states]
        fits = (left > 0) & (mean[states] > 0) & (variance[states] >= -1e-9 * mean[states] ** 2)
        for state in states[np.where(mixed, ~fits, abs(left) > SHARE_TOLERANCE)].tolist():
            share = f"the probabilities of the fast exits add up to {self.share[state]:.12g}"
            if not self.rate[state]:
                yield state, f"{share}, not 1", "give each exit its share as a third value: <mean, sd, probability>"
            elif self.share[state] >= 1:
                yield state, f"{share}, which leaves the FAST ones no chance", "lower them, or drop FAST"
            else:
                yield state, "the general exits are too slow to win so often against the FAST ones", _INCONSISTENT


def competing_fast_exits(chain: Chain) -> IndexArray:
    """The FAST transitions that take what the general exits of their state leave."""
    share = np.bincount(chain.source[chain.general], chain.weight[chain.general], chain.size)
    if not (short := (share > 0) & (share < 1 - SHARE_TOLERANCE)).any():
        return np.empty(0, np.intp)
    # Any other kind of transition is no FAST exit.
    timings = [rule.timing for rule in chain.model.rules]
    fast = np.array([isinstance(timing, Exponential) and timing.fast for timing in timings])
    return np.setdiff1d(np.flatnonzero(fast[chain.rule] & short[chain.source]), chain.general)


def with_fast_as_general(chain: Chain) -> Chain:
    """The same process, in which the general exits of each state have shares that add up to 1."""
    if (extreme := (chain.mean < 1e-100) | (np.maximum(chain.mean, chain.deviation) > 1e100)).any():
        span = chain.model.rules[chain.rule[chain.general[np.argmax(extreme)]]].span
        raise error("a mean must lie between 1e-100 and 1e100, and a deviation below 1e100", span, "check the units")
    fast = competing_fast_exits(chain)
    sources, share = chain.source[chain.general], chain.weight[chain.general]
    sums = (share, share * chain.mean, share * (chain.mean**2 + chain.deviation**2))
    exits = FastExits(
        np.bincount(chain.source[fast], chain.weight[fast], chain.size).astype(float),
        *(np.bincount(sources, terms, chain.size).astype(float) for terms in sums),
    )
    for state, message, hint in exits.faults(np.unique(sources).astype(np.intp)):
        rule = chain.model.rules[chain.rule[chain.general[np.argmax(sources == state)]]]
        raise error(f"in a state that this transition leaves, {message}", rule.span, hint)
    if not len(fast):
        return chain
    states, weight = chain.source[fast], chain.weight.copy()
    weight[fast] *= exits.mean_holding[states]
    mean, variance = exits.moments()
    return replace(
        chain,
        weight=weight,
        general=np.concatenate([chain.general, fast]),
        mean=np.concatenate([chain.mean, mean[states]]),
        deviation=np.concatenate([chain.deviation, np.sqrt(np.maximum(variance[states], 0))]),
    )
