"""LOOP and RECOVERY: their statements, and the block that makes a signal follow its driver after a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import networkx as nx

from rmg.base.diagnostics import DiagnosticLog, Span, conflict, error
from rmg.base.expressions.build import both, is_in, negate
from rmg.base.expressions.timing import Timing
from rmg.compiler.syntax import tree as t

from .behaviour import check_numbers
from .checks import refuse_reaching_in
from .conditions import ConditionResolver, characteristic
from .namespace import fresh_name
from .timings import recovery_timing
from .types import (
    BAD,
    MODE,
    NIL,
    Body,
    Choice,
    Clause,
    Copy,
    Design,
    Fixed,
    Instance,
    LoopStart,
    Port,
    Recovery,
    Sentence,
    Signal,
    Transition,
)


def directives(statement: t.Loop | t.Recovery, resolver: ConditionResolver) -> Iterator[LoopStart | Recovery]:
    """A LOOP or RECOVERY for each signal that the statement names, in the names of the block that holds it."""
    refuse_reaching_in(statement)
    signals = resolver.bundle(statement.target).signals
    if isinstance(statement, t.Loop):
        if (start := characteristic(statement.start)) == BAD:
            raise error("a loop starts from g or from n", statement.start.span)
        yield from (LoopStart(signal.name, start, statement.span) for signal in signals)
        return
    timing = recovery_timing(statement.timing, resolver)
    yield from (Recovery(signal.name, timing, statement.timing.span) for signal in signals)


class InputCopy(NamedTuple):
    """A block's own signal for an input on which it has a RECOVERY."""

    name: str
    source: str
    span: Span


def copying(copy: InputCopy, values: tuple[str, ...]) -> Instance:
    given, own = Signal("given", values), Signal("own", values)
    inputs, outputs = (Port.of(given, copy.span),), (Port.of(own, copy.span),)
    body = Body("Recovery", "", inputs, outputs, (Sentence(own, Copy(given), {}, (given.name,), copy.span),))
    path, wires = f"the sentence for {copy.name}", {given.name: copy.source, own.name: copy.name}
    return Instance(path, path, {}, inputs, outputs, wires, body, copy.span, "sentence")


def instance_graph(design: Design, leaves: Iterable[Instance]) -> nx.DiGraph[Instance]:
    graph: nx.DiGraph[Instance] = nx.DiGraph()
    graph.add_nodes_from(leaves)
    for reader in list(graph):
        wired = (design.drivers.get(reader.wires[name]) for name in (reader.body.input_signals if reader.body else ()))
        graph.add_edges_from((driver[0], reader) for driver in wired if driver)
    return graph


def with_recoveries(design: Design, recoveries: Iterable[Recovery], log: DiagnosticLog) -> Design:
    """Delays signals: each becomes the mode of a new block, whose guards watch the driver. Guards make no loop."""
    signals, drivers, due_signals = dict(design.signals), dict(design.drivers), dict(design.due_signals)
    bodies: dict[tuple[tuple[str, ...], Timing, Span], Body] = {}
    added: dict[str, Instance] = {}
    for recovery in recoveries:
        name = recovery.signal
        if name in added:
            log.fail(conflict(f"'{name}' has two RECOVERY statements", recovery.span, added[name].span))
        elif name in drivers:
            due = due_signals[name] = f"{name} due"
            signals[due], drivers[due] = Signal(due, signals[name].values), drivers[name]
            key = (signals[name].values, recovery.timing, recovery.span)
            body = bodies[key] = bodies.get(key) or _follower(*key)
            check_numbers(body, recovery.parameters, f"the recovery of {name}", log)
            wires = {"due": due, "now": name}
            path = f"{name} recovery"
            added[name] = Instance(
                path, body.block, recovery.parameters, body.inputs, body.outputs, wires, body, recovery.span, "recovery"
            )
            drivers[name] = (added[name], "now")
        elif name in signals:
            log.error(f"'{name}' is an input of the system, and never changes", recovery.span, "remove this")
    design = replace(design, signals=signals, drivers=drivers, due_signals=due_signals)
    return replace(design, graph=instance_graph(design, [*design.graph, *added.values()]))


def _follower(values: tuple[str, ...], timing: Timing, span: Span) -> Body:
    due, now = Signal("due", values), Signal("now", values)
    modes = dict(zip(now.good, values or ["good"], strict=True))
    modes |= {outcome: fresh_name(word, modes.values()) for outcome, word in ((BAD, "bad"), (NIL, "nil"))}
    clauses = tuple(Clause(Fixed(outcome), is_in(MODE, mode), span) for outcome, mode in modes.items())
    transitions = tuple(
        Transition(both(is_in(due.name, outcome), negate(is_in(MODE, mode))), mode, (), timing, span)
        for outcome, mode in modes.items()
    )
    inputs, outputs = (Port.of(due, span),), (Port.of(now, span),)
    sentence = Sentence(now, Choice(clauses, span), {}, (MODE,), span)
    return Body("Recovery", "", inputs, outputs, (sentence,), tuple(modes.values()), (), transitions)
