"""Several ways to bias a mission. Each mission follows one, and is weighed against them all."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from rmg.engines.arrays import FloatArray, IndexArray

from .failure_biasing import FailureBiasing
from .tilt import Tilt


class Proposal(NamedTuple):
    bias: FailureBiasing
    tilt: Tilt


@dataclass(frozen=True)
class Mixture:
    """The proposals, each with its share of the missions. The tables are [proposal, rule] or [proposal, context].

    Rates and times are tilted in the first `tilted_steps` only, so that no mission is driven round a loop for ever. It
    is not `complete` if the search for further proposals was cut short.
    """

    proposals: tuple[Proposal, ...]
    shares: FloatArray
    tilted_steps: int = 0
    complete: bool = True

    @cached_property
    def extra_rates(self) -> FloatArray:
        return np.array([proposal.bias.extra_rates for proposal in self.proposals])

    @cached_property
    def rule_weights(self) -> FloatArray:
        # The root keeps rules that were seldom seen in play.
        return np.sqrt([proposal.bias.rule_weights for proposal in self.proposals])

    @cached_property
    def rate_factors(self) -> FloatArray:
        return np.array([proposal.tilt.rate_factors for proposal in self.proposals])

    @cached_property
    def time_factors(self) -> FloatArray:
        return np.array([proposal.tilt.time_factors for proposal in self.proposals])

    @cached_property
    def late_onset(self) -> IndexArray:
        return np.flatnonzero([proposal.tilt.late_onset for proposal in self.proposals])

    def likelihood_ratios(self, log_ratios: FloatArray) -> FloatArray:
        """From [way, path], the logarithm of how much likelier each way makes each mission."""
        used = self.shares > 0
        mixed = (
            log_ratios[used][0]
            if used.sum() == 1
            else logsumexp(log_ratios[used] + np.log(self.shares[used, None]), axis=0)
        )
        return np.asarray(np.exp(np.minimum(-mixed, 700)))
