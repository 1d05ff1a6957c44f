"""Resolves what follows BY, AT and EVERY."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Literal

from rmg.base.diagnostics import did_you_mean, error
from rmg.base.expressions.build import substitute
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled, Timing
from rmg.base.expressions.tree import NOW, ONE, ZERO, Expr, Number, walk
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
    if due.period or not due.first:
        return False
    word = due.first.name if isinstance(due.first, t.Call) and not due.first.args else t.word_of(due.first)
    return word is not None and word.key == "once"


def _due(due: t.Due, resolver: NumberResolver) -> Immediate | Scheduled:
    share = _quantity(due.share, PROBABILITY, resolver) if due.share else ONE
    if due.first and says_once(due):
        word, parameter = t.word_of(due.first), resolver.namespace.parameters.get("once")
        if not (word and parameter):
            return Immediate(share)
        if word.text != parameter.name or word.text.isupper():
            message = f"{word.text} is read as the parameter '{parameter.name}' here"
            resolver.namespace.log.warn(message, word.span, "for a transition in no time write AT ONCE()")
    word = t.word_of(due.first) if due.first and not due.period else None
    if word and not _number_called(word, resolver) and (meant := did_you_mean(word.text, ["ONCE"])):
        raise error(f"there is no parameter called '{word.text}'", word.span, meant)
    first = due.first or due.period
    assert first
    return Scheduled(fixed_time(first, resolver), fixed_time(due.period, resolver) if due.period else None, share)


def fixed_time(term: t.Term, resolver: NumberResolver) -> Expr:
    """A time or a period of the calendar. It still names the parameters."""
    time = resolver.number(term, symbolic=True)
    if not isinstance(resolver.valued(time, term), Number):
        hint = "the calendar is fixed beforehand: use only numbers and parameters, and put the rest in a guard"
        raise error("a constant is needed here", term.span, hint)
    check_units(term, DURATION, resolver)
    return time


def is_never(timing: Timing, values: Mapping[str, Expr]) -> bool:
    """Whether these values of the parameters switch it off: by a rate or a share of 0, or by an infinite time."""
    valued: Exponential | General | Ageing | Immediate | Scheduled = timing.map(lambda part: substitute(part, values))
    return valued.weight == ZERO or (
        isinstance(valued, Scheduled) and Number(math.inf) in (valued.first, valued.period)
    )


def recovery_timing(written: t.Timing | t.Due, resolver: NumberResolver) -> Timing:
    if isinstance(written, t.Due):
        if not says_once(written):
            raise error("a recovery does not follow the calendar", written.span, "write AT ONCE, or BY and its time")
        if written.share:
            raise error("a recovery always succeeds", written.share.span, "remove WITH and this")
        return Immediate()
    timing = resolve_timing(written, resolver)
    if not all(isinstance(resolver.valued(part, written.args[0]), Number) for part in timing.parts):
        raise error("a recovery time is a constant", written.span, "use only numbers and parameters")
    if len(written.args) > 2:
        raise error("a recovery has a mean and a deviation, and always succeeds", written.args[2].span, "remove this")
    return timing
