"""The race of the rates over one span of each mission, with and without a bias."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.engines.simulation.batch import Batch
from rmg.engines.simulation.failure_biasing import BALANCED_SHARE, DEPTHS
from rmg.engines.simulation.missions import FAST_RATIO
from rmg.engines.simulation.mixture import Mixture

from .biasing import DOWN
from .profiles import Steady
from .prospects import Channels

# A span counts as no shorter than this share of those of its kind, or of its phase if that is shorter, so that no
# weight grows large towards its end.
_LEAST_SPAN = 0.05


class Finish(NamedTuple):
    """The hours `waited`, and whether a rate ended them. If so, its `channel`, and whether that was `rare`."""

    waited: FloatArray
    fires: BoolArray
    channel: IndexArray
    rare: BoolArray


class Situation(NamedTuple):
    """What sets each mission's context. `spans` is how many spans of this kind a mission has."""

    depth: IndexArray
    spans: IndexArray
    phase_length: FloatArray
    clock_mean: FloatArray
    down: BoolArray


class Race:
    """`rates` [channel, path] are the means over the `span`. A bias scales each, and keeps its course in time."""

    def __init__(self, channels: Channels, place: IndexArray, now: FloatArray, span: FloatArray) -> None:
        self._channels, self._now, self._span = channels, now, span
        self._levels = [profile.until(now) for profile in channels.profiles]
        self._means = np.ones((len(self._levels), len(now)))
        self._varying = [group for group, one in enumerate(channels.profiles) if not isinstance(one, Steady)]
        for group in self._varying:
            self._means[group] = self._gained(group, span) / np.where(span > 0, span, 1)
        self.rates = channels.weights[:, place]
        if self._varying:
            self.rates *= self._means[channels.group]

    def _gained(self, group: int, hours: FloatArray) -> FloatArray:
        return np.maximum(self._channels.profiles[group].until(self._now + hours) - self._levels[group], 0)

    def run(self, random: Generator, rates: FloatArray, limit: FloatArray) -> Finish:
        """At these mean rates, for no longer than the limit."""
        channels, size = self._channels, len(self._now)
        waited, fires, channel = limit.copy(), np.zeros(size, bool), np.zeros(size, np.intp)
        bounds = np.searchsorted(channels.group, np.arange(len(channels.profiles) + 1))
        for group, profile in enumerate(channels.profiles):
            own = rates[bounds[group] : bounds[group + 1]]
            with np.errstate(divide="ignore", over="ignore"):
                waits = random.standard_exponential(size) / own.sum(axis=0)
            rows = np.flatnonzero(waits < self._span)
            if group in self._varying:
                levels = self._levels[group][rows] + waits[rows] * self._means[group, rows]
                waits[rows] = np.maximum(profile.when(levels) - self._now[rows], 0)
            rows = rows[waits[rows] < waited[rows]]
            sums = np.cumsum(own[:, rows], axis=0)
            channel[rows] = bounds[group] + (sums < (1 - random.random(len(rows))) * sums[-1]).sum(axis=0)
            waited[rows], fires[rows] = waits[rows], True
        return Finish(waited, fires, channel, np.zeros(size, bool))

    def _exposures(self, waited: FloatArray) -> FloatArray:
        """[channel, path]: in how many hours its mean rate would have gathered as much as its true one has."""
        if not self._varying:
            return waited[None]
        found = np.tile(waited, (len(self._means), 1))
        for group in self._varying:
            found[group] = self._gained(group, waited) / np.where(self._means[group] > 0, self._means[group], 1)
        return found[self._channels.group]

    def _contexts(self, situation: Situation, mission: float) -> tuple[IndexArray, FloatArray, BoolArray]:
        """Each path's context; the rate in whose unit its extra rate is given; and its rare channels."""
        depth, spans, phase_length, clock_mean, down = situation
        least = _LEAST_SPAN * np.minimum(mission / spans, phase_length)
        window = np.where((spans > 1) | (depth > 0), np.maximum(self._span, least), mission)
        fastest = np.maximum(self.rates.max(axis=0), 1 / clock_mean)
        fast = fastest * window > FAST_RATIO
        rare = (self.rates > 0) & (self.rates < np.where(fast, fastest / FAST_RATIO, 1 / window))
        pace = np.ceil(np.log10(np.where(fast, fastest * mission, spans))).clip(0, DOWN - 1).astype(np.intp)
        return np.where(down, DOWN, pace) * DEPTHS + depth, np.where(fast, fastest, 1 / window), rare

    def run_biased(
        self, run: Batch, mixture: Mixture, paths: IndexArray, situation: Situation, limit: FloatArray
    ) -> Finish:
        """As `run`, and adds to the ratios, the log and the record of the batch."""
        channels, rates, columns, model = self._channels, self.rates, np.arange(len(paths)), run.missions.model
        items, proposal = channels.phase * len(model.rules) + channels.rule, run.proposal[paths]
        own = proposal[:1] if np.count_nonzero(mixture.shares) == 1 else proposal
        context, unit, rare = self._contexts(situation, model.time)
        weights, factors, n_rare = mixture.rule_weights[:, items], mixture.rate_factors[:, channels.rule], rare.sum(0)
        # [proposal, path]: the extra rate; what each rare channel gets of it; and what it gets for each unit of weight.
        extra = mixture.extra_rates[:, context] * (unit * (n_rare > 0))
        balanced = extra * (BALANCED_SHARE / np.maximum(n_rare, 1))
        per_weight = extra * (1 - BALANCED_SHARE) / np.maximum(weights @ rare.astype(float), 1e-100)
        added = rare * (weights[own].T * per_weight[proposal, columns] + balanced[proposal, columns])
        tilted = run.steps < mixture.tilted_steps and (run.recorded or bool((factors != 1).any()))
        after_onset = model.time - self._now < run.onset[paths]
        biased = (rates * np.where(after_onset, factors[own].T, 1) if tilted else rates) + added
        waited, fires, chosen, _ = self.run(run.random, biased, limit)
        exposures, was_rare = self._exposures(waited), fires & rare[chosen, columns]
        natural, rare_hours = np.where(fires, rates[chosen, columns], 1), rare * exposures
        raised = was_rare * (weights[:, chosen] * per_weight + balanced) / natural
        survived = per_weight * (weights @ rare_hours) + balanced * rare_hours.sum(axis=0)
        if tilted:
            survived += (factors - 1) @ (rates * exposures)
        run.add_late_onsets(paths, model.time - self._now)
        run.step_log_ratios[:, paths] += np.log(np.where(fires & tilted, factors[:, chosen], 1) + raised) - survived
        biased_share = np.divide(added[chosen, columns], biased[chosen, columns], out=np.zeros(len(paths)), where=fires)
        if run.logged:
            hours = np.divide(survived, extra, out=waited * (n_rare > 0) + 0 * extra, where=extra > 0)
            run.log.steps.append((paths, context, unit * hours[proposal, columns], items[chosen], biased_share))
        if run.recorded and tilted:
            run.record.firings.seen[channels.rule[chosen], paths] += (fires & after_onset) * (1 - biased_share)
            for rule, expected in zip(channels.rule, rates * exposures * after_onset, strict=True):
                run.record.firings.expected[rule, paths] += expected
        return Finish(waited, fires, chosen, was_rare)
