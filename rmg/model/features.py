"""Names what a model uses beyond constant rates, for work that cannot take it to refuse it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import assert_never

from rmg.base.diagnostics import error
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled, Timing

from .types import Rule, Violation

Kinds = tuple[type[Timing], ...]
# The kinds that are the same at any time of the mission, and those that do not remember when a state was entered.
TIMELESS: Kinds = (Exponential, General, Immediate)  # Any other kind is refused.
MEMORYLESS: Kinds = (Exponential, Ageing, Immediate, Scheduled)  # Any other kind is refused.


def feature_name(timing: Timing | Violation) -> str:
    match timing:
        case Exponential() | Violation():
            return "rates"
        case General():
            return "<mean, sd> times"
        case Ageing():
            return "ageing (NOW, WEIBULL)"
        case Immediate():
            return "transitions in no time (AT ONCE, EACH TIME)"
        case Scheduled():
            return "a calendar (EVERY, AT, PHASE)"
    assert_never(timing)


def refuse_all_but(kinds: Kinds, rules: Iterable[Rule], work: str, hint: str) -> None:
    """Raises a located error at the first rule of another kind. `work` is the subject of "cannot take"."""
    for rule in rules:
        if not isinstance(rule.timing, (*kinds, Violation)):
            raise error(f"{work} cannot take {feature_name(rule.timing)}", rule.span, hint)
