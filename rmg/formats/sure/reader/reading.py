"""Turns SURE text, and the files that it READs, into one list of statements."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from rmg.base.diagnostics import DiagnosticLog, ModelError, Span, error
from rmg.base.reading import read_source_text

from . import statements as s
from .parser import parse
from .text import Place, Text, whole

MOST_READS = 1000
DEEPEST_READ = 50
MOST_STATEMENTS = 10_000_000


def read_statements(pieces: Sequence[Span], file: Path | None, log: DiagnosticLog) -> list[s.Statement]:
    reader = _Reader(log)
    reader.add(Text(pieces), (file,) if file else ())
    log.raise_errors()
    return reader.statements


def ini_name(file: Path) -> str:
    """The file in which SURE leaves the state probabilities, if this was the last that it read."""
    return os.path.normpath(file.parent / f"{file.stem}.ini")


class _Reader:
    def __init__(self, log: DiagnosticLog) -> None:
        self._log = log
        self._reads = 0
        self._has_run = False
        self.statements: list[s.Statement] = []

    def add(self, text: Text, open_files: tuple[Path, ...]) -> None:
        conditions: list[tuple[int, s.If]] = []
        for statement in parse(text, self._log):
            action, place = statement
            if isinstance(action, s.If):
                conditions.append((len(self.statements), action))
                self.statements.append(statement)
                continue
            if isinstance(action, s.Read):
                self._read(action.file, place, open_files)
            else:
                self._has_run = self._has_run or isinstance(action, s.Run)
                self.statements.append(statement)
            while conditions:
                index, condition = conditions.pop()
                self.statements[index] = condition._replace(reach=len(self.statements) - index - 1), place

    def _read(self, name: str, place: Place, open_files: tuple[Path, ...]) -> None:
        path = _found(open_files[-1].parent if open_files else Path(), name)
        self.statements.append((s.Opened(ini_name(path)), place))
        if not (self._has_run and path.suffix.lower() == ".ini"):
            self._include(path, place, open_files)
            return
        # What is on the disk matters only if no RUN turns out to leave this file, so its faults wait.
        index, log, fault = len(self.statements), self._log, None
        self.statements.append(self.statements[-1])
        self._log = DiagnosticLog()
        try:
            self._include(path, place, open_files)
            self._log.raise_errors()
        except ModelError as failure:
            del self.statements[index + 1 :]
            fault = failure
        self._log = log
        self.statements[index] = s.ReadResults(ini_name(path), len(self.statements) - index - 1, fault), place

    def _include(self, path: Path, place: Place, open_files: tuple[Path, ...]) -> None:
        source = read_source_text(path, place.span, nasa_format=True)
        if path.resolve() in (file.resolve() for file in open_files):
            cycle = " -> ".join(file.name for file in (*open_files, path))
            raise error(f"the files READ each other: {cycle}", place.span, "remove one of these READs")
        self._reads += 1
        if self._reads > MOST_READS or len(open_files) > DEEPEST_READ or len(self.statements) > MOST_STATEMENTS:
            limits = f"{MOST_READS:,} files, {DEEPEST_READ} deep, and {MOST_STATEMENTS:,} statements"
            raise error(f"READ is limited to {limits}", place.span, "split the work into several models")
        self.add(Text([whole(source)]), (*open_files, path))


def _found(folder: Path, name: str) -> Path:
    """Old files come from systems on which the case of a name meant nothing."""
    path = folder / (name if Path(name).suffix else f"{name}.mod")
    try:
        alike = [other for other in path.parent.iterdir() if other.name.casefold() == path.name.casefold()]
    except (OSError, ValueError):
        return path
    return alike[0] if len(alike) == 1 else path
