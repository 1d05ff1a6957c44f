"""What every command does first and last: loading its model, with any questions, and showing diagnostics."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import rmg
from rmg.compiler.local.questions import Ask
from rmg.compiler.locating import answers_beside
from rmg.compiler.values import Value

from . import dialogue, progress

FAULT, WRONG_CALL, NOT_MET = 1, 2, 3


@contextmanager
def asking(models: Sequence[str], answers: str | None, batch: bool) -> Iterator[Ask | None]:
    """A bundled model has nowhere to keep answers, so it is asked about only with `--answers`."""
    files = [answers_beside(model) if answers is None else Path(answers) for model in models]
    if batch or None in files or not dialogue.at_terminal():
        yield None
        return
    kept, where = [], " and ".join(dict.fromkeys(map(str, files)))

    def ask(question: rmg.Question) -> str | Mapping[str, float]:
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


def loaded(model: str, parameters: Mapping[str, Value], answers: str | None, batch: bool) -> rmg.Model:
    with asking([model], answers, batch) as ask:
        return rmg.load(model, parameters, answers=answers, ask=ask)


def report(diagnostics: Iterable[rmg.Diagnostic]) -> None:
    """Comes before a result is printed."""
    progress.wipe()
    for diagnostic in diagnostics:
        print(f"{diagnostic}\n", file=sys.stderr)
