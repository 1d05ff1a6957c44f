"""What solving a model gives."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from rmg.base.diagnostics import Assumption, Diagnostic
from rmg.base.display import NotebookDisplay
from rmg.base.expressions.text import bounds_text
from rmg.engines.solver.downtime import Figure


@dataclass(frozen=True)
class Bounds:
    """They enclose the true value of a measure."""

    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class Result(NotebookDisplay):
    """The probability that the system has failed by `time` (in hours), with bounds that enclose the true value.

    `conditions` splits it by the condition that held first. `estimated` says that the model gives only means and
    deviations for some times, so that `unreliability` is an estimate and only the bounds are certain. `states` counts
    the live states and the death states that can be reached. `measures` has those asked for; None is no value.
    `measure_bounds` and `sil_bands` have entries for those measures that have any.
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
    measure_bounds: Mapping[str, Bounds] = field(default_factory=dict)
    sil_bands: Mapping[str, str] = field(default_factory=dict)
    # The measure that was chosen to be judged, if not the unreliability.
    by: str | None = None

    def verdict(self, limit: float) -> Literal["met", "not met", "undecided"]:
        """Whether the unreliability, or the measure that `by` names, is at most `limit`, judged by the bounds."""
        _, lower, upper = figure_of(self, self.by)
        return "met" if upper <= limit else "not met" if lower > limit else "undecided"


def figure_of(result: Result, name: str | None) -> Figure:
    """A measure that has bounds. None is the unreliability."""
    if name is None:
        return Figure(result.unreliability, result.lower, result.upper)
    bounds = result.measure_bounds[name]
    return Figure(result.measures[name] or 0.0, bounds.lower, bounds.upper)


def is_estimate(result: Result, name: str | None) -> bool:
    return result.estimated if name is None else "estimate" in result.measure_methods[name]


def figures_of(result: Result, name: str | None = None) -> tuple[int, str, str, str]:
    """The digits that the unreliability or a measure deserves, and to those its value and its two bounds."""
    digits, (value, lower, upper) = 5 if is_estimate(result, name) else 8, figure_of(result, name)
    return digits, f"{value:.{digits - 1}e}", *bounds_text(lower, upper, digits)
