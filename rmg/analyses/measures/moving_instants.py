"""How far a parameter can change before it moves an instant past another, or past the mission's end.

A result has a kink or a jump there. A finite difference that steps over many of them can look smooth, and be no slope.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rmg.base.expressions.build import substitute
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import NOW, Expr, names, outermost, walk
from rmg.engines.arrays import FloatArray
from rmg.engines.timeline.calendar import SAME_INSTANT, Schedule, schedule_of
from rmg.engines.timeline.hazards import Hazard
from rmg.model.types import GlobalModel, Violation

# The share by which the parameter is changed to see what moves.
PROBE = 1e-6


class Mission(NamedTuple):
    """A model as it was written, the times at which it is read, and the length of a flight if that matters."""

    model: GlobalModel
    ends: Sequence[float]
    flight: float | None


class Room(NamedTuple):
    """The `share` by which the parameter can change before two times meet. Some that it parts may `coincide` now."""

    share: float
    coincide: bool


def room_between_instants(usual: Mission, probed: Mission) -> Room | None:
    """`probed` has the parameter changed by `PROBE`. None if no time moves against another."""
    horizon = 1.01 * max(usual.ends)
    pairs = [(np.array(usual.ends), np.array(probed.ends))]
    before, after = list(_timings(usual)), list(_timings(probed))
    if len(before) != len(after):
        return Room(0.0, coincide=True)
    for both in dict.fromkeys(zip(before, after, strict=True)):
        old, new = (_times(one, horizon) for one in both)
        pairs.append((old[: len(new)], new[: len(old)]))
    is_end = np.arange(sum(len(old) for old, _ in pairs)) < len(usual.ends)
    old, new = map(np.concatenate, zip(*pairs, strict=True))
    order = np.argsort(old, kind="stable")
    # Nothing after the first instant that follows the last end can be the first to matter.
    order = order[: np.searchsorted(old[order], old[old > max(usual.ends) * (1 + 1e-9)].min(initial=np.inf), "right")]
    old, speed, is_end = old[order], (new - old)[order] / PROBE, is_end[order]
    gap, closing = np.diff(old), abs(np.diff(speed))
    moving = (closing > 1e-8 * old[1:]) & ~(is_end[1:] & is_end[:-1])
    if not moving.any():
        return None
    together = gap <= 10 * SAME_INSTANT * old[1:]
    share = float((gap / np.where(moving, closing, 1))[moving & ~together].min(initial=np.inf))
    # Where one of two that coincide stands still, the other may meet its neighbour unseen.
    if coincide := bool((moving & together).any()):
        share = min(share, float(gap[~together].min(initial=np.inf) / np.ptp(speed)))
    return Room(share, coincide)


def _timings(mission: Mission) -> Iterator[Schedule | Hazard]:
    constants = mission.model.constant_values
    if mission.flight:
        yield Schedule(0.0, mission.flight)
    for rule in mission.model.rules:
        timing: Exponential | General | Ageing | Immediate | Scheduled | Violation = rule.timing
        if schedule := schedule_of(rule, constants):
            yield schedule
        elif isinstance(timing, Ageing):
            yield from map(Hazard, outermost([substitute(timing.rate, constants)], _reads_only_the_time))


def _reads_only_the_time(node: Expr) -> bool:
    return not names(node) and NOW in walk(node)


def _times(timing: Schedule | Hazard, horizon: float) -> FloatArray:
    if isinstance(timing, Hazard):
        return timing.breakpoints(horizon)
    if math.isinf(timing.period):
        return np.array([timing.first])
    return timing.first + timing.period * np.arange(timing.count_before(horizon) + 2)
