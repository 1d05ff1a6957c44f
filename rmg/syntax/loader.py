"""Reads a file and everything that it imports into one table of blocks and macros."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from rmg import resources
from rmg.diagnostics import Note, Report, Source, Span, did_you_mean, error, listing

from . import tree as t
from .files import read_source
from .parser import parse

_Named = TypeVar("_Named", t.Block, t.Macro)
MOST_IMPORT_DEPTH = 100


@dataclass(frozen=True)
class Program:
    """Blocks and macros by their names in lower case. `own` are the components of the first file."""

    source: Source
    blocks: Mapping[str, t.Block]
    macros: Mapping[str, t.Macro]
    system: t.Block | None
    own: tuple[t.Block, ...]


def load_program(path: Path, report: Report) -> Program:
    """Raises if a file cannot be read or parsed, since later stages would only repeat that fault."""
    source = read_source(path)
    first = parse(source, report)
    declarations = [*_imported(path, first, report), *first]
    report.raise_errors()
    blocks: dict[str, t.Block] = {}
    macros: dict[str, t.Macro] = {}
    for declaration in declarations:
        if isinstance(declaration, t.Macro):
            _declare(macros, declaration, report)
        elif isinstance(declaration, t.Block) and not declaration.system:
            _declare(blocks, declaration, report)
    own = [declaration for declaration in first if isinstance(declaration, t.Block)]
    systems = [block for block in own if block.system]
    for extra in systems[1:]:
        note = Note("the first is here", systems[0].name.span)
        report.fail(error("a file holds one SYSTEM", extra.name.span, "move this one to a file of its own", [note]))
    components = tuple(block for block in own if not block.system)
    return Program(source, blocks, macros, systems[0] if systems else None, components)


def library_path(name: str, asked_at: Span | None = None) -> Path:
    known = resources.libraries()
    if name.casefold() not in known:
        hint = did_you_mean(name, known, f"the library has {listing(list(known))}; a file's name goes in quotes")
        raise error(f"the library has no part called '{name}'", asked_at, hint)
    return known[name.casefold()]


def _imported(root: Path, declarations: tuple[t.Declaration, ...], report: Report) -> Iterator[t.Declaration]:
    seen = {root.resolve()}
    stack = [(root, iter(declarations))]
    while stack:
        importer, remaining = stack[-1]
        wanted = next((entry for entry in remaining if isinstance(entry, t.Import)), None)
        if wanted is None:
            stack.pop()
            continue
        with report.collecting():
            path = library_path(wanted.target, wanted.span) if wanted.from_library else importer.parent / wanted.target
            if len(stack) > MOST_IMPORT_DEPTH:
                raise error(
                    f"imports go {MOST_IMPORT_DEPTH} files deep", wanted.span, "import this from the first file"
                )
            source = read_source(path, wanted.span)
            open_files = [file.resolve() for file, _ in stack]
            if path.resolve() in open_files:
                cycle = [file.name for file, _ in stack[open_files.index(path.resolve()) :]]
                message = f"the imports form a cycle: {' -> '.join([*cycle, path.name])}"
                raise error(message, wanted.span, "move the blocks that these files share into a file of their own")
            if path.resolve() not in seen:
                seen.add(path.resolve())
                found = parse(source, report)
                stack.append((path, iter(found)))
                yield from found


def _declare(table: dict[str, _Named], declaration: _Named, report: Report) -> None:
    first = table.setdefault(declaration.name.key, declaration)
    if first is not declaration:
        report.fail(t.declared_twice(declaration.name, first.name.span))
