"""Tilting: how draws, ordinary rates and long times are bent towards one way to fail, and how that is learnt."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rmg.engines.arrays import BoolArray, FloatArray

# How much of a factor one round of learning replaces; and the standard errors that set one apart from the others.
_LEARNING_RATE, _SIGNIFICANT = 0.75, 3.0
_MAX_TIME_FACTOR = 150.0


@dataclass(frozen=True)
class Counts:
    """What each mission had of something, and would have had on average without any bias, as [item, path]."""

    seen: FloatArray
    expected: FloatArray

    @classmethod
    def empty(cls, items: int, paths: int) -> Counts:
        return cls(np.zeros((items, paths)), np.zeros((items, paths)))

    def factors(self, weights: FloatArray, *, aggressive: bool) -> FloatArray:
        """Each item's factor: a common one, unless it clearly differs. If `aggressive`, any excess is taken as real."""
        seen, expected, samples = self.seen @ weights, self.expected @ weights, 1 / (weights @ weights)
        own = np.divide(seen, expected, out=np.ones_like(seen), where=expected > 0)

        def apart(count: FloatArray, mean: FloatArray) -> BoolArray:
            return np.asarray(abs(count - mean) * samples > _SIGNIFICANT * np.sqrt(np.maximum(mean * samples, 1)))

        if aggressive:
            return np.where((own > 1) | apart(seen, expected), own, 1)
        alike, common = expected > 0, 1.0
        for _ in range(3):
            count, mean = seen[alike].sum(), expected[alike].sum()
            common = count / mean if mean and apart(count, mean) else 1.0
            alike = (expected > 0) & ~apart(seen, common * expected)
        return np.where(alike, common, own)


@dataclass(frozen=True)
class TiltRecord:
    """Counts of the options of draws; of firings; and of how early general times ended, as -ln of their quantiles."""

    draws: Counts
    firings: Counts
    times: Counts


@dataclass(frozen=True)
class Tilt:
    """Factors on the chance of each option of a draw but its likeliest, on each rule's rate, and on general times.

    A general time with the distribution F gets F to the power of 1 / `time_factors`. With `late_onset`, rates are
    tilted only from a uniformly drawn moment, since a burst of steps against a repair can come at any time.
    """

    draw_factors: FloatArray
    rate_factors: FloatArray
    time_factors: FloatArray
    late_onset: bool = False

    @classmethod
    def none(cls, options: int, rules: int) -> Tilt:
        return cls(np.ones(options), np.ones(rules), np.ones(rules))

    def improved(self, record: TiltRecord, weights: FloatArray, *, aggressive: bool) -> Tilt:
        """One step of the cross-entropy method. The weights add up to 1."""

        def towards(old: FloatArray, counts: Counts) -> FloatArray:
            new = _LEARNING_RATE * counts.factors(weights, aggressive=aggressive) + (1 - _LEARNING_RATE) * old
            return np.where(abs(new - 1) < 0.01, 1, new)

        time_factors = np.clip(towards(self.time_factors, record.times), 1, _MAX_TIME_FACTOR)
        return replace(
            self,
            draw_factors=towards(self.draw_factors, record.draws),
            rate_factors=towards(self.rate_factors, record.firings),
            time_factors=self.time_factors if self.late_onset else time_factors,
        )
