"""What running SURE text gives: a case for each RUN and each value of the swept variable."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rmg.base.diagnostics import Diagnostic, Span
from rmg.model.types import Constant

from .arithmetic import Value
from .statements import Kind
from .text import Place


@dataclass(frozen=True, eq=False)
class Timing:
    """A rate; mean, deviation and probability; or, in Lee's form, a probability. All are within their ranges."""

    kind: Kind
    parts: tuple[Value, ...]

    @property
    def weight(self) -> float:
        return self.parts[-1].number


class Transition(NamedTuple):
    source: int
    target: int
    timing: Timing
    place: Place


class Holding(NamedTuple):
    """Lee's form: the fast holding time is below `limit` with `probability`, and then has this `mean`."""

    mean: float
    limit: float
    probability: float
    span: Span


class Initial(NamedTuple):
    """A state's initial probability; `least` and `most` differ if an interval was given."""

    least: float
    most: float
    span: Span
    # Known only if an earlier phase was solved for it.
    estimate: float | None = None

    @property
    def value(self) -> float:
        return (self.least + self.most) / 2 if self.estimate is None else self.estimate


class Carried(NamedTuple):
    """The start is the end of an earlier RUN, which lasted `time`. `span` is the READ of its .ini file."""

    run: int
    time: float
    span: Span


class Start(NamedTuple):
    state: int
    # None if the caller set it.
    span: Span | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Case:
    """One model with all its numbers known. Names are in upper case.

    `constants` has the last value of each name, control constants and the `swept` variable included. `parameters` is
    the part of it that was swept, set or asked for. `symbols` are what the formulas of the transitions read: a name
    that was defined again has several. `initial` goes before `start`. `reads_time` says that TIME is swept or that
    other values were computed from it. `end` is the RUN, or the end of the text. `last_death` is the highest death
    state according to the comment that ASSIST leaves, or 0. With `carried`, `initial` is what an earlier phase left.
    """

    run: int
    constants: Mapping[str, float]
    parameters: Mapping[str, float]
    swept: str | None
    time: float
    reads_time: bool
    autofast: bool
    start: Start | None
    initial: Mapping[int, Initial]
    prune_states: Mapping[int, Span]
    transitions: Sequence[Transition]
    holdings: Mapping[int, Holding]
    symbols: Sequence[Constant]
    warnings: tuple[Diagnostic, ...]
    end: Span
    last_death: int = 0
    carried: Carried | None = None


@dataclass(frozen=True, eq=False)
class AnyOf:
    """ORPROB: the failure of any of these independent cases, one from each RUN before it."""

    parts: tuple[Case, ...]
    span: Span


@dataclass(frozen=True, eq=False)
class Session:
    """`results` are in SURE's order. `settable` holds each name that a setting can give a value to."""

    results: tuple[Case | AnyOf, ...]
    settable: frozenset[str]

    @property
    def cases(self) -> tuple[Case, ...]:
        return tuple(result for result in self.results if isinstance(result, Case))
