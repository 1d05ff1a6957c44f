"""Turns ASSIST's expressions into rmg's, expanding macros and arrays.

An expression has two readings. ASSIST computes conditions and destinations itself, from the values of the constants.
It copies a rate as text, so there the constants keep their names and SURE does the arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from itertools import product

from rmg.base.diagnostics import (
    DiagnosticLog,
    ModelError,
    Span,
    already_reported,
    comma_hint,
    did_you_mean,
    error,
    plural,
)
from rmg.base.expressions.build import all_of, apply, either, negate, number
from rmg.base.expressions.tree import TRUE, ZERO, Expr, Op, Symbol, Truth

from . import operators as o
from .intervals import Interval, Intervals
from .parser import Node
from .values import Array, Fault, Kind, Macro, Meaning, Scalar, Value, check_size, derived

_MOST_STEPS = 1_000_000


class Usage(Enum):
    """Where an expression stands, which decides how it is read."""

    CONDITION = auto()
    CONSTANT = auto()
    RATE = auto()
    # A part of a rate that ASSIST replaces by its value.
    IN_RATE = auto()

    @property
    def computed(self) -> Usage:
        return Usage.IN_RATE if self is Usage.RATE else self


@dataclass
class Argument:
    """A macro's argument is read where it is used, in the scope of the call."""

    node: Node
    scope: Scope
    values: dict[Usage, Value] = field(default_factory=dict)


Scope = Mapping[str, Value | Argument]


class Evaluator:
    """A name in `meanings` whose definition was at fault stands for None."""

    def __init__(self, log: DiagnosticLog) -> None:
        self.meanings: dict[str, Meaning | None] = {}
        self.box: dict[str, Interval] = {}
        self.definitions: dict[str, Expr] = {}
        self.intervals = Intervals(self.box, self.definitions)
        self._log = log
        self._expanded: dict[tuple[str, Usage], Value] = {}
        self._steps = 0
        self._exhausted_at: Span | None = None

    def typed(self, node: Node, kind: Kind, scope: Scope, usage: Usage = Usage.CONDITION) -> Value:
        return o.checked(self.value(node, scope, usage), kind, node.span)

    def fixed(self, node: Node, kind: Kind, scope: Scope, usage: Usage = Usage.CONDITION) -> Value:
        """A value that is the same in every state."""
        value = self.typed(node, kind, scope, usage)
        if isinstance(value.expr, Op | Symbol) or any(fault.condition != TRUE for fault in value.faults):
            raise error("this depends on the state, where a constant is needed", node.span, _STATE_HINT)
        for fault in value.faults:
            hint = "write a large number as a real, such as 10.0" if "overflows" in fault.message else "correct it"
            raise error(fault.message, fault.span, hint)
        if kind != "Boolean" and not all(map(math.isfinite, self.intervals(value.expr))):
            raise error("this has no finite value", node.span, "look for a division by zero or an overflow")
        return value

    def integer(self, node: Node, scope: Scope) -> int:
        return o.whole(self.fixed(node, "integer", scope)) or 0

    def named(self, name: str, value: Value) -> Value:
        """Keeps a condition under its name, so that the model stays as short as the file."""
        if value.kind != "Boolean" or not isinstance(value.expr, Op):
            return value
        self.definitions[name] = value.expr
        self.intervals(Symbol(name))
        return Value("Boolean", Symbol(name), value.faults)

    def spend(self, steps: int, span: Span) -> None:
        self._steps += steps
        if self._steps > _MOST_STEPS:
            self._exhausted_at = self._exhausted_at or span
            message = f"the file has over {_MOST_STEPS:,} terms once its loops, arrays and macros are expanded"
            hint = "shorten the loops, or narrow the ranges of the variables that they read"
            raise error(message, self._exhausted_at, hint)

    def value(self, node: Node, scope: Scope, usage: Usage) -> Value:
        self.spend(1, node.span)
        parts, span = node.parts, node.span
        match node.kind:
            case "NUMBER":
                return _literal(node)
            case "TRUE" | "FALSE":
                return Value("Boolean", Truth(node.kind == "TRUE"))
            case "NAME":
                return self._name(node, scope, usage)
            case "group" if len(parts) == 1 and parts[0] and parts[0].kind != "repeat":
                return self.value(parts[0], scope, usage)
            case "element":
                return self._element(self.array(parts[0], scope), node, parts[1:], scope, usage)
            case "call":
                return self._call(node, scope, usage)
            case "glued":
                return self._glued(node, scope, usage)
            case "not":
                inner = self.typed(parts[0], "Boolean", scope, usage)
                return replace(inner, expr=negate(inner.expr))
            case "negative":
                inner = self.typed(parts[1], "real", scope, usage)
                return replace(inner, expr=apply("neg", inner.expr))
            case "expression" | "conjunction" | "equivalence":
                values = [self.typed(part, "Boolean", scope, usage) for part in parts[::2]]
                return o.logical([part.word for part in parts[1::2]], values, span)
            case "comparison":
                kind: Kind = "integer" if usage is Usage.CONDITION else "real"
                sides = [self.typed(part, kind, scope, usage.computed) for part in parts[::2]]
                return derived("Boolean", apply(parts[1].word, *(side.expr for side in sides)), sides, span)
            case "sum":
                values = [self.typed(part, "real", scope, usage) for part in parts[::2]]
                return self._limited(o.summed([part.word for part in parts[1::2]], values, span), span, usage)
            case "product":
                return self._product(node, scope, usage)
            case "power":
                return self._power(node, scope, usage)
        hint = comma_hint(span, "a list in parentheses is a whole state, for START or TRANTO")
        raise error("expected one value here", span, hint)

    def _limited(self, value: Value, span: Span, usage: Usage) -> Value:
        return value if usage.computed is Usage.IN_RATE else o.within_32_bits(value, span, self.intervals)

    def _product(self, node: Node, scope: Scope, usage: Usage) -> Value:
        ops, factors = [part.word for part in node.parts[1::2]], node.parts[::2]
        # SURE has no DIV, MOD or CYC, so all up to the last of them is computed here.
        computed = max((place + 2 for place, op in enumerate(ops) if op in o.INTEGER_OPERATORS), default=0)
        values = [
            self.typed(factor, "real", scope, usage.computed if place < computed else usage)
            for place, factor in enumerate(factors)
        ]
        result = values[0]
        for op, factor, value in zip(ops, factors[1:], values[1:], strict=True):
            span = replace(node.span, end=factor.span.end)
            if op in o.INTEGER_OPERATORS and o.number_kind([result, value]) == "real":
                raise error(f"{op} takes integers, and this has a real", span, "divide reals with /")
            result = self._limited(o.multiplied(op, result, value, span, self.intervals), span, usage)
        return result

    def _power(self, node: Node, scope: Scope, usage: Usage) -> Value:
        base, exponent = (self.typed(part, "real", scope, usage) for part in node.parts)
        if usage is Usage.RATE and node.parts[0].kind == "negative":
            message = "ASSIST reads -a**b as (-a)**b and SURE as -(a**b); rates get SURE's value"
            self._log.warn(message, node.span, "add parentheses")
            unsigned = replace(base, expr=apply("neg", base.expr))
            positive = o.raised(unsigned, exponent, node.span, self.intervals, truncating=False)
            return replace(positive, expr=apply("neg", positive.expr))
        result = o.raised(base, exponent, node.span, self.intervals, truncating=usage is not Usage.RATE)
        return self._limited(result, node.span, usage)

    def meaning(self, name: Node, scope: Scope) -> Meaning:
        if name.word not in self.meanings:
            raise self.undefined(name, scope)
        if (found := self.meanings[name.word]) is None:
            raise already_reported()
        return found

    def undefined(self, name: Node, known: Mapping[str, object]) -> ModelError:
        hint = did_you_mean(name.word, [*self.meanings, *known], "define it above; only rates see names in quoted text")
        return error(f"{name.word} is not defined", name.span, hint)

    def array(self, name: Node, scope: Scope) -> Array:
        if name.kind == "NAME" and name.word not in scope and isinstance(found := self.meaning(name, scope), Array):
            return found
        raise error(f"{name.span.text} is not an array", name.span, "name an array here")

    def _name(self, node: Node, scope: Scope, usage: Usage) -> Value:
        if isinstance(local := scope.get(node.word), Argument):
            if usage not in local.values:
                local.values[usage] = self.value(local.node, local.scope, usage)
            return local.values[usage]
        if local:
            return local
        if usage is Usage.RATE and node.word not in self.meanings:
            return Value("real", Symbol(node.word), (_needed(TRUE, node.word, node.span),))
        found = self.meaning(node, scope)
        if isinstance(found, Array):
            raise error(f"{node.word} is an array", node.span, "give it a subscript, or use SUM, COUNT or the like")
        return _reading(found, usage) if isinstance(found, Scalar) else self._macro(node, found, (), scope, usage)

    def _macro(self, name: Node, macro: Macro, args: Sequence[Node], scope: Scope, usage: Usage) -> Value:
        _check_count(name, args, len(macro.parameters))
        if args:
            inner = {parameter: Argument(arg, scope) for parameter, arg in zip(macro.parameters, args, strict=True)}
            return self.value(macro.body, inner, usage)
        if (name.word, usage) not in self._expanded:
            value = self.value(macro.body, {}, usage)
            self._expanded[name.word, usage] = self.named(name.word, value) if usage is Usage.CONDITION else value
        return self._expanded[name.word, usage]

    def _call(self, node: Node, scope: Scope, usage: Usage) -> Value:
        name, *args = node.parts
        if name.word in o.LIST_FUNCTIONS:
            if not args:
                raise error(f"{name.word} needs something to work on", node.span, "list values or arrays")
            kind: Kind = "real" if name.word in ("SUM", "MIN", "MAX") else "Boolean"
            items = [
                o.checked(item, kind, arg.span) for arg in args for item in self._items(arg, scope, usage.computed)
            ]
            self.spend(len(items), node.span)
            return self._limited(o.list_function(name.word, items, node.span), node.span, usage)
        if name.word not in o.FUNCTIONS:
            if name.word not in self.meanings:
                raise self.undefined(name, dict.fromkeys([*o.FUNCTIONS, *o.LIST_FUNCTIONS]))
            if not isinstance(found := self.meaning(name, scope), Macro):
                raise error(f"{name.word} is not a function", name.span, "a subscript goes in [ ]; a product needs *")
            return self._macro(name, found, args, scope, usage)
        _check_count(name, args, o.FUNCTIONS[name.word])
        if name.word == "SIZE":
            return Value("integer", number(len(self.array(args[0], scope).elements)))
        kind = "real" if name.word in (*o.REAL_FUNCTIONS, "GAM") else "integer"
        values = [
            self.typed(arg, kind, scope, usage if name.word in o.REAL_FUNCTIONS else usage.computed) for arg in args
        ]
        return self._limited(o.function(name.word, values, node.span, self.intervals), node.span, usage)

    def _items(self, node: Node, scope: Scope, usage: Usage) -> Iterator[Value]:
        """A scalar, or the elements of an array or of a slice."""
        if node.kind == "NAME" and node.word not in scope and isinstance(found := self.meanings.get(node.word), Array):
            yield from (_reading(element, usage) for element in found.elements)
        elif node.kind == "element":
            array = self.array(node.parts[0], scope)
            choices = [
                [Node("NUMBER", str(index), (), part.span) for index in indices] if part.kind == "TIMES" else [part]
                for part, indices in zip(node.parts[1:], _indices(array, node), strict=True)
            ]
            yield from (self._element(array, node, subscripts, scope, usage) for subscripts in product(*choices))
        else:
            yield self.value(node, scope, usage)

    def subscripts(
        self, array: Array, node: Node, subscripts: Sequence[Node], scope: Scope, usage: Usage
    ) -> list[tuple[Value, range]]:
        """Each subscript, with the values within the array that it may have."""
        found = []
        for subscript, indices in zip(subscripts, _indices(array, node), strict=True):
            if subscript.kind == "TIMES":
                raise error("a slice is no single value", node.span, "use it in SUM, MIN, MAX, COUNT, ANY or ALL")
            value, first, last = self.typed(subscript, "integer", scope, usage.computed), indices[0], indices[-1]
            known = "" if o.whole(value) is None else f" {o.whole(value)}"
            message = f"the subscript{known} of {node.parts[0].word} is outside its range {first}..{last}"
            compared = self.intervals.compared
            outside = either(compared("<", value.expr, number(first)), compared(">", value.expr, number(last)))
            if outside == TRUE and subscript.kind == "NUMBER":
                raise error(message, subscript.span, "correct it, or widen the array")
            low, high = self.intervals(value.expr)
            possible = range(int(min(max(low, first), last + 1)), int(max(min(high, last), first - 1)) + 1)
            fault = Fault(outside, message, subscript.span)
            found.append((derived("integer", value.expr, [value], node.span, fault), possible))
        return found

    def _element(self, array: Array, node: Node, subscripts: Sequence[Node], scope: Scope, usage: Usage) -> Value:
        values, possible = zip(*self.subscripts(array, node, subscripts, scope, usage), strict=True)
        choices = [
            (
                all_of(self.intervals.compared("=", v.expr, number(k)) for v, k in zip(values, at, strict=True)),
                _reading(array.at(at), usage),
            )
            for at in product(*possible)
        ]
        self.spend(len(choices), node.span)
        kind = array.elements[0].value.kind
        return derived(kind, o.selected(choices, kind), [*values, *(value for _, value in choices)], node.span)

    def _glued(self, node: Node, scope: Scope, usage: Usage) -> Value:
        name, suffix = node.parts
        if usage is not Usage.RATE:
            raise error("^ joins a name and a number, in a rate only", node.span, "a power is written **")
        found = self.meanings.get(name.word)
        if name.word in scope or isinstance(found, Macro) or (isinstance(found, Scalar) and found.variable):
            raise error(f"^ needs the stem of a constant's name, not {name.word}", name.span, "a power is written **")
        value = self.typed(suffix, "integer", scope, usage.computed)
        low, high = self.intervals(value.expr)
        check_size([int(min(high - low, 1e9))], "names for one ^", node.span)
        self.spend(int(high - low), node.span)
        suffixes = range(max(0, int(low)), int(high) + 1)
        names = {f"{name.word}{k}": self.intervals.compared("=", value.expr, number(k)) for k in suffixes}
        if taken := next((joined for joined in names if joined in self.box or joined in self.definitions), None):
            raise error(f"this makes the name {taken}, which is no constant", node.span, "use an array, or rename it")
        choices = [(chosen, Value("real", Symbol(joined))) for joined, chosen in names.items()]
        faults = [_needed(chosen, joined, node.span) for joined, chosen in names.items()]
        negative = Fault(self.intervals.compared("<", value.expr, ZERO), "the number after ^ is negative", node.span)
        return derived("real", o.selected(choices, "real"), [value], node.span, negative, *faults)


_STATE_HINT = "define what depends on the state with IMPLICIT or VARIABLE"


def _literal(node: Node) -> Value:
    value = float(node.word.replace("D", "E"))
    if math.isinf(value) or (value == 0 and node.word.replace("D", "E").partition("E")[0].strip("0.")):
        raise error("this number is beyond the range of a real", node.span, "keep it between 1E-307 and 1E308")
    return Value("integer" if node.word.isdigit() and value <= o.LARGEST_INTEGER else "real", number(value))


def _needed(condition: Expr, name: str, span: Span) -> Fault:
    message = f"the rate uses {name}, which has no value (define it, or use --set {name}=VALUE)"
    return Fault(condition, message, span, unless=name)


def _reading(scalar: Scalar, usage: Usage) -> Value:
    return scalar.in_rates if usage is Usage.RATE else scalar.value


def _indices(array: Array, element: Node) -> tuple[range, ...]:
    if len(element.parts) - 1 != len(array.indices):
        shape = ", ".join(f"{indices[0]}..{indices[-1]}" for indices in array.indices)
        name = element.parts[0].word
        raise error(f"{name} takes {plural(len(array.indices), 'subscript')}", element.span, f"it is {name}[{shape}]")
    return array.indices


def _check_count(name: Node, args: Sequence[Node], wanted: int) -> None:
    if len(args) != wanted:
        raise error(f"{name.word} takes {plural(wanted, 'argument')}, not {len(args)}", name.span, "correct the call")
