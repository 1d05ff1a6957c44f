"""Finds the ageing parts that are repaired, of which results must say that they stay old."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import networkx as nx

from rmg.base.diagnostics import Assumption
from rmg.base.expressions.timing import Ageing
from rmg.base.expressions.tree import Is, operands
from rmg.compiler.design.types import MODE, Instance
from rmg.compiler.local.types import Step

from .rules import declared_failure

_STAYS_OLD = "a repair does not make the part young: its rate goes on with the time since the mission began"


def repairs_of_ageing_parts(traced: Mapping[Instance, Mapping[int, Step]]) -> Iterator[Assumption]:
    """Any other kind of transition may repair, and does not age."""
    for instance, taken in traced.items():
        steps = list(taken.values())
        ageing = [step for step in steps if isinstance(step.transition.timing, Ageing)]
        for step in ageing:
            if instance.body and _is_repaired(step, ageing, steps, instance.body.modes):
                yield Assumption(f"{instance.block} ({step.transition.span})", _STAYS_OLD, "proposed")


def _is_repaired(step: Step, ageing: Sequence[Step], steps: Sequence[Step], modes: Sequence[str]) -> bool:
    """Whether something else sets a variable that the step sets, or leads from a failure back to its source."""
    own = dict(step.transition.updates)
    others = (one.transition.updates for one in steps if one not in ageing)
    if any(own.get(name, value) != value for updates in others for name, value in updates):
        return True
    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_edges_from(
        (source, target) for one in steps if (target := one.transition.mode) for source in _sources(one, modes)
    )
    failed = {one.transition.mode for one in steps if one in ageing or declared_failure(one.transition)}
    graph.remove_edges_from([edge for edge in graph.edges if edge[1] in failed and not nx.has_path(graph, *edge[::-1])])
    later = {mode for start in failed if start and start in graph for mode in nx.descendants(graph, start)}
    return not later.isdisjoint(_sources(step, modes))


def _sources(step: Step, modes: Sequence[str]) -> set[str]:
    """The modes in which it can be enabled."""
    found: set[str] = set()
    for clause in operands(step.enabled, "OR"):
        tests = (test.labels for test in operands(clause, "AND") if isinstance(test, Is) and test.name == MODE)
        found |= set(modes).intersection(*tests)
    return found
