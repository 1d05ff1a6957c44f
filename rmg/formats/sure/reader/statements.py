"""SURE's statements as parsed. Names are in upper case, and positions count from the start of the statement."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

from rmg.base.diagnostics import ModelError

from .text import Place

# `lee` is `<p>`, and `general` is `<mean, sd>` or `<mean, sd, p>`.
Kind = Literal["slow", "fast", "general", "lee"]


class Name(NamedTuple):
    text: str
    start: int
    end: int


class Call(NamedTuple):
    """An operator, a function, or `#L` or `#U` with the numbers of a run and of one of its points."""

    op: str
    args: tuple[Term, ...]
    start: int
    end: int


Term = float | Name | Call


@dataclass(frozen=True, eq=False)
class Timing:
    """Transitions that are written alike share one, so it is evaluated once. Its positions count from the `=`."""

    kind: Kind
    parts: tuple[Term, ...]


class Transition(NamedTuple):
    source: int
    target: int
    timing: Timing
    # What the positions in `timing` count from.
    offset: int


class Holding(NamedTuple):
    state: int
    parts: tuple[Term, ...]


class Definition(NamedTuple):
    name: Name
    value: Term


class Sweep(NamedTuple):
    name: Name
    first: Term
    last: Term
    step: Term | None
    geometric: bool


class If(NamedTuple):
    """Governs the `reach` statements after it."""

    left: Term
    comparison: str
    right: Term
    reach: int = 1


class Input(NamedTuple):
    names: tuple[Name, ...]


class InitialProbabilities(NamedTuple):
    """Each state with its probability, or with the least and the most that it can be."""

    entries: tuple[tuple[int, tuple[Term, ...]], ...]


class PruneStates(NamedTuple):
    states: tuple[int, ...]


class Read(NamedTuple):
    file: str


class Opened(NamedTuple):
    """A file is read. SURE names the results of the next RUN after the last one, as `ini`."""

    ini: str


class ReadResults(NamedTuple):
    """The READ of an .ini file after a RUN. If no RUN has left it, the `reach` statements from the disk follow."""

    ini: str
    reach: int
    # Why the disk has no such statements.
    fault: ModelError | None


class Run(NamedTuple):
    points: Term | None
    listing: Term | None


class Calculation(NamedTuple):
    value: Term


class Command(NamedTuple):
    word: str


Action = (
    Transition
    | Holding
    | Definition
    | Sweep
    | If
    | Input
    | InitialProbabilities
    | PruneStates
    | Read
    | Opened
    | ReadResults
    | Run
    | Calculation
    | Command
)
Statement = tuple[Action, Place]
