"""Finds the steps that may never settle, or whose shares may exceed 1 on a date.

Either is an error even where no condition depends on it, so the global model keeps them for exploration to judge.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache

import networkx as nx

from rmg.base.expressions.bdd_space import BddSpace, Region
from rmg.base.expressions.build import any_of, apply, both, count, is_in, number, product, substitute, total
from rmg.base.expressions.timing import Immediate, Scheduled
from rmg.base.expressions.tree import ONE, Expr, Symbol, names
from rmg.compiler.design.types import MODE, Design, Instance

from .loops import signal_graph
from .types import LocalModel, Step

# Beyond so many, a step counts as giving any value, and a run of steps as endless. That only keeps more.
_MOST_VALUES = _MOST_STEPS = 100
# Where a step is taken, the names that it sets, and their new values.
_Move = tuple[Region, list[str], Region]


def suspect_steps(design: Design, models: Mapping[Instance, LocalModel]) -> dict[Instance, list[int]]:
    """By their places in the local models."""
    goes_round = cache(_goes_round)
    reversing = [one for one, model in models.items() if _at_once(model) and goes_round(model, inputs_change=True)]
    endless = {one for one in reversing if goes_round(models[one], inputs_change=False)}
    endless |= _fed_back(design, {one: models[one] for one in reversing})
    found = {
        one: [*(_at_once(model) if one in endless else ()), *_overbooked(one, model)] for one, model in models.items()
    }
    return {one: places for one, places in found.items() if places}


def _at_once(model: LocalModel) -> dict[int, Step]:
    """Any other kind of transition takes time."""
    return {place: step for place, step in enumerate(model.steps) if isinstance(step.transition.timing, Immediate)}


def _space_of(model: LocalModel) -> BddSpace:
    return BddSpace({**model.arriving, **model.values, MODE: model.modes})


def _goes_round(model: LocalModel, *, inputs_change: bool) -> bool:
    """Whether its steps in no time can follow each other for ever, from any state."""
    space = _space_of(model)
    moves = [move for step in _at_once(model).values() for move in _moves(step, space)]
    going = space.everywhere
    for _ in range(_MOST_STEPS):
        before = going
        going = space.union(where & space.for_some(going & values, changed) for where, changed, values in moves)
        if inputs_change:
            going = space.for_some(going, model.arriving)
        if going == before:
            break
    return going.satisfiable()


def _moves(step: Step, space: BddSpace) -> list[_Move]:
    mode, updates = step.transition.mode, step.transition.updates
    cases = [
        (space.region(both(step.enabled, step.moves)), space.region(is_in(MODE, mode)) if mode else space.everywhere)
    ]
    for name, expr in updates:
        if len(cases) * len(values := space.values(name)) <= _MOST_VALUES:
            cases = [
                (there, after & space.region(apply("=", Symbol(name), value)))
                for where, after in cases
                for value in (number(int(one)) for one in values)
                if (there := where & space.region(apply("=", expr, value))).satisfiable()
            ]
    return [(where, [*dict(updates), *([MODE] if mode else [])], after) for where, after in cases]


def _fed_back(design: Design, models: Mapping[Instance, LocalModel]) -> set[Instance]:
    """Those whose steps in no time can change what those steps read."""
    if not models:
        return set()
    graph: nx.DiGraph[str | Instance] = nx.DiGraph()
    graph.add_edges_from(signal_graph(design).edges)
    for instance, model in models.items():
        parts = (
            part
            for step in _at_once(model).values()
            for part in (step.enabled, *step.transition.timing.parts, *dict(step.transition.updates).values())
        )
        graph.add_edges_from((instance.wires[name], instance) for name in names(*parts) if name in model.arriving)
        graph.add_edges_from((instance, design.driven(instance, name)) for name in model.ocds)
    cycles = (part for part in nx.strongly_connected_components(graph) if len(part) > 1)
    return {node for part in cycles for node in part if isinstance(node, Instance)}


def _overbooked(instance: Instance, model: LocalModel) -> Iterator[int]:
    """The steps on one schedule whose shares may add up to more than 1. Any other kind has no schedule."""
    dated = [
        (place, one) for place, step in enumerate(model.steps) if isinstance(one := step.transition.timing, Scheduled)
    ]
    if len(dated) < 2:
        return
    values = {one.name: one.number for one in instance.parameters.values()}
    together: dict[tuple[Expr, Expr | None], dict[int, Expr]] = defaultdict(dict)
    for place, timing in dated:
        valued = timing.map(lambda part: substitute(part, values))
        together[valued.first, valued.period][place] = valued.share
    for shares in (one for one in together.values() if len(one) > 1):
        # Those that make the same change for certain count once.
        guards: dict[tuple[Expr, object], list[Expr]] = defaultdict(list)
        for place, share in shares.items():
            step = model.steps[place]
            guards[share, (step.transition.mode, step.transition.updates) if share == ONE else place].append(
                step.enabled
            )
        taken = total(product([share, count([any_of(where)])]) for (share, _), where in guards.items())
        if _space_of(model).possible(apply(">", taken, number(1 + 1e-10))):
            yield from shares
