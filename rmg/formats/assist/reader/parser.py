"""Parses ASSIST text into nodes named after the rules and terminals of its grammar."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from lark import Token, Tree
from lark.exceptions import UnexpectedCharacters, UnexpectedInput, UnexpectedToken

from rmg.base.diagnostics import SourceText, Span, error
from rmg.base.grammars import cached_parser, expected_terminals, span_of

from .messages import explain

# A pair of parentheses with an operator inside takes two levels.
_DEEPEST = 200


@dataclass(frozen=True, eq=False, slots=True)
class Node:
    """`word` is a token in upper case. An optional part that is left out has the kind "absent", and is false."""

    kind: str
    word: str
    parts: tuple[Node, ...]
    span: Span

    def __bool__(self) -> bool:
        return self.kind != "absent"


def parse(source: SourceText) -> tuple[Node, ...]:
    driver: Any = _parser().parse_interactive(source.text, start="start")
    seen: list[Token] = []
    try:
        for token in driver.lexer_thread.lex(driver.parser_state):
            driver.feed_token(token)
            seen.append(token)
        tree = driver.feed_eof(seen[-1] if seen else None)
    except (UnexpectedCharacters, UnexpectedToken) as failure:
        raise explain(source, failure, seen, expected_terminals(driver)) from None
    return _node(tree, Span(source, 0, 0), 0).parts


def parse_value(text: str) -> Node | None:
    """An expression on its own, or None if the text is not one."""
    try:
        tree = _parser().parse(text, start="lone_value")
    except UnexpectedInput:
        return None
    return _node(tree, Span(SourceText("value", text), 0, 0), 0).parts[0]


def _parser() -> Any:
    return cached_parser("assist", "start", "lone_value", lexer="basic")


def _node(item: Tree[Token] | Token | None, around: Span, depth: int) -> Node:
    if item is None:
        return Node("absent", "", (), around)
    if isinstance(item, Token):
        return Node(item.type, item.upper(), (), span_of(around.source, item))
    span = around if item.meta.empty else Span(around.source, item.meta.start_pos, item.meta.end_pos)
    if depth > _DEEPEST:
        hint = "name a part with IMPLICIT, or join nested IFs with AND"
        raise error(f"this is nested more than {_DEEPEST // 2} levels deep", span, hint)
    return Node(str(item.data), "", tuple([_node(child, span, depth + 1) for child in item.children]), span)
