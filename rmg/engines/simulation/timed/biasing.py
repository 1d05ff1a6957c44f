"""Failure biasing where a calendar sets the pace, and where shares may be rare.

A context is a pace and a depth. The pace is the decade of how often, in a mission, the state would be left by its
fastest exit or its next instant. The depth is the number of rare events whose effects may still last.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from rmg.engines.arrays import BoolArray, FloatArray
from rmg.engines.simulation.failure_biasing import DEPTHS, BiasingLog, FailureBiasing

# The last pace is that of a system that is down.
PACES = 9
DOWN = PACES - 1
SHARE_DEPTHS = 4
_FIRST_RATES = np.repeat([2.0, *[0.5] * (PACES - 2), 0.05], DEPTHS)
_LEAST_RATES = np.repeat([0.2, *[0.03] * (PACES - 2), 0.01], DEPTHS)


class Census(NamedTuple):
    """What a plain mission has: its `steps`, and on average its units in each context and its options on offer."""

    steps: int = 0
    exposed: FloatArray = np.zeros(PACES * DEPTHS)
    offers: float = 0.0

    @classmethod
    def of(cls, log: BiasingLog, steps: int, missions: int) -> Census:
        exposed = np.zeros(PACES * DEPTHS)
        for _, context, exposure, *_ in log.steps:
            exposed += np.bincount(context, exposure, len(exposed))
        return cls(steps, exposed / missions, sum(len(paths) for paths, *_ in log.choices) / missions)


@dataclass(frozen=True)
class TimedBiasing(FailureBiasing):
    """`rule_weights` has the rules once for each phase. `share_boosts` [depth, option] is added to chances.

    The options are the rules, and then, under the number of a block's first rule, that nothing that is due happens.
    """

    share_boosts: FloatArray

    @classmethod
    def first(cls, census: Census, rules: int, phases: int, rare_options: FloatArray, strength: float) -> TimedBiasing:
        usual = FailureBiasing.initial(rules * phases, rare_options, strength)
        extra_rates = strength * np.minimum(_FIRST_RATES, 2 / np.maximum(census.exposed, 1))
        boosts = np.full((SHARE_DEPTHS, 2 * rules), min(0.45, 0.2 * strength))
        boosts[0] = min(boosts[0, 0], 2 * strength / max(census.offers, 1))
        return cls(extra_rates, usual.rule_weights, usual.draw_boosts, boosts)

    @classmethod
    def absent(cls, rules: int, phases: int, options: int) -> TimedBiasing:
        boosts = np.zeros((SHARE_DEPTHS, 2 * rules))
        return cls(np.zeros(PACES * DEPTHS), np.ones(rules * phases), np.zeros(options), boosts)

    def for_runs_of(self, options: BoolArray, boost: float) -> TimedBiasing:
        """For these options many times in a row. Extra rates would cut that short, but at the slowest pace."""
        slowest = np.arange(PACES * DEPTHS) < DEPTHS
        boosts = np.tile(boost * options, (SHARE_DEPTHS, 1))
        return replace(self, extra_rates=self.extra_rates * slowest, share_boosts=boosts)

    def _least_rates(self, exposed: FloatArray) -> FloatArray:
        return np.asarray(_LEAST_RATES / np.maximum(exposed, 1))

    def improved(self, log: BiasingLog, weights: FloatArray, rare_options: FloatArray) -> Self:
        found, old = super().improved(log, weights, rare_options), self.share_boosts.ravel()
        if not log.choices:
            return found
        path, boost, offer, taken = map(np.concatenate, zip(*log.choices, strict=True))
        offered, used = (np.bincount(boost, weights[path] * part, len(old)) for part in (offer, taken))
        learnt = np.maximum(0.85 * used / np.maximum(offered, 0.02) + 0.15 * old, 0.2 / max(offered.sum(), 4))
        return replace(found, share_boosts=np.where(offered > 0.02, learnt, old).reshape(self.share_boosts.shape))
