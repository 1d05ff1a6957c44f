"""The forward equations of a chain with a calendar and ageing."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from rmg.engines.arrays import BoolArray, FloatArray, IndexArray

from .calendar import Calendar
from .hazards import Hazard

# Work that is expected to take longer is refused.
MAX_SECONDS = 1800.0


@dataclass(frozen=True, eq=False)
class TimedEquations:
    """Between instants, the rates at time t are `rates` plus each matrix of `ageing` times its hazard at t.

    At an instant, the probabilities are multiplied by the one of `jumps` that goes with its set in
    `calendar.due_sets`. The rows of those add up to 1. `start` adds up to the number of chains that lie side by side.
    """

    start: FloatArray
    rates: csr_array
    ageing: tuple[tuple[Hazard, csr_array], ...]
    calendar: Calendar
    jumps: tuple[csr_array, ...]

    @cached_property
    def fastest(self) -> float:
        """The highest constant rate at which a state is left."""
        return float(self.rates.sum(axis=1).max(initial=0))

    @cached_property
    def ageing_transitions(self) -> tuple[IndexArray, IndexArray, IndexArray, FloatArray]:
        """The number of the hazard, the source, the target and the weight of each."""
        cells = [matrix.tocoo() for _, matrix in self.ageing]
        none = np.empty(0, np.intp)
        hazard = np.repeat(np.arange(len(cells)), [one.nnz for one in cells] or none)
        source, target = (np.concatenate([none, *(one.coords[axis] for one in cells)]) for axis in (0, 1))
        return hazard, source, target, np.concatenate([np.empty(0), *(one.data for one in cells)])

    @cached_property
    def ageing_exits(self) -> csr_array:
        """The multiple of each hazard at which each state is left, as [state, hazard]."""
        hazard, source, _, weight = self.ageing_transitions
        return csr_array((weight, (source, hazard)), shape=(len(self.start), len(self.ageing)))

    @cached_property
    def heaviest(self) -> FloatArray:
        """The largest of those multiples for each hazard."""
        found = np.zeros(len(self.ageing))
        np.maximum.at(found, self.ageing_exits.indices, self.ageing_exits.data)
        return found

    def fastest_with(self, hazards: FloatArray) -> FloatArray:
        """For each row of values of the hazards, a bound on the rate at which a state is left."""
        by_largest = hazards.max(axis=1) * self.ageing_exits.sum(axis=1).max()
        return np.asarray(self.fastest + np.minimum(hazards @ self.heaviest, by_largest))


def reachable(moves: csr_array, states: BoolArray) -> BoolArray:
    """The states, and all that the moves lead to from them."""
    found, fresh = states.copy(), np.flatnonzero(states)
    while len(fresh):
        rows = moves[fresh]
        targets = rows.indices[rows.data > 0]
        found[fresh := np.unique(targets[~found[targets]])] = True
    return found
