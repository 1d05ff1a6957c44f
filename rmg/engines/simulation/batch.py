"""What all batches of missions share: their draws, and how much likelier each proposal makes each mission."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np
from numpy.random import Generator

from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.chain.states import PackedStates

from .failure_biasing import BiasingLog
from .missions import MissionModel
from .mixture import Mixture
from .tilt import Counts, TiltRecord

MAX_STEPS = 100_000


class Batch(ABC):
    """Simulated missions. `endings` has the condition that ended each, or -1; `log_ratios` is [proposal, mission].

    With `logged`, `log` is kept for learning the failure biasing; with `recorded`, `record` for learning the tilt.
    `in_lots` has the numbers of the rules that have had to draw lots.
    """

    def __init__(
        self,
        missions: MissionModel,
        random: Generator,
        mixture: Mixture | None,
        size: int,
        *,
        logged: bool = False,
        recorded: bool = False,
    ) -> None:
        self.missions, self.random, self.mixture, self._time = missions, random, mixture, missions.model.time
        proposals, rules = len(mixture.proposals) if mixture else 1, len(missions.model.rules)
        self.log, self.logged, self.recorded = BiasingLog(), logged, recorded
        sizes = (len(missions.chances), rules, rules)
        self.record = TiltRecord(*(Counts.empty(items, size * recorded) for items in sizes))
        self.endings, self.steps = np.full(size, -1), 0
        self.in_lots: set[int] = set()
        self.proposal = np.zeros(size, int)
        if mixture and proposals > 1:
            self.proposal = random.choice(proposals, size, p=mixture.shares)
        # The time left when a mission's rate factors begin to hold, and when it last took a step.
        self.onset, self._last_time_left = np.full(size, np.inf), np.full(size, self._time)
        self.log_ratios, self.step_log_ratios = np.zeros((proposals, size)), np.zeros((proposals, size))
        if mixture and len(late := mixture.late_onset):
            self.onset = np.where(np.isin(self.proposal, late), self._time * random.random(size), np.inf)
            self.step_log_ratios[late] = -np.inf
        self._run(self._initial_states())
        self.add_late_onsets(np.arange(size), np.zeros(size))
        self.log_ratios += self.step_log_ratios

    @property
    def failure_weights(self) -> FloatArray:
        """The weight of each mission that failed, and 0 for one that did not or that the model merely cut short."""
        model = self.missions.model
        failed = np.array([*(name not in model.prunes for name in model.deaths), False])[self.endings]
        return np.where(failed, self.mixture.likelihood_ratios(self.log_ratios) if self.mixture else 1.0, 0.0)

    @property
    def scored_log_ratios(self) -> FloatArray:
        """As `log_ratios`, but such that each proposal alone would give a failed mission e to the minus this."""
        return self.log_ratios

    @abstractmethod
    def _run(self, states: PackedStates) -> None:
        """Flies the missions from these states."""

    def _initial_states(self) -> PackedStates:
        missions, size = self.missions, len(self.proposal)
        states = np.repeat(missions.layout.start(), size, axis=0)
        mixture = self.mixture
        tables = np.array(list(map(missions.biased_chances, mixture.proposals)) if mixture else [missions.chances])
        for draw, places in zip(missions.model.draws, missions.option_slices, strict=True):
            chances, biased = missions.chances[places], tables[:, places]
            sums, taken = np.cumsum(biased, axis=1)[self.proposal].T, np.zeros((len(chances), size))
            for _ in range(draw.repeats):
                chosen = (sums < (1 - self.random.random(size)) * sums[-1]).sum(axis=0)
                for place, option in enumerate(draw.options):
                    states[chosen == place] = missions.layout.after(states[chosen == place], option.updates)
                    taken[place] += chosen == place
            self.log_ratios += np.log(np.divide(biased, chances, out=np.ones_like(biased), where=chances > 0)) @ taken
            if self.logged:
                self.log.drawn += list(taken)
            if self.recorded:
                unusual = missions.unusual[places, None]
                self.record.draws.seen[places] = taken * unusual
                self.record.draws.expected[places] = draw.repeats * chances[:, None] * unusual
        return states

    def add_late_onsets(self, paths: IndexArray, left: FloatArray) -> None:
        """Adds the chance that a late onset came since the last step, up to which it changed nothing."""
        if self.mixture and len(self.mixture.late_onset):
            cells = np.ix_(self.mixture.late_onset, paths)
            with np.errstate(divide="ignore"):
                begun = np.log((self._last_time_left[paths] - left) / self._time)
            self.step_log_ratios[cells] = np.logaddexp(self.step_log_ratios[cells], begun)
            self._last_time_left[paths] = left

    def log_ratios_so_far(self, paths: IndexArray) -> FloatArray:
        """Of missions that are still under way, in which a late onset may be yet to come."""
        steps = self.step_log_ratios[:, paths]
        if self.mixture and len(late := self.mixture.late_onset):
            with np.errstate(divide="ignore"):
                steps[late] = np.logaddexp(steps[late], np.log(self._last_time_left[paths] / self._time))
        return np.asarray(self.log_ratios[:, paths] + steps)
