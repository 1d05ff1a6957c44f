"""Carries the possible outcomes of signals forward through a design, giving each instance its local model."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager

import networkx as nx
from oxidd.util import DDMemoryError

from rmg.design.namespace import loop_error
from rmg.design.types import Design, Instance
from rmg.diagnostics import Report, Span, error

from .cover import minimal_dnf
from .generator import Shape, generate, shape_of
from .sentences import refuse_undefined
from .space import Space
from .types import Analysis, LocalModel


def analyse(design: Design, report: Report, free: Collection[str] = ()) -> Analysis:
    """Signals without a driver are good and nominal, except the `free` ones, which can have any outcome."""
    _refuse_loops(design, report)
    propagation = _Propagation(design, free)
    components = nx.condensation(design.graph)
    position = {instance: index for index, instance in enumerate(design.graph)}
    for component in nx.topological_sort(components):
        propagation.settle(sorted(components.nodes[component]["members"], key=position.__getitem__), report)
    models = {instance: propagation.models[instance] for instance in design.graph if instance in propagation.models}
    report.raise_errors()
    domains: dict[str, Sequence[str] | Sequence[int]] = dict(propagation.outcomes)
    for instance, model in models.items():
        domains[instance.mode_variable] = model.modes
        domains.update((instance.state_variable(s.name), range(s.low, s.high + 1)) for s in model.body.states)
    conditions = {}
    for condition in design.conditions:
        with _deciding(report, condition.span):
            space = Space(domains)
            refuse_undefined(condition.holds, space, condition.span)
            conditions[condition.name] = minimal_dnf(condition.holds, space)
    report.raise_errors()
    return Analysis(design, models, propagation.outcomes, conditions)


@contextmanager
def _deciding(report: Report, span: Span) -> Iterator[None]:
    with report.collecting(span):
        try:
            yield
        except DDMemoryError:
            raise error("this is too intricate to analyse in one piece", span, "split it into several blocks") from None


def _refuse_loops(design: Design, report: Report) -> None:
    graph: nx.DiGraph[str] = nx.DiGraph()
    spans = {}
    for instance in design.graph:
        for sentence in instance.body.sentences if instance.body else ():
            name = instance.wires[sentence.target.name]
            spans[name] = instance.span
            graph.add_edges_from((instance.wires[read], name) for read in sentence.reads if read in instance.wires)
    loops = [part for part in nx.strongly_connected_components(graph) if len(part) > 1 or graph.has_edge(*[*part] * 2)]
    for part in loops:
        cycle = [edge[0] for edge in nx.find_cycle(graph.subgraph(part), min(part))]
        report.fail(loop_error(cycle, spans[cycle[0]]))
    if loops:
        report.raise_errors()


class _Propagation:
    def __init__(self, design: Design, free: Collection[str]) -> None:
        self._design = design
        self._cache: dict[Shape, tuple[LocalModel | None, Report]] = {}
        self.models: dict[Instance, LocalModel] = {}
        self.outcomes = {
            name: signal.outcomes if name in free else signal.good[:1]
            for name, signal in design.signals.items()
            if name not in design.drivers
        }

    def settle(self, members: list[Instance], report: Report) -> None:
        """Instances that feed each other, through guards or unrelated ports, are redone until nothing more arrives."""
        together = set(members)
        waiting = deque(members)
        queued = set(members)
        found: dict[Instance, Report] = {}
        while waiting:
            instance = waiting.popleft()
            queued.remove(instance)
            model, found[instance] = self._model(instance)
            if model is None:
                continue
            self.models[instance] = model
            driven = {instance.wires[name]: tuple(ocd) for name, ocd in model.ocds.items()}
            if any(self.outcomes.get(name) != outcomes for name, outcomes in driven.items()):
                self.outcomes.update(driven)
                readers = [
                    other
                    for other in self._design.graph.successors(instance)
                    if other in together and other not in queued
                ]
                waiting.extend(readers)
                queued.update(readers)
        for own in found.values():
            report.absorb(own)

    def _model(self, instance: Instance) -> tuple[LocalModel | None, Report]:
        assert instance.body
        arriving = {}
        for signal in instance.body.input_signals.values():
            name = instance.wires[signal.name]
            # A signal whose driver is at fault is taken as nominal, so that it causes no second error.
            given = self.outcomes.get(name) if name in self._design.signals else signal.good[:1]
            if given is not None:
                seen = {signal.sees(outcome) for outcome in given}
                arriving[signal.name] = tuple(outcome for outcome in signal.outcomes if outcome in seen)
        shape = shape_of(instance.body, arriving, {one.name: one.value for one in instance.parameters.values()})
        if shape not in self._cache:
            report = Report()
            model = None
            with _deciding(report, instance.span):
                model = generate(shape, report)
            self._cache[shape] = model, report
        return self._cache[shape]
