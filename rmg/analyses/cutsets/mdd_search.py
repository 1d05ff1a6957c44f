"""Finds minimal cut sets on the decision diagram, from the failures that take each part to each of its classes."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

from rmg.analyses.failures.events import BasicEvent, basic_events
from rmg.analyses.failures.situations import Situation
from rmg.base.expressions.build import all_of, any_of, apply, both, number
from rmg.base.expressions.tree import Expr, Symbol, Truth
from rmg.base.progress import progress
from rmg.engines.bdd.levels import Level, class_of
from rmg.engines.bdd.mdd import DiagramInfeasible
from rmg.engines.bdd.part_chains import MAX_PART_STATES
from rmg.engines.bdd.structure_function import ALIVE, StructureFunction
from rmg.engines.chain.limits import Limits
from rmg.model.types import GlobalModel

from .search import AT_REST, RACED, RECOVERING, EventNumbers, minimal_only
from .timed_search import search_of

# A terminal, or a level with the subtree for each of its classes that can come about.
Tree = int | tuple[int, tuple[tuple[int, "Tree"], ...]]
# Pairs of a level and an event of its part.
_Events = tuple[tuple[int, int], ...]


class _Route(NamedTuple):
    """Failures of a part, numbered within it, that can take it to the class `branch`.

    It is `unlikely` if it needs a race, or the less likely branch of a choice among free moves.
    """

    branch: int
    events: EventNumbers
    recovery: int
    in_mission: int
    unlikely: bool


@dataclass(frozen=True)
class CutSetExcerpt:
    """The parts that matter to one set of failures. Excerpts with the same `form` differ only in names and `rates`."""

    events: tuple[BasicEvent, ...]
    form: Hashable
    rates: Hashable
    levels: tuple[int, ...]
    tree: Tree


class MddCutSetSearch:
    """Finds the minimal cut sets of a model with many parts. Raises `DiagramInfeasible`."""

    def __init__(
        self, model: GlobalModel, order: int, max_states: int, in_mission: int, situations: Sequence[Situation]
    ) -> None:
        self._max_in_mission = in_mission
        self._structure = structure = StructureFunction(model)
        self._order, self._limits, self._mdd = order, Limits(max_states), structure.mdd
        self._events: list[list[BasicEvent]] = []
        self._kinds: list[Hashable] = []
        known: dict[Hashable, list[list[_Route]]] = {}
        for level in structure.levels:
            if level.ctmc is None or level.ctmc.chain.n_live > MAX_PART_STATES:
                raise DiagramInfeasible
            alone = structure.submodels.of([level.part])
            self._events.append(events := list(basic_events(alone)))
            places = {event: place for place, event in enumerate(events)}
            roles = [(places.get(BasicEvent(rule.owner, rule.failure)), rule.timing.fast) for rule in alone.rules]
            roles += (
                (places.get(BasicEvent(draw.owner, one.failure)), False) for draw in alone.draws for one in draw.options
            )
            # Which branch of a choice is the likeliest depends on the rates.
            free = [rate for rule, rate in zip(alone.rules, level.ctmc.rate_factors, strict=False) if not rule.failure]
            asked = tuple(tuple(one.excluded.get(own.name) for own in alone.variables) for one in situations)
            self._kinds.append(kind := (level.classes, tuple(roles), asked, *(free if len(free) > 1 else ())))
            if kind not in known:
                known[kind] = _routes(alone, level, order, max_states, in_mission, situations)
        # The routes of each level: at any time, and then in each situation that comes about.
        self._routes, *in_situations = (
            [known[kind][one] for kind in self._kinds] for one in range(1 + len(situations))
        )
        self._in_situations = [routes for routes in in_situations if all(routes)]
        # The classes that a part can be in with no failure; the first is one in which it can rest.
        self._fault_free = [[route.branch for route in routes if not route.events] for routes in self._routes]
        firsts = (routes[0] for levels in (self._routes, *self._in_situations) for routes in levels)
        if not all(self._routes) or any(route.events or route.recovery != AT_REST for route in firsts):
            raise DiagramInfeasible
        # A set is given with its phases, so every excerpt has them.
        clocks = {name for one in situations if one.phase for name in one.excluded}
        self._phases = {place for place, one in enumerate(structure.levels) if one.variables[0].name in clocks}
        self._varying = {place for place, classes in enumerate(self._fault_free) if len(set(classes)) > 1}

    def minimal_sets(self) -> list[CutSetExcerpt]:
        found: set[_Events] = set()
        for levels in (self._routes, *self._in_situations):
            found |= minimal_only(set(self._failing(levels, RACED)))
            if () in found:
                raise DiagramInfeasible
            if any(route.recovery != AT_REST for routes in levels for route in routes):
                found |= minimal_only(set(self._failing(levels, RECOVERING)))
            if any(route.unlikely and route.recovery != RACED for routes in levels for route in routes):
                found |= minimal_only(set(self._failing(levels, RECOVERING, likely=True)))
        return list(map(self._excerpt, sorted(found)))

    @cached_property
    def _fewest(self) -> list[int]:
        """For each node, the fewest failures that lead on to a failed state."""
        mdd = self._mdd
        fewest = [self._order + 1, *[0] * (len(mdd) - 1)]
        for level, nodes, _ in mdd.rows:
            for node in nodes.tolist():
                children = mdd.children[node]
                fewest[node] = min(len(route.events) + fewest[children[route.branch]] for route in self._routes[level])
        return fewest

    def _descend_fault_free(self, node: int, until: int, routes: Sequence[Sequence[_Route]] = ()) -> int:
        mdd, routes = self._mdd, routes or self._routes
        while (level := mdd.level[node]) < until:
            node = mdd.children[node][routes[level][0].branch]
        return node

    def _failing(self, routes: Sequence[Sequence[_Route]], worst: int, *, likely: bool = False) -> Iterator[_Events]:
        """All minimal sets and some others. Short of RACED, one part may recover.

        Beside each path runs a shadow for each failed part, in which that part has not failed. Once a shadow joins the
        path, that part makes no difference.
        """
        mdd, fewest = self._mdd, self._fewest
        waiting: list[tuple[int, tuple[int, ...], _Events, bool, int]] = [(mdd.roots[0], (), (), False, 0)]
        seen = set(waiting)
        while waiting:
            node, shadows, events, recovering, in_mission = waiting.pop()
            if node < mdd.terminals:
                yield from [events] * (node != ALIVE)
                continue
            level, children = mdd.level[node], mdd.children[node]
            if node in (shadows := tuple(self._descend_fault_free(shadow, level, routes) for shadow in shadows)):
                continue
            for branch, own, recovery, own_in_mission, unlikely in routes[level]:
                child, pending = children[branch], recovery == RECOVERING == worst
                size, later = len(events) + len(own) + fewest[child], in_mission + own_in_mission
                too_many = size > self._order or later > self._max_in_mission
                if recovery > worst or (pending and recovering) or too_many or (likely and unlikely):
                    continue
                moved = [mdd.children[one][branch] if mdd.level[one] == level else one for one in shadows]
                moved += [children[routes[level][0].branch]] * bool(own)
                item = (child, tuple(moved), (*events, *((level, one) for one in own)), recovering or pending, later)
                if child not in moved and item not in seen:
                    seen.add(item)
                    waiting.append(item)
                    if not len(seen) % 4096:
                        self._limits.check(len(seen), 1, 0)
                        progress("searching for cut sets", len(seen), "steps")

    @cached_property
    def _fault_free_path(self) -> list[int]:
        path = [self._mdd.roots[0]]
        while path[-1] >= self._mdd.terminals:
            path.append(self._descend_fault_free(path[-1], self._mdd.level[path[-1]] + 1))
        return path

    @cached_property
    def _fault_free_end(self) -> list[int]:
        ends = list(range(len(self._mdd)))
        for level, nodes, children in self._mdd.rows:
            for node, child in zip(nodes.tolist(), children[:, self._fault_free[level][0]].tolist(), strict=True):
                ends[node] = ends[child]
        return ends

    def _excerpt(self, pairs: _Events) -> CutSetExcerpt:
        mdd, failing = self._mdd, {level for level, _ in pairs}
        varying = sorted(failing | self._varying)
        memo: dict[int, Tree] = {}

        def tree(node: int) -> Tree:
            while (place := bisect_left(varying, mdd.level[node])) < len(varying) and varying[place] != mdd.level[node]:
                node = self._descend_fault_free(node, varying[place])
            if place == len(varying):
                return self._fault_free_end[node]
            if node not in memo:
                level, children = mdd.level[node], mdd.children[node]
                branches = range(len(children)) if level in failing else sorted(set(self._fault_free[level]))
                first, *others = below = [tree(children[branch]) for branch in branches]
                alike = all(one is first or one == first for one in others)
                memo[node] = first if alike else (level, tuple(zip(branches, below, strict=True)))
            return memo[node]

        path = self._fault_free_path
        found = tree(path[bisect_left(path, varying[0], key=mdd.level.__getitem__)] if varying else path[-1])
        levels = sorted(failing | _levels_in(found) | self._phases)
        form = (
            tuple(self._kinds[one] for one in levels),
            _renumbered(found, levels),
            tuple((levels.index(level), one) for level, one in pairs),
        )
        rates = tuple(ctmc.rate_factors for one in levels if (ctmc := self._structure.levels[one].ctmc))
        return CutSetExcerpt(tuple(self._events[level][one] for level, one in pairs), form, rates, tuple(levels), found)

    def model_of(self, excerpt: CutSetExcerpt) -> GlobalModel:
        levels = self._structure.levels

        def holds(tree: Tree, terminal: int) -> Expr:
            if isinstance(tree, int):
                return Truth(tree == terminal)
            return any_of(both(_in_class(levels[tree[0]], branch), holds(below, terminal)) for branch, below in tree[1])

        deaths = {name: holds(excerpt.tree, terminal) for terminal, name in enumerate(self._structure.model.deaths, 1)}
        return replace(self._structure.submodels.of([levels[one].part for one in excerpt.levels]), deaths=deaths)


def _in_class(level: Level, branch: int) -> Expr:
    values = zip(level.variables, level.classes.values[branch], strict=True)
    return all_of(apply("=", Symbol(variable.name), number(value)) for variable, value in values)


def _levels_in(tree: Tree) -> set[int]:
    return set() if isinstance(tree, int) else {tree[0]}.union(*(_levels_in(below) for _, below in tree[1]))


def _renumbered(tree: Tree, levels: Sequence[int]) -> Tree:
    if isinstance(tree, int):
        return tree
    return levels.index(tree[0]), tuple((branch, _renumbered(below, levels)) for branch, below in tree[1])


def _routes(
    alone: GlobalModel, level: Level, order: int, max_states: int, in_mission: int, situations: Sequence[Situation]
) -> list[list[_Route]]:
    """A part's routes at any time, and then those in each situation."""
    search = search_of(alone, order, max_states, (), in_mission)
    batch, events, recovery, unlikely = search.states()
    routes = [
        _Route(branch, own, recovery[state], sum(one not in search.latent for one in own), unlikely=unlikely[state])
        for state, (branch, own) in enumerate(zip(class_of(batch, level).tolist(), events, strict=True))
    ]
    # Without a failure that a date is sure to bring, a part may get where it never does.
    if any(route.branch < 0 for route in routes):
        raise DiagramInfeasible
    within = (compress(routes, batch(one.condition(batch.layout))) for one in situations)
    return list(map(_needed, (routes, *within)))


def _needed(routes: Iterable[_Route]) -> list[_Route]:
    """The fewest failures first, and none that another route to its class makes needless."""
    kept: list[_Route] = []
    for route in sorted(set(routes), key=lambda route: (len(route.events), route.recovery, route.unlikely, route)):
        alike = (one for one in kept if one.branch == route.branch)
        rivals = (one for one in alike if one.recovery <= route.recovery and one.unlikely <= route.unlikely)
        if not any(all(one.events.count(event) <= route.events.count(event) for event in one.events) for one in rivals):
            kept.append(route)
    return kept
