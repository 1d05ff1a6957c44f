"""Carries dimensions through arithmetic, and holds a term to the one that its place needs."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple, Protocol, Self

from rmg.base.diagnostics import error
from rmg.base.expressions.tree import ARITHMETIC, COMPARISONS, FUNCTIONS
from rmg.base.units import ANY_UNIT, COUNT, ELAPSED, Agreement, Dimension, of_literal, of_product, of_sum, of_unit
from rmg.compiler.syntax import tree as t

from .namespace import Namespace


class Expected(NamedTuple):
    what: str
    power: int = 0


DURATION, RATE = Expected("a duration", 1), Expected("a rate", -1)
PROBABILITY, WHOLE_NUMBER, _EXPONENT = (
    Expected("a probability"),
    Expected("a whole number"),
    Expected("a plain exponent"),
)
_PLAIN_NUMBER = Expected("a plain number")


class Resolver(Protocol):
    @property
    def namespace(self) -> Namespace: ...

    @property
    def bound(self) -> Mapping[str, object]: ...

    def expand(self, term: t.Term) -> tuple[t.Term, Self]: ...

    def owners(self, reference: t.Reference) -> tuple[list[Namespace], bool]: ...

    def known_value(self, term: t.Term) -> float | None: ...


def dimension(term: t.Term, resolver: Resolver) -> Dimension:
    """The dimension of arithmetic or a comparison whose names are resolved. Checks the units within it on the way."""
    term, resolver = resolver.expand(term)
    match term:
        case t.Quantity():
            return of_literal(term.value) if term.time_power is None else of_unit(term.time_power)
        case t.Reference() if not (term.word and term.word.key in resolver.bound):
            key, owner = term.steps[-1].name.key, next(iter(resolver.owners(term)[0]), resolver.namespace)
            if key in owner.parameters:
                return owner.parameters[key].dimension
            if key in owner.states:
                return COUNT
            return ELAPSED if key == "now" and not owner.numeric_signal(key) else ANY_UNIT
        case t.Call(args=()) if term.op == "NOW":
            return ELAPSED
        case t.Call() if term.op == "WEIBULL":
            for arg, expected in zip(term.args, (_PLAIN_NUMBER, DURATION, DURATION), strict=False):
                check_units(arg, expected, resolver)
            return of_unit(RATE.power)
        case t.Operation() if term.op in (*ARITHMETIC, *COMPARISONS):
            return _of_operation(term, resolver)
        case t.Call() if term.op in FUNCTIONS:
            return _of_operation(term, resolver)
    return COUNT


def _of_operation(term: t.Operation | t.Call, resolver: Resolver) -> Dimension:
    if (op := term.op) in ("EXP", "LN"):
        # The units of LN(a) - LN(b) cancel.
        check_units(term.args[0], _PLAIN_NUMBER, resolver, only_warn=op == "LN")
        return ANY_UNIT
    if op == "**":
        check_units(term.args[1], _EXPONENT, resolver)
        base, exponent = dimension(term.args[0], resolver), resolver.known_value(term.args[1])
        if base.has_unit and not base.power:
            return base
        return base.raised(exponent) if exponent is not None and abs(exponent) < 99 else ANY_UNIT
    parts = [dimension(arg, resolver) for arg in term.args]
    if op in ("*", "/"):
        return of_product(op, *parts)
    if op == "SQRT":
        return parts[0].raised(0.5)
    if op == "-" and isinstance(one := term.args[0], t.Quantity) and (one.value, one.time_power) == (1, None):
        # Nearly always the complement of a probability.
        check_units(term.args[1], PROBABILITY, resolver, only_warn=True)
    joint = of_sum(parts)
    for part in parts:
        if (agreement := joint.agreement_with(as_written(part))) != "fits":
            message = f"this {'adds' if op in '+-' else 'compares'} quantities of different units: {joint} and {part}"
            _complain(agreement, message, "a rate is 1 / duration", term, resolver)
    return joint


def as_written(given: Dimension) -> Dimension:
    """NOW on its own is a duration beyond doubt."""
    return of_unit(DURATION.power) if given is ELAPSED else given


def _fraction_of_a_unit(term: t.Term) -> str | None:
    """`1 / 12 y` is a rate, since a unit binds to the number before it. A month is `1 y / 12`."""
    if not (isinstance(term, t.Operation) and term.op == "/"):
        return None
    above, below = term.args
    if not (isinstance(above, t.Quantity) and above.time_power is None):
        return None
    if not (isinstance(below, t.Quantity) and below.time_power == 1):
        return None
    number = re.sub(r"\s*[^\W\d]+$", "", below.span.text)
    unit = below.span.text.removeprefix(number).strip()
    return f"{above.span.text} {unit} / {number}, or {below.span.text} / {above.span.text}".removesuffix(" / 1")


def check_units(term: t.Term, expected: Expected, resolver: Resolver, *, only_warn: bool = False) -> None:
    given = as_written(dimension(term, resolver))
    if (agreement := given.agreement_with(of_unit(expected.power))) == "fits":
        return
    text = term.span.text if isinstance(term, t.Quantity | t.Reference) else f"({term.span.text})"
    hint = "check its units"
    if expected.power and given.power == -expected.power:
        hint = f"did you mean {_fraction_of_a_unit(term) or f'1 / {text}'}?"
    elif expected == _EXPONENT:
        hint = "a unit binds to the number before it: write 2e3 FIT, or 10**3 * 1 FIT"
    elif expected in (PROBABILITY, _PLAIN_NUMBER) and given.power == RATE.power:
        hint = f"multiply it by the time for which it acts, as in {text} * 500 h"
    message = f"{expected.what} is needed here, and this is {given}"
    _complain("doubtful" if only_warn else agreement, message, hint, term, resolver)


def _complain(agreement: Agreement, message: str, hint: str, term: t.Term, resolver: Resolver) -> None:
    if agreement == "wrong":
        raise error(message, term.span, hint)
    hint = f"if a number without a unit here is a time or a rate, give it its unit; if not, {hint}"
    resolver.namespace.log.warn(f"going by the units that were written, {message}", term.span, hint)
