"""What a model allows its missions: the chances of its draws, and the sizes of its rates and times."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import assert_never

import numpy as np

from rmg.base.expressions.build import number, with_time
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled, Timing
from rmg.base.expressions.tree import ONE, Expr
from rmg.engines.arrays import BoolArray, FloatArray
from rmg.engines.chain.states import StateBatch, StateLayout
from rmg.model.types import GlobalModel, Violation

from .failure_biasing import FailureBiasing
from .mixture import Proposal

# A state is fast if its fastest exit comes this often in a mission; exits this many times slower are rare there.
FAST_RATIO = 10
RARE_CHANCE = 0.02
# As a share of the mission, the least mean of a general time whose early end can matter.
LONG_SHARE = 1e-3
_MAX_UNUSUAL = 0.97


@dataclass(frozen=True, eq=False)
class MissionModel:
    model: GlobalModel
    distribution: str

    def __getstate__(self) -> dict[str, object]:
        return {"model": self.model, "distribution": self.distribution}

    @cached_property
    def layout(self) -> StateLayout:
        return StateLayout(self.model)

    @property
    def batch_size(self) -> int:
        size = 4 * len(self.model.rules) + len(self.model.definitions) + len(self.model.variables)
        return max(100, min(10_000, 4_000_000 // (size + 1)))

    @property
    def counts_failures(self) -> bool:
        """Whether a mission scores 1 if it fails, and else 0."""
        return True

    @property
    def highest_mean(self) -> float:
        return 1.0

    def share_biases(self) -> list[FailureBiasing]:
        """Where to search from, if transitions in no time or on the calendar leave anything to chance."""
        return []

    @property
    def most_tests(self) -> int:
        """How often the busiest schedule falls due."""
        return 0

    @property
    def pairs(self) -> int:
        """How many pairs of transitions may fail the system."""
        return len(self.model.rules) ** 2

    def no_bias(self) -> FailureBiasing:
        return FailureBiasing.none(len(self.model.rules), len(self.chances))

    def first_bias(self, rare_options: FloatArray, strength: float) -> FailureBiasing:
        return FailureBiasing.initial(len(self.model.rules), rare_options, strength)

    @cached_property
    def option_slices(self) -> list[slice]:
        """Where the options of each draw lie among those of all."""
        ends = accumulate((len(draw.options) for draw in self.model.draws), initial=0)
        return [slice(*pair) for pair in pairwise(ends)]

    @cached_property
    def chances(self) -> FloatArray:
        batch = StateBatch(self.layout, self.layout.start())
        options = (option for draw in self.model.draws for option in draw.options)
        return np.array([max(0, batch(option.probability)[0]) for option in options], float)

    @cached_property
    def unusual(self) -> BoolArray:
        """The options that can be drawn, but for the likeliest of each draw."""
        found = self.chances > 0
        found[[places.start + np.argmax(self.chances[places]) for places in self.option_slices]] = False
        return found

    @property
    def rare_options(self) -> FloatArray:
        return np.asarray((self.chances > 0) & (self.chances < RARE_CHANCE), float)

    def draw_factors_for(self, chance: float) -> FloatArray:
        """The factors that give the unusual options of each draw at least this chance, in equal parts."""
        parts = np.ones(len(self.chances))
        for places in self.option_slices:
            parts[places] = max(1, self.unusual[places].sum())
        return np.where(self.unusual, np.maximum(1, chance / parts / np.maximum(self.chances, 1e-300)), 1)

    def biased_chances(self, proposal: Proposal) -> FloatArray:
        biased = self.chances * proposal.tilt.draw_factors
        for draw, places in zip(self.model.draws, self.option_slices, strict=True):
            own, unusual = biased[places], self.unusual[places]
            own *= min(1, _MAX_UNUSUAL / max(own[unusual].sum(), 1e-300))
            own[np.argmax(self.chances[places])] = 1 - own[unusual].sum()
            own += proposal.bias.draw_boosts[places] / draw.repeats
            own /= own.sum()
        return biased

    @cached_property
    def _typical(self) -> FloatArray:
        """Each rule's rate or mean at the start, enabled or not, but with 1 for each 0, as many rates are counts."""
        ones = tuple((one.name, ONE) for one in self.model.variables if not one.start and not one.labels)
        batch = StateBatch(self.layout, self.layout.after(self.layout.start(), ones))
        values = [batch(_size(rule.timing, self.model.time))[0] for rule in self.model.rules]
        return np.asarray(np.nan_to_num(np.array(values, float), posinf=0).clip(0))

    @cached_property
    def _general(self) -> BoolArray:
        """The time of any other kind of transition is not tilted."""
        return np.array([isinstance(rule.timing, General) for rule in self.model.rules], bool)

    @property
    def typical_firings(self) -> FloatArray:
        """About how often each rule with a rate would fire in a mission, if it stayed enabled; 0 for any other kind."""
        has_rate = [isinstance(rule.timing, Exponential | Ageing | Violation) for rule in self.model.rules]
        return np.where(has_rate, np.where(self._typical > 0, self._typical * self.model.time, 1), 0)

    @property
    def ranges(self) -> list[int]:
        """The lengths of the ranges of the variables that rules change."""
        changed = {name for rule in self.model.rules for name, _ in rule.updates}
        return [one.high - one.low for one in self.model.variables if one.name in changed]

    @property
    def long_times(self) -> BoolArray:
        return self._general & (self._typical > LONG_SHARE * self.model.time)


def _size(timing: Timing | Violation, mission: float) -> Expr:
    match timing:
        case General():
            return timing.mean
        case Ageing():
            # At a time that is unlikely to be one at which an age starts again.
            return with_time(timing.rate, number(0.6180339 * mission))
        case Exponential() | Immediate() | Scheduled() | Violation():
            return timing.weight
    assert_never(timing)
