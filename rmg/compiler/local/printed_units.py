"""Keeps the units of a printed block right. Its numbers have lost theirs, while its parameters may still have one."""

from __future__ import annotations

import math
from collections.abc import Mapping

from rmg.base.expressions.arithmetic import ExactFloat, calculate
from rmg.base.expressions.build import apply, number, substitute
from rmg.base.expressions.text import number_text
from rmg.base.expressions.tree import ARITHMETIC, FUNCTIONS, Expr, Op, Symbol
from rmg.base.units import ANY_UNIT, COUNT, Dimension, of_product, of_sum, of_unit
from rmg.compiler.design.types import Parameter

_HOUR = Symbol("1 h")


def value_with_unit(parameter: Parameter) -> Expr:
    power = parameter.dimension.power
    for unit, in_an_hour in (("h", 1), ("s", 3600)) if power == 1 and 0 <= parameter.value < math.inf else ():
        if not isinstance(value := calculate("*", [parameter.value, in_an_hour]), ExactFloat):
            return Symbol(f"{number_text(value)} {unit}")
    return _times_hours(parameter.number, power)


def with_units(expr: Expr, power: int, parameters: Mapping[str, Parameter]) -> Expr:
    """The same value, in a form that passes for a quantity with this power of time."""
    units = {
        one.name: of_unit(one.dimension.power) if one.dimension.has_unit else ANY_UNIT for one in parameters.values()
    }
    if (found := _dimension(expr, units)) and found.agreement_with(of_unit(power)) == "fits":
        return expr
    plain = {name: _times_hours(Symbol(name), -unit.power) for name, unit in units.items()}
    return _times_hours(substitute(expr, plain), power)


def _times_hours(expr: Expr, power: float) -> Expr:
    return Op("*" if power > 0 else "/", (expr, apply("**", _HOUR, number(abs(power))))) if power else expr


def _dimension(expr: Expr, units: Mapping[str, Dimension]) -> Dimension | None:
    """The dimension that the printed text would have, or None where the units within it might not agree."""
    if not isinstance(expr, Op) or expr.op not in (*ARITHMETIC, *FUNCTIONS):
        return units.get(expr.name, COUNT) if isinstance(expr, Symbol) else COUNT
    parts = [found for arg in expr.args if (found := _dimension(arg, units))]
    if len(parts) < len(expr.args):
        return None
    if not any(part.has_unit for part in parts):
        return COUNT
    if expr.op in ("*", "/"):
        return of_product(expr.op, *parts)
    if expr.op in ("**", "SQRT", "EXP", "LN"):
        return of_unit(0) if not any(part.power for part in parts) else None
    joint = of_sum(parts)
    return joint if all(joint.agreement_with(part) == "fits" for part in parts) else None
