"""The reachable states of a model with a calendar or ageing, and all that moves it between them."""

from __future__ import annotations

from dataclasses import dataclass

from rmg.engines.arrays import FloatArray, Int32Array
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
    """What one kind of instant does, settling included. The shares of a source add up to 1; other states stay."""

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
