"""How likely a failure mode is in a system with no other failure: its rate, or its probability."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import assert_never

import numpy as np

from rmg.base.expressions.build import apply
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.engines.arrays import BoolArray, FloatArray
from rmg.engines.chain.ageing import HazardTable
from rmg.engines.chain.firing import RuleFault
from rmg.engines.chain.states import StateBatch
from rmg.engines.timeline.hazards import Hazard
from rmg.model.types import Rule, Violation


def weights_in(states: StateBatch, rules: Sequence[Rule], mission: float) -> FloatArray:
    """For each state, the rules' rate or their share. If no state allows any of them, that of the first."""
    enabled = [rule for rule in rules if states(rule.guard).any()]
    found = np.zeros(len(states.states))
    for rule in enabled or rules[:1]:
        where = states(rule.guard) | (not enabled)
        found += np.where(where, _weights(states, rule, where, mission), 0)
    return found


def _weights(states: StateBatch, rule: Rule, where: BoolArray, mission: float) -> FloatArray:
    match timing := rule.timing:
        case Exponential() | Immediate() | Scheduled() | Violation():
            return states(timing.weight)
        case General():
            return states(apply("/", timing.probability, timing.mean))
        case Ageing():
            table, found = HazardTable(), np.zeros(len(where))
            try:
                factors, numbers = table.rates(states, rule, np.flatnonzero(where))
            except RuleFault:
                return found
            means = np.array([*(_mean(hazard, mission) for hazard in table.hazards), 0.0])
            found[where] = factors * means[numbers]
            return found
    assert_never(timing)


@lru_cache(256)
def _mean(hazard: Hazard, mission: float) -> float:
    from rmg.engines.timeline.cumulative import CumulativeHazard

    return float(CumulativeHazard(hazard, mission).at(np.array([mission]))[0]) / mission if mission else 0.0
