"""Finds the reachable states, breadth first and many at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, assert_never

import numpy as np
from numpy.typing import NDArray

from rmg.base.diagnostics import ModelError, Note, error
from rmg.base.expressions.timing import Exponential, General, number_fault
from rmg.base.progress import progress
from rmg.engines.arrays import FloatArray, IndexArray, Int32Array
from rmg.model.types import GlobalModel, Rule, Violation

from .limits import Limits
from .states import PackedStates, StateBatch, StateLayout, unique_states
from .table import MISSING, StateTable
from .types import Chain

# For each state, the number of the first death condition that holds, or -1.
DeathClassifier = Callable[[StateBatch], IndexArray]
# How many numbers one step of the search works on at most; and how many states, so that they stay in the cache.
_MAX_NUMBERS, _MAX_BATCH = 1 << 24, 1 << 14
# After so many steps with so few states in each, the search guesses how the chain goes on.
_NARROW_STEPS, _NARROW_WIDTH = 16, 4


@dataclass
class _Firings:
    """The transitions that one rule makes from one batch of states. General ones have a mean and a deviation."""

    rule: int
    sources: IndexArray
    after: PackedStates
    weights: FloatArray
    moments: list[FloatArray]


def explore(model: GlobalModel, limits: Limits | int, classify: DeathClassifier | None = None) -> Chain:
    """The chain of a model's reachable states. `classify` may stand in for the death conditions."""
    explorer = Explorer(model, Limits.for_states(limits) if isinstance(limits, int) else limits, classify)
    done = narrow = 0
    while done < len(explorer.table):
        narrow = narrow + 1 if len(explorer.table) - done <= _NARROW_WIDTH else 0
        if narrow > _NARROW_STEPS:
            narrow = _NARROW_STEPS if explorer.run_ahead() else 0
        batch = np.arange(done, done := min(done + explorer.batch_size, len(explorer.table)), dtype=np.int32)
        explorer.expand(batch)
        progress("exploring", len(explorer.table), "states")
    return explorer.chain()


class Explorer:
    """Builds a chain, numbering live states as it finds them. Until `chain`, the death state of condition k is `~k`."""

    def __init__(self, model: GlobalModel, limits: Limits, classify: DeathClassifier | None) -> None:
        self._model = model
        self._limits = limits
        self._classify = classify or (lambda batch: batch.first_holding(model.deaths.values()))
        self._layout = layout = StateLayout(model)
        each = 2 * len(layout.fields) + 2 * len(model.definitions) + 16
        self._classified_at_once = min(_MAX_BATCH, max(16, 2 * _MAX_NUMBERS // each))
        self.batch_size = min(_MAX_BATCH, max(16, _MAX_NUMBERS // (len(model.rules) * layout.words + each)))
        self.table = StateTable(layout.words)
        none, empty = np.empty(0, np.int32), np.empty(0)
        self._edges: list[tuple[Int32Array, Int32Array, Int32Array, FloatArray]] = [(none, none, none, empty)]
        self._general: list[tuple[IndexArray, FloatArray, FloatArray]] = [(np.empty(0, np.intp), empty, empty)]
        self._transitions = 0
        self._skipped_zeros = False
        states, self.start_probabilities = self._initial_states()
        self.starts = self._numbers_of(states)

    @property
    def fraction_of_limits(self) -> float:
        return self._limits.fraction_used(len(self.table), self._layout.words, self._transitions)

    def chain(self) -> Chain:
        live, size = len(self.table), len(self.table) + len(self._model.deaths)
        source, target, rule, weight = map(np.concatenate, zip(*self._edges, strict=True))
        first = self.starts.copy()
        for numbers in (first, *np.array_split(target, 1 + len(target) // (16 * _MAX_BATCH))):
            np.subtract(live - 1, numbers, out=numbers, where=numbers < 0)
        start = np.bincount(first, self.start_probabilities, size).astype(float)
        general, mean, deviation = map(np.concatenate, zip(*self._general, strict=True))
        return Chain(
            self._model,
            self._layout,
            self.table.states.copy(),
            start,
            source,
            target,
            rule,
            weight,
            general,
            mean,
            deviation,
            skipped_zeros=self._skipped_zeros,
        )

    def _initial_states(self) -> tuple[PackedStates, FloatArray]:
        states, probabilities = self._layout.start(), np.ones(1)
        for draw in (one for one in self._model.draws for _ in range(one.repeats)):
            batch = StateBatch(self._layout, states)
            outcomes, shares = [], []
            for option in draw.options:
                if (share := batch(option.probability))[0] > 0:
                    outcomes.append(self._layout.after(states, option.updates))
                    shares.append(probabilities * share)
            states, places = unique_states(np.concatenate(outcomes))
            probabilities = np.bincount(places, np.concatenate(shares)).astype(float)
            self._limits.check(len(states), self._layout.words, 0)
        return states, probabilities

    def _numbers_of(self, states: PackedStates) -> Int32Array:
        numbers = self.table.find(states)
        new = np.flatnonzero(numbers == MISSING)
        for begin in range(0, len(new), self._classified_at_once):
            part = new[begin : begin + self._classified_at_once]
            first = self._classify(StateBatch(self._layout, states[part]))
            numbers[part] = np.where(first < 0, MISSING, ~first)
        if len(alive := new[numbers[new] == MISSING]):
            unique, places = unique_states(states[alive])
            self._limits.check(len(self.table) + len(unique), self._layout.words, self._transitions)
            numbers[alive] = len(self.table) + places
            self.table.add(unique)
        return numbers

    def expand(self, states: Int32Array) -> tuple[Int32Array, Int32Array, FloatArray]:
        """Adds their transitions, and gives for each its place among `states`, its target and its mean rate."""
        if not (firings := list(self._firings(StateBatch(self._layout, self.table.states[states]), states))):
            return states[:0], states[:0], np.empty(0)
        begun = transitions = self._transitions
        moments = []
        for one in firings:
            if one.moments:
                mean, deviation = one.moments
                moments.append((transitions + np.arange(len(one.sources)), mean, deviation))
            transitions += len(one.sources)
        self._limits.check(len(self.table), self._layout.words, transitions)
        places = np.concatenate([one.sources for one in firings], dtype=np.int32, casting="same_kind")
        targets = self._numbers_of(np.concatenate([one.after for one in firings]))
        rules = np.repeat(np.array([one.rule for one in firings], np.int32), [len(one.sources) for one in firings])
        weights = np.concatenate([one.weights for one in firings])
        self._edges.append((states[places], targets, rules, weights))
        self._general += moments
        self._transitions = transitions
        rates = weights.copy() if moments else weights
        for general, mean, _ in moments:
            rates[general - begun] /= mean
        return places, targets, rates

    def run_ahead(self) -> bool:
        """Adds the states that follow if the rule that found the last one keeps making the same change."""
        sources, targets, rules, _ = self._edges[-1]
        if not len(edges := np.flatnonzero(targets == len(self.table) - 1)):
            return False
        rule, known = self._model.rules[rules[edges[0]]], self.table.states
        steps = np.arange(min(self._classified_at_once, 4 * len(known)), dtype=np.uint64)[:, None]
        line = known[-1] + steps * (known[-1:] - known[sources[edges[0]]])
        # Only what the rule is then seen to do counts: a wrong guess may be no state at all.
        before, after = StateBatch(self._layout, line[:-1]), line[1:]
        fires = before(rule.guard) & (before(rule.timing.weight) > 0)
        sure = fires & (self._layout.after(line[:-1], rule.updates) == after).all(axis=1)
        if len(after := after[: np.argmin(np.append(sure, False))]):
            new = (self.table.find(after) == MISSING) & (self._classify(StateBatch(self._layout, after)) < 0)
            after = after[: np.argmin(np.append(new, False))]
        self._limits.check(len(known) + len(after), self._layout.words, self._transitions)
        self.table.add(after)
        return len(after) > _NARROW_STEPS

    def _firings(self, batch: StateBatch, numbers: Int32Array) -> Iterator[_Firings]:
        for index, rule in enumerate(self._model.rules):
            if not len(sources := np.flatnonzero(batch(rule.guard))):
                continue
            if isinstance(timing := rule.timing, Violation):
                raise self._error_with_path(timing.message, rule, numbers[sources[0]])
            parts = [batch.at(part, sources) for part in timing.parts]
            for name, (least, most), values in zip(timing.part_names, timing.limits, parts, strict=True):
                if (wrong := _first_outside(values, least, most)) is not None:
                    raise self._error_with_path(number_fault(name, values[wrong]) or "", rule, numbers[sources[wrong]])
            match timing:
                case General():
                    *moments, weights = parts
                case Exponential():
                    moments, (weights,) = [], parts
                case _:
                    assert_never(timing)
            if not (happens := weights > 0).all():
                self._skipped_zeros = True
                sources, weights, moments = sources[happens], weights[happens], [one[happens] for one in moments]
            yield _Firings(index, sources, self._after(batch, rule, sources, numbers), weights, moments)

    def _after(self, batch: StateBatch, rule: Rule, sources: IndexArray, numbers: Int32Array) -> PackedStates:
        after = batch.states.take(sources, axis=0)
        for name, expr in rule.updates:
            variable, exact = self._layout.fields[name][0], batch.at(expr, sources)
            values = exact
            if not self._layout.is_whole(expr):
                values = np.where(np.isclose(exact, np.round(exact), rtol=1e-14, atol=0), np.round(exact), np.nan)
            if (wrong := _first_outside(values, variable.low, variable.high)) is not None:
                message = variable.out_of_range(float(exact[wrong]))
                raise self._error_with_path(message, rule, numbers[sources[wrong]])
            self._layout.store(after, name, values)
        return after

    def _error_with_path(self, message: str, rule: Rule, faulty: np.int32) -> ModelError:
        source, target, rules, _ = map(np.concatenate, zip(*self._edges, strict=True))
        # Breadth first, the earliest source of a way into a state is on a shortest path to it.
        order = np.lexsort((source, target))
        state, path = int(faulty), []
        while (place := np.searchsorted(target[order], state)) < len(order):
            edge = order[place]
            if target[edge] != state or source[edge] >= state or state in self.starts:
                break
            path.append(self._model.rules[rules[edge]].label)
            state = int(source[edge])
        steps = [f"{number}. {label}" for number, label in enumerate(reversed(path), 1)]
        shown = steps if len(steps) <= 20 else [*steps[:10], "...", *steps[-5:]]
        how = "\n    ".join(["this happens after", *shown]) if steps else "this happens at the start"
        hint = "tighten the guards, or correct the numbers"
        return error(f"in {rule.owner}, {message}", rule.span, hint, [Note(how)])


def _first_outside(values: NDArray[Any], least: float, most: float) -> int | None:
    if not len(values) or (values.min() >= least and values.max() <= most):
        return None
    return int(np.argmin((values >= least) & (values <= most)))
