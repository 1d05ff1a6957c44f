"""Finds the combinations of failures that fail a system, by exploring its model with the failures counted."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations, permutations
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from rmg.chain.explore import explore
from rmg.chain.states import Batch, Indices
from rmg.expressions.build import apply, both, number
from rmg.expressions.tree import ONE, Symbol
from rmg.model.draws import with_draws_as_rules
from rmg.model.types import GlobalModel, Rule, Variable

from .events import Event, events_of, tally

# Events by their numbers, in rising order or in the order in which they happen.
Numbers = tuple[int, ...]
_FREE = -1
Item = TypeVar("Item")


@dataclass(frozen=True)
class Reach:
    """Where a sequence of failures can lead: live states and conditions, each with whether that takes a race."""

    states: dict[int, bool]
    deaths: dict[int, bool]
    # Whether anything but these failures could happen on the way: a recovery, a repair or a draw.
    dynamic: bool


def _with_tallies(model: GlobalModel, events: list[Event], order: int) -> GlobalModel:
    made = Symbol("failures so far")

    def counted(rule: Rule) -> Rule:
        if not rule.failure:
            return rule
        steps = ((one.name, apply("+", one, ONE)) for one in (made, tally(Event(rule.owner, rule.failure))))
        return replace(rule, guard=both(rule.guard, apply("<", made, number(order))), updates=(*rule.updates, *steps))

    added = (Variable(one.name, 0, order, 0, made.name, "") for one in (made, *map(tally, events)))
    return replace(model, variables=(*model.variables, *added), rules=tuple(map(counted, model.rules)))


def minimal(sets: set[tuple[Item, ...]]) -> set[tuple[Item, ...]]:
    return {
        one for one in sets if not any(part in sets for size in range(len(one)) for part in combinations(one, size))
    }


class Search:
    """Recoveries, repairs and splits are free moves: they may happen or not, and count as no failure."""

    def __init__(self, model: GlobalModel, order: int, most_states: int) -> None:
        self.events = list(events_of(model))
        numbers = {event: place for place, event in enumerate(self.events)}
        drawn = with_draws_as_rules(model, starts_failed=False)
        self._draw_rules = draw_rules = len(drawn.rules) - len(model.rules)
        self._chain = chain = explore(_with_tallies(drawn, self.events, order), most_states)
        by_rule = np.array([numbers.get(Event(rule.owner, rule.failure), _FREE) for rule in drawn.rules], int)
        recovers = np.array([rule.timing.fast and place >= draw_rules for place, rule in enumerate(drawn.rules)], bool)
        self._event = by_rule[chain.rule]
        self._latent = set(by_rule[:draw_rules].tolist()) - {_FREE}
        self._recovering = np.bincount(chain.source, recovers[chain.rule] & (self._event == _FREE), chain.size) > 0
        self._by_source = np.argsort(chain.source, kind="stable")
        self._ends = np.searchsorted(chain.source[self._by_source], np.arange(chain.live + 1))
        self._order = order
        self._exits = cache(self._exits_of)
        self.reach = cache(self._reach)

    def minimal_sets(self) -> list[Numbers]:
        """An event is in a set as often as it must happen.

        A set that must win a race is rare, so it does not hide a larger one that fails the system after every recovery.
        """
        chain = self._chain
        if not chain.live:
            return [()]
        fatal = chain.target >= chain.live
        found = minimal(self._failing_sets(np.flatnonzero(fatal)))
        if self._recovering.any():
            found |= minimal(self._failing_sets(np.flatnonzero(fatal & self._patient())))
        return sorted(found, key=lambda one: (len(one), one))

    def _patient(self) -> NDArray[np.bool_]:
        """The transitions that can be made if no failure ever comes while a recovery is under way."""
        chain = self._chain
        patient = (self._event == _FREE) | ~self._recovering[chain.source]
        graph = csr_array(
            (np.ones(patient.sum()), (chain.source[patient], chain.target[patient])), shape=(chain.size,) * 2
        )
        return np.asarray(patient & np.isin(chain.source, breadth_first_order(graph, 0, return_predecessors=False)))

    def states(self) -> tuple[Batch, list[Numbers], NDArray[np.bool_], NDArray[np.bool_]]:
        """The live states of the mission: their failures, whether each is reached with no race, and if it recovers."""
        chain = self._chain
        kept = np.flatnonzero(np.bincount(chain.source, chain.rule < self._draw_rules, chain.live) == 0)
        batch = Batch(chain.layout, chain.states[kept])
        counts = np.array([batch(tally(event)) for event in self.events], int).reshape(len(self.events), len(kept)).T
        events = [tuple(np.repeat(np.arange(len(row)), row).tolist()) for row in counts]
        return batch, events, np.isin(kept, np.append(chain.target[self._patient()], 0)), self._recovering[kept]

    def _failing_sets(self, edges: Indices) -> set[Numbers]:
        chain = self._chain
        # The tallies are part of the state, so any one way into a state tells its failures.
        way_in = np.full(chain.size, -1)
        forward = np.flatnonzero(chain.target > chain.source)
        way_in[chain.target[forward]] = forward
        found = np.full((len(edges), self._order + 1), _FREE)
        filled = np.zeros(len(edges), int)
        rows = np.arange(len(edges))
        while len(rows):
            found[rows, filled[rows]] = self._event[edges]
            filled[rows] += self._event[edges] != _FREE
            edges = way_in[chain.source[edges]]
            rows, edges = rows[edges >= 0], edges[edges >= 0]
        return {tuple(event for event in row if event != _FREE) for row in np.unique(np.sort(found), axis=0).tolist()}

    def orders(self, events: Numbers) -> dict[Numbers, dict[int, bool]]:
        """For each order in which the failures could come, the conditions that it reaches. Latent ones come first."""
        latent = tuple(event for event in events if event in self._latent)
        timed = [event for event in events if event not in self._latent]
        found: dict[Numbers, dict[int, bool]] = {}
        for later in sorted(set(permutations(timed))):
            reached = (self.reach((*first, *later)).deaths for first in permutations(latent))
            found[*latent, *later] = next(filter(None, reached), {})
        return found

    def _exits_of(self, state: int) -> dict[int, list[int]]:
        edges = self._by_source[self._ends[state] : self._ends[state + 1]]
        exits = defaultdict(list)
        for event, target in zip(self._event[edges].tolist(), self._chain.target[edges].tolist(), strict=True):
            exits[event].append(target)
        return exits

    def _reach(self, sequence: Numbers) -> Reach:
        live = self._chain.live
        waiting, dynamic = [(int(np.argmax(self._chain.start)), False)], False
        if sequence:
            before = self.reach(sequence[:-1])
            dynamic = before.dynamic
            waiting = [
                (target, raced or bool(self._recovering[state]))
                for state, raced in before.states.items()
                for target in self._exits(state).get(sequence[-1], ())
            ]
        seen: dict[int, bool] = {}
        while waiting:
            state, raced = waiting.pop()
            if state not in seen or seen[state] > raced:
                seen[state] = raced
                free = self._exits(state).get(_FREE, []) if state < live else []
                dynamic |= bool(free)
                waiting += ((target, raced) for target in free)
        states = {state: raced for state, raced in seen.items() if state < live}
        return Reach(states, {state - live: raced for state, raced in seen.items() if state >= live}, dynamic)
