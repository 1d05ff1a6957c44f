"""The names that SURE text has defined so far, and the values of expressions in them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from rmg.base.diagnostics import ModelError, Span, already_reported, did_you_mean, error, listing, plural
from rmg.base.expressions.text import number_text
from rmg.base.expressions.tree import ZERO, Symbol
from rmg.model.types import Constant

from .arithmetic import OPERATORS, SURE_FUNCTIONS, Value, applied, literal
from .statements import Call, Name, Term
from .text import Place

# The lower or upper bound (`#L`, `#U`) of a run, at one of its points.
EarlierResult = Callable[[str, list[float], Span], float]
UNKNOWN = Value(math.nan, ZERO, fault=already_reported())


class Scope:
    def __init__(self, earlier_result: EarlierResult) -> None:
        self._earlier_result = earlier_result
        self.values: dict[str, Value] = {"TIME": literal(10.0)}
        self.symbols: list[Constant] = []
        self.read: set[str] = set()
        # Names that changed with the swept variable of an earlier RUN.
        self.lapsed: set[str] = set()
        self._definitions: dict[str, int] = {}

    def copy(self) -> Scope:
        twin = Scope(self._earlier_result)
        twin.values, twin.symbols, twin.lapsed = dict(self.values), list(self.symbols), set(self.lapsed)
        twin._definitions = dict(self._definitions)
        return twin

    def define(self, name: str, value: Value, about: str) -> None:
        if value.fault is None:
            count = self._definitions[name] = self._definitions.get(name, 0) + 1
            symbol = name if count == 1 else f"{name}.{count}"
            self.symbols.append(Constant(symbol, value.formula, value.number, about))
            value = replace(value, formula=Symbol(symbol))
        self.values[name] = value

    def number(self, term: Term, place: Place) -> float:
        return self.valid_value(term, place).number

    def valid_value(self, term: Term, place: Place) -> Value:
        if (value := self.value(term, place)).fault:
            raise ModelError(value.fault.diagnostics)
        return value

    def value(self, term: Term, place: Place) -> Value:
        if isinstance(term, float):
            if math.isinf(term):
                raise error("a number here is too large", place.span, "the largest is about 1.8E308")
            return literal(term)
        if isinstance(term, Name):
            if term.text not in self.values:
                raise self._undefined(term.text, place.part(term.start, term.end))
            self.read.add(term.text)
            return self.values[term.text]
        args = [self.value(arg, place) for arg in term.args]
        if term.op not in OPERATORS and term.op[0] != "#":
            _check_call(term, place)
        if faulty := next((arg for arg in args if arg.fault), None):
            return faulty
        if term.op[0] == "#":
            numbers = [arg.number for arg in args]
            return literal(self._earlier_result(term.op, numbers, place.part(term.start, term.end)))
        try:
            return applied(term.op, args)
        except (ArithmeticError, ValueError) as failure:
            shown = [number_text(arg.number) for arg in args]
            written = f" {term.op} ".join(shown) if term.op in OPERATORS else f"{term.op}({', '.join(shown)})"
            why = "is too large" if isinstance(failure, OverflowError) else "has no value"
            fault = error(f"{written} {why}", place.part(term.start, term.end), "check the values that go into it")
            return replace(UNKNOWN, fault=fault)

    def _undefined(self, name: str, span: Span) -> ModelError:
        if name in self.lapsed:
            return error(f"{name} has no value since the RUN that swept it", span, "define it again")
        return error(f"{name} is not defined", span, did_you_mean(name, self.values, "define it before this line"))


def _check_call(call: Call, place: Place) -> None:
    if call.op not in SURE_FUNCTIONS:
        known = f"a product needs *; the functions are {listing(list(SURE_FUNCTIONS), most=20)}"
        hint = did_you_mean(call.op, SURE_FUNCTIONS, known)
        raise error(f"there is no function called {call.op}", place.part(call.start, call.end), hint)
    if len(call.args) != (wanted := SURE_FUNCTIONS[call.op][0]):
        raise error(f"{call.op} takes {plural(wanted, 'argument')}", place.part(call.start, call.end))
