"""Parses SURE text one statement at a time, so that one run finds every syntax error."""

from __future__ import annotations

import re
from typing import Any

from lark import Lark, Token, Transformer_NonRecursive, v_args
from lark.exceptions import UnexpectedCharacters, UnexpectedToken

from rmg.base.diagnostics import DiagnosticLog, ModelError, comma_hint, did_you_mean, error, listing
from rmg.base.grammars import SPELLING, cached_parser

from . import statements as s
from .text import Place, Text

MOST_ERRORS = 20
_LARGEST_STATE = 2**31 - 1
_STATEMENT = re.compile(r"\s*((?:([0-9]{1,9})\s*,\s*([0-9]{1,9})\s*=)?([^;]*))(;?)")
_PLAIN_NUMBER = re.compile(r"\s*[0-9]+\.?[0-9]*([Ee][+-]?[0-9]+)?\s*")
_COMMANDS = ("CALC", "CLEAR", "EXIT", "IF", "INITIAL_PROBS", "INPUT", "LEE", "ORPROB", "PLOT", "READ", "RUN", "SHOW")
_SPELLING = {
    **SPELLING,
    "$END": "';'",
    "LESSTHAN": "'<'",
    "MORETHAN": "'>'",
    "STATE": "the number of a state",
    "FILE": "the name of a file",
    "_THEN": "THEN",
}


def parse(text: Text, log: DiagnosticLog) -> list[s.Statement]:
    """The statements up to EXIT. `IF c THEN x` gives two: the `If`, and x."""
    found: list[s.Statement] = []
    timings: dict[str, s.Timing] = {}
    for match in _STATEMENT.finditer(text.code):
        code, source, target, rest, ending = match.groups()
        if not code:
            continue
        start = match.start(1)
        place = Place(text, start, start + len(code.rstrip()))
        try:
            if source is None:
                actions = _parsed(code, "statement", place, 0)
                found += [(action, place) for action in actions]
                if isinstance(actions[0], s.Command) and actions[0].word == "EXIT":
                    break
            else:
                # Generated files are almost all transitions, with few different rates: Lark sees each rate once.
                offset = match.start(4) - start
                if (timing := timings.get(rest)) is None:
                    plain = _PLAIN_NUMBER.fullmatch(rest)
                    timing = s.Timing("slow", (float(rest),)) if plain else _parsed(rest, "timing", place, offset)
                    timings[rest] = timing
                found.append((s.Transition(int(source), int(target), timing, offset), place))
            if not ending and not isinstance(found[-1][0], s.Run | s.Command):
                log.warn("the last statement has no ';'", place.span, "check that the file is complete")
        except ModelError as failure:
            log.fail(failure)
            if log.failures >= MOST_ERRORS:
                break
    return found


def _parser() -> Lark:
    return cached_parser("sure", "statement", "timing")


def _parsed(code: str, start: str, place: Place, offset: int) -> Any:
    driver: Any = _parser().parse_interactive(code, start=start)
    last: Token | None = None
    try:
        for token in driver.lexer_thread.lex(driver.parser_state):
            if token.type in ("FILE", "REST") and last and "\n" in code[last.end_pos : token.start_pos]:
                raise _syntax_error(code, start, last, place, offset)
            driver.feed_token(token)
            last = token
            if token.type == "STATE" and float(token) > _LARGEST_STATE:
                raise error(f"the number of a state must be at most {_LARGEST_STATE:,}", place.span)
        return _Builder().transform(driver.feed_eof(last))
    except (UnexpectedCharacters, UnexpectedToken):
        raise _syntax_error(code, start, last, place, offset) from None


def _syntax_error(code: str, start: str, last: Token | None, place: Place, offset: int) -> ModelError:
    good = (last.end_pos or 0) if last else 0
    # Anew, since a failed parser has already made reductions that hide what could have followed.
    driver: Any = _parser().parse_interactive(code[:good], start=start)
    driver.exhaust_lexer()
    expected = set(driver.accepts())
    culprit = re.compile(r"\s*(\w+|\S|$)").match(code, good)
    assert culprit is not None
    begin, end = culprit.span(1) if culprit[1] else (good, good + 1)
    span = place.part(offset + begin, offset + end)
    found = "';'" if not culprit[1] else f"'{culprit[1][:40]}'" if culprit[1].isprintable() else "a control character"
    if last is None and start == "statement":
        return error(f"a statement cannot begin with {found}", span, "write `NAME = value;` or `1,2 = rate;`")
    if "$END" in expected and "\n" in code[good:begin]:
        return error("';' is missing at the end of this statement", place.part(offset + good, offset + good), "add it")
    if expected == {"EQUAL"} and last is not None and last.type == "NAME":
        hint = did_you_mean(last, _COMMANDS, "a constant is defined as `NAME = value;`")
        return error(f"'{last[:40]}' does not start a statement", place.part(0, good), hint)
    message = f"expected {_choices(expected)} but found {found}"
    return error(message, span, comma_hint(span))


def _choices(expected: set[str]) -> str:
    if "NUMBER" in expected:
        return "a number or a name"
    continues = "PLUS" in expected
    shown = sorted(_SPELLING[name] for name in expected - ({"LPAR"} if continues else set()) if name in _SPELLING)
    return listing([*(["an operator"] if continues else []), *shown], "or")


def _state(token: Token) -> int:
    return int(float(token))


def _call(op: str, token: Token, *args: s.Term) -> s.Call:
    return s.Call(op, args, token.start_pos or 0, token.end_pos or 0)


@v_args(inline=True)
class _Builder(Transformer_NonRecursive[Token, Any]):
    """A statement becomes a list of actions."""

    def transition(self, source: Token, target: Token, timing: s.Timing) -> list[s.Action]:
        return [s.Transition(_state(source), _state(target), timing, 0)]

    def holding(self, state: Token, *parts: s.Term) -> list[s.Action]:
        return [s.Holding(_state(state), parts)]

    def definition(self, name: Token, value: s.Term) -> list[s.Action]:
        return [s.Definition(self.name(name), value)]

    def sweep(self, name: Token, first: s.Term, to: Token, last: s.Term, step: s.Term | None) -> list[s.Action]:
        return [s.Sweep(self.name(name), first, last, step, geometric=to.endswith("*"))]

    def conditional(self, left: s.Term, comparison: str, right: s.Term, then: list[s.Action]) -> list[s.Action]:
        return [s.If(left, comparison, right, len(then)), *then]

    def input(self, *names: s.Name) -> list[s.Action]:
        return [s.Input(names)]

    def initial_probabilities(self, *entries: tuple[int, tuple[s.Term, ...]]) -> list[s.Action]:
        return [s.InitialProbabilities(entries)]

    def initial(self, state: Token, *values: s.Term) -> tuple[int, tuple[s.Term, ...]]:
        return _state(state), values

    def prune_states(self, *states: Token) -> list[s.Action]:
        return [s.PruneStates(tuple(map(_state, states)))]

    def read(self, file: Token) -> list[s.Action]:
        return [s.Read(file.strip('"'))]

    def run(self, points: s.Term | None, listing: s.Term | None, *_: object) -> list[s.Action]:
        return [s.Run(points, listing)]

    def calculation(self, value: s.Term, *_: object) -> list[s.Action]:
        return [s.Calculation(value)]

    def command(self, word: Token, *_: object) -> list[s.Action]:
        return [s.Command(word.upper())]

    def slow(self, rate: s.Term) -> s.Timing:
        return s.Timing("slow", (rate,))

    def fast(self, rate: s.Term) -> s.Timing:
        return s.Timing("fast", (rate,))

    def bracketed(self, *parts: s.Term) -> s.Timing:
        return s.Timing("lee" if len(parts) == 1 else "general", parts)

    def comparison(self, sign: Token) -> str:
        return str(sign)

    def binary(self, left: s.Term, sign: Token, right: s.Term) -> s.Term:
        if sign == "+" and isinstance(left, s.Call) and left.op == "+":
            # Flat, so that a sum of a thousand rates is no deep recursion.
            return left._replace(args=(*left.args, right))
        return _call("**" if sign == "^" else sign.upper(), sign, left, right)

    def negative(self, sign: Token, value: s.Term) -> s.Term:
        return _call("neg", sign, value)

    def positive(self, _: Token, value: s.Term) -> s.Term:
        return value

    def number(self, token: Token) -> s.Term:
        return float(token.upper().replace("D", "E"))

    def name(self, token: Token) -> s.Name:
        return s.Name(token.upper(), token.start_pos or 0, token.end_pos or 0)

    def call(self, function: Token, *args: s.Term) -> s.Term:
        return _call(function.upper(), function, *args)

    def result(self, token: Token, point: s.Term | None) -> s.Term:
        run = float(token.lstrip("#LUlu"))
        return _call("#L" if token[1] in "Ll" else "#U", token, run, *([] if point is None else [point]))
