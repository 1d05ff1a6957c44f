"""What a writer gives back, and the notes and layout that all written files share."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from rmg.base.diagnostics import Assumption, Diagnostic
from rmg.model.text import left_out_lines
from rmg.model.types import GlobalModel

WIDTH = 120


@dataclass(frozen=True)
class Written:
    """`approximations` say where the text is not the model exactly; `cautions`, what else its user should know."""

    text: str
    properties: str = ""
    approximations: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    # Those of the model that it was written from.
    assumptions: tuple[Assumption, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()


def one_line(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def head_notes(model: GlobalModel, assumptions: Iterable[Assumption], approximations: Iterable[str]) -> Iterator[str]:
    yield f"{model.name}, written by rmg. Times are in hours."
    if model.description:
        yield model.description
    yield from (f"APPROXIMATION: {one}." for one in approximations)
    yield from (f"Assumption: {one}." for one in assumptions)
    yield from (f"Left out: {one}." for one in left_out_lines(model))


def wrapped(code: str) -> list[str]:
    # The indent matters: SURE joins unindented lines without a space.
    indent = " " * (len(code) - len(code.lstrip()) + 4)
    return textwrap.wrap(code, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False)
