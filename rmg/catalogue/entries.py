"""Describes the bundled blocks and examples, as they are written."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from rmg.base import resources
from rmg.base.diagnostics import DiagnosticLog, Span, UsageError, did_you_mean, listing
from rmg.base.reading import read_source_text
from rmg.compiler.syntax import tree as t
from rmg.compiler.syntax.parser import parse

EXAMPLES = "example"


@dataclass(frozen=True, kw_only=True)
class LibraryParameter:
    """`default` is the text of the default, or None if a value must be given."""

    name: str
    default: str | None
    description: str


@dataclass(frozen=True, kw_only=True)
class LibraryPort:
    """`size` is None for one signal, empty for an array of the size that is connected, else the text of each size."""

    name: str
    size: tuple[str, ...] | None
    values: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class LibraryMode:
    """`entered` has each way into the mode, such as `BY lambda`, `WITH 1 - c` or `EVERY 1 y`."""

    name: str
    entered: tuple[str, ...]
    effects: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class LibraryEntry:
    """A block or an example. `load` takes its `name`, which is `part:Block` or `example:NAME`.

    `modes` are its own; those of its subcomponents are with the blocks that it `uses`. `source` is the text of the
    block, or the whole file of an example.
    """

    name: str
    part: str
    description: str
    parameters: tuple[LibraryParameter, ...]
    inputs: tuple[LibraryPort, ...]
    outputs: tuple[LibraryPort, ...]
    modes: tuple[LibraryMode, ...]
    uses: tuple[str, ...]
    conditions: tuple[str, ...]
    source: str


def library(name: str | None = None) -> tuple[LibraryEntry, ...]:
    """All bundled blocks and examples, or those that `name` stands for.

    That is a part (`voting`, or `example`), one entry (`voting:Voter`), or a name without its part (`Voter`),
    where a block goes before an example. Raises `UsageError` if there is none.
    """
    entries = _entries()
    if name is None:
        return entries
    part, colon, rest = name.casefold().partition(":")
    part = EXAMPLES if part == "examples" else part
    if colon and rest:
        found = [entry for entry in entries if entry.name.casefold() == f"{part}:{rest}"]
    else:
        found = [entry for entry in entries if entry.part == part]
    # A block is also found through a part that imports it, as `load` finds it.
    reachable = _imported_by(part) if colon else {entry.part for entry in entries}
    bare = rest if colon else part
    named = [one for one in entries if one.part in reachable and _bare(one).casefold() == bare]
    found = found or [one for one in named if one.part != EXAMPLES] or named
    if not found:
        parts = list(dict.fromkeys(entry.part for entry in entries))
        known = [entry.name for entry in entries] if colon else [*parts, *map(_bare, entries)]
        hint = did_you_mean(name, known, f"its parts are {listing(parts, most=20)}")
        raise UsageError(f"the library has no '{name}'; {hint}")
    return tuple(found)


def _bare(entry: LibraryEntry) -> str:
    return entry.name.partition(":")[2]


@cache
def _declarations(path: Path) -> tuple[t.Declaration, ...]:
    log = DiagnosticLog()
    found = parse(read_source_text(path), log)
    log.raise_errors()
    return found


def _imported_by(part: str) -> set[str]:
    path = resources.libraries().get(part)
    direct = {one.target.casefold() for one in (_declarations(path) if path else ()) if isinstance(one, t.Import)}
    return direct.union(*map(_imported_by, direct))


@cache
def _entries() -> tuple[LibraryEntry, ...]:
    def blocks(path: Path) -> Iterator[t.Block]:
        return (one for one in _declarations(path) if isinstance(one, t.Block))

    parts = resources.libraries().items()
    return (
        *(describe(block, part, block.name.text) for part, path in parts for block in blocks(path)),
        *(
            describe(block, EXAMPLES, name)
            for name, path in resources.examples().items()
            for block in blocks(path)
            if block.system
        ),
    )


def describe(block: t.Block, part: str, name: str) -> LibraryEntry:
    """Needs only the syntax tree, so it serves for a block of any file."""
    statements = list(map(t.unrepeated, block.statements))
    text = block.span.source.text
    return LibraryEntry(
        name=f"{part}:{name}",
        part=part,
        description=block.description,
        parameters=tuple(_parameter(one, block.parameters) for one in block.parameters),
        inputs=_ports(statements, output=False),
        outputs=_ports(statements, output=True),
        modes=tuple(_mode(one, statements) for one in statements if isinstance(one, t.Mode)),
        uses=tuple(dict.fromkeys(one.block.text for one in statements if isinstance(one, t.Instance))),
        conditions=tuple(one.name.text for one in statements if isinstance(one, t.Unreliable)),
        source=text if block.system else text[block.span.start : block.span.end] + "\n",
    )


def _parameter(parameter: t.Parameter, siblings: Sequence[t.Parameter]) -> LibraryParameter:
    """A parameter that is alone on its line is described by the comment that ends the line."""
    span = parameter.span
    alone = sum(other.span.line == span.line for other in siblings) == 1
    comment = re.match(r"[ \t,)]*//(.*)", span.source.text[span.end :])
    return LibraryParameter(
        name=parameter.name.text,
        default=_after("=", span) if parameter.default else None,
        description=comment[1].strip() if comment and alone else "",
    )


def _after(sign: str, span: Span) -> str:
    """The span of a term leaves out its outer brackets, so its text is taken from the statement."""
    return span.text.partition(sign)[2].strip().removesuffix(";")


def _ports(statements: Sequence[t.Node], *, output: bool) -> tuple[LibraryPort, ...]:
    declared: dict[str, t.Port] = {}
    for statement in statements:
        ports: Sequence[t.Port] = ()
        if isinstance(statement, t.Ports) and statement.output == output:
            ports = statement.ports
        elif output and (
            isinstance(statement, t.Characteristic) or (isinstance(statement, t.Sentence) and statement.output)
        ):
            ports = [statement.target]
        for port in ports:
            declared.setdefault(port.name.key, port)
    return tuple(
        LibraryPort(
            name=port.name.text,
            size=None if port.size is None else tuple(size.span.text for size in port.size),
            values=tuple(value.text for value in port.values),
        )
        for port in declared.values()
    )


def _mode(mode: t.Mode, statements: Sequence[t.Node]) -> LibraryMode:
    checked = f" CHECKED {mode.check.span.text}" if mode.check else ""
    entered = [_way_in(mode.timing) + checked] if mode.timing else []
    effects = [effect.span.text for effect in mode.effects]
    for statement in statements:
        if isinstance(statement, t.When) and statement.mode.key == mode.name.key:
            effects.append(_after(":", statement.span))
        elif isinstance(statement, t.Transition) and any(
            change.value is None and change.name.key == mode.name.key for change in statement.changes
        ):
            entered.append(_way_in(statement.timing))
    return LibraryMode(name=mode.name.text, entered=tuple(dict.fromkeys(entered)), effects=tuple(effects))


def _way_in(timing: t.Timing | t.Due) -> str:
    return timing.span.text if isinstance(timing, t.Due) or timing.kind == "chance" else f"BY {timing.span.text}"
