"""Turns the draws before the mission into transitions, for uses that need one start state."""

from __future__ import annotations

import math
from dataclasses import replace

from rmg.base.expressions.build import apply, both, number, product, substitute
from rmg.base.expressions.timing import Exponential
from rmg.base.expressions.tree import ONE, ZERO, Symbol

from .types import Constant, Draw, DrawOption, GlobalModel, Rule, Variable

# The draws take this share of the mission, which is too little to show in any digit.
_SHARE_OF_MISSION = 1e-12


def with_draws_as_rules(model: GlobalModel, *, starts_failed: bool) -> GlobalModel:
    """The draws become very fast rules, first in the list. Until they are made nothing else happens or has failed."""
    if not model.draws and not starts_failed:
        return model
    into_failure = DrawOption("starts failed, which ASSIST's own start state cannot", ONE, ())
    draws = model.draws or (Draw(model.name, (into_failure,)),)
    steps = sum(draw.repeats for draw in draws)
    step, draw_rate = Symbol("draws made"), Symbol("draw rate")
    rules = []
    made = 0
    for draw in draws:
        due = both(apply(">=", step, number(made)), apply("<", step, number(made + draw.repeats)))
        due = due if draw.repeats > 1 else apply("=", step, number(made))
        made += draw.repeats
        for option in draw.options:
            if substitute(option.probability, model.constant_values) != ZERO:
                updates = (*option.updates, (step.name, apply("+", step, ONE)))
                timing = Exponential(product([option.probability, draw_rate]), fast=True)
                rules.append(Rule(draw.owner, option.action, due, updates, timing, failure=option.failure))
    begun = apply("=", step, number(steps))
    rate = 10.0 ** math.ceil(-math.log10(_SHARE_OF_MISSION * (model.time or 1)))
    constant = Constant(draw_rate.name, number(rate), rate, "so fast that the initial draws take no time")
    return replace(
        model,
        constants=(*model.constants, constant),
        variables=(*model.variables, Variable(step.name, 0, steps, 0, step.name, f"the mission begins at {steps}")),
        rules=(*rules, *(replace(rule, guard=both(begun, rule.guard)) for rule in model.rules)),
        deaths={name: both(begun, condition) for name, condition in model.deaths.items()},
        draws=(),
    )
