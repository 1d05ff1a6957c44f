"""A file of BBD and SYSD after the compiler's passes: what the rest of rmg knows of its blocks and signals."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

from rmg.base.diagnostics import Assumption, Diagnostic, ModelError, error
from rmg.compiler.answers.asking import unanswered
from rmg.compiler.checks.all import Checks
from rmg.compiler.local.questions import Ask
from rmg.compiler.local.types import ModelledDesign

from .compilation import Compilation
from .driver import compile_block
from .parsed import ParsedFile
from .unused_blocks import check_unused_blocks


class CompiledFile:
    """A file of blocks alone can be checked and have its local models printed, and no more."""

    def __init__(self, parsed: ParsedFile, ask: Ask | None) -> None:
        self.parsed = parsed
        self._compilation = compile_block(parsed, parsed.top, ask) if parsed.top else None

    @property
    def compilation(self) -> Compilation:
        if self._compilation is None:
            file, own = self.parsed.program.source.name, self.parsed.program.own
            alone = f", or take one block alone: {file.removeprefix('library:')}:{own[0].name.text}" if own else ""
            raise error(f"{file} has no SYSTEM", hint=f"add one{alone}")
        return self._compilation

    @property
    def modelled(self) -> ModelledDesign:
        return self.compilation.modelled

    @cached_property
    def checks(self) -> Checks:
        return Checks(self.parsed, self.compilation)

    def check_unused_blocks(self) -> tuple[Diagnostic, ...]:
        """Nothing is unused where one block was taken alone."""
        if self.parsed.top is None:
            return check_unused_blocks(self.parsed, ())
        used = {instance.block for instance in (*self.modelled.models, *self.modelled.design.intermediates)}
        return check_unused_blocks(self.parsed, used) if self.parsed.top is self.parsed.program.system else ()

    def refuse_open_questions(self, assumptions: Iterable[Assumption]) -> None:
        if questions := self.compilation.open_questions(assumptions):
            raise ModelError([*self.parsed.answers.warnings, *map(unanswered, questions)])
