"""The format's built-in distributions, and the ways out of a state for which one of them is exact."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rmg.base.diagnostics import ModelError, error
from rmg.base.expressions.build import apply, number, product, total
from rmg.base.expressions.timing import Scheduled
from rmg.base.expressions.tree import NOW, ONE, ZERO, Expr, Number, Op, operands, walk
from rmg.engines.timeline.calendar import SAME_INSTANT, Schedule
from rmg.formats.folding import ConstantFolder
from rmg.model.features import feature_name

from .parts import Move, Part, State

# rmg's result at a time is that before the tests due then. Without this, the tool's rounding would decide.
JUST_BEFORE = Op("*", (number(1 - SAME_INSTANT), NOW))


class Law(NamedTuple):
    """An element with its arguments, in which NOW is the mission time. With an `exposure` x, it is 1 - exp(-x)."""

    element: str
    arguments: tuple[Expr, ...]
    exposure: Expr | None = None


class Departure(NamedTuple):
    """By the `law`, a part is away from a state. It is then at one of the `places`, in proportion to their weights.

    A place of several states does not tell which of them.
    """

    law: Law
    places: Mapping[tuple[State, ...], Expr]


def departure(state: State, exits: Mapping[State, Sequence[Move]], constants: ConstantFolder) -> Departure | None:
    """For a part that starts in a state with exits. None if no built-in distribution is exact."""
    if any(move.is_on_a_date for move in exits[state]):
        return None
    rates: dict[State, Expr] = {}
    for move in exits[state]:
        rates[move.target] = total([rates.get(move.target, ZERO), move.timing.weight])
    ages = NOW in walk(*rates.values())
    if exits.keys().isdisjoint(rates):
        return _by_ageing(rates, constants) if ages else _by_constant_rates(rates)
    return None if ages else _until_tested(state, rates, exits, constants)


def refusal_of_law(part: Part) -> ModelError:
    """For a part with a calendar or ageing that has no `departure`."""
    move = next(move for move in part.moves if not move.is_constant)
    fitting = (
        "periodic-test is for a block whose failures have constant rates and are all found by one test, for certain"
        if any(one.is_on_a_date for one in part.moves)
        else "Weibull is for a block that fails once, by WEIBULL of NOW or NOW + age, in modes that age alike"
    )
    return error(
        f"a fault tree cannot take {feature_name(move.timing)} as {part.name} has it; {fitting}",
        move.rule.span,
        "--approximate writes its events as numbers for this mission time; rmg solve takes the model as it is",
    )


def exposure_since_test(law: Law, constants: ConstantFolder, time: float) -> float:
    """The failure rate of a periodic test, times the time since the last test."""
    values = [value.value for value in map(constants.valued, law.arguments) if isinstance(value, Number)]
    rate, *_, period, first = values
    done = Schedule(first, period).count_before(time)
    return rate * (time - (first + (done - 1) * period if done else 0))


def _by_constant_rates(rates: Mapping[State, Expr]) -> Departure:
    rate = total(rates.values())
    return Departure(Law("exponential", (rate, NOW), Op("*", (rate, NOW))), _apart(rates))


def _apart(weights: Mapping[State, Expr]) -> dict[tuple[State, ...], Expr]:
    return {(state,): weight for state, weight in weights.items()}


def _until_tested(
    start: State, rates: Mapping[State, Expr], exits: Mapping[State, Sequence[Move]], constants: ConstantFolder
) -> Departure | None:
    """One test finds every failure for certain. It restores the part, or begins the repair of its only failure.

    Any other kind of way back gives None.
    """
    tests = [exits.get(state, ()) for state in rates]
    if any(len(found) != 1 for found in tests):
        return None
    test, rate = tests[0][0], total(rates.values())
    if any((found[0].timing, found[0].target) != (test.timing, test.target) for found in tests):
        return None
    if not isinstance(timing := test.timing, Scheduled) or not timing.period or constants.valued(timing.share) != ONE:
        return None
    dates = timing.period, timing.first, JUST_BEFORE
    if test.target == start:
        return Departure(Law("periodic-test", (rate, *dates)), _apart(rates))
    match exits.get(test.target):
        case [repair] if len(rates) == 1 and repair.target == start and repair.is_constant:
            law = Law("periodic-test", (rate, repair.timing.weight, *dates))
            return Departure(law, {(test.source, test.target): ONE})
    return None


def _by_ageing(rates: Mapping[State, Expr], constants: ConstantFolder) -> Departure | None:
    """Several ways out need the same hazard, but for a factor. Otherwise their shares change with time."""
    terms = {state: [_factored(term) for term in operands(rate, "+")] for state, rate in rates.items()}
    listed = [(factor, hazard) for own in terms.values() for factor, hazard in own if constants.valued(factor) != ZERO]
    listed = [(factor, hazard) for factor, hazard in listed if constants.valued(hazard) != ZERO]
    hazards = {hazard for _, hazard in listed}
    integrals = {hazard: found for hazard in hazards if (found := _integral(hazard, constants))}
    if len(integrals) < len(hazards) or not all(_is_positive(factor, constants) for factor, _ in listed):
        return None
    if len(hazards) > 1 and len(rates) > 1:
        return None
    exposure = total(product([factor, integrals[hazard]]) for factor, hazard in listed)
    law = Law("exponential", (exposure, ONE), exposure)
    match list(hazards):
        case [Op("WEIBULL", (shape, scale, age))] if age == NOW:
            if (factor := total(factor for factor, _ in listed)) != ONE:
                scale = apply("/", scale, apply("**", factor, apply("/", ONE, shape)))
            law = Law("Weibull", (scale, shape, ZERO, NOW), exposure)
    weights = {state: total(factor for factor, hazard in own if hazard in hazards) for state, own in terms.items()}
    return Departure(law, _apart(weights))


def _factored(term: Expr) -> tuple[Expr, Expr]:
    """The constant factor, and what reads NOW."""
    if isinstance(term, Op) and term.op == "/" and NOW not in walk(term.args[1]):
        factor, hazard = _factored(term.args[0])
        return apply("/", factor, term.args[1]), hazard
    ageing = [one for one in operands(term, "*") if NOW in walk(one)]
    return product(one for one in operands(term, "*") if one not in ageing), product(ageing)


def _integral(hazard: Expr, constants: ConstantFolder) -> Expr | None:
    """From 0 to NOW, of 1 or of a Weibull hazard whose age keeps pace with the time."""
    match hazard:
        case Op("WEIBULL", (shape, scale, age)) if operands(age, "+").count(NOW) == 1:
            used = total(term for term in operands(age, "+") if term != NOW)
            is_new = constants.valued(used) == ZERO
            if all(_is_positive(one, constants) for one in (shape, scale, ONE if is_new else used)):
                so_far, before = (apply("**", apply("/", one, scale), shape) for one in (age, used))
                return so_far if used == ZERO else apply("-", so_far, before)
    return NOW if hazard == ONE else None


def _is_positive(expr: Expr, constants: ConstantFolder) -> bool:
    return isinstance(value := constants.valued(expr), Number) and 0 < value.value < math.inf
