"""How rare events are hurried along, and how that is learnt from trial missions.

Rates are only ever added to, so no path is made less likely by more than the time that it survives the extra rate.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rmg.engines.chain.states import Floats, Indices

DEPTHS = 8
# This share of the extra rate goes to all rare transitions alike, so that none is overlooked.
EVEN = 0.2
_LEAST_CALM, _LEAST_BUSY = 0.2, 1e-3


@dataclass(frozen=True)
class Bias:
    """`pushes` is the extra rate at each depth: per mission in a calm state, then per recovery in a busy one.

    `favours` divides it among the rules. `boosts` is added to the probability of each option of a draw.
    """

    pushes: Floats
    favours: Floats
    boosts: Floats

    @classmethod
    def first(cls, rules: int, rare_options: Floats, strength: float) -> Bias:
        pushes = np.repeat([2.0 * strength, 0.3 * min(strength, 10)], DEPTHS)
        return cls(
            pushes, np.full(rules, 0.1 / max(rules, 1)), rare_options * min(0.2, 0.5 / max(1, rare_options.sum()))
        )

    @classmethod
    def none(cls, rules: int, options: int) -> Bias:
        return cls(np.zeros(2 * DEPTHS), np.ones(rules), np.zeros(options))

    def improved(self, log: Log, weights: Floats, rare_options: Floats) -> Bias:
        """One step of the cross-entropy method: the missions that failed, by their weights, set the new values."""
        path, context, exposure, rule, owed = map(np.concatenate, zip(*log.steps, strict=True))
        fired, exposed = (np.bincount(context, weights[path] * part, 2 * DEPTHS) for part in (owed, exposure))
        pushes = np.where(exposed > 0.02, fired / np.maximum(exposed, 0.02), self.pushes)
        pushes = np.maximum(0.85 * pushes + 0.15 * self.pushes, np.repeat([_LEAST_CALM, _LEAST_BUSY], DEPTHS))
        used = np.bincount(rule, weights[path] * owed, len(self.favours))
        favours = used / max(used.sum(), 1e-300) + 0.85 * self.favours
        drawn = np.array([weights @ chosen for chosen in log.drawn]).reshape(len(self.boosts))
        return Bias(pushes, favours, rare_options * np.minimum(0.8 * drawn + 0.2 * self.boosts, 0.5))


@dataclass
class Log:
    """For each step: the path, its context, the time in that context's unit, the rule, and how far it was pushed.

    `drawn` has, for each option of a draw, how often each path took it.
    """

    steps: list[tuple[Indices, Indices, Floats, Indices, Floats]] = field(default_factory=list)
    drawn: list[Floats] = field(default_factory=list)
