"""ASSIST's operators and functions: their types, their meaning, and where they have no value."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

from rmg.base.diagnostics import Span, error
from rmg.base.expressions.build import all_of, any_of, apply, both, count, either, negate, number, product, total
from rmg.base.expressions.tree import ONE, ZERO, Expr, Number

from .intervals import Intervals
from .values import Fault, Kind, Value, derived

LARGEST_INTEGER = 2**31 - 1
REAL_FUNCTIONS = ("SQRT", "EXP", "LN", "ABS", "SIN", "COS", "TAN", "ARCSIN", "ARCCOS", "ARCTAN")
LIST_FUNCTIONS = ("SUM", "MIN", "MAX", "COUNT", "ANY", "ALL")
# With the number of their arguments.
FUNCTIONS = {**dict.fromkeys((*REAL_FUNCTIONS, "GAM", "FACT", "SIZE"), 1), "COMB": 2, "PERM": 2}
INTEGER_OPERATORS = ("DIV", "MOD", "CYC")
# A longer sum is regrouped, so that it is no deep tree.
_LONG_SUM = 16


def number_kind(values: Sequence[Value]) -> Kind:
    return "integer" if all(value.kind == "integer" for value in values) else "real"


def checked(value: Value, wanted: Kind, span: Span) -> Value:
    """An integer will do for a real."""
    if value.kind == wanted or (value.kind, wanted) == ("integer", "real"):
        return value
    if wanted == "Boolean":
        hint = "compare it, as in A <> 0; NOT binds tightly, so write NOT (A = 1)"
        raise error("this is a number, where a condition is needed", span, hint)
    if value.kind == "Boolean":
        hint = "write F, NOT F or F == G to test it, and COUNT(F) to make it a number"
        raise error("this is a condition, where a number is needed", span, hint)
    hint = "reals belong in constants and rates; / and ABS give reals, and DIV divides integers"
    raise error("this is a real, where an integer is needed", span, hint)


def logical(ops: Sequence[str], values: Sequence[Value], span: Span) -> Value:
    """A chain of operators of one level, from left to right."""
    result, operands = values[0].expr, iter(values[1:])
    for op, run in groupby(ops):
        terms = [result, *(next(operands).expr for _ in run)]
        if op in ("AND", "&", "OR", "|"):
            result = all_of(terms) if op in ("AND", "&") else any_of(terms)
        elif len(terms) == 2:
            result = apply("<>" if op == "XOR" else "=", *(count([term]) for term in terms))
        else:
            odd = apply("=", apply("MOD", count(terms), number(2)), ONE)
            result = odd if op == "XOR" or len(terms) % 2 else negate(odd)
    return derived("Boolean", result, values, span)


def summed(ops: Sequence[str], values: Sequence[Value], span: Span) -> Value:
    result = values[0].expr
    if len(values) > _LONG_SUM:
        signed = list(zip(("+", *ops), values, strict=True))
        result = apply("-", *(total(value.expr for op, value in signed if op == sign) for sign in "+-"))
    else:
        for op, value in zip(ops, values[1:], strict=True):
            result = apply(op, result, value.expr)
    return derived(number_kind(values), result, values, span)


def multiplied(op: str, left: Value, right: Value, span: Span, intervals: Intervals) -> Value:
    if op == "*":
        return derived(number_kind([left, right]), product([left.expr, right.expr]), [left, right], span)
    if op == "/":
        return derived("real", apply("/", left.expr, right.expr), [left, right], span)
    dividend, divisor = apply("-", left.expr, ONE) if op == "CYC" else left.expr, right.expr
    if divisor == ZERO:
        result: Expr = ZERO
    elif op == "DIV":
        result = apply("DIV", dividend, divisor)
    elif intervals(dividend)[0] >= 0 and intervals(divisor)[0] >= 0:
        result = apply("MOD", dividend, divisor)
    else:
        # rmg's own MOD rounds down, and ASSIST's towards zero.
        result = apply("-", dividend, product([divisor, apply("DIV", dividend, divisor)]))
    by_zero = Fault(intervals.compared("=", divisor, ZERO), f"{op} divides by zero", span)
    return derived("integer", total([result, ONE]) if op == "CYC" else result, [left, right], span, by_zero)


def raised(base: Value, exponent: Value, span: Span, intervals: Intervals, *, truncating: bool) -> Value:
    kind, result = number_kind([base, exponent]), apply("**", base.expr, exponent.expr)
    if kind == "real" or not truncating:
        return derived(kind, result, [base, exponent], span)
    inverse = intervals.compared("<", exponent.expr, ZERO)
    by_zero = Fault(both(inverse, intervals.compared("=", base.expr, ZERO)), "0 has no negative power", span)
    return derived(kind, apply("DIV", result, ONE), [base, exponent], span, by_zero)


def function(name: str, args: Sequence[Value], span: Span, intervals: Intervals) -> Value:
    first, last = args[0].expr, args[-1].expr
    if name == "TAN":
        return derived("real", apply("/", apply("SIN", first), apply("COS", first)), args, span)
    if name in (*REAL_FUNCTIONS, "GAM"):
        return derived("real", apply(name, first), args, span)
    wrong = either(intervals.compared("<", last, ZERO), intervals.compared(">", last, first))
    message = "FACT gets a negative number" if name == "FACT" else f"{name}(n, k) gets a k outside 0..n"
    result = apply("COMB" if name == "COMB" else "PERM", first, last)
    return derived("integer", result, args, span, Fault(wrong, message, span))


def list_function(name: str, items: Sequence[Value], span: Span) -> Value:
    terms = [item.expr for item in items]
    if name in ("ANY", "ALL"):
        return derived("Boolean", any_of(terms) if name == "ANY" else all_of(terms), items, span)
    if name == "COUNT":
        return derived("integer", count(terms), items, span)
    result = total(terms) if name == "SUM" or len(terms) == 1 else apply(name, *terms)
    return derived(number_kind(items), result, items, span)


def within_32_bits(value: Value, span: Span, intervals: Intervals) -> Value:
    if value.kind != "integer":
        return value
    low, high = intervals(value.expr)
    if low >= -LARGEST_INTEGER - 1 and high <= LARGEST_INTEGER:
        return value
    # Written so that a result too large for a float, which is NaN, counts as well.
    outside = negate(apply(">=", number(LARGEST_INTEGER), apply("ABS", value.expr)))
    fault = Fault(outside, "an integer overflows ASSIST's 32 bits", span)
    return derived("integer", value.expr, [value], span, fault)


def selected(choices: Sequence[tuple[Expr, Value]], kind: Kind) -> Expr:
    """The value whose condition holds; at most one does."""
    if kind == "Boolean":
        return any_of(both(condition, value.expr) for condition, value in choices)
    return total(product([count([condition]), value.expr]) for condition, value in choices)


def whole(value: Value) -> int | None:
    """The integer, if it is the same in every state."""
    return int(value.expr.value) if isinstance(value.expr, Number) and value.expr.value.is_integer() else None
