"""The states of a small model, and the arrows between them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from rmg.analyses.paths import transition_name
from rmg.base.expressions.build import apply, number
from rmg.base.expressions.text import rounded_text
from rmg.engines.chain.limits import Limits
from rmg.engines.chain.types import Chain
from rmg.model.text import ModelPrinter
from rmg.sources.options import Options
from rmg.sources.source import Source

from .states import Arrow, State

if TYPE_CHECKING:
    from rmg.engines.chain.timed_types import TimedChain
    from rmg.engines.timeline.calendar import Schedule


def state_graph(source: Source, options: Options, limits: Limits, time: float) -> tuple[list[State], list[Arrow]]:
    if (model := source.model(options)).varies_in_time:
        # A little beyond the end, so that a test or a phase that closes the round is drawn too.
        timed = source.timed_chain(model, limits, time * (1 + 1e-9) or 1e-100)
        chain, reached = timed.constant_part, timed.death_reached
        arrows = [*_at_rates(source, chain), *_ageing(source, timed), *_by_calendar(timed)]
    else:
        chain = source.chain(model, limits)
        reached, arrows = chain.death_reached, list(_at_rates(source, chain))
    states = [
        State(name.split(", "), "start" if share else "live")
        for name, share in zip(source.state_names(chain), chain.start, strict=False)
    ]
    deaths = np.flatnonzero(reached).tolist()
    states += (State([list(model.deaths)[index]], "death") for index in deaths)
    numbers = {chain.n_live + index: chain.n_live + place for place, index in enumerate(deaths)}
    return states, [one._replace(target=numbers.get(one.target, one.target)) for one in arrows]


def _at_rates(source: Source, chain: Chain) -> Iterator[Arrow]:
    """Parallel transitions are one arrow, with the sum of their rates per hour."""
    places = {edge: place for place, edge in enumerate(chain.general.tolist())}
    parallel: dict[tuple[int, int, int], list[int]] = defaultdict(list)
    for edge, (start, end) in enumerate(zip(chain.source.tolist(), chain.target.tolist(), strict=True)):
        parallel[start, end, places.get(edge, -1)].append(edge)
    for (start, end, general), edges in parallel.items():
        label = rounded_text(float(chain.weight[edges].sum()), 3)
        if general >= 0:
            moments = [rounded_text(float(part[general]), 3) for part in (chain.mean, chain.deviation)]
            label = f"<{', '.join([*moments, *[label] * (label != '1')])}>"
        yield Arrow(start, end, label, "; ".join(transition_name(source, chain, edge) for edge in edges))


def _ageing(source: Source, timed: TimedChain) -> Iterator[Arrow]:
    model, ageing = timed.constant_part.model, timed.ageing
    printer = ModelPrinter(model)
    columns = (ageing.source, ageing.target, ageing.rule, ageing.weight, ageing.hazard)
    for start, end, rule, weight, hazard in zip(*(column.tolist() for column in columns), strict=True):
        rate = apply("*", number(float(rounded_text(weight, 3))), ageing.hazards[hazard].formula)
        yield Arrow(start, end, printer.text(rate), source.step_name(model.rules[rule]))


def _by_calendar(timed: TimedChain) -> Iterator[Arrow]:
    """What fewer schedules bring about alone is not drawn again for the instants that they share with others."""
    causes: dict[tuple[int, int, str], list[frozenset[Schedule]]] = defaultdict(list)
    for due, jumps in zip(timed.calendar.due_sets, timed.jumps, strict=True):
        shares: dict[tuple[int, int], float] = defaultdict(float)
        for start, end, share in zip(jumps.source.tolist(), jumps.target.tolist(), jumps.share.tolist(), strict=True):
            shares[start, end] += share
        for (start, end), share in shares.items():
            if start != end:
                causes[start, end, rounded_text(share, 3)].append(due)
    for (start, end, chance), sets in causes.items():
        for due in (one for one in sets if not any(other < one for other in sets)):
            label = " together with ".join(map(_when, _telling(due, timed.calendar.due_sets)))
            yield Arrow(start, end, label + f", p = {chance}" * (chance != "1"), "by the calendar", scheduled=True)


def _telling(due: frozenset[Schedule], due_sets: Sequence[frozenset[Schedule]]) -> list[Schedule]:
    """Without those that are always due when the others are, as a monthly test is at a yearly one."""
    for one in sorted(due, key=lambda one: one.period):
        if (rest := due - {one}) and all(one in others for others in due_sets if rest <= others):
            due = rest
    return sorted(due)


def _when(schedule: Schedule) -> str:
    first, period = (rounded_text(part, 6) for part in schedule)
    if math.isinf(schedule.period):
        return f"at {first} h"
    return f"every {period} h" + f" from {first} h" * (first != period)
