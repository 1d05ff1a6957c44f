"""What the operators mean on plain numbers."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

# Reals this close are equal, so that `0.1 * 3 = 0.3` holds as it does on paper.
TOLERANCE = 1e-14


def _as_written(operation: Callable[..., Any]) -> Callable[..., float]:
    """Works on the decimals that were written, so that 1 - 0.999999999999 is 1e-12 to the last digit."""

    def exact(*values: float) -> float:
        if all(value % 1 == 0 for value in values) or not all(map(math.isfinite, values)):
            return float(operation(*values))
        return float(operation(*(Fraction(repr(float(value))) for value in values)))

    return exact


def _choices(operation: Callable[[int, int], int], n: float, k: float) -> float:
    # With a larger k the result is beyond any float, and would take long to find.
    return operation(int(n), int(k)) if 0 <= k <= min(n, 1100) else math.nan


_OPERATIONS: dict[str, Callable[..., float]] = {
    "+": _as_written(lambda *values: sum(values)),
    "*": _as_written(lambda *values: math.prod(values)),
    "-": _as_written(lambda left, right: left - right),
    "/": _as_written(lambda left, right: left / right),
    "neg": lambda value: -value,
    "**": math.pow,
    "MOD": lambda left, right: left % right,
    "DIV": lambda left, right: math.trunc(left / right),
    "ABS": abs,
    "EXP": math.exp,
    "LN": math.log,
    "SQRT": math.sqrt,
    "SIN": math.sin,
    "COS": math.cos,
    "ARCSIN": math.asin,
    "ARCCOS": math.acos,
    "ARCTAN": math.atan,
    "GAM": math.gamma,
    "COMB": lambda n, k: _choices(math.comb, n, min(k, n - k)),
    "PERM": lambda n, k: _choices(math.perm, n, k),
    "MIN": lambda *values: min(values),
    "MAX": lambda *values: max(values),
}


def calculate(op: str, values: Sequence[float]) -> float:
    """The result, or NaN where there is none."""
    if any(map(math.isnan, values)):
        return math.nan
    try:
        return float(_OPERATIONS[op](*values))
    except (ArithmeticError, ValueError):
        return math.nan


def compare(op: str, left: float, right: float) -> bool:
    """With NaN, too, exactly one of a comparison and its opposite holds."""
    if math.isnan(left) or math.isnan(right):
        return op in ("<", "<=", "<>")
    if math.isclose(left, right, rel_tol=TOLERANCE):
        return op in ("=", "<=", ">=")
    return op == "<>" or op in (("<", "<=") if left < right else (">", ">="))
