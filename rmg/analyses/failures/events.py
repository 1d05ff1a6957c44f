"""Basic events: the failure modes of a global model that is not lumped, and how each comes about."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple, assert_never

from rmg.base.expressions.build import (
    apply,
    both,
    count,
    negate,
    nonzero,
    product,
    substitute,
    total,
)
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import FALSE, ONE, TRUE, Expr, Number, Symbol
from rmg.compiler.design.types import Transition
from rmg.engines.chain.states import StateLayout
from rmg.model.types import GlobalModel, Rule, Updates, Violation

from .result import Onset

# A <mean, sd> with a mean of this many hours is a lifetime or a repair time, and no recovery.
MAX_RECOVERY_HOURS = 1.0
RATES: tuple[Onset, ...] = ("rate", "ageing")
# An owner, an actor, and for dated rules their first time and period.
_ChoiceKey = tuple[str, str, tuple[Expr, Expr | None] | None]


class BasicEvent(NamedTuple):
    owner: str
    name: str

    def __str__(self) -> str:
        return f"{self.owner}.{self.name}" if self.name.isidentifier() else f"{self.owner}: {self.name}"


def event_counter(event: BasicEvent) -> Symbol:
    """A variable that counts how often the event has happened."""
    return Symbol(f"{event} so far")


def basic_events(model: GlobalModel) -> dict[BasicEvent, Updates]:
    """Each failure mode, with the change that it makes."""
    found: dict[BasicEvent, Updates] = {}
    for draw in model.draws:
        found.update((BasicEvent(draw.owner, one.failure), one.updates) for one in draw.options if one.failure)
    for rule in model.rules:
        if rule.failure:
            found.setdefault(BasicEvent(rule.owner, rule.failure), rule.updates)
    return found


def onset_of(move: Rule | Transition) -> Onset:
    """All that the failure analyses tell apart of the kinds of transition."""
    match timing := move.timing:
        case Exponential() | General() | Violation():
            return "rate"
        case Ageing():
            return "ageing"
        case Immediate():
            return "demand"
        case Scheduled():
            return "date"
    assert_never(timing)


def onsets(model: GlobalModel) -> dict[BasicEvent, Onset]:
    """One of the failure modes that has both a constant rate and one that ages is taken to age."""
    found: dict[BasicEvent, Onset] = dict.fromkeys(basic_events(model), "start")
    for rule in (rule for rule in model.rules if rule.failure):
        if found[event := BasicEvent(rule.owner, rule.failure)] != "ageing":
            found[event] = onset_of(rule)
    return found


def has_events_in_time(model: GlobalModel) -> bool:
    """Whether it has a calendar, ageing, or transitions in no time."""
    return any(onset_of(rule) != "rate" for rule in model.rules)


def choice_key(rule: Rule) -> _ChoiceKey:
    timing: Exponential | General | Ageing | Immediate | Scheduled | Violation = rule.timing
    return rule.owner, rule.actor, (timing.first, timing.period) if isinstance(timing, Scheduled) else None


def choices_of(rules: Iterable[Rule]) -> dict[_ChoiceKey, list[Rule]]:
    """The rules that have shares, in the groups within which those add up."""
    found = defaultdict(list)
    for rule in rules:
        if onset_of(rule) in ("demand", "date"):
            found[choice_key(rule)].append(rule)
    return found


def spared(rule: Rule, choices: Mapping[_ChoiceKey, Sequence[Rule]], valued: Callable[[Expr], Expr]) -> Iterator[Rule]:
    """What happens in place of a failure that has a share: the likeliest outcome that is no failure.

    At a date whose shares leave a chance that nothing happens, that is nothing. `valued` puts the constants' values in.
    """
    choice = choices[choice_key(rule)]
    guard = rule.guard
    if onset_of(rule) == "date":
        enabled = (product([count([TRUE if one.guard == guard else one.guard]), one.timing.weight]) for one in choice)
        guard = both(guard, valued(apply(">=", total(enabled), ONE)))

    def share(other: Rule) -> float:
        return value.value if isinstance(value := valued(other.timing.weight), Number) else 0.0

    for other in sorted((one for one in choice if not one.failure), key=lambda one: -share(one)):
        possible = both(TRUE if other.guard == rule.guard else other.guard, valued(nonzero(other.timing.weight)))
        if both(guard, possible) != FALSE:
            yield replace(other, guard=both(guard, possible), timing=rule.timing)
        guard = both(guard, negate(possible))
    if onset_of(rule) == "demand" and guard != FALSE:
        # Nothing else has a share here, so this is no matter of chance.
        yield replace(rule, guard=guard, failure="")


def valuation(model: GlobalModel) -> Callable[[Expr], Expr]:
    """Puts the values of the model's constants into an expression."""
    values = cache(lambda: model.constant_values)
    return lambda expr: substitute(expr, values())


def is_recovery(rule: Rule, layout: StateLayout) -> bool:
    timing: Exponential | General | Ageing | Immediate | Scheduled | Violation = rule.timing
    mean = layout.with_constants(timing.mean) if isinstance(timing, General) else None
    return timing.fast and not rule.failure and not (isinstance(mean, Number) and mean.value >= MAX_RECOVERY_HOURS)
