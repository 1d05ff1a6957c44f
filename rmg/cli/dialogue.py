"""Asks a model's open questions at the terminal."""

from __future__ import annotations

import sys
from decimal import Decimal, InvalidOperation

from rmg import Question
from rmg.compiler.local.questions import EACH_TIME, Answer

_SPLIT = "split"
_ADVICE = {
    True: "\n     (proposed for a split, since this can end and arise again)",
    None: "\n     (proposed for a split, since this may be able to arise again)",
    False: "\n     (the same here, since this arises only once)",
}


def at_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def ask(question: Question) -> Answer:
    say(f"{question.text if question.kind == 'input' else question}\n")
    options = dict(question.choices)
    if question.outcomes:
        options[_SPLIT] = "split it by percentages, drawn once for each instance"
        options[EACH_TIME] = "split it by percentages, drawn anew each time that this arises" + _ADVICE[question.recurs]
    for place, meaning in enumerate(options.values(), 1):
        say(f"  {place}  {meaning}{'  (proposed)' * (place == 1)}")
    while True:
        try:
            answer = _chosen(question, list(options)) if options else read_line(_prompt(question))
            if question.kind != "input":
                question.checked(answer)
        except ValueError as fault:
            say(f"That is no answer: {fault}.")
        else:
            say("")
            return answer


def _prompt(question: Question) -> str:
    if question.kind == "recovery":
        return "Its time, as FAST 3600 (a rate per hour), <1 s, 0.25 s> (mean and deviation) or AT ONCE: "
    return "Its value: "


def _chosen(question: Question, options: list[str]) -> Answer:
    reply = read_line("Your choice [1]: ") or "1"
    known = {str(place): option for place, option in enumerate(options, 1)}
    known |= {option.casefold(): option for option in options if not option.isdecimal()}
    if reply.casefold() not in known:
        raise ValueError(f"give a number from 1 to {len(options)}, or press Enter for the proposal")
    if (chosen := known[reply.casefold()]) not in (_SPLIT, EACH_TIME):
        return chosen
    shares, left = {}, Decimal(100)
    for outcome in question.outcomes:
        usual = left if outcome == question.outcomes[-1] else Decimal(0)
        if left:
            percent = _percent(read_line(f"Percent {outcome} [{usual:f}]: ") or str(usual), left)
            shares[outcome], left = float(percent / 100), left - percent
    return shares if chosen == _SPLIT else {EACH_TIME: shares}


def _percent(reply: str, left: Decimal) -> Decimal:
    try:
        if 0 <= (percent := Decimal(reply.removesuffix("%"))) <= left:
            return percent
    except InvalidOperation:
        pass
    raise ValueError(f"a percentage from 0 to {left:f} is needed")


def say(text: str) -> None:
    print(text, file=sys.stderr)


def read_line(prompt: str) -> str:
    """Reads a reply. The prompt goes to standard error, so that results can still be sent to a file."""
    print(prompt, end="", file=sys.stderr, flush=True)
    try:
        line = sys.stdin.readline()
    except UnicodeDecodeError:
        raise ValueError("that is not text") from None
    if not line:
        raise KeyboardInterrupt
    return line.strip()
