"""The probability of having failed by a time, for each death condition, with bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from rmg.chain.states import Floats
from rmg.chain.types import Chain

from .flow import TINY, Flow
from .semi_markov import SemiMarkov
from .transient import transient

# Rates and times are rounded on their way in, and a path multiplies many of them.
_INPUT_ERROR = 1e-13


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
    if len(chain.general):
        found = SemiMarkov(chain).solve(time)
        values, lower, upper = found.estimate, found.lower[~chain.pruned].sum(), found.upper.sum()
        method = "semi-Markov bounds from means and deviations, and an estimate from gamma distributions"
    else:
        gains = csr_array((chain.weight, (chain.source, chain.target)), shape=(chain.size, chain.size))
        result = transient(Flow(gains, gains.sum(axis=1), chain.start, np.arange(chain.live, chain.size), True), time)
        values, method = result.values, f"Markov chain, by {result.method}"
        lower, upper = values[~chain.pruned].sum() * (1 - result.error), values.sum() * (1 + result.error)
    underflow = 1e10 * TINY if time > 0 and chain.reached.any() else 0.0
    margin = _INPUT_ERROR if chain.live else 0.0
    lower, upper = float(lower * (1 - margin) - underflow), float(upper * (1 + margin) + underflow)
    return Unreliability(np.minimum(values, 1) * ~chain.pruned, min(1.0, max(0.0, lower)), min(1.0, upper), method)
