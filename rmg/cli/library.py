"""`rmg library`."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Annotated

import typer

import rmg

from . import options as o
from .layout import WIDTH, json_text, section, table_section

if TYPE_CHECKING:
    from rmg import LibraryEntry, LibraryPort


@o.offers("as_json")
def library(
    given: o.Given,
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="A part (voting), a block (voting:Voter), example, or example:NAME."),
    ] = None,
    *,
    source: Annotated[bool, typer.Option("--source", help="Print only the source, to start a file from.")] = False,
) -> None:
    """List the bundled blocks and examples, or show one.

    Example: rmg library redundancy:Hybrid
    """
    entries = rmg.library(name)
    one = len(entries) == 1 and (name or "").casefold().rstrip(":") != entries[0].part
    if source and given.as_json:
        raise rmg.UsageError("choose one of --json and --source")
    if source and not one:
        raise rmg.UsageError(f"--source needs one block or example, such as {entries[0].name}")
    if given.as_json:
        sys.stdout.write(json_text({"entries": entries}))
    else:
        sys.stdout.write(entries[0].source if source else _details(entries[0]) if one else _listing(entries))


def _listing(entries: Sequence[LibraryEntry]) -> str:
    width = max(len(entry.name) for entry in entries) + 2
    lines: list[str] = []
    for _, part in groupby(entries, lambda entry: entry.part):
        for entry in part:
            first = entry.name.ljust(width)
            lines += textwrap.wrap(entry.description, WIDTH, initial_indent=first, subsequent_indent=" " * width)
        lines.append("")
    return "\n".join([*lines, f"To see one: rmg library {entries[0].name}", ""])


def _details(entry: LibraryEntry) -> str:
    parameters = [
        [one.name, "(required)" if one.default is None else f"= {one.default}", one.description]
        for one in entry.parameters
    ]
    modes = [[one.name, "; ".join(one.entered), ", ".join(one.effects)] for one in entry.modes]
    required = "".join(f" --set {one.name}=VALUE" for one in entry.parameters if one.default is None)
    lines = [
        entry.name,
        *textwrap.wrap(entry.description, WIDTH),
        "",
        *table_section("Parameters", parameters),
        *section("Inputs", [", ".join(map(_port, entry.inputs))]),
        *section("Outputs", [", ".join(map(_port, entry.outputs))]),
        *table_section("Failure modes", modes),
        *section("Made of", [", ".join(entry.uses)]),
        *section("Conditions", [", ".join(entry.conditions)]),
        *section("In a model", [] if entry.conditions else [f"IMPORT {entry.part};"]),
        *section("To solve it", [f"rmg solve {entry.name}{required}"]),
        "",
        entry.source,
    ]
    return "\n".join(lines)


def _port(port: LibraryPort) -> str:
    size = "" if port.size is None else f"[{', '.join(port.size)}]"
    return port.name + size + (f" IN ({', '.join(port.values)})" if port.values else "")
