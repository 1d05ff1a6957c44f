"""The probability of having failed by a time, for each death condition, and that of each state; all with bounds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from rmg.chain.states import Floats
from rmg.chain.types import Chain

from .flow import TINY, Flow
from .semi_markov import Enclosure, SemiMarkov
from .transient import transient

# Rates and times are rounded on their way in, and a path multiplies many of them.
_INPUT_ERROR = 1e-13
_UNDERFLOW = 1e10 * TINY


@dataclass(frozen=True, eq=False)
class Unreliability:
    """`by_condition` is 0 for the model's prunes, whose probability is part of `upper` alone."""

    by_condition: Floats
    lower: float
    upper: float
    method: str

    @property
    def total(self) -> float:
        return min(max(float(self.by_condition.sum()), self.lower), self.upper)


def unreliability(chain: Chain, time: float) -> Unreliability:
    found, method = _enclosed(chain, time, live_too=False)
    underflow = _UNDERFLOW if time > 0 and chain.reached.any() else 0.0
    margin = _INPUT_ERROR if chain.live else 0.0
    lower = float(found.lower[~chain.pruned].sum() * (1 - margin) - underflow)
    upper = float(found.upper.sum() * (1 + margin) + underflow)
    values = np.minimum(found.estimate, 1) * ~chain.pruned
    return Unreliability(values, min(1.0, max(0.0, lower)), min(1.0, upper), method)


def state_probabilities(chain: Chain, time: float) -> tuple[Enclosure, str]:
    """The probability of being in each state at `time`, and the method."""
    found, method = _enclosed(chain, time, live_too=True)
    underflow = np.where(np.append(np.ones(chain.live, bool), chain.reached) & (time > 0), _UNDERFLOW, 0.0)
    # A state that is left at the rate e keeps exp(-e T), which magnifies the rounding of e.
    margin = _INPUT_ERROR * (1 - np.log(np.clip(found.estimate, TINY, 1)) / 10)
    lower = np.clip(found.lower * (1 - margin) - underflow, 0, 1)
    upper = np.clip(found.upper * (1 + margin) + underflow, 0, 1)
    return Enclosure(np.clip(found.estimate, lower, upper), lower, upper), method


def _enclosed(chain: Chain, time: float, live_too: bool) -> tuple[Enclosure, str]:
    if chain.start_range:
        (least, _), (middle, method), (most, _) = (
            _enclosed(replace(chain, start=start, start_range=None), time, live_too)
            for start in (chain.start_range[0], chain.start, chain.start_range[1])
        )
        method += "; the ends of the initial intervals give the bounds, and their middles the estimate"
        return Enclosure(middle.estimate, least.lower, most.upper), method
    if len(chain.general):
        solver = SemiMarkov(chain)
        method = (
            "semi-Markov bounds from Lee's censored holding times, and an estimate from exponential distributions"
            if chain.censored
            else "semi-Markov bounds from means and deviations, and an estimate from gamma distributions"
        )
        return solver.occupancy(time) if live_too else solver.solve(time), method
    gains = csr_array((chain.weight, (chain.source, chain.target)), shape=(chain.size, chain.size))
    states = np.arange(0 if live_too else chain.live, chain.size)
    if not len(states) or not chain.start.any():
        return Enclosure(*[chain.start[states]] * 3), "Markov chain, in which nothing can fail"
    result = transient(Flow(gains, gains.sum(axis=1), chain.start, states, True), time)
    values = result.values
    enclosure = Enclosure(values, values * (1 - result.error), values * (1 + result.error))
    return enclosure, f"Markov chain, by {result.method}"
