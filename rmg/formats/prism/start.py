"""Gives a model with initial draws the one start state that Storm's properties need, without delaying it.

Uniformized at a pace L, a chain with generator Q keeps its initial distribution p until the first tick of a Poisson
clock, and then has the distribution p (I + Q / L). So one state can stand for p, if it leaves at rate L for that
distribution: it makes the draws and the first step at once. L need only be the largest exit rate of a drawn state.

That state cannot be failed in part. A failure that is present from the start therefore shows at the first tick, and L
is raised until the chance of no tick in the mission is below the precision of a double.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from rmg.base.diagnostics import error
from rmg.base.expressions.build import apply, both, number, product, rewrite, total
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import ONE, ZERO, Expr, Is, Number, Symbol, Truth
from rmg.engines.chain.states import PackedStates, StateBatch, StateLayout
from rmg.formats.folding import ConstantFolder
from rmg.model.types import Constant, GlobalModel, Rule, Updates, Variable, Violation

DRAWN, PACE, MISSION = Symbol("draws made"), Symbol("draw pace"), Symbol("mission time")
TICKS = 40
MOST_BRANCHES = 5000

# A product of probabilities, each with its power; and a sum of such products, each with its coefficient.
_Monomial = frozenset[tuple[Expr, int]]
_Polynomial = Counter[_Monomial]


def with_first_step(model: GlobalModel) -> tuple[GlobalModel, list[Rule]] | None:
    """The model without draws, and the rules that leave its start state; None if there would be too many.

    The model has the constant MISSION and no <mean, sd> times.
    """
    layout, constants = StateLayout(model), ConstantFolder(model)
    if (drawn := _outcomes(model, layout, constants)) is None:
        return None
    states, chances = drawn
    batch = StateBatch(layout, states)
    dead = np.zeros(len(states), bool)
    for condition in model.deaths.values():
        dead |= batch(condition)
    if dead.any() and not model.time:
        raise error(
            "a CTMC with one start state cannot have failed at time 0 with some probability, as this model has",
            hint="give a mission time above 0",
        )
    steps: list[list[tuple[Rule, Expr, PackedStates]]] = [[] for _ in states]
    branches = len(states)
    for rule in model.rules:
        assert not isinstance(rule.timing, Ageing | Immediate | Scheduled), "removed or refused before"
        timing: Exponential | General | Violation = rule.timing
        if isinstance(timing, Exponential):
            places = np.flatnonzero(batch(rule.guard) & ~dead & (batch(timing.rate) != 0))
            if (branches := branches + len(places)) > MOST_BRANCHES:
                return None
            for place in places.tolist():
                after = layout.after(states[place : place + 1], rule.updates)
                steps[place].append((rule, _in_state(timing.rate, model, layout, batch, place), after))
    exits = [total(rate for _, rate, _ in found) for found in steps]
    waiting, first = apply("=", DRAWN, ZERO), []
    for place, (chance, found, leaving) in enumerate(zip(chances, steps, exits, strict=True)):
        stay = Exponential(product([chance, apply("-", PACE, leaving)]))
        state = _settings(layout, states[place : place + 1])
        first.append(
            Rule(f"Draw {place + 1}", "failed from the start" if dead[place] else "no step", waiting, state, stay)
        )
        for rule, rate, after in found:
            timing = Exponential(product([chance, rate]))
            first.append(Rule(f"Draw {place + 1}", f"then {rule.label}", waiting, _settings(layout, after), timing))
    return _started(model, list(dict.fromkeys(exits)), constants), first


def _started(model: GlobalModel, exits: list[Expr], constants: ConstantFolder) -> GlobalModel:
    fastest = apply("MAX", *exits) if exits[1:] else exits[0]
    pace = total([fastest, apply("/", number(TICKS), MISSION) if model.time else ONE])
    value = constants.valued(pace)
    about = "above the exit rate of every drawn state"
    begun = apply("=", DRAWN, ONE)
    return replace(
        model,
        constants=(
            *model.constants,
            Constant(PACE.name, pace, value.value if isinstance(value, Number) else math.nan, about),
        ),
        variables=(*model.variables, Variable(DRAWN.name, 0, 1, 0, DRAWN.name, "0 in the start state only")),
        rules=tuple(replace(rule, guard=both(begun, rule.guard)) for rule in model.rules),
        deaths={name: both(begun, condition) for name, condition in model.deaths.items()},
        draws=(),
    )


def _outcomes(
    model: GlobalModel, layout: StateLayout, constants: ConstantFolder
) -> tuple[PackedStates, list[Expr]] | None:
    """The states that the draws can give, and their probabilities in terms of the constants."""
    states = layout.start()
    chances: list[_Polynomial] = [Counter({frozenset(): 1})]
    for draw in (one for one in model.draws for _ in range(one.repeats)):
        found: dict[bytes, _Polynomial] = defaultdict(Counter)
        for option in draw.options:
            share = constants.valued(option.probability)
            if isinstance(share, Number) and share.value <= 0:
                continue
            for state, chance in zip(layout.after(states, option.updates), chances, strict=True):
                for monomial, coefficient in chance.items():
                    powers = dict(monomial)
                    powers[option.probability] = powers.get(option.probability, 0) + 1
                    found[state.tobytes()][frozenset(powers.items())] += coefficient
        if sum(map(len, found.values())) > MOST_BRANCHES:
            return None
        states = np.frombuffer(b"".join(found), np.uint64).reshape(len(found), -1).copy()
        chances = list(found.values())
    if max(coefficient for chance in chances for coefficient in chance.values()) > 1e100:
        return None
    listed = dict.fromkeys(option.probability for draw in model.draws for option in draw.options)
    order = {probability: place for place, probability in enumerate(listed)}

    def term(monomial: _Monomial, coefficient: int) -> Expr:
        powers = sorted(monomial, key=lambda entry: order[entry[0]])
        return product([number(coefficient), *(apply("**", base, number(power)) for base, power in powers)])

    return states, [total(term(*entry) for entry in chance.items()) for chance in chances]


def _in_state(expr: Expr, model: GlobalModel, layout: StateLayout, batch: StateBatch, place: int) -> Expr:
    def known(node: Expr) -> Expr | None:
        if isinstance(node, Is | Symbol) and (node.name in layout.fields or node.name in model.definitions):
            value = batch(node)[place]
            return Truth(bool(value)) if isinstance(value, np.bool_) else number(value)
        return None

    return rewrite(expr, known)


def _settings(layout: StateLayout, state: PackedStates) -> Updates:
    values = ((variable, layout.load(state, name)[0]) for name, (variable, *_) in layout.fields.items())
    changed = ((variable.name, number(value)) for variable, value in values if value != variable.start)
    return ((DRAWN.name, ONE), *changed)
