"""How long a failure stays unfound: the tests that find it, from its block's state graph, and the waits for them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rmg.base.expressions.text import rounded_text
from rmg.engines.arrays import FloatArray
from rmg.engines.timeline.calendar import SAME_INSTANT, Schedule, calendar_of

from .block_graph import BlockGraph, Edge, distances, distances_to
from .choices import State
from .result import Exposure

# A repair that is due this often between two tests leaves them nothing to find.
_DUE = 3


class Check(NamedTuple):
    """Finds a failure with the chance `share`. One that takes a whole `phase` finds all that fails while it `lasts`."""

    schedule: Schedule
    share: float
    lasts: float = 0.0
    phase: str = ""

    def __str__(self) -> str:
        first, period = (f"{rounded_text(hours, 6)} h" for hours in self.schedule)
        when = f"at {first}" if math.isinf(self.schedule.period) else f"every {period}"
        when += f" from {first}" * (first != period and math.isfinite(self.schedule.period))
        when = f"in {self.phase}" if self.phase else when
        return when + f" with chance {rounded_text(self.share, 4)}" * (self.share < 1)


class Finding(NamedTuple):
    """The `checks` that find a failure, and whether it can end `otherwise` too."""

    checks: tuple[Check, ...]
    otherwise: bool = False


def finding(
    graph: BlockGraph,
    before: State,
    failed: State,
    starts: Collection[State],
    is_failure: Callable[[Edge], bool],
    phases: Mapping[tuple[str, str], Check],
) -> Finding | None:
    """What finds the failure between these two states. None unless the calendar alone says when, or nothing ever does.

    `phases` has the time of each phase, by the input that gives it and its outcome there.
    """
    if not (changed := [place for place, value in enumerate(failed) if value != before[place]]):
        return None

    def lasts(state: State) -> bool:
        return all(state[place] == failed[place] for place in changed)

    free = [edge for edge in graph.edges if not is_failure(edge)]
    undone = (edge.target for edge in free if all(edge.target[place] == before[place] for place in changed))
    home = distances_to([*undone, *(start for start in starts if not lasts(start))], free)
    if math.isinf(home[failed]):
        return Finding(())

    def finds(source: State, target: State) -> bool:
        return not lasts(target) and home[target] < home[source]

    waiting = distances(((one.source, one.target) for one in free if not finds(one.source, one.target)), [failed])
    found = {_checks(graph, state, finds, phases) for state in list(waiting)}
    if len(found) > 1 or not (checks := found.pop()):
        return None
    exits = [one for one in free if one.source in waiting and finds(one.source, one.target)]
    rates = [one.rate for one in exits if one.nominal and graph.has_rate(one.step)]
    if max(rates, default=0) * min(graph.time, *(check.schedule.period for check in checks)) >= _DUE:
        return None
    return Finding(checks, otherwise=any(graph.has_rate(one.step) or not one.nominal for one in exits))


def _checks(
    graph: BlockGraph, state: State, finds: Callable[[State, State], bool], phases: Mapping[tuple[str, str], Check]
) -> tuple[Check, ...]:
    """Those that find it in this state while no input has failed. Nothing, if the dates differ between phases."""
    during, dated = [], set()
    for inputs, now in enumerate(graph.phases_of_inputs):
        if finds(state, graph.choices.settled(state, inputs)):
            if len(now) != 1 or now[0] not in phases or len(graph.choices.options[state, inputs]) > 1:
                return ()
            during.append(phases[now[0]])
            continue
        due = graph.dated.get((state, inputs), ())
        outcomes = [(one, graph.choices.chances(one.target, inputs)) for one in due]
        if any(ends is None for _, ends in outcomes):
            return ()
        shares = [(one, sum(p for end, p in (ends or {}).items() if finds(state, end))) for one, ends in outcomes]
        dated.add(tuple(Check(graph.schedules[one.step], one.share * share) for one, share in shares if share))
    return (*dated.pop(), *during) if len(dated) == 1 else ()


@lru_cache(256)
def exposure_of(found: Finding, mission: float, flight: float) -> Exposure:
    """Over a mission of so many hours. What cannot outlast `flight` is not latent."""
    ends = (Schedule(one.schedule.first + one.lasts, one.schedule.period) for one in found.checks if one.lasts)
    calendar = calendar_of([*(one.schedule for one in found.checks), *ends], mission)
    marks = np.concatenate([[0.0], calendar.times, [mission]])
    gaps, middles = np.diff(marks), (marks[:-1] + marks[1:]) / 2
    # For each gap, the chance that the tests at its end miss the failure. The last one ends with the mission.
    by_kind = [max(0.0, 1 - sum(one.share for one in found.checks if one.schedule in due)) for due in calendar.due_sets]
    missed = np.append(np.array(by_kind, float)[calendar.due], 0.0)
    for check in (one for one in found.checks if one.lasts):
        since = middles - check.schedule.first
        within = (since >= 0) & (np.fmod(since, check.schedule.period) < check.lasts)
        gaps[within], missed[within] = 0.0, 0.0
    sure = np.flatnonzero(missed <= SAME_INSTANT)
    longest = _tidy(np.add.reduceat(gaps, np.append(0, sure[:-1] + 1)).max())
    waits = _waits_from_starts(gaps, missed)
    mean = _tidy(float(gaps @ (waits - gaps / 2)) / mission) if mission else 0.0
    return Exposure(
        latent=longest > flight * (1 + 1e-9),
        longest=longest,
        mean=None if found.otherwise else mean,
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
