"""How much and how often a system of independent parts is down, from its decision diagram."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
from .mdd_tallies import MddTallies, added
from .mission import Mission, Totals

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
        self._horizon, self._tallies = horizon, MddTallies(whole_module(structure), horizon)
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
        ends = _above_zero(times)
        entries, start = self._tallies.entries(ends), self._down_at_start()
        return _figures((entries[0].sum(axis=0) + start[0], entries[1].sum(axis=0) + start[1]), ends)

    def per_flight_hour(self, times: Sequence[float], flight: float) -> list[Figure]:
        ends, tallies = _above_zero(times), self._tallies
        mission, flights = Mission(tallies.parts, [flight]), _flights(flight, ends.max())
        values, errors = tallies.entries(ends, flights, mission)
        starts = mission.sums(tallies.down, tallies.width, flights, ends, after=True)
        return _figures(added([(values.sum(axis=0)[None], errors.sum(axis=0)[None]), starts]), ends)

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
