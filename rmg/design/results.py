"""Resolves sentences: clauses, their results, and macro calls."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Literal

from rmg.diagnostics import Note, did_you_mean, error, listing, plural
from rmg.expressions.build import apply, number
from rmg.expressions.tree import FUNCTIONS, TRUE, Number, names
from rmg.syntax import tree as t

from .conditions import Conditions, characteristic, two_valued
from .namespace import Namespace
from .numbers import ARITHMETIC
from .types import BAD, GOOD, NIL, UNKNOWN, Choice, Clause, Copy, Fixed, Function, Result, Signal

CONSTANT_RESULTS = {"good": GOOD, "bad": BAD, "nil": NIL}
SIGNAL_FUNCTIONS: dict[str, Literal["NS", "NNS", "MAJ", "PLU"]] = {"ns": "NS", "nns": "NNS", "maj": "MAJ", "plu": "PLU"}
_PLAIN = Signal("")
# A target's place in its array and that array's size, where one sentence gives all the elements.
Element = tuple[int, int] | None
MOST_MACRO_DEPTH, MOST_EXPANSIONS = 40, 5000


class Results(Conditions):
    def __init__(self, space: Namespace, macros: Mapping[str, t.Macro]) -> None:
        super().__init__(space)
        self._macros = macros
        self._calls: tuple[t.Macro, ...] = ()
        self._expansions = count()

    def sentence(self, clauses: Sequence[t.Clause], target: Signal, whole: t.Node, element: Element = None) -> Result:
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
        """One, or one for each value that an EX can find, if the result uses that value."""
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
        for place, (exists, inner) in enumerate(self.values_of(finding[0])):
            fixed = self.binding(self.bound)
            fixed.fixed = {finding[0]: place}
            result = inner._result(clause.result, target, element) if inner.data or target.values else Fixed(GOOD)
            if not inner.data:
                # A value that only bad signals have is bad.
                found = (
                    Clause(result, two_valued(exists, condition), clause.span),
                    Clause(Fixed(BAD), None, clause.span),
                )
                result = Choice(found, clause.span)
            yield Clause(result, fixed.condition(condition), clause.span)

    def outcome(self, stated: t.Word | t.Term, target: Signal) -> Fixed:
        """What an effect or a line of a local model gives: a characteristic or a value."""
        if isinstance(stated, t.Word):
            return Fixed(target.sees(characteristic(stated)))
        if value := self.value_of(stated, target):
            return Fixed(value)
        if isinstance(stated, t.Reference) and stated.word and stated.word.key in CONSTANT_RESULTS:
            return Fixed(target.sees(CONSTANT_RESULTS[stated.word.key]))
        raise self.no_such_value(stated, target)

    def _result(self, term: t.Term, target: Signal, element: Element = None) -> Result:
        term, resolver = self.expand(term)
        if resolver is not self:
            return resolver._result(term, target, element)
        if kind := self.datum(term):
            return Fixed(target.sees(kind))
        word = term.word if isinstance(term, t.Reference) else None
        if word and word.key in (value.casefold() for value in target.values):
            return self.outcome(term, target)
        if word and word.key in CONSTANT_RESULTS:
            if self.space.has_signal(word.key):
                raise error(
                    f"'{word.text}' is both a signal and a result of the language", word.span, "rename the signal"
                )
            return self.outcome(term, target)
        if self.is_signal(term):
            return self._copy(term, target, element)
        if isinstance(term, t.Call) and term.name.key in self._macros:
            return self._macro(term, target, element)
        function = self._function(term)
        if function is None:
            return self._constant(term, target)
        if target.values and any(signal.values for signal in _signals_in(function)):
            hint = f"choose it with clauses, as in {target.values[0]} | condition"
            raise error(f"a function of signals does not say which value '{target.name}' has", term.span, hint)
        return function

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
        elif isinstance(term, t.Call) and term.name.text.upper() not in (*FUNCTIONS, "SIZE", "#"):
            known = [*SIGNAL_FUNCTIONS.values(), *(macro.name.text for macro in self._macros.values())]
            hint = did_you_mean(term.name.text, known, "for any computation that needs all its inputs, write NS(...)")
            raise error(f"there is no function or macro called '{term.name.text}'", term.name.span, hint)
        elif isinstance(term, t.Call | t.Operation) and self._computes(term):
            kind, args = "NS", term.args
        else:
            return None
        results: list[Result] = []
        spread = False
        for arg in args:
            if not self.datum(arg) and self.is_signal(arg):
                bundle = self.bundle(arg)
                spread |= bool(bundle.shape)
                results.extend(map(Copy, bundle.signals))
            else:
                results.append(self._result(arg, _PLAIN))
        return Function(kind, tuple(results), spread, term.span)

    def _computes(self, term: t.Term) -> bool:
        """Whether anything in this arithmetic has a characteristic of its own."""
        term, resolver = self.expand(term)
        match term:
            case t.Operation():
                return term.op in ARITHMETIC and any(map(resolver._computes, term.args))
            case t.Call() if term.name.text.upper() in FUNCTIONS:
                return any(map(resolver._computes, term.args))
            case t.Call():
                return term.name.key not in ("#", "size")
        return resolver.reads_signal(term)

    def _constant(self, term: t.Term, target: Signal) -> Result:
        if isinstance(term, t.Reference) and not self.is_number(term):
            if target.values:
                raise self.no_such_value(term, target)
            raise self.unknown(term.steps[-1].name, self.space, "signal")
        value = self.number(term)
        if not target.values:
            return Fixed(GOOD)
        if isinstance(value, Number) or not target.numeric:
            return self.outcome(term, target)
        clauses = (Clause(Fixed(good), apply("=", value, number(float(good[1:]))), term.span) for good in target.good)
        return Choice(tuple(clauses), term.span)

    def _macro(self, call: t.Call, target: Signal, element: Element) -> Result:
        macro = self._macros[call.name.key]
        if macro in self._calls:
            cycle = [entry.name.text for entry in (*self._calls[self._calls.index(macro) :], macro)]
            raise error(f"the macro calls itself: {' -> '.join(cycle)}", call.span, "write its cases out")
        if len(call.args) != len(macro.parameters):
            message = f"{macro.name.text} takes {plural(len(macro.parameters), 'argument')}, not {len(call.args)}"
            raise error(message, call.span, notes=[Note("it is declared here", macro.name.span)])
        inner = self.binding({name.key: (arg, self) for name, arg in zip(macro.parameters, call.args, strict=True)})
        inner.data = {}
        inner._calls, inner._expansions = (*self._calls, macro), self._expansions if self._calls else count()
        if len(inner._calls) > MOST_MACRO_DEPTH or next(inner._expansions) >= MOST_EXPANSIONS:
            limits = f"macros go {MOST_MACRO_DEPTH} deep, and one call leads to at most {MOST_EXPANSIONS:,} others"
            raise error(limits, call.span, "name the shared results as signals")
        return inner.sentence(macro.clauses, target, call, element)


def missing_values(source: Signal, receiver: Signal) -> list[str]:
    known = {value.casefold() for value in receiver.values}
    return [value for value in source.values if value.casefold() not in known]


def _parts(result: Result) -> Iterator[Result]:
    yield result
    if isinstance(result, Function):
        for arg in result.args:
            yield from _parts(arg)
    elif isinstance(result, Choice):
        for clause in result.clauses:
            yield from _parts(clause.result)


def _signals_in(result: Result) -> list[Signal]:
    return [part.source for part in _parts(result) if isinstance(part, Copy)]


def names_read(*results: Result) -> list[str]:
    """Every signal, variable and mode that the results read."""
    found: list[str] = []
    for result in results:
        found += (signal.name for signal in _signals_in(result))
        choices = (part for part in _parts(result) if isinstance(part, Choice))
        found += names(*(clause.condition or TRUE for choice in choices for clause in choice.clauses))
    return [name for name in dict.fromkeys(found) if not name.startswith(UNKNOWN)]
