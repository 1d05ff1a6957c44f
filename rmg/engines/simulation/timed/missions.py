"""A timed model, with what all its missions share."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import ONE
from rmg.engines.arrays import BoolArray, FloatArray
from rmg.engines.chain.instants import Instants
from rmg.engines.chain.limits import Limits
from rmg.engines.chain.lots import Lots
from rmg.engines.simulation.failure_biasing import FailureBiasing
from rmg.engines.simulation.missions import MissionModel
from rmg.model.types import Rule, Violation

from .biasing import Census, TimedBiasing
from .scores import Scoring
from .timetable import Timetable

# The steps of all the missions of one batch.
_BATCH_STEPS = 1_500_000


class Turn(NamedTuple):
    """The numbers of one actor's rules that are due at the instants of some `kinds`, by their counter or by ""."""

    kinds: BoolArray
    rules: dict[str, list[int]]


@dataclass(frozen=True, eq=False)
class TimedMissions(MissionModel):
    """Without a `scoring`, a mission ends when it fails."""

    scoring: Scoring | None = None
    census: Census = field(default_factory=Census)

    def __getstate__(self) -> dict[str, object]:
        return {**super().__getstate__(), "scoring": self.scoring, "census": self.census}

    @cached_property
    def timetable(self) -> Timetable:
        return Timetable(self.model, self.layout)

    @cached_property
    def lots(self) -> Lots | None:
        for rule in self.model.rules:
            timing: Exponential | General | Ageing | Immediate | Scheduled | Violation = rule.timing
            if isinstance(timing, Immediate):
                return Lots(self.model)
        return None

    @cached_property
    def instants(self) -> Instants:
        return Instants(self.model, self.layout, Limits())

    @cached_property
    def turns(self) -> list[Turn]:
        """In the order in which the actors take them."""
        timetable, rules, turns = self.timetable, self.model.rules, []
        actors: dict[tuple[str, str], list[int]] = {}
        for index, rule in enumerate(rules):
            timing: Exponential | General | Ageing | Immediate | Scheduled | Violation = rule.timing
            if isinstance(timing, Scheduled):
                actors.setdefault((rule.owner, rule.actor), []).extend([index] * (index in timetable.scheduled))
        for own in filter(None, actors.values()):
            due = np.array([timetable.kinds_with(timetable.scheduled[index]) for index in own]).T
            for pattern in np.unique(due[due.any(axis=1)], axis=0):
                by_counter = defaultdict(list)
                for index in np.array(own)[pattern].tolist():
                    by_counter[rules[index].each].append(index)
                turns.append(Turn((due == pattern).all(axis=1), dict(by_counter)))
        return turns

    @property
    def batch_size(self) -> int:
        by_steps = _BATCH_STEPS // (self.census.steps + 1)
        by_phases = 1_000_000 // (len(self.timetable.phases) * len(self.model.rules) + 1)
        return max(100, min(super().batch_size, by_phases, by_steps))

    @property
    def counts_failures(self) -> bool:
        return self.scoring is None

    @property
    def highest_mean(self) -> float:
        return math.inf if self.scoring and self.scoring.per_hour else 1.0

    def share_biases(self) -> list[FailureBiasing]:
        by_share = np.array([_in_no_time(rule) and rule.timing.weight != ONE for rule in self.model.rules], bool)
        if not by_share.any():
            return []
        # Where a rule is likely, the unusual option may be that nothing happens.
        unusual = np.concatenate([by_share & (self._typical <= 0.5), by_share & (self._typical > 0.5)])
        mild, strong = (self.first_bias(np.zeros(len(self.chances)), strength) for strength in (0.5, 3))
        return [strong, *(mild.for_runs_of(unusual, boost) for boost in (0.5, 0.85))]

    @property
    def most_tests(self) -> int:
        timetable = self.timetable
        kinds = map(timetable.kinds_with, set(timetable.scheduled.values()))
        return max((int(one[timetable.calendar.due].sum()) for one in kinds), default=0)

    @property
    def pairs(self) -> int:
        return sum(not (_in_no_time(rule) and rule.timing.weight == ONE) for rule in self.model.rules) ** 2

    def no_bias(self) -> TimedBiasing:
        return TimedBiasing.absent(len(self.model.rules), len(self.timetable.phases), len(self.chances))

    def first_bias(self, rare_options: FloatArray, strength: float) -> TimedBiasing:
        return TimedBiasing.first(
            self.census, len(self.model.rules), len(self.timetable.phases), rare_options, strength
        )


def _in_no_time(rule: Rule) -> bool:
    timing: Exponential | General | Ageing | Immediate | Scheduled | Violation = rule.timing
    return isinstance(timing, Immediate | Scheduled)
