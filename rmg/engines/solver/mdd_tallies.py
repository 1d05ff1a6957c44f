"""What a module's diagram says of a mission in which failure is not final: its states, and its entries into failure."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from rmg.engines.arrays import FloatArray
from rmg.engines.bdd.frequencies import FailureFrequencies
from rmg.engines.bdd.instant_entries import InstantEntries
from rmg.engines.bdd.modules import Module
from rmg.engines.bdd.structure_function import ALIVE
from rmg.engines.timeline.calendar import SAME_INSTANT

from .mission import Mission, evaluated
from .timed_parts import PartStates, TimedParts, Totals

_IN_USE: WeakValueDictionary[tuple[int, float], MddTallies] = WeakValueDictionary()


def tallies_of(module: Module, horizon: float) -> MddTallies:
    """Those that are still in use for another question about the module's diagram, or new ones."""
    if (tallies := _IN_USE.get(key := (id(module.mdd), horizon))) is None:
        tallies = _IN_USE[key] = MddTallies(module, horizon)
    return tallies


class MddTallies:
    """All totals run from 0 to just before each time, which is at most the horizon."""

    def __init__(self, module: Module, horizon: float) -> None:
        self.module, self.parts = module, TimedParts(module.levels, horizon)
        self.width = len(module.mdd) * (module.mdd.terminals + 1)
        self._last_entries: dict[bytes, Totals] = {}

    @cached_property
    def mission(self) -> Mission:
        return Mission(self.parts)

    @cached_property
    def frequencies(self) -> FailureFrequencies:
        """Raises `DiagramInfeasible`, as `instant_entries` does."""
        return FailureFrequencies(self.module)

    @cached_property
    def instant_entries(self) -> InstantEntries | None:
        return InstantEntries(self.module) if self.module.fails_at_instants else None

    def terminal_chances(self, times: FloatArray, *, after: bool = False) -> Totals:
        """[terminal, time]"""

        def chances(states: PartStates) -> FloatArray:
            return self.module.mdd.root_chances(states.chances, len(states))

        return evaluated(chances, self.parts, self.width, times, np.zeros(len(times)) if after else None)

    def down(self, states: PartStates) -> FloatArray:
        """[1, time]"""
        return np.asarray(self.module.mdd.root_chances(states.chances, len(states))[None, ALIVE + 1 :].sum(axis=1))

    def time_down(self, times: FloatArray) -> Totals:
        """[1, time]"""
        return self.mission.integrals(self.down, self.width, times, np.zeros((1, 1)))

    def _entry_rates(self, states: PartStates) -> FloatArray:
        """[condition, time]"""
        return self.frequencies.rates(states.chances, states.flows, len(states))[:-1]

    def first_rate(self) -> Totals:
        """The rate of entry into the failed states as the mission begins, as [1, 1]."""
        values, errors = evaluated(self._entry_rates, self.parts, self.width, np.zeros(1), np.zeros(1))
        return values.sum(axis=0, keepdims=True), errors.sum(axis=0, keepdims=True)

    def entries(self, times: FloatArray, flights: FloatArray | None = None, mission: Mission | None = None) -> Totals:
        """The expected entries into the failed states as [condition, time], but for those at the starts of `flights`.

        Being failed at the start of the mission is no entry.
        """
        terminals, jumps = self.module.mdd.terminals, self.instant_entries
        if (key := times.tobytes()) not in self._last_entries:
            width, nothing = len(self.frequencies) * (terminals + 2), np.zeros((terminals - 1, 1))
            self._last_entries = {key: self.mission.integrals(self._entry_rates, width, times, nothing)}
        found: list[Totals | None] = [self._last_entries[key]]
        if jumps is not None:
            instants = without(self.parts.calendar.times, flights)
            width, mission = len(jumps) * (terminals + 1), mission or self.mission
            found.append(mission.sums(lambda states: jumps.chances(states.jumps, len(states)), width, instants, times))
        return added(found)

    def most_exposure(self, times: FloatArray) -> FloatArray:
        """From any live state at any time, the module lives on to each time with a chance of exp(-this) or more."""
        exposures = (self.parts.most_exposure(*one, times) for one in self.frequencies.fatal_moves().items())
        return sum(exposures, np.zeros(len(times)))


def added(totals: Iterable[Totals | None]) -> Totals:
    values, errors = np.sum([one for one in totals if one is not None], axis=0)
    return values, errors


def without(instants: FloatArray, others: FloatArray | None) -> FloatArray:
    if others is None:
        return instants
    following = np.append(others, np.inf)[np.searchsorted(others, instants * (1 - SAME_INSTANT))]
    return np.asarray(instants[following > instants * (1 + SAME_INSTANT)])
