"""A change of state, in terms of the state before it, and what expressions come to after it."""

from __future__ import annotations

from functools import lru_cache

from rmg.base.expressions.arithmetic import is_integer
from rmg.base.expressions.build import any_of, apply, linear_form, number, rewrite
from rmg.base.expressions.tree import COMPARISONS, Expr, Is, Op, Symbol, walk
from rmg.model.types import GlobalModel, Updates

from .cases import by_number, definitions_behind

# A definition that is longer after a change keeps a name.
_MOST_NODES = 12
_REMEMBERED = 4096


@lru_cache(_REMEMBERED)
def shifted(name: str, steps: float) -> Expr:
    return apply("+" if steps > 0 else "-", Symbol(name), number(abs(steps)))


@lru_cache(_REMEMBERED)
def offset_from(name: str, value: Expr) -> float | None:
    """By how much the value exceeds the variable, if that is a whole number."""
    weights, constant = linear_form(value)
    return constant if weights == {Symbol(name): 1} and is_integer(constant) else None


@lru_cache(_REMEMBERED)
def differs(updates: Updates) -> Expr:
    return any_of(
        apply("<>", Symbol(name), value)
        if (steps := offset_from(name, value)) is None
        else apply("<>", *map(number, (steps, 0)))
        for name, value in updates
    )


class Hindsight:
    """`definitions` are the model's, and then those that it makes for their values after a change."""

    def __init__(self, model: GlobalModel) -> None:
        self.definitions = dict(model.definitions)
        self._variables = {one.name: one for one in model.variables}
        self._views: dict[Updates, tuple[dict[str, Expr], dict[Expr, Expr]]] = {}
        self._names: dict[Expr, Expr] = {}

    def after(self, change: Updates, expr: Expr) -> Expr:
        """What `expr` is after the change, in terms of the state before."""
        if (view := self._views.get(change)) is None:
            view = self._views[change] = dict(change), {}
        values, memo = view
        if expr in memo:
            return memo[expr]

        def known(node: Expr) -> Expr | None:
            if isinstance(node, Is | Symbol) and node.name in values:
                value = values[node.name]
                return by_number(node, self._variables[node.name], value) if isinstance(node, Is) else value
            if isinstance(node, Op) and node.op in COMPARISONS:
                return self._compared(node, [rewrite(side, known, memo) for side in node.args])
            return None

        for name in definitions_behind(self.definitions, expr, values):
            values[name] = self._named(name, rewrite(self.definitions[name], known, memo))
        return rewrite(expr, known, memo)

    def _compared(self, comparison: Op, sides: list[Expr]) -> Expr:
        """Writes `n - 1 > 0` as `n > 1`."""
        if (left := comparison.args[0]) != sides[0] and isinstance(left, Symbol):
            steps, (weights, limit) = offset_from(left.name, sides[0]), linear_form(sides[1])
            if steps is not None and not weights and is_integer(limit):
                return apply(comparison.op, left, number(limit - steps))
        return apply(comparison.op, *sides)

    def _named(self, name: str, condition: Expr) -> Expr:
        if condition == self.definitions[name]:
            return Symbol(name)
        if sum(1 for _ in walk(condition)) <= _MOST_NODES:
            return condition
        if condition not in self._names:
            self._names[condition] = Symbol(new := f"{name} after change {len(self._names) + 1}")
            self.definitions[new] = condition
        return self._names[condition]
