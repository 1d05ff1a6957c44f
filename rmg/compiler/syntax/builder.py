"""Turns Lark's parse tree into the syntax tree. Each method is named after its rule in the grammar."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import partialmethod
from typing import Any

from lark import Token, Transformer_NonRecursive, Tree

from rmg.base.diagnostics import COMMA_HINT, DiagnosticLog, SourceText, Span
from rmg.base.expressions.arithmetic import from_fraction, to_fraction
from rmg.base.expressions.text import number_text
from rmg.base.grammars import span_of

from . import tree as t
from .keywords import refuse_hidden_names

# Hours in the unit, and its power of time.
UNITS = {
    "ms": (Fraction(1, 3_600_000), 1),
    "s": (Fraction(1, 3600), 1),
    "min": (Fraction(1, 60), 1),
    "h": (Fraction(1), 1),
    "d": (Fraction(24), 1),
    "y": (Fraction(8760), 1),
    "fit": (Fraction(1, 10**9), -1),
}
UNIT_NAMES = ", ".join(UNITS).replace("fit", "FIT")
# Later stages walk expressions by recursion.
MOST_DEPTH = 80
_PLAIN_LISTS = {
    "start",
    "parameters",
    "names",
    "size",
    "values",
    "clauses",
    "shares",
    "effects",
    "arguments",
    "connections",
}


class Builder(Transformer_NonRecursive[Token, Any]):
    def __init__(self, source: SourceText, log: DiagnosticLog) -> None:
        super().__init__()
        self._source = source
        self._log = log
        self._depths: dict[t.Node, int] = {}
        self._refused_until = 0

    def _call_userfunc(self, tree: Tree[Token], new_children: list[Any] | None = None) -> Any:
        children = new_children or []
        if tree.data in _PLAIN_LISTS:
            return tuple(children)
        node = getattr(self, tree.data)(Span(self._source, tree.meta.start_pos, tree.meta.end_pos), *children)
        return self._shallow(node) if isinstance(node, t.Term) else node

    def _shallow(self, term: t.Term) -> t.Term:
        """The term, or if it is too deep a stand-in, with one error for its whole statement."""
        if t.depth(term, self._depths) <= MOST_DEPTH:
            return term
        if (end := term.span.end) > self._refused_until:
            hint = f"expressions go {MOST_DEPTH} levels deep; split it into named signals or parameters"
            self._log.error("this is nested too deeply", Span(self._source, end - 1, end), hint)
            self._refused_until = self._source.text.find(";", end) % (len(self._source.text) + 1)
        return t.Quantity(term.span, 1.0, None)

    def __default_token__(self, token: Token) -> t.Word:
        text = token[1:-1] if token.type == "STRING" else str(token)
        return t.Word(span_of(self._source, token), text)

    def import_(self, span: Span, target: t.Word) -> t.Import:
        return t.Import(target.span, target.text, from_library=not target.span.text.startswith('"'))

    def macro(self, span: Span, name: t.Word, parameters: Any, clauses: Any) -> t.Macro:
        return t.Macro(span, name, parameters or (), clauses)

    def block(self, span: Span, kind: t.Word, name: t.Word, parameters: Any, about: Any, *body: t.Node) -> t.Block:
        marks = [position for position, statement in enumerate(body) if isinstance(statement, t.Summary)]
        for extra in marks[1:]:
            self._log.error(f"{name.text} already has a SUMMARY", body[extra].span, "join the two")
        main, summary = (body[: marks[0]], body[marks[0] + 1 :]) if marks else (body, None)
        description = about.text if about else ""
        block = t.Block(span, name, parameters or (), description, main, summary, system=kind.key == "system")
        refuse_hidden_names(block, self._log)
        return block

    def inputs(self, span: Span, *ports: t.Port) -> t.Ports:
        return t.Ports(span, output=False, ports=ports)

    def outputs(self, span: Span, *ports: t.Port) -> t.Ports:
        return t.Ports(span, output=True, ports=ports)

    def port(self, span: Span, name: t.Word, size: Any, values: Any, driver: t.Word | None) -> t.Port:
        return t.Port(span, name, size, values or (), driver)

    def value(self, span: Span, *words: t.Word) -> t.Word:
        if words[-1].text[0] not in "0123456789.":
            return words[-1]
        return t.Word(span, number_text(self.number(span, words[-1], None).value * (-1) ** (len(words) - 1)))

    def sentence(self, span: Span, target: t.Port, clauses: Any) -> t.Sentence:
        return t.Sentence(span, output=False, target=target, clauses=clauses)

    def output_sentence(self, span: Span, target: t.Port, clauses: Any) -> t.Sentence:
        return t.Sentence(span, output=True, target=target, clauses=clauses)

    def clause(self, span: Span, result: t.Term, condition: t.Term | t.Word | None) -> t.Clause:
        return t.Clause(span, result, "ELSE" if isinstance(condition, t.Word) else condition)

    def mode(self, span: Span, name: t.Word, effects: Any) -> t.Mode:
        return t.Mode(span, name, None, None, effects or ())

    def failure(self, span: Span, name: t.Word, timing: t.Timing, check: t.Due | None, effects: Any) -> t.Mode:
        return t.Mode(span, name, timing, check, effects or ())

    def transition(self, span: Span, guard: t.Term | None, *rest: Any) -> t.Transition:
        return t.Transition(span, guard, rest[:-2], *rest[-2:])

    def _timing(self, kind: Any, span: Span, value: t.Term) -> t.Timing:
        return t.Timing(span, kind, (value,))

    def general(self, span: Span, *parts: Any) -> t.Timing:
        return t.Timing(span, "general", tuple(part for part in parts[1:-1] if part is not None))

    def at(self, span: Span, time: t.Term, share: t.Term | None) -> t.Due:
        return t.Due(span, time, None, share)

    def every(self, span: Span, period: t.Term, first: t.Term | None, share: t.Term | None) -> t.Due:
        return t.Due(span, first, period, share)

    def phases(self, span: Span, name: t.Word, *phases: t.Phase) -> t.Phases:
        return t.Phases(span, name, phases)

    def each_time(self, span: Span) -> t.Word:
        return t.Word(span, span.text)

    def repeated(self, span: Span, *parts: Any) -> t.Repeated:
        return t.Repeated(span, parts[:-1], parts[-1])

    def instance(self, span: Span, target: t.Port, block: t.Word, *rest: Any) -> t.Instance:
        arguments, word, inputs, outputs = (part or () for part in rest)
        return t.Instance(span, target, block, arguments, abstract=bool(word), inputs=inputs, outputs=outputs)

    def summary(self, span: Span, word: t.Word) -> t.Summary:
        return t.Summary(span)

    def require(self, span: Span, condition: t.Term, reason: t.Word | None) -> t.Require:
        return t.Require(span, condition, reason.text if reason else "")

    def affirmed(self, span: Span, name: t.Word) -> t.Premise:
        return t.Premise(span, name, holds=True)

    def denied(self, span: Span, name: t.Word) -> t.Premise:
        return t.Premise(span, name, holds=False)

    def quantified(self, span: Span, variable: t.Word, *rest: Any) -> t.Quantified:
        return t.Quantified(span, variable, rest[1] if len(rest) > 1 else None, rest[-1])

    def _operation(self, op: str, span: Span, *terms: t.Term) -> t.Operation:
        return t.Operation(span, op, terms)

    def test(self, span: Span, subject: t.Term, characteristics: Any) -> t.Test:
        return t.Test(span, subject, characteristics if isinstance(characteristics, tuple) else (characteristics,))

    def sum(self, span: Span, left: t.Term, *rest: Any) -> t.Term:
        for word, right in zip(rest[::2], rest[1::2], strict=True):
            op = word.text.upper()
            # A long sum or product stays flat, so that its length is no depth.
            before = left.args if isinstance(left, t.Operation) and left.op == op and op in "+*" else (left,)
            left = t.Operation(span, op, (*before, right))
            left = left if len(before) > 1 else self._shallow(left)
        return left

    def sign(self, span: Span, sign: t.Word, term: t.Term) -> t.Term:
        return t.Operation(span, "neg", (term,)) if sign.text == "-" else term

    def group(self, span: Span, term: t.Term) -> t.Term:
        return term

    def number(self, span: Span, digits: t.Word, unit: t.Word | None) -> t.Quantity:
        text = digits.key.replace("d", "e")
        value = float(text)
        if re.search(r"\d,$", span.source.text[max(0, span.start - 2) : span.start]) and re.match(r"0\d", text):
            self._log.error("this is a decimal or thousands comma", span, COMMA_HINT)
        if unit and UNITS[unit.key][1] == 1 and "d" in digits.key and not re.search(r"\..*D", digits.text):
            days, _, rest = digits.key.partition("d")
            spaced = f"{days} d {'-' if rest[0] == '-' else '+'} {rest.lstrip('+-')} {unit.text}"
            self._log.error("this d can mean days or an exponent", span, f"write {spaced}, or {text} {unit.text}")
        if value > 1e300 or (value < 1e-300 and text.partition("e")[0].strip("0.")):
            self._log.error("this number is out of range", span, "numbers lie between 1e-300 and 1e300")
            value, text = 1.0, "1"
        hours, power = UNITS[unit.key] if unit else (1, None)
        written = Fraction(text) if value and len(text) < 400 else to_fraction(value)
        return t.Quantity(span, from_fraction(written * hours), power)

    def reference(self, span: Span, *steps: t.Step) -> t.Reference:
        return t.Reference(span, steps)

    def step(self, span: Span, name: t.Word, *indices: t.Index) -> t.Step:
        return t.Step(span, name, indices)

    def call(self, span: Span, name: t.Word, *args: t.Term) -> t.Call:
        return t.Call(span, name, args)

    def array(self, span: Span, *items: t.Term) -> t.Array:
        return t.Array(span, items)

    product = comparison = sum
    disjunction, conjunction = partialmethod(_operation, "OR"), partialmethod(_operation, "AND")
    negated, power = partialmethod(_operation, "NOT"), partialmethod(_operation, "**")
    chance = partialmethod(_timing, "chance")
    slow, fast = partialmethod(_timing, "slow"), partialmethod(_timing, "fast")
    parameter = t.Parameter
    characteristic = t.Characteristic
    effect = t.Effect
    when = t.When
    state = t.State
    change = t.Change
    range = t.Range
    binding = t.Binding
    unreliable = t.Unreliable
    time = t.Time
    phase = t.Phase
    index = t.Index
    role = t.Role
    share = t.Share
    assume = t.Assume
    loop = t.Loop
    recovery = t.Recovery
