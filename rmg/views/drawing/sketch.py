"""What a block diagram shows: a box for each statement, so that what FA repeats is drawn once.

It comes from the syntax tree, and so exists for a model with faults too. A design, where there is one, makes it exact.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from rmg.base.diagnostics import Span
from rmg.base.expressions.tree import names
from rmg.compiler.design.types import Design, Instance
from rmg.compiler.syntax import tree as t

Side = Literal["input", "output"]
Kind = Literal["instance", "sentence", "condition"] | Side


@dataclass
class Pin:
    """`terms` are the references that are bound to it, and `signals` their names in the design, if that is known."""

    name: str
    terms: Sequence[t.Reference | t.Word] = ()
    array: bool = False
    signals: dict[str, None] | None = None


@dataclass
class Box:
    """`key` names it within its block. `members` are the instances that it stands for."""

    key: str
    kind: Kind
    title: str
    subtitle: str
    statement: t.Node
    inputs: list[Pin] = field(default_factory=list)
    outputs: list[Pin] = field(default_factory=list)
    repeats: str = ""
    block: t.Block | None = None
    members: Sequence[Instance] = ()

    @property
    def span(self) -> Span:
        return self.statement.span

    @property
    def opens(self) -> bool:
        inner = t.unrepeated(self.statement)
        return isinstance(inner, t.Instance) and not inner.abstract and bool(self.block and self.block.is_intermediate)


@dataclass(frozen=True, eq=False)
class Wire:
    source: Box
    out: Pin
    target: Box
    into: Pin
    label: str
    signals: tuple[str, ...]


@dataclass(frozen=True)
class Sketch:
    block: t.Block
    boxes: Sequence[Box]
    wires: Sequence[Wire]


def declared_ports(block: t.Block, side: Side) -> list[t.Port]:
    output = side == "output"
    found: dict[str, t.Port] = {}
    for one in map(t.unrepeated, block.statements):
        if isinstance(one, t.Ports) and one.output == output:
            found.update((port.name.key, port) for port in one.ports)
        elif output and (isinstance(one, t.Characteristic) or (isinstance(one, t.Sentence) and one.output)):
            found.setdefault(one.target.name.key, one.target)
    return list(found.values())


def stem(term: t.Reference | t.Word) -> t.Word:
    return term if isinstance(term, t.Word) else term.steps[0].name


def bound(ports: Sequence[t.Word], bindings: Sequence[t.Binding]) -> dict[str, t.Binding]:
    """By the key of its port or parameter; one that fits none gets its place."""
    return {
        one.name.key if one.name else ports[place].key if place < len(ports) else str(place + 1): one
        for place, one in enumerate(bindings)
    }


def sketch(
    block: t.Block, blocks: Mapping[str, t.Block], design: Design | None = None, owner: Instance | None = None
) -> Sketch:
    """`owner` is the instance of `block` in the design, or None for the system."""
    boxes = list(_boxes(block, blocks))
    taken: dict[str, int] = defaultdict(int)
    for box in boxes:
        taken[box.key] += 1
        box.key += f" {taken[box.key]}" * (taken[box.key] > 1)
    if design:
        _fill_in(boxes, design, owner)
    drivers = defaultdict(list)
    for box in boxes:
        for pin in box.outputs:
            for key in dict.fromkeys(stem(term).key for term in pin.terms):
                drivers[key].append((box, pin))
    wires: dict[tuple[int, int], Wire] = {}
    reads = [(box, pin, term) for box in boxes for pin in box.inputs for term in pin.terms]
    for box, pin, term in reads:
        for source, out in drivers[stem(term).key]:
            shared = tuple(name for name in out.signals or () if pin.signals is None or name in pin.signals)
            if shared or out.signals is None:
                label = stem(term).text if box.repeats or len(shared) > 1 else term.span.text
                wires.setdefault((id(out), id(pin)), Wire(source, out, box, pin, label, shared))
    return Sketch(block, boxes, list(wires.values()))


def _boxes(block: t.Block, blocks: Mapping[str, t.Block]) -> Iterator[Box]:
    for side in get_args(Side):
        for port in declared_ports(block, side):
            pin = Pin("", [port.name], array=port.size is not None)
            inputs, outputs = ([pin], []) if side == "output" else ([], [pin])
            yield Box(f"{side} {port.name.key}", side, port.span.text.partition(" IN")[0], side, port, inputs, outputs)
    for statement in block.statements:
        one = t.unrepeated(statement)
        repeats = ", ".join(part.span.text for part in statement.ranges) if isinstance(statement, t.Repeated) else ""
        if isinstance(one, t.Instance):
            used = blocks.get(one.block.key)
            inputs, outputs = _pins(used, "input", one.inputs), _pins(used, "output", one.outputs)
            title = one.target.name.text if repeats else one.target.span.text
            yield Box(title.casefold(), "instance", title, one.block.text, statement, inputs, outputs, repeats, used)
        elif isinstance(one, t.Sentence):
            inputs = [Pin("", [found for clause in one.clauses for found in t.references(clause)])]
            outputs = [Pin("", [one.target.name], array=one.target.size is not None and not repeats)]
            title, text = f"{one.target.span.text} =", ", ".join(clause.span.text for clause in one.clauses)
            yield Box(f"sentence {one.target.name.key}", "sentence", title, text, statement, inputs, outputs, repeats)
        elif isinstance(one, t.Phases):
            title, text = f"PHASE {one.name.text}", ", ".join(phase.name.text for phase in one.phases)
            yield Box(f"phase {one.name.key}", "sentence", title, text, one, [], [Pin("", [one.name])])
        elif isinstance(one, t.Unreliable):
            inputs = [Pin("", list(t.references(one.condition)))]
            yield Box(f"condition {one.name.key}", "condition", one.name.text, one.condition.span.text, one, inputs)


def _pins(block: t.Block | None, side: Side, bindings: Sequence[t.Binding]) -> list[Pin]:
    ports = declared_ports(block, side) if block else []
    given = bound([port.name for port in ports], bindings)

    def terms(binding: t.Binding | None) -> list[t.Reference]:
        value = binding.value if binding else None
        items = value.items if isinstance(value, t.Array) else [value]
        return [item for item in items if isinstance(item, t.Reference)]

    pins = [Pin(port.name.text, terms(given.pop(port.name.key, None)), array=port.size is not None) for port in ports]
    return pins + [Pin(name, terms(binding)) for name, binding in given.items()]


def contains(outer: Span, inner: Span) -> bool:
    return outer.source == inner.source and outer.start <= inner.start < outer.end


def parent_of(instance: Instance) -> str:
    return re.sub(r"\.?[^.]*$", "", instance.path.removeprefix("the sentence for "))


def _fill_in(boxes: Sequence[Box], design: Design, owner: Instance | None) -> None:
    inside, ports = defaultdict(list), set(owner.wires.values() if owner else ())
    for one in (*design.graph, *design.intermediates):
        # A sentence is named after its signal, which for an output has its name further out.
        drives_port = one.role == "sentence" and not ports.isdisjoint(_signals([one], "", "output"))
        if drives_port or (one.role != "recovery" and parent_of(one) == (owner.path if owner else "")):
            # Sentences that compare the same data are one instance, and each has its box.
            for span in dict.fromkeys(port.span for port in one.outputs) if one.role == "sentence" else [one.span]:
                inside[span].append(one)
    conditions = {one.name: names(one.holds) for one in design.conditions}
    for box in boxes:
        if box.kind == "condition":
            box.inputs[0].signals = dict.fromkeys(conditions.get(box.title, ()))
        elif box.kind == "input" or box.kind == "output":
            (pin,) = box.inputs or box.outputs
            word = stem(pin.terms[0]).text
            free = (name for name in design.signals if name.partition("[")[0] == word)
            pin.signals = _signals([owner], word, box.kind) if owner else dict.fromkeys(free)
        else:
            members = (one for span, found in inside.items() if contains(box.span, span) for one in found)
            box.members = list(dict.fromkeys(members))
            if box.kind == "sentence":
                _wire_sentence(box)
            else:
                for side, pins in zip(get_args(Side), (box.inputs, box.outputs), strict=True):
                    for pin in pins:
                        pin.signals = _signals(box.members, pin.name, side)
            for pin in box.inputs:
                pin.signals = {one: None for name in pin.signals or () for one in _with_originals(name, design)}


def _wire_sentence(box: Box) -> None:
    own = [
        (one.wires, sentence)
        for one in box.members
        for sentence in (one.body.sentences if one.body else ())
        if contains(box.span, sentence.span)
    ]
    for pin in box.inputs:
        pin.signals = {wires[name]: None for wires, one in own for name in one.reads if name in wires}
    box.outputs[0].signals = {wires[one.target.name]: None for wires, one in own}


def _with_originals(name: str | None, design: Design) -> Iterator[str]:
    """An input with a RECOVERY inside its block reads a copy of the signal that is connected."""
    while name is not None:
        yield name
        name = design.input_copies.get(name)


def _signals(instances: Sequence[Instance], port_name: str, side: Side) -> dict[str, None]:
    return {
        one.wires[signal.name]: None
        for one in instances
        for port in (one.outputs if side == "output" else one.inputs)
        for signal in port.elements
        if port_name in ("", port.name) and signal.name in one.wires
    }
