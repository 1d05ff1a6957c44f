"""Draws that are made each time: where their overlap lies, their transitions, and the order in which they are made.

Such a variable is 0 until it is drawn, and keeps its value for a moment after its overlap has ended. Nothing may see
that. So its transitions go before all that a model has AT ONCE, and before those of every split that it can affect.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import networkx as nx

from rmg.base.diagnostics import DiagnosticLog
from rmg.base.expressions.bdd_space import BddSpace
from rmg.base.expressions.build import any_of, apply, both, negate, number, substitute
from rmg.base.expressions.timing import Immediate
from rmg.base.expressions.tree import ZERO, Expr, Symbol, names
from rmg.compiler.design.types import Design, Instance, Split, StateVariable, Transition

from .dnf import minimal_dnf
from .evaluation import Outcomes
from .types import LocalModel


def overlap_of(draw: StateVariable, ocds: Mapping[str, Outcomes], space: BddSpace) -> Expr:
    """Where the value that is drawn decides an outcome of the block."""
    reading = [holds for ocd in ocds.values() for holds in ocd.values() if draw.name in names(holds)]
    versions = [
        [substitute(holds, {draw.name: number(value)}) for value in range(1, draw.high + 1)] for holds in reading
    ]
    return minimal_dnf(any_of(both(any_of(row), any_of(map(negate, row))) for row in versions), space)


def split_transitions(split: Split) -> Iterator[Transition]:
    """One for each value that can be drawn, and one that forgets it."""
    name, undrawn = split.variable, apply("=", Symbol(split.variable), ZERO)
    for value, (chance, role) in split.shares:
        guard, updates = both(split.when, undrawn), ((name, number(value)),)
        yield Transition(guard, None, updates, Immediate(chance), split.span, role=role, split=name)
    yield Transition(
        both(negate(split.when), negate(undrawn)), None, ((name, ZERO),), Immediate(), split.span, split=name
    )


def split_priorities(design: Design, models: Mapping[Instance, LocalModel], log: DiagnosticLog) -> dict[str, int]:
    """For the variable of each split: 1, and one more than any split whose overlap depends on it."""
    splits = {one.state_variable(split.variable): split for one, model in models.items() for split in model.splits}
    if not splits:
        return {}
    graph: nx.DiGraph[tuple[str, str]] = nx.DiGraph()
    for instance, model in models.items():
        # A signal and a variable may have one name.
        nodes = {name: ("signal", instance.wires[name]) for name in model.body.input_signals}
        draws = {one.variable: ("draw", instance.state_variable(one.variable)) for one in model.splits}
        readers = [(draws[one.variable], [one.when]) for one in model.splits]
        readers += [(("signal", design.driven(instance, name)), [*ocd.values()]) for name, ocd in model.ocds.items()]
        for reader, conditions in readers:
            graph.add_node(reader)
            graph.add_edges_from((read, reader) for read in map((nodes | draws).get, names(*conditions)) if read)
    parts, heights, priorities = nx.condensation(graph), dict[int, int](), {}
    for part in reversed(list(nx.topological_sort(parts))):
        members = parts.nodes[part]["members"]
        drawn = sorted(name for kind, name in members if kind == "draw")
        heights[part] = max((heights[later] for later in parts.successors(part)), default=0) + bool(drawn)
        priorities.update(dict.fromkeys(drawn, heights[part]))
        for name in (name for name in drawn if len(members) > 1 or graph.has_edge(*[("draw", name)] * 2)):
            message = "this is drawn EACH TIME in a loop, so whether there is a draw depends on what is drawn"
            hint = "break the loop with a RECOVERY, which may be AT ONCE, or draw once for the mission"
            log.error(message, splits[name].span, hint)
    return priorities
