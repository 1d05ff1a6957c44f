"""Minimal cut sets with their probabilities, and the sequences where order or a race with recovery matters."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from rmg.analyses.failures.events import BasicEvent, basic_events, event_counter, is_recovery, with_only_events
from rmg.base.expressions.build import all_of, any_of, apply, both, count, number, substitute
from rmg.base.expressions.timing import Exponential
from rmg.base.expressions.tree import ONE, Number, Symbol
from rmg.base.progress import progress
from rmg.engines.bdd.mdd import DiagramInfeasible
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import TooLarge
from rmg.engines.chain.states import StateBatch, StateLayout
from rmg.engines.solver.by_chain import unreliability
from rmg.model.instance_paths import natural_key
from rmg.model.types import DrawOption, GlobalModel, Rule, Variable

from .mdd_search import MddCutSetSearch
from .result import CutSet, FailureSequence
from .search import CutSetSearch, EventNumbers

# Up to this many combinations of failures, the whole model is searched at once.
_FEW_COMBINATIONS = 3000
# A model of so few failure modes is searched for sets that are up to so much larger than was asked.
_FEW_EVENTS, _EXTRA_ORDERS = 30, 8
Move = TypeVar("Move", Rule, DrawOption)


class _Analysis(NamedTuple):
    """How a cut set fails the system, with events by their places in it. If `static`, they alone act, in any order."""

    conditions: tuple[int, ...]
    sequences: tuple[tuple[EventNumbers, bool], ...]
    static: bool


def cut_sets(model: GlobalModel, order: int, max_states: int) -> list[CutSet]:
    """The minimal cut sets of up to `order` failures, the likeliest first."""
    rates, conditions = _constant_rates(model), list(model.deaths)
    probabilities: dict[Hashable, float] = {}
    found: list[CutSet] = []
    for events, modelled, key, excerpt in _candidates(model, order, max_states, order):
        progress("weighing cut sets", len(found), "done")
        if modelled.static and len(set(events)) == len(events) and all(event in rates for event in events):
            probabilities[key] = math.prod(-math.expm1(-rates[event] * model.time) for event in events)
        elif key not in probabilities:
            raced = bool(modelled.sequences) and all(race for _, race in modelled.sequences)
            alone = with_only_events(excerpt(), events)
            chain = explore(requiring_all_events(alone, events, raced=raced), max_states)
            probabilities[key] = float(unreliability(chain, model.time).by_condition[0])
        sequences = (
            FailureSequence(events=tuple(str(events[one]) for one in places), race=race)
            for places, race in modelled.sequences
        )
        found.append(
            CutSet(
                events=tuple(sorted(map(str, events), key=natural_key)),
                probability=probabilities[key],
                conditions=tuple(conditions[index] for index in modelled.conditions),
                sequences=tuple(sorted(sequences, key=lambda one: list(map(natural_key, one.events)))),
            )
        )
    return likeliest_first(found)


def likeliest_first(found: Iterable[CutSet]) -> list[CutSet]:
    # Rounded, so that sets of equal probability come in the order of their names.
    return sorted(found, key=lambda one: (-float(f"{one.probability:.10e}"), list(map(natural_key, one.events))))


def may_have_larger(model: GlobalModel, order: int) -> bool:
    """Whether there may be larger cut sets. False if a short search shows that the next few orders add none."""
    if len(basic_events(model)) <= _FEW_EVENTS:
        with suppress(TooLarge):
            search = CutSetSearch(model, order + _EXTRA_ORDERS, _FEW_COMBINATIONS)
            return any(len(one) > order for one in search.minimal_sets())
    return True


def single_failures(model: GlobalModel, draws: int, max_states: int) -> dict[tuple[BasicEvent, ...], tuple[str, ...]]:
    """The cut sets of one failure and up to `draws` that are there from the start, each with its conditions."""
    conditions = list(model.deaths)
    return {
        tuple(events): tuple(conditions[index] for index in modelled.conditions)
        for events, modelled, _, _ in _candidates(model, 1 + draws, max_states, 1)
    }


def _candidates(
    model: GlobalModel, order: int, max_states: int, in_mission: int
) -> Iterator[tuple[Sequence[BasicEvent], _Analysis, Hashable, Callable[[], GlobalModel]]]:
    """Each minimal set, with a key that sets of one probability may share, and as much of the model as it needs."""
    mdd_search, excerpts = None, []
    start = StateBatch(layout := StateLayout(model), layout.start())
    active = {rule.owner for rule in model.rules if not rule.failure and start(rule.guard)[0]}
    size = math.comb(len(basic_events(model)) + order, order) * 2 ** min(len(model.draws) + len(active), 30)
    if size > _FEW_COMBINATIONS:
        with suppress(DiagramInfeasible):
            attempt = MddCutSetSearch(model, order, max_states, in_mission)
            excerpts, mdd_search = attempt.minimal_sets(), attempt
    if mdd_search is None:
        search = CutSetSearch(model, order, max_states, in_mission)
        for numbers in search.minimal_sets():
            events = [search.events[one] for one in numbers]
            yield events, _analyse(search, events), numbers, lambda: model
        return
    analyses: dict[Hashable, _Analysis] = {}
    for one in excerpts:
        excerpt = partial(mdd_search.model_of, one)
        if one.form not in analyses:
            search = CutSetSearch(with_only_events(excerpt(), one.events), len(one.events), max_states)
            analyses[one.form] = _analyse(search, one.events)
        yield one.events, analyses[one.form], (one.form, one.rates), excerpt


def _analyse(search: CutSetSearch, events: Sequence[BasicEvent]) -> _Analysis:
    orders = search.orders(tuple(sorted(map(search.events.index, events))))
    failing = {sequence: all(deaths.values()) for sequence, deaths in orders.items() if deaths}
    any_order = len(failing) == len(orders) and not any(failing.values())
    conditions = tuple(sorted({index for deaths in orders.values() for index in deaths}))
    if any_order:
        return _Analysis(conditions, (), static=not any(search.reachable(order).dynamic for order in orders))
    sequences = ((tuple(events.index(search.events[one]) for one in order), race) for order, race in failing.items())
    return _Analysis(conditions, tuple(sequences), static=False)


def requiring_all_events(model: GlobalModel, events: Sequence[BasicEvent], *, raced: bool) -> GlobalModel:
    """The model whose first condition is a failure of the system after these events have all happened.

    If `raced`, one must have come during a recovery. Otherwise a set would also count its own repeats using up spares.
    """
    if raced:
        layout = StateLayout(model)
        flag = Variable("a failure beat a recovery", 0, 1, 0, events[0].owner, "")
        beaten = apply("=", Symbol(flag.name), ONE)
        recovering = (rule.guard for rule in model.rules if is_recovery(rule, layout))
        update = flag.name, count([any_of([beaten, *recovering])])
        rules = (replace(rule, updates=(*rule.updates, update)) if rule.failure else rule for rule in model.rules)
        flagged = replace(model, variables=(*model.variables, flag), rules=tuple(rules))
        model = requiring_all_events(flagged, events, raced=False)
        return replace(model, deaths={**model.deaths, "after all": both(model.deaths["after all"], beaten)})
    needed = Counter(events)

    def counted(move: Move, owner: str) -> Move:
        if (event := BasicEvent(owner, move.failure)) not in needed:
            return move
        step = apply("MIN", apply("+", event_counter(event), ONE), number(needed[event]))
        return replace(move, updates=(*move.updates, (event_counter(event).name, step)))

    counters = (Variable(event_counter(event).name, 0, times, 0, event.owner, "") for event, times in needed.items())
    complete = all_of(apply("=", event_counter(event), number(times)) for event, times in needed.items())
    failed = any_of(model.deaths.values())
    draws = (replace(draw, options=tuple(counted(one, draw.owner) for one in draw.options)) for draw in model.draws)
    return replace(
        model,
        variables=(*model.variables, *counters),
        rules=tuple(counted(rule, rule.owner) for rule in model.rules),
        draws=tuple(draws),
        deaths={"after all": both(failed, complete), "sooner": failed},
    )


def _constant_rates(model: GlobalModel) -> Mapping[BasicEvent, float]:
    """The failures that just set a mode, at a constant rate. Those of any other kind are solved for."""
    values, modes = model.constant_values, {variable.name for variable in model.variables if variable.labels}
    rules: dict[BasicEvent, list[Rule]] = defaultdict(list)
    for rule in model.rules:
        rules[BasicEvent(rule.owner, rule.failure)].append(rule)
    rates = {}
    for event, (rule, *others) in rules.items():
        if not others and isinstance(rule.timing, Exponential) and modes.issuperset(dict(rule.updates)):
            rate = substitute(rule.timing.rate, values)
            if isinstance(rate, Number):
                rates[event] = rate.value
    return rates
