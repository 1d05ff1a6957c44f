"""What a rate that reads NOW means. Ages and the operands of MOD, MIN and MAX must be linear between its breaks."""

import math
from fractions import Fraction

import numpy

from . import tree as t
from .meaning import OPERATORS, Reader


def ages(node):
    return any(one == t.NOW or _is_call(one, "WEIBULL") for one in t.walk(node))


def _is_call(node, *functions):
    return isinstance(node, t.Call) and node.function in functions


def _age(weibull):
    return (*weibull.arguments, t.NOW)[2]


class Hazard:
    """One rate in one state."""

    def __init__(self, node, reader):
        self.node, self.reader = node, reader
        self.parts = [one for one in t.walk(node) if ages(one)]

    def exactly(self, node, now):
        reader = Reader(self.reader.instance, {}, self.reader.state, self.reader.outcomes)
        reader.now = now
        value = reader(node)
        return getattr(value, "value", value)

    def line(self, node, start, end):
        """Its value just after `start`, and its slope."""
        third = Fraction(end - start, 3)
        first, second = (self.exactly(node, start + k * third) for k in (1, 2))
        return 2 * first - second, (second - first) / third

    def breaks(self, horizon):
        for node in self.parts:
            if isinstance(node, t.Arithmetic) and node.operator == "MOD":
                (value, slope), period = self.line(node.left, 0, 1), self.exactly(node.right, 0)
                rounds = range(math.ceil((value + slope * horizon) / period))
                yield from ((k * period - value) / slope for k in rounds)
            elif _is_call(node, "MIN", "MAX"):
                value, slope = self.line(t.Arithmetic(node.arguments[0], "-", node.arguments[1]), 0, 1)
                yield -value / slope

    def root(self, start, end):
        """Just after `start`, it is a smooth function of this root of the time."""
        weibulls = [one for one in self.parts if _is_call(one, "WEIBULL")]
        new = [one for one in weibulls if self.line(_age(one), start, end)[0] == 0]
        return math.lcm(*(self.exactly(one.arguments[0], 0).denominator for one in new))

    def within(self, start, end, offsets):
        def value(node):
            if not ages(node):
                return float(self.exactly(node, 0))
            if _is_call(node, "WEIBULL"):
                shape, scale = map(value, node.arguments[:2])
                return shape / scale * (value(_age(node)) / scale) ** (shape - 1)
            if _is_call(node, "EXP"):
                return numpy.exp(value(node.arguments[0]))
            if isinstance(node, t.Negative):
                return -value(node.operand)
            if isinstance(node, t.Arithmetic) and node.operator != "MOD":
                return OPERATORS[node.operator](value(node.left), value(node.right))
            first, slope = self.line(node, start, end)
            return float(first) + float(slope) * offsets

        return value(self.node)
