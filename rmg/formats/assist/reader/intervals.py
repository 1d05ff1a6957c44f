"""The least and the most that an expression can be while each variable lies in an interval. False is 0, true is 1."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from rmg.base.expressions.build import apply
from rmg.base.expressions.tree import COMPARISONS, FALSE, TRUE, Expr, Number, Op, Symbol, Truth

Interval = tuple[float, float]

_ANYTHING = (-math.inf, math.inf)
_UNDECIDED = (0.0, 1.0)


class Intervals:
    """Holds wherever the expression has a value. Comparisons are decided only if they are between integers."""

    def __init__(self, box: Mapping[str, Interval], definitions: Mapping[str, Expr]) -> None:
        self._box = box
        self._definitions = definitions
        self._known: dict[Expr, Interval] = {}

    @property
    def work(self) -> int:
        return len(self._known)

    def __call__(self, expr: Expr) -> Interval:
        if (found := self._known.get(expr)) is None:
            found = self._known[expr] = self._computed(expr)
        return found

    def compared(self, op: str, left: Expr, right: Expr) -> Expr:
        """The comparison, or its truth if the intervals decide it."""
        comparison = apply(op, left, right)
        low, high = self(comparison)
        return TRUE if low else comparison if high else FALSE

    def _computed(self, expr: Expr) -> Interval:
        match expr:
            case Number(value) | Truth(value):
                return _ANYTHING if math.isnan(value) else (float(value), float(value))
            case Symbol(name):
                return self(self._definitions[name]) if name in self._definitions else self._box.get(name, _ANYTHING)
            case Op(op, args):
                return _applied(op, [self(arg) for arg in args])
        return _ANYTHING


def _applied(op: str, args: Sequence[Interval]) -> Interval:
    lows, highs = zip(*args, strict=True)
    if op in ("AND", "MIN"):
        return min(lows), min(highs)
    if op in ("OR", "MAX"):
        return max(lows), max(highs)
    if op == "NOT":
        return 1 - highs[0], 1 - lows[0]
    if not all(end % 1 == 0 for end in (*lows, *highs)):
        return _UNDECIDED if op in COMPARISONS else _ANYTHING
    if op in COMPARISONS:
        return _compared(op, lows[0] - highs[1], highs[0] - lows[1])
    match op:
        case "+" | "#":
            return sum(lows), sum(highs)
        case "-":
            return lows[0] - highs[1], highs[0] - lows[1]
        case "neg":
            return -highs[0], -lows[0]
        case "*":
            ends = (1.0, 1.0)
            for arg in args:
                corners = [one * other for one in ends for other in arg]
                ends = (min(corners), max(corners)) if all(map(math.isfinite, corners)) else _ANYTHING
            return ends
        case "DIV":
            most = max(-lows[0], highs[0])
            return (0 if min(lows) >= 0 else -most), most
        case "MOD" if lows[1] >= 0:
            return 0, max(0, highs[1] - 1)
    return _ANYTHING


def _compared(op: str, low: float, high: float) -> Interval:
    """From the interval of the difference."""
    signs = {"<": low < 0, "=": low <= 0 <= high, ">": high > 0}
    outcomes = [sign in op for sign, possible in signs.items() if possible]
    return float(all(outcomes)), float(any(outcomes))
