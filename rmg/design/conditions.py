"""Resolves conditions."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from rmg.diagnostics import ModelError, Span, did_you_mean, error, listing
from rmg.expressions.build import all_of, any_of, apply, both, either, is_in, negate, number, rewrite
from rmg.expressions.templates import TEMPLATES, predicate
from rmg.expressions.text import number_text
from rmg.expressions.tree import COMPARISONS, FALSE, MIRRORED, TRUE, Expr, Number, Op
from rmg.syntax import tree as t

from .namespace import Each
from .numbers import ARITHMETIC, Numbers
from .types import BAD, GOOD, NIL, VALUE_TEST, Signal


def two_valued(expr: Expr) -> Expr:
    """The reading that guards have: comparing a valued signal that is not good is false."""
    return rewrite(
        expr, lambda node: two_valued(node.args[0]) if isinstance(node, Op) and node.op == VALUE_TEST else None
    )


def characteristic(word: t.Word) -> str:
    if word.key not in (GOOD, BAD, NIL):
        raise error(f"'{word.text}' is no characteristic", word.span, "write g (good), b (bad) or n (nil)")
    return word.key


def unsupported(what: str, span: Span, hint: str = "") -> ModelError:
    return error(f"this version of rmg does not analyse {what}", span, hint)


class Conditions(Numbers):
    def guard(self, term: t.Term) -> Expr:
        return two_valued(self.condition(term))

    def condition(self, term: t.Term) -> Expr:
        result = self._elementwise(term)
        if isinstance(result, Each):
            hint = f"write ALL({term.span.text}), ANY({term.span.text}), or compare #({term.span.text})"
            raise error("this tests a whole array", term.span, hint)
        return result

    def tally(self, call: t.Call) -> Expr:
        if not call.args:
            raise error(f"{call.name.text} needs a condition", call.span, f"as in {call.name.text}(w:b)")
        parts = [self._elementwise(arg) for arg in call.args]
        terms = (term for part in parts for term in (part.terms if isinstance(part, Each) else (part,)))
        return predicate(call.name.text.upper(), terms)

    def value_of(self, term: t.Term, signal: Signal) -> str | None:
        """The outcome of `signal` that `term` names, if it names one of its values."""
        term, resolver = self.expand(term)
        word = term.word if isinstance(term, t.Reference) else None
        spelled = {outcome[1:].casefold(): outcome for outcome in signal.good if signal.values}
        if word and word.key in spelled:
            return spelled[word.key]
        if signal.numeric and not resolver._reads_signal(term):
            value = resolver.number(term)
            return spelled.get(number_text(value.value)) if isinstance(value, Number) else None
        return None

    def no_such_value(self, term: t.Term, signal: Signal) -> ModelError:
        if not signal.values:
            return error(f"'{signal.name}' has no values", term.span, "declare them with IN (first, second)")
        hint = did_you_mean(term.span.text, signal.values, f"its values are {listing(signal.values)}")
        return error(f"'{term.span.text}' is no value of '{signal.name}'", term.span, hint)

    def _elementwise(self, term: t.Term) -> Expr | Each:
        term, resolver = self.expand(term)
        match term:
            case t.Operation(op="AND" | "OR" | "NOT"):
                parts = [resolver._elementwise(arg) for arg in term.args]
                op = term.op
                return _broadcast(parts, lambda row: apply(op, *row), term)
            case t.Operation() if term.op in COMPARISONS:
                return resolver._comparison(term)
            case t.Test():
                return resolver._test(term)
            case t.Call() if term.name.text != "#" and term.name.text.upper() in TEMPLATES:
                return resolver.tally(term)
            case t.Call() if term.name.text != "#":
                hint = did_you_mean(term.name.text, TEMPLATES, "compare it, or use ALL or ANY")
                raise error(f"{term.name.text}(...) is no condition", term.name.span, hint)
            case t.Reference():
                return resolver._mode(term)
            case t.Quantified():
                raise unsupported("quantifiers", term.span, "MAJ(w) and PLU(w) give a majority and a plurality")
        raise error("a condition is needed here", term.span, "compare this with something")

    def _test(self, test: t.Test) -> Expr | Each:
        wanted = {characteristic(word) for word in test.characteristics}
        bundle = self.bundle(test.subject)
        terms = [
            is_in(signal.name, *(signal.good if GOOD in wanted else ()), *(wanted - {GOOD}))
            for signal in bundle.signals
        ]
        return Each(tuple(terms)) if bundle.shape else terms[0]

    def _mode(self, reference: t.Reference) -> Expr | Each:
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
            else:
                raise self.unknown(word, owner, "mode")
        return Each(tuple(terms)) if many else terms[0]

    def _reads_signal(self, term: t.Term) -> bool:
        term, resolver = self.expand(term)
        if isinstance(term, t.Operation) and term.op in ARITHMETIC:
            return any(map(resolver._reads_signal, term.args))
        if isinstance(term, t.Call) and term.name.key not in ("#", "size"):
            return any(map(resolver._reads_signal, term.args))
        return resolver.is_signal(term)

    def _comparison(self, term: t.Operation) -> Expr | Each:
        left, right = term.args
        for op, subject, other in ((term.op, left, right), (MIRRORED[term.op], right, left)):
            if self.is_signal(subject) and all(signal.values for signal in self.bundle(subject).signals):
                bundle = self.bundle(subject)
                if bundle.shape and self.is_signal(other) and self.bundle(other).shape:
                    raise error("this compares two arrays", term.span, "compare an array with one value")
                terms = tuple(self._value_test(op, signal, other, term) for signal in bundle.signals)
                return Each(terms) if bundle.shape else terms[0]
        if self._reads_signal(left) or self._reads_signal(right):
            raise _data_comparison(term)
        return _broadcast([self._numbers(left), self._numbers(right)], lambda row: apply(term.op, *row), term)

    def _numbers(self, term: t.Term) -> Expr | Each:
        """A number, or one for each instance in an array of them, as in `#(pool.left = 0)`."""
        if isinstance(term, t.Reference) and len(term.steps) > 1:
            owners, many = self.owners(term)
            if many:
                last = t.Reference(term.span, term.steps[-1:])
                return Each(tuple(Numbers(owner).number(last) for owner in owners))
        return self.number(term)

    def _value_test(self, op: str, signal: Signal, other: t.Term, whole: t.Term) -> Expr:
        numeric = signal.numeric
        named = self.value_of(other, signal)
        if not numeric and op not in ("=", "<>"):
            raise error(f"the values of '{signal.name}' have no order", whole.span, "compare them with = or <>")
        if named is None and self.is_signal(other):
            return self._two_signals(op, signal, other, whole)
        if named is not None and op in ("=", "<>"):
            verdicts: dict[str, Expr] = {
                good: TRUE if (good == named) == (op == "=") else FALSE for good in signal.good
            }
        elif self._reads_signal(other):
            raise _data_comparison(whole)
        elif numeric and not (isinstance(limit := self.number(other), Number) and op in ("=", "<>")):
            verdicts = {good: apply(op, number(float(good[1:])), limit) for good in signal.good}
        else:
            raise self.no_such_value(other, signal)

        def when(sense: Callable[[Expr], Expr]) -> tuple[Expr, Expr]:
            sure = any_of(both(is_in(signal.name, good), sense(verdict)) for good, verdict in verdicts.items())
            if all(verdict in (TRUE, FALSE) for verdict in verdicts.values()):
                sure = is_in(signal.name, *(good for good, verdict in verdicts.items() if sense(verdict) == TRUE))
            return sure, either(sure, both(is_in(signal.name, BAD), any_of(map(sense, verdicts.values()))))

        (true, maybe_true), (false, maybe_false) = when(lambda verdict: verdict), when(negate)
        return Op(VALUE_TEST, (true, false, maybe_true, maybe_false))

    def _two_signals(self, op: str, first: Signal, other: t.Term, whole: t.Term) -> Expr:
        bundle = self.bundle(other)
        if bundle.shape:
            raise error("the array must stand on the left of this comparison", whole.span)
        (second,) = bundle.signals
        if not second.values:
            raise _data_comparison(whole)
        if op not in ("=", "<>") and not second.numeric:
            raise error(f"the values of '{second.name}' have no order", whole.span, "compare them with = or <>")

        def holds(left: str, right: str) -> bool:
            if op in ("=", "<>"):
                return (left.casefold() == right.casefold()) == (op == "=")
            return apply(op, number(float(left[1:])), number(float(right[1:]))) == TRUE

        true, false = (
            any_of(
                both(is_in(first.name, left), is_in(second.name, *(r for r in second.good if holds(left, r) == sense)))
                for left in first.good
            )
            for sense in (True, False)
        )
        pair = (first, second)
        open_ = both(any_of(is_in(s.name, BAD) for s in pair), all_of(negate(is_in(s.name, NIL)) for s in pair))
        return Op(VALUE_TEST, (true, false, either(true, open_), either(false, open_)))


def _data_comparison(term: t.Term) -> ModelError:
    hint = "test characteristics instead, as in x:b, or give the signal values with IN (first, second)"
    return unsupported("comparisons of a signal's data", term.span, hint)


def _broadcast(parts: Sequence[Expr | Each], join: Callable[[Sequence[Expr]], Expr], whole: t.Term) -> Expr | Each:
    sizes = sorted({len(part.terms) for part in parts if isinstance(part, Each)})
    if len(sizes) > 1:
        raise error(f"the arrays here have different sizes: {listing([str(size) for size in sizes])}", whole.span)
    rows = [
        join([part.terms[index] if isinstance(part, Each) else part for part in parts])
        for index in range(sizes[0] if sizes else 1)
    ]
    return Each(tuple(rows)) if sizes else rows[0]
