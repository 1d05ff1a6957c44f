"""Reads the values that a caller gives: numbers, arithmetic with units, lists and ranges."""

from __future__ import annotations

import math
import re
from numbers import Real

from rmg.base.diagnostics import ModelError, UsageError
from rmg.base.expressions.arithmetic import calculate, compare
from rmg.compiler.design.dimensions import dimension
from rmg.compiler.design.namespace import Namespace
from rmg.compiler.design.numbers import NumberResolver
from rmg.compiler.design.parameters import Setting
from rmg.compiler.syntax.builder import UNIT_NAMES
from rmg.compiler.syntax.parser import parse_value

# A number in hours or per hour, or text such as "1 / 5000 h".
Value = float | str
MOST_POINTS = 10_000

_RANGE = re.compile(r"(?P<first>.+?)\.\.(?P<last>[^:]+)(:\s*(?P<kind>[+x])(?P<step>.+))?")


def setting(value: Value, what: str) -> Setting:
    if isinstance(value, Real) and not math.isnan(value):
        return float(value), None
    resolver = NumberResolver(Namespace())
    if isinstance(value, str) and (term := parse_value(value)):
        try:
            number, power = resolver.constant(term), dimension(term, resolver).power
            if power % 1 == 0:
                return number, int(power) or None
        except (ModelError, RecursionError):
            pass
    raise UsageError(
        f"{what} must be a number, such as 3, 1e-4, '90 min' or '1 / 5000 h', not {value!r}; the units are {UNIT_NAMES}"
    )


def hours(value: Value) -> float:
    time, power = setting(value, "the time")
    if not 0 <= time < math.inf or power not in (None, 1):
        raise UsageError(f"the time must be a finite duration and not negative, such as 10 or '90 min', not {value!r}")
    return float(time)


def expand(text: str, what: str) -> list[Value]:
    """`2,3` is a list. `1..5` counts in ones, `0..100:+20` in steps, and `1e-6..1e-3:x10` by a factor."""
    if re.search(r"\d,0\d", text):
        raise UsageError(
            f"{what} has a decimal or thousands comma in {text!r}; write 1000 or 0.01, since a comma makes a list"
        )
    values: list[Value] = []
    for item in re.split(r",(?![^(]*\))", text):
        found = _RANGE.fullmatch(item.strip())
        values += _range(found, what) if found else [item.strip()]
    return values


def _range(found: re.Match[str], what: str) -> list[Value]:
    first, last, step = (setting(found[part] or "1", what)[0] for part in ("first", "last", "step"))
    geometric = found["kind"] == "x"
    if not (first <= last < math.inf and (first > 0 and step > 1 if geometric else step > 0)):
        raise UsageError(f"the range {found[0]} must rise from its first value to its last")
    values: list[Value] = []
    value = first
    while compare("<=", value, last):
        if len(values) == MOST_POINTS:
            raise UsageError(
                f"the range {found[0]} has more than {MOST_POINTS:,} values; give it a step, as in 0..100:+20"
            )
        values.append(value)
        value = (
            calculate("*", [value, step]) if geometric else calculate("+", [first, calculate("*", [len(values), step])])
        )
    if len(values) == 1 and first < last and not found["kind"]:
        raise UsageError(f"the range {found[0]} needs a step, as in {found[0]}:x10")
    return values


def chances(text: Value) -> tuple[float, float]:
    """A reliability and its complement. `1-1e-18` keeps the digits of the complement."""
    rest = re.fullmatch(r"\s*1\s*-\s*([\d.]+(?:[eEdD][-+]?\d+)?)\s*", text) if isinstance(text, str) else None
    given = setting(rest[1] if rest else text, "the reliability")[0]
    if not 0 < given < 1:
        raise UsageError(f"the reliability must lie between 0 and 1, such as 0.999 or 1-1e-9, not {text}")
    other = calculate("-", [1, given])
    return (other, given) if rest else (given, other)


def ratio(dividend: float, divisor: float) -> float | None:
    """Infinite where only the divisor is 0, and None where there is no value."""
    quotient = dividend / divisor if divisor else dividend * math.inf
    return None if math.isnan(quotient) else quotient


def times_to_plot(mission: float) -> list[float]:
    return [mission * (step / 60) ** 2 for step in range(6, 61)]
