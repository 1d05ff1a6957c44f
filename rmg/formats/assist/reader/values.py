"""What the names and the expressions of an ASSIST file stand for."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from rmg.base.diagnostics import Span, error
from rmg.base.expressions.build import both
from rmg.base.expressions.tree import FALSE, Expr

from .parser import Node

Kind = Literal["integer", "real", "Boolean"]

MOST_ELEMENTS = 10_000
_MOST_OPERANDS = 100_000


@dataclass(frozen=True)
class Fault:
    """An error if `condition` holds where the expression is evaluated, and SURE's constant `unless` is not defined."""

    condition: Expr
    message: str
    span: Span
    unless: str = ""


def under(guard: Expr, faults: Iterable[Fault]) -> list[Fault]:
    found = (Fault(both(guard, fault.condition), fault.message, fault.span, fault.unless) for fault in faults)
    return [fault for fault in found if fault.condition != FALSE]


@dataclass(frozen=True)
class Value:
    """`operands` counts with all macros expanded."""

    kind: Kind
    expr: Expr
    faults: tuple[Fault, ...] = ()
    operands: int = 1


def derived(kind: Kind, expr: Expr, parts: Iterable[Value], span: Span, *faults: Fault) -> Value:
    """A value with the faults of its parts: ASSIST evaluates all of them, even beside a false AND."""
    given = tuple(parts)
    if (operands := sum(part.operands for part in given)) > _MOST_OPERANDS:
        message = f"this expression has over {_MOST_OPERANDS:,} operands once its macros are expanded"
        raise error(message, span, "use each macro fewer times in the next")
    every = (fault for found in (*(part.faults for part in given), faults) for fault in found)
    return Value(kind, expr, tuple(dict.fromkeys(fault for fault in every if fault.condition != FALSE)), operands or 1)


@dataclass(frozen=True)
class Scalar:
    """`in_rates` is what SURE gets: for a constant, its name. `variable` names a state variable."""

    value: Value
    in_rates: Value
    variable: str = ""


@dataclass(frozen=True)
class Array:
    """The elements are listed row by row."""

    indices: tuple[range, ...]
    elements: tuple[Scalar, ...]

    def at(self, subscripts: Iterable[int]) -> Scalar:
        place = 0
        for indices, subscript in zip(self.indices, subscripts, strict=True):
            place = place * len(indices) + subscript - indices.start
        return self.elements[place]


@dataclass(frozen=True)
class Macro:
    parameters: tuple[str, ...]
    body: Node


Meaning = Scalar | Array | Macro


def check_size(lengths: Iterable[int], what: str, span: Span) -> None:
    if math.prod(lengths) > MOST_ELEMENTS:
        raise error(f"rmg takes at most {MOST_ELEMENTS:,} {what}", span, "count like units in one variable")
