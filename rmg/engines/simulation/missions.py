"""What a model allows its missions: the chances of its draws, the rates in a state, and where each rule leads."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import assert_never

import numpy as np

from rmg.base.diagnostics import ModelError, error
from rmg.base.expressions.timing import Exponential, General, number_fault
from rmg.base.expressions.tree import ONE
from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.engines.chain.firing import SHARE_TOLERANCE
from rmg.engines.chain.states import PackedStates, StateBatch, StateLayout
from rmg.model.types import GlobalModel, Rule, Violation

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
        timings: list[Exponential | General | Violation] = [rule.timing for rule in self.model.rules]
        values = [batch(one.mean if isinstance(one, General) else one.weight)[0] for one in timings]
        return np.asarray(np.nan_to_num(np.array(values, float), posinf=0).clip(0))

    @cached_property
    def _general(self) -> BoolArray:
        timings: list[Exponential | General | Violation] = [rule.timing for rule in self.model.rules]
        return np.array([isinstance(timing, General) for timing in timings], bool)

    @property
    def typical_firings(self) -> FloatArray:
        """About how often each exponential rule would fire in a mission, if it stayed enabled; 0 for the others."""
        return np.where(self._general, 0, np.where(self._typical > 0, self._typical * self.model.time, 1))

    @property
    def ranges(self) -> list[int]:
        """The lengths of the ranges of the variables that rules change."""
        changed = {name for rule in self.model.rules for name, _ in rule.updates}
        return [one.high - one.low for one in self.model.variables if one.name in changed]

    @property
    def long_times(self) -> BoolArray:
        return self._general & (self._typical > LONG_SHARE * self.model.time)

    def rates(self, batch: StateBatch, alive: BoolArray) -> tuple[FloatArray, dict[int, FloatArray]]:
        """The rates as [rule, path]; and for each general rule [mean, deviation or share, path]."""
        rates, general = np.zeros((len(self.model.rules), len(alive))), {}
        for index, rule in enumerate(self.model.rules):
            if not len(enabled := np.flatnonzero(batch(rule.guard) & alive)):
                continue
            if isinstance(rule.timing, Violation):
                raise _fault(rule, rule.timing.message)
            parts = np.array([batch.at(part, enabled) for part in rule.timing.parts], float)
            for name, values in zip(rule.timing.part_names, parts, strict=True):
                if fault := number_fault(name, values.min()) or number_fault(name, values.max()):
                    raise _fault(rule, fault)
            match rule.timing:
                case Exponential():
                    (rates[index, enabled],) = parts
                case General():
                    general[index] = np.zeros((3, len(alive)))
                    general[index][:, enabled] = parts
                case _:
                    assert_never(rule.timing)
        shares = np.sum([one[2] for one in general.values()], axis=0)
        if np.any((shares > 0) & (abs(shares - 1) > 10 * SHARE_TOLERANCE)):
            message = "the general exits of a state leave a share to FAST ones, which cannot be simulated"
            raise _fault(self.model.rules[next(iter(general))], message)
        return rates, general

    def after(self, batch: StateBatch, chosen: IndexArray) -> PackedStates:
        after = batch.states.copy()
        for index in np.unique(chosen[chosen >= 0]).tolist():
            rule, rows = self.model.rules[index], np.flatnonzero(chosen == index)
            moved = after[rows]
            for name, expr in rule.updates:
                variable, values = self.layout.fields[name][0], batch.at(expr, rows)
                whole = np.isclose(values, np.round(values), rtol=1e-14, atol=0)
                if (wrong := ~(whole & (values >= variable.low) & (values <= variable.high))).any():
                    raise _fault(rule, variable.out_of_range(float(values[wrong][0])))
                self.layout.store(moved, name, np.round(values))
            after[rows] = moved
        return after


def _fault(rule: Rule, message: str) -> ModelError:
    return error(f"in {rule.owner}, {message}", rule.span, "rmg check or rmg solve may show how this comes about")
