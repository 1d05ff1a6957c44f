"""Words a syntax error in ASSIST's own terms."""

from __future__ import annotations

from collections.abc import Sequence

from lark import Token
from lark.exceptions import UnexpectedCharacters, UnexpectedToken

from rmg.base.diagnostics import ModelError, SourceText, Span, comma_hint, did_you_mean, error, listing
from rmg.base.grammars import span_of

_STATEMENTS = "TRANTO DEATHIF PRUNEIF ASSERT IF FOR ENDIF ENDFOR ELSE SPACE START INPUT IMPLICIT FUNCTION VARIABLE"
_SPELLING = {
    "NAME": "a name",
    "SEMICOLON": "';'",
    "COMMA": "','",
    "COLON": "':'",
    "EQUAL": "'='",
    "STEP": "'++', '--'",
    "LPAR": "'('",
    "RPAR": "')'",
    "LSQB": "'['",
    "RSQB": "']'",
    "GREATER": "'>'",
    **{f"_{word}": word for word in ("BY", "THEN", "TRANTO", "IN", "OF")},
}
_COMPARISONS = ("LESS", "AT_MOST", "GREATER", "AT_LEAST", "EQUAL", "UNEQUAL")
_HABITS = {
    "!": "write NOT, or <> for inequality",
    "%": "a remainder is written MOD",
    "--": "two minus signs need parentheses, as in A - (-1)",
    "+": "a number takes no plus sign",
    "'": "a text for SURE goes in double quotes",
}
_BLOCKS = {"_THEN": "_ENDIF", "_FOR": "_ENDFOR"}


def explain(
    source: SourceText, failure: UnexpectedCharacters | UnexpectedToken, seen: Sequence[Token], expected: set[str]
) -> ModelError:
    """`seen` are the tokens before the fault."""

    if isinstance(failure, UnexpectedCharacters):
        here = Span(source, failure.pos_in_stream or 0, (failure.pos_in_stream or 0) + 1)
        if failure.char in '{"':
            what, closing = ("comment", "}") if failure.char == "{" else ("text", '"')
            return error(f"this {what} is never closed", here, f"end it with {closing}")
        return error(f"ASSIST has no character {failure.char!a}", here, _HABITS.get(failure.char, "remove it"))
    found, last = failure.token, seen[-1] if seen else Token("SEMICOLON", ";", 0, end_pos=0)
    here, before = span_of(source, found), span_of(source, last)
    after_last = Span(source, before.end, before.end + 1)
    if source.text.startswith("(*", start := before.start) or source.text.startswith("(*", start := here.start):
        return error("this comment is never closed", Span(source, start, start + 2), "end it with *)")
    between_statements = last.type in ("SEMICOLON", "QUOTED", "_THEN", "_ELSE") or "_DEATHIF" in expected
    if between_statements and found.type in ("$END", "_ELSE", *_BLOCKS.values()):
        if not (opener := _open_block(seen)) or (found.type == "_ELSE" and opener.type == "_THEN"):
            return error(
                f"this {found.upper()} has no block to close", here, "remove it, or add its IF ... THEN or FOR"
            )
        what = "IF ... THEN" if opener.type == "_THEN" else "FOR"
        return error(
            f"this {what} is never closed", span_of(source, opener), f"end it with {_BLOCKS[opener.type][1:]};"
        )
    if between_statements and "_DEATHIF" in expected:
        return error(f"a statement cannot begin with '{found}'", here, "check the statement before it")
    if found.type == "$END":
        return error("the file ends inside a statement", after_last, "finish it, and end it with ';'")
    if last.type == "NAME" and (len(seen) == 1 or seen[-2].type in ("SEMICOLON", "QUOTED", "_THEN", "_ELSE")):
        hint = did_you_mean(last, _STATEMENTS.split(), "a constant is defined as NAME = value;")
        return error(f"'{last}' does not start a statement", before, hint)
    if "SEMICOLON" in expected and "\n" in source.text[before.end : here.start] and _ends_statement(seen):
        return error("';' is missing at the end of this statement", after_last, "add it")
    return error(f"{_wanted(expected)} but found '{found}'", here, comma_hint(here, _hint(found, expected, seen)))


def _statement_so_far(seen: Sequence[Token]) -> list[str]:
    kinds = [token.type for token in seen]
    starts = [place for place, kind in enumerate(kinds) if kind in ("SEMICOLON", "_THEN", "_ELSE")]
    return kinds[starts[-1] + 1 :] if starts else kinds


def _ends_statement(seen: Sequence[Token]) -> bool:
    kinds = _statement_so_far(seen)
    return kinds.count("LPAR") == kinds.count("RPAR") and ("_BY" in kinds or not {"_IF", "_TRANTO"} & set(kinds))


def _open_block(seen: Sequence[Token]) -> Token | None:
    openers: list[Token] = []
    for token in seen:
        if token.type in _BLOCKS:
            openers.append(token)
        elif token.type in _BLOCKS.values():
            openers.pop()
    return openers[-1] if openers else None


def _wanted(expected: set[str]) -> str:
    if "NUMBER" in expected:
        return "expected a value"
    going_on = {"LPAR", "LSQB", "_OF", "EQUAL", *["GREATER"] * ("LESS" in expected)} if "PLUS" in expected else set()
    shown = [text for kind, text in _SPELLING.items() if kind in expected - going_on]
    return f"expected {listing(shown, 'or') or 'an operator'}"


def _hint(found: Token, expected: set[str], seen: Sequence[Token]) -> str:
    kinds = _statement_so_far(seen)
    if found in _HABITS:
        return _HABITS[found]
    if found.type in _COMPARISONS and "NUMBER" not in expected:
        return "comparisons do not chain, and a rate holds none; write A < B AND B < C"
    if "NAME" in expected and found.isalpha():
        return f"{found.upper()} is a word of the language; complete what is before it, or choose another name"
    if kinds.count("LPAR") > kinds.count("RPAR"):
        return "check the commas and the parentheses"
    if "_TRANTO" in kinds:
        return "a transition is written TRANTO A = 1, B++ BY rate; or TRANTO (1, B + 1) BY rate;"
    return "an IF goes on with TRANTO or THEN" if "_IF" in kinds else "check this statement, and end it with ';'"
