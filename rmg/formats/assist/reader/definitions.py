"""Reads what comes before the rules: constants, inputs, options, macros, SPACE and START."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

from rmg.base.diagnostics import DiagnosticLog, ModelError, Note, Span, UsageError, already_reported, error
from rmg.base.expressions.build import number
from rmg.base.expressions.tree import Symbol

from . import operators as o
from .evaluation import Evaluator, Usage
from .parser import Node, parse_value
from .program import FULL, OFF, ON, TRIM_RATE
from .state_space import StateSpace, repeated, stored
from .sure_printing import definition, piece
from .values import Array, Kind, Macro, Meaning, Scalar, Value, check_size

# From a name, its prompt and its place to the reply, if there is anyone to ask.
AskInput = Callable[[str, str, Span], str | None]
# From the name and the text of a setting, such as "90 min", to its number. Raises `UsageError`.
ReadNumber = Callable[[str, str], float]


class Definitions:
    def __init__(
        self,
        evaluator: Evaluator,
        log: DiagnosticLog,
        settings: Mapping[str, str],
        ask: AskInput,
        read_number: ReadNumber,
    ) -> None:
        self._evaluator, self._log = evaluator, log
        self._settings, self._ask, self._read_number = settings, ask, read_number
        self._declared: dict[str, Span] = {}
        # The state variables that each macro reads.
        self._reads: dict[str, set[str]] = {}
        self._variables: set[str] = set()
        self.options = {"ONEDEATH": ON, "COMMENT": ON, "ECHO": OFF, "TRIM": OFF}
        self.trim_span: Span | None = None
        self.sure_text: list[Span] = []
        self.given: dict[str, float] = {}
        self.constants: set[str] = set()
        self.truths: set[str] = set()
        self.space: StateSpace | None = None

    def read(self, statement: Node) -> None:
        parts, span = statement.parts, statement.span
        match statement.kind:
            case "QUOTED":
                self.sure_text.append(replace(span, start=span.start + 1, end=span.end - 1))
            case "constant":
                self._constant(parts[0], _kind(parts[1]), parts[2])
            case "input":
                for asked in parts:
                    with self._log.collecting(asked.span):
                        found = {part.kind: part for part in asked.parts}
                        prompt = found["QUOTED"].span.text.strip('"') if "QUOTED" in found else ""
                        self._constant(found["NAME"], _kind(found.get("BOOLEAN")), None, prompt)
            case "option":
                self._option(*parts)
            case "space":
                self.space = StateSpace(parts[0], self._evaluator, self._log, self.declaring)
            case "initial":
                self._start(parts[0])
            case "function":
                self._macro(parts[0], (), parts[1].parts, parts[2])
            case "implicit":
                self._macro(parts[0], parts[1].parts, parts[2].parts, parts[3])
            case "variable":
                self._variable(parts[0], parts[1].parts, _kind(parts[2]), parts[3])

    def check_unused(self, name: Node) -> None:
        if name.word in (*o.FUNCTIONS, *o.LIST_FUNCTIONS, "INTRINSIC"):
            raise error(f"{name.word} is a word of the language", name.span, "choose another name")
        if name.word in self._declared:
            note = Note("the first definition", self._declared[name.word])
            raise error(f"{name.word} is already defined", name.span, "choose another name", [note])

    def declaring(self, name: Node) -> None:
        """Takes a name into use. Until it gets a meaning, a use of it adds no error of its own."""
        self.check_unused(name)
        self._declared[name.word] = name.span
        self._evaluator.meanings[name.word] = None

    def _option(self, option: Node, value: Node, rate: Node) -> None:
        levels = {"absent": ON, "OFF": OFF, "ON": ON, "FULL": FULL}
        level = levels[value.kind] if value.kind in levels else self._evaluator.integer(value, {})
        if not OFF <= level <= FULL:
            raise error(f"{option.word} cannot be {level}", value.span, "write OFF, ON or FULL")
        if rate and (option.word != "TRIM" or level == OFF):
            raise error("WITH belongs to TRIM ON and TRIM FULL", rate.span, "remove it")
        self.options[option.word] = level
        if option.word == "TRIM" and level != OFF:
            self.trim_span = option.span
            if rate or TRIM_RATE not in self._declared:
                self._constant(Node("NAME", TRIM_RATE, (), option.span), "real", rate or None)

    def _constant(self, name: Node, kind: Kind, body: Node | None, prompt: str = "") -> None:
        self.constants.add(name.word)
        if kind == "Boolean":
            self.truths.add(name.word)
        self.check_unused(name)
        try:
            is_array = body is not None and body.kind in ("row", "table")
            if is_array and name.word in self._settings:
                raise UsageError(f"{name.word} is an array, and cannot be set")
            if body is None or name.word in self._settings:
                meaning: Meaning = self._given(name, kind, prompt, body)
            else:
                meaning = self._defined(name, body, lambda text, node: self._scalar(text, kind, node, name))
        finally:
            self.declaring(name)
        self._evaluator.meanings[name.word] = meaning

    def _given(self, name: Node, kind: Kind, prompt: str, body: Node | None) -> Scalar:
        text, boolean = self._settings.get(name.word), kind == "Boolean"
        if text is None and (text := self._ask(name.word, prompt, name.span)) is None:
            example = "TRUE" if boolean else "VALUE"
            raise error(f"{name.word} needs a value", name.span, f"give it one with --set {name.word}={example}")
        value = self._truth(name.word, text) if boolean else self._number(name.word, text)
        if body and not boolean and self._evaluator.typed(body, "real", {}, Usage.CONSTANT).kind == "real":
            value = replace(value, kind="real")
        self.given[name.word] = self._evaluator.intervals(value.expr)[0]
        return Scalar(value, value) if boolean else self._for_sure(name.word, value, value, name.span)

    def _truth(self, name: str, text: str) -> Value:
        if (value := self._written({"1": "TRUE", "0": "FALSE"}.get(text, text), "Boolean")) is None:
            raise UsageError(f"the value of {name} must be TRUE or FALSE, not {text!r}")
        return value

    def _number(self, name: str, text: str) -> Value:
        try:
            given = self._read_number(name, text)
        except UsageError:
            if (value := self._written(text, "real")) is None:
                raise
            return value
        if not math.isfinite(given):
            raise UsageError(f"the value of {name} must be finite")
        is_integer = given.is_integer() and abs(given) <= o.LARGEST_INTEGER and not re.search(r"[0-9][.eE]", text)
        return Value("integer" if is_integer else "real", number(given))

    def _written(self, text: str, kind: Kind) -> Value | None:
        """A reply in ASSIST's own notation, which may use the constants above."""
        with suppress(ModelError):
            if node := parse_value(text):
                return self._evaluator.fixed(node, kind, {}, Usage.CONSTANT)
        return None

    def _defined(self, name: Node, body: Node, scalar: Callable[[str, Node], Scalar]) -> Scalar | Array:
        if body.kind not in ("row", "table"):
            return scalar(name.word, body)
        rows = [repeated(row.parts, self._evaluator, {}) for row in (body.parts if body.kind == "table" else [body])]
        if not rows[0] or any(len(row) != len(rows[0]) for row in rows):
            raise error("an array needs rows of one length, and not 0", body.span, "count the values")
        lengths = [len(rows), len(rows[0])] if body.kind == "table" else [len(rows[0])]
        check_size(lengths, "elements in an array", body.span)
        indices = tuple(range(1, length + 1) for length in lengths)
        names = ("_".join([name.word, *map(str, subscripts)]) for subscripts in product(*indices))
        items = [item for row in rows for item in row]
        elements = [scalar(text, item) for text, item in zip(names, items, strict=True)]
        if any(element.value.kind == "real" for element in elements):
            elements = [Scalar(replace(one.value, kind="real"), replace(one.in_rates, kind="real")) for one in elements]
        return Array(indices, tuple(elements))

    def _scalar(self, name: str, kind: Kind, node: Node, whole: Node) -> Scalar:
        """`name` is that of `whole`, or of one of its elements."""
        if kind == "Boolean":
            truth = self._evaluator.fixed(node, "Boolean", {})
            return Scalar(truth, truth)
        if self._evaluator.value(node, {}, Usage.CONSTANT).kind == "Boolean":
            raise error("this is a condition, where a number is needed", node.span, "put BOOLEAN after the =")
        value = self._evaluator.fixed(node, "real", {}, Usage.CONSTANT)
        if name != whole.word:
            if name in self._declared:
                message = f"an element of this array is {name} to SURE, which is defined"
                raise error(message, whole.span, "rename one", [Note("the other definition", self._declared[name])])
            self._declared[name] = whole.span
        return self._for_sure(name, value, self._evaluator.value(node, {}, Usage.RATE), whole.span)

    def _for_sure(self, name: str, value: Value, formula: Value, span: Span) -> Scalar:
        self.sure_text.append(piece(definition(name, formula.expr), span))
        return Scalar(Value(value.kind, value.expr), Value(value.kind, Symbol(name)))

    def _start(self, group: Node) -> None:
        if self.space is None or any(self._evaluator.meanings[name] is None for name in self.space.names):
            raise already_reported()
        for scalar, item in self.space.matched(group, {}):
            if not item:
                raise error(f"START gives {scalar.variable} no value", group.span, "fill the gap")
            variable = self.space.variables[scalar.variable]
            start = int(self._evaluator.intervals(stored(self._evaluator.fixed(item, scalar.value.kind, {})))[0])
            if not variable.low <= start <= variable.high:
                message = f"{variable.name} starts at {start}, outside its range {variable.low}..{variable.high}"
                self._log.error(message, item.span, "correct START, or widen the range in SPACE")
            self.space.variables[variable.name] = replace(variable, start=start)

    def _macro(self, name: Node, reads: Sequence[Node], parameters: Sequence[Node], body: Node) -> None:
        words = tuple(parameter.word for parameter in parameters)
        self.check_unused(name)
        try:
            for place, parameter in enumerate(parameters):
                self.check_unused(parameter)
                if parameter.word in words[:place]:
                    raise error(f"{parameter.word} is listed twice", parameter.span, "rename one")
            self._check_body(name, reads, words, body)
        finally:
            self.declaring(name)
        self._evaluator.meanings[name.word] = Macro(words, body)
        if not words:
            # Expanded now, a long chain of macros is no deep recursion later. A fault shows where the macro is used.
            with suppress(ModelError):
                self._evaluator.value(name, {}, Usage.CONDITION)

    def _variable(self, name: Node, reads: Sequence[Node], kind: Kind, body: Node) -> None:
        def scalar(text: str, node: Node) -> Scalar:
            usage = Usage.CONDITION if kind == "Boolean" else Usage.CONSTANT
            value = self._evaluator.typed(node, kind, {}, usage)
            value = self._evaluator.named(text if text == name.word else f"{text}'", value)
            return Scalar(value, value)

        self.check_unused(name)
        try:
            self._check_body(name, reads, (), body)
            meaning = self._defined(name, body, scalar)
            self._variables.add(name.word)
            del self._reads[name.word]
        finally:
            self.declaring(name)
        self._evaluator.meanings[name.word] = meaning

    def _check_body(self, name: Node, reads: Sequence[Node], parameters: Sequence[str], body: Node) -> None:
        """Checks that a body uses only what is defined above it, and of the state only what its brackets list."""
        state = self.space.names if self.space else set()
        listed: set[str] = set()
        for read in reads:
            self._evaluator.meaning(read, {})
            if read.word not in state and read.word not in self._variables:
                raise error(f"{read.word} is no state variable", read.span, "parameters go in ( ) after the brackets")
            listed.add(read.word)
        used: set[str] = set()
        for node in _within(body):
            if node.kind != "NAME" or node.word in (*parameters, *o.FUNCTIONS, *o.LIST_FUNCTIONS):
                continue
            self._evaluator.meaning(node, {})
            used |= self._reads.get(node.word, {node.word} if node.word in state else set())
            if missing := sorted(used - listed):
                hint = "list it in the brackets" if reads else f"write IMPLICIT {name.word}[{missing[0]}] instead"
                raise error(f"{name.word} may not read the state variable {missing[0]}", node.span, hint)
        self._reads[name.word] = used


def _kind(word_boolean: Node | None) -> Kind:
    return "Boolean" if word_boolean else "real"


def _within(root: Node) -> Iterator[Node]:
    """A node and all its parts, but for the stem before a `^`, which names nothing."""
    stack = [root]
    while stack:
        yield (node := stack.pop())
        stack += reversed(node.parts[1:] if node.kind == "glued" else node.parts)
