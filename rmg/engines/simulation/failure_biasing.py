"""Failure biasing: how rare transitions are made likelier, and how that is learnt from trial missions.

Rates are only ever added to, so no path is made less likely by more than the time that it survives the extra rate.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from rmg.engines.arrays import FloatArray, IndexArray

DEPTHS = 8
# This share of the extra rate goes to all rare transitions alike, so that none is overlooked.
BALANCED_SHARE = 0.2
_MIN_EXTRA_RATES = np.repeat([0.2, 1e-3], DEPTHS)


@dataclass(frozen=True)
class FailureBiasing:
    """The extra rate after each number of rare steps: per mission in a slow state, then per recovery in a fast one.

    `rule_weights` divides it among the rules. `draw_boosts` is added to the probability of each option of a draw.
    """

    extra_rates: FloatArray
    rule_weights: FloatArray
    draw_boosts: FloatArray

    @classmethod
    def initial(cls, rules: int, rare_options: FloatArray, strength: float) -> FailureBiasing:
        extra_rates = np.repeat([2.0 * strength, 0.3 * min(strength, 10)], DEPTHS)
        boosts = rare_options * min(0.2, 0.5 / max(1, rare_options.sum()))
        return cls(extra_rates, np.full(rules, 0.1 / max(rules, 1)), boosts)

    @classmethod
    def none(cls, rules: int, options: int) -> FailureBiasing:
        return cls(np.zeros(2 * DEPTHS), np.ones(rules), np.zeros(options))

    def _least_rates(self, exposed: FloatArray) -> FloatArray:
        """What the extra rates are kept above, where a failed mission spends so many units in each context."""
        return _MIN_EXTRA_RATES

    def improved(self, log: BiasingLog, weights: FloatArray, rare_options: FloatArray) -> Self:
        """One step of the cross-entropy method: the missions that failed, by their weights, set the new values."""
        if not log.steps:
            return self
        path, context, exposure, rule, biased_share = map(np.concatenate, zip(*log.steps, strict=True))
        contexts = len(self.extra_rates)
        fired, exposed = (np.bincount(context, weights[path] * part, contexts) for part in (biased_share, exposure))
        extra_rates = np.where(exposed > 0.02, fired / np.maximum(exposed, 0.02), self.extra_rates)
        least = self._least_rates(exposed.astype(float))
        extra_rates = np.maximum(0.85 * extra_rates + 0.15 * self.extra_rates, least)
        used = np.bincount(rule, weights[path] * biased_share, len(self.rule_weights))
        rule_weights = used / max(used.sum(), 1e-300) + 0.85 * self.rule_weights
        drawn = np.array([weights @ chosen for chosen in log.drawn]).reshape(len(self.draw_boosts))
        boosts = rare_options * np.minimum(0.8 * drawn + 0.2 * self.draw_boosts, 0.5)
        return replace(self, extra_rates=extra_rates, rule_weights=rule_weights, draw_boosts=boosts)


@dataclass
class BiasingLog:
    """For each step: the path, its context, the time in that context's unit, the rule, and its extra rate's share.

    `drawn` has, for each option of a draw, how often each path took it. `choices` has, for each option that a path
    was offered on its way: the path, the option's boost, 1, and how often it was taken for that boost's sake.
    """

    steps: list[tuple[IndexArray, IndexArray, FloatArray, IndexArray, FloatArray]] = field(default_factory=list)
    drawn: list[FloatArray] = field(default_factory=list)
    choices: list[tuple[IndexArray, IndexArray, FloatArray, FloatArray]] = field(default_factory=list)
