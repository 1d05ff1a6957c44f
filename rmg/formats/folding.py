"""Decides which arithmetic on constants another tool can be left to do, and works out the rest."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import reduce

from rmg.base.expressions.build import apply, number, rewrite
from rmg.base.expressions.tree import Expr, Number, Op, Symbol, Truth, names_through, walk
from rmg.model.types import GlobalModel, expressions_of

_BASIC: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    "neg": operator.neg,
    "**": math.pow,
    "EXP": math.exp,
    "LN": math.log,
    "SQRT": math.sqrt,
    "MIN": lambda *values: min(values),
    "MAX": lambda *values: max(values),
}


def with_folded_noted(model: GlobalModel, fold: Callable[[Expr], Expr], also: Iterable[Expr] = ()) -> GlobalModel:
    """Warns beside each constant that `fold` takes into a number, or that is read by what is `also` written as one."""
    parts = [part for rule in model.rules for part in rule.timing.parts]
    parts += [*expressions_of((), model.draws), *(constant.formula for constant in model.constants)]
    folded = (node for node in walk(*parts) if isinstance(node, Op) and isinstance(fold(node), Number))
    fixed = names_through({one.name: one.formula for one in model.constants}, [*also, *folded])
    note = "; also worked into plain numbers, so change it in the source, not here"
    noted = (replace(one, about=one.about + note) if one.name in fixed else one for one in model.constants)
    return replace(model, constants=tuple(noted))


class ConstantFolder:
    """Keeps arithmetic on constants symbolic wherever another tool would get the value that rmg gets."""

    def __init__(self, model: GlobalModel, tolerance: float = 1e-13) -> None:
        self._tolerance = tolerance
        self._values = {Symbol(constant.name): number(constant.value) for constant in model.constants}
        self._valued: dict[Expr, Expr] = {}
        self._portable: dict[Expr, Expr] = {}
        self._in_doubles: dict[Expr, float] = {}

    def valued(self, expr: Expr) -> Expr:
        return rewrite(expr, lambda node: self._values.get(node) if isinstance(node, Symbol) else None, self._valued)

    def portable(self, expr: Expr) -> Expr:
        """`expr` with all else worked out: rmg takes 1 - 0.999999999999 as written, and has INF and more functions."""
        return rewrite(expr, self._folded, self._portable)

    def _folded(self, node: Expr) -> Expr | None:
        value = self.valued(node)
        if not isinstance(value, Number):
            return value if isinstance(value, Truth) else None
        if self._comes_to(node, value):
            return node
        # It may be enough to work out a part, and the other constants then stay names.
        partly = apply(node.op, *map(self.portable, node.args)) if isinstance(node, Op) else value
        return partly if self._comes_to(partly, value) else value

    def _comes_to(self, expr: Expr, value: Number) -> bool:
        return math.isclose(self._plainly(expr), value.value, rel_tol=self._tolerance)

    def _plainly(self, expr: Expr) -> float:
        """The value in double arithmetic, or NaN if a step is infinite or is not one that every tool has."""
        if expr not in self._in_doubles:
            value = math.nan
            if not isinstance(expr, Op):
                value = known.value if isinstance(known := self.valued(expr), Number) else math.nan
            elif not any(map(math.isnan, args := [self._plainly(arg) for arg in expr.args])):
                try:
                    value = reduce(_BASIC[expr.op], args) if expr.op in _BASIC else _FUNCTIONS[expr.op](*args)
                except (ArithmeticError, KeyError, ValueError):
                    value = math.nan
            self._in_doubles[expr] = value if math.isfinite(value) else math.nan
        return self._in_doubles[expr]
