"""Rewrites a global model into an equivalent one that keeps to what ASSIST can say.

ASSIST has variables from 0 to 32767, and conditions on 32-bit integers only.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from itertools import groupby
from itertools import product as combinations

from rmg.base.diagnostics import error
from rmg.base.expressions.arithmetic import compare
from rmg.base.expressions.build import (
    all_of,
    any_of,
    apply,
    both,
    is_whole,
    linear_form,
    negate,
    number,
    product,
    rewrite,
    substitute,
    total,
)
from rmg.base.expressions.text import Printer
from rmg.base.expressions.timing import Exponential
from rmg.base.expressions.tree import (
    COMPARISONS,
    FALSE,
    MIRRORED,
    ONE,
    TRUE,
    ZERO,
    Expr,
    Is,
    Number,
    Op,
    Symbol,
    Truth,
    names,
    outermost,
    walk,
)
from rmg.formats.nasa import BASIC_ARITHMETIC
from rmg.model.ranges import Ranges
from rmg.model.types import GlobalModel, Rule, Variable

_LARGEST_VALUE = 32767
_LARGEST_INTEGER = 2**31 - 1
_MOST_CASES = 5000


def with_exit_everywhere(model: GlobalModel) -> GlobalModel:
    flag = Variable("never set", 0, 1, 0, "never set", "stays 0: see the last rule")
    about = "never taken; it keeps SURE from counting a state with no other exit as a failure"
    rule = Rule("every state", about, TRUE, ((flag.name, ONE),), Exponential(ZERO))
    deaths = {**model.deaths, "the exit that is never taken": apply("=", Symbol(flag.name), ONE)}
    return replace(model, variables=(*model.variables, flag), rules=(*model.rules, rule), deaths=deaths)


def with_prunes_last(model: GlobalModel) -> GlobalModel:
    """ASSIST tries every DEATHIF before any PRUNEIF."""
    deaths: dict[str, Expr] = {}
    prunes: dict[str, Expr] = {}
    for name, condition in model.deaths.items():
        if name in model.prunes:
            prunes[name] = condition
        else:
            deaths[name] = both(condition, negate(any_of(prunes.values()))) if prunes else condition
    return replace(model, deaths={**deaths, **prunes})


def with_integer_expressions(model: GlobalModel) -> GlobalModel:
    shifts = {v.name: v.low for v in model.variables if v.low < 0 or v.high > _LARGEST_VALUE}
    variables = tuple(
        replace(v, low=0, high=v.high - v.low, start=v.start - v.low, about=f"{v.about}, less ({v.low})")
        if v.name in shifts
        else v
        for v in model.variables
    )
    lowering = _Lowering(model, variables, shifts)
    return replace(
        model,
        variables=variables,
        definitions={name: lowering.condition(lowering.shifted(expr)) for name, expr in model.definitions.items()},
        deaths={name: lowering.condition(lowering.shifted(expr)) for name, expr in model.deaths.items()},
        rules=tuple(case for rule in model.rules for case in lowering.rule(rule)),
    )


class _Lowering:
    def __init__(self, model: GlobalModel, variables: Sequence[Variable], shifts: dict[str, int]) -> None:
        self._ranges = Ranges(variables)
        self._labels = {variable.name: variable.labels for variable in variables}
        self._shifts = shifts
        self._stored = {name: total([Symbol(name), number(low)]) for name, low in shifts.items()}
        self._constants = {constant.name for constant in model.constants}
        self.condition = cache(self._condition)

    def shifted(self, expr: Expr) -> Expr:
        return substitute(expr, self._stored)

    def rule(self, rule: Rule) -> Iterator[Rule]:
        """One rule, or one for each value of what it reads in a way that ASSIST cannot."""
        rule = rule.map(self.shifted)
        rule = replace(
            rule,
            updates=tuple((name, total([value, number(-self._shifts.get(name, 0))])) for name, value in rule.updates),
        )
        awkward = [value for _, value in rule.updates if not self._is_integer(value)]
        awkward += [part for part in rule.timing.parts if not self._is_rate(part)]
        for values in self._cases(awkward):
            case = rule.map(partial(rewrite, replace=values.get))
            updates = tuple((name, _rounded(value)) for name, value in case.updates)
            undefined = any(isinstance(node, Number) and math.isnan(node.value) for node in walk(*case.expressions[1:]))
            guard = both(*(apply("=", *entry) for entry in values.items()), case.guard)
            # Exploration shows that a case with no whole result is never enabled.
            if guard != FALSE and not undefined and all(is_whole(value) for _, value in updates):
                yield replace(case, guard=guard, updates=updates).map(self.condition)

    def _is_integer(self, expr: Expr) -> bool:
        """Whether ASSIST computes it as rmg does: its MOD differs below 0, and its integers have 32 bits."""
        if not is_whole(expr) or max(map(abs, self._ranges.bounds(expr))) > _LARGEST_INTEGER // 4:
            return False
        if not isinstance(expr, Op) or expr.op == "#":
            return not (isinstance(expr, Symbol) and expr.name in self._constants)
        return all(map(self._is_integer, expr.args)) and (expr.op != "MOD" or self._ranges.bounds(expr.args[0])[0] >= 0)

    def _is_rate(self, expr: Expr) -> bool:
        """Whether it reaches SURE as + - * / on numbers and constants."""
        if not isinstance(expr, Op) or all(name in self._constants for name in names(expr)):
            return True
        if expr.op in BASIC_ARITHMETIC:
            return all(map(self._is_rate, expr.args))
        return expr.op in ("#", "MIN", "MAX") and self._is_integer(expr) and self._ranges.bounds(expr)[0] >= 0

    def _reads_state(self, node: Expr) -> bool:
        return node.op == "#" if isinstance(node, Op) else isinstance(node, Symbol) and node.name not in self._constants

    def _cases(self, awkward: Sequence[Expr]) -> Iterator[dict[Expr, Expr]]:
        readings = outermost(awkward, self._reads_state)
        spans = [range(int(low), int(high) + 1) for low, high in map(self._ranges.bounds, readings)]
        if math.prod(map(len, spans)) > _MOST_CASES:
            message = f"ASSIST cannot compute {Printer().text(awkward[0])}, which has over {_MOST_CASES:,} cases"
            raise error(message, hint="write a .mod file instead, or narrow the ranges of its variables")
        return (dict(zip(readings, map(number, values), strict=True)) for values in combinations(*spans))

    def _condition(self, expr: Expr) -> Expr:
        def lowered(node: Expr) -> Expr | None:
            if isinstance(node, Is):
                labels = self._labels[node.name]
                wanted = [index for index, label in enumerate(labels) if label in node.labels]
                others = [index for index in range(len(labels)) if index not in wanted]
                if len(others) == 1 < len(wanted):
                    return apply("<>", Symbol(node.name), number(others[0]))
                return any_of(apply("=", Symbol(node.name), number(index)) for index in wanted)
            if isinstance(node, Op) and node.op in COMPARISONS:
                left, right = map(self.condition, node.args)
                return self._linear(node.op, left, right) or self._listed(node.op, left, right)
            return None

        return rewrite(expr, lowered)

    def _linear(self, op: str, left: Expr, right: Expr) -> Expr | None:
        """The comparison with whole, positive factors on both sides."""
        weights, constant = linear_form(apply("-", left, right))
        if not all(map(math.isfinite, (constant, *weights.values()))) or not all(map(self._is_integer, weights)):
            return None
        ratios = {term: Fraction(weight).limit_denominator(10_000) for term, weight in weights.items()}
        if not all(compare("=", float(ratios[term]), weight) for term, weight in weights.items()):
            return None
        if not ratios:
            return Truth(compare(op, constant, 0))
        scale = math.lcm(*(ratio.denominator for ratio in ratios.values()))
        if all(ratio < 0 for ratio in ratios.values()):
            op, scale = MIRRORED[op], -scale
        limit = -constant * scale
        if not compare("=", limit, round(limit)):
            if op in ("=", "<>"):
                return Truth(op == "<>")
            op, limit = (">", math.floor(limit)) if op in (">", ">=") else ("<=", math.floor(limit))
        factors = {**{term: int(ratio * scale) for term, ratio in ratios.items()}, ONE: -round(limit)}
        sides = [
            total(product([number(abs(k)), term]) for term, k in factors.items() if k * sign > 0) for sign in (1, -1)
        ]
        return Op(op, tuple(sides)) if all(map(self._is_integer, sides)) else None

    def _listed(self, op: str, left: Expr, right: Expr) -> Expr:
        """The values for which the comparison holds, with runs of the last reading joined."""
        comparison = apply(op, left, right)
        clauses = []
        holding = (
            (list(values.items()), rewrite(comparison, values.get) == TRUE) for values in self._cases([left, right])
        )
        for (fixed, holds), run in groupby(holding, lambda entry: (entry[0][:-1], entry[1])):
            cases = [values for values, _ in run]
            if holds and cases[0]:
                (reading, first), (_, last) = cases[0][-1], cases[-1][-1]
                limits = {"=": first} if first == last else {">=": first, "<=": last}
                ends = [apply(sign, reading, limit) for sign, limit in limits.items()]
                clauses.append(all_of([*(apply("=", *entry) for entry in fixed), *map(self._ranges.simplify, ends)]))
        return comparison if isinstance(comparison, Truth) else any_of(clauses)


def _rounded(value: Expr) -> Expr:
    near = isinstance(value, Number) and math.isfinite(value.value) and compare("=", value.value, round(value.value))
    return number(round(value.value)) if near and isinstance(value, Number) else value
