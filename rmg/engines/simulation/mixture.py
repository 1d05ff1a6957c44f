"""Several ways to bias a mission. Each mission follows one, and is weighed against them all."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from rmg.engines.chain.states import Floats, Indices

from .bias import Bias
from .tilt import Tilt


class Way(NamedTuple):
    bias: Bias
    tilt: Tilt


@dataclass(frozen=True)
class Mixture:
    """Rates and times are tilted in the first `reach` steps only, so that no mission is driven round a loop for ever.

    It is not `complete` if the search for further ways was cut short. The tables are [way, rule] or [way, context].
    """

    ways: tuple[Way, ...]
    shares: Floats
    reach: int = 0
    complete: bool = True

    @cached_property
    def pushes(self) -> Floats:
        return np.array([way.bias.pushes for way in self.ways])

    @cached_property
    def favours(self) -> Floats:
        # The root keeps rules that were seldom seen in play.
        return np.sqrt([way.bias.favours for way in self.ways])

    @cached_property
    def speeds(self) -> Floats:
        return np.array([way.tilt.speeds for way in self.ways])

    @cached_property
    def hurries(self) -> Floats:
        return np.array([way.tilt.hurries for way in self.ways])

    @cached_property
    def late(self) -> Indices:
        return np.flatnonzero([way.tilt.late for way in self.ways])

    def weights(self, ratios: Floats) -> Floats:
        """From [way, path], the logarithm of how much likelier each way makes each mission."""
        used = self.shares > 0
        mixed = (
            ratios[used][0] if used.sum() == 1 else logsumexp(ratios[used] + np.log(self.shares[used, None]), axis=0)
        )
        return np.asarray(np.exp(np.minimum(-mixed, 700)))
