"""Finds minimal cut sets on the decision diagram, from the failures that take each part to each of its classes."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from rmg.analyses.failures.events import Event, events_of
from rmg.base.expressions.build import all_of, any_of, apply, both, number
from rmg.base.expressions.tree import Expr, Symbol, Truth
from rmg.base.progress import progress
from rmg.engines.bdd.failed_set import ALIVE, FailedSet
from rmg.engines.bdd.graph import TooIntricate
from rmg.engines.bdd.levels import Level, class_of
from rmg.engines.bdd.processes import MOST_PART_STATES
from rmg.engines.chain.limits import Limits
from rmg.model.types import GlobalModel

from .search import Numbers, Search, minimal

# A terminal, or a level with the subtree for each of its classes that can come about.
Tree = int | tuple[int, tuple[tuple[int, "Tree"], ...]]
AT_REST, RECOVERING, RACED = range(3)


class _Way(NamedTuple):
    """These failures of a part can take it to this class. They are numbered within the part.

    It is `unlikely` if it needs a race, or the less likely branch of a choice among free moves.
    """

    branch: int
    events: Numbers
    manner: int
    timed: int
    unlikely: bool


@dataclass(frozen=True)
class Excerpt:
    """The parts that matter to one set of failures. Excerpts with the same `form` differ only in names and `rates`."""

    events: tuple[Event, ...]
    form: Hashable
    rates: Hashable
    levels: tuple[int, ...]
    tree: Tree


class Combinations:
    """Raises `TooIntricate`."""

    def __init__(self, model: GlobalModel, order: int, most_states: int, timed: int) -> None:
        self._timed = timed
        self._failed = failed = FailedSet(model)
        self._order, self._limits, self._diagram = order, Limits(most_states), failed.diagram
        self._events: list[list[Event]] = []
        self._kinds: list[Hashable] = []
        known: dict[Hashable, list[_Way]] = {}
        for level in failed.levels:
            if level.process is None or level.process.shape.chain.live > MOST_PART_STATES:
                raise TooIntricate
            alone = failed.submodels.of([level.part])
            self._events.append(events := list(events_of(alone)))
            places = {event: place for place, event in enumerate(events)}
            roles = [(places.get(Event(rule.owner, rule.failure)), rule.timing.fast) for rule in alone.rules]
            roles += (
                (places.get(Event(draw.owner, one.failure)), False) for draw in alone.draws for one in draw.options
            )
            # Which branch of a choice is the likeliest depends on the rates.
            free = [rate for rule, rate in zip(alone.rules, level.process.factors, strict=False) if not rule.failure]
            self._kinds.append(kind := (level.classes, tuple(roles), *(free if len(free) > 1 else ())))
            if kind not in known:
                known[kind] = _ways(alone, level, order, most_states, timed)
        self._ways = [known[kind] for kind in self._kinds]
        # The classes that a part can be in with no failure; the first is one in which it can rest.
        self._idle = [[way.branch for way in ways if not way.events] for ways in self._ways]
        if any(ways[0].events or ways[0].manner != AT_REST for ways in self._ways):
            raise TooIntricate
        self._restless = {place for place, idle in enumerate(self._idle) if len(set(idle)) > 1}

    def minimal_sets(self) -> list[Excerpt]:
        found = minimal(set(self._failing(RACED)))
        if () in found:
            raise TooIntricate
        if any(way.manner != AT_REST for ways in self._ways for way in ways):
            found |= minimal(set(self._failing(RECOVERING)))
        if any(way.unlikely and way.manner != RACED for ways in self._ways for way in ways):
            found |= minimal(set(self._failing(RECOVERING, likely=True)))
        return list(map(self._excerpt, sorted(found)))

    @cached_property
    def _fewest(self) -> list[int]:
        """For each node, the fewest failures that lead on to a failed state."""
        diagram = self._diagram
        fewest = [self._order + 1, *[0] * (len(diagram) - 1)]
        for level, nodes, _ in diagram.rows:
            for node in nodes.tolist():
                fewest[node] = min(
                    len(way.events) + fewest[diagram.children[node][way.branch]] for way in self._ways[level]
                )
        return fewest

    def _idled(self, node: int, until: int) -> int:
        diagram = self._diagram
        while (level := diagram.level[node]) < until:
            node = diagram.children[node][self._idle[level][0]]
        return node

    def _failing(self, worst: int, likely: bool = False) -> Iterator[tuple[tuple[int, int], ...]]:
        """All minimal sets and some others, as pairs of a level and an event. Short of RACED, one part may recover.

        Beside each way runs a shadow for each failed part, in which that part has not failed. Once a shadow joins the
        way, that part makes no difference.
        """
        diagram, fewest = self._diagram, self._fewest
        waiting: list[tuple[int, tuple[int, ...], tuple[tuple[int, int], ...], bool, int]] = [
            (diagram.roots[0], (), (), False, 0)
        ]
        seen = set(waiting)
        while waiting:
            node, shadows, events, recovering, timed = waiting.pop()
            if node < diagram.terminals:
                yield from [events] * (node != ALIVE)
                continue
            level, children = diagram.level[node], diagram.children[node]
            if node in (shadows := tuple(self._idled(shadow, level) for shadow in shadows)):
                continue
            for branch, own, manner, later, unlikely in self._ways[level]:
                child, pending = children[branch], manner == RECOVERING == worst
                too_many = len(events) + len(own) + fewest[child] > self._order or timed + later > self._timed
                if manner > worst or (pending and recovering) or too_many or (likely and unlikely):
                    continue
                moved = [diagram.children[one][branch] if diagram.level[one] == level else one for one in shadows]
                moved += [children[self._idle[level][0]]] * bool(own)
                item = (
                    child,
                    tuple(moved),
                    (*events, *((level, one) for one in own)),
                    recovering or pending,
                    timed + later,
                )
                if child not in moved and item not in seen:
                    seen.add(item)
                    waiting.append(item)
                    if not len(seen) % 4096:
                        self._limits.check(len(seen), 1, 0)
                        progress("searching for cut sets", len(seen), "steps")

    @cached_property
    def _idle_way(self) -> list[int]:
        way = [self._diagram.roots[0]]
        while way[-1] >= self._diagram.terminals:
            way.append(self._idled(way[-1], self._diagram.level[way[-1]] + 1))
        return way

    @cached_property
    def _idle_end(self) -> list[int]:
        ends = list(range(len(self._diagram)))
        for level, nodes, children in self._diagram.rows:
            for node, child in zip(nodes.tolist(), children[:, self._idle[level][0]].tolist(), strict=True):
                ends[node] = ends[child]
        return ends

    def _excerpt(self, pairs: Sequence[tuple[int, int]]) -> Excerpt:
        diagram, failing = self._diagram, {level for level, _ in pairs}
        varying = sorted(failing | self._restless)
        memo: dict[int, Tree] = {}

        def tree(node: int) -> Tree:
            while (place := bisect_left(varying, diagram.level[node])) < len(varying) and varying[
                place
            ] != diagram.level[node]:
                node = self._idled(node, varying[place])
            if place == len(varying):
                return self._idle_end[node]
            if node not in memo:
                level, children = diagram.level[node], diagram.children[node]
                branches = range(len(children)) if level in failing else sorted(set(self._idle[level]))
                first, *others = below = [tree(children[branch]) for branch in branches]
                memo[node] = (
                    first
                    if all(one is first or one == first for one in others)
                    else (level, tuple(zip(branches, below, strict=True)))
                )
            return memo[node]

        way = self._idle_way
        found = tree(way[bisect_left(way, varying[0], key=diagram.level.__getitem__)] if varying else way[-1])
        levels = sorted(failing | _levels_in(found))
        form = (
            tuple(self._kinds[one] for one in levels),
            _renumbered(found, levels),
            tuple((levels.index(level), one) for level, one in pairs),
        )
        rates = tuple(process.factors for one in levels if (process := self._failed.levels[one].process))
        return Excerpt(tuple(self._events[level][one] for level, one in pairs), form, rates, tuple(levels), found)

    def model_of(self, excerpt: Excerpt) -> GlobalModel:
        levels = self._failed.levels

        def holds(tree: Tree, terminal: int) -> Expr:
            if isinstance(tree, int):
                return Truth(tree == terminal)
            return any_of(both(_in_class(levels[tree[0]], branch), holds(below, terminal)) for branch, below in tree[1])

        deaths = {name: holds(excerpt.tree, terminal) for terminal, name in enumerate(self._failed.model.deaths, 1)}
        return replace(self._failed.submodels.of([levels[one].part for one in excerpt.levels]), deaths=deaths)


def _in_class(level: Level, branch: int) -> Expr:
    values = zip(level.variables, level.classes.values[branch], strict=True)
    return all_of(apply("=", Symbol(variable.name), number(value)) for variable, value in values)


def _levels_in(tree: Tree) -> set[int]:
    return set() if isinstance(tree, int) else {tree[0]}.union(*(_levels_in(below) for _, below in tree[1]))


def _renumbered(tree: Tree, levels: Sequence[int]) -> Tree:
    if isinstance(tree, int):
        return tree
    return levels.index(tree[0]), tuple((branch, _renumbered(below, levels)) for branch, below in tree[1])


def _ways(alone: GlobalModel, level: Level, order: int, most_states: int, timed: int) -> list[_Way]:
    """The fewest failures first, and none that another way to its class makes needless."""
    search = Search(alone, order, most_states, timed)
    batch, events, patient, likely, recovering = search.states()
    manners = (
        RACED if not calm else RECOVERING if busy else AT_REST for calm, busy in zip(patient, recovering, strict=True)
    )
    kept: list[_Way] = []
    ways = set(
        map(
            _Way,
            class_of(batch, level).tolist(),
            events,
            manners,
            (sum(one not in search.latent for one in own) for own in events),
            (~likely).tolist(),
        )
    )
    for way in sorted(ways, key=lambda way: (len(way.events), way.manner, way.unlikely, way)):
        rivals = (
            one
            for one in kept
            if one.branch == way.branch and one.manner <= way.manner and one.unlikely <= way.unlikely
        )
        if not any(all(one.events.count(event) <= way.events.count(event) for event in one.events) for one in rivals):
            kept.append(way)
    return kept
