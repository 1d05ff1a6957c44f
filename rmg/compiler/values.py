"""Reads the values that a caller gives: numbers, and arithmetic with units."""

from __future__ import annotations

import math
import re
from numbers import Real

from rmg.base.diagnostics import ModelError, UsageError
from rmg.base.expressions.arithmetic import calculate
from rmg.compiler.design.dimensions import dimension
from rmg.compiler.design.namespace import Namespace
from rmg.compiler.design.numbers import NumberResolver
from rmg.compiler.design.parameters import Setting
from rmg.compiler.syntax.builder import UNIT_NAMES
from rmg.compiler.syntax.parser import parse_value

# A number in hours or per hour, or text such as "1 / 5000 h".
Value = float | str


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


def chances(text: Value) -> tuple[float, float]:
    """A reliability and its complement. `1-1e-18` keeps the digits of the complement."""
    rest = re.fullmatch(r"\s*1\s*-\s*([\d.]+(?:[eEdD][-+]?\d+)?)\s*", text) if isinstance(text, str) else None
    given = setting(rest[1] if rest else text, "the reliability")[0]
    if not 0 < given < 1:
        raise UsageError(f"the reliability must lie between 0 and 1, such as 0.999 or 1-1e-9, not {text}")
    other = calculate("-", [1, given])
    return (other, given) if rest else (given, other)
