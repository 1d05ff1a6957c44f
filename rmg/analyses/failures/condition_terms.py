"""The terms of the conditions that read a block's own variables, and whether they rise with them."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from rmg.base.expressions.build import rewrite
from rmg.base.expressions.templates import expand_templates
from rmg.base.expressions.tree import ZERO, Expr, Is, Op, Symbol, names
from rmg.compiler.design.types import MODE, Instance
from rmg.compiler.local.types import ModelledDesign


def condition_terms(modelled: ModelledDesign) -> dict[Instance, dict[tuple[Expr, int], None]]:
    """The terms of the conditions that read one block's own variables, in that block's names."""
    owners: dict[str, tuple[Instance, str]] = {}
    for instance, model in modelled.models.items():
        owners[instance.mode_variable] = instance, MODE
        owners.update((instance.state_variable(state.name), (instance, state.name)) for state in model.states)

    def local(node: Expr) -> Expr | None:
        return replace(node, name=owners[node.name][1]) if isinstance(node, Is | Symbol) else None

    found: dict[Instance, dict[tuple[Expr, int], None]] = defaultdict(dict)
    waiting = [(expand_templates(condition), 1) for condition in modelled.conditions.values()]
    for expr, sign in waiting:
        readers = {owners[name][0] if name in owners else None for name in names(expr)}
        if len(readers) == 1 and (reader := next(iter(readers))):
            found[reader][rewrite(expr, local), sign] = None
        elif any(readers) and isinstance(expr, Op):
            waiting += ((arg, sign * _direction(expr, place)) for place, arg in enumerate(expr.args))
    return found


def _direction(expr: Op, place: int) -> int:
    """1 if the expression rises with this argument, or -1. `count = 2` is taken to rise, and `count = 0` to fall."""
    if expr.op in ("=", "<>"):
        return 1 if (ZERO in expr.args) == (expr.op == "<>") else -1
    falls = {"NOT": 0, "neg": 0, "<": 0, "<=": 0, ">": 1, ">=": 1, "-": 1, "/": 1}
    return -1 if falls.get(expr.op) == place else 1
