"""Turns what is done on the diagram into the smallest change of the text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, get_args

from rmg.base.diagnostics import Span, UsageError
from rmg.compiler.syntax import tree as t
from rmg.views.drawing.sketch import Box, Pin, Side, bound, contains, declared_ports, stem

from .fields import Field, condition_start
from .workspace import Workspace, library_blocks


class Change(NamedTuple):
    start: int
    end: int
    text: str


class Edit(NamedTuple):
    """`select` is the key of the box to select afterwards, and `open` a block to show."""

    changes: Sequence[Change]
    select: str | None = None
    open: str | None = None


def applied(text: str, changes: Iterable[Change]) -> str:
    # Insertions at one place keep their order.
    in_order = sorted(changes, key=lambda one: one.start)
    for change in reversed(in_order):
        text = text[: change.start] + change.text + text[change.end :]
    return text


def _replace(span: Span, text: str) -> Change:
    return Change(span.start, span.end, text)


def _insert(place: int, text: str) -> Change:
    return Change(place, place, text)


def _removal(span: Span) -> Change:
    """With its line, if nothing else is on it."""
    text = span.source.text
    start, rest = text.rfind("\n", 0, span.start) + 1, re.compile(r"[ \t]*\n").match(text, span.end)
    return Change(start, rest.end(), "") if rest and not text[start : span.start].strip() else _replace(span, "")


def _name(text: str) -> str:
    if not re.fullmatch(r"[^\W\d]\w*", name := text.strip()):
        raise UsageError(f"'{text}' is no name; use letters, digits and _")
    return name


def set_field(field: Field, value: str) -> Edit:
    if value.strip():
        return Edit([Change(field.start, field.end, field.before + value.strip() + field.after)])
    if field.start < field.end and not field.erase:
        raise UsageError(f"{field.label} cannot be empty")
    return Edit([Change(*field.erase, "")] if field.erase else [])


def _appended(block: t.Block, statement: str, after: tuple[type, ...]) -> Change:
    """On a line of its own, after the last statement of these kinds."""
    text = block.span.source.text
    earlier = [one for one in block.statements if isinstance(t.unrepeated(one), after)]
    following = block.statements[block.statements.index(earlier[-1]) + 1 :] if earlier else block.statements
    if following or block.summary is None:
        place = following[0].span.start if following else text.casefold().rindex("end", 0, block.span.end)
    else:
        place = block.statements[-1].span.end
    line = text.rfind("\n", 0, place) + 1
    if text[line:place].strip():
        return _insert(place, f" {statement} ")
    # Comments above a statement stay with it.
    line = re.compile(r"(?m)(^[ \t]*//[^\n]*\n)*\Z").search(text, 0, line).start() if following else line  # type: ignore[union-attr]
    return _insert(line, f"  {statement}\n")


def add_statement(work: Workspace, kind: str) -> Edit:
    block = work.editable
    inputs, outputs = ([port.name.text for port in declared_ports(block, side)] for side in get_args(Side))
    wired = (t.Ports, t.Instance, t.Sentence, t.Characteristic)
    if kind == "condition":
        name = work.fresh("lost")
        return Edit([_appended(block, f"UNRELIABLE {name} IF FALSE;", (*wired, t.Unreliable))], f"condition {name}")
    if kind == "phases":
        name = work.fresh("flight")
        statement = f"PHASE {name} = climb FOR 20 min, cruise FOR 3 h;"
        return Edit([_appended(block, statement, (t.Ports, t.Phases))], f"phase {name}")
    source = inputs[0] if inputs else "GOOD"
    statements = {
        "input": (f"INPUT {work.fresh('x')};", (t.Ports,)),
        "output": (
            f"OUTPUT {work.fresh('y')}{'' if block.is_intermediate else f' = {source}'};",
            (t.Ports,) if block.is_intermediate else wired,
        ),
        "failure": (f"FAILURE {work.fresh('STOPS')} BY 1e-5{f': {outputs[0]}:n' if outputs else ''};", (t.Node,)),
        "time": ("TIME 10 h;", (t.Node,)),
    }
    if kind not in statements:
        raise UsageError(f"there is no statement called '{kind}'")
    return Edit([_appended(block, *statements[kind])])


def remove_statement(statement: t.Node) -> Edit:
    return Edit([_removal(statement.span)])


def _above_system(work: Workspace, text: str) -> Change:
    system = work.program.system
    return _insert(system.span.start, f"{text}\n\n") if system else _insert(len(work.text), f"\n{text}\n")


def create_block(work: Workspace, name: str, kind: str) -> Edit:
    """`kind` is part, group, or the name of a block to copy."""
    name, blocks = _name(name), work.program.blocks
    # The language allows a library block's name, but the list of blocks to place could not tell the two apart.
    if name.casefold() in blocks or name.casefold() in library_blocks():
        raise UsageError(f"there is a block called {name} already")
    if kind in ("part", "group"):
        body = "  OUTPUT y = x;\n  FAILURE STOPS BY lambda: y:n;\n" if kind == "part" else "  OUTPUT y;\n"
        text = f"COMPONENT {name}{'(lambda = 1e-5)' * (kind == 'part')}\n  INPUT x;\n{body}END"
    elif original := blocks.get(kind.casefold()):
        source, old = original.span.source.text, original.name.span
        text = source[original.span.start : old.start] + name + source[old.end : original.span.end]
    else:
        raise UsageError(f"there is no block called {kind}")
    return Edit([_above_system(work, text)], open=name)


def place(work: Workspace, name: str) -> Edit:
    scope, changes = work.editable, []
    if (block := work.program.blocks.get(name.casefold())) is None:
        if name.casefold() not in (known := library_blocks()):
            raise UsageError(f"there is no block called {name}")
        part, block = known[name.casefold()]
        first = min(one.span.start for one in (*work.program.own, scope, *filter(None, [work.program.system])))
        imports = list(re.finditer(r"(?im)^IMPORT\b[^\n]*\n", work.text[:first]))
        changes.append(
            _insert(imports[-1].end(), f"IMPORT {part};\n") if imports else _insert(first, f"IMPORT {part};\n\n")
        )
    if not scope.is_intermediate and any(not isinstance(one, t.Ports) for one in scope.statements):
        raise UsageError(f"{scope.name.text} has a function of its own, so it cannot hold other blocks")
    instance = work.fresh(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", block.name.text).lower(), _own_names(scope))
    outputs = ", ".join(
        f"{port.name.text} = {work.fresh(f'{instance}_{port.name.text}')}" for port in declared_ports(block, "output")
    )
    statement = f"{instance} :: {block.name.text}{f' OUTPUT {outputs}' * bool(outputs)};"
    return Edit([*changes, _appended(scope, statement, (t.Ports, t.Instance, t.Sentence))], instance.casefold())


def _own_names(block: t.Block) -> list[str]:
    kinds = {node.block for node in t.descendants(block) if isinstance(node, t.Instance)}
    return [node.text for node in t.descendants(block) if isinstance(node, t.Word) and node not in kinds]


def _instance(box: Box) -> t.Instance:
    if not isinstance(found := t.unrepeated(box.statement), t.Instance):
        raise UsageError(f"change {box.title} in its form, or in the source")
    return found


def _uses(block: t.Block, word: t.Word) -> Iterator[t.Word]:
    return (stem(one) for one in t.references(block) if stem(one).key == word.key)


def rename(work: Workspace, box: Box, name: str) -> Edit:
    old, name = _instance(box).target.name, _name(name)
    reaching_in = (stem(one) for one in t.references(work.editable) if len(one.steps) > 1 and stem(one).key == old.key)
    return Edit([_replace(word.span, name) for word in (old, *reaching_in)], name.casefold())


def replicate(work: Workspace, box: Box, count: str) -> Edit:
    """With no count, or 1, the instance is single again."""
    instance, statement, count = _instance(box), box.statement, count.strip()
    ends = [one.value.span.end for one in instance.outputs if isinstance(one.value, t.Reference) and one.value.word]
    if not isinstance(statement, t.Repeated):
        index = work.fresh("i", [one.name.text for one in work.editable.parameters])
        indexed = (_insert(end, f"[{index}]") for end in (instance.target.span.end, *ends))
        return Edit(
            [_insert(statement.span.start, f"FA {index} IN 1..{count}: "), *indexed] if count not in ("", "1") else []
        )
    if count not in ("", "1"):
        return Edit([_replace(statement.ranges[0].last.span, count)])
    if len(statement.ranges) > 1:
        raise UsageError("this repeats over several indices; change it in the source")
    index, changes = statement.ranges[0].name.key, [Change(statement.span.start, instance.span.start, "")]
    lone = [instance.target, *(one.value for one in instance.outputs)]
    bare = [one.span for one in lone if re.fullmatch(rf"\w+ ?\[ ?{index} ?\]", one.span.text.casefold())]
    changes += (_replace(span, span.text.partition("[")[0].strip()) for span in bare)
    others = (one for one in t.references(instance) if one.word and one.word.key == index)
    outside = (one.span for one in others if not any(contains(span, one.span) for span in bare))
    return Edit([*changes, *(_replace(span, "1") for span in outside)])


def _pin(pins: Sequence[Pin], name: str) -> Pin:
    for pin in pins:
        if pin.name == name:
            return pin
    raise UsageError(f"there is no port '{name}'")


def _rebound(box: Box, side: Side, port: str, value: str | None) -> Change:
    """Binds a port of an instance to `value`, or to nothing."""
    instance = _instance(box)
    bindings, keyword = instance.outputs if side == "output" else instance.inputs, side.upper()
    ports = [one.name for one in declared_ports(box.block, side)] if box.block else []
    given, text = bound(ports, bindings), instance.span.source.text
    if value and port.casefold() in given:
        return _replace(given[port.casefold()].value.span, value)
    if value and bindings:
        return _insert(bindings[-1].span.end, f", {port} = {value}")
    if value:
        outputs = side == "input" and instance.outputs
        end = text.upper().rindex("OUTPUT", 0, instance.outputs[0].span.start) if outputs else instance.span.end - 1
        return _insert(end, f"{keyword} {port} = {value} " if outputs else f" {keyword} {port} = {value}")
    names = {word.key: word.text for word in ports}
    rest = ", ".join(
        f"{names.get(key, key)} = {one.value.span.text}" for key, one in given.items() if key != port.casefold()
    )
    start = bindings[0].span.start
    if not rest:
        start = len(text[: text.upper().rindex(keyword, 0, start)].rstrip())
    return Change(start, bindings[-1].span.end, rest)


def _indices(box: Box) -> list[str]:
    return [one.name.text for one in box.statement.ranges] if isinstance(box.statement, t.Repeated) else []


def connect(work: Workspace, source: Box, out: str, target: Box, into: str) -> Edit:
    giving, taking, changes = _pin(source.outputs, out), _pin(target.inputs, into), []
    if giving.terms:
        term = giving.terms[0]
        signal = stem(term).text if source.repeats else term.span.text
    else:
        signal = work.fresh(f"{source.title.partition('[')[0]}_{out}")
        indices = ", ".join(_indices(source))
        changes.append(_rebound(source, "output", out, signal + f"[{indices}]" * bool(indices)))
    many = giving.array or bool(source.repeats)
    if isinstance(target.statement, t.Unreliable):
        old, test = target.statement.condition.span, f"NOT ALL({signal}:g)" if many else f"NOT {signal}:g"
        added = _replace(old, test) if old.text.upper() == "FALSE" else _insert(target.span.end - 1, f" OR {test}")
        if isinstance(phases := source.statement, t.Phases):
            added = _in_phase(target.statement, f"{signal} = {phases.phases[0].name.text}")
        return Edit([*changes, added])
    if target.kind == "output":
        if source.kind != "instance":
            raise UsageError("an output is wired from a block")
        port = stem(taking.terms[0]).text
        renamed = (
            [_replace(word.span, port) for word in _uses(work.editable, stem(giving.terms[0]))] if giving.terms else []
        )
        return Edit(renamed or [changes[0]._replace(text=changes[0].text.replace(signal, port))])
    if many and not taking.array:
        signal += f"[{next(iter(_indices(target)), 1)}]"
    elif taking.array:
        fed = {id(wire.into) for wire in work.sketch.wires}
        items = list(dict.fromkeys([*(one.span.text for one in taking.terms if id(taking) in fed), signal]))
        signal = signal if many and len(items) == 1 else f"[{', '.join(items)}]"
    return Edit([*changes, _rebound(target, "input", into, signal)])


def _in_phase(statement: t.Unreliable, test: str) -> Change:
    """A phase is always good, so it narrows a condition where any other signal widens it."""
    start, text = condition_start(statement), statement.span.source.text
    old = text[start : statement.span.end - 1]
    return Change(start, start + len(old), test if old.strip().upper() == "FALSE" else f"{test} AND ({old})")


def disconnect(target: Box, into: str, signals: Iterable[str]) -> Edit:
    pin, gone = _pin(target.inputs, into), {name.casefold() for name in signals}
    kept = [one.span.text for one in pin.terms if stem(one).key not in gone]
    return Edit([_rebound(target, "input", into, f"[{', '.join(kept)}]" if kept else None)])


def remove(box: Box) -> Edit:
    if isinstance(box.statement, t.Port):
        raise UsageError("ports are changed in the block's own form")
    return Edit([_removal(box.span)], "")
