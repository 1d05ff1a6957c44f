"""Resolves what follows BY, AT and EVERY, and finds what is wrong with its numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Literal

from rmg.base.diagnostics import error
from rmg.base.expressions.build import substitute, with_time
from rmg.base.expressions.text import number_text
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled, Timing, number_fault
from rmg.base.expressions.tree import NOW, ONE, ZERO, Expr, Number, Op, walk
from rmg.compiler.syntax import tree as t
from rmg.compiler.syntax.keywords import fast_as_name

from .conditions import as_guard
from .dimensions import DURATION, PROBABILITY, RATE, Expected, check_units
from .numbers import NumberResolver


def resolve_timing(timing: t.Timing | t.Due, resolver: NumberResolver) -> Timing:
    if isinstance(timing, t.Due):
        return _due(timing, resolver)
    if (other := fast_as_name(timing)) and (declared := _number_called(other[0], resolver)):
        word, timing = other
        if word.text != declared:
            hint = f"for a fast transition write FAST ({timing.span.text[4:].strip()})"
            resolver.namespace.log.warn(f"{word.text} is read as the number '{declared}' here", word.span, hint)
    kind: Literal["slow", "fast", "general", "chance"] = timing.kind
    if kind == "general":
        units = (DURATION, DURATION, PROBABILITY)
        return General(*(_quantity(*pair, resolver) for pair in zip(timing.args, units, strict=False)))
    rate = _quantity(timing.args[0], RATE, resolver if kind == "fast" else resolver.for_rate())
    if kind == "slow":
        _warn_of_hidden_now(timing.args[0], resolver)
    return Ageing(rate) if NOW in walk(rate) else Exponential(rate, fast=kind == "fast")


def _quantity(term: t.Term, expected: Expected, resolver: NumberResolver) -> Expr:
    value = as_guard(resolver.number(term, symbolic=True), term)
    check_units(term, expected, resolver)
    return value


def _number_called(word: t.Word, resolver: NumberResolver) -> str | None:
    signal = resolver.namespace.numeric_signal(word.key)
    return resolver.spelling_of_number(word) or (signal.name if signal else None)


def _warn_of_hidden_now(rate: t.Term, resolver: NumberResolver) -> None:
    for word in (one.word for one in t.references(rate) if one.word and one.word.text == "NOW"):
        if (declared := _number_called(word, resolver)) and declared != word.text:
            hint = "for the time since the mission began write NOW()"
            resolver.namespace.log.warn(f"NOW is read as the number '{declared}' here", word.span, hint)


def says_once(due: t.Due) -> bool:
    """Whether it is spelt AT ONCE or AT ONCE(), whatever the names mean."""
    word = (
        due.first.name if isinstance(due.first, t.Call) and not due.first.args else due.first and t.word_of(due.first)
    )
    return due.period is None and word is not None and word.key == "once"


def _due(due: t.Due, resolver: NumberResolver) -> Immediate | Scheduled:
    share = _quantity(due.share, PROBABILITY, resolver) if due.share else ONE
    if due.first and says_once(due):
        word, parameter = t.word_of(due.first), resolver.namespace.parameters.get("once")
        if not (word and parameter):
            return Immediate(share)
        if word.text != parameter.name or word.text.isupper():
            message = f"{word.text} is read as the parameter '{parameter.name}' here"
            resolver.namespace.log.warn(message, word.span, "for a transition in no time write AT ONCE()")
    first = due.first or due.period
    assert first
    return Scheduled(fixed_time(first, resolver), due.period and fixed_time(due.period, resolver), share)


def fixed_time(term: t.Term, resolver: NumberResolver) -> Expr:
    """A time or a period of the calendar. It still names the parameters."""
    time = resolver.number(term, symbolic=True)
    if not isinstance(resolver.valued(time, term), Number):
        hint = "the calendar is fixed beforehand: use only numbers and parameters, and put the rest in a guard"
        raise error("a constant is needed here", term.span, hint)
    check_units(term, DURATION, resolver)
    return time


def timing_fault(timing: Timing) -> str | None:
    """What is wrong with those parts of a timing that do not depend on the state."""
    for name, part in zip(timing.part_names, timing.parts, strict=False):
        for node in walk(part):
            if isinstance(node, Number) and math.isnan(node.value):
                return number_fault(name, math.nan)
            if isinstance(node, Op) and node.op == "WEIBULL" and (fault := _weibull_fault(*node.args)):
                return fault
    # A period is also the first time, so it is named first.
    for name, part in sorted(zip(timing.part_names, timing.parts, strict=False), key=lambda one: one[0] != "period"):
        if isinstance(part, Number) and (fault := number_fault(name, part.value)):
            return fault
    return None


def _weibull_fault(shape: Expr, scale: Expr, age: Expr) -> str | None:
    for name, part in (("shape", shape), ("scale", scale)):
        if isinstance(part, Number) and not 0 < part.value < math.inf:
            return f"the {name} of WEIBULL cannot be {number_text(part.value)}"
    if isinstance(first := with_time(age, ZERO), Number) and first.value < 0:
        return f"the age in WEIBULL is negative at the start: {first.value:.6g}"
    return None


def fault_hint(fault: str) -> str:
    hints = {
        "probab": "a probability lies between 0 and 1",
        "the period": "a period is above 0; INF means never",
        "the time": "a time counts from the start of the mission; INF means never",
        "the age": "for a part that starts to age later, write MAX(0, NOW - t)",
        "WEIBULL": "the shape and the scale are above 0; a scale of INF means never",
    }
    return next(
        (hints[words] for words in hints if words in fault), "rates and times are positive; a rate of 0 means never"
    )


def is_never(timing: Timing, values: Mapping[str, Expr]) -> bool:
    """Whether these values of the parameters switch it off: by a rate or a share of 0, or by an infinite time."""
    valued: Exponential | General | Ageing | Immediate | Scheduled = timing.map(lambda part: substitute(part, values))
    return valued.weight == ZERO or (
        isinstance(valued, Scheduled) and Number(math.inf) in (valued.first, valued.period)
    )
