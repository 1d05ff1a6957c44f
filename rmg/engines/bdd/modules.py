"""Cuts the failed set into modules: sets of parts such that the system fails as soon as any one module does."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from rmg.engines.chain.states import Batch, Indices
from rmg.model.parts import Part

from .failed_set import ALIVE, FailedSet
from .graph import Diagram
from .levels import Level, class_of


@dataclass(frozen=True, eq=False)
class Module:
    """`closed` says that no transition leaves its failed states, and `steady` that none changes their credit either."""

    diagram: Diagram[int]
    levels: Mapping[int, Level]
    closed: bool
    steady: bool

    @cached_property
    def parts(self) -> list[Part]:
        return list(dict.fromkeys(level.part for level in self.levels.values()))

    @property
    def explored(self) -> bool:
        return all(level.process for level in self.levels.values())

    def live_states(self) -> float:
        """At most; infinite if that is not known."""
        if not self.explored:
            return math.inf
        sizes = {place: level.classes.members.sum(axis=1, keepdims=True) for place, level in self.levels.items()}
        shares = self.diagram.expectations(lambda level: sizes[level] / sizes[level].sum(), 1)
        if not (alive := shares[self.diagram.roots[0], ALIVE, 0]):
            return math.inf
        return math.exp(min(700, math.log(alive) + sum(math.log(size.sum()) for size in sizes.values())))

    def first_condition(self, batch: Batch) -> Indices:
        """For states of the module's parts, the number of the first condition that holds, or -1."""
        at = np.full(len(batch.states), self.diagram.roots[0])
        depth = np.array(self.diagram.level)
        for place, nodes, children in reversed(self.diagram.rows):
            if len(here := np.flatnonzero(depth[at] == place)):
                at[here] = children[np.searchsorted(nodes, at[here]), class_of(batch, self.levels[place], here)]
        return np.asarray(at - 1)


def whole_module(failed: FailedSet) -> Module:
    closed = not failed.masking and all(level.process for level in failed.levels)
    return _module(failed, range(len(failed.levels)), failed.diagram.roots[0], {}, closed)


def modules_of(failed: FailedSet) -> list[Module]:
    """Neighbours that are closed stay together. A model that needs no cut is one module."""
    levels = failed.levels

    def closed(span: range) -> bool:
        return all(levels[place].process and place not in failed.masking for place in span)

    if closed(range(len(levels))) or not failed.can_live[failed.diagram.roots[0]]:
        return [whole_module(failed)]
    modules = []
    for is_closed, run in groupby(_segments(failed), lambda segment: closed(segment[0])):
        segments = list(run)
        for together in [segments] if is_closed else [[one] for one in segments]:
            ends = {node: end for _, _, found in together for node, end in found.items() if end != ALIVE}
            span = range(together[0][0].start, together[-1][0].stop)
            modules.append(_module(failed, span, together[0][1], ends | together[-1][2], is_closed))
    return modules


def _segments(failed: FailedSet) -> Iterator[tuple[range, int, dict[int, int]]]:
    """Runs of levels, each with its root and with the terminal that each node just below it stands for.

    A cut lies where all ways to ALIVE pass through one node, and the credit for a failure above does not depend on
    the state below.
    """
    diagram, levels, can_live = failed.diagram, failed.levels, failed.can_live
    root = diagram.roots[0]
    first, living, dead = 0, {root}, set[int]()
    for place, level in enumerate(levels):
        for node in [node for node in (*living, *dead) if diagram.level[node] == place]:
            (living if can_live[node] else dead).remove(node)
            for child in diagram.children[node]:
                (living if can_live[child] else dead).add(child)
        if len(living) == 1 and not (place + 1 < len(levels) and levels[place + 1].part is level.part):
            (below,) = living
            ends = {node: end for node in dead if (end := failed.credit_beside(node, below))}
            if len(ends) == len(dead):
                yield range(first, place + 1), root, {**ends, below: ALIVE}
                first, root, dead = place + 1, below, set()


def _module(failed: FailedSet, span: range, root: int, ends: Mapping[int, int], closed: bool) -> Module:
    whole = failed.diagram

    def expand(node: int) -> int | tuple[int, Sequence[int]]:
        return node if node < whole.terminals else ends.get(node, (whole.level[node], whole.children[node]))

    levels = {place: failed.levels[place] for place in span}
    return Module(Diagram(whole.terminals, [root], expand), levels, closed, failed.recrediting.isdisjoint(span))
