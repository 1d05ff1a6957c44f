"""The values of a swept variable."""

from __future__ import annotations

import math
from typing import NamedTuple

from rmg.base.diagnostics import Span, error
from rmg.base.expressions.arithmetic import calculate

MOST_POINTS = 10_000
_DEFAULT_POINTS = 10
_NEAR_THE_END = 1e-6


class Range(NamedTuple):
    name: str
    first: float
    last: float
    step: float | None
    span: Span
    geometric: bool


def sweep_values(swept: Range, points: int | None) -> list[float]:
    """The values in a range. `points`, from POINTS, overrides the step."""
    _, first, last, step, span, geometric = swept
    if geometric and not (min(first, last) > 0 or max(first, last) < 0):
        raise error("a range with TO* cannot include 0", span, "use TO for equal steps")
    if first == last:
        return [first]
    distance = math.log(abs(last)) - math.log(abs(first)) if geometric else last - first
    if points is not None or step is None:
        count = _limited(max(2, points or _DEFAULT_POINTS), span)
        shares = [index / (count - 1) for index in range(1, count - 1)]
        between = [
            math.copysign(math.exp(math.log(abs(first)) + distance * share), first)
            if geometric
            else first * (1 - share) + last * share
            for share in shares
        ]
        # Rounded, so that a value that is whole on paper is whole for IF.
        places = [13 - math.floor(math.log10(abs(v) if geometric else min(abs(distance), 1e300))) for v in between]
        return [first, *map(round, between, places), last]
    stride = (math.log(step) if step > 0 else 0.0) if geometric else step
    if not stride or not distance / stride > 0:
        hint = "to descend, give a negative step, or with TO* a factor below 1"
        raise error("this step never leads from the first value to the last", span, hint)
    steps = distance / stride
    _limited(steps + 1, span)
    values = [first]
    for index in range(1, round(steps) + 1):
        # In decimals, so that three steps of 0.1 are 0.3.
        by_step = calculate("+", [first, calculate("*", [index, step])])
        values.append(calculate("*", [values[-1], step]) if geometric else by_step)
    if len(values) > 1 and abs(values[-1] - last) <= _NEAR_THE_END * (abs(last) or abs(step)):
        return [*values[:-1], last]
    return values[:-1] if len(values) - 1 > steps else values


def _limited(count: float, span: Span) -> int:
    if not count < MOST_POINTS + 0.5:
        raise error(f"this range has more than {MOST_POINTS:,} values", span, "take a larger step, or fewer POINTS")
    return int(count)
