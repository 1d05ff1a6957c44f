"""The states of one block alone, the steps between them, and how its outputs compare from one state to another."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain, islice, product
from typing import NamedTuple, assert_never
from warnings import catch_warnings

import numpy as np
from scipy.sparse import csc_array, diags_array
from scipy.sparse.linalg import MatrixRankWarning, spsolve

from rmg.base.expressions.build import number, with_time
from rmg.base.expressions.templates import expand_templates
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import Expr, Number, names, walk
from rmg.compiler.aggregate.rules import declared_failure
from rmg.compiler.design.types import BAD, MODE, NIL
from rmg.compiler.local.types import LocalModel
from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.chain.states import StateBatch, StateLayout
from rmg.engines.timeline.calendar import Schedule
from rmg.model.types import Constant, GlobalModel, Variable

from .choices import Choices, Option, Situation, State

# How the system's conditions read the block's own variables: terms that grow towards failure if their sign is 1.
ConditionTerms = tuple[tuple[Expr, int], ...]
# What two states are compared by. The first in which they differ decides.
OUTPUTS, OUTPUTS_AT_OTHER_INPUTS, CONDITIONS, VALUES = range(4)

_MAX_STATES, _MAX_INPUTS, _MAX_STARTS, _SHORT_RANGE = 3000, 243, 64, 12
# Two risks that differ by less than this share may be equal.
_RESOLUTION = 1e-7
# Per hour: what stands for a step in no time where rates are compared.
_AT_ONCE = 1e3
# The shares of the mission at which an ageing rate is tried: uneven, so as not to keep in step with a period.
_SAMPLED_AGES = tuple((place * math.sqrt(0.5)) % 1 for place in range(1, 17))


class Edge(NamedTuple):
    """A step between states. It is `nominal` if it can be taken while every input is good and has its first value.

    Any phase is nominal, but for a fast step that it sets off. A step that takes time ends where the block settles.
    """

    source: State
    target: State
    step: int
    rate: float
    nominal: bool


class Comparison(NamedTuple):
    """Whether one state is worse or better than another, and `by` what. It is both if some outputs go each way."""

    by: int
    worse: bool
    better: bool

    @property
    def harms(self) -> bool:
        return self.worse and not self.better

    @property
    def helps(self) -> bool:
        return self.better and not self.worse


@dataclass(frozen=True, eq=False)
class _Outputs:
    """What a state gives, as [input, output] with the nominal input first. Good is 0, nil 1 and bad 2."""

    characteristics: IndexArray
    outcomes: IndexArray
    condition_terms: FloatArray


class BlockGraph:
    """One block's state graph, under any input that can arrive. A long counter skips values where nothing changes.

    The outputs of a state are those once it has settled. `phases` names the inputs that a PHASE drives.
    """

    def __init__(
        self,
        model: LocalModel,
        parameters: Mapping[str, float],
        terms: ConditionTerms,
        time: float,
        phases: Collection[str] = (),
    ) -> None:
        self.model, self._condition_terms, self.time = model, terms, time
        body = model.body
        driven = [one.name for port in body.outputs for one in port.elements] + [one.name for one in body.feedback]
        self.outputs = [name for name in dict.fromkeys(driven) if name in model.ocds]
        self.variables = [Variable(MODE, 0, len(model.modes) - 1, 0, "", "", model.modes)]
        self.variables += (Variable(one.name, one.low, one.high, one.start, "", "") for one in model.states)
        conditions = [holds for name in self.outputs for holds in model.ocds[name].values()]
        for step in model.steps:
            conditions += (step.enabled, *dict(step.transition.updates).values())
        read = set(names(*conditions, *(part for step in model.steps for part in step.transition.timing.parts)))
        inputs = [
            Variable(name, 0, len(outcomes) - 1, 0, "", "", body.input_signals[name].outcomes)
            for name in model.arriving
            if name in read and (outcomes := body.input_signals[name].outcomes)
        ]
        arriving = [
            [place for place, label in enumerate(one.labels) if label in model.arriving[one.name]] for one in inputs
        ]
        self._phases = frozenset(phases)

        def has_failed(case: Sequence[int]) -> bool:
            values = zip(inputs, case, arriving, strict=True)
            return any(value != possible[0] and one.name not in phases for one, value, possible in values)

        cases = sorted(_input_cases(arriving), key=has_failed)
        self._inputs = np.array(cases, float)
        # The nominal combinations come first.
        self.nominal_inputs = sum(not has_failed(case) for case in cases)
        # For each combination, each input that gives a phase, with its outcome.
        self.phases_of_inputs = [
            [(one.name, one.labels[value]) for one, value in zip(inputs, case, strict=True) if one.name in phases]
            for case in cases
        ]
        constants = tuple(Constant(name, Number(value), value, "") for name, value in parameters.items())
        self._layout = StateLayout(GlobalModel("", "", constants, (*self.variables, *inputs), {}, (), (), {}, 0))
        self._seen: dict[State, _Outputs] = {}
        self._alike: dict[bytes, _Outputs] = {}
        self._compared = cache(_compared)
        self._sampled_values = self._values_to_sample([*conditions, *(term for term, _ in terms)])
        # For each variable, the probability of each value that it can start with.
        self.start_chances: list[dict[int, float]] = [{0: 1.0}]
        for state in model.states:
            shares: dict[int, float] = defaultdict(float)
            for value, chance in state.chances:
                shares[value] += self._number(chance)
            self.start_chances.append({value: one for value, one in shares.items() if one > 0} or {state.start: 1.0})
        self.edges: list[Edge] = []
        self.complete = len(self._inputs) == math.prod(map(len, arriving)) and not self._sampled_values
        timings: list[Exponential | General | Ageing | Immediate | Scheduled]
        timings = [step.transition.timing for step in model.steps]
        self.schedules = {step: self._schedule(one) for step, one in enumerate(timings) if isinstance(one, Scheduled)}
        self.at_once = {step for step, one in enumerate(timings) if isinstance(one, Immediate)}
        # The dated steps, and those in no time, that each situation allows.
        self.dated: dict[Situation, list[Option]] = {}
        self._unsettled: dict[Situation, list[Option]] = {}
        self.choices = Choices(self._unsettled, self.usual_option)
        # The steps that take time, and of which nothing is left once the block has settled.
        self.fleeting: set[int] = set()
        self._explore()

    def _schedule(self, timing: Scheduled) -> Schedule:
        return Schedule(self._number(timing.first), math.inf if timing.period is None else self._number(timing.period))

    def has_rate(self, step: int) -> bool:
        return step not in self.schedules and step not in self.at_once

    def _number(self, expr: Expr) -> float:
        return float(StateBatch(self._layout, self._layout.start())(expr)[0])

    def _values_to_sample(self, conditions: Sequence[Expr]) -> dict[int, list[int]]:
        if math.prod(len(values) for values in self.model.values.values()) * len(self.model.modes) <= _MAX_STATES:
            return {}
        nodes = walk(*map(self._layout.with_constants, conditions))
        written = {round(node.value) for node in nodes if isinstance(node, Number) and math.isfinite(node.value)}
        stops = {}
        for place, state in enumerate(self.model.states, 1):
            if state.high - state.low > _SHORT_RANGE:
                marks = {*written, state.low, state.high, state.start, *(value for value, _ in state.chances)}
                near = {mark + offset for mark in marks for offset in (-1, 0, 1)}
                stops[place] = sorted(value for value in near if state.low <= value <= state.high)
        return stops

    def _batch(self, states: Sequence[State]) -> StateBatch:
        """Each state with each input."""
        own, inputs = np.array(states, float), self._inputs
        table = np.hstack([np.repeat(own, len(inputs), axis=0), np.tile(inputs, (len(own), 1))])
        packed = np.zeros((len(table), self._layout.words), np.uint64)
        for name, column in zip(self._layout.fields, table.T, strict=True):
            self._layout.store(packed, name, column)
        return StateBatch(self._layout, packed)

    def _explore(self) -> None:
        likeliest = [sorted(shares, key=lambda value: (-shares[value], value)) for shares in self.start_chances]
        first = tuple(values[0] for values in likeliest)
        starts = chain(
            (with_value(first, place, value) for place, values in enumerate(likeliest) for value in values),
            (with_value(first, 0, self.model.modes.index(one.mode)) for one in self.model.latent),
            islice(product(*likeliest), _MAX_STARTS),
        )
        level = list(seen := dict.fromkeys(starts))
        moves: list[tuple[Edge, int]] = []
        while level and len(seen) <= _MAX_STATES:
            self._evaluate(level)
            moves += (found := list(self._exits(level)))
            level = [state for state in dict.fromkeys(edge.target for edge, _ in found) if state not in seen]
            seen.update(dict.fromkeys(level))
        self._evaluate(level)
        self.complete &= not level
        edges: dict[tuple[State, State, int], Edge] = {}
        for edge, inputs in moves:
            if (target := self.choices.settled(edge.target, inputs)) != edge.source:
                edges.setdefault((edge.source, target, edge.step), edge._replace(target=target))
        self.edges = list(edges.values())
        self.fleeting = {edge.step for edge, _ in moves} - {edge.step for edge in self.edges}
        self._settle_outputs()

    def _settle_outputs(self) -> None:
        settled = {}
        for state in dict.fromkeys(state for state, _ in self._unsettled):
            ends = [self._seen[self.choices.settled(state, inputs)] for inputs in range(len(self._inputs))]
            characteristics = np.array([end.characteristics[inputs] for inputs, end in enumerate(ends)])
            outcomes = np.array([end.outcomes[inputs] for inputs, end in enumerate(ends)])
            settled[state] = _Outputs(characteristics, outcomes, ends[0].condition_terms)
        self._seen |= settled

    def usual_option(self, options: Sequence[Option], inputs: int) -> Option:
        """The likeliest of those that no other is plainly better than. For a split, nominal inputs tell."""

        def rank(option: Option) -> tuple[object, ...]:
            transition = self.model.steps[option.step].transition
            judged = not transition.role and not (transition.split and inputs)
            beaten = judged and any(self.is_worse(option.target, other.target) for other in rivals)
            harm = self.severity(option.target)
            return bool(declared_failure(transition)), beaten, -round(option.share, 12), harm, option.target

        rivals = [one for one in options if not declared_failure(self.model.steps[one.step].transition)]
        return min(options, key=rank) if len(options) > 1 else options[0]

    def is_worse(self, state: State, than: State) -> bool:
        """Whether some output or condition is worse for some input, and none is better for any."""
        self._evaluate((state, than))
        new, old = self._seen[state], self._seen[than]
        change = np.append(new.characteristics - old.characteristics, new.condition_terms - old.condition_terms)
        return bool((change > 0).any() and not (change < 0).any())

    def _rates(self, batch: StateBatch, step: int) -> FloatArray:
        """How often it happens in an hour, roughly, for each row; for a step that has a share, that share."""
        match timing := self.model.steps[step].transition.timing.map(expand_templates):
            case Exponential() | Immediate() | Scheduled():
                return batch(timing.weight)
            case General():
                return np.asarray(batch(timing.weight) / np.maximum(batch(timing.mean), np.finfo(float).tiny))
            case Ageing():
                tried = [batch(with_time(timing.rate, number(age * (self.time or 1)))) for age in _SAMPLED_AGES]
                # It may begin later than any of these times.
                return np.asarray(np.maximum(np.nan_to_num(np.mean(tried, axis=0)), np.finfo(float).tiny))
        assert_never(timing)

    def _pace(self, step: int) -> float:
        """What turns its weight into a rate."""
        if (schedule := self.schedules.get(step)) is None:
            return _AT_ONCE if step in self.at_once else 1.0
        return 1 / max(schedule.period if math.isfinite(schedule.period) else self.time, 1 / _AT_ONCE)

    def _exits(self, states: Sequence[State]) -> Iterator[tuple[Edge, int]]:
        """Each with its inputs. Splits are drawn first, then comes what else takes no time, and only then the rest."""
        batch, each, steps = self._batch(states), len(self._inputs), self.model.steps
        # For each row, who has a step in no time there: a split by its name, or the block itself.
        acting = np.full(len(batch.states), None, object)
        in_turn = sorted(range(len(steps)), key=lambda one: (one not in self.at_once, not steps[one].transition.split))
        for index in in_turn:
            step, transition, rates = steps[index], steps[index].transition, self._rates(batch, index)
            free = np.equal(acting, np.array(None)) | ((acting == transition.split) & (index in self.at_once))
            rows = np.flatnonzero(batch(expand_templates(step.enabled)) & (rates > 0) & free)
            after = np.array(states)[rows // each]
            if transition.mode:
                after[:, 0] = self.model.modes.index(transition.mode)
            updates = dict(transition.updates)
            for place, variable in enumerate(self.variables):
                if variable.name in updates:
                    values = np.nan_to_num(batch(expand_templates(updates[variable.name]))[rows])
                    after[:, place] = np.clip(np.round(values), variable.low, variable.high)
            if self.has_rate(index) and not self.at_once:
                firsts = np.unique(np.column_stack([rows // each, after]), axis=0, return_index=True)[1]
                rows, after = rows[firsts], after[firsts]
            set_off = transition.timing.fast and not self._phases.isdisjoint(names(step.enabled))
            for row, target in zip(rows.tolist(), after.tolist(), strict=True):
                source, inputs = states[row // each], row % each
                stop = self._nearest_sample(source, target)
                if index in self.schedules:
                    self.dated.setdefault((source, inputs), []).append(Option(index, stop, float(rates[row])))
                elif index in self.at_once and stop != source:
                    self._unsettled.setdefault((source, inputs), []).append(Option(index, stop, float(rates[row])))
                    acting[row] = transition.split
                if stop != source:
                    nominal = inputs < self.nominal_inputs and not set_off
                    yield Edge(source, stop, index, float(rates[row]) * self._pace(index), nominal=nominal), inputs

    def _nearest_sample(self, source: State, target: list[int]) -> State:
        for place, stops in self._sampled_values.items():
            if target[place] > source[place]:
                target[place] = stops[bisect_left(stops, target[place])]
            elif target[place] < source[place]:
                target[place] = stops[bisect_right(stops, target[place]) - 1]
        return tuple(target)

    def _evaluate(self, states: Iterable[State]) -> None:
        if not (new := [state for state in states if state not in self._seen]):
            return
        batch, shape = self._batch(new), (len(new), len(self._inputs))
        outcomes, characteristics = np.zeros((2, *shape, len(self.outputs)), np.intp)
        for column, name in enumerate(self.outputs):
            for place, (outcome, holds) in enumerate(self.model.ocds[name].items()):
                where = batch(expand_templates(holds)).reshape(shape)
                outcomes[where, column], characteristics[where, column] = place, {NIL: 1, BAD: 2}.get(outcome, 0)
        signed = [sign * batch(term).reshape(shape)[:, 0].astype(float) for term, sign in self._condition_terms]
        terms = np.array(signed)
        for state, *parts in zip(new, characteristics, outcomes, terms.reshape(-1, len(new)).T, strict=True):
            self._seen[state] = self._alike.setdefault(b"".join(part.tobytes() for part in parts), _Outputs(*parts))

    def compare(self, before: State, after: State, usual: State) -> Comparison:
        """How `after` differs from `before`. A valued output is the worse for differing from its `usual` value."""
        self._evaluate((before, after, usual))
        return self._compared(self._seen[before], self._seen[after], self._seen[usual])

    def nears_a_condition(self, edge: Edge) -> bool:
        """Whether it takes the block towards a death condition, whatever it does to the outputs."""
        change = self._seen[edge.target].condition_terms - self._seen[edge.source].condition_terms
        return bool((change > 0).any() and not (change < 0).any())

    def silences(self, before: State, after: State) -> bool:
        """Whether bad outputs become nil, and nothing else changes."""
        old, new = self._seen[before].characteristics[0], self._seen[after].characteristics[0]
        differ = old != new
        return bool(differ.any() and (old[differ] == 2).all() and (new[differ] == 1).all())

    def safer(self, state: State, than: State) -> bool:
        """Whether the block is expected to spend less of a mission failed."""
        return self._risks.get(state, 0.0) < self._risks.get(than, 0.0) * (1 - _RESOLUTION)

    @cached_property
    def _risks(self) -> dict[State, float]:
        places = {state: place for place, state in enumerate(self._seen)}
        ends = np.array([(places[edge.source], places[edge.target]) for edge in self.edges], int).reshape(-1, 2)
        weights = np.array([edge.rate for edge in self.edges], float)
        rates = csc_array((weights, (ends[:, 0], ends[:, 1])), shape=(len(places), len(places)))
        costs = np.array([sum(self.severity(state)[1:]) for state in places], float)
        leaving = diags_array(rates.sum(axis=1) + 1 / (self.time or 1))
        with catch_warnings(action="ignore", category=MatrixRankWarning):
            risks = np.atleast_1d(spsolve(csc_array(leaving - rates), costs - costs.min()))
        return dict(zip(places, risks.tolist(), strict=True))

    def severity(self, state: State) -> tuple[int, int, float]:
        """A key that puts states in order, by the first three of the things that they are compared by."""
        self._evaluate([state])
        seen = self._seen[state]
        return int(seen.characteristics[0].sum()), int(seen.characteristics.sum()), float(seen.condition_terms.sum())

    def differences(self, state: State, others: Iterable[State]) -> list[tuple[str, str]]:
        """The outcomes that outputs have in this state, for inputs at which they have another in one of the others."""
        self._evaluate([state, *(others := list(others))])
        own = self._seen[state].outcomes
        differs = np.any([self._seen[other].outcomes != own for other in others], axis=0)
        found = ((self.outputs[column], own[row, column]) for row, column in zip(*np.nonzero(differs), strict=True))
        return sorted({(name, list(self.model.ocds[name])[place]) for name, place in found})


def _compared(old: _Outputs, new: _Outputs, start: _Outputs) -> Comparison:
    changes = (
        new.characteristics[0] - old.characteristics[0],
        new.characteristics - old.characteristics,
        new.condition_terms - old.condition_terms,
        (new.outcomes != start.outcomes).astype(int) - (old.outcomes != start.outcomes),
    )
    for by, change in enumerate(changes):
        if change.any():
            return Comparison(by, worse=bool((change > 0).any()), better=bool((change < 0).any()))
    return Comparison(VALUES, worse=False, better=False)


def with_value(state: State, place: int, value: int) -> State:
    return (*state[:place], value, *state[place + 1 :])


def _input_cases(arriving: Sequence[Sequence[int]]) -> Iterator[tuple[int, ...]]:
    """The combinations of inputs: all, or else those with one input off nominal and those with the first few."""
    if math.prod(map(len, arriving)) <= _MAX_INPUTS:
        yield from product(*arriving)
        return
    yield (nominal := tuple(options[0] for options in arriving))
    cases = []
    for choice in range(1, max(map(len, arriving))):
        off = tuple(options[min(choice, len(options) - 1)] for options in arriving)
        for place in range(len(arriving)):
            cases += [with_value(nominal, place, off[place]), off[: place + 1] + nominal[place + 1 :]]
    yield from cases[:: 1 + len(cases) // _MAX_INPUTS]


def distances(links: Iterable[tuple[State, State]], origins: Iterable[State]) -> defaultdict[State, float]:
    """How many links lead from an origin to each state; infinitely many where none do."""
    following = defaultdict(list)
    for source, target in links:
        following[source].append(target)
    found = defaultdict(lambda: math.inf, dict.fromkeys(origins, 0.0))
    for state in (waiting := list(found)):
        for target in following[state]:
            if target not in found:
                found[target] = found[state] + 1
                waiting.append(target)
    return found


def distances_to(goals: Iterable[State], edges: Iterable[Edge]) -> defaultdict[State, float]:
    return distances(((edge.target, edge.source) for edge in edges), goals)
