"""What solving a model gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from rmg.base.diagnostics import Assumption, Diagnostic
from rmg.base.display import NotebookDisplay
from rmg.base.expressions.text import bounds_text


@dataclass(frozen=True, kw_only=True)
class Result(NotebookDisplay):
    """The probability that the system has failed by `time` (in hours), with bounds that enclose the true value.

    `conditions` splits it by the condition that held first. `estimated` says that the model gives only means and
    deviations for some times, so that `unreliability` is an estimate and only the bounds are certain. `states` counts
    the live states and the death states that can be reached. `measures` has those asked for; None is no value.
    """

    system: str
    time: float
    parameters: Mapping[str, float]
    unreliability: float
    lower: float
    upper: float
    conditions: Mapping[str, float]
    method: str
    estimated: bool
    states: int
    transitions: int
    assumptions: tuple[Assumption, ...]
    left_out: tuple[str, ...]
    warnings: tuple[Diagnostic, ...]
    measures: Mapping[str, float | None] = field(default_factory=dict)
    measure_methods: Mapping[str, str] = field(default_factory=dict)
    # The one condition that was counted, if the others were set aside.
    condition: str | None = None

    def verdict(self, limit: float) -> Literal["met", "not met", "undecided"]:
        """Whether the unreliability is at most `limit`, judged by the bounds."""
        return "met" if self.upper <= limit else "not met" if self.lower > limit else "undecided"


def figures_of(result: Result) -> tuple[int, str, str, str]:
    """The digits that it deserves, and to those the unreliability and its two bounds."""
    digits = 5 if result.estimated else 8
    return digits, f"{result.unreliability:.{digits - 1}e}", *bounds_text(result.lower, result.upper, digits)
