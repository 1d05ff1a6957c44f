"""Flies many missions at once, a step at a time, and keeps how much likelier each way of biasing makes each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from rmg.base.diagnostics import error
from rmg.base.progress import progress
from rmg.engines.chain.states import Batch, Floats, Indices, Packed

from .bias import DEPTHS, EVEN, Log
from .distributions import DISTRIBUTIONS
from .missions import BUSY, LONG, RARE_CHANCE, Flags, Missions
from .mixture import Mixture
from .tilt import Counts, Record

_MOST_STEPS = 100_000
# A time with a smaller spread is as good as fixed.
_LEAST_SPREAD = 1e-8


class _Timers(NamedTuple):
    """Each path's general rule or -1, its time and its mean, both infinite where there is none; and its spread.

    `hurried` are the paths whose time some way hurries, and `earliness` goes with those.
    """

    rule: Indices
    time: Floats
    mean: Floats
    spread: Floats
    hurried: Indices
    earliness: Floats


class Flight:
    """`endings` has the condition that ended each mission, or -1. `ratios` are logarithms, [way, mission].

    With `logged`, `log` is kept for learning the pushes; with `recorded`, `record` for learning the tilt.
    """

    def __init__(
        self,
        missions: Missions,
        random: Generator,
        mixture: Mixture | None,
        size: int,
        logged: bool = False,
        recorded: bool = False,
    ) -> None:
        self._missions, self._random, self._mixture, self._time = missions, random, mixture, missions.model.time
        ways, rules = len(mixture.ways) if mixture else 1, len(missions.model.rules)
        self.log, self._logged, self._recorded = Log(), logged, recorded
        sizes = (len(missions.chances), rules, rules)
        self.record = Record(*(Counts.empty(items, size * recorded) for items in sizes))
        self.endings, self.steps = np.full(size, -1), 0
        self._way = random.choice(ways, size, p=mixture.shares) if mixture and ways > 1 else np.zeros(size, int)
        # What is left of each mission when its way's speeds begin to hold; and, for all ways, when it last took a step.
        self._onset, self._last_left = np.full(size, np.inf), np.full(size, self._time)
        self.ratios, self._in_flight = np.zeros((ways, size)), np.zeros((ways, size))
        if mixture and len(mixture.late):
            self._onset = np.where(np.isin(self._way, mixture.late), self._time * random.random(size), np.inf)
            self._in_flight[mixture.late] = -np.inf
        self._paths, self._left, self._depths = np.arange(size), np.full(size, self._time), np.zeros((2, size), int)
        self._fly(self._drawn())
        self._begin_late_ways(np.arange(size), np.zeros(size))
        self.ratios += self._in_flight

    @property
    def scores(self) -> Floats:
        """The weight of each mission that failed, and 0 for one that did not or that the model merely cut short."""
        model = self._missions.model
        failed = np.array([*(name not in model.prunes for name in model.deaths), False])[self.endings]
        return np.where(failed, self._mixture.weights(self.ratios) if self._mixture else 1.0, 0.0)

    def _fly(self, states: Packed) -> None:
        missions, model = self._missions, self._missions.model
        while self.steps < _MOST_STEPS:
            batch = Batch(missions.layout, states)
            for index, condition in reversed(list(enumerate(model.deaths.values()))):
                self.endings[self._paths[batch(condition)]] = index
            alive = self.endings[self._paths] < 0
            if not alive.any() or not model.rules or not model.time:
                return
            chosen, waited = self._step(batch, alive)
            going = alive & (waited < self._left)
            states = missions.after(batch, np.where(going, chosen, -1))[going]
            self._paths, self._left, self._depths = (
                self._paths[going],
                (self._left - waited)[going],
                self._depths[:, going],
            )
            if not self.steps % 256:
                progress("simulating", self.steps, "steps of a mission")
            self.steps += 1
        raise error(f"a mission takes more than {_MOST_STEPS:,} steps", hint="shorten it, or use rmg solve")

    def _drawn(self) -> Packed:
        missions, size = self._missions, len(self._way)
        states = np.repeat(missions.layout.start(), size, axis=0)
        tables = np.array(
            [missions.biased_chances(way) for way in self._mixture.ways] if self._mixture else [missions.chances]
        )
        for draw, places in zip(missions.model.draws, missions.places, strict=True):
            chances, biased = missions.chances[places], tables[:, places]
            sums, taken = np.cumsum(biased, axis=1)[self._way].T, np.zeros((len(chances), size))
            for _ in range(draw.times):
                chosen = (sums < (1 - self._random.random(size)) * sums[-1]).sum(axis=0)
                for place, option in enumerate(draw.options):
                    states[chosen == place] = missions.layout.after(states[chosen == place], option.updates)
                    taken[place] += chosen == place
            self.ratios += np.log(np.divide(biased, chances, out=np.ones_like(biased), where=chances > 0)) @ taken
            if self._logged:
                self.log.drawn += list(taken)
            if self._recorded:
                unusual = missions.unusual[places, None]
                self.record.draws.seen[places] = taken * unusual
                self.record.draws.expected[places] = draw.times * chances[:, None] * unusual
        return states

    def _begin_late_ways(self, paths: Indices, left: Floats) -> None:
        """Adds the chance that a late way began since the last step, up to which it changed nothing."""
        if self._mixture and len(self._mixture.late):
            cells = np.ix_(self._mixture.late, paths)
            with np.errstate(divide="ignore"):
                begun = np.log((self._last_left[paths] - left) / self._time)
            self._in_flight[cells] = np.logaddexp(self._in_flight[cells], begun)
            self._last_left[paths] = left

    def _step(self, batch: Batch, alive: Flags) -> tuple[Indices, Floats]:
        """Each path's rule and waiting time."""
        rates, timed = self._missions.rates(batch, alive)
        timers = self._timers(timed)
        if self._mixture:
            chosen, waited, fires = self._biased_race(self._mixture, rates, timers)
        else:
            chosen, waited, fires = self._race(rates, timers)
        return np.where(fires, chosen, timers.rule), waited

    def _race(self, rates: Floats, timers: _Timers) -> tuple[Indices, Floats, Flags]:
        """The first exponential rule, the time to the first exit of any kind, and whether that rule fires."""
        sums, size = np.cumsum(rates, axis=0), len(self._paths)
        with np.errstate(divide="ignore"):
            waited = self._random.standard_exponential(size) / sums[-1]
        chosen = np.minimum((sums < (1 - self._random.random(size)) * sums[-1]).sum(axis=0), len(rates) - 1)
        return chosen, np.minimum(waited, timers.time), (waited < timers.time) & (waited < self._left)

    def _biased_race(self, mixture: Mixture, rates: Floats, timers: _Timers) -> tuple[Indices, Floats, Flags]:
        paths, depths, columns = self._paths, self._depths, np.arange(len(self._paths))
        way, single = self._way[paths], np.count_nonzero(mixture.shares) == 1
        own = way[:1] if single else way
        fastest = np.maximum(rates.max(axis=0), 1 / timers.mean)
        busy = fastest * self._time > BUSY
        rare = (rates > 0) & (rates < np.where(busy, fastest / BUSY, 1 / self._time))
        context, rares = np.where(busy, DEPTHS + depths[1], depths[0]), rare.sum(axis=0)
        unit = np.where(busy, fastest, 1 / self._time) * (rares > 0)
        # [way, path]: the extra rate; what each rare rule gets of it; and what it gets for each unit of favour.
        extra = mixture.pushes[:, context] * unit
        even = extra * (EVEN / np.maximum(rares, 1))
        favoured = extra * (1 - EVEN) / np.maximum(mixture.favours @ rare.astype(float), 1e-100)
        pushed = rare * (mixture.favours[own].T * favoured[way, columns] + even[way, columns])
        tilted = self.steps < mixture.reach and (self._recorded or bool((mixture.speeds != 1).any()))
        sped = self._left < self._onset[paths]
        biased = (rates * np.where(sped, mixture.speeds[own].T, 1) if tilted else rates) + pushed
        chosen, waited, fires = self._race(biased, timers)
        passed, natural = np.minimum(waited, self._left), np.where(fires, rates[chosen, columns], 1)
        was_rare = fires & rare[chosen, columns]
        raised = was_rare * (mixture.favours[:, chosen] * favoured + even) / natural
        if tilted:
            gained = np.log(np.where(fires, mixture.speeds[:, chosen], 1) + raised)
            gained -= (extra + (mixture.speeds - 1) @ rates) * passed
        else:
            gained = np.log1p(raised) - extra * passed
        if len(timers.hurried):
            gained[:, timers.hurried] += self._hurry_gains(mixture, timers, passed)
        self._begin_late_ways(paths, self._left)
        self._in_flight[:, paths] += gained
        owed = np.divide(pushed[chosen, columns], biased[chosen, columns], out=np.zeros(len(paths)), where=fires)
        if self._logged:
            self.log.steps.append((paths, context, unit * passed, chosen, owed))
        if self._recorded and tilted:
            self.record.firings.seen[chosen, paths] += (fires & sped) * (1 - owed)
            self.record.firings.expected[:, paths] += rates * (passed * sped)
        depths[:] = np.clip([depths[0] + (was_rare & ~busy), (depths[1] + 2 * was_rare - 1) * busy], 0, DEPTHS - 1)
        return chosen, waited, fires

    def _timers(self, timed: dict[int, Floats]) -> _Timers:
        size, random, none = len(self._paths), self._random, np.empty(0, np.intp)
        rule, time, mean, spread = np.full(size, -1), np.full(size, np.inf), np.full(size, np.inf), np.ones(size)
        if not timed:
            return _Timers(rule, time, mean, spread, none, np.empty(0))
        means, deviations, shares = np.array(list(timed.values())).transpose(1, 0, 2)
        paths = np.flatnonzero(shares.any(axis=0))
        drawn = np.where(shares > 0, np.maximum(shares, RARE_CHANCE * bool(self._mixture)), 0)[:, paths]
        sums = np.cumsum(drawn, axis=0)
        chosen = (sums < (1 - random.random(len(paths))) * sums[-1]).sum(axis=0)
        if self._mixture:
            raised = drawn[chosen, np.arange(len(paths))] / (shares[chosen, paths] * sums[-1])
            self.ratios[:, self._paths[paths]] += np.log(raised)
        rule[paths], mean[paths] = np.array(list(timed))[chosen], means[chosen, paths]
        spread[paths] = np.maximum((deviations[chosen, paths] / mean[paths]) ** 2, 1e-24)
        distribution = DISTRIBUTIONS[self._missions.distribution]
        time[paths] = mean[paths] * distribution.drawn(random, spread[paths])
        if not self._mixture or self.steps >= self._mixture.reach:
            return _Timers(rule, time, mean, spread, none, np.empty(0))
        wanted = (self._mixture.hurries != 1).any(axis=0)[rule[paths]]
        hurried = paths[wanted & (mean[paths] > LONG * self._time) & (spread[paths] > _LEAST_SPREAD)]
        hurries = self._mixture.hurries[self._way[self._paths[hurried]], rule[hurried]]
        earliness = hurries * random.standard_exponential(len(hurried))
        time[hurried] = mean[hurried] * distribution.value(earliness, spread[hurried])
        if self._recorded:
            self.record.earliness.seen[rule[hurried], self._paths[hurried]] += earliness
            self.record.earliness.expected[rule[hurried], self._paths[hurried]] += 1
        return _Timers(rule, time, mean, spread, hurried, earliness)

    def _hurry_gains(self, mixture: Mixture, timers: _Timers, passed: Floats) -> Floats:
        """A time that was cut short counts only by its chance to last that long."""
        paths = timers.hurried
        hurries, ended = mixture.hurries[:, timers.rule[paths]], timers.time[paths] <= passed[paths]
        distribution = DISTRIBUTIONS[self._missions.distribution]
        reached = np.maximum(distribution.earliness(passed[paths] / timers.mean[paths], timers.spread[paths]), 1e-100)
        lasted = np.log(np.expm1(-reached / hurries) / np.expm1(-reached))
        return np.where(ended, timers.earliness * (1 - 1 / hurries) - np.log(hurries), lasted)
