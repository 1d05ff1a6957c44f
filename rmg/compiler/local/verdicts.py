"""When a clause's condition is true and when it is false. With nil in a comparison it may be neither."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from rmg.base.expressions.build import all_of, any_of, both, either, is_in, negate, rewrite, substitute
from rmg.base.expressions.templates import TEMPLATES, predicate
from rmg.base.expressions.tree import FALSE, TRUE, Expr, Is, Op, Truth, walk
from rmg.compiler.design.types import BAD_AGREE, BAD_DIFFERS, BAD_VALUES_AGREE, DATA_TEST, GOOD_AGREE, VALUE_TEST

# Whether each assumption about equality holds.
Premises = Mapping[str, bool]


class Verdict(NamedTuple):
    true: Expr
    false: Expr

    def negated(self) -> Verdict:
        return Verdict(self.false, self.true)


def conjunction(parts: list[Verdict]) -> Verdict:
    return Verdict(all_of(part.true for part in parts), any_of(part.false for part in parts))


def uses_premises(condition: Expr) -> bool:
    return any(node == BAD_VALUES_AGREE or (isinstance(node, Op) and node.op == DATA_TEST) for node in walk(condition))


def verdict(condition: Expr, premises: Premises) -> Verdict:
    return _verdict(substitute(condition, {BAD_VALUES_AGREE.name: Truth(premises[BAD_AGREE])}), premises)


def _verdict(condition: Expr, premises: Premises) -> Verdict:
    if not any(isinstance(node, Op) and node.op in (VALUE_TEST, DATA_TEST) for node in walk(condition)):
        return Verdict(condition, negate(condition))
    match condition:
        case Op("AND", args):
            return conjunction([_verdict(arg, premises) for arg in args])
        case Op("OR", args):
            return conjunction([_verdict(arg, premises).negated() for arg in args]).negated()
        case Op("NOT", (inner,)):
            return _verdict(inner, premises).negated()
        case Op(op, (_, true, false)) if op == VALUE_TEST:
            # They may count other comparisons.
            return Verdict(_verdict(true, premises).true, _verdict(false, premises).true)
        case Op(op, args) if op == DATA_TEST:
            return _data(args, premises)

    def true_elements(node: Expr) -> Expr | None:
        if isinstance(node, Op) and node.op in TEMPLATES:
            return predicate(node.op, (_verdict(term, premises).true for term in node.args))
        return None

    counted = rewrite(condition, true_elements)
    return Verdict(counted, negate(counted))


def _data(args: tuple[Expr, ...], premises: Premises) -> Verdict:
    relation, left_good, left_bad, right_good, right_bad, equality, two_signals = args
    if_equal = if_different = relation
    if isinstance(relation, Is) and two_signals == TRUE:
        if equality == TRUE:
            if_equal = Truth("=" in relation.labels)
        # Where the two must differ, the relation "=" is read as "<".
        labels = relation.labels - {"="} | ({"="} if "<" in relation.labels else set())
        if_different = TRUE if len(labels) == 3 else is_in(relation.name, *labels) if labels else FALSE
    cases = [
        (both(left_good, right_good), if_equal if premises[GOOD_AGREE] else relation),
        (
            either(both(left_good, right_bad), both(left_bad, right_good)),
            if_different if premises[BAD_DIFFERS] else relation,
        ),
        (both(left_bad, right_bad), if_equal if premises[BAD_AGREE] else relation),
    ]
    return Verdict(any_of(both(*case) for case in cases), any_of(both(where, negate(holds)) for where, holds in cases))
