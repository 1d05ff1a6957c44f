"""Resolves sentences: clauses, their results, and macro calls."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Literal

from rmg.base.diagnostics import Note, did_you_mean, error, listing, plural
from rmg.base.expressions.build import all_of, apply, both, is_in, negate, number
from rmg.base.expressions.tree import ARITHMETIC, FUNCTIONS, TRUE, Expr, Number, names
from rmg.compiler.syntax import tree as t

from .comparisons import QuantifiedValue
from .conditions import ConditionResolver, characteristic
from .namespace import Element, ambiguous_name, stem
from .types import (
    BAD,
    BAD_VALUES_AGREE,
    GOOD,
    NIL,
    UNKNOWN,
    Choice,
    Clause,
    ClauseResult,
    Copy,
    Fixed,
    Function,
    Sentence,
    Signal,
)

CONSTANT_RESULTS = {"good": GOOD, "bad": BAD, "nil": NIL}
SIGNAL_FUNCTIONS: dict[str, Literal["NS", "NNS", "MAJ", "PLU"]] = {"ns": "NS", "nns": "NNS", "maj": "MAJ", "plu": "PLU"}
_PLAIN = Signal("")

MOST_MACRO_DEPTH, MOST_EXPANSIONS = 40, 5000


class SentenceResolver(ConditionResolver):
    """Resolves whole sentences. `_calls` are the macros being expanded, and `_expansions` counts all of one call."""

    _calls: tuple[t.Macro, ...] = ()
    _expansions = count()

    def sentence(
        self, clauses: Sequence[t.Clause], target: Signal, whole: t.Node, element: Element = None
    ) -> ClauseResult:
        if len(clauses) == 1 and clauses[0].condition is None:
            return self._result(clauses[0].result, target, element)
        resolved = []
        otherwise = [clause for clause in clauses if clause.condition == "ELSE"]
        if len(otherwise) > 1:
            raise error("a sentence has one ELSE", otherwise[1].span, notes=[Note("the first", otherwise[0].span)])
        for clause in clauses:
            if clause.condition is None:
                raise error("this clause has no condition", clause.span, "add '| condition' or '| ELSE'")
            if clause.condition == "ELSE":
                resolved.append(Clause(self._result(clause.result, target, element), None, clause.span))
            else:
                resolved.extend(self._clauses(clause, clause.condition, target, element))
        return Choice(tuple(resolved), whole.span)

    def _clauses(self, clause: t.Clause, condition: t.Term, target: Signal, element: Element) -> Iterator[Clause]:
        """The clause, or one for each value that an EX can find, if the result uses that value."""
        used = {reference.steps[0].name.key for reference in t.references(clause.result)}
        quantifiers = (node for node in t.descendants(condition) if isinstance(node, t.Quantified))
        finding = [node for node in quantifiers if node.variable.key in used]
        if not finding:
            yield Clause(self._result(clause.result, target, element), self.condition(condition), clause.span)
            return
        if len(finding) > 1 or finding[0].differs_from:
            raise error(
                "a result can use the value of one EX", clause.result.span, "name the other in a sentence of its own"
            )
        for place, (_, inner) in enumerate(self.values_of(finding[0])):
            fixed = self.binding(self.bound)
            fixed.fixed = {**self.fixed, finding[0]: place}
            yield Clause(inner._result(clause.result, target, element), fixed.condition(condition), clause.span)

    def outcome(self, stated: t.Word | t.Term, target: Signal) -> Fixed:
        """What an effect, an ASSUME or a line of a local model gives: a characteristic or a value."""
        if isinstance(stated, t.Word):
            return Fixed(target.received(characteristic(stated)))
        if (word := self.constant_call(stated)) and word.key in CONSTANT_RESULTS:
            return Fixed(target.received(CONSTANT_RESULTS[word.key]))
        if found := self._constant_result(stated, target) or self.value_of(stated, target):
            return Fixed(found)
        raise self.no_such_value(stated, target)

    def _constant_result(self, term: t.Term, target: Signal) -> str | None:
        """The outcome, if the term is GOOD, BAD or NIL and no declared name takes that word's place."""
        word = t.word_of(term)
        if not word or word.key not in CONSTANT_RESULTS or word.key in map(str.casefold, target.values):
            return None
        declared = self.spelling_of_number(word)
        as_declared = word.text == declared
        if declared and (target.numeric or (as_declared and word.key != "good" and not declared.isupper())):
            meant = f"the number '{declared}'" if as_declared and target.numeric else f"the result {word.text.upper()}"
            message = f"'{word.text}' is both a number and a result of the language, and is read as {meant}"
            self.namespace.log.warn(message, word.span, "rename the number")
        return None if as_declared and target.numeric else target.received(CONSTANT_RESULTS[word.key])

    def _result(self, term: t.Term, target: Signal, element: Element = None) -> ClauseResult:
        term, resolver = self.expand(term)
        if resolver is not self:
            return resolver._result(term, target, element)
        if kind := self.quantified_as(term):
            return Fixed(target.received(kind))
        if isinstance(term, QuantifiedValue):
            # A value that only bad signals have is bad.
            value = self.outcome(term, target) if target.values else Fixed(GOOD)
            return Choice((Clause(value, term.is_good, term.span), Clause(Fixed(BAD), None, term.span)), term.span)
        if (word := t.word_of(term)) and (named := self._named_result(word, target)):
            return named
        if (word := self.constant_call(term)) and word.key in (*CONSTANT_RESULTS, *map(str.casefold, target.values)):
            return self.outcome(term, target)
        if self.is_signal(term):
            return self._copy(term, target, element)
        if isinstance(term, t.Call) and (macro := self.macros.called(term)):
            return self._macro(macro, term, target, element)
        function = self._function(term)
        if function is None:
            return self._constant(term, target)
        if target.numeric and (computed := self._computed_value(term, function, target)):
            return computed
        if target.values and any(signal.values for signal in _signals_in(function)):
            hint = f"choose it with clauses, as in {target.values[0]} | condition"
            raise error(f"a function of signals does not say which value '{target.name}' has", term.span, hint)
        if element:
            self._warn_of_whole_array(term, target, element[1])
        return function

    def _named_result(self, word: t.Word, target: Signal) -> Fixed | None:
        """A value of the target, or GOOD, BAD or NIL. None for a signal or a number."""
        signals = self.namespace.signals[word.key].elements.values() if self.namespace.has_signal(word.key) else ()
        rival = next(iter(signals), None)
        if word.key in map(str.casefold, target.values):
            rival = rival if word.key != stem(target.name).casefold() else None
            if rival and rival.values and not missing_values(rival, target):
                raise ambiguous_name(word, f"a value of '{target.name}'", "a signal")
            if rival and not rival.values:
                message = f"'{word.text}' is both a value of '{target.name}' and a signal, and is read as the value"
                self.namespace.log.warn(message, word.span, "rename one of them")
            return self.outcome(t.named(word), target)
        if rival and word.key in self.bound:
            message = f"'{word.text}' is both an index and a signal, and is read as the index"
            self.namespace.log.warn(message, word.span, "rename one of them")
        elif rival and word.key in CONSTANT_RESULTS:
            raise error(f"'{word.text}' is both a signal and a result of the language", word.span, "rename the signal")
        return Fixed(outcome) if (outcome := self._constant_result(t.named(word), target)) else None

    def _computed_value(self, term: t.Term, function: Function, target: Signal) -> Choice | None:
        """Arithmetic on known values gives its result while they are good, and otherwise what NS does."""
        if function.kind != "NS" or (isinstance(term, t.Call) and term.name.key == "ns"):
            return None
        if not (computed := self.computed(term)):
            if any(self.namespace.states.get(one.steps[0].name.key) for one in t.references(term)):
                message = f"arithmetic with a plain signal gives '{target.name}' its nominal value, whatever the state"
                self.namespace.log.warn(message, term.span, "give the value in one clause, and BAD and NIL in others")
            return None
        found = (part for one in t.references(term) if isinstance(part := self.expand(one)[0], QuantifiedValue))
        good = all_of([*(is_in(one.name, *one.good) for one in computed.signals), *(one.is_good for one in found)])
        clauses = (*_by_value(computed.if_good, target, term, good), Clause(function, negate(good), term.span))
        return Choice(clauses, term.span)

    def _warn_of_whole_array(self, term: t.Term, target: Signal, size: int) -> None:
        """Warns where `y[2] = a + b` looks as if it went element by element. A vote, or NS of one array, does not."""
        if not isinstance(term, t.Operation | t.Call) or size < 2 or self.is_macro(term):
            return
        joins = isinstance(term, t.Call) and term.name.key in ("ns", "nns", "min", "max")
        if isinstance(term, t.Call) and (len(term.args) == 1 if joins else term.op not in FUNCTIONS):
            return
        for arg, resolver in map(self.expand, term.args):
            resolver._warn_of_whole_array(arg, target, size)
            if (
                not resolver.quantified_as(arg)
                and resolver.is_signal(arg)
                and len(resolver.bundle(arg).signals) == size
            ):
                name, array = stem(target.name), arg.span.text
                message = f"every element of '{name}' reads all {size} elements of '{array}'"
                paired = f"FA i IN 1..{size}: {name}[i] = ..."
                hint = f"to pair them, write {paired} with indices; if it is meant, join them first, as in NS({array})"
                self.namespace.log.warn(message, arg.span, hint)

    def _copy(self, term: t.Term, target: Signal, element: Element) -> Copy:
        bundle = self.bundle(term)
        if bundle.shape and (element is None or len(bundle.signals) != element[1]):
            hint = "combine its elements with NS, NNS or MAJ, or take one by its index"
            raise error(
                f"this is an array of {len(bundle.signals)}, which does not fit '{target.name}'", term.span, hint
            )
        source = bundle.signals[element[0] if element and bundle.shape else 0]
        if target.values and (extra := missing_values(source, target)):
            raise error(f"'{target.name}' does not have the value {listing(extra, 'or')} of '{source.name}'", term.span)
        return Copy(source)

    def _function(self, term: t.Term) -> Function | None:
        """A function of signals; None for arithmetic that reads none."""
        if isinstance(term, t.Call) and term.name.key in SIGNAL_FUNCTIONS:
            kind, args = SIGNAL_FUNCTIONS[term.name.key], term.args
            if not args:
                raise error(f"{kind} needs at least one signal", term.span)
        elif isinstance(term, t.Call) and term.op not in (*FUNCTIONS, "SIZE", "#"):
            known = [
                *SIGNAL_FUNCTIONS.values(),
                *(macro.name.text for macro in self.macros.visible_at(term.span).values()),
            ]
            hint = did_you_mean(term.name.text, known, "for any computation that needs all its inputs, write NS(...)")
            raise error(f"there is no function or macro called '{term.name.text}'", term.name.span, hint)
        elif isinstance(term, t.Call | t.Operation) and self._computes(term):
            kind, args = "NS", term.args
        else:
            return None
        results: list[ClauseResult] = []
        over_array = False
        arithmetic = not (isinstance(term, t.Call) and term.name.key in SIGNAL_FUNCTIONS)
        for arg in args:
            if self.names_signal(arg):
                bundle = self.bundle(arg)
                over_array |= bool(bundle.shape)
                results.extend(map(Copy, bundle.signals))
            elif arithmetic and self._names_a_number(arg):
                results.append(self._constant(arg, _PLAIN))
            else:
                results.append(self._result(arg, _PLAIN))
        return Function(kind, tuple(results), term.span, over_array=over_array)

    def _names_a_number(self, term: t.Term) -> bool:
        term, resolver = self.expand(term)
        return bool(
            (word := t.word_of(term)) and not resolver.quantified_as(term) and resolver.spelling_of_number(word)
        )

    def _computes(self, term: t.Term) -> bool:
        """Whether anything in this arithmetic has a characteristic of its own."""
        term, resolver = self.expand(term)
        match term:
            case t.Operation():
                return term.op in ARITHMETIC and any(map(resolver._computes, term.args))
            case QuantifiedValue():
                return True
            case t.Call() if term.op in FUNCTIONS and not resolver.is_macro(term):
                return any(map(resolver._computes, term.args))
            case t.Call():
                return term.name.key not in ("#", "size")
        return resolver.reads_signal(term)

    def _constant(self, term: t.Term, target: Signal) -> ClauseResult:
        if isinstance(term, t.Reference) and not self.is_number(term):
            if target.values:
                raise self.no_such_value(term, target)
            raise self.unknown(term.steps[-1].name, self.namespace, "signal")
        value = self.number(term)
        if not target.values:
            return Fixed(GOOD)
        if isinstance(value, Number) or not target.numeric:
            return self.outcome(term, target)
        return Choice(tuple(_by_value(value, target, term)), term.span)

    def _macro(self, macro: t.Macro, call: t.Call, target: Signal, element: Element) -> ClauseResult:
        if macro in self._calls:
            cycle = [entry.name.text for entry in (*self._calls[self._calls.index(macro) :], macro)]
            raise error(f"the macro calls itself: {' -> '.join(cycle)}", call.span, "write its cases out")
        if len(call.args) != len(macro.parameters):
            message = f"{macro.name.text} takes {plural(len(macro.parameters), 'argument')}, not {len(call.args)}"
            raise error(message, call.span, notes=[Note("it is declared here", macro.name.span)])
        inner = self.binding({name.key: (arg, self) for name, arg in zip(macro.parameters, call.args, strict=True)})
        inner.data = {}
        self._warn_of_hidden_results(macro)
        inner._calls, inner._expansions = (*self._calls, macro), self._expansions if self._calls else count()
        if len(inner._calls) > MOST_MACRO_DEPTH or next(inner._expansions) >= MOST_EXPANSIONS:
            limits = f"macros go {MOST_MACRO_DEPTH} deep, and one call leads to at most {MOST_EXPANSIONS:,} others"
            raise error(limits, call.span, "name the shared results as signals")
        return inner.sentence(macro.clauses, target, call, element)

    def _warn_of_hidden_results(self, macro: t.Macro) -> None:
        for name in (name for name in macro.parameters if name.key in CONSTANT_RESULTS):
            for word in filter(None, (t.word_of(clause.result) for clause in macro.clauses)):
                if word.key == name.key and word.text != name.text:
                    message = f"{word.text} is read as the parameter '{name.text}' of {macro.name.text} here"
                    self.namespace.log.warn(message, word.span, "rename the parameter")


def _by_value(value: Expr, target: Signal, term: t.Term, where: Expr = TRUE) -> Iterator[Clause]:
    for good in target.good:
        yield Clause(Fixed(good), both(where, apply("=", value, number(float(good[1:])))), term.span)


def missing_values(source: Signal, receiver: Signal) -> list[str]:
    known = {value.casefold() for value in receiver.values}
    return [value for value in source.values if value.casefold() not in known]


def _parts(result: ClauseResult) -> Iterator[ClauseResult]:
    yield result
    if isinstance(result, Function):
        for arg in result.args:
            yield from _parts(arg)
    elif isinstance(result, Choice):
        for clause in result.clauses:
            yield from _parts(clause.result)


def _signals_in(result: ClauseResult) -> list[Signal]:
    return [part.source for part in _parts(result) if isinstance(part, Copy)]


def copied_signals(sentence: Sentence) -> list[Signal]:
    """Those that its results pass on, alone or through a function."""
    return [signal for result in (sentence.function, *sentence.in_mode.values()) for signal in _signals_in(result)]


def _tested(result: ClauseResult) -> list[str]:
    choices = (part for part in _parts(result) if isinstance(part, Choice))
    return names(*(clause.condition or TRUE for choice in choices for clause in choice.clauses))


def names_read(*results: ClauseResult) -> list[str]:
    """Every signal, variable and mode that the results read."""
    found = (name for one in results for name in (*(signal.name for signal in _signals_in(one)), *_tested(one)))
    return [name for name in dict.fromkeys(found) if not name.startswith(UNKNOWN)]


def unknowns_read(*results: ClauseResult) -> list[str]:
    """The comparisons of data, and the values of bad signals, that the results read."""
    found = (name for one in results for name in _tested(one) if name != BAD_VALUES_AGREE.name)
    return [name for name in dict.fromkeys(found) if name.startswith(UNKNOWN)]
