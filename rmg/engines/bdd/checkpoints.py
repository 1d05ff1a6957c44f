"""Closes a module whose failed states can be left only at a few instants, such as the ends of phases.

It has failed by some time if it is failed then, or was just before one of those instants. So each part remembers what
it was at each, and one diagram follows all of them together.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from rmg.base.expressions.build import number
from rmg.base.expressions.timing import Scheduled
from rmg.base.expressions.tree import TRUE, Symbol
from rmg.engines.arrays import IndexArray
from rmg.engines.timeline.calendar import calendar_of
from rmg.model.parts import Part
from rmg.model.types import Rule, Updates, Variable

from .levels import Level, StateClasses, classes_of
from .mdd import MDD, DiagramInfeasible
from .modules import Module
from .part_chains import ChainTemplate, PartExplorer
from .structure_function import ALIVE, StructureFunction

MAX_CHECKPOINTS, _MAX_HISTORIES = 24, 300
# For all the nodes together, their branches times the checkpoints.
_MAX_WORK = 20_000_000


def checkpoints_of(module: Module, structure: StructureFunction) -> list[float]:
    """The instants at which the failed states may be left. Raises `DiagramInfeasible` unless they are few."""
    restoring = [level for place, level in module.levels.items() if place in structure.restoring]
    schedules = {one for level in restoring if level.ctmc for one in level.ctmc.template.schedules}
    if any(one.count_before(structure.horizon) > MAX_CHECKPOINTS for one in schedules):
        raise DiagramInfeasible
    times = calendar_of(schedules, structure.horizon).times
    if len(times) > MAX_CHECKPOINTS or not structure.restored_by_rates.isdisjoint(module.levels):
        raise DiagramInfeasible
    return [float(time) for time in times]


def with_memory(module: Module, structure: StructureFunction, checkpoints: Sequence[float]) -> Module:
    """An absorbing module that is failed once this one has been. Raises `DiagramInfeasible`."""
    explorer, histories_of = PartExplorer(structure.submodels, structure.horizon), cache(_histories)
    levels, histories = {}, {}
    for place, level in module.levels.items():
        part = _remembering(level, checkpoints)
        if (ctmc := explorer.ctmc_of(part)) is None:
            raise DiagramInfeasible
        read = tuple(map(part.variables.index, level.variables))
        classes, histories[place] = histories_of(ctmc.template, level.classes, read, len(checkpoints))
        levels[place] = Level(part, ctmc, level.variables, classes)
    keeps = len(structure.model.deaths) == 1 or (
        structure.changing_condition.intersection(levels) <= structure.restoring.keys()
        and structure.condition_changed_by_rates.isdisjoint(levels)
    )
    mdd = _first_failure(module.mdd, histories, len(checkpoints) + 1)
    return replace(module, mdd=mdd, levels=levels, absorbing=True, keeps_condition=keeps)


def _remembering(level: Level, checkpoints: Sequence[float]) -> Part:
    """The part with more variables at the end: a copy of those read for each checkpoint, and how many have passed."""
    part, owner = level.part, level.variables[0].owner
    passed = Variable(f"{owner} checkpoints", 0, len(checkpoints), 0, owner, "")
    copies: list[Variable] = []
    rules = []
    for count, time in enumerate(checkpoints, 1):
        own = {one.name: replace(one, name=f"{one.name} at {count}", counter=False) for one in level.variables}
        updates: Updates = (*((copy.name, Symbol(name)) for name, copy in own.items()), (passed.name, number(count)))
        rules.append(Rule(owner, "is noted", TRUE, updates, Scheduled(number(time), None), actor=passed.name))
        copies += own.values()
    return replace(part, variables=[*part.variables, *copies, passed], rules=[*part.rules, *rules])


def _histories(
    template: ChainTemplate, plain: StateClasses, read: tuple[int, ...], count: int
) -> tuple[StateClasses, IndexArray]:
    """The classes of a part that remembers; and for each, its `plain` class at every checkpoint and now.

    A checkpoint that is still to come has the class of now.
    """
    states, numbers = template.values, {tuple(row): place for place, row in enumerate(plain.values.tolist())}
    copies = states[:, -1 - count * len(read) : -1].reshape(len(states), count, len(read))
    now = states[:, None, list(read)]
    values = np.append(np.where((np.arange(count) < states[:, -1:])[:, :, None], copies, now), now, axis=1)
    try:
        found = [[numbers[tuple(row)] for row in history] for history in values.tolist()]
    except KeyError:
        raise DiagramInfeasible from None
    histories, of_state = np.unique(found, axis=0, return_inverse=True)
    if len(histories) > _MAX_HISTORIES:
        raise DiagramInfeasible
    return classes_of(template, plain.values[histories[:, -1]], of_state.ravel()), histories


def _first_failure(mdd: MDD[int], histories: dict[int, IndexArray], width: int) -> MDD[tuple[int, ...]]:
    """Walks the diagram for all the checkpoints at once, to the terminal of the first that is not ALIVE."""
    work = 0

    def expand(nodes: tuple[int, ...]) -> int | tuple[int, Sequence[tuple[int, ...]]]:
        nonlocal work
        first = next(filter(None, nodes), ALIVE)
        if first < mdd.terminals:
            return first
        level = min(mdd.level[node] for node in nodes)
        if (work := work + histories[level].size) > _MAX_WORK:
            raise DiagramInfeasible
        branches = np.tile(nodes, (len(histories[level]), 1))
        for place, node in enumerate(nodes):
            if mdd.level[node] == level:
                branches[:, place] = np.take(mdd.children[node], histories[level][:, place])
        failed = (branches != ALIVE) & (branches < mdd.terminals)
        # What follows a failure no longer matters. With one condition, nor does what came before it.
        branches[np.cumsum(failed, axis=1) - failed > 0] = ALIVE
        if mdd.terminals == 2:
            branches[failed.any(axis=1)] = ALIVE + 1
        return level, list(map(tuple, branches.tolist()))

    return MDD(mdd.terminals, [(mdd.roots[0],) * width], expand)
