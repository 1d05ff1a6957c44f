"""Makes the parser for each of the grammars, with Lark, and has what their syntax messages share."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path
from typing import Any

from lark import Lark, Token

from .diagnostics import SourceText, Span
from .resources import GRAMMARS

_SIGNS = {"SEMICOLON": ";", "COMMA": ",", "COLON": ":", "EQUAL": "=", "LPAR": "(", "RPAR": ")", "RSQB": "]"}
# How a message spells the terminals that all the grammars have.
SPELLING = {"NAME": "a name", **{terminal: f"'{sign}'" for terminal, sign in _SIGNS.items()}}


@cache
def cached_parser(grammar: str, *starts: str, lexer: str = "contextual") -> Lark:
    """The LALR parser for `grammars/GRAMMAR.lark`, whose tables are kept on disk."""
    text = (GRAMMARS / f"{grammar}.lark").read_text(encoding="utf-8")
    return Lark(
        text, parser="lalr", lexer=lexer, start=list(starts), propagate_positions=True, cache=_cache_file(grammar)
    )


def _cache_file(grammar: str) -> str | bool:
    # Lark's default is the shared temporary folder, which is no place to load a pickle from.
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rmg"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return False
    return str(folder / f"{grammar}.lark.cache") if os.access(folder, os.W_OK) else False


def span_of(source: SourceText, token: Token) -> Span:
    return Span(source, token.start_pos or 0, token.end_pos or 0)


def expected_terminals(driver: Any) -> set[str]:
    """The terminals with which an interactive parser could go on."""

    def accepts(terminal: str) -> bool:
        # Only the states are walked; Lark's own `accepts` would copy the whole tree built so far.
        stack = list(driver.parser_state.state_stack)
        while (entry := states[stack[-1]].get(terminal)) is not None:
            if str(entry[0]) == "Shift" or terminal == "$END":
                return True
            rule = entry[1]
            del stack[len(stack) - len(rule.expansion) :]
            stack.append(states[stack[-1]][rule.origin.name][1])
        return False

    states = driver.parser_state.parse_conf.states
    return {str(name) for name in driver.choices() if name.isupper() and accepts(name)}
