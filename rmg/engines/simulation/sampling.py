"""Runs many missions at once, a step at a time, where the time since the mission began changes nothing."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from rmg.base.diagnostics import error
from rmg.base.progress import progress
from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.engines.chain.states import PackedStates, StateBatch

from .batch import MAX_STEPS, Batch
from .distributions import DISTRIBUTIONS, MIN_VARIANCE
from .failure_biasing import BALANCED_SHARE, DEPTHS
from .missions import FAST_RATIO, LONG_SHARE, RARE_CHANCE
from .mixture import Mixture
from .moves import moved, rates_in


class _Timers(NamedTuple):
    """Each path's general rule or -1; its time and its mean, both infinite where there is none; and its variance.

    `tilted` are the paths whose time some proposal shortens, and `minus_log_cdf` goes with those.
    """

    rule: IndexArray
    time: FloatArray
    mean: FloatArray
    variance: FloatArray
    tilted: IndexArray = np.empty(0, np.intp)
    minus_log_cdf: FloatArray = np.empty(0)


class MissionBatch(Batch):
    """Missions of a model that has only constant rates and general times."""

    def _run(self, states: PackedStates) -> None:
        missions, model = self.missions, self.missions.model
        self._paths, self._time_left = np.arange(len(states)), np.full(len(states), self._time)
        self._depths = np.zeros((2, len(states)), int)
        while self.steps < MAX_STEPS:
            batch = StateBatch(missions.layout, states)
            self.endings[self._paths] = batch.first_holding(model.deaths.values())
            alive = self.endings[self._paths] < 0
            if not alive.any() or not model.rules or not model.time:
                return
            chosen, waited = self._step(batch, alive)
            going = alive & (waited < self._time_left)
            states = moved(model.rules, batch, np.where(going, chosen, -1))[going]
            self._paths, self._depths = self._paths[going], self._depths[:, going]
            self._time_left = (self._time_left - waited)[going]
            if not self.steps % 256:
                progress("simulating", self.steps, "steps of a mission")
            self.steps += 1
        raise error(f"a mission takes more than {MAX_STEPS:,} steps", hint="shorten it, or use rmg solve")

    def _step(self, batch: StateBatch, alive: BoolArray) -> tuple[IndexArray, FloatArray]:
        """Each path's rule and waiting time."""
        rates, general = rates_in(self.missions.model.rules, batch, alive)
        timers = self._timers(general)
        race = partial(self._biased_race, self.mixture) if self.mixture else self._race
        chosen, waited, fires = race(rates, timers)
        return np.where(fires, chosen, timers.rule), waited

    def _race(self, rates: FloatArray, timers: _Timers) -> tuple[IndexArray, FloatArray, BoolArray]:
        """The first exponential rule, the time to the first exit of any kind, and whether that rule fires."""
        sums, size = np.cumsum(rates, axis=0), len(self._paths)
        with np.errstate(divide="ignore"):
            waited = self.random.standard_exponential(size) / sums[-1]
        chosen = np.minimum((sums < (1 - self.random.random(size)) * sums[-1]).sum(axis=0), len(rates) - 1)
        return chosen, np.minimum(waited, timers.time), (waited < timers.time) & (waited < self._time_left)

    def _biased_race(
        self, mixture: Mixture, rates: FloatArray, timers: _Timers
    ) -> tuple[IndexArray, FloatArray, BoolArray]:
        paths, depths, columns = self._paths, self._depths, np.arange(len(self._paths))
        proposal, single = self.proposal[paths], np.count_nonzero(mixture.shares) == 1
        own = proposal[:1] if single else proposal
        fastest = np.maximum(rates.max(axis=0), 1 / timers.mean)
        fast = fastest * self._time > FAST_RATIO
        rare = (rates > 0) & (rates < np.where(fast, fastest / FAST_RATIO, 1 / self._time))
        context, n_rare = np.where(fast, DEPTHS + depths[1], depths[0]), rare.sum(axis=0)
        unit = np.where(fast, fastest, 1 / self._time) * (n_rare > 0)
        # [proposal, path]: the extra rate; what each rare rule gets of it; and what it gets for each unit of weight.
        extra = mixture.extra_rates[:, context] * unit
        balanced = extra * (BALANCED_SHARE / np.maximum(n_rare, 1))
        per_weight = extra * (1 - BALANCED_SHARE) / np.maximum(mixture.rule_weights @ rare.astype(float), 1e-100)
        added = rare * (mixture.rule_weights[own].T * per_weight[proposal, columns] + balanced[proposal, columns])
        tilted = self.steps < mixture.tilted_steps and (self.recorded or bool((mixture.rate_factors != 1).any()))
        after_onset = self._time_left < self.onset[paths]
        biased = (rates * np.where(after_onset, mixture.rate_factors[own].T, 1) if tilted else rates) + added
        chosen, waited, fires = self._race(biased, timers)
        passed, natural = np.minimum(waited, self._time_left), np.where(fires, rates[chosen, columns], 1)
        was_rare = fires & rare[chosen, columns]
        raised = was_rare * (mixture.rule_weights[:, chosen] * per_weight + balanced) / natural
        if tilted:
            log_ratio = np.log(np.where(fires, mixture.rate_factors[:, chosen], 1) + raised)
            log_ratio -= (extra + (mixture.rate_factors - 1) @ rates) * passed
        else:
            log_ratio = np.log1p(raised) - extra * passed
        if len(timers.tilted):
            log_ratio[:, timers.tilted] += self._timer_log_ratios(mixture, timers, passed)
        self.add_late_onsets(paths, self._time_left)
        self.step_log_ratios[:, paths] += log_ratio
        biased_share = np.divide(added[chosen, columns], biased[chosen, columns], out=np.zeros(len(paths)), where=fires)
        if self.logged:
            self.log.steps.append((paths, context, unit * passed, chosen, biased_share))
        if self.recorded and tilted:
            self.record.firings.seen[chosen, paths] += (fires & after_onset) * (1 - biased_share)
            self.record.firings.expected[:, paths] += rates * (passed * after_onset)
        depths[:] = np.clip([depths[0] + (was_rare & ~fast), (depths[1] + 2 * was_rare - 1) * fast], 0, DEPTHS - 1)
        return chosen, waited, fires

    def _timers(self, general: dict[int, FloatArray]) -> _Timers:
        size, random = len(self._paths), self.random
        rule, time, mean, variance = np.full(size, -1), np.full(size, np.inf), np.full(size, np.inf), np.ones(size)
        if not general:
            return _Timers(rule, time, mean, variance)
        means, deviations, shares = np.array(list(general.values())).transpose(1, 0, 2)
        paths = np.flatnonzero(shares.any(axis=0))
        drawn = np.where(shares > 0, np.maximum(shares, RARE_CHANCE * bool(self.mixture)), 0)[:, paths]
        sums = np.cumsum(drawn, axis=0)
        chosen = (sums < (1 - random.random(len(paths))) * sums[-1]).sum(axis=0)
        if self.mixture:
            raised = drawn[chosen, np.arange(len(paths))] / (shares[chosen, paths] * sums[-1])
            self.log_ratios[:, self._paths[paths]] += np.log(raised)
        rule[paths], mean[paths] = np.array(list(general))[chosen], means[chosen, paths]
        variance[paths] = np.maximum((deviations[chosen, paths] / mean[paths]) ** 2, 1e-24)
        distribution = DISTRIBUTIONS[self.missions.distribution]
        time[paths] = mean[paths] * distribution.sample(random, variance[paths])
        if not self.mixture or self.steps >= self.mixture.tilted_steps:
            return _Timers(rule, time, mean, variance)
        wanted = (self.mixture.time_factors != 1).any(axis=0)[rule[paths]]
        tilted = paths[wanted & (mean[paths] > LONG_SHARE * self._time) & (variance[paths] > MIN_VARIANCE)]
        time_factors = self.mixture.time_factors[self.proposal[self._paths[tilted]], rule[tilted]]
        minus_log_cdf = time_factors * random.standard_exponential(len(tilted))
        time[tilted] = mean[tilted] * distribution.quantile(minus_log_cdf, variance[tilted])
        if self.recorded:
            self.record.times.seen[rule[tilted], self._paths[tilted]] += minus_log_cdf
            self.record.times.expected[rule[tilted], self._paths[tilted]] += 1
        return _Timers(rule, time, mean, variance, tilted, minus_log_cdf)

    def _timer_log_ratios(self, mixture: Mixture, timers: _Timers, passed: FloatArray) -> FloatArray:
        """What the tilted times add. A time that was cut short counts only by its chance to last that long."""
        paths = timers.tilted
        time_factors, ended = mixture.time_factors[:, timers.rule[paths]], timers.time[paths] <= passed[paths]
        distribution = DISTRIBUTIONS[self.missions.distribution]
        elapsed = passed[paths] / timers.mean[paths]
        reached = np.maximum(distribution.minus_log_cdf(elapsed, timers.variance[paths]), 1e-100)
        lasted = np.log(np.expm1(-reached / time_factors) / np.expm1(-reached))
        return np.asarray(np.where(ended, timers.minus_log_cdf * (1 - 1 / time_factors) - np.log(time_factors), lasted))
