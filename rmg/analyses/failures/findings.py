"""What the failure analyses find."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from rmg.base.diagnostics import Assumption, Diagnostic
from rmg.base.display import Displayed


@dataclass(frozen=True, kw_only=True)
class FailureEffect:
    """One failure mode of like instances. Signals and blocks are named as for the first of `instances`.

    `rate` is per hour and instance; a mode that is there from the start has a `probability` instead. `requires` is set
    if the mode cannot be the first failure. `path` has the signals that change, a step at a time. `escapes` has
    the conditions that it brings about only with failures that are there from the start, each with those.
    """

    instances: tuple[str, ...]
    block: str
    mode: str
    rate: float | None
    probability: float | None
    requires: str
    local_effect: tuple[str, ...]
    path: tuple[tuple[str, ...], ...]
    masked_by: tuple[str, ...]
    detected_by: tuple[str, ...]
    end_effect: tuple[str, ...]
    single_point: bool
    escapes: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class FailureSequence:
    """An order of a cut set's failures that fails the system; with `race`, only if one beats a fast recovery."""

    events: tuple[str, ...]
    race: bool


@dataclass(frozen=True, kw_only=True)
class CutSet:
    """`probability` is of failing through all these, if no other mode existed. With no `sequences`, any order fails.

    Where other modes mask the set so much that this would exceed the unreliability, it is `masked`, and its probability
    is that of failing after all its failures in the whole model.
    """

    events: tuple[str, ...]
    probability: float
    conditions: tuple[str, ...]
    sequences: tuple[FailureSequence, ...]
    masked: bool = False


@dataclass(frozen=True, kw_only=True)
class Importance:
    """With Q the unreliability, Q0 that without the mode, and Q1 that with the mode there from the start:

    `birnbaum` is Q1 - Q0, `fussell_vesely` (Q - Q0) / Q, `risk_achievement` Q1 / Q, and `risk_reduction` Q / Q0.
    A ratio is infinite where only its divisor is 0, and None where both parts are.
    """

    event: str
    birnbaum: float
    fussell_vesely: float | None
    risk_achievement: float | None
    risk_reduction: float | None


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
class Snapshot(Displayed):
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
