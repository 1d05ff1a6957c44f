"""Failure modes as events of an unreduced global model, and the model with some of them taken out or forced."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from rmg.chain.states import Layout
from rmg.expressions.build import total
from rmg.expressions.tree import Symbol
from rmg.model.types import Draw, GlobalModel, Updates


class Event(NamedTuple):
    owner: str
    name: str

    def __str__(self) -> str:
        return f"{self.owner}.{self.name}" if self.name.isidentifier() else f"{self.owner}: {self.name}"


def tally(event: Event) -> Symbol:
    """A variable that counts how often it has happened."""
    return Symbol(f"{event} so far")


def events_of(model: GlobalModel) -> dict[Event, Updates]:
    """Each failure mode, with the change that it makes."""
    found: dict[Event, Updates] = {}
    for draw in model.draws:
        found.update((Event(draw.owner, option.failure), option.updates) for option in draw.options if option.failure)
    for rule in model.rules:
        if rule.failure:
            found.setdefault(Event(rule.owner, rule.failure), rule.updates)
    return found


def with_only(model: GlobalModel, events: Collection[Event]) -> GlobalModel:
    """No other failure can happen. Recoveries, repairs and splits stay."""

    def kept(owner: str, failure: str) -> bool:
        return not failure or Event(owner, failure) in events

    def narrowed(draw: Draw) -> Draw:
        first, *others = draw.options
        gone = [option.probability for option in others if not kept(draw.owner, option.failure)]
        rest = (option for option in others if kept(draw.owner, option.failure))
        return replace(draw, options=(replace(first, probability=total([first.probability, *gone])), *rest))

    rules = tuple(rule for rule in model.rules if kept(rule.owner, rule.failure))
    return replace(model, rules=rules, draws=tuple(map(narrowed, model.draws)))


def with_certain(model: GlobalModel, updates: Updates) -> GlobalModel:
    """The failure is there from the start, and is not repaired. Fast recoveries from it still act."""
    layout = Layout(model)
    state = layout.after(layout.start(), updates)
    starts = {name: int(layout.load(state, name)[0]) for name, _ in updates}
    variables = tuple(replace(one, start=starts.get(one.name, one.start)) for one in model.variables)

    def touches(changes: Updates) -> bool:
        return not starts.keys().isdisjoint(dict(changes))

    rules = tuple(rule for rule in model.rules if rule.failure or rule.timing.fast or not touches(rule.updates))
    draws = tuple(draw for draw in model.draws if not any(touches(option.updates) for option in draw.options))
    return replace(model, variables=variables, rules=rules, draws=draws)
