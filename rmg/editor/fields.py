"""The parts of statements that a form can change. Each is a stretch of the text, which is replaced and nothing else."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rmg.base.diagnostics import Span
from rmg.compiler.syntax import tree as t
from rmg.views.drawing.sketch import bound

_UNCHECKED = "never; or 1 y"


class Field(NamedTuple):
    """A value is written between `before` and `after`. `erase` is what goes if an optional one is cleared."""

    label: str
    start: int
    end: int
    before: str = ""
    after: str = ""
    hint: str = ""
    erase: tuple[int, int] | None = None


def _over(label: str, *nodes: t.Node) -> Field:
    return Field(label, nodes[0].span.start, nodes[-1].span.end)


def _after(word: str, span: Span, start: int) -> int:
    """The end of the next keyword or sign, outside comments."""
    found = re.compile(rf"(?is)(?:\(\*.*?\*\)|//[^\n]*|.)*?{word}\s*").match(span.source.text, start, span.end)
    return found.end() if found else start


def _rest(label: str, statement: t.Node, start: int) -> Field:
    return Field(label, start, statement.span.end - 1)


def condition_start(statement: t.Unreliable) -> int:
    return _after("IF", statement.span, statement.name.span.end)


def fields_of(statement: t.Node) -> tuple[str, list[Field]]:
    """What kind of statement it is, and its fields."""
    span = statement.span
    match statement:
        case t.Ports(output=output, ports=ports):
            return "Outputs" if output else "Inputs", [_rest("ports", statement, ports[0].span.start)]
        case t.Sentence(target=target):
            return "Function", [_over("signal", target), _rest("is", statement, _after("=", span, target.span.end))]
        case t.Mode():
            return "Failure" if statement.timing else "Mode", list(_mode_fields(statement))
        case t.Unreliable(name=name):
            return "Unreliable", [_over("name", name), _rest("if", statement, condition_start(statement))]
        case t.Time():
            return "Mission", [_rest("time", statement, _after("TIME", span, span.start))]
        case t.Phases(name=name):
            return "Phases", [_over("signal", name), _rest("phases", statement, _after("=", span, name.span.end))]
        case t.Transition():
            return "Transition", [Field("text", span.start, span.end)]
    return "Statement", [Field("text", span.start, span.end)]


def _mode_fields(mode: t.Mode) -> Iterator[Field]:
    span, effects = mode.span, mode.effects
    colon = span.source.text.rfind(":", span.start, effects[0].span.start) if effects else span.end - 1
    yield _over("mode", mode.name)
    if mode.timing:
        label, word = ("probability", "WITH") if mode.timing.kind == "chance" else ("rate", "BY")
        start = _after(word, span, mode.name.span.end)
        if mode.check:
            checked = list(re.compile(r"(?i)\s*CHECKED\b").finditer(span.source.text, start, mode.check.span.start))[-1]
            yield Field(label, start, checked.start())
            period = _after("EVERY", span, mode.check.span.start)
            yield Field("checked every", period, colon, hint=_UNCHECKED, erase=(checked.start(), colon))
        else:
            yield Field(label, start, colon)
            yield Field("checked every", colon, colon, " CHECKED EVERY ", hint=_UNCHECKED)
    if effects:
        yield _rest("effects", mode, effects[0].span.start)._replace(erase=(colon, span.end - 1))
    else:
        yield Field("effects", colon, colon, ": ", hint="y:b")


def header_fields(block: t.Block) -> list[Field]:
    text, end = block.span.source.text, block.name.span.end
    fields = [Field(one.name.text, *_default(one)) for one in block.parameters]
    if block.parameters:
        last = block.parameters[-1].span.end
        fields.append(Field("new parameter", last, last, ", ", hint="name = value"))
        end = _after(r"\)", block.span, last)
    elif empty := re.compile(r"\s*\(\s*\)").match(text, end):
        fields.append(Field("new parameter", empty.end() - 1, empty.end() - 1, hint="name = value"))
        end = empty.end()
    else:
        fields.append(Field("new parameter", end, end, "(", ")", "name = value"))
    if block.description:
        start = _after('"', block.span, end)
        return [*fields, Field("description", start, text.index('"', start))]
    end = len(text[:end].rstrip())
    return [*fields, Field("description", end, end, '\n  "', '"')]


def _default(parameter: t.Parameter) -> tuple[int, int, str]:
    if parameter.default:
        return _after("=", parameter.span, parameter.name.span.end), parameter.span.end, ""
    return parameter.span.end, parameter.span.end, " = "


def argument_fields(instance: t.Instance, block: t.Block) -> Iterator[Field]:
    text, arguments = instance.span.source.text, instance.arguments
    given = bound([one.name for one in block.parameters], arguments)
    empty = re.compile(r"\s*\(\s*\)").match(text, instance.block.span.end)
    for parameter in block.parameters:
        name, hint = parameter.name.text, parameter.default.span.text if parameter.default else "needed"
        if binding := given.get(parameter.name.key):
            start = _after("=", binding.span, binding.name.span.end) if binding.name else binding.span.start
            erase = _without(binding, arguments, instance) if binding.name or binding is arguments[-1] else None
            yield Field(name, start, binding.span.end, hint=hint, erase=erase)
        elif arguments or empty:
            end = empty.end() - 1 if empty else arguments[-1].span.end
            yield Field(name, end, end, f"{', ' * bool(arguments)}{name} = ", hint=hint)
        else:
            yield Field(name, instance.block.span.end, instance.block.span.end, f"({name} = ", ")", hint)


def _without(binding: t.Binding, arguments: Sequence[t.Binding], instance: t.Instance) -> tuple[int, int]:
    if len(arguments) == 1:
        return instance.block.span.end, instance.span.source.text.index(")", binding.span.end) + 1
    place = arguments.index(binding)
    return (arguments[place - 1].span.end, binding.span.end) if place else (binding.span.start, arguments[1].span.start)
