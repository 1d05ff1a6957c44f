"""The probability of each state of many independent parts that may follow a calendar and age."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array

from rmg.engines.arrays import BoolArray, FloatArray, IndexArray, Int32Array
from rmg.engines.bdd.levels import Level, StateClasses
from rmg.engines.bdd.part_chains import ChainTemplate, PartCTMC
from rmg.engines.ctmc.equations import EPSILON, TINY
from rmg.engines.timeline.breakpoints import clocks, period_of
from rmg.engines.timeline.calendar import SAME_INSTANT, Calendar, Schedule, calendar_of
from rmg.engines.timeline.cumulative import CumulativeHazard
from rmg.engines.timeline.equations import TimedEquations
from rmg.engines.timeline.hazards import Hazard
from rmg.engines.timeline.solver import Timeline

# The error of a probability below this is taken as absolute, as near underflow its relative error says nothing.
_FAINT = 1e-230
# Values and their absolute errors, both as [function, time].
Totals = tuple[FloatArray, FloatArray]
_Cells = tuple[IndexArray, IndexArray, FloatArray]


def _hazards(template: ChainTemplate) -> list[Hazard]:
    return [hazard for hazard in template.by_hazard if hazard is not None]


class _Batch:
    """Parts with one calendar, side by side in one `timeline`. Each has its `states` there."""

    def __init__(self, ctmcs: Sequence[PartCTMC], horizon: float) -> None:
        ends = np.cumsum([one.chain.n_live for one in ctmcs]).tolist()
        self.states = {one: slice(end - one.chain.n_live, end) for one, end in zip(ctmcs, ends, strict=True)}
        self._size, calendar = ends[-1], calendar_of(ctmcs[0].template.schedules, horizon)
        rates: list[_Cells] = []
        ageing: dict[Hazard, list[_Cells]] = defaultdict(list)
        jumps: list[list[_Cells]] = [[] for _ in calendar.due_sets]
        for ctmc, states in self.states.items():
            source, target = (states.start + one.astype(np.intp) for one in ctmc.template.flowing)
            for hazard, own in ctmc.template.by_hazard.items():
                (rates if hazard is None else ageing[hazard]).append((source[own], target[own], ctmc.weights[own]))
            for cells, due in zip(jumps, calendar.due_sets, strict=True):
                source, target, share = ctmc.template.jumps_at[due]
                cells.append((states.start + source, states.start + target, share))
        start = np.concatenate([one.chain.start for one in ctmcs])
        hazards = tuple((hazard, self._matrix(cells)) for hazard, cells in ageing.items())
        equations = TimedEquations(start, self._matrix(rates), hazards, calendar, tuple(map(self._matrix, jumps)))
        self.timeline = Timeline(equations)

    def _matrix(self, cells: Sequence[_Cells]) -> csr_array:
        source, target, values = map(np.concatenate, zip(*cells, strict=True))
        return csr_array((values, (source, target)), shape=(self._size, self._size))


class TimedParts:
    """What a diagram needs of the parts at its levels, up to a horizon. One time takes `numbers_per_time` numbers."""

    def __init__(self, levels: Mapping[int, Level], horizon: float) -> None:
        self.levels, self.horizon = levels, horizon
        self.ctmcs = {place: level.ctmc for place, level in levels.items() if level.ctmc}
        templates = dict.fromkeys(one.template for one in self.ctmcs.values())
        hazards = dict.fromkeys(hazard for template in templates for hazard in _hazards(template))
        breaks = {hazard: hazard.breakpoints(horizon) for hazard in hazards}
        keys = {one: (one.schedules, frozenset(breaks[h].tobytes() for h in _hazards(one))) for one in templates}
        alike: dict[Hashable, list[PartCTMC]] = defaultdict(list)
        for ctmc in dict.fromkeys(self.ctmcs.values()):
            alike[keys[ctmc.template]].append(ctmc)
        self._batches = [_Batch(ctmcs, horizon) for ctmcs in alike.values()]
        # For each hazard, the periods after which its ages start again, which may be infinite; and its breakpoints.
        self.ages = [(set(map(period_of, clocks(hazard.formula))), found) for hazard, found in breaks.items()]
        self.schedules = frozenset[Schedule]().union(*(schedules for schedules, _ in keys.values()))
        self.numbers_per_time = 3 * sum(one.chain.n_live for one in self.ctmcs.values())
        self.max_rate = sum(
            float(np.bincount(one.chain.source, one.rates).max(initial=0)) for one in self.ctmcs.values()
        )
        self._cumulative = cache(lambda hazard: CumulativeHazard(hazard, horizon))

    @cached_property
    def calendar(self) -> Calendar:
        return calendar_of(self.schedules, self.horizon)

    def at(self, times: FloatArray, offsets: FloatArray | None = None) -> PartStates:
        """Just before what is due at the times or, with offsets, so long after it."""
        states: dict[PartCTMC, FloatArray] = {}
        errors: dict[PartCTMC, FloatArray] = {}
        slack = 0.0
        for batch in self._batches:
            values, unsure = batch.timeline.at(times, offsets=offsets)
            faint = values < _FAINT
            slack = max(slack, float((values * unsure)[faint].max(initial=0)))
            worst = np.maximum.reduceat(
                np.where(faint, 0, unsure), [one.start for one in batch.states.values()], axis=1
            )
            by_state = np.ascontiguousarray(values.T)
            states.update((ctmc, by_state[own]) for ctmc, own in batch.states.items())
            errors.update(zip(batch.states, worst.T + 4 * EPSILON, strict=True))
        error = sum((errors[one] for one in self.ctmcs.values()), np.zeros(len(times)))
        return PartStates(self, times, offsets, states, error, slack * self.numbers_per_time)

    def drifts(self, times: FloatArray, later: FloatArray) -> FloatArray:
        """The most that a probability differs at the later time, as a share of itself, as [part, time]."""
        states = self.at(np.append(times, later)).states
        found = np.zeros((len(self.ctmcs), len(times)))
        for row, ctmc in zip(found, self.ctmcs.values(), strict=True):
            before, after = np.split(states[ctmc], 2, axis=1)
            changes = abs(after - before)
            row[:] = (np.where(changes > TINY, changes, 0) / np.maximum(before, TINY)).max(axis=0)
        return np.minimum(found, 1e100)

    def most_exposure(self, place: int, chosen: BoolArray, times: FloatArray) -> FloatArray:
        """Whatever its states, the part makes no chosen move by each time with a chance of exp(-this) or more."""
        ctmc, classes, total = self.ctmcs[place], self.levels[place].classes, np.zeros(len(times))
        source, weights = ctmc.template.flowing[0], ctmc.weights * np.append(chosen, False)[classes.move_of]
        for hazard, own in ctmc.template.by_hazard.items():
            if most := np.bincount(source[own], weights[own]).max(initial=0):
                total += most * (times if hazard is None else self._cumulative(hazard).at(times))
        wanted = [move for move, one in zip(classes.moves, chosen.tolist(), strict=True) if one]
        if ctmc.timed and (rows := [row for row, move in enumerate(classes.at_instants) if move in wanted]):
            calendar = ctmc.timed.calendar
            shares = [_jump_readout(ctmc.template, classes, due)[rows].sum(axis=0).max() for due in calendar.due_sets]
            with np.errstate(divide="ignore"):
                each = -np.log1p(-np.minimum(shares, 1))
            total += np.append(0, np.cumsum(each[calendar.due]))[calendar.count_before(times)]
        return total


class PartStates:
    """The parts at some times. A product with a factor from each has the relative `error` [time], plus the `slack`."""

    def __init__(
        self,
        parts: TimedParts,
        times: FloatArray,
        offsets: FloatArray | None,
        states: Mapping[PartCTMC, FloatArray],
        error: FloatArray,
        slack: float,
    ) -> None:
        self._parts, self._times, self.states, self.error, self.slack = parts, times, states, error, slack
        self._hazard = cache(lambda hazard: hazard.at(times, 0.0 if offsets is None else offsets))
        self._chances: dict[int, FloatArray] = {}

    def __len__(self) -> int:
        return len(self._times)

    def chances(self, place: int) -> FloatArray:
        """[class, time]"""
        if place not in self._chances:
            self._chances[place] = self._parts.levels[place].classes.members @ self.states[self._parts.ctmcs[place]]
        return self._chances[place]

    def flows(self, place: int) -> FloatArray:
        """[move, time]"""
        ctmc, classes = self._parts.ctmcs[place], self._parts.levels[place].classes
        states, source = self.states[ctmc], ctmc.template.flowing[0]
        found = np.zeros((len(classes.moves), len(self)))
        for hazard, own in ctmc.template.by_hazard.items():
            rates = np.zeros((len(classes.moves) + 1, len(states)))
            np.add.at(rates, (classes.move_of[own], source[own]), ctmc.weights[own])
            found += (rates[:-1] @ states) * (1.0 if hazard is None else self._hazard(hazard))
        return found

    def jumps(self, place: int) -> FloatArray:
        """For states just before the times, the chance of each of the classes' pairs `at_instants`, as [pair, time]."""
        ctmc, classes = self._parts.ctmcs[place], self._parts.levels[place].classes
        found = np.pad(self.chances(place), ((0, len(classes.jumps)), (0, 0)))
        if ctmc.timed and classes.jumps:
            kinds = _kinds_at(ctmc.timed.calendar, self._times)
            for kind in np.unique(kinds[kinds >= 0]).tolist():
                readout = _jump_readout(ctmc.template, classes, ctmc.timed.calendar.due_sets[kind])
                found[:, kinds == kind] = readout @ self.states[ctmc][:, kinds == kind]
        return found


def _kinds_at(calendar: Calendar, times: FloatArray) -> Int32Array:
    """The number of the set that is due at each time, or -1."""
    following = calendar.count_before(times)
    due = np.append(calendar.times, np.inf)[following] <= times * (1 + SAME_INSTANT)
    return np.where(due, np.append(calendar.due, -1)[following], -1)


def _jump_readout(template: ChainTemplate, classes: StateClasses, due: frozenset[Schedule]) -> FloatArray:
    """From each state, the chance of each of the pairs `at_instants`, as [pair, state]."""
    source, target, share = template.jumps_at[due]
    of_state, rows = classes.members.argmax(axis=0), {pair: row for row, pair in enumerate(classes.at_instants)}
    found = np.zeros((len(rows), len(of_state)))
    pairs = zip(of_state[source].tolist(), of_state[target].tolist(), strict=True)
    np.add.at(found, (np.array([rows[pair] for pair in pairs], np.intp), source), share)
    return found
