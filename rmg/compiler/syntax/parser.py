"""Parses BBD and SYSD text, and goes on after a syntax error to find the others."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import Any, cast

from lark import Lark, Token
from lark.exceptions import UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from rmg.base.diagnostics import DiagnosticLog, SourceText, Span
from rmg.base.grammars import cached_parser, expected_terminals

from . import tree as t
from .builder import Builder
from .messages import explain

_MOST_ERRORS = 20
_DECLARATIONS = ("COMPONENT", "SYSTEM", "MACRO", "IMPORT")
_LANDMARK = re.compile(r'\(\*.*?\*\)|//[^\n]*|"[^"\n]*"|\w+|;', re.DOTALL)


def parse(source: SourceText, log: DiagnosticLog) -> tuple[t.Declaration, ...]:
    """The declarations of a file; none if it has a syntax error."""
    declarations, found = _remembered(source.name, source.text)
    log.absorb(found)
    return declarations


@lru_cache(32)
def _remembered(name: str, text: str) -> tuple[tuple[t.Declaration, ...], DiagnosticLog]:
    """Caches the parse, since a family loads the same files many times."""
    log = DiagnosticLog()
    return _parsed(SourceText(name, text), log), log


def _parsed(source: SourceText, log: DiagnosticLog) -> tuple[t.Declaration, ...]:
    if unclosed := _unclosed_comment(source):
        log.error("this comment is never closed", unclosed, "end it with *)")
        return ()
    driver: Any = _parser().parse_interactive(source.text, start="start")
    last: Token | None = None
    for errors in range(_MOST_ERRORS):
        try:
            for token in driver.lexer_thread.lex(driver.parser_state):
                driver.feed_token(token)
                last = token
            tree = driver.feed_eof(last)
            return () if errors else cast(tuple[t.Declaration, ...], Builder(source, log).transform(tree))
        except (UnexpectedCharacters, UnexpectedToken) as failure:
            found = _culprit(failure)
            log.fail(explain(source, found, last, expected_terminals(driver)))
            unended = last is not None and last.type == "NAME" and last.upper() in _DECLARATIONS
            if found.type == "$END" or not _resume(driver, source.text, last if unended and last else found):
                break
            last = None
    return ()


def parse_value(text: str) -> t.Term | None:
    """An arithmetic expression on its own, or None if the text is not one."""
    return cast(t.Term | None, _fragment(text, "lone_sum"))


def parse_timing(text: str) -> t.Timing | t.Due | None:
    """What may follow BY, or AT and what may follow that. None if the text is neither."""
    return cast(t.Timing | t.Due | None, _fragment(text, "lone_timing"))


def parse_clause(text: str) -> t.Clause | None:
    return cast(t.Clause | None, _fragment(text, "clause"))


def _fragment(text: str, start: str) -> t.Node | None:
    log = DiagnosticLog()
    try:
        node: t.Node = Builder(SourceText("value", text), log).transform(_parser().parse(text, start=start))
    except UnexpectedInput:
        return None
    return None if log.failures else node


def _unclosed_comment(source: SourceText) -> Span | None:
    start = source.text.rfind("*)") + 1
    while (start := source.text.find("(*", start)) >= 0:
        before = source.text[:start].rpartition("\n")[2]
        if "//" not in before and before.count('"') % 2 == 0:
            return Span(source, start, start + 2)
        start += 2
    return None


def _culprit(failure: UnexpectedCharacters | UnexpectedToken) -> Token:
    if isinstance(failure, UnexpectedToken):
        return cast(Token, failure.token)
    start = failure.pos_in_stream or 0
    return Token("CHARACTER", failure.char, start, end_pos=start + 1)


def _resume(driver: Any, text: str, culprit: Token) -> bool:
    """Drops the statement in hand and moves on to the next, or to the next block if a header was at fault."""
    state = driver.parser_state

    def unwind(*, to_top: bool) -> None:
        while len(state.state_stack) > 1 and (to_top or "_END" not in expected_terminals(driver)):
            state.state_stack.pop()
            state.value_stack.pop()

    unwind(to_top="COMPONENT" in expected_terminals(driver))
    in_block = len(state.state_stack) > 1
    for landmark in _LANDMARK.finditer(text, culprit.start_pos or 0):
        word = landmark[0].upper()
        if word in _DECLARATIONS or (in_block and word in (";", "END")):
            unwind(to_top=word in _DECLARATIONS)
            driver.lexer_thread.state.line_ctr.char_pos = landmark.end() if word == ";" else landmark.start()
            return True
    return False


def _parser() -> Lark:
    return cached_parser("rmg", "start", "lone_sum", "lone_timing", "clause")
