"""Follows the transitions in no time from a change, for all the states of a case together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import networkx as nx

from rmg.base.expressions.arithmetic import compare
from rmg.base.expressions.build import any_of, apply, both, nonzero, number, total
from rmg.base.expressions.timing import Immediate, number_fault
from rmg.base.expressions.tree import Expr, Number, Symbol, names_through
from rmg.engines.chain.firing import SHARE_TOLERANCE
from rmg.model.types import GlobalModel, Rule, Updates

from .cases import Case
from .chances import Chance, Chances, NeverEnds
from .changes import Hindsight, differs, offset_from, shifted
from .limits import MOST_STEPS, TooIntricate


class Fault(Exception):
    """The model is wrong if it ever comes to this case."""


@dataclass(eq=False)
class Actor:
    """`reads` has what it `writes` too. Actors of different circles give the same in any order."""

    rules: list[tuple[Rule, Immediate]]  # Any other kind is left to the writer.
    reads: set[str]
    writes: set[str]
    circle: int = 0

    @cached_property
    def acts(self) -> Expr:
        return any_of(
            both(rule.guard, differs(rule.updates), nonzero(timing.share), nonzero(timing.claimants))
            for rule, timing in self.rules
        )

    @property
    def turn(self) -> tuple[int, int]:
        return self.circle, -self.rules[0][1].priority


class Outcome(NamedTuple):
    """A settled end. `steps` are the labels on one of the ways to it."""

    change: Updates
    chance: Expr
    steps: tuple[str, ...]


def linked(members: Sequence[tuple[set[str], set[str]]]) -> list[list[int]]:
    """From what each reads and writes, the smallest groups of which none writes what another reads or writes."""
    written = set[str]().union(*(writes for _, writes in members))
    graph: nx.Graph[int | str] = nx.Graph()
    graph.add_nodes_from(range(len(members)))
    graph.add_edges_from((place, name) for place, (reads, _) in enumerate(members) for name in reads & written)
    return [sorted(one for one in group if isinstance(one, int)) for group in nx.connected_components(graph)]


class Steps:
    """`rivals` gathers the blocks between which a lot was drawn."""

    def __init__(self, model: GlobalModel, immediate: Iterable[tuple[Rule, Immediate]]) -> None:
        self.hindsight, self.chances = Hindsight(model), Chances(model)
        self.rivals: dict[str, None] = {}
        self._variables = {one.name: one for one in model.variables}
        self._order = {name: place for place, name in enumerate(self._variables)}
        self._taken = 0
        rules: dict[tuple[str, str, int], list[tuple[Rule, Immediate]]] = defaultdict(list)
        for rule, timing in immediate:
            rules[rule.owner, rule.actor, timing.priority].append((rule, timing))
        self.actors = []
        for own in rules.values():
            writes = {name for rule, _ in own for name, _ in rule.updates}
            reads = names_through(model.definitions, (part for rule, _ in own for part in rule.expressions))
            self.actors.append(Actor(own, writes | (reads & self._variables.keys()), writes))
        for circle, places in enumerate(linked([(one.reads, one.writes) for one in self.actors])):
            for place in places:
                self.actors[place].circle = circle
        self.actors.sort(key=lambda actor: actor.turn)
        self._watched = set[str]().union(*(one.reads for one in self.actors))

    def stirred_by(self, changed: Iterable[str]) -> list[Actor]:
        """The actors that a change of these variables may set off."""
        changing, size = set(changed), -1
        while size < (size := len(changing)):
            found = [actor for actor in self.actors if not changing.isdisjoint(actor.reads)]
            changing.update(*(actor.writes for actor in found))
        return found

    def then(self, case: Case, change: Updates, updates: Updates) -> Updates:
        """Both as one change. What actors read becomes a number or a shift, so that a loop is seen to close."""
        values = dict(change)
        for name, written in updates:
            value = self.hindsight.after(change, written)
            values[name] = self._simplest(case, name, value) if name in self._watched else value
        kept = (name for name, value in values.items() if not case.never(differs(((name, value),))))
        return tuple((name, values[name]) for name in sorted(kept, key=self._order.__getitem__))

    def _simplest(self, case: Case, name: str, value: Expr) -> Expr:
        variable = self._variables[name]
        if (steps := offset_from(name, value)) is None:
            found = self.chances.value(case.value(value))
            if not (variable.low - 0.5 < found < variable.high + 0.5 and compare("=", found, round(found))):
                raise Fault(variable.out_of_range(found))
            return number(round(found))
        sign, last = ("<=", variable.high) if steps > 0 else (">=", variable.low)
        # Counters stay within their sum.
        if not variable.counter and not case.holds(apply(sign, Symbol(name), number(last - steps))):
            raise Fault(f"{name} would leave its range {variable.low}..{variable.high}")
        return shifted(name, steps)

    def settle(
        self, case: Case, start: Mapping[Updates, Chance], actors: Sequence[Actor], *, settled_before: bool
    ) -> list[Outcome]:
        """Where the changes of `start` end. If it was `settled_before`, an actor moves only once they reach it."""
        ways: dict[Updates, tuple[str, ...]] = dict.fromkeys(start, ())
        waiting, steps = list(start), {}
        for change in waiting:
            changed = {name for name, _ in change}
            stirred = (actor for actor in actors if not (settled_before and changed.isdisjoint(actor.reads)))
            row: dict[Updates, Chance] = {}
            for rule, chance in self._next(case, change, stirred):
                after = self.then(case, change, rule.updates)
                row[after] = self.chances.sum([row.get(after, {}), chance])
                if after not in ways:
                    ways[after] = tuple(dict.fromkeys([*ways[change], rule.label]))
                    waiting.append(after)
            if row:
                steps[change] = row
        try:
            ends = self.chances.ends(start, steps)
        except NeverEnds:
            raise Fault("the system never settles: transitions in no time go round for ever") from None
        return [Outcome(change, self.chances.formula(chance), ways[change]) for change, chance in ends.items()]

    def count(self, actor: Actor, steps: int = 1) -> None:
        self._taken += steps
        if self._taken > MOST_STEPS:
            raise TooIntricate(f"{MOST_STEPS:,} steps", actor.rules[0][0].span)

    def _next(self, case: Case, change: Updates, actors: Iterable[Actor]) -> Iterator[tuple[Rule, Chance]]:
        after = self.hindsight.after
        ready: list[tuple[Actor, list[tuple[Rule, Expr]], Expr]] = []
        for actor in actors:
            if ready and actor.turn != ready[0][0].turn:
                break
            self.count(actor)
            if case.never(after(change, actor.acts)):
                continue
            enabled = [(rule, timing) for rule, timing in actor.rules if case.holds(after(change, rule.guard))]
            if case.holds(after(change, actor.acts)):
                shares = [(rule, case.value(after(change, timing.share))) for rule, timing in enabled]
                ready.append((actor, self._checked(shares), after(change, enabled[-1][1].claimants)))
        claims = [case.value(claimants) if ready[1:] else Number(1.0) for _, _, claimants in ready]
        if ready[1:]:
            self.rivals.update(dict.fromkeys(actor.rules[0][0].owner for actor, _, _ in ready))
        for (_, shares, _), claim in zip(ready, claims, strict=True):
            lot = self.chances.of(apply("/", claim, total(claims)))
            yield from ((rule, self.chances.times(lot, self.chances.of(share))) for rule, share in shares)

    def _checked(self, shares: Sequence[tuple[Rule, Expr]]) -> list[tuple[Rule, Expr]]:
        """Those that are not 0."""
        values = [self.chances.value(share) for _, share in shares]
        if fault := next(filter(None, (number_fault("probability", value) for value in values)), None):
            raise Fault(fault)
        if abs(sum(values) - 1) > SHARE_TOLERANCE:
            raise Fault(f"the shares of the enabled AT ONCE transitions add up to {sum(values):.12g}, not 1")
        return [entry for entry, value in zip(shares, values, strict=True) if value]
