"""Predicate templates: what a predicate over an array means in terms of a count.

Each stage treats a template through its count, so one entry here is all that a new one needs: it parses,
appears in local models, and is served by counters where the elements are interchangeable.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

from .build import apply, count, number, rewrite
from .tree import ZERO, Expr, Op, Truth

# From (how many elements hold, how many there are) to the predicate.
TEMPLATES: dict[str, Callable[[Expr, Expr], Expr]] = {
    "#": lambda holding, size: holding,
    "ALL": lambda holding, size: apply("=", holding, size),
    "ANY": lambda holding, size: apply(">", holding, ZERO),
    "MOST": lambda holding, size: apply(">", apply("*", number(2), holding), size),
}


def by_count(name: str, terms: Iterable[Expr]) -> Expr:
    given = tuple(terms)
    return TEMPLATES[name](count(given), number(len(given)))


def predicate(name: str, terms: Iterable[Expr]) -> Expr:
    given = tuple(terms)
    return by_count(name, given) if all(isinstance(term, Truth) for term in given) else Op(name, given)


def expand_templates(expr: Expr) -> Expr:
    """`expr` with `#` as its only template."""

    def replace(node: Expr) -> Expr | None:
        if isinstance(node, Op) and node.op in TEMPLATES:
            return by_count(node.op, map(expand_templates, node.args))
        return None

    return rewrite(expr, replace)
