"""Words a syntax error in the language's own terms."""

from __future__ import annotations

import re
import unicodedata

from lark import Token

from rmg.base.diagnostics import ModelError, SourceText, Span, comma_hint, did_you_mean, error, listing
from rmg.base.grammars import SPELLING, span_of

from .builder import UNIT_NAMES
from .near_misses import advice_on_time

_SPELLING = {
    **SPELLING,
    "NUMBER": "a number",
    "STRING": "a text in quotes",
    "LSQB": "'['",
    "VBAR": "'|'",
    "GREATER": "'>'",
    "LESS": "'<'",
    "UNEQUAL": "'<>'",
    "_INSTANCE_OF": "'::'",
    "_EACH_TIME": "EACH TIME",
    "_ARROW": "'->'",
    "_THROUGH": "'..'",
}
# What could always go on with the expression before the error is no help.
_CONTINUATIONS = {
    "PLUS",
    "MINUS",
    "TIMES",
    "OVER",
    "MOD",
    "_RAISED",
    "UNIT",
    "DOT",
    "AT",
    "HASH",
    "_AS",
    "_FA_OTHER",
    "$END",
}
_COMPARISONS = {"EQUAL", "UNEQUAL", "LESS", "AT_MOST", "GREATER", "AT_LEAST", "COLON", "_AND", "_OR"}
_STATEMENTS = (
    "INPUT OUTPUT FAILURE MODE WHEN STATE TRANTO REQUIRE UNRELIABLE TIME SUMMARY END IF FA ASSUME LOOP RECOVERY"
)
_WITHIN_STATEMENTS = ("AT", "EVERY", "FROM", "WITH", "CHECKED", "TESTED", "EACH", "EACH TIME")
_HABITS = {
    "==": "equality is written =",
    "!=": "inequality is written <>",
    "&": "write AND",
    "!": "write NOT",
    "^": "a power is written **",
    "%": "write a share as a fraction, such as 0.99; a remainder is written MOD",
    "{": "a block has no braces and ends with END; a comment is (* ... *) or // ...",
    "/*": "a comment is (* ... *) or // ...",
    '"': "a text must close its quotes on the same line",
    "'": "a text goes in double quotes",
}


def explain(source: SourceText, found: Token, last: Token | None, expected: set[str]) -> ModelError:
    before = span_of(source, last) if last else Span(source, 0, 0)
    after_last = Span(source, before.end, before.end + 1)
    if found.type == "$END":
        if "_END" in expected:
            return error("the file ends inside a block", after_last, "close the block with END")
        return error(f"the file ends where {_choices(expected)} should follow", after_last, "finish the statement")
    span = span_of(source, found)
    on_new_line = "\n" in source.text[before.end : span.start]
    next_statement = on_new_line and "SEMICOLON" in expected and found.upper() not in _WITHIN_STATEMENTS
    if found.type != "CHARACTER" and not next_statement and (advice := advice_on_time(span)):
        if "_INSTANCE_OF" in expected:
            return error(f"'{found}' cannot stand here", span, advice)
        return error(f"expected {_choices(expected)} but found '{found}'", span, advice)
    if "SEMICOLON" in expected and on_new_line and found[0].isalpha() and "COMPONENT" not in expected:
        return error("';' is missing at the end of this statement", after_last, "add it")
    if last is not None and last.type == "NAME" and "_INSTANCE_OF" in expected:
        if last.upper() in ("COMPONENT", "SYSTEM", "MACRO", "IMPORT"):
            return error(f"{last.upper()} cannot stand inside a block", before, "close the block above with END")
        if last.upper() == "FA":
            return error("an FA cannot repeat another", before, "give one FA both ranges: FA i IN 1..2, j IN 1..3:")
        if last.upper() in _STATEMENTS.split() and source.text[: before.start].rstrip().endswith(":"):
            hint = "FA repeats instances, sentences and OUTPUT lines; an effect, a WHEN or an ASSUME can name an array"
            return error(f"FA cannot repeat {last.upper()}", before, hint)
        if meant := did_you_mean(last, _STATEMENTS.split()):
            return error(f"'{last}' does not start a statement", before, meant)
    what = f"'{found}'"
    if found.type == "CHARACTER" and not (found.isascii() and found.isprintable()):
        what = f"the character U+{ord(found):04X} ({unicodedata.name(found, 'a control character').lower()})"
    hint = comma_hint(span, _hint(source, span, last, expected))
    return error(f"expected {_choices(expected)} but found {what}", span, hint)


def _choices(expected: set[str]) -> str:
    if "_END" in expected:
        return "a statement or END"
    if "COMPONENT" in expected:
        return "COMPONENT, SYSTEM, MACRO or IMPORT"
    if "NUMBER" in expected:
        return "a condition" if "_NOT" in expected else "a number or a name"
    shown = expected - _CONTINUATIONS
    if "AT_LEAST" in shown:
        shown -= _COMPARISONS
    if "PLUS" in expected:
        shown -= {"LPAR", "LSQB"}
    return listing(sorted(_SPELLING.get(name, name.lstrip("_")) for name in shown), "or") or "an operator"


def _hint(source: SourceText, span: Span, last: Token | None, expected: set[str]) -> str:
    around = source.text[max(0, span.start - 1) : span.end + 1]
    for habit, advice in _HABITS.items():
        if span.text == habit or (len(habit) > 1 and habit in around):
            return advice
    if re.fullmatch(r"\w+", span.text) and span.text.upper() not in _STATEMENTS.split():
        keywords = [name.lstrip("_") for name in sorted(expected - _CONTINUATIONS) if name not in _SPELLING]
        if meant := did_you_mean(span.text, keywords):
            return meant
        if last is not None and last.type == "NUMBER":
            return f"the units are {UNIT_NAMES}; a product needs *"
    return ""
