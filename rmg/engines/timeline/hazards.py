"""Rates as functions of the time since the mission began."""

from __future__ import annotations

from dataclasses import dataclass, field

from rmg.base.diagnostics import Span
from rmg.base.expressions.tree import Expr


@dataclass(frozen=True)
class Hazard:
    """A `formula` of `NOW` and numbers alone. `owner` and `span` place the error where it is no rate."""

    formula: Expr
    owner: str = field(default="", compare=False)
    span: Span | None = field(default=None, compare=False)
