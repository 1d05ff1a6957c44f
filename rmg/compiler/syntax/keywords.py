"""The three places where text parses both with a keyword and with a declared name: FAST, NOT and ELSE."""

from __future__ import annotations

import re
from dataclasses import replace

from rmg.base.diagnostics import DiagnosticLog, Note, Span

from . import tree as t

_DECLARATIONS = (t.Mode, t.Parameter, t.State, t.Port, t.Range)
_WORD_AND_SIGN = re.compile(r"(\w+)(?:\s|\(\*.*?\*\)|//[^\n]*\n)*+([-+])", re.DOTALL)


def fast_as_name(timing: t.Timing) -> tuple[t.Word, t.Timing] | None:
    """For `FAST + ...` and `FAST - ...`: the word, and the slow timing that it is if that word names a number."""
    span = timing.span
    if timing.kind != "fast" or not (found := _WORD_AND_SIGN.match(span.source.text, span.start)):
        return None
    word = t.Word(Span(span.source, *found.span(1)), found[1])
    name, (rest,) = t.named(word), timing.args
    rate = t.Operation(span, "+", (name, rest)) if found[2] == "+" else _subtracted(name, rest, span)
    return word, t.Timing(span, "slow", (rate,))


def _subtracted(name: t.Term, signed: t.Term, span: Span) -> t.Term:
    if isinstance(signed, t.Operation) and signed.op in ("+", "-"):
        return t.Operation(span, signed.op, (_subtracted(name, signed.args[0], span), *signed.args[1:]))
    return t.Operation(span, "-", (name, _unsigned(signed)))


def _unsigned(product: t.Term) -> t.Term:
    assert isinstance(product, t.Operation)
    first, *rest = product.args
    return first if product.op == "neg" else replace(product, args=(_unsigned(first), *rest))


def refuse_hidden_names(block: t.Block, log: DiagnosticLog) -> None:
    """Refuses a mode called ELSE, or a number called NOT, where it would be passed over without a word."""
    nodes = list(t.descendants(block))
    declared = {(isinstance(one, t.Mode), one.name.key): one.name for one in nodes if isinstance(one, _DECLARATIONS)}
    for node in nodes:
        text = node.span.source.text
        if isinstance(node, t.Clause) and node.condition == "ELSE":
            name = declared.get((True, "else"))
        elif isinstance(node, t.Operation) and node.op == "NOT" and _WORD_AND_SIGN.match(text, node.span.start):
            name = declared.get((False, "not"))
        else:
            continue
        if name:
            message = f"'{name.text}' is both a declared name and a keyword here"
            log.error(message, node.span, "rename it", [Note("it is declared here", name.span)])
