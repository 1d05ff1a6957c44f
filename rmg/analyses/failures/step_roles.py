"""Decides, from a block's own state graph, from which states each of its transitions is a failure."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from rmg.base.diagnostics import Diagnostic
from rmg.base.expressions.build import number
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.compiler.aggregate.rules import declared_failure, destination
from rmg.compiler.design.types import NOF

from .block_graph import (
    CONDITIONS,
    OUTPUTS,
    VALUES,
    BlockGraph,
    Comparison,
    Edge,
    distances,
    distances_to,
    with_value,
)
from .chance_roles import ChanceRoles
from .choices import State
from .draw_roles import DrawRoles
from .events import MAX_RECOVERY_HOURS, onset_of

# A routine step is this many times faster than its block's failures. It is also due this many times in a mission, or
# keeps its block away from the start for this share of the time that it spends there.
_FASTER, _DUE, _DUTY = 30, 3, 0.25
# A counter that only ever goes on, over a wider range than this, counts damage and not phases.
_MAX_PHASES = 12
# Rates within these factors are alike, and comparable. A step that is due this often in a mission is to be expected.
_ALIKE, _COMPARABLE, _EXPECTED = 3, 10, 0.5
# Per hour: what takes up to a day is a delay, and what takes 1,000 hours or more is a lifetime.
_DELAY_RATE, _LIFETIME_RATE = 1 / 24, 1e-3


class Verdict(NamedTuple):
    """Whether a step is a failure, and whether that is `sure`. A `routine` one is normal, whatever its outputs do."""

    fails: bool
    sure: bool = True
    routine: bool = False


class StepRoles:
    """Judges a block's steps. For each that is ever a failure, `failures` says from which states it is one.

    `upstream` gives the rates of the failures that can reach the block's inputs, with 0 for one from the start.
    """

    def __init__(self, graph: BlockGraph, drawn: DrawRoles, upstream: Callable[[], Sequence[float]]) -> None:
        self._graph, self._usual, self._time = graph, drawn.usual, graph.time
        nominal = range(graph.nominal_inputs)
        self.starts = drawn.fault_free | {
            graph.choices.settled(one, row) for one in drawn.fault_free for row in nominal
        }
        self._chances = chances = ChanceRoles(graph, drawn.usual)
        self.split_names = chances.split_names
        self._transitions = [step.transition for step in graph.model.steps]
        self._change = {edge: graph.compare(edge.source, edge.target, drawn.usual) for edge in graph.edges}
        sticking = self._mark_stuck_outputs()
        self._harmful = set(filter(self._harms, graph.edges))
        self._harmless = [edge for edge in graph.edges if edge not in self._harmful]
        self._forward = [one for one in self._harmless if not self._change[one].helps and one.target not in self.starts]
        self._to_harm = distances_to((edge.source for edge in self._harmful), self._forward)
        self._to_start = distances_to(self.starts, self._harmless)
        away = distances(((edge.source, edge.target) for edge in graph.edges), [drawn.usual])
        self._edges: list[list[Edge]] = [[] for _ in self._transitions]
        for edge in sorted(graph.edges, key=lambda edge: (away[edge.source], edge)):
            self._edges[edge.step].append(edge)
        self.failures: dict[int, dict[State, bool]] = {}
        self.doubts: dict[int, Diagnostic] = {}
        quick = list(filter(self._quick, range(len(self._transitions))))
        for step in range(len(self._transitions)):
            if step in graph.at_once or (step in chances.failures and not self._stated(step)):
                self._record_chance(step)
            elif step not in quick:
                self._record(
                    step, Verdict(fails=True, sure=sticking[step]) if step in sticking else self._verdict(step)
                )
        # What is quick is a consequence of a failure, unless it does harm with no failure before it.
        ordinary = (one for one in self._harmless if one.nominal and not self.is_failure(one))
        fault_free = distances(((edge.source, edge.target) for edge in ordinary), self.starts)
        for step in quick:
            first = (edge for edge in self._edges[step] if edge.nominal and fault_free[edge.source] < math.inf)
            harm = [
                one for one in first if self._wears(one) or (one in self._harmful and self._change[one].by != VALUES)
            ]
            # Harm that a date is sure to bring is how the mission goes.
            if harm and graph.has_rate(step):
                self._record(step, Verdict(fails=True))
        free = (one for one in graph.edges if one.nominal and not self.is_failure(one))
        self._fault_free = distances(((edge.source, edge.target) for edge in free), self.starts)
        self._drop_consequences(upstream)

    def _record_chance(self, step: int) -> None:
        chances, transition = self._chances, self._transitions[step]
        where = chances.failures.get(step, {})
        if any(where.values()) or (not where and self._declared(step)):
            self.failures[step] = where
        if step in chances.doubtful:
            self.doubts[step] = self._doubt(step, fails=step in self.failures)
        if step in chances.effects:
            message = (
                f"in {self._graph.model.body.block}, '{destination(transition)}' has no other outcome AT ONCE that is "
                "no failure, so there it is an effect of what comes before it"
            )
            hint = "state AS FAILURE at the step that leads to it, or give it a share below 1"
            self.doubts[step] = Diagnostic("warning", message, transition.span, hint)

    def _mark_stuck_outputs(self) -> dict[int, bool]:
        """Gives the steps that make an output stick at good, each with whether that is sure, and marks them as harm.

        A sound block has nothing to repair, so a slow step to "better" outputs is harm, and the way back is none.
        """
        changes, found = self._change, {}
        for edge, change in changes.items():
            slow = not self._prompt(edge.rate) and edge.step not in self._graph.at_once | self._chances.certain
            if edge.source in self.starts and change.helps and change.by < CONDITIONS and slow:
                transition = self._transitions[edge.step]
                # If the way back is the slower one, the block may start failed.
                back = [one.rate for one in changes if (one.target, one.source) == edge[:2]]
                if declared_failure(transition) or not (transition.role or max(back, default=math.inf) <= edge.rate):
                    found[edge.step] = self._stated(edge.step) or change.by != OUTPUTS
        for edge, change in changes.items() if found else ():
            before, after = (self._graph.compare(self._usual, end, self._usual) for end in edge[:2])
            sticks = edge.step in found and change.helps and after.helps
            frees = change.harms and before.helps and not (after.worse or after.better)
            if change.by < CONDITIONS and (sticks or frees):
                changes[edge] = Comparison(change.by, worse=sticks, better=frees)
        return found

    def _prompt(self, rate: float) -> bool:
        return rate >= _DELAY_RATE or rate * self._time >= _DUE

    @cached_property
    def primary_failures(self) -> list[Edge]:
        """The failures that need no other before them, and those that are stated, where each can first happen."""
        firsts = (
            next((one for one in self._edges[step] if self.is_failure(one) and self._is_primary(one)), None)
            for step in self.failures
        )
        return [edge for edge in firsts if edge]

    def _is_primary(self, edge: Edge) -> bool:
        return self._stated(edge.step) or (edge.nominal and self._fault_free[edge.source] < math.inf)

    def _drop_consequences(self, upstream: Callable[[], Sequence[float]]) -> None:
        """Unmarks late effects: steps that need a failure before them, and then come far sooner than one."""
        edges = self._graph.edges
        for step in sorted(self.failures.keys() - {one.step for one in self.primary_failures}):
            if self._stated(step) or not (edge := next(filter(self.is_failure, self._edges[step]), None)):
                continue
            if not self._graph.has_rate(step) or self._ages(step) or self._fails_on_demand_too(step):
                continue
            before = distances_to([edge.source], edges)
            rates = [one.rate for one in self.primary_failures if before[one.target] < math.inf]
            if not edge.nominal or any(not one.nominal and before[one.target] < math.inf for one in edges):
                rates += upstream()
            if not rates and not edge.nominal and self._fault_free[edge.source] < math.inf:
                continue  # No failure can bring that input about.
            verdict = self._judge_follow_on(edge.rate, [rate for rate in rates if rate] or [0.0])
            if not verdict.fails:
                del self.failures[step]
                self.doubts.pop(step, None)
            if not verdict.sure:
                self.doubts[step] = self._doubt(step, fails=verdict.fails)

    def _fails_on_demand_too(self, step: int) -> bool:
        """Whether it enters the mode of a failure on demand, as where a unit can fail to run and to start."""
        modes = {self._transitions[one].mode for one in self._graph.at_once & self.failures.keys()}
        return self._transitions[step].mode in modes - {None}

    def _ages(self, step: int) -> bool:
        return onset_of(self._transitions[step]) == "ageing"

    def _judge_follow_on(self, rate: float, earlier: Sequence[float]) -> Verdict:
        slowest, fastest = min(earlier), max(earlier)
        if rate >= _DELAY_RATE and rate > _COMPARABLE * slowest:
            return Verdict(fails=False, sure=rate >= _FASTER * fastest)
        if rate <= (_ALIKE if rate > _LIFETIME_RATE else _COMPARABLE) * fastest:
            return Verdict(fails=True)
        far_faster = rate >= _FASTER * fastest > 0
        if rate * self._time >= _DUE or (far_faster and rate > _LIFETIME_RATE):
            return Verdict(fails=False, sure=False)
        return Verdict(fails=True, sure=not far_faster or rate * self._time < _EXPECTED)

    def propagating_steps(self) -> frozenset[int]:
        """The steps that take a failure further, as its detection or its effect, and nowhere put an end to one."""

        def ends(edge: Edge) -> bool:
            helps = self._change[edge].helps and not self._graph.silences(edge.source, edge.target)
            restores = self._fault_free[edge.target] < self._fault_free[edge.source] == math.inf
            return helps or self._undoes_wear(edge) or restores

        return frozenset(
            step
            for step, (transition, edges) in enumerate(zip(self._transitions, self._edges, strict=True))
            if edges and not (transition.role and transition.role.kind == "repair") and not any(map(ends, edges))
        )

    def _stated(self, step: int) -> bool:
        transition = self._transitions[step]
        return transition.failure or transition.check or transition.role is not None

    def _declared(self, step: int) -> bool:
        return bool(declared_failure(self._transitions[step]))

    def _quick(self, step: int) -> bool:
        """Whether it is sure to follow soon, or at its date, so that it adds no chance to what came before."""
        timing: Exponential | General | Ageing | Immediate | Scheduled = self._transitions[step].timing
        if isinstance(timing, Immediate | Scheduled):
            return (isinstance(timing, Immediate) or step in self._chances.certain) and not self._stated(step)
        lasts = isinstance(timing, General) and any(edge.rate <= 1 / MAX_RECOVERY_HOURS for edge in self._edges[step])
        return timing.fast and not lasts and not self._stated(step)

    def _harms(self, edge: Edge) -> bool:
        if self._stated(edge.step):
            return self._declared(edge.step)
        return self._change[edge].harms

    def is_failure(self, edge: Edge) -> bool:
        return self.failures.get(edge.step, {}).get(edge.source, False)

    @cached_property
    def _counters(self) -> dict[tuple[int, int], defaultdict[State, float]]:
        """For each variable and direction in which it alone makes something worse, how far each state is from that."""
        brinks = defaultdict(list)
        for edge in self._harmful:
            for place, direction in _moves(edge):
                alone = with_value(edge.source, place, edge.target[place])
                if self._graph.compare(edge.source, alone, self._usual).harms:
                    brinks[place, direction].append(edge.source)
        return {move: distances_to(states, self._forward) for move, states in brinks.items()}

    def _wears(self, edge: Edge) -> bool:
        """Whether it moves a counter towards harm. Where harm lies both ways, only a move from the start counts."""
        return any(
            (distance := self._counters.get((place, direction))) is not None
            and distance[edge.target] < distance[edge.source]
            and not (self._returns(edge, place, direction) and (place, -direction) in self._counters)
            for place, direction in _moves(edge)
        )

    def _returns(self, edge: Edge, place: int, direction: int) -> bool:
        return (self._usual[place] - edge.source[place]) * direction > 0

    def _undoes_wear(self, edge: Edge) -> bool:
        return any(
            (distance := self._counters.get((place, -direction))) is not None
            and distance[edge.target] > distance[edge.source]
            for place, direction in _moves(edge)
        )

    def _repairs(self, edge: Edge) -> bool:
        if edge in self._harmful or self._wears(edge):
            return False
        if edge.source in self.starts:
            return self._undoes_wear(edge) or (self._change[edge].helps and self._change[edge].by == OUTPUTS)
        safer = self._to_harm[edge.target] > self._to_harm[edge.source]
        return edge.target in self.starts or self._change[edge].helps or self._undoes_wear(edge) or safer

    @cached_property
    def _to_repair(self) -> defaultdict[State, float]:
        return distances_to((edge.source for edge in self._harmless if self._repairs(edge)), self._harmless)

    def _impaired(self, state: State) -> bool:
        change = self._graph.compare(self._usual, state, self._usual)
        return change.worse and change.by in (OUTPUTS, CONDITIONS)

    def _leads_back(self, edge: Edge) -> bool:
        if edge.source in self.starts or self._wears(edge):
            return self._repairs(edge)
        nearer = self._to_repair[edge.target] < self._to_repair[edge.source]
        riskier = self._to_harm[edge.target] < self._to_harm[edge.source]
        return self._repairs(edge) or (nearer and (self._impaired(edge.source) or not riskier))

    def _verdict(self, step: int) -> Verdict:
        """Judges a transition where it first can happen."""
        if self._stated(step):
            return Verdict(fails=self._declared(step), routine=not self._declared(step))
        if not self._edges[step]:
            sure = self._graph.complete and (step not in self._graph.fleeting or self._resets(step))
            return Verdict(fails=not self._resets(step), sure=sure)
        edge = self._edges[step][0]
        if step in self._graph.schedules and self._finds_a_failure(edge):
            return Verdict(fails=False, routine=True)
        change = self._change[edge]
        if change.worse and change.by < CONDITIONS and (change.by == OUTPUTS or not change.better):
            return self._judge_worse_outputs(edge)
        if (change.harms and change.by == CONDITIONS) or (
            edge.source in self.starts and self._graph.nears_a_condition(edge)
        ):
            counts = len({one.source[place] for one in self._edges[step] for place, _ in _moves(edge)}) > 1
            return Verdict(fails=True, sure=counts or (not self._return_rate(edge) and edge.rate * self._time < _DUE))
        if self._graph.silences(edge.source, edge.target) and edge.source not in self.starts:
            return self._judge_silencing(edge)
        if edge.source in self.starts and edge.nominal and change.helps and OUTPUTS < change.by < CONDITIONS:
            return Verdict(fails=False, sure=False)
        if edge not in self._harmful and self._leads_back(edge):
            return Verdict(fails=False)
        if self._impaired(edge.source) and not self._wears(edge):
            repairable = self._to_repair[edge.target] < math.inf or self._to_repair[edge.source] == math.inf
            return Verdict(fails=False, sure=repairable)
        return self._judge_hidden(edge)

    def _finds_a_failure(self, edge: Edge) -> bool:
        """Whether it is on the way back to the start, even if that first takes the block out of service."""
        home = distances_to(self.starts, (one for one in self._graph.edges if not self._declared(one.step)))
        return edge.source not in self.starts and not self._wears(edge) and home[edge.target] < home[edge.source]

    def _resets(self, step: int) -> bool:
        transition = self._transitions[step]
        starts = {one.name: number(value) for one, value in zip(self._graph.variables, self._usual, strict=True)}
        return transition.mode in (None, NOF) and all(starts[name] == value for name, value in transition.updates)

    def _judge_worse_outputs(self, edge: Edge) -> Verdict:
        """A step to worse outputs is a failure, unless it may be how an earlier one is found and taken to repair."""
        returns = edge.source not in self.starts and self._to_start[edge.target] < self._to_start[edge.source]
        if returns and edge.rate >= _FASTER * self._rate_into(edge.source, edge.step) > 0:
            return Verdict(fails=False, sure=False, routine=True)
        if self._change[edge].better:
            return Verdict(fails=not returns, sure=False)
        return Verdict(fails=True)

    def _judge_silencing(self, edge: Edge) -> Verdict:
        """Judges a step that stops a wrong output. That is detection if it is quick, but a wrong unit can also fail."""
        if edge.rate >= _FASTER * self._rate_into(edge.source, edge.step):
            return Verdict(fails=False)
        return Verdict(fails=edge.rate <= self._rate_into(edge.target, edge.step), sure=False)

    def _rate_into(self, state: State, besides: int) -> float:
        entries = (one for one in self._harmful if one.target == state and one.step != besides)
        return max((one.rate for one in entries if not self._quick(one.step)), default=0.0)

    def _judge_hidden(self, edge: Edge) -> Verdict:
        """Judges a step that no output shows. Only pace tells wear and lost redundancy from phases and duty cycles."""
        own = [one for one in self._harmful if one.step == edge.step and self._change[one].by != VALUES]
        repeated = distances(((one.source, one.target) for one in self._edges[edge.step]), [edge.target])
        if any(self._wears(edge) or repeated[one.source] < math.inf for one in own):
            return Verdict(fails=True)
        others = self._harmful - set(own)
        others = {one for one in others if self._change[one].by != VALUES or self._stated(one.step)}
        harm_rate = max((one.rate for one in others if not self._quick(one.step)), default=0.0)
        safer = self._graph.safer(edge.target, edge.source) and self._to_harm[edge.target] >= self._to_harm[edge.source]
        if safer and not self._wears(edge):
            # A lower rate of harm may also come from having lost a unit.
            before, after = ({(one.step, one.rate) for one in self._harmful if one.source == end} for end in edge[:2])
            return Verdict(fails=False, sure=before == after, routine=True)
        back = self._return_rate(edge)
        often = edge.rate * self._time >= _DUE or (back > 0 and (harm_rate > 0 or edge.rate >= _DUTY * back))
        often |= harm_rate > 0 and (edge.rate * self._time >= _EXPECTED or edge.rate >= _DELAY_RATE)
        spans = (self._graph.variables[place].high - self._graph.variables[place].low for place, _ in _moves(edge))
        piles_up = not back and len(self._edges[edge.step]) > 1 and max(spans, default=0) > _MAX_PHASES
        if often and edge.rate >= _FASTER * harm_rate and not piles_up and not self._ages(edge.step):
            return Verdict(fails=False, sure=False, routine=True)
        return Verdict(fails=True, sure=bool(own) or not back or self._wears(edge))

    def _return_rate(self, edge: Edge) -> float:
        """The rate at which slow steps begin to undo it with no harm on the way; 0 if they cannot."""
        slow = [one for one in self._harmless if not self._quick(one.step) and self._graph.has_rate(one.step)]
        slow += (one for one in self._harmful if self._change[one].by == VALUES and not self._stated(one.step))
        usable = (one for one in slow if one.step != edge.step or one.source == edge.target)
        distance = distances_to([edge.source], usable)
        exits = (one for one in slow if one.source == edge.target)
        return sum(one.rate for one in exits if distance[one.target] < distance[one.source])

    def _record(self, step: int, verdict: Verdict) -> None:
        if not verdict.sure:
            self.doubts[step] = self._doubt(step, fails=verdict.fails)
        if verdict.routine:
            return
        fails: dict[State, bool] = {}
        for edge in self._edges[step]:
            fails[edge.source] = fails.get(edge.source, False) or self._fails_at(edge, verdict)
        if any(fails.values()) or (verdict.fails and not fails):
            self.failures[step] = fails

    def _fails_at(self, edge: Edge, verdict: Verdict) -> bool:
        if self._stated(edge.step) or edge == self._edges[edge.step][0]:
            return verdict.fails
        if self._wears(edge) or (edge in self._harmful and self._change[edge].by != VALUES):
            return True
        if self._graph.silences(edge.source, edge.target) or self._graph.nears_a_condition(edge):
            return verdict.fails
        repairs = self._impaired(edge.source) and self._leads_back(edge)
        helps = repairs or self._change[edge].helps or edge.target in self.starts
        return verdict.fails and not (helps or self._undoes_wear(edge))

    def _doubt(self, step: int, *, fails: bool) -> Diagnostic:
        transition = self._transitions[step]
        message = (
            f"in {self._graph.model.body.block}, the state graph does not show whether "
            f"'{destination(transition)}' is a failure; it is taken as {'one' if fails else 'none'}"
        )
        timing = transition.span.text
        hint = f"end it with '{timing} AS FAILURE;', or with AS NORMAL or AS REPAIR"
        return Diagnostic("warning", message, transition.span, hint)

    def first_failures(self) -> dict[int, Edge]:
        """Each failing step, where it can first be a failure."""
        firsts = {step: next(filter(self.is_failure, self._edges[step]), None) for step in self.failures}
        return {step: edge for step, edge in firsts.items() if edge}

    def earlier_failures(self, steps: Sequence[int]) -> list[float]:
        """For each step, the fewest failures of this block that must come before it."""
        free = [(edge.source, edge.target) for edge in self._graph.edges if not self.is_failure(edge)]
        needed: dict[State, int] = {}
        level, count = list(self.starts), 0
        while level:
            needed = {**dict.fromkeys(distances(free, level), count), **needed}
            level = [one.target for one in self._graph.edges if one.source in needed and one.target not in needed]
            count += 1
        return [
            min((needed.get(edge.source, math.inf) for edge in self._edges[step]), default=math.inf) for step in steps
        ]


def _moves(edge: Edge) -> Iterator[tuple[int, int]]:
    """The state variables that it changes, each with its direction."""
    for place in range(1, len(edge.source)):
        if edge.source[place] != edge.target[place]:
            yield place, 1 if edge.target[place] > edge.source[place] else -1
