"""The values over which a model is solved: lists and ranges as users write them, and the times for a plot."""

import math
import re

from rmg.base.diagnostics import UsageError
from rmg.base.expressions.arithmetic import calculate, compare
from rmg.compiler.values import Value, setting

MOST_POINTS = 10_000
_RANGE = re.compile(r"(?P<first>.+?)\.\.(?P<last>[^:]+)(:\s*(?P<kind>[+x])(?P<step>.+))?")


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


def times_to_plot(mission: float) -> list[float]:
    return [mission * (step / 60) ** 2 for step in range(6, 61)]
