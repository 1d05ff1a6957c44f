"""What can happen from some states, in each phase that they may meet, and at which instant that first changes."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple, assert_never

import numpy as np

from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import ONE
from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.engines.chain.ageing import HazardTable
from rmg.engines.chain.firing import SHARE_TOLERANCE, RuleFault, checked_values
from rmg.engines.chain.states import PackedStates, StateBatch
from rmg.engines.simulation.moves import SHARE_LEFT
from rmg.engines.timeline.calendar import Schedule
from rmg.engines.timeline.hazards import Hazard
from rmg.model.types import Rule, Violation

from .missions import TimedMissions
from .profiles import Profile


class Channels(NamedTuple):
    """Each is a `rule` in a `phase`. Its rate is its `weights` [channel, state] times the profile of its `group`."""

    rule: IndexArray
    phase: IndexArray
    group: IndexArray
    weights: FloatArray
    profiles: list[Profile]


class Prospects:
    """The tables are [phase, state], and `general` is [rule, its mean, deviation or share, phase, state].

    `ending` is the first condition that holds, or -1. A fault is kept until a mission is really in that phase.
    """

    def __init__(self, missions: TimedMissions, states: PackedStates) -> None:
        self._missions, self._timetable, self._states = missions, missions.timetable, states
        phases = len(self._timetable.phases)
        self._shape = phases, len(states)
        every = np.concatenate([self._timetable.in_phase(states, phase) for phase in range(phases)])
        self._batch = batch = StateBatch(missions.layout, every)
        self.ending = batch.first_holding(missions.model.deaths.values()).reshape(self._shape)
        self._stops = np.zeros(len(every), bool)
        for rule in missions.model.rules if phases > 1 else ():
            # Any other kind is named in `_add`.
            if isinstance(rule.timing, Immediate):
                self._stops |= self._changes(rule)
        self._faults: dict[int, RuleFault] = {}
        self._hazards = HazardTable()
        self._weights: dict[Hazard | None, dict[int, FloatArray]] = defaultdict(dict)
        self._general: dict[int, FloatArray] = {}
        self._armed: dict[Schedule, BoolArray] = {}
        going = (self.ending.ravel() < 0) | (missions.scoring is not None)
        for index, rule in enumerate(missions.model.rules):
            self._add(index, rule, going)
        self.general_rules = np.array(list(self._general), np.intp)
        self.general = np.array(list(self._general.values())).reshape(len(self._general), 3, *self._shape)
        shares = self.general[:, 2].sum(axis=0).ravel()
        for row in np.flatnonzero((shares > 0) & (abs(shares - 1) > 10 * SHARE_TOLERANCE)).tolist():
            self._faults[row] = RuleFault(SHARE_LEFT, missions.model.rules[self.general_rules[0]], row, "use rmg solve")
        self._stops[list(self._faults)] = True

    def _changes(self, rule: Rule) -> BoolArray:
        """Where the rule is enabled, and would change the state."""
        batch, enabled = self._batch, self._batch(rule.guard)
        if not enabled.any():
            return enabled
        if rule.each:
            return np.asarray(enabled & (batch.layout.load(batch.states, rule.each) > 0) & bool(rule.updates))
        differs = [batch(value) != batch.layout.load(batch.states, name) for name, value in rule.updates]
        return np.asarray(enabled & np.any(differs, axis=0))

    def _add(self, index: int, rule: Rule, going: BoolArray) -> None:
        match timing := rule.timing:
            case Immediate():
                pass
            case Scheduled():
                if (schedule := self._timetable.scheduled.get(index)) and (armed := self._changes(rule)).any():
                    armed = armed & (self._batch(timing.share) != 0)
                    self._armed[schedule] = self._armed.get(schedule, False) | armed
            case Exponential() | General() | Ageing() | Violation():
                rows = np.flatnonzero(self._batch(rule.guard) & going)
                while len(rows):
                    try:
                        self._add_exit(index, rule, timing, rows)
                        break
                    except RuleFault as fault:
                        self._faults.setdefault(fault.row, fault)
                        rows = rows[rows != fault.row]
            case _:
                assert_never(timing)

    def _add_exit(
        self, index: int, rule: Rule, timing: Exponential | General | Ageing | Violation, rows: IndexArray
    ) -> None:
        batch, size = self._batch, len(self._batch.states)
        if isinstance(timing, Violation):
            raise RuleFault(timing.message, rule, int(rows[0]))
        if isinstance(timing, Ageing):
            factors, numbers = self._hazards.rates(batch, rule, rows)
            hazards = list(self._hazards.hazards)
            for number in np.unique(numbers[factors > 0]).tolist():
                own = self._weights[None if hazards[number].formula == ONE else hazards[number]]
                own[index] = np.bincount(rows, factors * (numbers == number), size).astype(float)
            return
        parts = zip(timing.parts, timing.part_names, timing.limits, strict=True)
        values = np.zeros((len(timing.parts), size))
        values[:, rows] = [checked_values(batch, rule, rows, *part) for part in parts]
        if isinstance(timing, General):
            self._general[index] = values * (values[2] > 0)
        else:
            self._weights[None][index] = values[0]

    def first_fault(self, phase: IndexArray, place: IndexArray) -> RuleFault | None:
        """That of the first of these states to have one in its phase, with its `row` among them."""
        cells = phase * len(self._states) + place
        if not self._faults or not len(found := np.flatnonzero(np.isin(cells, list(self._faults)))):
            return None
        return self._faults[int(cells[found[0]])].after(int(found[0]), [])

    def channels(self) -> Channels:
        found, weights, profiles = [], [], list[Profile]()
        for hazard, rules in self._weights.items():
            table = np.array(list(rules.values())).reshape(len(rules), *self._shape)
            for phase in np.flatnonzero(table.any(axis=(0, 2))).tolist():
                for index, row in zip(rules, table[:, phase], strict=True):
                    if row.any():
                        found.append((index, phase, len(profiles)))
                        weights.append(row)
                profiles.append(self._timetable.profile(hazard, phase))
        rule, phases, group = np.array(found, np.intp).reshape(-1, 3).T
        return Channels(rule, phases, group, np.array(weights).reshape(len(found), len(self._states)), profiles)

    def distances(self) -> FloatArray:
        """How far each state is from the start: in modes that differ, replicas that have moved, and steps of counts."""
        layout, states = self._missions.layout, self._timetable.in_phase(self._states, 0)
        found = np.zeros(len(states))
        differing = np.bitwise_or.reduce(states ^ layout.start(), axis=0)
        for name, (variable, word, shift, mask) in layout.fields.items():
            if differing[word] >> shift & mask:
                change = layout.load(states, name) - variable.start
                found += change != 0 if variable.labels else change.clip(0) if variable.counter else abs(change)
        return found

    def next_stops(self, place: IndexArray, passed: IndexArray) -> tuple[IndexArray, IndexArray]:
        """The first instant at which anything but the phase can change, or else the end of the mission.

        With it comes how many spans such instants cut the mission into.
        """
        timetable = self._timetable
        stop, spans = np.full(len(place), len(timetable.times) - 1), np.ones(len(place), np.intp)

        def watch(instants: IndexArray, watching: BoolArray) -> None:
            if len(instants) > 1 and len(rows := np.flatnonzero(watching)):
                found = instants[np.searchsorted(instants, passed[rows])]
                sooner = found < stop[rows]
                stop[rows[sooner]], spans[rows[sooner]] = found[sooner], len(instants)

        for schedule, armed in self._armed.items():
            for phase, own in enumerate(armed.reshape(self._shape)):
                if own.any():
                    watch(timetable.due(schedule, phase), own[place])
        if len(timetable.phases) > 1:
            current, down = timetable.phase_after[passed], self.ending >= 0
            is_down, general = down[current, place], self.general[:, :, current, place]
            for phase, stops in enumerate(self._stops.reshape(self._shape)):
                other_times = (self.general[:, :, phase, place] != general).any(axis=(0, 1))
                watch(timetable.entries[phase], stops[place] | (down[phase, place] != is_down) | other_times)
        return stop, spans
