"""What a CTMC in the PRISM language cannot say exactly, and what stands for it on request."""

from __future__ import annotations

from dataclasses import replace

from rmg.base.diagnostics import ModelError, error, listing
from rmg.base.expressions.build import apply, count, number, product, total
from rmg.base.expressions.timing import Exponential, General
from rmg.base.expressions.tree import Symbol
from rmg.formats.folding import ConstantFolder
from rmg.model.draws import with_draws_as_rules
from rmg.model.instance_paths import fold_indices
from rmg.model.types import Constant, GlobalModel, Rule

from .start import MISSION, MOST_BRANCHES

_HOLDING = Symbol("mean holding time")
# The share of the mission that slow draws take. Storm's work grows as its inverse.
_DELAY = 1e-4


def refusal_of_general(rule: Rule) -> ModelError:
    return error(
        f"a CTMC has exponential times only, and {rule.owner} has a <mean, sd> time",
        rule.span,
        "--approximate takes it as exponential with the same mean; a .mod file for SURE keeps the deviation",
    )


def with_exponential_times(model: GlobalModel) -> tuple[GlobalModel, str]:
    """Keeps each state's mean holding time and the probability of each way out. Leaves any other kind as it is."""
    general = [(rule, rule.timing) for rule in model.rules if isinstance(rule.timing, General)]
    constants = ConstantFolder(model)
    definitions = dict(model.definitions)
    alike = len({constants.valued(timing.mean) for _, timing in general}) == 1
    if not alike:
        shares = (product([count([rule.guard]), timing.probability, timing.mean]) for rule, timing in general)
        definitions[_HOLDING.name] = total(shares)

    def exponential(rule: Rule) -> Rule:
        if not isinstance(timing := rule.timing, General):
            return rule
        rate = apply("/", timing.probability, timing.mean if alike else _HOLDING)
        return replace(rule, action=f"{rule.action}, taken as exponential", timing=Exponential(rate, fast=True))

    statement = (
        f"the <mean, sd> times of {listing(fold_indices(rule.owner for rule, _ in general), most=3)} are taken as "
        "exponential, with the same mean holding times and branch probabilities; the result may be too high or too low"
    )
    return replace(model, definitions=definitions, rules=tuple(map(exponential, model.rules))), statement


def refusal_of_draws(model: GlobalModel) -> ModelError:
    return error(
        f"the initial draws of {listing(fold_indices(draw.owner for draw in model.draws), most=3)} have too many "
        f"outcomes to be written exactly: the start state would need over {MOST_BRANCHES:,} commands",
        hint="--approximate makes them one after another, in a short time before the mission",
    )


def with_slow_draws(model: GlobalModel) -> tuple[GlobalModel, str]:
    if not model.time:
        raise error("the initial draws cannot be approximated in a mission of no length", hint="give a time above 0")
    steps = sum(draw.repeats for draw in model.draws)
    drawn = with_draws_as_rules(model, starts_failed=False)
    *constants, fastest = drawn.constants
    formula = apply("/", number(round(steps / _DELAY)), MISSION)
    pace = Constant(fastest.name, formula, steps / _DELAY / model.time, "a higher rate is closer, and slower to solve")
    statement = (
        f"the initial draws are made by fast transitions, which take {_DELAY:.2%} of the mission on average; "
        "the result is too low, being that of a mission shorter by this delay"
    )
    return replace(drawn, constants=(*constants, pace)), statement
