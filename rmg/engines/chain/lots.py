"""One step in no time: a lot among the actors that can take one, and then a choice by the winner's shares."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, groupby
from typing import NamedTuple

import numpy as np

from rmg.base.expressions.timing import Immediate
from rmg.base.expressions.tree import names
from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.model.types import GlobalModel, Rule

from .firing import SHARE_TOLERANCE, RuleFault, checked_values, states_after
from .states import PackedStates, StateBatch


class Steps(NamedTuple):
    """Each leads from the state at `row` to `after`. Its `actor` wins by the chance `lot`, and picks it by `share`."""

    row: IndexArray
    rule: IndexArray
    actor: IndexArray
    after: PackedStates
    lot: FloatArray
    share: FloatArray


class _Actor(NamedTuple):
    number: int
    rules: list[tuple[int, Rule, Immediate]]  # Any other kind takes time, and has no actor.


class Lots:
    """Actors that neither read nor change what the others change give the same in any order, so they draw no lot."""

    def __init__(self, model: GlobalModel) -> None:
        """Any other kind of transition is left to the caller."""
        rules: dict[tuple[str, int, str, str], list[tuple[int, Rule, Immediate]]] = defaultdict(list)
        immediate = [(i, rule, rule.timing) for i, rule in enumerate(model.rules) if isinstance(rule.timing, Immediate)]
        circle_of = _circles(model, [rule for _, rule, _ in immediate])
        for index, rule, timing in immediate:
            rules[circle_of[_actor_key(rule)], -timing.priority, rule.owner, rule.actor].append((index, rule, timing))
        numbers = count()
        self._rounds = [
            [_Actor(next(numbers), rules[key]) for key in keys] for _, keys in groupby(sorted(rules), lambda k: k[:2])
        ]

    def steps(self, batch: StateBatch) -> Steps:
        """The steps that can come next. A state that has none is settled. Raises `RuleFault`."""
        none = np.empty(0, np.intp)
        found = [Steps(none, none, none, batch.states[:0], np.empty(0), np.empty(0))]
        undecided = np.ones(len(batch.states), bool)
        for actors in self._rounds:
            claims = np.zeros(len(batch.states))
            steps = [one for actor in actors for one in _steps_of(actor, batch, undecided, claims)]
            found += [one._replace(lot=one.lot / claims[one.row]) for one in steps]
            undecided &= claims == 0
        return Steps._make(map(np.concatenate, zip(*found, strict=True)))


def _steps_of(actor: _Actor, batch: StateBatch, undecided: BoolArray, claims: FloatArray) -> Iterator[Steps]:
    """Its steps, with its claimants for the lot. Those are also added to `claims`."""
    enabled = [(*one, rows) for one in actor.rules if len(rows := np.flatnonzero(batch(one[1].guard) & undecided))]
    if not enabled:
        return
    total, own = np.zeros(len(undecided)), np.zeros(len(undecided))
    would_change, steps = np.zeros(len(undecided), bool), []
    for index, rule, timing, rows in enabled:
        shares = checked_values(batch, rule, rows, timing.share, timing.part_names[0], timing.limits[0])
        total[rows] += shares
        if len(never := rows[shares == 0]):
            before = batch.states[never]
            would_change[never] |= (batch.layout.after(before, rule.updates) != before).any(axis=1)
        after = states_after(batch, rule, rows := rows[shares > 0])
        changing = rows[(after != batch.states[rows]).any(axis=1)]
        would_change[changing], own[changing] = True, batch.at(timing.claimants, changing)
        steps.append((index, rows, after, shares[shares > 0]))
    if len(wrong := np.flatnonzero(would_change & (abs(total - 1) > SHARE_TOLERANCE))):
        rule = next(rule for _, rule, _, rows in enabled if wrong[0] in rows)
        message = f"the shares of the enabled AT ONCE transitions add up to {total[wrong[0]]:.12g}, not 1"
        hint = "give each its share, as in WITH c and WITH 1 - c, or make their guards exclude each other"
        raise RuleFault(message, rule, int(wrong[0]), hint)
    claims += own
    for index, rows, after, shares in steps:
        kept = own[rows] > 0
        rule_numbers, actors = (np.full(kept.sum(), one) for one in (index, actor.number))
        yield Steps(rows[kept], rule_numbers, actors, after[kept], own[rows[kept]], (shares / total[rows])[kept])


def order_of_actors(model: GlobalModel) -> dict[tuple[str, str], int]:
    """For each owner and actor, its turn in settling. Those of one turn draw lots. Any other kind of rule has none."""
    rules = [(rule, rule.timing) for rule in model.rules if isinstance(rule.timing, Immediate)]
    circle_of = _circles(model, [rule for rule, _ in rules])
    keys = {(rule.owner, rule.actor): (circle_of[_actor_key(rule)], -timing.priority) for rule, timing in rules}
    turns = {key: turn for turn, key in enumerate(sorted(set(keys.values())))}
    return {actor: turns[key] for actor, key in keys.items()}


def _actor_key(rule: Rule) -> str:
    return f"{rule.owner}\n{rule.actor}"


def _circles(model: GlobalModel, rules: Sequence[Rule]) -> dict[str, str]:
    """For each actor, a name that it shares with all those whose steps can bear on its own."""
    parents = {name: name for rule in rules for name in (_actor_key(rule), *dict(rule.updates))}

    def root(name: str) -> str:
        while parents[name] != name:
            parents[name] = parents[parents[name]]
            name = parents[name]
        return name

    changing = set(parents)
    for name, condition in model.definitions.items():
        if changing.intersection(names(condition)):
            changing.add(name)
    for rule in rules:
        waiting = [*names(*rule.expressions), *dict(rule.updates)]
        for name in filter(changing.__contains__, waiting):
            if name not in parents:
                parents[name] = name
                waiting += names(model.definitions[name])
            parents[root(name)] = root(_actor_key(rule))
    return {key: root(key) for key in map(_actor_key, rules)}
