"""Evaluates a formula of `NOW` close to a given time, without losing the digits of the distance from that time."""

from __future__ import annotations

import operator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from rmg.base.expressions.tree import COMPARISONS, NOW, ONE, Expr, Number, Op, Truth
from rmg.engines.arrays import FloatArray

from .calendar import SAME_INSTANT

# An offset that only says which side of a step is meant. Being a power of 2, it gives slopes exactly.
NUDGE = 2.0**-990
_ROUNDING = 2.0**-49
# The size that stands for the rounding of a value of 1.
_ROUNDED = _ROUNDING / SAME_INSTANT
_AGAINST_ZERO = dict(
    zip(COMPARISONS, (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge), strict=True)
)


class Split(NamedTuple):
    """A value as its `base` at the given time and the `rest` that an offset adds, which no large base then rounds away.

    A base that is 0 to 12 digits of its `size` is 0: as much is changed by the 12th digit of the time, or by rounding.
    """

    base: Any
    rest: Any = 0.0
    size: Any = 0.0

    @property
    def value(self) -> Any:
        return self.base + self.rest

    def scaled(self, factor: Any) -> Split:
        return Split(self.base * factor, self.rest * factor, self.size * abs(factor))

    def plus(self, other: Split) -> Split:
        size = np.maximum(self.size, other.size)
        base, rest = _snapped(self.base + other.base, size), self.rest + other.rest
        # What is left of terms that cancel may have the wrong sign.
        return Split(base, np.where(abs(base + rest) < _ROUNDING * abs(self.rest), -base, rest), size)

    def minus(self, other: Split) -> Split:
        return self.plus(other.scaled(-1.0))

    def unless(self, condition: Any, other: Split) -> Split:
        return Split(*(np.where(condition, theirs, own) for own, theirs in zip(self, other, strict=True)))


def _snapped(base: Any, size: Any) -> Any:
    return np.where(abs(base) < SAME_INSTANT * size, 0.0, base)


@np.errstate(all="ignore")
def evaluate(formula: Expr, times: FloatArray | float, offsets: FloatArray | float) -> Split:
    """The formula at `times` plus `offsets`. It is NaN where it is undefined, unless a factor of 0 hides that."""
    known: dict[Expr, Split] = {NOW: Split(np.asarray(times), np.asarray(offsets), np.abs(times))}

    def value_of(node: Expr) -> Split:
        if isinstance(node, Number | Truth):
            return Split(np.float64(node.value))
        if node not in known:
            assert isinstance(node, Op)
            known[node] = _applied(node, [value_of(arg) for arg in node.args])
            match node:
                case Op("-", (Number(1), Op("EXP", (exponent,))) | (Op("EXP", (exponent,)), Number(1))):
                    sign, small = -1 if node.args[0] == ONE else 1, value_of(exponent).value
                    known[node] = known[node].unless(abs(small) < 1e-3, Split(0.0, sign * np.expm1(small)))
        return known[node]

    return value_of(formula)


def _applied(node: Op, args: list[Split]) -> Split:
    first, last = args[0], args[-1]
    match node.op, node.args:
        case "+", _:
            return reduce(Split.plus, args)
        case "-", _:
            return first.minus(last)
        case "neg", _:
            return first.scaled(-1.0)
        case "*", (Number(factor), _):
            return last.scaled(factor)
        case "/", (_, Number(divisor)) if divisor:
            return Split(first.base / divisor, first.rest / divisor, first.size / abs(divisor))
        case "ABS", _:
            return first.scaled(np.sign(first.value))
        case "MIN" | "MAX", _:
            sign = 1 if node.op == "MIN" else -1
            return reduce(lambda a, b: a.unless((sign * a.minus(b).value > 0) | np.isnan(b.value), b), args)
        case "MOD", (_, Number(np.inf)):
            return first
        case "MOD", (_, Number(period)):
            turns = np.round(first.base / period)
            base = first.minus(Split(turns * period)).base
            # An age that starts again here is exact, however late that is.
            size = np.where(base == 0, _ROUNDED * period * (first.rest < 0), first.size)
            return Split(base - np.floor((base + first.rest) / period) * period, first.rest, size)
        case "EXP", _:
            return _grown(np.exp(first.base), first.rest, np.exp(first.value), first.size)
        case "SQRT", _:
            return _power(first, 0.5)
        case "**", (_, Number(exponent)):
            return _power(first, exponent)
        case "**", (Number(root), _) if root > 0:
            growth = last.scaled(np.log(root))
            return _grown(np.power(root, last.base), growth.rest, np.power(root, last.value), growth.size)
        case "LN", _:
            size = np.divide(first.size, first.base) + _ROUNDED * (1 + abs(base := np.log(first.base)))
            near = Split(_snapped(base, size), np.log1p(np.divide(first.rest, first.base)), size)
            return Split(0.0, np.log(first.value)).unless(abs(first.rest) < first.base / 2, near)
        case op, _ if op in COMPARISONS:
            difference = first.minus(last).value
            return Split(0.0, np.where(np.isnan(difference), np.nan, _AGAINST_ZERO[op](difference, 0)))
    return Split(0.0, _plain(node.op, [one.value for one in args]))


def _power(of: Split, exponent: float) -> Split:
    growth = np.where(abs(of.rest) < abs(of.base) / 2, exponent * np.log1p(np.divide(of.rest, of.base)), np.inf)
    size = abs(exponent * np.divide(of.size, of.base))
    return _grown(np.power(of.base, exponent), growth, np.power(of.value, exponent), size)


def _grown(base: Any, logarithm: Any, value: Any, relative_size: Any) -> Split:
    """`value` is `base` times e to the `logarithm`."""
    near = (abs(logarithm) < 1) & np.isfinite(base)
    return Split(0.0, value).unless(
        near, Split(base, base * np.expm1(logarithm), abs(base) * (relative_size + _ROUNDED))
    )


def _plain(op: str, values: list[Any]) -> Any:
    match op:
        case "*" | "AND":
            return reduce(lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b), values)
        case "OR":
            return reduce(lambda a, b: np.where((a == 1) | (b == 1), 1.0, a + b), values)
        case "NOT":
            return 1 - values[0]
        case "#":
            return sum(values)
        case "/":
            return np.divide(*values)
        case "**":
            return np.power(*values)
        case "MOD":
            return np.mod(*values)
    assert op == "WEIBULL", op
    shape, scale, age = values
    hazard = np.where(np.isinf(scale), 0.0, shape / scale * np.power(age / scale, shape - 1))
    return np.where((shape > 0) & (scale > 0) & (age >= 0), hazard, np.nan)


def places_within(lengths: Any) -> Any:
    """0, 1, 2 ... within each of the runs of these lengths."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
