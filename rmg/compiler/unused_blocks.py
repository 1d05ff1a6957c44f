"""Checks the blocks of a file that no system uses, each on its own."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from rmg.base.diagnostics import Diagnostic, DiagnosticLog, ModelError, Note, error

from .driver import compile_block
from .parsed import ParsedFile
from .syntax import tree as t


def check_unused_blocks(file: ParsedFile, used: Collection[str]) -> tuple[Diagnostic, ...]:
    log = DiagnosticLog()
    program = file.program
    for diagnostic in file.faults:
        log.add(diagnostic)
    if not (program.blocks or program.macros.of_model or file.top):
        log.fail(error(f"{program.source.name} holds no block and no SYSTEM", hint="start with COMPONENT or SYSTEM"))
    for block in (block for block in program.own if block.name.text not in used):
        if unset := file.unset_parameters(block):
            hint = "give it one" if file.top else f"use --set {unset[0]}=VALUE"
            log.warn(f"{block.name.text} was not checked, since '{unset[0]}' has no default", block.name.span, hint)
            continue
        with log.collecting():
            for warning in compile_block(file, block).warnings:
                log.add(warning)
            _check_any_input(file, block, log)
    return log.diagnostics


def _check_any_input(file: ParsedFile, block: t.Block, log: DiagnosticLog) -> None:
    """A fault that needs a bad or nil input is a warning, since a system may never give one."""
    required = [entry.condition.span for entry in block.statements if isinstance(entry, t.Require)]
    try:
        compile_block(file, block, any_input=True)
    except ModelError as failure:
        # A block that says which inputs it takes need not cover the others.
        if not any(diagnostic.span in required for diagnostic in failure.diagnostics):
            note = Note("this is an error where that input can arrive")
            for diagnostic in failure.diagnostics:
                log.add(replace(diagnostic, severity="warning", notes=(*diagnostic.notes, note)))
