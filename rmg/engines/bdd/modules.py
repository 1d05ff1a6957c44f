"""Cuts the structure function into modules: sets of parts such that the system fails as soon as any one module does."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, takewhile
from typing import Any, NamedTuple

import numpy as np

from rmg.base.expressions.tree import FALSE
from rmg.engines.arrays import IndexArray
from rmg.engines.chain.states import StateBatch
from rmg.engines.chain.types import Chain
from rmg.model.parts import Part, joined, state_count_bound
from rmg.model.types import GlobalModel

from .levels import MAX_LEADING_PHASES, Level, class_of
from .mdd import MDD
from .structure_function import ALIVE, StructureFunction


@dataclass(frozen=True, eq=False)
class Module:
    """Parts whose failure alone fails the system.

    It is `absorbing` if no transition leaves its failed states. With `keeps_condition`, none changes which death
    condition is the first to hold either. Unless it `fails_at_instants`, only rates lead into its failed states.
    """

    mdd: MDD[Any]
    levels: Mapping[int, Level]
    absorbing: bool = field(kw_only=True)
    keeps_condition: bool = field(kw_only=True)
    fails_at_instants: bool = field(kw_only=True)

    @cached_property
    def parts(self) -> list[Part]:
        return list(dict.fromkeys(level.part for level in self.levels.values()))

    @property
    def timed(self) -> bool:
        return any(part.varies_in_time for part in self.parts)

    @property
    def assuming_chains(self) -> list[Chain]:
        """Those of the parts' chains that rest on assumptions of their own."""
        templates = dict.fromkeys(level.ctmc.template for level in self.levels.values() if level.ctmc)
        return [one.chain for one in templates if one.chain.assumptions]

    @property
    def explored(self) -> bool:
        return all(level.ctmc for level in self.levels.values())

    def live_state_bound(self) -> float:
        """The most live states that it can have."""
        in_range = state_count_bound(joined(self.parts).variables)
        if not self.explored:
            return in_range
        sizes = {
            place: level.classes.members[:, level.ctmc.template.distinct].sum(axis=1, keepdims=True)
            for place, level in self.levels.items()
            if level.ctmc
        }
        if not (alive := self.mdd.root_chances(lambda level: sizes[level] / sizes[level].sum(), 1)[ALIVE, 0]):
            return in_range
        unread = {clock for part in self.parts for clock in part.clocks}.difference(self.parts)
        alive *= state_count_bound(joined(list(unread)).variables)
        return min(in_range, math.exp(min(700, math.log(alive) + sum(math.log(size.sum()) for size in sizes.values()))))

    def first_condition(self, batch: StateBatch) -> IndexArray:
        """For states of the module's parts, the number of the first condition that holds, or -1."""
        at = np.full(len(batch.states), self.mdd.roots[0])
        depth = np.array(self.mdd.level)
        for place, nodes, children in reversed(self.mdd.rows):
            if len(here := np.flatnonzero(depth[at] == place)):
                at[here] = children[np.searchsorted(nodes, at[here]), class_of(batch, self.levels[place], here)]
        return np.asarray(at - 1)


def model_of(module: Module, structure: StructureFunction) -> GlobalModel:
    """The model of its parts alone. The module's `first_condition` must stand in for the death conditions."""
    return replace(structure.submodels.of(module.parts), deaths=dict.fromkeys(structure.model.deaths, FALSE))


class _Piece(NamedTuple):
    """Some levels of the diagram, from a `root` to the nodes just below them, with the terminals they stand for."""

    root: int
    ends: dict[int, int]


class _Segment(NamedTuple):
    """A run of levels, with its piece for each phase. A phase is a node to which the clocks at the top lead."""

    span: range
    pieces: dict[int, _Piece]


def whole_module(structure: StructureFunction) -> Module:
    return _module(structure, structure.mdd, range(len(structure.levels)))


def _module(structure: StructureFunction, mdd: MDD[Any], places: Sequence[int]) -> Module:
    return Module(
        mdd,
        {place: structure.levels[place] for place in places},
        absorbing=_is_absorbing(structure, places),
        keeps_condition=structure.changing_condition.isdisjoint(places),
        fails_at_instants=not structure.failing_at_instants.isdisjoint(places),
    )


def _is_absorbing(structure: StructureFunction, places: Sequence[int]) -> bool:
    return all(structure.levels[place].ctmc and place not in structure.restoring for place in places)


def modules_of(structure: StructureFunction) -> list[Module]:
    """The modules, of which absorbing neighbours stay together. A model that needs no cut is one module.

    Since a clock is certain, several modules may read it and still be independent.
    """
    levels = range(len(structure.levels))
    clocks, phases = _phases(structure)
    if _is_absorbing(structure, levels) or clocks == len(levels) or not all(structure.can_live[one] for one in phases):
        return [whole_module(structure)]
    modules: list[Module] = []
    alone = ((one, _module_of(structure, clocks, one)) for one in _segments(structure, clocks, phases))
    for absorbing, run in groupby(alone, lambda entry: entry[1].absorbing):
        segments, each = zip(*run, strict=True)
        merged = _merged(structure, segments) if absorbing and len(each) > 1 else None
        modules += [_module_of(structure, clocks, merged)] if merged else each
    return [whole_module(structure)] if len(modules) == 1 and len(modules[0].levels) == len(levels) else modules


def _phases(structure: StructureFunction) -> tuple[int, list[int]]:
    """How many levels at the top are clocks, and the nodes to which they lead."""
    mdd, phases, clocks = structure.mdd, list(structure.mdd.roots), 0
    for _ in takewhile(lambda level: level.part.is_clock and level.ctmc, structure.levels):
        below = {one for node in phases for one in (mdd.children[node] if mdd.level[node] == clocks else [node])}
        if len(below) > MAX_LEADING_PHASES:
            break
        phases, clocks = sorted(below), clocks + 1
    return clocks, phases


def _segments(structure: StructureFunction, clocks: int, phases: Sequence[int]) -> Iterator[_Segment]:
    """A cut lies where, in each phase, all paths to ALIVE pass through one node, and the credit for a failure above
    does not depend on the state below. If both sides can fail at one instant, their first condition must then get it.
    """
    levels, jumping = structure.levels, _sharing_instants(structure)
    first_jump, last_jump = min(jumping, default=len(levels)), max(jumping, default=0)
    first, roots = clocks, {phase: phase for phase in phases}
    reached = {phase: ({phase}, set[int]()) for phase in phases}
    for place in range(clocks, len(levels)):
        for living, dead in reached.values():
            _descend(structure, place, living, dead)
        within_part = place + 1 < len(levels) and levels[place + 1].part is levels[place].part
        if within_part or any(len(living) > 1 for living, _ in reached.values()):
            continue
        together = first_jump < clocks or first_jump <= place < last_jump
        below = {phase: min(living) for phase, (living, _) in reached.items()}
        ends = {phase: _ends(structure, below[phase], dead, together=together) for phase, (_, dead) in reached.items()}
        if all(ends.values()):
            yield _Segment(range(first, place + 1), {phase: _Piece(roots[phase], ends[phase]) for phase in phases})
            first, roots = place + 1, below
            for _, dead in reached.values():
                dead.clear()


def _sharing_instants(structure: StructureFunction) -> set[int]:
    """The levels whose failures may come at the same instant as others, if that can bear on the credit."""
    return structure.failing_at_instants if len(structure.model.deaths) > 1 else set()


def _descend(structure: StructureFunction, place: int, living: set[int], dead: set[int]) -> None:
    """Replaces the nodes of this level by their children: those from which a path leads to ALIVE, and the rest."""
    mdd, can_live = structure.mdd, structure.can_live
    for node in [node for node in (*living, *dead) if mdd.level[node] == place]:
        (living if can_live[node] else dead).remove(node)
        for child in mdd.children[node]:
            (living if can_live[child] else dead).add(child)


def _ends(structure: StructureFunction, below: int, dead: set[int], *, together: bool) -> dict[int, int]:
    """The terminal that each node stands for; empty if that depends on what lies below."""
    ends = {node: end for node in dead if (end := structure.sole_condition(node, below))}
    if len(ends) < len(dead):
        return {}
    if together and not all(structure.credits_the_first(node, below, end) for node, end in ends.items()):
        return {}
    return {**ends, below: ALIVE}


def _merged(structure: StructureFunction, segments: Sequence[_Segment]) -> _Segment | None:
    span, pieces = range(segments[0].span.start, segments[-1].span.stop), {}
    for phase, (root, _) in segments[0].pieces.items():
        if _sharing_instants(structure):
            # A failure in one segment does not settle the credit, as one further down may come with it.
            living, dead = {root}, set[int]()
            for place in span:
                _descend(structure, place, living, dead)
            if not (ends := _ends(structure, min(living), dead, together=True)):
                return None
        else:
            ends = {node: end for one in segments for node, end in one.pieces[phase].ends.items() if end != ALIVE}
            ends |= segments[-1].pieces[phase].ends
        pieces[phase] = _Piece(root, ends)
    return _Segment(span, pieces)


def _module_of(structure: StructureFunction, clocks: int, segment: _Segment) -> Module:
    """It has the levels of the clocks too, unless it is the same in all phases."""
    whole = structure.mdd

    def expand(key: tuple[int | None, int]) -> int | tuple[int, Sequence[tuple[int | None, int]]]:
        phase, node = key
        if phase is None and node in segment.pieces:
            phase, node = node, segment.pieces[node].root
        if phase is not None and (end := segment.pieces[phase].ends.get(node)) is not None:
            return end
        return node if node < whole.terminals else (whole.level[node], [(phase, one) for one in whole.children[node]])

    def below(node: int) -> MDD[tuple[int | None, int]]:
        return MDD(whole.terminals, [(None, node)], expand)

    first, *others = map(below, segment.pieces)
    if all((one.roots, one.level, one.children) == (first.roots, first.level, first.children) for one in others):
        return _module(structure, first, segment.span)
    return _module(structure, below(whole.roots[0]), [*range(clocks), *segment.span])
