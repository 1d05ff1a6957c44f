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
class Snapshot(NotebookDisplay):
    """`conditions` are those that hold. What follows recovery is None unless timed signals move and come to rest.

    `on_the_way` has the moves that had to come between the failures. Where no condition holds, `may_follow` has those
    that can come about with no further failure.
    """

    failed: tuple[str, ...]
    signals: tuple[SignalState, ...]
    conditions: tuple[str, ...]
    conditions_after_recovery: tuple[str, ...] | None
    on_the_way: tuple[str, ...] = ()
    may_follow: tuple[str, ...] = ()
    assumptions: tuple[Assumption, ...] = ()
    warnings: tuple[Diagnostic, ...] = ()
