"""A text, parsed, with the block that the user is looking at."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property

from rmg.base.diagnostics import DiagnosticLog, UsageError
from rmg.base.reading import reading_through
from rmg.base.resources import libraries
from rmg.compiler.design.namespace import fresh_name
from rmg.compiler.syntax import tree as t
from rmg.compiler.syntax.loader import Program, load_program
from rmg.sources.origin import Origin
from rmg.views.drawing.sketch import Box, Sketch, sketch

from .document import Document


class Workspace:
    """Raises `ModelError` if the text, or a file that it imports, cannot be parsed."""

    def __init__(self, document: Document, text: str, block: str = "") -> None:
        self.origin: Origin = document.origin(text)
        with reading_through(self.origin.cache):
            self.program: Program = load_program(document.path, DiagnosticLog())
        self.text = self.program.source.text
        self.block = (
            self.program.blocks.get(block.casefold()) or self.program.system or next(iter(self.program.own), None)
        )

    def owns(self, block: t.Block) -> bool:
        return block.span.source == self.program.source

    @property
    def editable(self) -> t.Block:
        if self.block is None:
            raise UsageError("there is no block yet; create one")
        if not self.owns(self.block):
            raise UsageError(
                f"{self.block.name.text} belongs to {self.block.span.source.name}; copy it here to change it"
            )
        return self.block

    @cached_property
    def sketch(self) -> Sketch:
        return sketch(self.editable, self.program.blocks)

    def box(self, key: str) -> Box:
        for box in self.sketch.boxes:
            if box.key == key:
                return box
        raise UsageError(f"there is no '{key}' here any more")

    def fresh(self, wanted: str, taken: Iterable[str] | None = None) -> str:
        """A name that is not yet in the block, or not among those `taken`."""
        if taken is None:
            taken = (node.text for node in t.descendants(self.editable) if isinstance(node, t.Word))
        return fresh_name(wanted, taken)


def library_blocks() -> Mapping[str, tuple[str, t.Block]]:
    """By key, each with its part."""
    return {
        block.name.key: (part, block)
        for part, path in libraries().items()
        for block in load_program(path, DiagnosticLog()).own
    }
