"""Prints arithmetic so that SURE reads it as rmg does."""

from __future__ import annotations

import math

from rmg.expressions.text import ATOM, SUM, Printer
from rmg.expressions.tree import Expr, Number, Op

from ..nasa import literal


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
