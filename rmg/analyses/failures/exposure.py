"""How long a failure stays unfound: the tests that find it, from its block's state graph, and the waits for them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from rmg.base.expressions.text import rounded_text
from rmg.engines.arrays import FloatArray
from rmg.engines.timeline.calendar import SAME_INSTANT, Schedule, calendar_of

from .block_graph import BlockGraph, Edge, distances, distances_to
from .choices import State
from .result import Exposure

# A repair that is due this often between two tests leaves them nothing to find.
_DUE = 3
_CERTAIN = 1 - 1e-9
# When a failure can arise: at the start, on dates, or with None at any time.
Arises = Literal["start"] | Schedule | None


class Check(NamedTuple):
    """Finds a failure with at least the chance `share`, and if it `varies` with more in some states or for some inputs.

    One that takes a whole `phase` finds all that fails while it `lasts`.
    """

    schedule: Schedule
    share: float
    lasts: float = 0.0
    phase: str = ""
    varies: bool = False

    def __str__(self) -> str:
        first, period = (f"{rounded_text(hours, 6)} h" for hours in self.schedule)
        when = f"at {first}" if math.isinf(self.schedule.period) else f"every {period}"
        when += f" from {first}" * (first != period and math.isfinite(self.schedule.period))
        when = f"in {self.phase}" if self.phase else when
        when += f" with chance {rounded_text(self.share, 4)}{' or more' * self.varies}" * (0 < self.share < 1)
        return when + " in some states only" * (not self.share)


class Finding(NamedTuple):
    """The `checks` that find a failure, and whether it can end `otherwise` too."""

    checks: tuple[Check, ...]
    otherwise: bool = False
    arises: Arises = None


def finding(
    graph: BlockGraph,
    before: State,
    failed: State,
    starts: Collection[State],
    is_failure: Callable[[Edge], bool],
    phases: Mapping[tuple[str, str], Check],
) -> Finding | None:
    """What finds the failure between these two states. None if it is put right without a test, or well before one.

    `phases` has the time of each phase, by the input that gives it and its outcome there.
    """
    if not (changed := [place for place, value in enumerate(failed) if value != before[place]]):
        return None

    def lasts(state: State) -> bool:
        return all(state[place] == failed[place] for place in changed)

    free = [edge for edge in graph.edges if not is_failure(edge)]
    undone = (edge.target for edge in free if all(edge.target[place] == before[place] for place in changed))
    sound = distances(((one.source, one.target) for one in free), starts)
    home = distances_to([*undone, *(state for state in sound if not lasts(state))], free)
    if math.isinf(home[failed]):
        return Finding(())

    def finds(source: State, target: State, step: int = -1) -> bool:
        """A test that puts another failure in its place also ends this one."""
        replaced = is_failure(Edge(source, target, step, 0.0, nominal=True))
        return not lasts(target) and (home[target] < home[source] or replaced)

    waiting = distances(((one.source, one.target) for one in free if not finds(one.source, one.target)), [failed])
    if not (checks := _checks(graph, list(waiting), finds, phases)):
        return None
    exits = [one for one in free if one.source in waiting and finds(one.source, one.target)]
    rates = [one.rate for one in exits if one.nominal and graph.has_rate(one.step)]
    if max(rates, default=0) * min(graph.time, *(check.schedule.period for check in checks)) >= _DUE:
        return None
    unseen = any(one.step not in graph.schedules and (graph.has_rate(one.step) or not one.nominal) for one in exits)
    return Finding(checks, otherwise=unseen or any(check.varies for check in checks))


def _checks(
    graph: BlockGraph,
    waiting: Sequence[State],
    finds: Callable[[State, State, int], bool],
    phases: Mapping[tuple[str, str], Check],
) -> tuple[Check, ...]:
    """Each with the least of its chances, over the states in which the failure waits and the inputs that can arrive."""

    def chance(state: State, target: State, inputs: int, step: int) -> float:
        ends = graph.choices.chances(target, inputs) or {}
        return sum(share for end, share in ends.items() if finds(state, end, step))

    situations = [(state, inputs) for state in waiting for inputs in range(len(graph.phases_of_inputs))]
    at_once = {(state, inputs): chance(state, state, inputs, -1) for state, inputs in situations}
    shares: dict[Check, list[float]] = {}
    for schedule in dict.fromkeys(graph.schedules.values()):
        shares[Check(schedule, 1.0)] = [
            sum(
                one.share * chance(state, one.target, inputs, one.step)
                for one in graph.dated.get((state, inputs), ())
                if graph.schedules[one.step] == schedule
            )
            for state, inputs in situations
            if not at_once[state, inputs]
        ]
    for phase, check in phases.items():
        during = [one for one in situations if phase in graph.phases_of_inputs[one[1]]]
        # What an input's failure sets off in any phase is no test.
        if any(at_once[one] for one in during if one[1] < graph.nominal_inputs):
            # One that may miss is tried an unknown number of times, so nothing is sure of it.
            chances = [at_once[one] for one in during]
            shares[check] = chances + [0.0] * (min(chances) < _CERTAIN)
    return tuple(
        check._replace(share=_tidy(min(each)), varies=max(each) > min(each) / _CERTAIN)
        for check, each in shares.items()
        if any(each)
    )


@lru_cache(256)
def exposure_of(found: Finding, mission: float, flight: float) -> Exposure:
    """Over a mission of so many hours. What cannot outlast `flight` is not latent."""
    ends = (Schedule(one.schedule.first + one.lasts, one.schedule.period) for one in found.checks if one.lasts)
    dates = [found.arises] if isinstance(found.arises, Schedule) else []
    calendar = calendar_of([*(one.schedule for one in found.checks), *ends, *dates], mission)
    marks = np.concatenate([[0.0], calendar.times, [mission]])
    gaps, middles = np.diff(marks), (marks[:-1] + marks[1:]) / 2
    # For each gap, the chance that the tests at its end miss the failure. The last one ends with the mission.
    by_kind = [max(0.0, 1 - sum(one.share for one in found.checks if one.schedule in due)) for due in calendar.due_sets]
    missed = np.append(np.array(by_kind, float)[calendar.due], 0.0)
    for check in (one for one in found.checks if one.lasts and one.share):
        since = middles - check.schedule.first
        within = (since >= 0) & (np.fmod(since, check.schedule.period) < check.lasts)
        gaps[within], missed[within] = 0.0, 0.0
    longest, waits = _waits_from_starts(gaps, (missed > SAME_INSTANT).astype(float)), _waits_from_starts(gaps, missed)
    if found.arises is None:
        mean = float(gaps @ (waits - gaps / 2)) / mission if mission else 0.0
    else:
        dated = np.array([found.arises in due for due in calendar.due_sets], bool)[calendar.due]
        begins = np.append(found.arises == "start", dated)
        longest, mean = longest[begins], float(waits[begins].sum()) / max(1, int(begins.sum()))
    return Exposure(
        latent=longest.max(initial=0).item() > flight * (1 + 1e-9),
        longest=_tidy(longest.max(initial=0)),
        mean=None if found.otherwise else _tidy(mean),
        tests=tuple(
            str(one) for one in found.checks if one.lasts or one.schedule.first <= mission * (1 + SAME_INSTANT)
        ),
    )


def _waits_from_starts(gaps: FloatArray, missed: FloatArray) -> FloatArray:
    """Solves wait[k] = gaps[k] + missed[k] * wait[k + 1], by doubling the reach of each term."""
    waits, carried, reach = gaps.copy(), missed.copy(), 1
    while carried.any():
        waits[:-reach] += carried[:-reach] * waits[reach:]
        carried[:-reach] = carried[:-reach] * carried[reach:]
        reach *= 2
    return waits


def _tidy(hours: float) -> float:
    """Differences of instants have rounding errors that the periods did not have."""
    return float(f"{hours:.9g}")
