"""Runs missions until the confidence interval is narrow enough. A seed gives one result, on any number of workers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import betaincinv, ndtri

from rmg.base.workers import Workers
from rmg.engines.arrays import FloatArray

from .flying import fly
from .missions import MissionModel
from .mixture import Mixture

# Fewer effective failures, or one with more of the weight, say too little of the variance.
_MIN_EFFECTIVE, _MAX_SHARE = 200, 0.01


@dataclass(frozen=True)
class Tally:
    """The likelihood ratios of the failed missions: their sums by condition, their Euclidean norm, and the largest.

    Where a measure is estimated, each is multiplied by the mission's score. `in_lots` is as in `Batch`.
    """

    weights: FloatArray
    norm: float
    failures: int
    trials: int
    largest: float
    in_lots: frozenset[int]

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.weights + other.weights,
            math.hypot(self.norm, other.norm),
            self.failures + other.failures,
            self.trials + other.trials,
            max(self.largest, other.largest),
            self.in_lots | other.in_lots,
        )

    @property
    def mean(self) -> float:
        return float(self.weights.sum()) / self.trials

    @property
    def effective_failures(self) -> float:
        """How many failures of equal weight would say as much."""
        return float(self.weights.sum() / self.norm) ** 2 if self.norm else 0.0

    @property
    def trusted(self) -> bool:
        return self.effective_failures >= _MIN_EFFECTIVE and self.largest <= _MAX_SHARE * self.weights.sum()

    def interval(self, confidence: float, *, weighted: bool, most: float = 1.0) -> tuple[float, float]:
        """`most` is the largest value that the mean can have."""
        tail, hits, misses = (1 - confidence) / 2, self.failures, self.trials - self.failures
        if not weighted:
            # Clopper and Pearson's, which is exact.
            low = float(betaincinv(hits, misses + 1, tail)) if hits else 0.0
            return low, float(betaincinv(hits + 1, misses, 1 - tail)) if misses else 1.0
        if not self.effective_failures:
            return 0.0, most
        # On the logarithmic scale, since weights are skewed to the right.
        factor = math.exp(-ndtri(tail) * math.sqrt(max(0, 1 / self.effective_failures - 1 / self.trials)))
        # A weight as large as the largest may well have been missed.
        return min(most, self.mean / factor), min(most, self.mean * factor + self.largest / self.trials)


def _tally_batch(missions: MissionModel, mixture: Mixture | None, seed: int, number: int) -> Tally:
    run = fly(missions, np.random.default_rng([seed, 0, number]), mixture, missions.batch_size)
    endings, weights = run.endings, run.failure_weights
    sums = np.bincount(endings + 1, weights, len(missions.model.deaths) + 1)[1:]
    norm = math.hypot(*weights[weights > 0].tolist())
    failures = int(np.count_nonzero(weights))
    return Tally(sums.astype(float), norm, failures, len(endings), float(weights.max()), frozenset(run.in_lots))


def estimate(
    missions: MissionModel,
    mixture: Mixture | None,
    seed: int,
    precision: float,
    confidence: float,
    max_trials: int,
    workers: Workers,
) -> Tally:
    tally = partial(_tally_batch, missions, mixture, seed)
    total, done, last = tally(0), 1, math.ceil(max_trials / missions.batch_size)
    weighted = mixture is not None or not missions.counts_failures
    while done < last:
        low, high = total.interval(confidence, weighted=weighted, most=missions.highest_mean)
        wide = (high - low) / 2 / (precision * total.mean) if precision * total.mean else math.inf
        if wide <= 1 and (not weighted or (total.trusted and total.trials >= 3 * missions.pairs)):
            break
        goal = last if not precision else min(last, math.ceil(done * min(8, max(1.3, 1.1 * min(wide, 10) ** 2))))
        total, done = sum(workers.map(tally, range(done, goal), "simulating batches of missions"), total), goal
    return total
