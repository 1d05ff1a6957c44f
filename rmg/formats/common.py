"""What the writers have in common: names, notes at the head, and arithmetic on constants."""

from __future__ import annotations

import math
import operator
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce

from rmg.base.diagnostics import Assumption, Diagnostic
from rmg.base.expressions.build import apply, number, rewrite
from rmg.base.expressions.tree import Expr, Number, Op, Symbol, Truth, names, walk
from rmg.model.text import left_out_lines
from rmg.model.types import GlobalModel, expressions_of

from .alphabets import in_ascii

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


@dataclass(frozen=True)
class Written:
    """`approximations` say where the text is not the model exactly; `cautions`, what else its user should know."""

    text: str
    properties: str = ""
    approximations: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    # Those of the model that it was written from.
    assumptions: tuple[Assumption, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()


class Identifiers:
    """Gives out names of ASCII letters, digits and `_`, distinct even if case is ignored."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        """A reserved word in lower case is avoided in every case; any other only as it is spelled."""
        self._taken = set(reserved)
        self._serials: Counter[str] = Counter()

    def stem(self, name: str) -> str:
        words = re.findall(r"[A-Za-z0-9]+", in_ascii(name))
        return "_".join(words if words and not words[0][0].isdigit() else ["x", *words])

    def new(self, name: str) -> str:
        chosen = stem = self.stem(name)
        while chosen in self._taken or chosen.lower() in self._taken:
            self._serials[stem] += 1
            chosen = f"{stem}_{self._serials[stem] if self._serials[stem] > 1 else ''}"
        self._taken.add(chosen.lower())
        return chosen


def one_line(text: str) -> str:
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def head_notes(model: GlobalModel, assumptions: Iterable[Assumption], approximations: Iterable[str]) -> Iterator[str]:
    yield f"{model.name}, written by rmg. Times are in hours."
    if model.description:
        yield model.description
    yield from (f"APPROXIMATION: {one}." for one in approximations)
    yield from (f"Assumption: {one}." for one in assumptions)
    yield from (f"Left out: {one}." for one in left_out_lines(model))


def with_folded_noted(model: GlobalModel, fold: Callable[[Expr], Expr], also: Iterable[Expr] = ()) -> GlobalModel:
    """Warns beside each constant that `fold` takes into a number, or that is read by what is `also` written as one."""
    parts = [part for rule in model.rules for part in rule.timing.parts]
    parts += [*expressions_of((), model.draws), *(constant.formula for constant in model.constants)]
    fixed = set(
        names(*also, *(node for node in walk(*parts) if isinstance(node, Op) and isinstance(fold(node), Number)))
    )
    for constant in reversed(model.constants):
        fixed.update(names(constant.formula) if constant.name in fixed else ())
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
        """Works out the rest: rmg takes 1 - 0.999999999999 as written, and has INF and more functions."""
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
