"""Draws that are made each time: where their overlap lies, their transitions, and the order in which they are made.

Such a variable is 0 until it is drawn, and keeps its value for a moment after its overlap has ended. Nothing may see
that. So its transitions go before all that a model has AT ONCE, and before those of every split that it can affect.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache

import networkx as nx

from rmg.base.diagnostics import DiagnosticLog, error
from rmg.base.expressions.bdd_space import BddSpace
from rmg.base.expressions.build import any_of, apply, both, negate, number, substitute
from rmg.base.expressions.timing import Immediate
from rmg.base.expressions.tree import ZERO, Expr, Symbol, names
from rmg.compiler.design.types import Design, Instance, Split, StateVariable, Transition

from .dnf import minimal_dnf
from .evaluation import Outcomes
from .looped_splits import is_confined, where_needed
from .loops import Loop
from .types import DrawOrder, LocalModel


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


def forgets(transition: Transition) -> bool:
    return transition.updates == ((transition.split, ZERO),)


def draw_order(
    design: Design, models: Mapping[Instance, LocalModel], loops: Mapping[str, Loop], log: DiagnosticLog
) -> dict[str, DrawOrder]:
    """For the variable of each split. Its priorities are from 1 up, and above those of all that depend on it."""
    splits = {
        one.state_variable(split.variable): (split, model) for one, model in models.items() for split in model.splits
    }
    if not splits:
        return {}
    graph = _dependence(design, models)
    parts, heights, order = nx.condensation(graph), dict[int, int](), {}
    confined = cache(is_confined)
    for part in reversed(list(nx.topological_sort(parts))):
        members = parts.nodes[part]["members"]
        drawn, signals = (sorted(name for kind, name in members if kind == wanted) for wanted in ("draw", "signal"))
        below = max((heights[later] for later in parts.successors(part)), default=0)
        if len(members) == 1 and not graph.has_edge(*members, *members):
            heights[part] = below + len(drawn)
            order.update(dict.fromkeys(drawn, DrawOrder(below + 1, below + 1)))
            continue
        heights[part] = below + 2 * bool(drawn)
        loop, *others = {loops.get(name) for name in signals} or {None}
        for name in drawn:
            with log.collecting(span := splits[name][0].span):
                if (
                    others
                    or loop is None
                    or graph.has_edge(("draw", name), ("draw", name))
                    or not confined(*splits[name])
                ):
                    message = "whether this is drawn depends on what is drawn"
                    raise error(message, span, "let its condition read neither it nor a signal that follows from it")
                if (needed := where_needed(name, drawn, signals, loop)) is None:
                    message = "this is drawn EACH TIME in a loop that has too many cases"
                    raise error(message, span, "break the loop with a RECOVERY, which may be AT ONCE")
                order[name] = DrawOrder(below + 2, below + 1, needed)
    return order


def _dependence(design: Design, models: Mapping[Instance, LocalModel]) -> nx.DiGraph[tuple[str, str]]:
    """An edge runs to each signal and each draw from those that it reads."""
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
    return graph
