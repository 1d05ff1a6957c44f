"""The probability of having failed by a time, for each death condition, and that of each state; all with bounds."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from rmg.engines.chain.states import Floats
from rmg.engines.chain.types import Chain
from rmg.engines.ctmc.flow import TINY, Flow
from rmg.engines.ctmc.transient import transients
from rmg.engines.semi_markov.bounds import Enclosure, SemiMarkov
from rmg.engines.semi_markov.phases import ROUGH

# Rates and times are rounded on their way in, and a path multiplies many of them.
_INPUT_ERROR = 1e-13
_UNDERFLOW = 1e10 * TINY


@dataclass(frozen=True, eq=False)
class Unreliability:
    """`by_condition` is 0 for the model's prunes, whose probability is part of `upper` alone.

    `slack` is how much of the gap between the bounds more work could close. `at_most` bounds each death, or prune.
    A `rough` estimate is not that of gamma distributions.
    """

    by_condition: Floats
    lower: float
    upper: float
    method: str
    slack: float = 0.0
    at_most: Sequence[float] = ()
    rough: bool = False

    @property
    def total(self) -> float:
        return min(max(float(self.by_condition.sum()), self.lower), self.upper)


def enclosed_by(
    values: Floats, lower: float, upper: float, method: str, can_fail: bool, exact: bool = True
) -> Unreliability:
    """Widens the bounds by what rounding of the inputs, and underflow, can do."""
    underflow = _UNDERFLOW * can_fail
    lower = min(1.0, max(0.0, float(lower * (1 - _INPUT_ERROR) - underflow)))
    upper = min(1.0, float(upper * (1 + _INPUT_ERROR) + underflow))
    return Unreliability(
        np.minimum(values, 1), lower, upper, method, 0.0 if exact or upper < 3 * _UNDERFLOW else upper - lower
    )


def unreliability(chain: Chain, time: float) -> Unreliability:
    return unreliabilities(chain, [time])[0]


def unreliabilities(chain: Chain, times: Sequence[float]) -> list[Unreliability]:
    results = []
    counts, can_fail = ~chain.pruned, bool(chain.reached.any())
    for time, (found, method) in zip(times, _enclosed(chain, times, live_too=False), strict=True):
        values, lower, upper = found.estimate * counts, float(found.lower[counts].sum()), float(found.upper.sum())
        result = enclosed_by(values, lower, upper, method, can_fail and time > 0)
        if not chain.live and not chain.pruned.any() and lower == upper == 1:
            result = replace(result, lower=1.0)
        results.append(replace(result, at_most=found.upper.tolist(), rough=found.rough))
    return results


def state_probabilities(chain: Chain, time: float) -> tuple[Enclosure, str]:
    """The probability of being in each state at `time`, and the method."""
    ((found, method),) = _enclosed(chain, [time], live_too=True)
    underflow = np.where(np.append(np.ones(chain.live, bool), chain.reached) & (time > 0), _UNDERFLOW, 0.0)
    # A state that is left at the rate e keeps exp(-e T), which magnifies the rounding of e.
    margin = _INPUT_ERROR * (1 - np.log(np.clip(found.estimate, TINY, 1)) / 10)
    lower = np.clip(found.lower * (1 - margin) - underflow, 0, 1)
    upper = np.clip(found.upper * (1 + margin) + underflow, 0, 1)
    return Enclosure(np.clip(found.estimate, lower, upper), lower, upper, found.rough), method


def _semi_markov_method(chain: Chain, found: Enclosure) -> str:
    if chain.censored:
        return "semi-Markov bounds from Lee's censored holding times, and an estimate from exponential distributions"
    estimate = f"a rough estimate from {ROUGH}" if found.rough else "an estimate from gamma distributions"
    return f"semi-Markov bounds from means and deviations, and {estimate}"


def _enclosed(chain: Chain, times: Sequence[float], live_too: bool) -> list[tuple[Enclosure, str]]:
    if chain.start_range:
        starts = (chain.start_range[0], chain.start, chain.start_range[1])
        found = (_enclosed(replace(chain, start=start, start_range=None), times, live_too) for start in starts)
        how = "; the ends of the initial intervals give the bounds, and their middles the estimate"
        return [
            (replace(middle, lower=least.lower, upper=most.upper), method + how)
            for (least, _), (middle, method), (most, _) in zip(*found, strict=True)
        ]
    if len(chain.general):
        solver = SemiMarkov(chain)
        enclosures = map(solver.occupancy if live_too else solver.solve, times)
        return [(one, _semi_markov_method(chain, one)) for one in enclosures]
    gains = csr_array((chain.weight, (chain.source, chain.target)), shape=(chain.size, chain.size))
    states = np.arange(0 if live_too else chain.live, chain.size)
    if not len(states) or not chain.start.any():
        return [(Enclosure.exact(chain.start[states]), "Markov chain, in which nothing can fail")] * len(times)
    return [
        (
            Enclosure(one.values, one.values * (1 - one.error), one.values * (1 + one.error)),
            f"Markov chain, by {one.method}",
        )
        for one in transients(Flow(gains, gains.sum(axis=1), chain.start, states, True), times)
    ]
