"""Cuts the structure function into modules: sets of parts such that the system fails as soon as any one module does."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

import numpy as np

from rmg.engines.arrays import IndexArray
from rmg.engines.chain.states import StateBatch
from rmg.engines.chain.types import Chain
from rmg.model.parts import Part

from .levels import Level, class_of
from .mdd import MDD
from .structure_function import ALIVE, StructureFunction


@dataclass(frozen=True, eq=False)
class Module:
    """Parts whose failure alone fails the system.

    It is `absorbing` if no transition leaves its failed states. With `keeps_condition`, none changes which death
    condition is the first to hold either. Unless it `fails_at_instants`, only rates lead into its failed states.
    """

    mdd: MDD[int]
    levels: Mapping[int, Level]
    absorbing: bool = field(kw_only=True)
    keeps_condition: bool = field(kw_only=True)
    fails_at_instants: bool = field(kw_only=True)

    @cached_property
    def parts(self) -> list[Part]:
        return list(dict.fromkeys(level.part for level in self.levels.values()))

    @property
    def timed(self) -> bool:
        return any(level.ctmc and level.ctmc.timed for level in self.levels.values())

    @property
    def assuming_chains(self) -> list[Chain]:
        """Those of the parts' chains that rest on assumptions of their own."""
        templates = dict.fromkeys(level.ctmc.template for level in self.levels.values() if level.ctmc)
        return [one.chain for one in templates if one.chain.assumptions]

    @property
    def explored(self) -> bool:
        return all(level.ctmc for level in self.levels.values())

    def live_state_bound(self) -> float:
        """The most live states that it can have; infinite if that is not known."""
        if not self.explored:
            return math.inf
        sizes = {place: level.classes.members.sum(axis=1, keepdims=True) for place, level in self.levels.items()}
        if not (alive := self.mdd.root_chances(lambda level: sizes[level] / sizes[level].sum(), 1)[ALIVE, 0]):
            return math.inf
        return math.exp(min(700, math.log(alive) + sum(math.log(size.sum()) for size in sizes.values())))

    def first_condition(self, batch: StateBatch) -> IndexArray:
        """For states of the module's parts, the number of the first condition that holds, or -1."""
        at = np.full(len(batch.states), self.mdd.roots[0])
        depth = np.array(self.mdd.level)
        for place, nodes, children in reversed(self.mdd.rows):
            if len(here := np.flatnonzero(depth[at] == place)):
                at[here] = children[np.searchsorted(nodes, at[here]), class_of(batch, self.levels[place], here)]
        return np.asarray(at - 1)


def whole_module(structure: StructureFunction) -> Module:
    return _module(structure, range(len(structure.levels)), structure.mdd.roots[0], {})


def _is_absorbing(structure: StructureFunction, span: range) -> bool:
    return all(structure.levels[place].ctmc and place not in structure.restoring for place in span)


def modules_of(structure: StructureFunction) -> list[Module]:
    """The modules, of which absorbing neighbours stay together. A model that needs no cut is one module."""
    if _is_absorbing(structure, range(len(structure.levels))) or not structure.can_live[structure.mdd.roots[0]]:
        return [whole_module(structure)]
    modules = []
    for absorbing, run in groupby(_segments(structure), lambda segment: _is_absorbing(structure, segment[0])):
        segments = list(run)
        for together in [segments] if absorbing else [[one] for one in segments]:
            ends = {node: end for _, _, found in together for node, end in found.items() if end != ALIVE}
            span = range(together[0][0].start, together[-1][0].stop)
            modules.append(_module(structure, span, together[0][1], ends | together[-1][2]))
    return modules


def _segments(structure: StructureFunction) -> Iterator[tuple[range, int, dict[int, int]]]:
    """Runs of levels, each with its root and with the terminal that each node just below it stands for.

    A cut lies where all paths to ALIVE pass through one node, and the credit for a failure above does not depend on
    the state below. If both sides can fail at one instant, the first of their conditions must then get the credit.
    """
    mdd, levels, can_live = structure.mdd, structure.levels, structure.can_live
    root = mdd.roots[0]
    first, living, dead = 0, {root}, set[int]()
    for place, level in enumerate(levels):
        for node in [node for node in (*living, *dead) if mdd.level[node] == place]:
            (living if can_live[node] else dead).remove(node)
            for child in mdd.children[node]:
                (living if can_live[child] else dead).add(child)
        if len(living) == 1 and not (place + 1 < len(levels) and levels[place + 1].part is level.part):
            (below,) = living
            ends = {node: end for node in dead if (end := structure.sole_condition(node, below))}
            if len(ends) == len(dead) and _combine_simply(structure, place, below, ends):
                yield range(first, place + 1), root, {**ends, below: ALIVE}
                first, root, dead = place + 1, below, set()


def _combine_simply(structure: StructureFunction, place: int, below: int, ends: Mapping[int, int]) -> bool:
    jumping = structure.failing_at_instants if len(structure.model.deaths) > 1 else ()
    if not jumping or not min(jumping) <= place < max(jumping):
        return True
    return all(structure.credits_the_first(node, below, end) for node, end in ends.items())


def _module(structure: StructureFunction, span: range, root: int, ends: Mapping[int, int]) -> Module:
    whole = structure.mdd

    def expand(node: int) -> int | tuple[int, Sequence[int]]:
        return node if node < whole.terminals else ends.get(node, (whole.level[node], whole.children[node]))

    levels = {place: structure.levels[place] for place in span}
    absorbing, keeps = _is_absorbing(structure, span), structure.changing_condition.isdisjoint(span)
    mdd, jumps = MDD(whole.terminals, [root], expand), not structure.failing_at_instants.isdisjoint(span)
    return Module(mdd, levels, absorbing=absorbing, keeps_condition=keeps, fails_at_instants=jumps)
