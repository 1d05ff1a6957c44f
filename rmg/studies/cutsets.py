"""Minimal cut sets with their probabilities, and the sequences where order or a race with recovery matters."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace

from rmg.chain.explore import explore
from rmg.expressions.build import all_of, any_of, apply, both, number, substitute
from rmg.expressions.timing import Exponential
from rmg.expressions.tree import ONE, Number
from rmg.model.paths import natural_key
from rmg.model.types import GlobalModel, Rule, Variable
from rmg.solve.unreliability import unreliability

from .events import Event, tally, with_only
from .findings import CutSet, FailureSequence
from .search import Search


def cut_sets(model: GlobalModel, order: int, most_states: int) -> list[CutSet]:
    """The likeliest first."""
    search = Search(model, order, most_states)
    rates = _plain_rates(model)
    conditions = list(model.deaths)
    found = []
    for numbers in search.minimal_sets():
        events = [search.events[one] for one in numbers]
        orders = search.orders(numbers)
        failing = {sequence: all(deaths.values()) for sequence, deaths in orders.items() if deaths}
        any_order = len(failing) == len(orders) and not any(failing.values())
        static = any_order and not any(search.reach(sequence).dynamic for sequence in orders)
        if static and len(set(events)) == len(events) and all(event in rates for event in events):
            probability = math.prod(-math.expm1(-rates[event] * model.time) for event in events)
        else:
            probability = unreliability(explore(_needing_all(model, events), most_states), model.time).by_condition[0]
        sequences = (
            FailureSequence(events=tuple(str(search.events[one]) for one in sequence), race=race)
            for sequence, race in failing.items()
        )
        found.append(
            CutSet(
                events=tuple(sorted(map(str, events), key=natural_key)),
                probability=float(probability),
                conditions=tuple(
                    conditions[index] for index in sorted({index for deaths in orders.values() for index in deaths})
                ),
                sequences=() if any_order else tuple(sequences),
            )
        )
    # Rounded, so that sets of equal probability come in the order of their names.
    return sorted(
        found, key=lambda one: (-float(f"{one.probability:.10e}"), [natural_key(event) for event in one.events])
    )


def _needing_all(model: GlobalModel, events: list[Event]) -> GlobalModel:
    """The model with only these failure modes, whose first condition is a failure after they have all happened."""
    model = with_only(model, events)
    timed = {Event(rule.owner, rule.failure) for rule in model.rules}
    needed = {event: count for event, count in Counter(events).items() if event in timed}

    def counted(rule: Rule) -> Rule:
        if (event := Event(rule.owner, rule.failure)) not in needed:
            return rule
        step = apply("MIN", apply("+", tally(event), ONE), number(needed[event]))
        return replace(rule, updates=(*rule.updates, (tally(event).name, step)))

    tallies = (Variable(tally(event).name, 0, count, 0, event.owner, "") for event, count in needed.items())
    complete = all_of(apply("=", tally(event), number(count)) for event, count in needed.items())
    failed = any_of(model.deaths.values())
    deaths = {"after all": both(failed, complete), "sooner": failed}
    return replace(model, variables=(*model.variables, *tallies), rules=tuple(map(counted, model.rules)), deaths=deaths)


def _plain_rates(model: GlobalModel) -> Mapping[Event, float]:
    """The failures that just set a mode, at a constant rate."""
    values = {constant.name: number(constant.value) for constant in model.constants}
    modes = {variable.name for variable in model.variables if variable.labels}
    rules: dict[Event, list[Rule]] = defaultdict(list)
    for rule in model.rules:
        rules[Event(rule.owner, rule.failure)].append(rule)
    rates = {}
    for event, (rule, *others) in rules.items():
        if not others and isinstance(rule.timing, Exponential) and modes.issuperset(dict(rule.updates)):
            rate = substitute(rule.timing.rate, values)
            if isinstance(rate, Number):
                rates[event] = rate.value
    return rates
