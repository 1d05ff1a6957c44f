"""Tries to prove, without exploring, that every live state has a way out."""

from __future__ import annotations

from collections.abc import Mapping

from rmg.base.expressions.tree import Expr, Op, Symbol

from .intervals import Interval, Intervals

# How many terms the proof may evaluate.
_MOST_WORK = 40_000


def never_holds(condition: Expr, box: Mapping[str, Interval], definitions: Mapping[str, Expr]) -> bool:
    """Halves the ranges of the variables until each part decides it. False also if that takes too long."""
    parts, work = [dict(box)], 0
    while parts and work < _MOST_WORK:
        part = parts.pop()
        intervals = Intervals(part, definitions)
        # In order, so that a long chain of definitions is no deep recursion.
        for name in definitions:
            intervals(Symbol(name))
        least, most = intervals(condition)
        work += intervals.work
        if most:
            if least or (variable := _undecided(condition, intervals, definitions)) is None:
                return False
            low, high = part[variable]
            middle = (low + high) // 2
            parts += [{**part, variable: (middle + 1, high)}, {**part, variable: (low, middle)}]
    return not parts


def _undecided(expr: Expr, intervals: Intervals, definitions: Mapping[str, Expr]) -> str | None:
    """The first variable on which the value still depends."""
    while True:
        if isinstance(expr, Symbol):
            if expr.name not in definitions:
                return expr.name
            expr = definitions[expr.name]
        elif isinstance(expr, Op) and (open_ := [arg for arg in expr.args if len(set(intervals(arg))) > 1]):
            expr = open_[0]
        else:
            return None
