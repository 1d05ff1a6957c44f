"""Finds the states that a model with a calendar or ageing can reach before a horizon, instant by instant."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from rmg.base.expressions.timing import Ageing
from rmg.engines.arrays import BoolArray, FloatArray, IndexArray, Int32Array
from rmg.engines.timeline.calendar import Calendar, calendar_of, schedules_of
from rmg.model.features import MEMORYLESS, TIMELESS, refuse_all_but
from rmg.model.types import GlobalModel, Rule

from .ageing import HazardTable
from .explore import DeathClassifier, Explorer
from .firing import RuleFault
from .instants import Instants
from .limits import Limits
from .states import StateBatch
from .timed_types import AgeingTransitions, Jumps, TimedChain
from .types import Chain

# After so many different sets of possible states, any state that was found counts as possible at later instants.
_MAX_SETS = 200
_FEW_RETURNS, _MAX_STRETCHES = 8, 1000


def explore_timed(
    model: GlobalModel,
    horizon: float,
    limits: Limits | int,
    classify: DeathClassifier | None = None,
    calendar: Calendar | None = None,
) -> TimedChain:
    """`classify` may stand in for the death conditions. A `calendar` may hold more schedules than the model."""
    if model.varies_in_time:
        hint = "write the time as a rate with FAST, or as AT ONCE; rmg simulate takes the model as it is"
        refuse_all_but(MEMORYLESS, model.rules, "a model with a calendar or ageing", hint)
    limits = Limits.for_states(limits) if isinstance(limits, int) else limits
    explorer = _TimedExplorer(model, limits, classify, calendar or calendar_of(schedules_of(model), horizon))
    explorer.fly()
    return explorer.timed_chain()


class _TimedExplorer(Explorer):
    """Tries what is due only in the states that are possible by then, so as to show no fault that cannot arise."""

    kinds = (*TIMELESS, *MEMORYLESS)

    def __init__(
        self, model: GlobalModel, limits: Limits, classify: DeathClassifier | None, calendar: Calendar
    ) -> None:
        self._calendar = calendar
        self._jumps: list[list[Jumps]] = [[] for _ in calendar.due_sets]
        self._jump_log: list[tuple[Int32Array, Int32Array, float]] = []
        self._tried = [np.zeros(0, bool) for _ in calendar.due_sets]
        self._hazards = HazardTable()
        self._graph = csr_array((0, 0))
        super().__init__(model, limits, classify)
        self._instants = Instants(model, self.layout, limits)

    def ageing_weights(self, batch: StateBatch, rule: Rule, sources: IndexArray) -> FloatArray:
        return self._hazards.rates(batch, rule, sources)[0]

    def fly(self) -> None:
        times, due = self._calendar.times, self._calendar.due
        possible = self._marked(self.starts)
        done = 0
        if len(due) and times[0] == 0:
            possible, done = self._after_instant(possible, 0), 1
        self.expand_all()
        if done == len(due):
            return
        sets = {self._with_followers(possible).tobytes(): 0}
        listed, at = list(sets), 0
        leads_to: dict[tuple[int, int], int] = {}
        stretch_leads_to: dict[tuple[int, bytes], int] = {}
        for begin, end in _stretches(due, done):
            if (stretch := (at, due[begin:end].tobytes())) in stretch_leads_to:
                at = stretch_leads_to[stretch]
                continue
            for instant, kind in enumerate(due[begin:end].tolist(), begin):
                if (after := leads_to.get((at, kind))) is None:
                    if len(sets) > _MAX_SETS:
                        self._fly_from_all_states(instant)
                        return
                    possible = self._after_instant(np.frombuffer(listed[at], bool), instant)
                    self.expand_all()
                    key = self._with_followers(possible).tobytes()
                    after = leads_to[at, kind] = sets.setdefault(key, len(sets))
                    listed += [key] * (after == len(listed))
                    if all(leads_to.get((after, other)) == after for other in range(len(self._jumps))):
                        return
                at = after
            stretch_leads_to[stretch] = at

    def _fly_from_all_states(self, first: int) -> None:
        covered = [0] * len(self._jumps)
        for instant, kind in enumerate(self._calendar.due[first:].tolist(), first):
            if covered[kind] < len(self.table):
                states = np.arange(covered[kind], len(self.table), dtype=np.int32)
                covered[kind] = len(self.table)
                self._try(states, instant)
                self.expand_all()

    def _marked(self, states: Int32Array) -> BoolArray:
        return np.bincount(states[states >= 0], minlength=len(self.table)) > 0

    def _with_followers(self, marked: BoolArray) -> BoolArray:
        """With all the states to which rates lead from them, and without the unmarked ones at the end."""
        size = len(self.table)
        if self._graph.shape[0] != size:
            source, target, _ = self.edges()
            live = target >= 0
            self._graph = csr_array((np.ones(live.sum(), bool), (source[live], target[live])), shape=(size, size))
        marked = np.pad(marked, (0, size - len(marked)))
        fresh = np.flatnonzero(marked)
        while len(fresh):
            reached = self._graph[fresh].indices
            fresh = np.unique(reached[~marked[reached]])
            marked[fresh] = True
        return marked[: np.flatnonzero(marked).max(initial=-1) + 1]

    def _after_instant(self, possible: BoolArray, instant: int) -> BoolArray:
        self._try(np.flatnonzero(possible).astype(np.int32), instant)
        possible = np.pad(possible, (0, len(self.table) - len(possible)))
        source, target, _ = self._joined(self._calendar.due[instant])
        return (possible & ~self._marked(source)) | self._marked(target[possible[source]])

    def _try(self, states: Int32Array, instant: int) -> None:
        """Adds the jumps of those of the states that have not met such an instant yet."""
        kind, time = int(self._calendar.due[instant]), float(self._calendar.times[instant])
        if len(self._tried[kind]) < len(self.table):
            self._tried[kind] = np.pad(self._tried[kind], (0, len(self.table)))
        states = states[~self._tried[kind][states]]
        self._tried[kind][states] = True
        for begin in range(0, len(states), self.batch_size):
            some = states[begin : begin + self.batch_size]
            try:
                found = self._instants.outcomes(self.table.states[some], self._calendar.due_sets[kind])
                found = self.settled(found, _instant_label(time))
            except RuleFault as fault:
                fault.message += f" at {time:.10g} h" * (not fault.steps)
                raise fault.error(self.path_to(int(some[fault.row]))) from None
            source, target = some[found.origin], self.numbers_of(found.states)
            moves = np.isin(source, source[source != target])
            self._jumps[kind].append(jumps := Jumps(source[moves], target[moves], found.chance[moves]))
            self._jump_log.append((jumps.source, jumps.target, time))
            self.count_jumps(len(jumps.source))

    def _joined(self, kind: int) -> tuple[Int32Array, Int32Array, FloatArray]:
        none = np.empty(0, np.int32)
        parts = [(none, none, np.empty(0)), *((one.source, one.target, one.share) for one in self._jumps[kind])]
        source, target, share = map(np.concatenate, zip(*parts, strict=True))
        return source, target, share

    def other_ways(self) -> Iterator[tuple[Int32Array, Int32Array, str]]:
        return ((source, target, _instant_label(time)) for source, target, time in self._jump_log)

    def timed_chain(self) -> TimedChain:
        chain, jumps = self.chain(), []
        for source, target, share in map(self._joined, range(len(self._jumps))):
            jumps.append(Jumps(source, np.where(target < 0, chain.n_live - 1 - target, target), share))
        hazard = self._hazard_numbers(chain)
        ages = hazard >= 0
        source, target, rule, weight = chain.source, chain.target, chain.rule, chain.weight
        hazards = tuple(self._hazards.hazards)
        ageing = AgeingTransitions(source[ages], target[ages], rule[ages], weight[ages], hazard[ages], hazards)
        constant = replace(chain, more_assumptions=(*chain.assumptions, *self._instants.assumptions))
        constant = replace(constant, source=source[~ages], target=target[~ages], rule=rule[~ages], weight=weight[~ages])
        return TimedChain(constant, ageing, self._calendar, tuple(jumps))

    def _hazard_numbers(self, chain: Chain) -> Int32Array:
        """For each transition; -1 for any other kind than ageing."""
        numbers = np.full(len(chain.source), -1, np.int32)
        for rule, edges in zip(chain.model.rules, chain.transitions_by_rule, strict=True):
            for begin in range(0, len(edges) if isinstance(rule.timing, Ageing) else 0, self.batch_size):
                some = edges[begin : begin + self.batch_size]
                batch = StateBatch(self.layout, chain.states[chain.source[some]])
                numbers[some] = self._hazards.rates(batch, rule, np.arange(len(some)))[1]
        return numbers


def _stretches(due: Int32Array, first: int) -> Iterator[tuple[int, int]]:
    """Runs of instants, cut at the rarest kind that keeps coming back, so that in a long mission most are alike."""
    counts = np.bincount(due)
    cuts = np.flatnonzero(due == np.where(counts > _FEW_RETURNS, counts, len(due) + 1).argmin())
    return pairwise([first, *cuts[cuts > first][:: 1 + len(cuts) // _MAX_STRETCHES].tolist(), len(due)])


def _instant_label(time: float) -> str:
    return f"what is due at {time:.10g} h"
