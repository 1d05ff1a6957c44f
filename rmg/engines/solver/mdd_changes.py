"""What a change to one part does to the time down and to the entries into failure, for many changes in one pass.

Each is linear in every part's chances, flows and jumps, so its gradient gives the change exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rmg.engines.arrays import FloatArray
from rmg.engines.bdd.instant_entries import InstantEntries
from rmg.engines.bdd.levels import Level
from rmg.engines.bdd.mdd import DiagramInfeasible, PerLevel
from rmg.engines.bdd.structure_function import ALIVE

from .mdd_tallies import MddTallies, without
from .mission import Function, Mission, evaluated
from .timed_parts import PartStates, TimedParts


class Changes:
    """Each variant is the place of a level, and what stands there instead. Each result has one number for each."""

    def __init__(self, tallies: MddTallies, variants: Sequence[tuple[int, Level]]) -> None:
        self._tallies, self._places = tallies, [place for place, _ in variants]
        levels = tallies.module.levels
        for place, level in variants:
            usual = levels[place].classes
            if level.classes.moves != usual.moves or not set(level.classes.jumps) <= set(usual.jumps):
                raise DiagramInfeasible
        # The variants are solved beside the usual parts, at negative places.
        varied = {
            ~number: level.with_jumps(levels[place].classes.jumps) for number, (place, level) in enumerate(variants)
        }
        self._parts = TimedParts({**levels, **varied}, tallies.parts.horizon)
        self._mission = Mission(self._parts)

    def of_start(self) -> FloatArray:
        return evaluated(self._down, self._parts, self._width(self._tallies.width), np.zeros(1))[0][:, 0]

    def of_time_down(self, time: FloatArray) -> FloatArray:
        return self._integral(self._down, self._tallies.width, time, float(self._tallies.time_down(time)[0].sum()))

    def of_entries(
        self, time: FloatArray, flights: FloatArray | None = None, mission: Mission | None = None
    ) -> FloatArray:
        frequencies, jumps = self._tallies.frequencies, self._tallies.instant_entries
        terminals = self._tallies.module.mdd.terminals

        def by_rates(states: PartStates) -> FloatArray:
            by_chance, by_flow = frequencies.gradient(states.chances, states.flows, len(states))
            return self._gains(by_chance, states.chances, len(states)) + self._gains(by_flow, states.flows, len(states))

        found = self._integral(
            by_rates, len(frequencies) * terminals, time, float(self._tallies.entries(time)[0].sum())
        )
        if jumps is not None:
            instants, width = without(self._parts.calendar.times, flights), self._width(len(jumps) * terminals)
            if sums := (mission or self._mission).sums(self._at_instants(jumps), width, instants, time):
                found += sums[0][:, 0]
        return found

    def of_flights(self, time: FloatArray, flight: float, flights: FloatArray) -> FloatArray:
        mission = Mission(self._parts, [flight])
        starts = mission.sums(self._down, self._width(self._tallies.width), flights, time, after=True)
        assert starts
        return np.asarray(starts[0][:, 0] + self.of_entries(time, flights, mission))

    def _width(self, of_diagram: int) -> int:
        return 3 * (of_diagram + len(self._places))

    def _integral(self, function: Function, width: int, time: FloatArray, usual: float) -> FloatArray:
        added_to = np.full((len(self._places), 1), usual)
        return self._mission.integrals(function, self._width(width), time, added_to)[0][:, 0]

    def _down(self, states: PartStates) -> FloatArray:
        mdd, times = self._tallies.module.mdd, len(states)
        failed = mdd.terminal_chances(states.chances, times)[:, ALIVE + 1 :].sum(axis=1)
        return self._gains(mdd.gradient(failed, mdd.visit_chances(states.chances, times)), states.chances, times)

    def _at_instants(self, jumps: InstantEntries) -> Callable[[PartStates], FloatArray]:
        return lambda states: self._gains(jumps.gradient(states.jumps, len(states)), states.jumps, len(states))

    def _gains(self, gradient: Mapping[int, FloatArray], values: PerLevel, times: int) -> FloatArray:
        found = np.zeros((len(self._places), times))
        for number, place in enumerate(self._places):
            if place in gradient:
                found[number] = (gradient[place] * (values(~number) - values(place))).sum(axis=0)
        return found
