"""Resolves comparisons: of numbers, of the values of valued signals, and of unknown data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

from rmg.base.diagnostics import ModelError, did_you_mean, error, listing
from rmg.base.expressions.arithmetic import compare
from rmg.base.expressions.build import all_of, any_of, apply, both, either, is_in, negate, number
from rmg.base.expressions.text import Printer, number_text
from rmg.base.expressions.tree import ARITHMETIC, FALSE, FUNCTIONS, MIRRORED, TRUE, Expr, Number, Op, Symbol, Truth
from rmg.compiler.syntax import tree as t
from rmg.compiler.syntax.loader import Macros

from .dimensions import dimension
from .namespace import Namespace, PerElement, ambiguous_name
from .numbers import NumberResolver, check_arguments, value_where
from .types import BAD, DATA_TEST, GOOD, RELATIONS, UNKNOWN, VALUE_TEST, Signal, is_numeral


@dataclass(frozen=True)
class Operand:
    """One side of a comparison of data. Equal formulas are the same data."""

    formula: Expr
    good: Expr = TRUE
    bad: Expr = FALSE
    from_signals: bool = True


class QuantifiedValue(t.Quantity):
    """The value that a quantified name stands for. It `is_good` where a good signal has it."""

    label: str
    is_good: Expr


@dataclass(frozen=True)
class ValueArithmetic:
    """Arithmetic on signals with numeric values: its result while they are good, and with any value for a bad one."""

    if_good: Expr
    in_clause: Expr
    signals: tuple[Signal, ...] = ()


class ComparisonResolver(NumberResolver):
    """Resolves comparisons. `data` gives the characteristic of the value that each quantified name stands for."""

    def __init__(self, namespace: Namespace, macros: Macros) -> None:
        super().__init__(namespace)
        self.macros = macros
        self.data: Mapping[str, str] = {}

    def value_of(self, term: t.Term, signal: Signal) -> str | None:
        """The outcome of `signal` that `term` names, if it names one of its values."""
        term, resolver = self.expand(term)
        spelled = {outcome[1:].casefold(): outcome for outcome in signal.good if signal.values}
        if isinstance(term, QuantifiedValue):
            return spelled.get(term.label.casefold())
        if word := resolver.constant_call(term):
            return spelled.get(word.key)
        word = t.word_of(term)
        some_numbers = any(map(is_numeral, signal.values))
        is_number = word is None or resolver.is_number(t.named(word))
        if word and word.key in spelled and not resolver.quantified_as(term):
            if is_number and some_numbers and word.key != "inf":
                raise ambiguous_name(word, f"a value of '{signal.name}'", "a number")
            return spelled[word.key]
        if some_numbers and is_number and not resolver.reads_signal(term):
            value = resolver.number(term)
            return spelled.get(number_text(value.value)) if isinstance(value, Number) else None
        return None

    def no_such_value(self, term: t.Term, signal: Signal) -> ModelError:
        if not signal.values:
            return error(f"'{signal.name}' has no values", term.span, "declare them with IN (first, second)")
        hint = did_you_mean(term.span.text, signal.values, f"its values are {listing(signal.values)}")
        return error(f"'{term.span.text}' is no value of '{signal.name}'", term.span, hint)

    def is_macro(self, term: t.Term) -> bool:
        return isinstance(term, t.Call) and self.macros.called(term) is not None

    def constant_call(self, term: t.Term) -> t.Word | None:
        """The word in `BAD()` or `ok()`, which no signal or number can hide."""
        if not isinstance(term, t.Call) or term.args or ((macro := self.macros.called(term)) and not macro.parameters):
            return None
        return term.name

    def quantified_as(self, term: t.Term) -> str | None:
        term, resolver = self.expand(term)
        return resolver.data.get(word.key) if (word := t.word_of(term)) else None

    def names_signal(self, term: t.Term) -> bool:
        """As `is_signal`, where a quantified name may hide a signal."""
        return not self.quantified_as(term) and self.is_signal(term)

    def reads_signal(self, term: t.Term) -> bool:
        term, resolver = self.expand(term)
        if isinstance(term, t.Operation) and term.op in ARITHMETIC:
            return any(map(resolver.reads_signal, term.args))
        if isinstance(term, t.Call) and term.name.key not in ("#", "size"):
            return any(map(resolver.reads_signal, term.args))
        return resolver.quantified_as(term) is not None or resolver.is_signal(term)

    def comparison(self, term: t.Operation) -> Expr | PerElement:
        left, right = term.args
        both_ways = ((term.op, left, right), (MIRRORED[term.op], right, left))
        valued = [(op, subject, other) for op, subject, other in both_ways if self._is_valued(subject)]
        for op, subject, other in valued:
            subjects = self.bundle(subject)
            if self._names_a_value(other, subjects.signals) or not self.reads_signal(other):
                terms = tuple(self._value_test(op, signal, other, term) for signal in subjects.signals)
                return PerElement(terms) if subjects.shape else terms[0]
        if len(valued) == 2:
            return self._pairs(term.op, left, right, term)
        if not (self.reads_signal(left) or self.reads_signal(right)):
            found = broadcast([self._numbers(left), self._numbers(right)], lambda row: apply(term.op, *row), term)
            dimension(term, self)
            return found
        for op, subject, other in both_ways:
            if (limit := self.computed(other)) and (one := self.computed(subject)):
                return self._computed_test(op, one, limit)
            if limit and self._is_numeric(subject):
                return PerElement(
                    tuple(self._computed_test(op, self._value(one), limit) for one in self.bundle(subject).signals)
                )
        sides = [self._operands(side) for side in term.args]
        sizes = [PerElement((TRUE,) * len(side)) if isinstance(side, list) else TRUE for side in sides]
        if not isinstance(shape := broadcast(sizes, all_of, term), PerElement):
            return self._data_test(term.op, *(side for side in sides if isinstance(side, Operand)))
        rows = zip(*(side if isinstance(side, list) else [side] * len(shape.terms) for side in sides), strict=True)
        return PerElement(tuple(self._data_test(term.op, *row) for row in rows))

    def _names_a_value(self, term: t.Term, subjects: Sequence[Signal]) -> bool:
        """Whether the term is a value of all the subjects. Raises if it also names a signal that they could equal."""
        term, resolver = self.expand(term)
        if not (word := t.word_of(term)) or not subjects or not all(resolver.value_of(term, one) for one in subjects):
            return False
        rivals = resolver.bundle(term).signals if resolver.namespace.has_signal(word.key) else ()
        values = {value.casefold() for one in subjects for value in one.values}
        if any(one not in subjects and not values.isdisjoint(map(str.casefold, one.values)) for one in rivals):
            raise ambiguous_name(word, f"a value of '{subjects[0].name}'", "a signal")
        return True

    def computed(self, term: t.Term) -> ValueArithmetic | None:
        """The term as arithmetic on known values; None if it reads an array, or data that is unknown."""
        term, resolver = self.expand(term)
        if not resolver.reads_signal(term):
            return ValueArithmetic(value := resolver.number(term), value)
        if resolver.names_signal(term):
            bundle = resolver.bundle(term)
            return resolver._value(bundle.signals[0]) if not bundle.shape and bundle.signals[0].numeric else None
        if not isinstance(term, t.Operation | t.Call):
            return None
        op = term.op
        if op not in (*ARITHMETIC, *FUNCTIONS) or resolver.is_macro(term):
            return None
        parts: list[ValueArithmetic] = []
        for arg in term.args:
            if op in ("MIN", "MAX") and resolver._is_numeric(arg):
                parts += map(resolver._value, resolver.bundle(arg).signals)
            elif part := resolver.computed(arg):
                parts.append(part)
            else:
                return None
        if isinstance(term, t.Call):
            check_arguments(term, len(parts))
        signals = tuple(dict.fromkeys(signal for part in parts for signal in part.signals))
        return ValueArithmetic(
            apply(op, *(one.if_good for one in parts)), apply(op, *(one.in_clause for one in parts)), signals
        )

    def _value(self, signal: Signal) -> ValueArithmetic:
        if_good, in_clause = partial(is_in, signal.name), partial(self._carries, signal)
        return ValueArithmetic(value_where(signal, if_good), value_where(signal, in_clause), (signal,))

    def _computed_test(self, op: str, left: ValueArithmetic, right: ValueArithmetic) -> Expr:
        signals = (*left.signals, *right.signals)
        good, present = (all_of(is_in(one.name, *one.good, *also) for one in signals) for also in ((), (BAD,)))
        holds = apply(op, left.in_clause, right.in_clause)
        guard = both(good, apply(op, left.if_good, right.if_good))
        return Op(VALUE_TEST, (guard, both(present, holds), both(present, negate(holds))))

    def _is_valued(self, term: t.Term) -> bool:
        return (
            not self.quantified_as(term)
            and self.is_signal(term)
            and all(one.values for one in self.bundle(term).signals)
        )

    def _is_numeric(self, term: t.Term) -> bool:
        return self._is_valued(term) and all(one.numeric for one in self.bundle(term).signals)

    def _numbers(self, term: t.Term) -> Expr | PerElement:
        """A number, or one for each instance in an array of them, as in `#(pool.left = 0)`."""
        if isinstance(term, t.Reference) and len(term.steps) > 1:
            owners, many = self.owners(term)
            if many:
                last = t.Reference(term.span, term.steps[-1:])
                return PerElement(tuple(NumberResolver(owner).number(last) for owner in owners))
        return self.number(term)

    def _carries(self, signal: Signal, good: str) -> Expr:
        """Where the signal has this value in a clause. A bad signal may have any of its values."""
        self.namespace.unknowns[UNKNOWN + signal.name] = signal.good
        return either(is_in(signal.name, good), both(is_in(signal.name, BAD), is_in(UNKNOWN + signal.name, good)))

    def _value_test(self, op: str, signal: Signal, other: t.Term, whole: t.Term) -> Expr:
        named = self.value_of(other, signal)
        _refuse_order(op, signal, whole)
        if (named is not None or isinstance(self.expand(other)[0], QuantifiedValue)) and op in ("=", "<>"):
            verdicts: dict[str, Expr] = {good: Truth((good == named) == (op == "=")) for good in signal.good}
        elif signal.numeric and not (isinstance(limit := self.number(other), Number) and op in ("=", "<>")):
            verdicts = {good: apply(op, number(float(good[1:])), limit) for good in signal.good}
        else:
            raise self.no_such_value(other, signal)
        guard = any_of(both(is_in(signal.name, good), verdict) for good, verdict in verdicts.items())
        if all(isinstance(verdict, Truth) for verdict in verdicts.values()):
            guard = is_in(signal.name, *(good for good, verdict in verdicts.items() if verdict == TRUE))
        true = any_of(both(self._carries(signal, good), verdict) for good, verdict in verdicts.items())
        false = any_of(both(self._carries(signal, good), negate(verdict)) for good, verdict in verdicts.items())
        return Op(VALUE_TEST, (guard, true, false))

    def _pairs(self, op: str, left: t.Term, right: t.Term, whole: t.Term) -> Expr | PerElement:
        bundles = self.bundle(left), self.bundle(right)
        signals = {signal.name: signal for bundle in bundles for signal in bundle.signals}
        for signal in signals.values():
            _refuse_order(op, signal, whole)
        sides = [[Symbol(signal.name) for signal in bundle.signals] for bundle in bundles]
        parts = [
            PerElement(tuple(side)) if bundle.shape else side[0] for side, bundle in zip(sides, bundles, strict=True)
        ]
        return broadcast(
            parts, lambda row: self._two_signals(op, *(signals[Printer().text(one)] for one in row)), whole
        )

    def _two_signals(self, op: str, first: Signal, second: Signal) -> Expr:
        def holds(left: str, right: str) -> bool:
            if op in ("=", "<>"):
                return (left.casefold() == right.casefold()) == (op == "=")
            return compare(op, float(left[1:]), float(right[1:]))

        def where(pairs: Sequence[tuple[str, str]], has: Callable[[Signal, str], Expr]) -> Expr:
            return any_of(both(has(first, left), has(second, right)) for left, right in pairs)

        true = [pair for pair in product(first.good, second.good) if holds(*pair)]
        false = [pair for pair in product(first.good, second.good) if not holds(*pair)]
        guard = where(true, lambda signal, good: is_in(signal.name, good))
        return Op(VALUE_TEST, (guard, where(true, self._carries), where(false, self._carries)))

    def _operands(self, term: t.Term) -> Operand | list[Operand]:
        if self.names_signal(term) and (bundle := self.bundle(term)).shape:
            return list(map(_signal_operand, bundle.signals))
        return self._operand(term)

    def _operand(self, term: t.Term) -> Operand:
        term, resolver = self.expand(term)
        if kind := resolver.quantified_as(term):
            return Operand(Symbol(f"{term.span.text}:{kind}"), Truth(kind == GOOD), Truth(kind == BAD))
        if not resolver.reads_signal(term):
            return Operand(resolver.number(term), from_signals=False)
        if resolver.is_signal(term) and not (bundle := resolver.bundle(term)).shape:
            return _signal_operand(bundle.signals[0])
        if isinstance(term, t.Operation) or (
            isinstance(term, t.Call) and term.op in (*FUNCTIONS, "NS") and not resolver.is_macro(term)
        ):
            parts = [resolver._operand(arg) for arg in term.args]
            good = all_of(part.good for part in parts)
            present = all_of(either(part.good, part.bad) for part in parts)
            return Operand(Op(term.op, tuple(part.formula for part in parts)), good, both(present, negate(good)))
        what = (
            "arithmetic in a comparison takes single signals"
            if resolver.is_signal(term)
            else "only signals and arithmetic on them can be compared"
        )
        raise error(what, term.span, "name this with a sentence first, with FA for an array")

    def _data_test(self, op: str, left: Operand, right: Operand) -> Expr:
        texts = [Printer().text(side.formula) for side in (left, right)]
        if (not left.from_signals, texts[0]) > (not right.from_signals, texts[1]):
            return self._data_test(MIRRORED[op], right, left)
        name = f"{UNKNOWN}{texts[0]} ~ {texts[1]}"
        self.namespace.unknowns[name] = RELATIONS
        relation = is_in(name, *(one for one, sign in zip(RELATIONS, (0, -1, 1), strict=True) if compare(op, sign, 0)))
        sides = (left.good, left.bad, right.good, right.bad)
        if left.formula == right.formula:
            return Op(DATA_TEST, (Truth(compare(op, 0, 0)), *sides, FALSE, FALSE))
        return Op(DATA_TEST, (relation, *sides, Truth(op in ("=", "<>")), Truth(right.from_signals)))


def _signal_operand(signal: Signal) -> Operand:
    return Operand(Symbol(signal.name), is_in(signal.name, *signal.good), is_in(signal.name, BAD))


def _refuse_order(op: str, signal: Signal, whole: t.Term) -> None:
    if not signal.numeric and op not in ("=", "<>"):
        raise error(f"the values of '{signal.name}' have no order", whole.span, "compare them with = or <>")


def broadcast(
    parts: Sequence[Expr | PerElement], join: Callable[[Sequence[Expr]], Expr], whole: t.Term
) -> Expr | PerElement:
    sizes = sorted({len(part.terms) for part in parts if isinstance(part, PerElement)})
    if len(sizes) > 1:
        raise error(f"the arrays here have different sizes: {listing([str(size) for size in sizes])}", whole.span)
    rows = [
        join([part.terms[index] if isinstance(part, PerElement) else part for part in parts])
        for index in range(sizes[0] if sizes else 1)
    ]
    return PerElement(tuple(rows)) if sizes else rows[0]
