"""Runs many timed missions at once. In a step, each goes to its next transition, or the next instant that matters."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from rmg.base.diagnostics import error
from rmg.base.progress import progress
from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.engines.chain.firing import RuleFault, states_after
from rmg.engines.chain.states import PackedStates, StateBatch, unique_states
from rmg.engines.simulation.batch import MAX_STEPS, Batch
from rmg.engines.simulation.mixture import Mixture, Proposal
from rmg.engines.simulation.tilt import Tilt

from .biasing import Census
from .choices import Choices
from .clocks import Clocks
from .instants import after_instants
from .missions import TimedMissions
from .prospects import Channels, Prospects
from .race import Finish, Race, Situation
from .scorecard import Scorecard
from .settling import settled

_SURVEYED = 100
# After each so many steps, missions are given up if none has ended, and none is on course to.
_PATIENCE = 2000
# A fixed time that ends this close to an instant, as a share of the time since the start, ends after it.
_TIE = 1e-11


def surveyed(missions: TimedMissions) -> TimedMissions:
    """With the census of a few plain missions, which sets the size of a batch and the first bias."""
    plain = Proposal(missions.no_bias(), Tilt.none(len(missions.chances), len(missions.model.rules)))
    run = TimedBatch(missions, np.random.default_rng(0), Mixture((plain,), np.ones(1)), _SURVEYED, logged=True)
    return replace(missions, census=Census.of(run.log, run.steps, _SURVEYED))


class TimedBatch(Batch):
    missions: TimedMissions

    @property
    def failure_weights(self) -> FloatArray:
        return self._scorecard.totals if self._scorecard else super().failure_weights

    @property
    def scored_log_ratios(self) -> FloatArray:
        return self._scorecard.log_ratios if self._scorecard else self.log_ratios

    def _run(self, states: PackedStates) -> None:
        size, scoring = len(states), self.missions.scoring
        self._states, self._now, self._passed = states, np.zeros(size), np.zeros(size, np.intp)
        self._at_instant, self._choices = np.ones(size, bool), Choices(self)
        self._clocks, self._scorecard = Clocks(self, self._choices), Scorecard(self, scoring) if scoring else None
        self._settle(paths := np.arange(size))
        flying = size
        while len(paths := self._step(paths)):
            if not self.steps % 256:
                progress("simulating", self.steps, "steps of a mission")
            self.steps += 1
            if not self.steps % _PATIENCE:
                too_slow = self._now[paths].max() * MAX_STEPS < 0.9 * self._time * self.steps
                if self.steps >= MAX_STEPS or (too_slow and len(paths) == flying):
                    raise error(f"a mission takes more than {MAX_STEPS:,} steps", hint="shorten it, or use rmg solve")
                flying = len(paths)
        if self._scorecard:
            self._scorecard.close()

    def _step(self, paths: IndexArray) -> IndexArray:
        """Takes these missions one step on, and gives those that go on after it."""
        timetable = self.missions.timetable
        unique, place = unique_states(timetable.in_phase(self._states[paths], 0))
        prospects, phase = Prospects(self.missions, unique), timetable.phase_after[self._passed[paths]]
        down = (ending := prospects.ending[phase, place]) >= 0
        self.endings[paths[down]] = ending[down]
        if self._scorecard:
            self._scorecard.arrive(paths, down, self._now[paths], self._at_instant[paths])
        else:
            paths, place, phase, down = paths[~down], place[~down], phase[~down], down[~down]
        if not (len(paths) and self._time):
            return paths[:0]
        with self._located(paths):
            if fault := prospects.first_fault(phase, place):
                raise fault
        if self.mixture:
            self._choices.depth[paths] = np.minimum(self._choices.depth[paths], prospects.distances()[place])
        self._clocks.start(paths, prospects.general_rules, prospects.general[:, :, phase, place])
        (stop, spans), channels = prospects.next_stops(place, self._passed[paths]), prospects.channels()
        now, end = self._now[paths], timetable.times[stop]
        left = self._clocks.left[paths]
        rings = left < end - now - _TIE * end
        limit = np.where(rings, left, end - now)
        situation = Situation(
            self._choices.depth[paths], spans, timetable.lengths[phase], self._clocks.mean[paths], down
        )
        finish = self._finish(Race(channels, place, now, end - now), paths, situation, limit)
        rings &= ~finish.fires
        reaches = ~(finish.fires | rings)
        self._clocks.advance(paths, finish.waited, rings)
        self._now[paths], self._at_instant[paths] = (
            np.where(reaches, end, np.minimum(now + finish.waited, end)),
            reaches,
        )
        self._passed[paths] = np.searchsorted(timetable.times, self._now[paths]).clip(self._passed[paths], stop)
        if self._scorecard:
            self._scorecard.stay(paths, finish.waited, self._now[paths], reaches)
        going = ~reaches | (stop < len(timetable.times) - 1)
        self._pass_instants(paths[reaches & going], stop[reaches & going])
        self._fire_and_settle(paths, going, finish, rings, channels)
        return np.asarray(paths[going])

    def _finish(self, race: Race, paths: IndexArray, situation: Situation, limit: FloatArray) -> Finish:
        if not (self.mixture and len(race.rates)):
            return race.run(self.random, race.rates, limit)
        finish = race.run_biased(self, self.mixture, paths, situation, limit)
        self._choices.deepen(paths, finish.rare.astype(np.intp))
        return finish

    def _pass_instants(self, paths: IndexArray, instants: IndexArray) -> None:
        if len(paths):
            with self._located(paths):
                self._states[paths] = after_instants(self.missions, self._choices, paths, self._states[paths], instants)
            self._passed[paths] = instants + 1

    def _fire_and_settle(
        self, paths: IndexArray, going: BoolArray, finish: Finish, rings: BoolArray, channels: Channels
    ) -> None:
        timetable, fires = self.missions.timetable, finish.fires
        rule, phase = np.where(rings, self._clocks.rule[paths], -1), timetable.phase_after[self._passed[paths]]
        rule[fires], phase[fires] = channels.rule[finish.channel[fires]], channels.phase[finish.channel[fires]]
        moving, rule, phase, rings = paths[rule >= 0], rule[rule >= 0], phase[rule >= 0], rings[rule >= 0]
        before = StateBatch(self.missions.layout, timetable.in_phase(self._states[moving], phase))
        with self._located(moving):
            for index in np.unique(rule).tolist():
                rows = np.flatnonzero(rule == index)
                self._states[moving[rows]] = states_after(before, self.missions.model.rules[index], rows)
        self._settle(paths[going])
        # A rate that leads back to its state is no transition.
        self._clocks.stop(moving[rings | (self._states[moving] != before.states).any(axis=1)])

    def _settle(self, paths: IndexArray) -> None:
        with self._located(paths):
            self._states[paths] = settled(self.missions, self, self._choices, paths, self._states[paths])

    @contextmanager
    def _located(self, paths: IndexArray) -> Iterator[None]:
        """Turns a fault in the states of these missions into an error."""
        try:
            yield
        except RuleFault as fault:
            time = self._now[paths[fault.row]]
            raise fault.error([f"the first {time:.10g} h of a simulated mission"] * bool(time)) from None
