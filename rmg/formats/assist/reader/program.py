"""An ASSIST file with its loops, arrays and macros expanded."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from rmg.base.diagnostics import Diagnostic, SourceText, Span
from rmg.base.expressions.tree import Expr, names
from rmg.model.types import Rule, Variable

from .values import Fault

OFF, ON, FULL = 0, 1, 2
TRIM_RATE = "TRIMOMEGA"

EndKind = Literal["assert", "deathif", "pruneif"]


class Check(NamedTuple):
    """One pass over an ASSERT, DEATHIF or PRUNEIF. `statement` counts those of its kind from 0, in the text.

    The `condition` of an ASSERT is that it fails.
    """

    statement: int
    condition: Expr
    faults: tuple[Fault, ...]
    span: Span


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """`sure_text` is what goes ahead of the transitions: the constants and the quoted text.

    `moves` and `checks` are in the order in which ASSIST runs them, and `transitions` and `statements` have their
    text. `faults` are those of a live state. `given` holds the constants that were set or asked for, and
    `truths` those of the `constants` that are Boolean.
    """

    source: SourceText
    one_death: bool
    commented: bool
    trim: int
    trim_span: Span | None
    space_span: Span
    start_span: Span
    sure_text: tuple[Span, ...]
    given: Mapping[str, float]
    constants: frozenset[str]
    truths: frozenset[str]
    variables: tuple[Variable, ...]
    definitions: Mapping[str, Expr]
    moves: tuple[Rule, ...]
    transitions: tuple[Span, ...]
    faults: tuple[Fault, ...]
    checks: Mapping[EndKind, tuple[Check, ...]]
    statements: Mapping[EndKind, tuple[Span, ...]]
    warnings: tuple[Diagnostic, ...]

    @property
    def rate_names(self) -> frozenset[str]:
        """The names in rates that ASSIST leaves to the quoted text."""
        return frozenset(fault.unless for fault in self.faults if fault.unless)

    def rates_read(self, name: str) -> bool:
        return name in names(*(part for move in self.moves for part in move.timing.parts))
