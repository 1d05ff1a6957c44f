"""Turns a model's conditions into gates, with every negation pushed down to the states of one part."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from itertools import pairwise
from itertools import product as combinations

from rmg.base.diagnostics import ModelError
from rmg.base.expressions.arithmetic import compare
from rmg.base.expressions.build import apply, linear_form, number, rewrite
from rmg.base.expressions.tree import COMPARISONS, OPPOSITE, TRUE, Expr, Number, Op, Symbol, Truth, names, outermost
from rmg.formats.folding import ConstantFolder
from rmg.model.text import ModelPrinter
from rmg.model.types import GlobalModel

from .events import PartEvents
from .gates import Gates, Node
from .parts import Part, refusal

_MOST_CASES = 2000
_MOST_VOTES_EACH = 100


class Logic:
    """Gives the node that holds where a condition does at the mission time.

    With `ever`, a test of a part holds also in every state that can follow one in which it holds. Gates never fall as
    their inputs rise, so the node then holds whenever the condition has held at any time, and perhaps more often.
    """

    def __init__(self, model: GlobalModel, events: Mapping[Part, PartEvents], gates: Gates, *, ever: bool) -> None:
        self._model = model
        self._events = events
        self._gates = gates
        self._ever = ever
        self._constants = ConstantFolder(model)
        self._parts = {variable.name: part for part in events for variable in part.variables}
        self._nodes: dict[tuple[Expr, bool], Node] = {}
        # In order, so that a long chain of definitions is no deep recursion.
        for name, condition in model.definitions.items():
            for holds in (True, False):
                title = f"{'' if holds else 'not '}{name}{', at some time' if ever else ''}"
                self._nodes[Symbol(name), holds] = gates.named(self.node(condition, holds=holds), title)

    def node(self, condition: Expr, *, holds: bool = True) -> Node:
        return self._node(self._constants.valued(condition), holds=holds)

    def _node(self, expr: Expr, *, holds: bool) -> Node:
        if (expr, holds) not in self._nodes:
            self._nodes[expr, holds] = self._new(expr, holds=holds)
        return self._nodes[expr, holds]

    def _new(self, expr: Expr, *, holds: bool) -> Node:
        if isinstance(expr, Truth):
            return expr.value == holds
        if part := self._sole_part(expr):
            states = {state for state in part.states if (part.view(state, {})(expr) == TRUE) == holds}
            return self._events[part].within(part.after(states) if self._ever else states, self._gates)
        match expr:
            case Op("NOT", (inner,)):
                return self._node(inner, holds=not holds)
            case Op("AND" | "OR" as op, args):
                join = self._gates.all_of if (op == "AND") == holds else self._gates.any_of
                return join([self._node(arg, holds=holds) for arg in args])
            case Op(op, (left, right)) if op in COMPARISONS:
                op = op if holds else OPPOSITE[op]
                node = self._linear(op, left, right)
                return self._by_cases(Op(op, (left, right))) if node is None else node
        raise self._beyond_gates(expr)

    def _beyond_gates(self, expr: Expr) -> ModelError:
        return refusal(f"the gates of a fault tree cannot express {ModelPrinter(self._model).text(expr)[:200]}")

    def _sole_part(self, expr: Expr) -> Part | None:
        parts = {self._parts.get(name) for name in names(expr)}
        return parts.pop() if len(parts) == 1 else None

    def _values(self, term: Expr) -> list[float] | None:
        """Those that a term can have, if it is a count or reads one part only."""
        if part := self._sole_part(term):
            found = (part.view(state, {})(term) for state in part.states)
            values = {one.value if isinstance(one, Number) else math.nan for one in found}
            return sorted(values) if all(map(math.isfinite, values)) else None
        return list(range(len(term.args) + 1)) if isinstance(term, Op) and term.op == "#" else None

    def _linear(self, op: str, left: Expr, right: Expr) -> Node | None:
        """A weighted sum of conditions against a limit is a vote."""
        if (voted := self._votes(apply("-", left, right))) is None:
            return None
        weights, limit = voted

        def reaching(least: int, sign: int) -> Node:
            # A condition with a negative weight votes by its absence.
            votes = [(self._node(one, holds=sign * weight > 0), abs(weight)) for one, weight in weights]
            return self._gates.at_least(least - sum(min(0, sign * weight) for _, weight in weights), votes)

        floor, ceiling = math.floor(limit), math.ceil(limit)
        sides = {">=": (ceiling, 1), ">": (floor + 1, 1), "<=": (-floor, -1), "<": (1 - ceiling, -1)}
        if op == "=":
            return self._gates.all_of([reaching(*sides[">="]), reaching(*sides["<="])])
        if op == "<>":
            return self._gates.any_of([reaching(*sides[">"]), reaching(*sides["<"])])
        return reaching(*sides[op])

    def _votes(self, difference: Expr) -> tuple[list[tuple[Expr, int]], float] | None:
        """Conditions with whole weights, and the sum of them at which `difference` is 0."""
        terms, constant = linear_form(difference)
        shares: list[tuple[Expr, float]] = []
        for term, weight in terms.items():
            if isinstance(term, Op) and term.op == "#":
                shares += [(arg, weight) for arg in term.args]
            elif values := self._values(term):
                constant += weight * values[0]
                shares += [(apply(">=", term, number(high)), weight * (high - low)) for low, high in pairwise(values)]
            else:
                return None
        if not all(map(math.isfinite, (constant, *(weight for _, weight in shares)))):
            return None
        ratios = [Fraction(weight).limit_denominator(_MOST_VOTES_EACH) for _, weight in shares]
        scale = math.lcm(*(ratio.denominator for ratio in ratios))
        for ratio, (_, weight) in zip(ratios, shares, strict=True):
            if not compare("=", float(ratio), weight) or abs(ratio * scale) > _MOST_VOTES_EACH:
                return None
        limit = -constant * scale
        if 0 < abs(limit - round(limit)) < 1e-9 * max(1, abs(limit)):
            # Rounding decides such a tie, so each case must be worked out as rmg does.
            return None
        return [(one, int(ratio * scale)) for (one, _), ratio in zip(shares, ratios, strict=True)], limit

    def _by_cases(self, comparison: Expr) -> Node:
        readings = outermost([comparison], lambda node: node.op == "#" if isinstance(node, Op) else names(node))
        values = [self._values(reading) or [] for reading in readings]
        if not 0 < math.prod(map(len, values)) <= _MOST_CASES:
            raise self._beyond_gates(comparison)
        cases = (dict(zip(readings, map(number, case), strict=True)) for case in combinations(*values))
        return self._gates.any_of(
            self._gates.all_of(self._node(apply("=", *entry), holds=True) for entry in case.items())
            for case in cases
            if rewrite(comparison, case.get) == TRUE
        )
