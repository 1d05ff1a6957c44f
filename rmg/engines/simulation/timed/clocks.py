"""The running `<mean, sd>` time of each mission, which may outlast an instant."""

from __future__ import annotations

import numpy as np

from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.engines.simulation.batch import Batch
from rmg.engines.simulation.distributions import DISTRIBUTIONS, MIN_VARIANCE
from rmg.engines.simulation.missions import LONG_SHARE

from .choices import Choices


class Clocks:
    """For each mission: its general `rule`; the hours `left` and the `mean`, both infinite where no clock runs.

    A clock runs on until it is stopped, or the general transitions or their numbers change.
    """

    def __init__(self, run: Batch, choices: Choices) -> None:
        self._run, self._choices, size = run, choices, len(run.proposal)
        self._distribution = DISTRIBUTIONS[run.missions.distribution]
        self.rule, self.left, self.mean = np.zeros(size, np.intp), np.full(size, np.inf), np.full(size, np.inf)
        self._variance, self._elapsed, self._minus_log_cdf = np.ones(size), np.zeros(size), np.zeros(size)
        self._tilted = np.zeros(size, bool)
        self._numbers: dict[int, FloatArray] = {}

    def stop(self, paths: IndexArray) -> None:
        self.left[paths], self.mean[paths], self._tilted[paths] = np.inf, np.inf, False

    def start(self, paths: IndexArray, rules: IndexArray, general: FloatArray) -> None:
        """Starts those that do not run on. `general` is [rule, its mean, deviation or share, path]."""
        enabled = dict(zip(rules.tolist(), general, strict=True))
        for rule in sorted({*enabled, *self._numbers}):
            numbers, new = self._numbers.setdefault(rule, np.zeros((3, len(self.rule)))), enabled.get(rule, 0.0)
            self.stop(paths[(numbers[:, paths] != new).any(axis=0)])
            numbers[:, paths] = new
        if not len(rows := np.flatnonzero(general[:, 2].any(axis=0) & np.isinf(self.mean[paths]))):
            return
        paths = paths[rows]
        chosen = self._choices.one_of(paths, general[:, 2, rows], rules[:, None])
        mean, deviation = general[chosen, 0, rows], general[chosen, 1, rows]
        variance = np.maximum((deviation / mean) ** 2, 1e-24)
        self.rule[paths], self.mean[paths], self._variance[paths] = rules[chosen], mean, variance
        self.left[paths], self._elapsed[paths] = mean * self._distribution.sample(self._run.random, variance), 0
        self._tilt(paths[(mean > LONG_SHARE * self._run.missions.model.time) & (variance > MIN_VARIANCE)])

    def _tilt(self, paths: IndexArray) -> None:
        run = self._run
        if not run.mixture or run.steps >= run.mixture.tilted_steps:
            return
        paths = paths[(run.mixture.time_factors != 1).any(axis=0)[self.rule[paths]]]
        factors = run.mixture.time_factors[run.proposal[paths], self.rule[paths]]
        self._tilted[paths], self._minus_log_cdf[paths] = True, factors * run.random.standard_exponential(len(paths))
        quantiles = self._distribution.quantile(self._minus_log_cdf[paths], self._variance[paths])
        self.left[paths] = self.mean[paths] * quantiles
        if run.recorded:
            run.record.times.seen[self.rule[paths], paths] += self._minus_log_cdf[paths]
            run.record.times.expected[self.rule[paths], paths] += 1

    def advance(self, paths: IndexArray, hours: FloatArray, ended: BoolArray) -> None:
        """A tilted time that has not `ended` counts only by its chance to last so long."""
        if not self._numbers:
            return
        if self._run.mixture and (tilted := self._tilted[paths]).any():
            some = paths[tilted]
            factors = self._run.mixture.time_factors[:, self.rule[some]]
            whole = self._minus_log_cdf[some] * (1 - 1 / factors) - np.log(factors)
            so_far = np.where(ended[tilted], whole, self._lasting(some, hours[tilted], factors))
            self._run.log_ratios[:, some] += so_far - self._lasting(some, np.zeros(len(some)), factors)
        self._elapsed[paths] += hours
        self.left[paths] = np.maximum(self.left[paths] - hours, 0)

    def _lasting(self, paths: IndexArray, hours: FloatArray, factors: FloatArray) -> FloatArray:
        elapsed = (self._elapsed[paths] + hours) / self.mean[paths]
        reached = np.maximum(self._distribution.minus_log_cdf(elapsed, self._variance[paths]), 1e-100)
        return np.asarray(np.log(np.expm1(-reached / factors) / np.expm1(-reached)))
