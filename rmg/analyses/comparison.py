"""Sets two designs side by side, and finds where they are equal."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from rmg.analyses.unreliability.options import SolveOptions
from rmg.analyses.unreliability.result import Result, figure_of
from rmg.base.diagnostics import (
    Assumption,
    Diagnostic,
    ModelError,
    UnknownParameter,
    UsageError,
    assumptions_of,
    warnings_of,
)
from rmg.base.display import NotebookDisplay
from rmg.base.expressions.arithmetic import ratio
from rmg.base.workers import Workers
from rmg.base.writing import Location
from rmg.compiler.local.questions import Ask
from rmg.compiler.values import Value, chances, setting
from rmg.engines.solver.downtime import Figure
from rmg.sources.opening import open_cases, reopened
from rmg.sources.origin import Origin
from rmg.sources.source import Source

from .family import Values, combinations, missions_of, solved_for_each

Side = Literal["first", "second", "undecided"]
# Shares of the mission at which the two are first compared, to find where they cross.
_SCANNED = np.union1d(np.geomspace(1e-6, 1, 25), np.linspace(0.04, 1, 25))
_TRIED = 9


@dataclass(frozen=True, kw_only=True)
class ComparedPoint:
    """With R1 and R2 the reliabilities: `diff` is R2 - R1, `gain` R2 / R1, and `rif` (1 - R1) / (1 - R2).

    `ratif` is the second's longest mission over the first's. `better` is undecided where the bounds overlap.
    By a chosen measure M, `diff` is M1 - M2, `rif` is M1 / M2, and there is no `gain`.
    """

    time: float
    parameters: Mapping[str, float]
    first: Result
    second: Result
    diff: float
    gain: float | None
    rif: float | None
    ratif: float | None
    better: Side


@dataclass(frozen=True, kw_only=True)
class Crossing:
    """A place where the two are equal. `better` is the one that is better just beyond it."""

    time: float
    parameters: Mapping[str, float]
    better: Side


@dataclass(frozen=True, kw_only=True)
class Comparison(NotebookDisplay):
    """`crossings` are those in time, up to the longest mission. `break_even` are those along one parameter.

    `by` is the measure that was compared, if not the unreliability.
    """

    first: str
    second: str
    points: tuple[ComparedPoint, ...]
    crossings: tuple[Crossing, ...]
    break_even: tuple[Crossing, ...]
    assumptions: tuple[Assumption, ...]
    warnings: tuple[Diagnostic, ...]
    by: str | None = None


class Contender(NamedTuple):
    """One of the two, with the parameters that are set for it alone."""

    model: Location
    parameters: Mapping[str, Value]


@dataclass(frozen=True, kw_only=True)
class CompareOptions(SolveOptions):
    reliability: Value | None = None
    break_even: tuple[str, Value, Value] | None = None
    workers: Workers

    def __post_init__(self) -> None:
        if self.reliability is not None:
            chances(self.reliability)
        super().__post_init__()


def compare(
    contenders: tuple[Contender, Contender],
    parameters: Mapping[str, Values] | None,
    times: Values | None,
    options: CompareOptions,
    ask: Ask | None,
) -> Comparison:
    reliability, break_even = options.reliability, options.break_even
    missions = missions_of(times)
    settings = combinations(parameters, len(missions))
    probe = {**({break_even[0]: break_even[2]} if break_even else {}), **settings[0]}
    sides = [_Side(one, probe, ask) for one in contenders]
    for name in probe:
        if not any(name in side.takes for side in sides):
            raise sides[0].unknown.get(name) or UsageError(
                f"'{name}' is set for each side, so it cannot also be set for both"
            )
    if break_even and break_even[0].casefold() not in map(str.casefold, settings[0]):
        try:
            sides = [side.without(break_even[0], ask) for side in sides]
        except ModelError:
            # It has no default, so the table is for the top of its range, and says so.
            settings = [{**one, break_even[0]: break_even[2]} for one in settings]
    longest_mission = [] if reliability is None else [f"tmax={reliability}"]
    measured = replace(options, measures=(*["reliability"] * (not options.chosen), *longest_mission))
    found = [
        solved_for_each(
            side.source.origin, [side.own(one) for one in settings], missions, measured, ask, options.workers
        )
        for side in sides
    ]
    points, crossings, even = list[ComparedPoint](), list[Crossing](), list[Crossing]()
    for given, *results in zip(settings, *found, strict=True):
        shared = {name: setting(value, f"the value of {name}")[0] for name, value in given.items()}
        points += [_point(shared, *pair) for pair in zip(*results, strict=True)]
        longest = max(one.time for one in results[0])
        crossings += _in_time([reopened(side.source, side.own(given)) for side in sides], shared, longest, options)
        even += _along(sides, shared, break_even, missions, options) if break_even else ()
    every = [result for side in found for results in side for result in results]
    return Comparison(
        first=sides[0].name,
        second=sides[1].name,
        points=tuple(points),
        crossings=tuple(crossings),
        break_even=tuple(even),
        assumptions=assumptions_of(every),
        warnings=warnings_of(every),
        by=every[0].by,
    )


class _Side:
    def __init__(self, contender: Contender, shared: Mapping[str, Value], ask: Ask | None) -> None:
        model, own = contender
        self.takes = {name for name in shared if name.casefold() not in map(str.casefold, own)}
        self.unknown: dict[str, UnknownParameter] = {}
        while True:
            try:
                self.source, *others = open_cases(Origin(model, {**self.own(shared), **own}), ask)
                break
            except UnknownParameter as failure:
                if (
                    name := next((one for one in self.takes if one.casefold() == failure.name.casefold()), None)
                ) is None:
                    raise
                self.takes.remove(name)
                self.unknown[name] = failure
        if others:
            raise UsageError(f"{self.source.name} holds {len(others) + 1} cases; give its swept variable with --set")
        self.name = self.source.name + f"({', '.join(f'{name} = {value}' for name, value in own.items())})" * bool(own)

    def without(self, name: str, ask: Ask | None) -> _Side:
        """With a shared parameter back at its default."""
        side = copy.copy(self)
        if name in self.takes:
            kept = {key: value for key, value in self.source.origin.parameters.items() if key != name}
            side.source = open_cases(replace(self.source.origin, parameters=kept), ask)[0]
        return side

    def own(self, shared: Mapping[str, Value]) -> dict[str, Value]:
        return {name: value for name, value in shared.items() if name in self.takes}


def _better(first: Figure, second: Figure) -> Side:
    return "first" if first.upper < second.lower else "second" if second.upper < first.lower else "undecided"


def _require_same_time(first: float, second: float) -> None:
    if first != second:
        raise UsageError(f"the two have different mission times, {first:g} h and {second:g} h; give --time")


def _point(parameters: Mapping[str, float], first: Result, second: Result) -> ComparedPoint:
    _require_same_time(first.time, second.time)
    one, other = figure_of(first, first.by), figure_of(second, second.by)
    diff, gain = one.value - other.value, None
    if not first.by:
        works, other_works = (side.measures["reliability"] or 0.0 for side in (first, second))
        # From whichever pair is the smaller, and so has the more digits.
        diff, gain = diff if works + other_works > 1 else other_works - works, ratio(other_works, works)
    longest = [value for side in (second, first) for name, value in side.measures.items() if name.startswith("tmax")]
    known = [value for value in longest if value is not None]
    return ComparedPoint(
        time=first.time,
        parameters=parameters,
        first=first,
        second=second,
        diff=diff,
        gain=gain,
        rif=ratio(one.value, other.value),
        ratif=ratio(*known) if len(known) == 2 else None,
        better=_better(one, other),
    )


def _roots(
    places: Sequence[float], pairs: Sequence[Sequence[Figure]], pair_at: Callable[[float], Sequence[Figure]]
) -> Iterator[tuple[float, Side]]:
    """One between each two places at which the bounds decide for different sides. With a calendar it may be a jump."""
    from scipy.optimize import brentq

    def lead(place: float) -> float:
        first, second = (math.log(max(one.value, 1e-300)) for one in pair_at(place))
        return first - second

    decided = [
        (place, side) for place, pair in zip(places, pairs, strict=True) if (side := _better(*pair)) != "undecided"
    ]
    for (low, before), (high, after) in pairwise(decided):
        if before != after:
            yield brentq(lead, low, high, xtol=1e-30 * (high - low), rtol=1e-11, maxiter=500), after


def _in_time(
    sources: Sequence[Source], parameters: Mapping[str, float], longest: float, options: SolveOptions
) -> list[Crossing]:
    from rmg.analyses.unreliability.analysis import judged

    # Only the order of the two matters here, so wide bounds at other times are no error.
    options = replace(options, any_width=True)
    times = [*[0.0] * (not options.chosen), *(longest * _SCANNED).tolist()]
    pairs = list(zip(*(judged(source, times, options) for source in sources), strict=True))
    roots = _roots(times, pairs, lambda time: [judged(source, [time], options)[0] for source in sources])
    return [Crossing(time=time, parameters=parameters, better=side) for time, side in roots]


def _along(
    sides: Sequence[_Side],
    parameters: Mapping[str, float],
    span: tuple[str, Value, Value],
    times: Sequence[Value | None],
    options: SolveOptions,
) -> list[Crossing]:
    from rmg.analyses.unreliability.analysis import judged

    name, low, high = span[0], *(setting(end, f"the range of {span[0]}")[0] for end in span[1:])
    if not -math.inf < low < high < math.inf:
        raise UsageError(f"the range of {name} must rise from one finite value to another")

    def varied(side: _Side, value: float) -> Source:
        return reopened(side.source, side.own({**parameters, name: value}))

    def at(value: float, missions: Sequence[Value | None]) -> list[Sequence[Figure]]:
        first, second = (varied(side, value) for side in sides)
        for time in missions:
            _require_same_time(first.mission_hours(time), second.mission_hours(time))
        return [judged(source, missions, options) for source in (first, second)]

    values = (np.geomspace if low > 0 and high > 100 * low else np.linspace)(low, high, _TRIED).tolist()
    tried = [at(value, times) for value in values]

    def pair_at(time: Value | None, value: float) -> list[Figure]:
        return [results[0] for results in at(value, [time])]

    return [
        Crossing(time=varied(sides[0], value).mission_hours(time), parameters={**parameters, name: value}, better=side)
        for place, time in enumerate(times)
        for value, side in _roots(values, [[one[place] for one in pair] for pair in tried], partial(pair_at, time))
    ]
