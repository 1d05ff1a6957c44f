"""What a trace gives."""

from collections.abc import Mapping
from dataclasses import dataclass

from rmg.base.diagnostics import Assumption, Diagnostic
from rmg.base.display import NotebookDisplay


@dataclass(frozen=True, kw_only=True)
class SignalState:
    """Outcomes are "good", "bad", "nil" or a value. `usual` is that with no failure; the driver reads `inputs`."""

    name: str
    outcome: str
    usual: str
    after_recovery: str | None
    driver: str
    driver_state: str
    inputs: Mapping[str, str]


@dataclass(frozen=True, kw_only=True)
class Instant:
    """What the calendar does at one `time`, and the conditions that hold once the system has settled."""

    time: float
    moves: tuple[str, ...]
    conditions: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Snapshot(NotebookDisplay):
    """`conditions` are those that hold. What follows recovery is None unless timed signals move and come to rest.

    `on_the_way` has the moves that had to come between the failures. Where no condition holds, `may_follow` has those
    that can come about with no further failure.

    `settling` has the steps in no time that followed the failures. With a calendar, the signals are those at `time`, in
    these `phases`, and `later` has the next instants that bring something new if no rate acts.
    """

    failed: tuple[str, ...]
    signals: tuple[SignalState, ...]
    conditions: tuple[str, ...]
    conditions_after_recovery: tuple[str, ...] | None
    on_the_way: tuple[str, ...] = ()
    may_follow: tuple[str, ...] = ()
    assumptions: tuple[Assumption, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
    settling: tuple[str, ...] = ()
    time: float | None = None
    phases: tuple[str, ...] = ()
    later: tuple[Instant, ...] = ()
