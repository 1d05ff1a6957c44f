"""Keeps the units of a printed block right. Its numbers have lost theirs, while its parameters may still have one."""

from __future__ import annotations

import math
from collections.abc import Mapping

from rmg.base.expressions.arithmetic import ExactFloat, calculate
from rmg.base.expressions.build import apply, number, rewrite
from rmg.base.expressions.text import number_text
from rmg.base.expressions.tree import ARITHMETIC, FUNCTIONS, NOW, Expr, Number, Op, Symbol, walk
from rmg.base.units import ANY_UNIT, COUNT, ELAPSED, Dimension, of_product, of_sum, of_unit
from rmg.compiler.design.dimensions import as_written
from rmg.compiler.design.types import Parameter

_HOUR = Symbol("1 h")


def value_with_unit(parameter: Parameter) -> Expr:
    power = parameter.dimension.power
    if parameter.ages:
        return with_units(parameter.term, power, {}) if parameter.dimension.has_unit else parameter.term
    for unit, in_an_hour in (("h", 1), ("s", 3600)) if power == 1 and 0 <= parameter.value < math.inf else ():
        if not isinstance(value := calculate("*", [parameter.value, in_an_hour]), ExactFloat):
            return Symbol(f"{number_text(value)} {unit}")
    return _times_hours(parameter.number, power)


def with_units(expr: Expr, power: float, parameters: Mapping[str, Parameter]) -> Expr:
    """The same value, in a form that passes for a quantity with this power of time."""
    units = {
        one.name: of_unit(one.dimension.power) if one.dimension.has_unit else ANY_UNIT for one in parameters.values()
    }
    if _fits(expr, power, units):
        return expr
    plain = {name: _times_hours(Symbol(name), -unit.power) for name, unit in units.items()}
    return _times_hours(_without_units(expr, plain), power)


def _without_units(expr: Expr, plain: Mapping[str, Expr]) -> Expr:
    def replace(node: Expr) -> Expr | None:
        match node:
            case Symbol(name):
                return plain.get(name)
            case Op("NOW"):
                return _times_hours(NOW, -1)
            case Op("WEIBULL", (shape, *times)):
                durations = (_times_hours(_without_units(one, plain), 1) for one in times)
                return _times_hours(Op("WEIBULL", (_without_units(shape, plain), *durations)), 1)
        return None

    return rewrite(expr, replace)


def _times_hours(expr: Expr, power: float) -> Expr:
    return Op("*" if power > 0 else "/", (expr, apply("**", _HOUR, number(abs(power))))) if power else expr


def _of_ageing_function(call: Op, first: Dimension, units: Mapping[str, Dimension]) -> Dimension | None:
    match call:
        case Op("SQRT"):
            return first.raised(0.5)
        case Op("**", (_, Number(exponent))) if abs(exponent) < 99 and (first.power or not first.has_unit):
            return first.raised(exponent)
        case Op("EXP" | "LN", (inner,)) if _fits(inner, 0, units):
            return ANY_UNIT
    return None


def _fits(expr: Expr, power: float, units: Mapping[str, Dimension]) -> bool:
    found = _dimension(expr, units)
    return found is not None and as_written(found).agreement_with(of_unit(power)) == "fits"


def _dimension(expr: Expr, units: Mapping[str, Dimension]) -> Dimension | None:
    """The dimension that the printed text would have, or None where the units within it might not agree."""
    if expr == NOW:
        return ELAPSED
    if isinstance(expr, Op) and expr.op == "WEIBULL":
        fitting = (_fits(arg, power, units) for arg, power in zip(expr.args, (0, 1, 1), strict=True))
        return of_unit(-1) if all(fitting) else None
    if not isinstance(expr, Op) or expr.op not in (*ARITHMETIC, *FUNCTIONS):
        return units.get(expr.name, COUNT) if isinstance(expr, Symbol) else COUNT
    parts = [found for arg in expr.args if (found := _dimension(arg, units))]
    if len(parts) < len(expr.args):
        return None
    if not any(part.has_unit for part in parts) and NOW not in walk(expr):
        return COUNT
    if expr.op in ("*", "/"):
        return of_product(expr.op, *parts)
    if expr.op in ("**", "SQRT", "EXP", "LN") and NOW in walk(expr):
        return _of_ageing_function(expr, parts[0], units)
    if expr.op in ("**", "SQRT", "EXP", "LN"):
        return of_unit(0) if not any(part.power for part in parts) else None
    joint = of_sum(parts)
    return joint if all(joint.agreement_with(as_written(part)) == "fits" for part in parts) else None
