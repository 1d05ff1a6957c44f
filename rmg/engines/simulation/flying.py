"""Picks the way to fly a model's missions."""

from __future__ import annotations

from numpy.random import Generator

from .batch import Batch
from .missions import MissionModel
from .mixture import Mixture
from .sampling import MissionBatch
from .timed.flights import TimedBatch
from .timed.missions import TimedMissions


def fly(
    missions: MissionModel,
    random: Generator,
    mixture: Mixture | None,
    size: int,
    *,
    logged: bool = False,
    recorded: bool = False,
) -> Batch:
    kind = TimedBatch if isinstance(missions, TimedMissions) else MissionBatch
    return kind(missions, random, mixture, size, logged=logged, recorded=recorded)
