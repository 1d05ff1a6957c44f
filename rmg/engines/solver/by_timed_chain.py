"""Solves a model with a calendar or ageing by enumeration: of all its states, or of those with the fewest changes."""

from __future__ import annotations

from functools import partial

from rmg.engines.chain.explore import DeathClassifier
from rmg.engines.chain.limits import Limits
from rmg.engines.chain.timed import explore_timed
from rmg.model.types import GlobalModel

from .timed_curve import TimedCurve


def enumerated(
    model: GlobalModel, horizon: float, limits: Limits, classify: DeathClassifier | None = None
) -> TimedCurve:
    explored = partial(explore_timed, model, limits=limits, classify=classify)
    return TimedCurve(explored(horizon), explored)
