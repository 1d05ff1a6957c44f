"""Builds the BDD of the failed states with OxiDD, and proves where no transition can leave them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import product
from weakref import WeakValueDictionary

from oxidd.util import DDMemoryError

from rmg.base.expressions.bdd_managers import new_manager
from rmg.base.expressions.bdd_space import BddSpace, Region, if_then_else, implies
from rmg.base.expressions.tree import names_through
from rmg.base.progress import progress
from rmg.model.parts import Submodels, independent_parts, may_come_apart
from rmg.model.types import GlobalModel

from .levels import Level, levels_of
from .mdd import MDD, DiagramInfeasible
from .part_chains import PartExplorer

ALIVE = 0
_CONDITION = " credit"
_MAX_BDD_NODES = 1 << 22
_BUDGETS, _NODES_PER_LEVEL = (1 << 18, _MAX_BDD_NODES), 200
_IN_USE: WeakValueDictionary[tuple[int, float], StructureFunction] = WeakValueDictionary()


class _OverBudget(Exception):
    pass


def structure_of(model: GlobalModel, horizon: float) -> StructureFunction:
    """The one that is still in use for another question about this model, or a new one."""
    key = id(model), horizon * model.varies_in_time
    if (structure := _IN_USE.get(key)) is None:
        structure = _IN_USE[key] = StructureFunction(model, horizon)
    return structure


class StructureFunction:
    """Which states of the parts fail the system, as an `mdd`. Raises `DiagramInfeasible` if there can be none.

    Terminal 0 is ALIVE, and terminal k + 1 is where condition k is the first to hold. `restoring` has each level at
    which a transition can lead from a failed state to a live one, with a node and a move that show it. At the levels in
    `changing_condition`, one can change which condition is the first.

    A jump at an instant counts as a transition. Where several parts jump together they might as well do so in turn,
    so what no part's jump can do, no instant can. With a calendar, all this holds up to the `horizon`.
    """

    def __init__(self, model: GlobalModel, horizon: float | None = None) -> None:
        if not may_come_apart(model):
            raise DiagramInfeasible
        self.model, self.horizon = model, model.time if horizon is None else horizon
        self.parts = independent_parts(model)
        self.submodels = Submodels(model)
        explorer = PartExplorer(self.submodels, self.horizon)
        self.ctmcs = {part: ctmc for part in self.parts if (ctmc := explorer.ctmc_of(part))}
        self.restoring: dict[int, tuple[int, tuple[int, int]]] = {}
        self.changing_condition: set[int] = set()
        try:
            self.mdd = self._to_mdd(*self._in_a_good_order())
            self._regions = {node: region for region, node in self.mdd.nodes.items()}
            self._space.with_deep_stack(self._find_restoring_moves)
        except DDMemoryError:
            raise DiagramInfeasible from None

    def _in_a_good_order(self) -> tuple[Region, list[str]]:
        """Either order can be exponentially better than the other, so both are tried on a budget that grows."""
        for budget, upstream_first in product(_BUDGETS, (False, True)):
            self.levels = levels_of(self.model, self.parts, self.ctmcs, upstream_first=upstream_first)
            # A manager of its own, so that earlier work does not count against the budget.
            self._space = space = BddSpace({}, new_manager(_MAX_BDD_NODES, 1 << (20 if len(self.levels) > 30 else 14)))
            sizes = {f" {place}": len(level.classes.values) for place, level in enumerate(self.levels)}
            at_depth = space.lay_out({**sizes, _CONDITION: len(self.model.deaths)})
            with suppress(_OverBudget):
                return space.with_deep_stack(self._build_bdd, budget + _NODES_PER_LEVEL * len(self.levels)), at_depth
        raise DiagramInfeasible

    def _build_bdd(self, budget: int) -> Region:
        """One binary diagram, at the bottom of which a variable says which condition gets the credit."""
        space, model = self._space, self.model
        for place, level in enumerate(self.levels):
            self._define(level, list(space.value_regions(f" {place}").values()))
        for constant in model.constants:
            space.define(constant.name, {constant.value: space.everywhere})
        needed = names_through(model.definitions, model.deaths.values())
        for done, name in enumerate(filter(needed.__contains__, model.definitions)):
            space.name(name, model.definitions[name])
            if space.nodes > budget:
                raise _OverBudget
            if not done % 64:
                progress("building the decision diagram", done, "definitions")
        credited = space.nowhere
        for condition, credit in reversed(list(zip(model.deaths.values(), self._terminal_regions(), strict=True))):
            credited = if_then_else(space.region(condition), credit, credited)
        if not space.exact:
            raise DiagramInfeasible
        return credited

    def _terminal_regions(self) -> list[Region]:
        return list(self._space.value_regions(_CONDITION).values())

    def _define(self, level: Level, cells: list[Region]) -> None:
        for variable, column in zip(level.variables, level.classes.values.T.tolist(), strict=True):
            where: dict[str | float, list[Region]] = defaultdict(list)
            for value, cell in zip(column, cells, strict=True):
                where[variable.labels[int(value)] if variable.labels else value].append(cell)
            self._space.define(variable.name, {value: self._space.union(found) for value, found in where.items()})

    def _to_mdd(self, root: Region, at_depth: list[str]) -> MDD[Region]:
        space = self._space
        terminals = {region: node for node, region in enumerate([space.nowhere, *self._terminal_regions()])}

        def expand(region: Region) -> int | tuple[int, list[Region]]:
            if region in terminals:
                return terminals[region]
            name = at_depth[region.node_level() or 0]
            return int(name), space.branches(region, name)

        return MDD(len(terminals), [root], expand)

    def _failed(self, node: int) -> Region:
        return self._space.for_some(self._regions[node], [_CONDITION])

    def _find_restoring_moves(self) -> None:
        """Parts are independent, so every path through the diagram is a state that can be reached, but for timing."""
        mdd, regions, failed = self.mdd, self._regions, cache(self._failed)
        for level, nodes, _ in mdd.rows:
            for node in nodes.tolist():
                children = mdd.children[node]
                for move in self.levels[level].classes.moves:
                    before, after = children[move[0]], children[move[1]]
                    if level not in self.restoring and not implies(regions[before], regions[after]):
                        self.changing_condition.add(level)
                        if not implies(failed(before), failed(after)):
                            self.restoring[level] = node, move

    @cached_property
    def restored_by_rates(self) -> set[int]:
        """The levels at which the failed states can be left between instants."""
        return self._levels_that_leave({level: self.levels[level].classes.flows for level in self.restoring})

    @cached_property
    def condition_changed_by_rates(self) -> set[int]:
        flows = {level: self.levels[level].classes.flows for level in self.changing_condition}
        return self._levels_that_leave(flows, self._regions.__getitem__)

    @cached_property
    def failing_at_instants(self) -> set[int]:
        """The levels at which a jump may lead from a live state to a failed one."""
        if not self.model.varies_in_time:
            return set()
        undone = {place: [move[::-1] for move in level.classes.jumps] for place, level in enumerate(self.levels)}
        unknown = {place for place, level in enumerate(self.levels) if not level.ctmc and level.part.jumps}
        return self._levels_that_leave(undone) | unknown

    def _levels_that_leave(
        self, moves: Mapping[int, Sequence[tuple[int, int]]], region_of: Callable[[int], Region] | None = None
    ) -> set[int]:
        """Those at which one of the moves leads out of the failed states, or out of a node's own region."""
        failed = region_of or cache(self._failed)

        def search() -> set[int]:
            found = set()
            for level, _, children in self.mdd.rows:
                pairs = {
                    (row[before], row[after]) for row in children.tolist() for before, after in moves.get(level, ())
                }
                if not all(implies(failed(before), failed(after)) for before, after in pairs):
                    found.add(level)
            return found

        try:
            return self._space.with_deep_stack(search)
        except DDMemoryError:
            raise DiagramInfeasible from None

    @cached_property
    def can_live(self) -> list[bool]:
        found = [node == ALIVE for node in range(len(self.mdd))]
        for _, nodes, _ in self.mdd.rows:
            for node in nodes.tolist():
                found[node] = any(found[child] for child in self.mdd.children[node])
        return found

    def sole_condition(self, failed: int, alive: int) -> int | None:
        """The terminal that `failed` leads to wherever the node `alive` leads to ALIVE, if that is always the same."""
        if failed < self.mdd.terminals:
            return failed
        try:
            where = self._regions[failed] & ~self._failed(alive)
            found = [node for node, one in enumerate(self._terminal_regions(), 1) if (where & one).satisfiable()]
        except DDMemoryError:
            raise DiagramInfeasible from None
        return found[0] if len(found) == 1 else None

    def credits_the_first(self, failed: int, alive: int, terminal: int) -> bool:
        """Whether `failed` always leads to the first of this terminal and of any failure that `alive` leads to."""
        terminals, below = self._terminal_regions(), self._regions[alive]
        try:
            earlier = below & self._space.union(terminals[: terminal - 1])
            expected = if_then_else(self._space.for_some(earlier, [_CONDITION]), earlier, terminals[terminal - 1])
        except DDMemoryError:
            raise DiagramInfeasible from None
        return bool(self._regions[failed] == expected)

    def restoring_example(self) -> tuple[dict[str, float], dict[str, float]] | None:
        """A failed state, as the variables that are off their start; and those that then change to make it live."""
        if not self.restoring:
            return None
        level, (node, (before, after)) = next(iter(self.restoring.items()))
        children = self.mdd.children[node]
        rest = self._failed(children[before]) & ~self._failed(children[after])
        chosen = {**dict(self._path_to(node)), level: before}
        for place in range(level + 1, len(self.levels)):
            branches = self._space.branches(rest, f" {place}")
            usual = sorted(range(len(branches)), key=lambda one: len(self._off_start(place, one)))
            chosen[place] = next(one for one in usual if branches[one].satisfiable())
            rest = branches[chosen[place]]
        state = {name: value for entry in sorted(chosen.items()) for name, value in self._off_start(*entry).items()}
        variables, values = self.levels[level].variables, self.levels[level].classes.values
        changes = zip(variables, values[before], values[after].tolist(), strict=True)
        return state, {one.name: new for one, old, new in changes if old != new}

    def _off_start(self, level: int, branch: int) -> dict[str, float]:
        pairs = zip(self.levels[level].variables, self.levels[level].classes.values[branch].tolist(), strict=True)
        return {variable.name: value for variable, value in pairs if value != variable.start}

    def _path_to(self, node: int) -> Iterator[tuple[int, int]]:
        """The levels and branches of a path from the root with the fewest variables off their start."""
        best = {self.mdd.roots[0]: (0, -1, -1)}
        for level, nodes, _ in reversed(self.mdd.rows):
            for parent in nodes.tolist():
                for branch, child in enumerate(self.mdd.children[parent]):
                    path = (best[parent][0] + len(self._off_start(level, branch)), parent, branch)
                    best[child] = min(best.get(child, path), path)
        while node != self.mdd.roots[0]:
            _, node, branch = best[node]
            yield self.mdd.level[node], branch
