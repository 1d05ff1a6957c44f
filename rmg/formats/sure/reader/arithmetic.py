"""Evaluates SURE's expressions in double precision, as SURE does, and follows what rounding does to them."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rmg.base.diagnostics import ModelError
from rmg.base.expressions.tree import FUNCTIONS, Expr, Number, Op

_ROUNDING = sys.float_info.epsilon / 2
# Later stages evaluate formulas by rules of their own, so only one that is safe from rounding is kept.
_SAFE = 1e-11
_SYMBOLIC = ("+", "-", "*", "/", "neg", "**", *FUNCTIONS)


@dataclass(frozen=True, slots=True)
class Value:
    """`noise` estimates the error from rounding. A `fault` stands for a number that could not be computed."""

    number: float
    formula: Expr
    noise: float = 0.0
    fault: ModelError | None = None

    @property
    def imprecise(self) -> bool:
        """Whether fewer than six digits are sure."""
        return self.noise > 1e-6 * abs(self.number)


def literal(number: float) -> Value:
    return Value(number, Number(number), 0.0 if number.is_integer() else _ROUNDING * abs(number))


def _nearest(value: float) -> int:
    return math.floor(value + 0.5)


def _quotient(left: float, right: float) -> float:
    return math.trunc(_nearest(left) / _nearest(right))


def _remainder(left: float, right: float) -> float:
    return math.fmod(_nearest(left), _nearest(right))


def _count(value: float) -> int:
    if not (value.is_integer() and 0 <= value <= 100_000):
        raise ValueError
    return int(value)


def _sum(*values: float) -> float:
    # From left to right; the built-in `sum` compensates for rounding, which SURE does not.
    total = 0.0
    for value in values:
        total += value
    return total


# How many arguments each takes, and what it does.
SURE_FUNCTIONS: dict[str, tuple[int, Callable[..., float]]] = {
    "ABS": (1, abs),
    "EXP": (1, math.exp),
    "LN": (1, math.log),
    "SQRT": (1, math.sqrt),
    "SIN": (1, math.sin),
    "COS": (1, math.cos),
    "TAN": (1, math.tan),
    "ARCSIN": (1, math.asin),
    "ARCCOS": (1, math.acos),
    "ARCTAN": (1, math.atan),
    "GAM": (1, math.gamma),
    "FACT": (1, lambda n: math.factorial(_count(n))),
    "COMB": (2, lambda n, k: math.comb(_count(n), _count(k))),
    "PERM": (2, lambda n, k: math.perm(_count(n), _count(k))),
    "DIV": (2, _quotient),
    "MOD": (2, _remainder),
    "CYC": (2, lambda left, right: 1 + _remainder(left - 1, right)),
}
OPERATORS: dict[str, Callable[..., float]] = {
    "+": _sum,
    "-": lambda left, right: left - right,
    "*": lambda left, right: left * right,
    "/": lambda left, right: left / right,
    "**": math.pow,
    "neg": lambda value: -value,
}


def applied(op: str, args: Sequence[Value]) -> Value:
    """Applies an operator or a function. Raises `ArithmeticError` or `ValueError` where there is no finite result."""
    numbers = [arg.number for arg in args]
    number = float((OPERATORS.get(op) or SURE_FUNCTIONS[op][1])(*numbers))
    if not math.isfinite(number):
        raise OverflowError
    noise = _noise(op, args, number)
    formulas = tuple(arg.formula for arg in args)
    symbolic = op in _SYMBOLIC and noise <= _SAFE * abs(number) and not all(isinstance(f, Number) for f in formulas)
    return Value(number, Op(op, formulas) if symbolic else Number(number), noise)


def _noise(op: str, args: Sequence[Value], number: float) -> float:
    own = 0.0 if number.is_integer() and all(arg.number.is_integer() for arg in args) else _ROUNDING * abs(number)
    if op in ("+", "-"):
        return own + sum(arg.noise for arg in args)
    if op == "*":
        return own + args[0].noise * abs(args[1].number) + args[1].noise * abs(args[0].number)
    if op == "/":
        return own + (args[0].noise + args[1].noise * abs(number)) / abs(args[1].number)
    if op == "LN":
        return own + args[0].noise / args[0].number
    return own + abs(number) * sum(arg.noise / abs(arg.number) for arg in args if arg.number)
