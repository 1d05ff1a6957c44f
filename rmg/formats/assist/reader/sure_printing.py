"""Prints arithmetic so that SURE reads it as rmg does."""

from __future__ import annotations

import math

from rmg.base.diagnostics import SourceText, Span
from rmg.base.expressions.text import ATOM, SUM, Printer
from rmg.base.expressions.tree import Expr, Number, Op
from rmg.formats.nasa import literal


class _SurePrinter(Printer):
    def written(self, expr: Expr) -> tuple[str, int]:
        match expr:
            case Number(value) if not math.isfinite(value):
                return "(0 / 0)", ATOM
            case Number(value):
                return literal(value) if value >= 0 else f"({literal(value)})", ATOM
            case Op("neg", (inner,)):
                return f"(-{self.text(inner, ATOM)})", ATOM
        return super().written(expr)


def sure_expression(expr: Expr) -> str:
    return _SurePrinter().text(expr, SUM)


def definition(name: str, formula: Expr) -> str:
    return f"{name} = {sure_expression(formula)};"


def piece(text: str, origin: Span) -> Span:
    """Text for SURE's reader, put on the line that it comes from, so that a message about it points there."""
    blank = "\n" * (origin.line - 1)
    return Span(SourceText(origin.source.name, blank + text), len(blank), len(blank) + len(text))
