"""The least and the most that a whole-number expression can be, from the ranges of its variables."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import product

from rmg.base.expressions.arithmetic import compare
from rmg.base.expressions.build import apply, is_whole, linear_form, rewrite
from rmg.base.expressions.tree import COMPARISONS, Expr, Number, Op, Symbol, Truth

from .types import Variable

_UNBOUNDED = (-math.inf, math.inf)


class Ranges:
    def __init__(self, variables: Iterable[Variable]) -> None:
        self._variables = {variable.name: variable for variable in variables}
        self._counters = Counter(variable.owner for variable in self._variables.values() if variable.counter)

    def bounds(self, expr: Expr) -> tuple[float, float]:
        weights, constant = linear_form(expr)
        parts = []
        shared: dict[tuple[str, int], list[float]] = defaultdict(list)
        for term, weight in weights.items():
            variable = self._variables.get(term.name) if isinstance(term, Symbol) else None
            if variable and variable.counter:
                shared[variable.owner, variable.high].append(weight)
            else:
                parts.append([weight * end for end in self._term_bounds(term)])
        # A sum over counters is extreme when all the replicas are in one state.
        for (owner, replicas), found in shared.items():
            parts.append([replicas * weight for weight in found + [0] * (len(found) < self._counters[owner])])
        return constant + sum(map(min, parts)), constant + sum(map(max, parts))

    def _term_bounds(self, term: Expr) -> tuple[float, float]:
        match term:
            case Symbol(name) if name in self._variables:
                return self._variables[name].low, self._variables[name].high
            case Op("#", terms):
                return 0, len(terms)
            case Op("MOD", (_, Number(divisor))) if divisor > 0:
                return 0, divisor
            case Op("MIN" | "MAX" as op, args):
                lows, highs = zip(*map(self.bounds, args), strict=True)
                return (min(lows), min(highs)) if op == "MIN" else (max(lows), max(highs))
            case Op("*", args):
                ends = (1.0, 1.0)
                for arg in args:
                    corners = [a * b for a, b in product(ends, self.bounds(arg))]
                    ends = (min(corners), max(corners)) if all(map(math.isfinite, corners)) else _UNBOUNDED
                return ends
        return _UNBOUNDED

    def simplify(self, condition: Expr) -> Expr:
        """`condition` without the comparisons that the ranges decide."""

        def decided(node: Expr) -> Expr | None:
            if not isinstance(node, Op) or node.op not in COMPARISONS:
                return None
            low, high = self.bounds(apply("-", *node.args))
            if node.op in ("=", "<>") and low < high and low <= 0 <= high:
                return None
            # Sums of fractions round, so only a clear margin or whole numbers decide.
            if any(0 < abs(end) < 1e-6 or (end == 0 and not all(map(is_whole, node.args))) for end in (low, high)):
                return None
            verdicts = {compare(node.op, end, 0) for end in (low, high)}
            return Truth(verdicts.pop()) if len(verdicts) == 1 and math.isfinite(high - low) else None

        return rewrite(condition, decided)
