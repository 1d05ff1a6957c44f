"""What happens at one instant of the calendar. All that is due reads the state before it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from rmg.base.diagnostics import Assumption
from rmg.base.expressions.build import apply, total
from rmg.base.expressions.timing import Scheduled
from rmg.base.expressions.tree import ONE
from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.timeline.calendar import Schedule, schedule_of
from rmg.model.types import GlobalModel, Rule

from .firing import SHARE_TOLERANCE, Outcomes, RuleFault, checked_values, spread, states_after
from .limits import Limits
from .states import PackedStates, StateBatch, StateLayout, unique_states

# Up to this many replicas, binomial terms need no logarithms.
_FEW_REPLICAS = 50
_SHARE = Scheduled.part_names[0], Scheduled.limits[0]  # Any other kind is never due.


class Options(NamedTuple):
    """For some states, the chance [rule, state] of each rule and then that of no change; and what each rule changes.

    A change is the bits that flip, or nothing for a rule on counters.
    """

    shares: FloatArray
    flips: list[PackedStates]


# The due rules of one actor, by the counter that they name in `each`, or by "".
Turn = dict[str, list[Rule]]


class Instants:
    """`assumptions` gathers those of the rules that have fired."""

    def __init__(self, model: GlobalModel, layout: StateLayout, limits: Limits) -> None:
        self._layout, self._limits = layout, limits
        constants = model.constant_values
        self._actors: dict[tuple[str, str], list[tuple[Rule, Schedule]]] = defaultdict(list)
        for rule in model.rules:
            if schedule := schedule_of(rule, constants):
                self._actors[rule.owner, rule.actor].append((rule, schedule))
        self.assumptions: dict[Assumption, None] = {}

    def turns(self, due: Collection[Schedule]) -> list[Turn]:
        turns: list[Turn] = []
        for rules in self._actors.values():
            turns.append({})
            for rule in (rule for rule, schedule in rules if schedule in due):
                turns[-1].setdefault(rule.each, []).append(rule)
        return list(filter(None, turns))

    def outcomes(self, states: PackedStates, due: Collection[Schedule]) -> Outcomes:
        """Where each state is once all that is due has happened, and before it settles. Raises `RuleFault`."""
        before = StateBatch(self._layout, states)
        found = Outcomes(np.arange(len(states)), states, np.ones(len(states)))
        for turn in self.turns(due):
            found = self._alone(before, turn[""], found) if "" in turn else self._counted(before, turn, found)
            self._limits.check(0, self._layout.words, len(found.origin))
        return found

    def options(self, before: StateBatch, rules: Sequence[Rule], rows: IndexArray) -> Options:
        """What one block, or one replica on a counter, can do in the states at these rows. Raises `RuleFault`."""
        shares, flips = np.zeros((len(rules) + 1, len(rows))), []
        for place, rule in enumerate(rules):
            enabled = np.flatnonzero(before(rule.guard)[rows])
            shares[place, enabled] = checked_values(before, rule, rows[enabled], rule.timing.weight, *_SHARE)
            flips.append(flip := np.zeros((len(rows), self._layout.words), np.uint64))
            if len(fires := np.flatnonzero(shares[place])) and rule.assumption:
                self.assumptions[rule.assumption] = None
            if not rule.each:
                flip[fires] = states_after(before, rule, rows[fires]) ^ before.states[rows[fires]]
            for other in range(place):
                same = rules[other].updates == rule.updates if rule.each else (flips[other] == flip).all(axis=1)
                shares[place, same & (shares[other] >= 1) & (shares[place] >= 1)] = 0
        shares[-1] = _rest(before, rules, rows, shares[:-1])
        return Options(shares, flips)

    def _alone(self, before: StateBatch, rules: Sequence[Rule], so_far: Outcomes) -> Outcomes:
        shares, flips = self.options(before, rules, np.arange(len(before.states)))
        rows, chosen = np.nonzero(shares.T[so_far.origin])
        origin = so_far.origin[rows]
        states = so_far.states[rows] ^ np.array([*flips, np.zeros_like(flips[0])])[chosen, origin]
        return Outcomes(origin, states, so_far.chance[rows] * shares[chosen, origin])

    def _counted(self, before: StateBatch, turn: Turn, so_far: Outcomes) -> Outcomes:
        """The replicas on each counter spread over the options by a multinomial, drawn as one binomial for each."""
        layout = self._layout
        rows, states, chance = np.arange(len(so_far.origin)), so_far.states, so_far.chance
        for counter, rules in turn.items():
            counted = layout.load(so_far.states, counter).astype(np.intp)
            shares = np.zeros((len(rules) + 1, len(counted)))
            shares[:, counted > 0] = self.options(before, rules, so_far.origin[counted > 0]).shares
            later = np.cumsum(shares[::-1], axis=0)[::-1]
            left = counted[rows]
            for place, rule in enumerate(rules):
                kept, moved, chances = _binomial(left, shares[place, rows], later[place + 1, rows])
                rows, states, chance, left = rows[kept], states[kept], chance[kept] * chances, left[kept] - moved
                for name, _ in rule.updates:
                    layout.store(states, name, layout.load(states, name) + (-moved if name == counter else moved))
                self._limits.check(0, layout.words, len(rows))
        return _merged(Outcomes(so_far.origin[rows], states, chance))


def _rest(before: StateBatch, rules: Sequence[Rule], rows: IndexArray, shares: FloatArray) -> FloatArray:
    """What the shares leave of 1, in exact arithmetic where that is little."""
    rest = 1 - shares.sum(axis=0)
    if len(wrong := np.flatnonzero(rest < -SHARE_TOLERANCE)):
        rule = rules[np.flatnonzero(shares[:, wrong[0]])[-1]]
        message = f"the shares of the transitions that are due together add up to {1 - rest[wrong[0]]:.12g}, over 1"
        hint = "lower the shares, make the guards exclude each other, or move one in time with FROM"
        raise RuleFault(message, rule, int(rows[wrong[0]]), hint)
    little = np.flatnonzero(rest < 1e-3)
    patterns, pattern_of = np.unique(shares[:, little].T > 0, axis=0, return_inverse=True)
    for place, pattern in enumerate(patterns):
        alike = little[pattern_of.ravel() == place]
        taken = total(rule.timing.weight for rule in compress(rules, pattern))
        rest[alike] = before.at(apply("-", ONE, taken), rows[alike])
    return np.asarray(np.maximum(rest, 0))


def _binomial(trials: IndexArray, yes: FloatArray, no: FloatArray) -> tuple[IndexArray, IndexArray, FloatArray]:
    """For odds of `yes` to `no`, each number of successes that can come: its place among the trials, it, its chance."""
    places, successes = spread(np.where((yes > 0) & (no > 0), trials + 1, 1))
    trials, yes, no = trials[places], yes[places], no[places]
    successes = np.where((yes > 0) & (no == 0), trials, successes)
    chances, open_ = np.ones(len(places)), np.flatnonzero((yes > 0) & (no > 0))
    for count in np.unique(trials[open_]).tolist():
        at = open_[trials[open_] == count]
        hits, hit, miss = successes[at], yes[at] / (yes[at] + no[at]), no[at] / (yes[at] + no[at])
        if count <= _FEW_REPLICAS:
            chances[at] = _ways(count)[hits] * hit**hits * miss ** (count - hits)
        else:
            chances[at] = np.exp(_ways(count)[hits] + hits * np.log(hit) + (count - hits) * np.log(miss))
    return places[chances > 0], successes[chances > 0], chances[chances > 0]


@cache
def _ways(count: int) -> FloatArray:
    """The binomial coefficients; their logarithms for many replicas."""
    ways = [1]
    for taken in range(count):
        ways.append(ways[-1] * (count - taken) // (taken + 1))
    return np.array(ways if count <= _FEW_REPLICAS else list(map(math.log, ways)), float)


def _merged(found: Outcomes) -> Outcomes:
    unique, places = unique_states(np.column_stack([found.origin.astype(np.uint64), found.states]))
    chance = np.bincount(places, found.chance).astype(float)
    return Outcomes(unique[:, 0].astype(np.intp), np.ascontiguousarray(unique[:, 1:]), chance)
