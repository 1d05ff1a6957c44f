"""The reachable states of a model with a calendar or ageing, and all that moves it between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rmg.base.diagnostics import Assumption
from rmg.engines.arrays import BoolArray, FloatArray, Int32Array
from rmg.engines.timeline.calendar import Calendar
from rmg.engines.timeline.hazards import Hazard

from .types import Chain


@dataclass(frozen=True, eq=False)
class AgeingTransitions:
    """Transition `i` is made by rule number `rule[i]`, at the rate `weight[i]` times `hazards[hazard[i]]`."""

    source: Int32Array
    target: Int32Array
    rule: Int32Array
    weight: FloatArray
    hazard: Int32Array
    hazards: tuple[Hazard, ...]


@dataclass(frozen=True, eq=False)
class Jumps:
    """What one kind of instant does, settling included. The shares of a source add up to 1; other states stay.

    A pair of states may be listed more than once.
    """

    source: Int32Array
    target: Int32Array
    share: FloatArray


@dataclass(frozen=True, eq=False)
class TimedChain:
    """It holds up to the horizon of its `calendar`, and has one of `jumps` for each of that calendar's `due_sets`.

    `constant_part` has the states, the start and the transitions at constant rates. Solved alone, it is wrong.
    """

    constant_part: Chain
    ageing: AgeingTransitions
    calendar: Calendar
    jumps: tuple[Jumps, ...]

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        return self.constant_part.assumptions

    @property
    def death_reached(self) -> BoolArray:
        """For each death condition, whether any failure is credited to it."""
        entered = np.zeros(self.constant_part.size, bool)
        for targets in (self.ageing.target, *(one.target for one in self.jumps)):
            entered[targets] = True
        return entered[self.constant_part.n_live :] | self.constant_part.death_reached
