"""A model's reachable states and the transitions between them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rmg.base.diagnostics import Assumption
from rmg.engines.arrays import BoolArray, FloatArray, IndexArray, Int32Array
from rmg.model.types import GlobalModel

from .states import PackedStates, StateLayout


@dataclass(frozen=True, eq=False)
class CensoredHoldingTimes:
    """Lee's form, for each state: its fast holding time is below `limit` with `probability`, and then has `mean`."""

    mean: FloatArray
    limit: FloatArray
    probability: FloatArray


@dataclass(frozen=True, eq=False)
class Chain:
    """A CTMC or semi-Markov chain. Its live states come first, then an absorbing one for each death condition.

    Transition `i` is made by `model.rules[rule[i]]`. Its `weight` is a rate or, for the transitions listed in
    `general`, a probability; `mean` and `deviation` go with that list. Whatever reads a chain takes the rest for
    rates, so a transition of a third kind belongs in a type of its own.

    All states are settled. Where transitions in no time follow one, its `weight` includes the chance of their outcome,
    and `more_assumptions` has what that rests on.

    `skipped_zeros` is false if it is known that no transition was left out for having a rate of 0.

    Only a SURE file gives the next two fields. With `censored`, `mean` and `deviation` are guesses that no bound may
    use. `start_range` holds the least and the most that each initial probability can be, and `start` lies between.
    """

    model: GlobalModel
    layout: StateLayout
    states: PackedStates
    start: FloatArray
    source: Int32Array
    target: Int32Array
    rule: Int32Array
    weight: FloatArray
    general: IndexArray
    mean: FloatArray
    deviation: FloatArray
    censored: CensoredHoldingTimes | None = None
    start_range: tuple[FloatArray, FloatArray] | None = None
    skipped_zeros: bool = True
    more_assumptions: tuple[Assumption, ...] = ()

    @property
    def transitions_by_rule(self) -> list[IndexArray]:
        order = np.argsort(self.rule.astype(np.int16) if len(self.model.rules) < 2**15 else self.rule, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.rule, minlength=len(self.model.rules))))[:-1]

    @property
    def estimated(self) -> bool:
        """Whether what is known of the chain gives an interval rather than one value."""
        return bool(len(self.general)) or self.start_range is not None

    @property
    def n_live(self) -> int:
        return len(self.states)

    @property
    def size(self) -> int:
        return len(self.start)

    @property
    def death_states(self) -> IndexArray:
        return np.arange(self.n_live, self.size)

    @cached_property
    def death_reached(self) -> BoolArray:
        """For each death condition, whether any failure is credited to it."""
        entered = self.start > 0
        entered[self.target] = True
        return entered[self.n_live :]

    @property
    def is_prune(self) -> BoolArray:
        """For each death condition, whether it is one of the model's `prunes`."""
        return np.array([name in self.model.prunes for name in self.model.deaths], bool)

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        assuming = any(rule.assumption for rule in self.model.rules)
        fired = np.flatnonzero(np.bincount(self.rule) if assuming else [])
        relied_on = filter(None, (self.model.rules[index].assumption for index in fired))
        return tuple(dict.fromkeys([*self.model.assumptions, *relied_on, *self.more_assumptions]))
