"""Expressions as text, in the notation of the BBD/SYSD language."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from .build import apply
from .tree import COMPARISONS, FALSE, ONE, Expr, Is, Number, Op, Symbol, Truth

OR, AND, NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(9)

# The binding of an infix operator, and the least that its first and its later operands may have.
_INFIX = {
    "AND": (AND, NOT, NOT),
    **dict.fromkeys(COMPARISONS, (COMPARISON, SUM, SUM)),
    "+": (SUM, SUM, PRODUCT),
    "-": (SUM, SUM, PRODUCT),
    "*": (PRODUCT, PRODUCT, POWER),
    "/": (PRODUCT, PRODUCT, POWER),
    "MOD": (PRODUCT, PRODUCT, POWER),
    "DIV": (PRODUCT, PRODUCT, POWER),
    "**": (POWER, ATOM, ATOM),
}


def number_text(value: float) -> str:
    """The shortest text that reads back as `value`."""
    if math.isinf(value):
        return "INF" if value > 0 else "-INF"
    if math.isnan(value):
        return "undefined"
    if value == int(value) and abs(value) < 1e9:
        return str(int(value))
    if 1e-3 < abs(value) < 1e9:
        return repr(value)
    scientific = next(text for digits in range(17) if float(text := f"{value:.{digits}e}") == value)
    mantissa, exponent = scientific.split("e")
    return f"{mantissa}e{int(exponent)}"


def rounded_text(value: float, digits: int = 10) -> str:
    """Rounded, for a person to read."""
    rounded = float(f"{value:.{digits}g}")
    return min(number_text(rounded), f"{rounded:.0f}", key=len) if rounded.is_integer() else number_text(rounded)


def bounds_text(lower: float, upper: float, digits: int) -> tuple[str, str]:
    """Two bounds as text, rounded outwards so that they are still bounds."""
    low, high = (
        float(Context(digits, way).plus(Decimal(end))) for end, way in ((lower, ROUND_FLOOR), (upper, ROUND_CEILING))
    )
    return f"{low:.{digits - 1}e}", f"{high:.{digits - 1}e}"


class Printer:
    """Writes expressions. Subclasses change how leaves and operators look; parentheses follow from the bindings."""

    def text(self, expr: Expr, least: int = OR) -> str:
        text, binding = self.written(expr)
        return text if binding >= least else f"({text})"

    def written(self, expr: Expr) -> tuple[str, int]:
        match expr:
            case Number(value):
                return number_text(value), SIGN if value < 0 else ATOM
            case Truth(value):
                return "TRUE" if value else "FALSE", ATOM
            case Symbol(name):
                return name, ATOM
            case Is():
                return self.test(expr)
            case Op("NOW", ()):
                return "NOW", ATOM
            case Op("NOT", (inner,)):
                return f"NOT {self.text(inner, COMPARISON)}", NOT
            case Op("neg", (inner,)):
                return f"-{self.text(inner, ATOM)}", SIGN
            case Op("OR", args):
                return " OR ".join(map(self._alternative, args)), OR
            case Op(op, (first, *rest)) if op in _INFIX:
                binding, left, right = _INFIX[op]
                return f" {op} ".join([self.text(first, left), *(self.text(arg, right) for arg in rest)]), binding
        return self.call(expr), ATOM

    def _alternative(self, expr: Expr) -> str:
        text, binding = self.written(expr)
        return f"({text})" if binding == AND else text

    def test(self, expr: Is) -> tuple[str, int]:
        return f"{expr.name} IN ({', '.join(sorted(expr.labels))})", COMPARISON

    def call(self, expr: Op) -> str:
        return f"{expr.op}({', '.join(map(self.text, expr.args))})"

    def alternatives(self, texts: list[str], binding: int) -> tuple[str, int]:
        if not texts:
            return self.written(FALSE)
        return (texts[0], binding) if len(texts) == 1 else (" OR ".join(texts), OR)

    def assignment(self, name: str, value: Expr) -> str:
        """`k = value`, or `k++` or `k--`."""
        steps = {apply(sign, Symbol(name), ONE): sign * 2 for sign in "+-"}
        return self.text(Symbol(name)) + (steps.get(value) or f" = {self.text(value)}")

    def statement(self, head: str, condition: Expr, width: int = 116) -> str:
        """`head` and a condition, with a line for each alternative where one line is too short."""
        line = f"{head}{self.text(condition)};"
        if len(line) <= width or not (isinstance(condition, Op) and condition.op == "OR"):
            return line
        indent = " " * (min(len(head), 32) - 3)
        return head + f"\n{indent}OR ".join(map(self._alternative, condition.args)) + ";"
