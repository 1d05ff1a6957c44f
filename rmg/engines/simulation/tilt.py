"""How draws, ordinary steps and long times are bent towards one way to fail, and how that is learnt."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rmg.engines.chain.states import Floats

# How much of a factor one round of learning replaces; and the standard errors that set one apart from the others.
_PACE, _SIGNIFICANT = 0.75, 3.0
_MOST_HURRY = 150.0


@dataclass(frozen=True)
class Counts:
    """[item, path]: what each mission had of something, and what it would have had on average without any bias."""

    seen: Floats
    expected: Floats

    @classmethod
    def empty(cls, items: int, paths: int) -> Counts:
        return cls(np.zeros((items, paths)), np.zeros((items, paths)))

    def factors(self, weights: Floats, bold: bool) -> Floats:
        """Items share one factor unless they clearly differ from it. A `bold` learner takes any excess as real."""
        seen, expected, samples = self.seen @ weights, self.expected @ weights, 1 / (weights @ weights)
        own = np.divide(seen, expected, out=np.ones_like(seen), where=expected > 0)

        def apart(count: Floats, mean: Floats) -> NDArray[np.bool_]:
            return np.asarray(abs(count - mean) * samples > _SIGNIFICANT * np.sqrt(np.maximum(mean * samples, 1)))

        if bold:
            return np.where((own > 1) | apart(seen, expected), own, 1)
        alike, common = expected > 0, 1.0
        for _ in range(3):
            count, mean = seen[alike].sum(), expected[alike].sum()
            common = count / mean if mean and apart(count, mean) else 1.0
            alike = (expected > 0) & ~apart(seen, common * expected)
        return np.where(alike, common, own)


@dataclass(frozen=True)
class Record:
    """Of the options of draws; of firings; and of how early the general times ended, as -ln of their quantiles."""

    draws: Counts
    firings: Counts
    earliness: Counts


@dataclass(frozen=True)
class Tilt:
    """`odds` multiplies the chance of each option of a draw but its likeliest, and `speeds` the rate of each rule.

    A general time with the distribution F gets F to the power of 1 / `hurries`. If `late`, the speeds hold only from a
    moment that is drawn evenly from the mission, since a burst of steps against a repair can come at any time.
    """

    odds: Floats
    speeds: Floats
    hurries: Floats
    late: bool = False

    @classmethod
    def none(cls, options: int, rules: int) -> Tilt:
        return cls(np.ones(options), np.ones(rules), np.ones(rules))

    def improved(self, record: Record, weights: Floats, bold: bool) -> Tilt:
        """One step of the cross-entropy method. The weights add up to 1."""

        def towards(old: Floats, counts: Counts) -> Floats:
            new = _PACE * counts.factors(weights, bold) + (1 - _PACE) * old
            return np.where(abs(new - 1) < 0.01, 1, new)

        hurries = np.clip(towards(self.hurries, record.earliness), 1, _MOST_HURRY)
        return replace(
            self,
            odds=towards(self.odds, record.draws),
            speeds=towards(self.speeds, record.firings),
            hurries=self.hurries if self.late else hurries,
        )
