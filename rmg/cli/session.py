"""What every command does first and last: loading its model, with any questions, and showing diagnostics."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import rmg
from rmg.compiler.local.questions import Answer, Ask
from rmg.compiler.locating import answers_beside

from . import dialogue, progress
from .options import Given, single

FAULT, WRONG_CALL, NOT_MET = 1, 2, 3


@contextmanager
def asking(models: Sequence[str], given: Given) -> Iterator[Ask | None]:
    """Gives the way to ask, if there is one. A bundled model has nowhere to keep answers without `--answers`."""
    files = [answers_beside(model) if given.answers is None else Path(given.answers) for model in models]
    if given.batch or None in files or not dialogue.at_terminal():
        yield None
        return
    kept, where = [], " and ".join(dict.fromkeys(map(str, files)))

    def ask(question: rmg.Question) -> Answer:
        progress.wipe()
        answer = dialogue.ask(question)
        if question.kind != "input":
            kept.append(question)
        return answer

    try:
        yield ask
    except KeyboardInterrupt:
        print("\nStopped." + f" The answers so far are in {where}." * bool(kept), file=sys.stderr)
        raise
    if kept:
        progress.wipe()
        print(f"The answers are in {where}.\n", file=sys.stderr)


def loaded(model: str, given: Given) -> rmg.Model:
    parameters = single(given.settings)
    with asking([model], given) as ask:
        return rmg.load(model, parameters, answers=given.answers, ask=ask)


def show_diagnostics(diagnostics: Iterable[rmg.Diagnostic]) -> None:
    """Also wipes the line of progress, so it comes before any result is printed."""
    progress.wipe()
    for diagnostic in diagnostics:
        print(f"{diagnostic}\n", file=sys.stderr)
