"""A clause's condition has three truth values, since a valued signal that is not good has no known value."""

from __future__ import annotations

from typing import NamedTuple

from rmg.design.types import VALUE_TEST
from rmg.expressions.build import all_of, any_of, both, either, negate, rewrite
from rmg.expressions.templates import TEMPLATES, predicate
from rmg.expressions.tree import Expr, Op, walk


class Verdict(NamedTuple):
    """The `maybe` parts also hold where some value of a bad signal would make it so. Nil makes neither hold."""

    true: Expr
    false: Expr
    maybe_true: Expr
    maybe_false: Expr

    def negated(self) -> Verdict:
        return Verdict(self.false, self.true, self.maybe_false, self.maybe_true)


def conjunction(parts: list[Verdict]) -> Verdict:
    return Verdict(
        all_of(part.true for part in parts),
        any_of(part.false for part in parts),
        all_of(part.maybe_true for part in parts),
        any_of(part.maybe_false for part in parts),
    )


def verdict(condition: Expr) -> Verdict:
    operations = [node for node in walk(condition) if isinstance(node, Op)]
    if not any(node.op == VALUE_TEST for node in operations):
        return Verdict(condition, negate(condition), condition, negate(condition))
    match condition:
        case Op("AND", args):
            return conjunction([verdict(arg) for arg in args])
        case Op("OR", args):
            return conjunction([verdict(arg).negated() for arg in args]).negated()
        case Op("NOT", (inner,)):
            return verdict(inner).negated()
        case Op(op, args) if op == VALUE_TEST:
            return Verdict(*args)
    # A count takes the elements that are surely true, and is open if any other may be.
    elements = [verdict(term) for node in operations if node.op in TEMPLATES for term in node.args]
    open_ = any_of(both(element.maybe_true, negate(element.true)) for element in elements)
    counted = _surely(condition)
    true, false = both(counted, negate(open_)), both(negate(counted), negate(open_))
    return Verdict(true, false, either(true, open_), either(false, open_))


def _surely(condition: Expr) -> Expr:
    def replace(node: Expr) -> Expr | None:
        if isinstance(node, Op) and node.op in TEMPLATES:
            return predicate(node.op, (verdict(term).true for term in node.args))
        return None

    return rewrite(condition, replace)
