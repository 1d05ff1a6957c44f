"""The forward equations of a chain with a calendar and ageing."""

from __future__ import annotations

from dataclasses import dataclass

from scipy.sparse import csr_array

from rmg.engines.arrays import FloatArray

from .calendar import Calendar
from .hazards import Hazard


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
