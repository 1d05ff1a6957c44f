"""Resolves conditions, quantified ones included."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence, Set
from itertools import permutations
from typing import Self

from rmg.base.diagnostics import did_you_mean, error
from rmg.base.expressions.build import (
    all_of,
    any_of,
    apply,
    both,
    count,
    either,
    is_in,
    negate,
    number,
    product,
    rewrite,
    total,
)
from rmg.base.expressions.templates import TEMPLATES, predicate
from rmg.base.expressions.tree import COMPARISONS, FALSE, ONE, TRUE, Expr, Op
from rmg.compiler.syntax import tree as t

from .comparisons import ComparisonResolver, QuantifiedValue, broadcast
from .namespace import PerElement, SignalArray
from .types import BAD, BAD_VALUES_AGREE, DATA_TEST, GOOD, NIL, VALUE_TEST, Signal, is_numeral


def as_guard(expr: Expr, term: t.Node) -> Expr:
    """`expr` as a guard reads it: comparing a valued signal that is not good is false, and data is not compared."""

    def replace(node: Expr) -> Expr | None:
        if node == BAD_VALUES_AGREE or (isinstance(node, Op) and node.op == DATA_TEST):
            hint = "compare it in a sentence that gives a valued signal, and test that signal here"
            raise error("only a clause can compare the data of signals", term.span, hint)
        return as_guard(node.args[0], term) if isinstance(node, Op) and node.op == VALUE_TEST else None

    return rewrite(expr, replace)


def characteristic(word: t.Word) -> str:
    if word.key not in (GOOD, BAD, NIL):
        raise error(f"'{word.text}' is no characteristic", word.span, "write g (good), b (bad) or n (nil)")
    return word.key


class ConditionResolver(ComparisonResolver):
    """Resolves conditions: tests of characteristics and modes, predicate templates and quantifiers."""

    # The one value, by its place, that an EX stands for while the clause that gives it as a result is resolved.
    fixed: Mapping[t.Quantified, int] = {}

    def guard(self, term: t.Term) -> Expr:
        return as_guard(self.condition(term), term)

    def condition(self, term: t.Term) -> Expr:
        result = self._elementwise(term)
        if isinstance(result, PerElement):
            hint = f"write ALL({term.span.text}), ANY({term.span.text}), or compare #({term.span.text})"
            raise error("this tests a whole array", term.span, hint)
        return result

    def tally(self, call: t.Call) -> Expr:
        if not call.args:
            raise error(f"{call.name.text} needs a condition", call.span, f"as in {call.name.text}(w:b)")
        if len(call.args) == 1 and (counted := self._multiplicity(call.args[0])):
            return TEMPLATES[call.op](counted[0], number(counted[1]))
        parts = [self._elementwise(arg) for arg in call.args]
        terms = (term for part in parts for term in (part.terms if isinstance(part, PerElement) else (part,)))
        return predicate(call.op, terms)

    def _elementwise(self, term: t.Term) -> Expr | PerElement:
        term, resolver = self.expand(term)
        match term:
            case t.Operation(op="AND" | "OR" | "NOT"):
                parts = [resolver._elementwise(arg) for arg in term.args]
                op = term.op
                return broadcast(parts, lambda row: apply(op, *row), term)
            case t.Operation() if term.op in COMPARISONS:
                return resolver.comparison(term)
            case t.Test():
                return resolver._test(term)
            case t.Call() if term.name.text != "#" and term.op in TEMPLATES:
                return resolver.tally(term)
            case t.Call() if term.name.text != "#":
                hint = did_you_mean(term.name.text, TEMPLATES, "compare it, or use ALL or ANY")
                raise error(f"{term.name.text}(...) is no condition", term.name.span, hint)
            case t.Reference():
                return resolver._mode(term)
            case t.Quantified():
                return resolver._quantified(term)
        raise error("a condition is needed here", term.span, "compare this with something")

    def _test(self, test: t.Test) -> Expr | PerElement:
        wanted = {characteristic(word) for word in test.characteristics}
        bundle = self.bundle(test.subject)
        terms = [
            is_in(signal.name, *(signal.good if GOOD in wanted else ()), *(wanted - {GOOD}))
            for signal in bundle.signals
        ]
        return PerElement(tuple(terms)) if bundle.shape else terms[0]

    def _mode(self, reference: t.Reference) -> Expr | PerElement:
        word = reference.steps[-1].name
        owners, many = self.owners(reference)
        terms = []
        for owner in owners:
            if word.key in owner.modes and not reference.steps[-1].indices:
                terms.append(is_in(owner.mode_variable, owner.modes[word.key]))
            elif reference.word and word.key in ("true", "false"):
                terms.append(TRUE if word.key == "true" else FALSE)
            elif owner.has_signal(word.key):
                hint = f"test its characteristic, as in {reference.span.text}:b"
                raise error(f"'{word.text}' is a signal, not a condition", reference.span, hint)
            elif word.key in owner.states or word.key in owner.parameters:
                hint = f"compare it, as in {reference.span.text} > 0"
                raise error(f"'{word.text}' is a number, not a condition", reference.span, hint)
            elif holder := next((one for one in owner.signals.values() if _has_value(one, word)), None):
                hint = f"compare the signal with it: {holder.name} = {word.text}"
                raise error(f"'{word.text}' is a value of '{holder.name}', not a condition", reference.span, hint)
            else:
                raise self.unknown(word, owner, "mode")
        return PerElement(tuple(terms)) if many else terms[0]

    def _quantified(self, term: t.Quantified) -> Expr:
        values = self.values_of(term)
        values = [values[self.fixed[term]]] if term in self.fixed else values
        if term.differs_from is None:
            return any_of(both(exists, inner.condition(term.body)) for exists, inner in values)
        return all_of(either(negate(exists), inner.condition(term.body)) for exists, inner in values)

    def values_of(self, term: t.Quantified) -> list[tuple[Expr, Self]]:
        """For each value that a quantified name can stand for: when it is there, and a resolver that knows it."""
        name, signals = term.variable.key, self._domain(term)
        other = term.differs_from and t.named(term.differs_from)
        if other and not (self.quantified_as(other) or other.steps[0].name.key in self.bound):
            raise error(f"'{other.span.text}' is not a quantified name", other.span, "write EX t: FA z <> t: ...")
        found: list[tuple[Expr, Self]] = []
        if len({bool(signal.values) for signal in signals} | ({not self.quantified_as(other)} if other else set())) > 1:
            message = f"'{term.variable.text}' is compared both with signals that have values and with plain ones"
            raise error(message, term.variable.span, "declare the values of all of them, with IN (...)")
        if signals[0].values:
            for label in {value.casefold(): value for signal in signals for value in signal.values}.values():
                if other and self.value_of(other, Signal("", (label,))):
                    continue
                holders = [
                    signal for signal in signals if signal.received(f"={label}").casefold() == f"={label}".casefold()
                ]
                is_good = predicate("ANY", (is_in(signal.name, signal.received(f"={label}")) for signal in holders))
                value = QuantifiedValue(
                    term.variable.span, float(label) if is_numeral(label) else math.nan, None, label, is_good
                )
                inner = self.binding({**self.bound, name: (value, self)})
                found.append((predicate("ANY", (self._value_test("=", one, value, term) for one in holders)), inner))
            return found
        good, bad = (
            [is_in(one.name, *(one.good if kind == GOOD else [BAD])) for one in signals] for kind in (GOOD, BAD)
        )
        exists = {GOOD: predicate("ANY", good), BAD: predicate("ANY", bad)}
        if other and self.quantified_as(other) == GOOD:
            del exists[GOOD]
        elif other:
            exists[BAD] = both(negate(BAD_VALUES_AGREE), apply(">", count(bad), ONE))
        for kind, there in exists.items():
            inner = self.binding({key: value for key, value in self.bound.items() if key != name})
            inner.data = {**self.data, name: kind}
            found.append((there, inner))
        return found

    def _domain(self, term: t.Quantified) -> Sequence[Signal]:
        """The signals with which the quantified name is compared, an array among them."""
        bundles = [
            self.bundle(subject)
            for subject in _compared_with(term.variable.key, term.body, {term.variable.key})
            if self.names_signal(subject)
        ]
        if not any(bundle.shape and bundle.signals for bundle in bundles):
            name = term.variable.text
            hint = f"as in #(w = {name}) > #(w <> {name})"
            raise error(f"'{name}' is not compared with an array", term.variable.span, hint)
        kinds = {bool(signal.values) for bundle in bundles if bundle.shape for signal in bundle.signals}
        return list(dict.fromkeys(one for bundle in bundles for one in bundle.signals if bool(one.values) in kinds))

    def _multiplicity(self, arg: t.Term) -> tuple[Expr, int] | None:
        """For `w = t` or `w <> t` with a quantified t: how many elements it holds for, and how many there are."""
        if not isinstance(arg, t.Operation) or arg.op not in ("=", "<>"):
            return None
        for subject, other in permutations(arg.args):
            if (kind := self.quantified_as(other)) and self.names_signal(subject):
                signals = self.bundle(subject).signals
                good = count(is_in(one.name, *one.good) for one in signals)
                bad = count(is_in(one.name, BAD) for one in signals)
                if kind == GOOD:
                    return good if arg.op == "=" else bad, len(signals)
                alone = product([count([negate(BAD_VALUES_AGREE)]), ONE if arg.op == "=" else apply("-", bad, ONE)])
                others = product([count([BAD_VALUES_AGREE]), bad]) if arg.op == "=" else good
                return total([others, alone]), len(signals)
        return None


def _has_value(array: SignalArray, word: t.Word) -> bool:
    return any(word.key in map(str.casefold, signal.values) for signal in array.elements.values())


def _compared_with(name: str, node: t.Node, quantified: Set[str]) -> Iterator[t.Term]:
    """The other side of each `=` and `<>` with this name, unless that is a quantified name too."""
    if isinstance(node, t.Quantified):
        if node.variable.key != name:
            yield from _compared_with(name, node.body, quantified | {node.variable.key})
        return
    for subject, other in permutations(node.args) if isinstance(node, t.Operation) and node.op in ("=", "<>") else ():
        word, own = t.word_of(other), t.word_of(subject)
        if word and word.key == name and not (own and own.key in quantified):
            yield subject
    for child in t.children(node):
        yield from _compared_with(name, child, quantified)
