"""Splits a rate that reads `NOW` into a number for each state, and a hazard that is a function of time alone."""

from __future__ import annotations

import math

import numpy as np

from rmg.base.expressions.build import number, product, rewrite
from rmg.base.expressions.timing import number_fault
from rmg.base.expressions.tree import NOW, ONE, Expr, Number, Op, Truth, names, operands, outermost, walk
from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.timeline.hazards import Hazard
from rmg.model.types import Rule

from .firing import RuleFault
from .states import StateBatch


class HazardTable:
    """Numbers the `hazards` as it meets them. Where a rate does not age in some state, its formula is 1."""

    def __init__(self) -> None:
        self.hazards: dict[Hazard, int] = {}

    def rates(self, batch: StateBatch, rule: Rule, rows: IndexArray) -> tuple[FloatArray, IndexArray]:
        """For the states at these rows: the factors, and the numbers of the hazards. Raises `RuleFault`."""
        rate = batch.layout.with_constants(rule.timing.weight)
        read = outermost([rate], lambda node: names(node) and NOW not in walk(node))
        columns = [batch.at(part, rows) for part in read]
        values = np.array(columns, float).reshape(len(read), len(rows)).T
        combinations, places = np.unique(values, axis=0, return_inverse=True) if read else (values[:1], 0 * rows)
        factors, numbers = np.zeros(len(combinations)), np.zeros(len(combinations), np.intp)
        for place, combination in enumerate(combinations.tolist()):
            known = {
                part: Truth(bool(value)) if column.dtype == bool else number(value)
                for part, column, value in zip(read, columns, combination, strict=True)
            }
            factors[place], formula = _factored(rewrite(rate, known.get))
            if fault := number_fault("rate", factors[place]):
                raise RuleFault(fault, rule, int(rows[np.argmax(places.ravel() == place)]))
            if factors[place]:
                numbers[place] = self.hazards.setdefault(Hazard(formula, rule.owner, rule.span), len(self.hazards))
        return factors[places.ravel()], numbers[places.ravel()]


def _factored(rate: Expr) -> tuple[float, Expr]:
    match rate:
        case Number(value):
            return value, ONE
        case Op("/", (Number(0), _)):
            return 0.0, ONE
    first, *rest = operands(rate, "*")
    return (first.value, product(rest)) if isinstance(first, Number) and 0 < first.value < math.inf else (1.0, rate)
