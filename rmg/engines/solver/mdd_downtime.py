"""How much and how often a system of independent parts is down, from its decision diagram."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Literal

import numpy as np

from rmg.base.diagnostics import UsageError
from rmg.engines.arrays import FloatArray
from rmg.engines.bdd.levels import Level
from rmg.engines.bdd.mdd import DiagramInfeasible
from rmg.engines.bdd.modules import whole_module
from rmg.engines.bdd.structure_function import ALIVE, structure_of
from rmg.engines.timeline.calendar import SAME_INSTANT, Schedule, calendar_of
from rmg.model.types import GlobalModel

from .by_mdd import BY_DIAGRAM
from .downtime import Figure
from .mdd_tallies import added, tallies_of
from .mission import Mission
from .timed_parts import Totals

# Rates and times are rounded on their way in.
_INPUT_ERROR = 1e-13


class MddDowntime:
    """A `Downtime`. It raises `DiagramInfeasible`, at first or when a frequency needs a second diagram."""

    method = BY_DIAGRAM
    estimated = means_only = False

    def __init__(self, model: GlobalModel, horizon: float) -> None:
        self.structure = structure = structure_of(model, horizon)
        if model.prunes or len(structure.ctmcs) < len(structure.parts) or not all(one.ctmc for one in structure.levels):
            raise DiagramInfeasible
        self._horizon, self._tallies = horizon, tallies_of(whole_module(structure), horizon)
        own = (one for chain in self._tallies.module.assuming_chains for one in chain.assumptions)
        self.assumptions = tuple(dict.fromkeys([*model.assumptions, *own]))

    @cached_property
    def _with_last_instant(self) -> MddDowntime:
        return MddDowntime(self.structure.model, self._horizon * (1 + 1e3 * SAME_INSTANT) or 1e-100)

    def up_and_down(self, times: Sequence[float], *, after: bool = False) -> FloatArray:
        if after and max(times) >= self._horizon * (1 - 2 * SAME_INSTANT):
            return self._with_last_instant.up_and_down(times, after=True)
        chances, _ = self._tallies.terminal_chances(np.array(times, float), after=after)
        return np.column_stack([chances[ALIVE], chances[ALIVE + 1 :].sum(axis=0)])

    def mean_unavailability(self, times: Sequence[float]) -> list[Figure]:
        ends = np.array(times, float)
        totals = np.where(ends > 0, self._tallies.time_down(ends), self._down_at_start())
        figures = _figures((totals[0], totals[1]), np.where(ends > 0, ends, 1))
        return [Figure(*(min(value, 1.0) for value in one)) for one in figures]

    def frequency(self, times: Sequence[float]) -> list[Figure]:
        def total(ends: FloatArray) -> Totals:
            entries, start = _summed(self._tallies.entries(ends)), self._down_at_start()
            return entries[0] + start[0], entries[1] + start[1]

        return self._per_hour(total, times)

    def per_flight_hour(self, times: Sequence[float], flight: float) -> list[Figure]:
        tallies = self._tallies

        def total(ends: FloatArray) -> Totals:
            mission, flights = Mission(tallies.parts, [flight]), _flights(flight, ends.max())
            starts = mission.sums(tallies.down, tallies.width, flights, ends, after=True)
            return added([_summed(tallies.entries(ends, flights, mission)), starts])

        return self._per_hour(total, times, start_counts=False)

    def _per_hour(
        self, total: Callable[[FloatArray], Totals], times: Sequence[float], *, start_counts: bool = True
    ) -> list[Figure]:
        ends = np.array([time for time in times if time], float)
        found = iter(_figures(total(ends), ends) if len(ends) else ())
        return [next(found) if time else self._first_frequency(start_counts=start_counts) for time in times]

    def _first_frequency(self, *, start_counts: bool) -> Figure:
        """What the frequency tends to as the mission shrinks."""
        if self.up_and_down([0.0], after=True)[0, 1] or (start_counts and self._down_at_start()[0].any()):
            return Figure(math.inf, math.inf, math.inf)
        return _figures(self._tallies.first_rate(), np.ones(1))[0]

    def _down_at_start(self) -> Totals:
        chances, errors = self._tallies.terminal_chances(np.zeros(1))
        return chances[None, ALIVE + 1 :].sum(axis=1), errors[None, ALIVE + 1 :].sum(axis=1)

    def changes(
        self,
        variants: Mapping[int, tuple[int, Level]],
        measure: Literal["mean_unavailability", "frequency", "per_flight_hour"],
        time: float,
        flight: float = 0.0,
    ) -> dict[int, float]:
        """What the measure gains if one level is replaced by another, with the same classes and moves."""
        from .mdd_changes import Changes

        if not variants:
            return {}
        changes, ends = Changes(self._tallies, list(variants.values())), np.array([float(time)])
        match measure:
            case "mean_unavailability":
                gains = changes.of_time_down(ends) / time if time else changes.of_start()
            case "frequency":
                gains = (changes.of_start() + changes.of_entries(_above_zero([time]))) / time
            case "per_flight_hour":
                gains = changes.of_flights(_above_zero([time]), flight, _flights(flight, time)) / time
        return dict(zip(variants, gains.tolist(), strict=True))


def _summed(by_condition: Totals) -> Totals:
    values, errors = (one.sum(axis=0, keepdims=True) for one in by_condition)
    return values, errors


def _flights(flight: float, time: float) -> FloatArray:
    return calendar_of([Schedule(0.0, flight)], time).times


def _above_zero(times: Sequence[float]) -> FloatArray:
    if min(times) <= 0:
        raise UsageError("a frequency over the mission needs a mission time above 0")
    return np.array(times, float)


def _figures(totals: Totals, times: FloatArray) -> list[Figure]:
    values, errors = (np.maximum(one[0], 0) / times for one in totals)
    errors += _INPUT_ERROR * values
    return list(map(Figure, values.tolist(), np.maximum(values - errors, 0).tolist(), (values + errors).tolist()))
