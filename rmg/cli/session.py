"""What every command does first and last: loading its model, with any questions, and showing diagnostics."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

import rmg
from rmg.api.files import answers_beside
from rmg.api.values import Value

from . import dialogue, progress


def loaded(model: str, parameters: Mapping[str, Value], answers: str | None, batch: bool) -> rmg.Model:
    """A bundled model has nowhere to keep answers, so it is asked about only with `--answers`."""
    file = answers_beside(model) if answers is None else Path(answers)
    if batch or file is None or not dialogue.at_terminal():
        return rmg.load(model, parameters, answers=answers)
    kept = []

    def ask(question: rmg.Question) -> str | Mapping[str, float]:
        progress.wipe()
        answer = dialogue.ask(question)
        if question.kind != "input":
            kept.append(question)
        return answer

    try:
        found = rmg.load(model, parameters, answers=answers, ask=ask)
    except KeyboardInterrupt:
        print("\nStopped." + f" The answers so far are in {file}." * bool(kept), file=sys.stderr)
        raise
    if kept:
        print(f"The answers are in {file}.\n", file=sys.stderr)
    return found


def report(diagnostics: Iterable[rmg.Diagnostic]) -> None:
    """Comes before a result is printed."""
    progress.wipe()
    for diagnostic in diagnostics:
        print(f"{diagnostic}\n", file=sys.stderr)
