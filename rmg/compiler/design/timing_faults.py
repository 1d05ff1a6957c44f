"""What can be wrong with the numbers of a timing, and what to do about it."""

from __future__ import annotations

import math

from rmg.base.expressions.build import with_time
from rmg.base.expressions.text import number_text
from rmg.base.expressions.timing import Timing, number_fault
from rmg.base.expressions.tree import NOW, ZERO, Expr, Number, Op, walk

LATE_AGEING = "for a part that cannot fail before t, write #(NOW > t) * WEIBULL(shape, scale, ABS(NOW - t))"


def timing_fault(timing: Timing) -> str | None:
    """What is wrong with those parts of a timing that do not depend on the state."""
    for name, part in zip(timing.part_names, timing.parts, strict=False):
        for node in walk(part):
            if isinstance(node, Number) and math.isnan(node.value):
                return number_fault(name, math.nan)
            if isinstance(node, Op) and node.op == "WEIBULL" and (fault := weibull_fault(*node.args)):
                return fault
            if fault := _ageing_fault(node):
                return fault
    # A period is also the first time, so it is named first.
    for name, part in sorted(zip(timing.part_names, timing.parts, strict=False), key=lambda one: one[0] != "period"):
        if isinstance(part, Number) and (fault := number_fault(name, part.value)):
            return fault
    return None


def weibull_fault(shape: Expr, scale: Expr, age: Expr) -> str | None:
    for name, part in (("shape", shape), ("scale", scale)):
        if isinstance(part, Number) and (part.value <= 0 or (name, part.value) == ("shape", math.inf)):
            return f"the {name} of WEIBULL cannot be {number_text(part.value)}"
    if isinstance(first := with_time(age, ZERO), Number) and first.value < 0:
        return f"the age in WEIBULL is negative at the start: {first.value:.6g}"
    return None


def _ageing_fault(node: Expr) -> str | None:
    match node:
        case Op("*" | "+", parts) if NOW in walk(node) and Number(math.inf) in parts:
            return "the rate has no value, since INF stands in arithmetic with NOW"
        case Op("MOD", (age, Number(period))) if NOW in walk(age) and period <= 0:
            return f"the period after MOD cannot be {number_text(period)}"
    return None


def fault_hint(fault: str) -> str:
    hints = {
        "probab": "a probability lies between 0 and 1",
        "the rate is infinite": "a transition in no time is written AT ONCE in place of BY",
        "the period": "a period is above 0; INF means never",
        "the time": "a time counts from the start of the mission; INF means never",
        "the age": LATE_AGEING,
        "WEIBULL": "the shape and the scale are above 0; a scale of INF means never",
    }
    return next(
        (hints[words] for words in hints if words in fault), "rates and times are positive; a rate of 0 means never"
    )
