"""Minimal cut sets with their probabilities, and the sequences where order or a race with recovery matters."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

from rmg.analyses.failures.events import Event, events_of, recovers, tally, with_only
from rmg.base.expressions.build import all_of, any_of, apply, both, count, number, substitute
from rmg.base.expressions.timing import Exponential
from rmg.base.expressions.tree import ONE, Number, Symbol
from rmg.base.progress import progress
from rmg.engines.bdd.graph import TooIntricate
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import TooLarge
from rmg.engines.chain.states import Batch, Layout
from rmg.engines.solver.by_chain import unreliability
from rmg.model.paths import natural_key
from rmg.model.types import GlobalModel, Option, Rule, Variable

from .combinations import Combinations
from .result import CutSet, FailureSequence
from .search import Numbers, Search

# Up to this many combinations of failures, the whole model is searched at once.
_FEW = 3000
# A model of so few failure modes is searched for sets that are up to so much larger than was asked.
_FEW_EVENTS, _AHEAD = 30, 8
Move = TypeVar("Move", Rule, Option)


class _Verdict(NamedTuple):
    """Events are places in the set. `static` says that nothing but its failures can happen, and in any order."""

    conditions: tuple[int, ...]
    sequences: tuple[tuple[Numbers, bool], ...]
    static: bool


def cut_sets(model: GlobalModel, order: int, most_states: int) -> list[CutSet]:
    """The likeliest first."""
    rates, conditions = _plain_rates(model), list(model.deaths)
    probabilities: dict[Hashable, float] = {}
    found: list[CutSet] = []
    for events, verdict, key, excerpt in _candidates(model, order, most_states, order):
        progress("weighing cut sets", len(found), "done")
        if verdict.static and len(set(events)) == len(events) and all(event in rates for event in events):
            probabilities[key] = math.prod(-math.expm1(-rates[event] * model.time) for event in events)
        elif key not in probabilities:
            raced = bool(verdict.sequences) and all(race for _, race in verdict.sequences)
            chain = explore(needing_all(with_only(excerpt(), events), events, raced), most_states)
            probabilities[key] = float(unreliability(chain, model.time).by_condition[0])
        sequences = (
            FailureSequence(events=tuple(str(events[one]) for one in places), race=race)
            for places, race in verdict.sequences
        )
        found.append(
            CutSet(
                events=tuple(sorted(map(str, events), key=natural_key)),
                probability=probabilities[key],
                conditions=tuple(conditions[index] for index in verdict.conditions),
                sequences=tuple(sorted(sequences, key=lambda one: list(map(natural_key, one.events)))),
            )
        )
    return likeliest_first(found)


def likeliest_first(found: Iterable[CutSet]) -> list[CutSet]:
    # Rounded, so that sets of equal probability come in the order of their names.
    return sorted(
        found, key=lambda one: (-float(f"{one.probability:.10e}"), [natural_key(event) for event in one.events])
    )


def may_have_larger(model: GlobalModel, order: int) -> bool:
    """False if a short search shows that the next few orders add no set."""
    if len(events_of(model)) <= _FEW_EVENTS:
        with suppress(TooLarge):
            return any(len(one) > order for one in Search(model, order + _AHEAD, _FEW).minimal_sets())
    return True


def single_failures(model: GlobalModel, draws: int, most_states: int) -> dict[tuple[Event, ...], tuple[str, ...]]:
    """The cut sets of one failure and up to `draws` that are there from the start, each with its conditions."""
    conditions = list(model.deaths)
    return {
        tuple(events): tuple(conditions[index] for index in verdict.conditions)
        for events, verdict, _, _ in _candidates(model, 1 + draws, most_states, 1)
    }


def _candidates(
    model: GlobalModel, order: int, most_states: int, timed: int
) -> Iterator[tuple[Sequence[Event], _Verdict, Hashable, Callable[[], GlobalModel]]]:
    """Each minimal set, with a key that sets of one probability may share, and as much of the model as it needs."""
    combinations, excerpts = None, []
    start = Batch(layout := Layout(model), layout.start())
    restless = {rule.owner for rule in model.rules if not rule.failure and start(rule.guard)[0]}
    if math.comb(len(events_of(model)) + order, order) * 2 ** min(len(model.draws) + len(restless), 30) > _FEW:
        with suppress(TooIntricate):
            attempt = Combinations(model, order, most_states, timed)
            excerpts, combinations = attempt.minimal_sets(), attempt
    if combinations is None:
        search = Search(model, order, most_states, timed)
        for numbers in search.minimal_sets():
            events = [search.events[one] for one in numbers]
            yield events, _verdict(search, events), numbers, lambda: model
        return
    verdicts: dict[Hashable, _Verdict] = {}
    for one in excerpts:
        excerpt = partial(combinations.model_of, one)
        if one.form not in verdicts:
            verdicts[one.form] = _verdict(
                Search(with_only(excerpt(), one.events), len(one.events), most_states), one.events
            )
        yield one.events, verdicts[one.form], (one.form, one.rates), excerpt


def _verdict(search: Search, events: Sequence[Event]) -> _Verdict:
    orders = search.orders(tuple(sorted(map(search.events.index, events))))
    failing = {sequence: all(deaths.values()) for sequence, deaths in orders.items() if deaths}
    any_order = len(failing) == len(orders) and not any(failing.values())
    sequences = (
        (tuple(events.index(search.events[one]) for one in sequence), race) for sequence, race in failing.items()
    )
    return _Verdict(
        tuple(sorted({index for deaths in orders.values() for index in deaths})),
        () if any_order else tuple(sequences),
        any_order and not any(search.reach(sequence).dynamic for sequence in orders),
    )


def needing_all(model: GlobalModel, events: Sequence[Event], raced: bool) -> GlobalModel:
    """Its first condition is a failure of the system after these have all happened.

    If `raced`, one must have come during a recovery. Otherwise a set would also count its own repeats using up spares.
    """
    if raced:
        layout = Layout(model)
        flag = Variable("a failure beat a recovery", 0, 1, 0, events[0].owner, "")
        beaten = apply("=", Symbol(flag.name), ONE)
        update = flag.name, count([any_of([beaten, *(rule.guard for rule in model.rules if recovers(rule, layout))])])
        rules = (replace(rule, updates=(*rule.updates, update)) if rule.failure else rule for rule in model.rules)
        model = needing_all(replace(model, variables=(*model.variables, flag), rules=tuple(rules)), events, False)
        return replace(model, deaths={**model.deaths, "after all": both(model.deaths["after all"], beaten)})
    needed = Counter(events)

    def counted(move: Move, owner: str) -> Move:
        if (event := Event(owner, move.failure)) not in needed:
            return move
        step = apply("MIN", apply("+", tally(event), ONE), number(needed[event]))
        return replace(move, updates=(*move.updates, (tally(event).name, step)))

    tallies = (Variable(tally(event).name, 0, times, 0, event.owner, "") for event, times in needed.items())
    complete = all_of(apply("=", tally(event), number(times)) for event, times in needed.items())
    failed = any_of(model.deaths.values())
    return replace(
        model,
        variables=(*model.variables, *tallies),
        rules=tuple(counted(rule, rule.owner) for rule in model.rules),
        draws=tuple(
            replace(draw, options=tuple(counted(one, draw.owner) for one in draw.options)) for draw in model.draws
        ),
        deaths={"after all": both(failed, complete), "sooner": failed},
    )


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
