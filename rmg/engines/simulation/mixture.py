"""A mixture of importance-sampling proposals. Each mission follows one, and is weighed against them all."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from rmg.engines.arrays import FloatArray

from .failure_biasing import FailureBiasing
from .tilt import Tilt


class Proposal(NamedTuple):
    bias: FailureBiasing
    tilt: Tilt


class Mixture:
    """The proposals, each with its share of the missions. The tables are [proposal, rule] or [proposal, context].

    Rates and times are tilted in the first `tilted_steps` only, so that no mission is driven round a loop for ever. It
    is not `complete` if the search for further proposals was cut short.
    """

    def __init__(
        self, proposals: Sequence[Proposal], shares: FloatArray, tilted_steps: int = 0, *, complete: bool = True
    ) -> None:
        self.proposals, self.shares, self.tilted_steps, self.complete = proposals, shares, tilted_steps, complete
        self.extra_rates = np.array([one.bias.extra_rates for one in proposals])
        # The root keeps rules that were seldom seen in play.
        self.rule_weights = np.sqrt([one.bias.rule_weights for one in proposals])
        self.rate_factors = np.array([one.tilt.rate_factors for one in proposals])
        self.time_factors = np.array([one.tilt.time_factors for one in proposals])
        self.late_onset = np.flatnonzero([one.tilt.late_onset for one in proposals])

    def likelihood_ratios(self, log_ratios: FloatArray) -> FloatArray:
        """Each mission's weight, from [proposal, path], the logarithm of how much likelier each proposal makes it."""
        used = self.shares > 0
        logs = log_ratios[used]
        mixed = logs[0] if len(logs) == 1 else logsumexp(logs + np.log(self.shares[used, None]), axis=0)
        return np.asarray(np.exp(np.minimum(-mixed, 700)))
