"""Finds every error and warning in a model without solving it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from rmg.chain.explore import MOST_STATES
from rmg.diagnostics import Diagnostic, ModelError, Note, Report, error
from rmg.syntax import tree as t

from .files import Location
from .loading import Opened, open_model
from .model import Model
from .values import Value


def check(
    model: Location, parameters: Mapping[str, Value] | None = None, /, **settings: Value
) -> tuple[Diagnostic, ...]:
    """Every error and warning, in the order of the source. Takes what `load` takes, and raises no `ModelError`."""
    return diagnose(model, {**(parameters or {}), **settings})


def diagnose(
    model: Location,
    parameters: Mapping[str, Value],
    condition: str | None = None,
    reduce: bool = True,
    strict: bool = False,
    max_states: int = MOST_STATES,
) -> tuple[Diagnostic, ...]:
    try:
        opened = open_model(model, parameters)
        if opened.top is None:
            return _check_blocks(opened)
        return Model(opened)._diagnose(condition, reduce, strict, max_states)
    except ModelError as failure:
        return failure.diagnostics


def _check_blocks(opened: Opened) -> tuple[Diagnostic, ...]:
    """Each block alone. A fault that needs a bad or nil input is a warning, since the system may never give one."""
    report = Report()
    if not opened.program.blocks and not opened.program.macros:
        report.fail(
            error(
                f"{opened.program.source.name} holds no block and no SYSTEM",
                hint="docs/language.md shows how to write one",
            )
        )
    for block in opened.program.own:
        if unset := opened.unset(block):
            report.warn(
                f"{block.name.text} was not checked, since '{unset[0]}' has no default",
                block.name.span,
                f"use --set {unset[0]}=VALUE",
            )
            continue
        with report.collecting():
            for warning in opened.analyse(block)[1]:
                report.add(warning)
            _check_any_input(opened, block, report)
    return report.diagnostics


def _check_any_input(opened: Opened, block: t.Block, report: Report) -> None:
    required = [entry.span for entry in block.statements if isinstance(entry, t.Require)]
    try:
        opened.analyse(block, any_input=True)
    except ModelError as failure:
        spans = [diagnostic.span for diagnostic in failure.diagnostics if diagnostic.span]
        # A block that says which inputs it takes need not cover the others.
        if not any(
            own.source == span.source and own.start <= span.start < own.end for own in required for span in spans
        ):
            for diagnostic in failure.diagnostics:
                report.add(
                    replace(
                        diagnostic,
                        severity="warning",
                        notes=(*diagnostic.notes, Note("this is an error where that input can arrive")),
                    )
                )
