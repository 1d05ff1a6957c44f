"""Minimal cut sets with their weights, and the sequences where order or a race with recovery matters."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from rmg.analyses.failures.events import BasicEvent, basic_events, has_events_in_time, onsets
from rmg.analyses.failures.situations import Situation, situations_of
from rmg.analyses.failures.variants import with_only_events
from rmg.analyses.measures.names import Measure
from rmg.base.progress import progress
from rmg.engines.bdd.mdd import DiagramInfeasible
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.chain.states import StateBatch, StateLayout
from rmg.model.instance_paths import natural_key
from rmg.model.types import GlobalModel

from .mdd_search import MddCutSetSearch
from .result import CutSet, FailureSequence
from .search import CutSetSearch, FailingWays
from .timed_search import search_of
from .weights import beyond_smaller_sets, constant_rates, measure_of_model, probability_of_set

# Up to this many combinations of failures, the whole model is searched at once. With a calendar, states cost more.
_FEW_COMBINATIONS, _FEW_TIMED_COMBINATIONS = 3000, 300
# A model of so few failure modes is searched for sets that are up to so much larger than was asked.
_FEW_EVENTS, _EXTRA_ORDERS = 30, 8


class _Candidate(NamedTuple):
    """A minimal set. Its `ways` have events by their places in it, and sets of one `key` weigh the same.

    `excerpt` gives as much of the model as it needs.
    """

    events: Sequence[BasicEvent]
    ways: FailingWays
    key: Hashable
    excerpt: Callable[[], GlobalModel]


class SingleFailure(NamedTuple):
    """The conditions that a set brings about: all, and those of each phase in which it does."""

    conditions: tuple[str, ...]
    by_phase: Mapping[str, tuple[str, ...]]
    in_outage: bool


def cut_sets(model: GlobalModel, order: int, limits: Limits, measure: Measure | None = None) -> list[CutSet]:
    """The minimal cut sets of up to `order` failures, the weightiest first: by a measure, or by the unreliability."""
    rates, conditions, situations = constant_rates(model), list(model.deaths), situations_of(model)
    phases = [one.phase for one in situations if one.phase]
    weights: dict[Hashable, float] = {}
    found: list[CutSet] = []
    for events, ways, key, excerpt in _candidates(model, order, limits.states, order, situations):
        progress("weighing cut sets", len(found), "done")
        if not measure and ways.static and len(set(events)) == len(events) and all(one in rates for one in events):
            weights[key] = math.prod(-math.expm1(-rates[event] * model.time) for event in events)
        elif key not in weights:
            alone = with_only_events(excerpt(), events)
            weights[key] = (
                measure_of_model(alone, measure, limits)
                if measure
                else probability_of_set(alone, events, ways, situations, limits)
            )
        sequences = (
            FailureSequence(events=tuple(str(events[one]) for one in places), race=race)
            for places, race in ways.sequences
        )
        failing = tuple(dict.fromkeys(situations[one].phase for one, _ in ways.by_phase))
        found.append(
            CutSet(
                events=tuple(sorted(map(str, events), key=natural_key)),
                probability=weights[key],
                conditions=tuple(conditions[index] for index in ways.conditions),
                sequences=tuple(sorted(sequences, key=lambda one: list(map(natural_key, one.events)))),
                phases=failing if len(failing) < len(phases) else (),
                in_outage=ways.in_outage,
            )
        )
    return likeliest_first(beyond_smaller_sets(found) if measure else found)


def likeliest_first(found: Iterable[CutSet]) -> list[CutSet]:
    # Rounded, so that sets of equal probability come in the order of their names.
    return sorted(found, key=lambda one: (-float(f"{one.probability:.10e}"), list(map(natural_key, one.events))))


def may_have_larger(model: GlobalModel, order: int) -> bool:
    """Whether there may be larger cut sets. False if a short search shows that the next few orders add none."""
    if len(basic_events(model)) <= _FEW_EVENTS:
        with suppress(TooLarge):
            search = search_of(model, order + _EXTRA_ORDERS, _FEW_COMBINATIONS, situations_of(model))
            return any(len(one) > order for one in search.minimal_sets())
    return True


def single_failures(model: GlobalModel, draws: int, max_states: int) -> dict[tuple[BasicEvent, ...], SingleFailure]:
    """The cut sets of one failure and up to `draws` that are there from the start or come on demand."""
    conditions, situations = list(model.deaths), situations_of(model)
    found = {}
    for events, ways, _, _ in _candidates(model, 1 + draws, max_states, 1, situations):
        by_phase: dict[str, tuple[str, ...]] = {}
        for situation, condition in ways.by_phase:
            phase = situations[situation].phase
            by_phase[phase] = (*by_phase.get(phase, ()), conditions[condition])
        own = tuple(conditions[index] for index in ways.conditions)
        found[tuple(events)] = SingleFailure(own, by_phase, in_outage=ways.in_outage)
    return found


def _candidates(
    model: GlobalModel, order: int, max_states: int, in_mission: int, situations: Sequence[Situation]
) -> Iterator[_Candidate]:
    start = StateBatch(layout := StateLayout(model), layout.start())
    active = {rule.owner for rule in model.rules if not rule.failure and start(rule.guard)[0]}
    choices = len(model.draws) + len(active) + list(onsets(model).values()).count("date")
    size = math.comb(len(basic_events(model)) + order, order) * 2 ** min(choices, 30)
    if size > (_FEW_TIMED_COMBINATIONS if model.varies_in_time else _FEW_COMBINATIONS):
        with suppress(DiagramInfeasible):
            return iter(_from_diagram(model, order, max_states, in_mission, situations))
    search = search_of(model, order, max_states, situations, in_mission)
    sets = ((numbers, [search.events[one] for one in numbers]) for numbers in search.minimal_sets())
    return (_Candidate(events, _ways(search, events), numbers, lambda: model) for numbers, events in sets)


def _from_diagram(
    model: GlobalModel, order: int, max_states: int, in_mission: int, situations: Sequence[Situation]
) -> list[_Candidate]:
    """The diagram joins states of parts that the calendar may never bring together, so each kind of set is tried."""
    diagram, found = MddCutSetSearch(model, order, max_states, in_mission, situations), []
    known: dict[Hashable, FailingWays] = {}
    for one in diagram.minimal_sets():
        excerpt = partial(diagram.model_of, one)
        if one.form not in known:
            search = search_of(with_only_events(excerpt(), one.events), len(one.events), max_states, situations)
            known[one.form] = _ways(search, one.events)
            numbers = tuple(sorted(map(search.events.index, one.events)))
            if has_events_in_time(model) and numbers not in search.minimal_sets():
                raise DiagramInfeasible
        found.append(_Candidate(one.events, known[one.form], (one.form, one.rates), excerpt))
    return found


def _ways(search: CutSetSearch, events: Sequence[BasicEvent]) -> FailingWays:
    ways = search.ways(tuple(sorted(map(search.events.index, events))))
    sequences = ((tuple(events.index(search.events[one]) for one in order), race) for order, race in ways.sequences)
    return ways._replace(sequences=tuple(sequences))
