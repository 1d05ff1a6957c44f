"""Joins each timed rule with the transitions in no time that follow it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import assert_never

import numpy as np

from rmg.base.diagnostics import Assumption, listing
from rmg.base.expressions.bdd_space import Region
from rmg.base.expressions.build import apply, both, negate, nonzero, product
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import ONE, Expr, Symbol, names_through
from rmg.engines.chain.states import StateBatch
from rmg.engines.chain.types import Chain
from rmg.model.instance_paths import fold_indices
from rmg.model.types import GlobalModel, Rule, Updates, Variable, Violation

from .cases import Case, StateSpace, by_cases, condition_for
from .chances import CERTAIN
from .changes import differs
from .limits import MOST_RULES, TooIntricate
from .start import with_start_settled
from .steps import Actor, Fault, Outcome, Steps

_REPEAT = Variable("settled repeat", 0, 1, 0, "settled repeat", "flips when a <mean, sd> transition is undone at once")
_MOST_LISTED = 5000
_BY_LOT = "of the blocks that can act AT ONCE, one goes first by lot, each as likely as the next; the order may matter"


def settled_model(model: GlobalModel, chain: Chain | None) -> GlobalModel:
    """The same process, without its unsettled states. The model has no calendar. Raises `TooIntricate`.

    `chain` is the explored model, if it was small enough. The result then holds only in that chain's states. Without
    it, each fault that the ranges of the variables allow becomes a `Violation`.
    """
    immediate: list[tuple[Rule, Immediate]] = []
    others: list[tuple[Rule, Exponential | General | Ageing | Violation]] = []
    for rule in model.rules:
        match timing := rule.timing:
            case Immediate():
                immediate.append((rule, timing))
            case Exponential() | General() | Ageing() | Violation():
                others.append((rule, timing))
            case Scheduled():
                raise AssertionError("the calendar was refused before")
            case _:
                assert_never(timing)
    if not immediate:
        return model
    if chain and len(chain.source):
        _, outcomes = np.unique(chain.source.astype(np.int64) * len(model.rules) + chain.rule, return_counts=True)
        if outcomes.max() > MOST_RULES:
            raise TooIntricate(f"{MOST_RULES:,} rules", immediate[0][0].span)
    steps = Steps(model, immediate)
    joiner = _Joiner(StateSpace(model, steps.hindsight.definitions), steps, chain)
    rules = tuple(joined for rule, timing in others for joined in joiner.rules(rule, timing))
    started = with_start_settled(model, steps)
    flips = any(_REPEAT.name in dict(rule.updates) for rule in rules)
    started = replace(started, rules=rules, definitions={}, variables=(*started.variables, *[_REPEAT] * flips))
    read = names_through(steps.hindsight.definitions, started.expressions)
    read = names_through({one.name: one.formula for one in steps.chances.constants}, map(Symbol, read))
    lot = [Assumption(listing(fold_indices(steps.rivals), most=6), _BY_LOT, "proposed")] if steps.rivals else []
    return replace(
        started,
        constants=(*model.constants, *(one for one in steps.chances.constants if one.name in read)),
        definitions={name: condition for name, condition in steps.hindsight.definitions.items() if name in read},
        assumptions=chain.assumptions if chain else (*model.possible_assumptions, *lot),
    )


class _Joiner:
    def __init__(self, space: StateSpace, steps: Steps, chain: Chain | None) -> None:
        self._space, self._steps, self._checked = space, steps, chain is not None
        self._reached = chain and StateBatch(chain.layout, chain.states)
        self._made = 0

    def _possible(self, rule: Rule, actors: Sequence[Actor]) -> Region:
        """Holds every state in which the rule can fire. The fewer others it holds, the fewer cases there are."""
        space, read = self._space, set[str]().union(*(actor.reads for actor in actors))
        if reached := self._reached:
            names, enabled = [name for name in space.variables if name in read], reached.states[reached(rule.guard)]
            rows = np.unique(np.column_stack([reached.layout.load(enabled, name) for name in names]), axis=0)
            if len(rows) <= _MOST_LISTED:
                return space.region(rule.guard) & space.with_values(names, rows.tolist())
        # Time passes only in settled states.
        always = [*(negate(actor.acts) for actor in actors), *space.counter_sums(read)]
        return space.bdd.intersection(map(space.region, [rule.guard, *always]))

    def rules(self, rule: Rule, timing: Exponential | General | Ageing | Violation) -> Iterator[Rule]:
        """One for each way in which the rule can end, enabled in the cases that give it the same chance."""
        space = self._space
        if not (actors := self._steps.stirred_by(dict(rule.updates))) or isinstance(timing, Violation):
            yield rule
            return
        possible = self._possible(rule, actors)
        ends: dict[tuple[Updates, Expr], list[Case]] = defaultdict(list)
        ways: dict[Updates, tuple[str, ...]] = {}
        faults: dict[str, list[Case]] = defaultdict(list)
        for case, found in by_cases(space, possible, lambda case: self._outcomes(case, rule, actors)):
            if isinstance(found, str):
                faults[found].append(case)
                possible &= ~case.region if self._checked else possible
                continue
            for change, chance, way in found:
                ends[change, chance].append(case)
                ways.setdefault(change, way)
            if self._made + len(ends) > MOST_RULES:
                raise TooIntricate(f"{MOST_RULES:,} rules", actors[0].rules[0][0].span)
        self._made += len(ends)

        @cache
        def guard(*cases: Case) -> Expr:
            others = possible & ~space.bdd.union(case.region for case in cases)
            return both(rule.guard, condition_for(space, cases, others))

        for (change, chance), cases in ends.items():
            action = f"{rule.action}, then at once {listing(ways[change], most=4)}" if ways[change] else rule.action
            joined = replace(rule, action=action, guard=guard(*cases), updates=change, timing=_scaled(timing, chance))
            if change:
                yield joined
            elif isinstance(timing, General):
                # Its time starts again, and neither SURE nor ASSIST has a move to the same state.
                yield replace(joined, updates=((_REPEAT.name, apply("-", ONE, Symbol(_REPEAT.name))),))
        for message, cases in () if self._checked else faults.items():
            broken = both(guard(*cases), nonzero(timing.weight))
            yield replace(rule, guard=broken, updates=(), timing=Violation(message))

    def _outcomes(self, case: Case, rule: Rule, actors: Sequence[Actor]) -> list[Outcome] | str:
        """Or what is wrong in this case. An outcome that changes nothing has no updates."""
        try:
            start = {self._steps.then(case, (), rule.updates): CERTAIN}
            found = self._steps.settle(case, start, actors, settled_before=True)
        except Fault as fault:
            return str(fault)
        merged: dict[Updates, Outcome] = {}
        for one in found:
            change = one.change if case.holds(differs(one.change)) else ()
            chance = apply("+", merged[change].chance, one.chance) if change in merged else one.chance
            merged[change] = Outcome(change, chance, one.steps)
        return list(merged.values())


def _scaled(timing: Exponential | General | Ageing, chance: Expr) -> Exponential | General | Ageing:
    if isinstance(timing, General):
        return replace(timing, probability=product([timing.probability, chance]))
    return timing.map(lambda rate: product([rate, chance]))
