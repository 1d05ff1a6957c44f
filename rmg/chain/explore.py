"""Finds the reachable states, breadth first and many at a time."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rmg.diagnostics import Diagnostic, ModelError, Note, error
from rmg.expressions.timing import General, number_fault
from rmg.model.types import GlobalModel, Rule, Violation

from .states import Batch, Floats, Indices, Layout, Packed, distinct
from .types import Chain, Numbers

# The state limit also caps memory: a state may use this many words, and this many transitions, on average.
_WORDS_EACH = 8
_TRANSITIONS_EACH = 30
# How many numbers one step of the search works on.
_STEP = 1 << 24


class TooLarge(ModelError):
    """The model has more states than the limit allows."""


@dataclass
class _Moves:
    """The transitions that one rule makes from one batch of states."""

    rule: int
    sources: Indices
    after: Packed
    timing: list[Floats]


def explore(model: GlobalModel, most_states: int) -> Chain:
    return _Search(model, most_states).run()


class _Search:
    def __init__(self, model: GlobalModel, most_states: int) -> None:
        self._model = model
        self._most = most_states
        self._layout = Layout(model)
        self._batch_size = max(16, _STEP // (len(model.rules) * self._layout.words + 8 * len(model.definitions) + 16))
        self._numbers: dict[Hashable, int] = {}
        self._found: list[Packed] = [self._layout.start()[:0]]
        self._waiting: deque[Packed] = deque()
        none = np.empty(0, np.int32)
        self._edges: list[tuple[Numbers, Numbers, Numbers, Floats]] = [(none, none, none, np.empty(0))]
        self._general: list[tuple[Indices, Floats, Floats]] = [(np.empty(0, np.intp), np.empty(0), np.empty(0))]
        self._transitions = 0
        self._expanded = 0

    def run(self) -> Chain:
        states, probabilities = self._drawn()
        first = self._number(states)
        while self._waiting:
            self._expand(self._next_batch())
        live, size = len(self._numbers), len(self._numbers) + len(self._model.deaths)
        source, target, rule, weight = map(np.concatenate, zip(*self._edges, strict=True))
        for numbers in (first, target):
            numbers[numbers < 0] = live + ~numbers[numbers < 0]
        start = np.bincount(first, probabilities, size).astype(float)
        general, mean, deviation = map(np.concatenate, zip(*self._general, strict=True))
        return Chain(
            self._model,
            self._layout,
            np.concatenate(self._found),
            start,
            source,
            target,
            rule,
            weight,
            general,
            mean,
            deviation,
        )

    def _drawn(self) -> tuple[Packed, Floats]:
        states, probabilities = self._layout.start(), np.ones(1)
        for draw in (one for one in self._model.draws for _ in range(one.times)):
            batch = Batch(self._layout, states)
            outcomes, shares = [], []
            for option in draw.options:
                if (share := batch(option.probability))[0] > 0:
                    outcomes.append(self._layout.after(states, option.updates))
                    shares.append(probabilities * share)
            states, _, places = distinct(np.concatenate(outcomes))
            probabilities = np.bincount(places, np.concatenate(shares)).astype(float)
            self._check_size(len(states))
        return states, probabilities

    def _next_batch(self) -> Packed:
        parts = [self._waiting.popleft()]
        size = len(parts[0])
        while self._waiting and (size := size + len(self._waiting[0])) <= self._batch_size:
            parts.append(self._waiting.popleft())
        return np.concatenate(parts)

    def _number(self, states: Packed) -> Numbers:
        """Each state's number, or `~k` if death condition k is the first to hold in it. New states join the queue."""
        unique, keys, places = distinct(states)
        unseen = np.iinfo(np.int32).min
        numbers = np.fromiter((self._numbers.get(key, unseen) for key in keys), np.int32, len(keys))
        new = np.flatnonzero(numbers == unseen)
        step = max(16, 16 * _STEP // (len(self._layout.fields) * 16 + 8 * len(self._model.definitions) + 16))
        for part in (new[begin : begin + step] for begin in range(0, len(new), step)):
            batch = Batch(self._layout, unique[part])
            for index, condition in reversed(list(enumerate(self._model.deaths.values()))):
                numbers[part[batch(condition)]] = ~index
        alive = np.flatnonzero(numbers == unseen)
        numbers[alive] = np.arange(len(self._numbers), len(self._numbers) + len(alive))
        self._numbers.update(zip(map(keys.__getitem__, alive.tolist()), numbers[alive].tolist(), strict=True))
        self._check_size(len(self._numbers))
        self._found.append(found := unique[alive])
        self._waiting.extend(
            found[begin : begin + self._batch_size] for begin in range(0, len(found), self._batch_size)
        )
        return numbers[places]

    def _expand(self, states: Packed) -> None:
        if moves := list(self._moves(Batch(self._layout, states))):
            for move in moves:
                if isinstance(self._model.rules[move.rule].timing, General):
                    places = self._transitions + np.arange(len(move.sources))
                    self._general.append((places, move.timing[0], move.timing[1]))
                self._transitions += len(move.sources)
            sources = self._expanded + np.concatenate([move.sources for move in moves])
            targets = self._number(np.concatenate([move.after for move in moves]))
            rules = np.repeat([move.rule for move in moves], [len(move.sources) for move in moves])
            weights = np.concatenate([move.timing[-1] for move in moves])
            self._edges.append((sources.astype(np.int32), targets, rules.astype(np.int32), weights))
        self._expanded += len(states)

    def _moves(self, batch: Batch) -> Iterator[_Moves]:
        for index, rule in enumerate(self._model.rules):
            if not len(sources := np.flatnonzero(batch(rule.guard))):
                continue
            if isinstance(rule.timing, Violation):
                raise self._fault(rule.timing.message, rule, sources[0])
            timing = [batch(part)[sources] for part in rule.timing.parts]
            for kind, (least, most), values in zip(rule.timing.kinds, rule.timing.limits, timing, strict=True):
                if (wrong := _first_outside(values, least, most)) is not None:
                    raise self._fault(number_fault(kind, values[wrong]) or "", rule, sources[wrong])
            if not (happens := timing[-1] > 0).all():
                sources, timing = sources[happens], [values[happens] for values in timing]
            yield _Moves(index, sources, self._after(batch, rule, sources), timing)

    def _after(self, batch: Batch, rule: Rule, sources: Indices) -> Packed:
        after = batch.states[sources]
        for name, expr in rule.updates:
            variable, exact = self._layout.fields[name][0], batch(expr)[sources]
            values = exact
            if not self._layout.is_whole(expr):
                values = np.where(np.isclose(exact, np.round(exact), rtol=1e-14, atol=0), np.round(exact), np.nan)
            if (wrong := _first_outside(values, variable.low, variable.high)) is not None:
                message = variable.out_of_range(float(exact[wrong]))
                raise self._fault(message, rule, sources[wrong])
            self._layout.store(after, name, values)
        return after

    def _check_size(self, states: int) -> None:
        if states > self._most:
            reached = f"more than {self._most:,} states"
        elif (
            states * self._layout.words > _WORDS_EACH * self._most or self._transitions > _TRANSITIONS_EACH * self._most
        ):
            reached = f"more than {states:,} states, which already fill the memory meant for {self._most:,}"
        else:
            return
        hint = "raise --max-states, solve one --condition at a time, or let a SUMMARY stand for a repeated block"
        raise TooLarge([Diagnostic("error", f"the model has {reached}", None, hint)])

    def _fault(self, message: str, rule: Rule, offset: np.intp) -> ModelError:
        source, target, rules, _ = map(np.concatenate, zip(*self._edges, strict=True))
        # Breadth first, the earliest source of a way into a state is on a shortest path to it.
        order = np.lexsort((source, target))
        state, path = self._expanded + int(offset), []
        while (place := np.searchsorted(target[order], state)) < len(order):
            edge = order[place]
            if target[edge] != state or source[edge] >= state or state < len(self._found[1]):
                break
            path.append(self._model.rules[rules[edge]].label)
            state = int(source[edge])
        steps = [f"{number}. {label}" for number, label in enumerate(reversed(path), 1)]
        shown = steps if len(steps) <= 20 else [*steps[:10], "...", *steps[-5:]]
        how = "\n    ".join(["this happens after", *shown]) if steps else "this happens at the start"
        return error(
            f"in {rule.owner}, {message}", rule.span, "tighten the guards, or correct the numbers", [Note(how)]
        )


def _first_outside(values: NDArray[Any], least: float, most: float) -> int | None:
    inside = (values >= least) & (values <= most)
    return None if inside.all() else int(np.argmin(inside))
