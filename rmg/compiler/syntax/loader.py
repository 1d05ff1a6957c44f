"""Reads a file and everything that it imports into one table of blocks and macros, the model's before the library's."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeVar

from rmg.base import resources
from rmg.base.diagnostics import DiagnosticLog, Note, SourceText, Span, did_you_mean, error, listing
from rmg.base.reading import read_source_text

from . import tree as t
from .parser import parse

_Named = TypeVar("_Named", t.Block, t.Macro)
_Part = TypeVar("_Part", bound=t.Node)
_NAMES_A_BLOCK = {(t.Block, "name"), (t.Instance, "block"), (t.Port, "driver")}
MOST_IMPORT_DEPTH = 100


@dataclass(frozen=True)
class Macros:
    """The macros by their names in lower case. The library's files see only its own."""

    of_model: Mapping[str, t.Macro]
    of_library: Mapping[str, t.Macro]
    library_files: frozenset[SourceText]

    def visible_at(self, span: Span) -> Mapping[str, t.Macro]:
        return self.of_library if span.source in self.library_files else self.of_model

    def called(self, call: t.Call) -> t.Macro | None:
        return self.visible_at(call.span).get(call.name.key)


@dataclass(frozen=True)
class Program:
    """Blocks by their names in lower case. `own` are the components of the first file.

    A library block whose name the model takes for its own is called `PART:Block`, also where the library uses it.
    """

    source: SourceText
    blocks: Mapping[str, t.Block]
    macros: Macros
    system: t.Block | None
    own: tuple[t.Block, ...]


def load_program(path: Path, log: DiagnosticLog) -> Program:
    """Loads a file and its imports. Raises if one cannot be read or parsed, since later stages would repeat that."""
    source = read_source_text(path)
    first = parse(source, log)
    declarations = [*_imported(path, first, log), *((path, declaration) for declaration in first)]
    log.raise_errors()
    bundled = [(file, declaration) for file, declaration in declarations if file.parent == resources.LIBRARY]
    blocks, macros = _tables((one for file, one in declarations if file.parent != resources.LIBRARY), log)
    hidden = {
        one.name.key: f"{file.stem}:{one.name.text}"
        for file, one in bundled
        if isinstance(one, t.Block) and one.name.key in blocks
    }
    library_blocks, library_macros = _tables((_renamed(one, hidden) if hidden else one for _, one in bundled), log)
    visible = Macros(library_macros | macros, library_macros, frozenset(one.span.source for _, one in bundled))
    own = [declaration for declaration in first if isinstance(declaration, t.Block)]
    systems = [block for block in own if block.system]
    for extra in systems[1:]:
        note = Note("the first is here", systems[0].name.span)
        log.error("a file holds one SYSTEM", extra.name.span, "move this one to a file of its own", [note])
    components = tuple(block for block in own if not block.system)
    return Program(source, library_blocks | blocks, visible, systems[0] if systems else None, components)


def _tables(declarations: Iterable[t.Declaration], log: DiagnosticLog) -> tuple[dict[str, t.Block], dict[str, t.Macro]]:
    blocks: dict[str, t.Block] = {}
    macros: dict[str, t.Macro] = {}
    for declaration in declarations:
        if isinstance(declaration, t.Macro):
            _declare(macros, declaration, log)
        elif isinstance(declaration, t.Block) and not declaration.system:
            _declare(blocks, declaration, log)
    return blocks, macros


def _renamed(node: _Part, blocks: Mapping[str, str]) -> _Part:
    """The node with other names for some blocks, wherever one is declared or named."""
    changes: dict[str, Any] = {}
    for field in fields(node):
        value = getattr(node, field.name)
        if isinstance(value, t.Word):
            if (type(node), field.name) in _NAMES_A_BLOCK and value.key in blocks:
                changes[field.name] = replace(value, text=blocks[value.key])
        elif isinstance(value, t.Node):
            changes[field.name] = _renamed(value, blocks)
        elif isinstance(value, tuple):
            changes[field.name] = tuple(_renamed(part, blocks) for part in value)
    return replace(node, **changes)


def library_path(name: str, asked_at: Span | None = None) -> Path:
    known = resources.libraries()
    if name.casefold() not in known:
        hint = did_you_mean(name, known, f"the library has {listing(list(known))}; a file's name goes in quotes")
        raise error(f"the library has no part called '{name}'", asked_at, hint)
    return known[name.casefold()]


def _imported(
    root: Path, declarations: tuple[t.Declaration, ...], log: DiagnosticLog
) -> Iterator[tuple[Path, t.Declaration]]:
    seen = {root.resolve()}
    stack = [(root, iter(declarations))]
    while stack:
        importer, remaining = stack[-1]
        wanted = next((entry for entry in remaining if isinstance(entry, t.Import)), None)
        if wanted is None:
            stack.pop()
            continue
        with log.collecting():
            path = library_path(wanted.target, wanted.span) if wanted.from_library else importer.parent / wanted.target
            if len(stack) > MOST_IMPORT_DEPTH:
                raise error(
                    f"imports go {MOST_IMPORT_DEPTH} files deep", wanted.span, "import this from the first file"
                )
            source = read_source_text(path, wanted.span)
            open_files = [file.resolve() for file, _ in stack]
            if path.resolve() in open_files:
                cycle = [file.name for file, _ in stack[open_files.index(path.resolve()) :]]
                message = f"the imports form a cycle: {' -> '.join([*cycle, path.name])}"
                raise error(message, wanted.span, "move the blocks that these files share into a file of their own")
            if path.resolve() not in seen:
                seen.add(path.resolve())
                found = parse(source, log)
                stack.append((path, iter(found)))
                yield from ((path, declaration) for declaration in found)


def _declare(table: dict[str, _Named], declaration: _Named, log: DiagnosticLog) -> None:
    first = table.setdefault(declaration.name.key, declaration)
    if first is not declaration:
        log.fail(t.declared_twice(declaration.name, first.name.span))
