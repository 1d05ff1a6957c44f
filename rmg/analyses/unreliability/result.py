"""What the methods of a model give."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any, Literal

from rmg.analyses.failures.findings import CutSet, FailureEffect, Importance
from rmg.base.diagnostics import Assumption, Diagnostic
from rmg.base.display import Displayed
from rmg.base.expressions.text import outwards


@dataclass(frozen=True, kw_only=True)
class Result(Displayed):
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
    return digits, f"{result.unreliability:.{digits - 1}e}", *outwards(result.lower, result.upper, digits)


@dataclass(frozen=True, kw_only=True)
class Compiled:
    """A model in the language of another tool.

    `approximations` say where it is not the model exactly; each is also a warning. `properties` is the text of the
    .props file that goes with a PRISM model. `files` are those that were written.
    """

    text: str
    assumptions: tuple[Assumption, ...]
    warnings: tuple[Diagnostic, ...]
    approximations: tuple[str, ...] = ()
    properties: str = ""
    files: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Fmea(Displayed):
    """`never` lists the failure modes that cannot happen, each with the reason."""

    system: str
    rows: tuple[FailureEffect, ...]
    never: tuple[str, ...]
    assumptions: tuple[Assumption, ...]
    warnings: tuple[Diagnostic, ...]


@dataclass(frozen=True, kw_only=True)
class CutSets(Displayed):
    """All minimal cut sets of up to `order` failures, the likeliest first.

    `unreliability` is that of the whole model. It is None, and `importance` is empty, if that was not solved.
    """

    system: str
    time: float
    order: int
    sets: tuple[CutSet, ...]
    unreliability: float | None
    importance: tuple[Importance, ...]
    assumptions: tuple[Assumption, ...]
    warnings: tuple[Diagnostic, ...]


@dataclass(frozen=True, kw_only=True)
class StateProbability:
    """The probability of being in a state at the mission time. A `prune` state is where the model was cut short."""

    name: str
    kind: Literal["live", "death", "prune"]
    probability: float
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class States(Displayed):
    """The death states, the prune states and the live states, each kind with the likeliest first."""

    system: str
    time: float
    parameters: Mapping[str, float]
    rows: tuple[StateProbability, ...]
    method: str
    estimated: bool
    assumptions: tuple[Assumption, ...]
    warnings: tuple[Diagnostic, ...]


@dataclass(frozen=True, kw_only=True)
class FailurePath:
    """The probability of beginning in `start` and failing by the mission time through just these steps, in order."""

    start: str
    steps: tuple[str, ...]
    condition: str
    probability: float
    lower: float
    upper: float


@dataclass(frozen=True, kw_only=True)
class Paths(Displayed):
    """The likeliest paths to failure, in order. No two overlap, and all paths together make up `unreliability`."""

    system: str
    time: float
    parameters: Mapping[str, float]
    rows: tuple[FailurePath, ...]
    unreliability: float
    method: str
    estimated: bool
    assumptions: tuple[Assumption, ...]
    warnings: tuple[Diagnostic, ...]


@dataclass(frozen=True, kw_only=True)
class Simulation(Displayed):
    """`lower` and `upper` are a confidence interval, and no bounds. `failures` counts the `trials` that failed."""

    system: str
    time: float
    parameters: Mapping[str, float]
    unreliability: float
    lower: float
    upper: float
    confidence: float
    conditions: Mapping[str, float]
    method: str
    trials: int
    failures: int
    seed: int
    assumptions: tuple[Assumption, ...]
    warnings: tuple[Diagnostic, ...]


@dataclass(frozen=True, kw_only=True)
class Formula:
    """`expression` is SymPy's. `symbols` are the parameters in it with the model's values; `holds_for` fixes the rest.

    `value` is that of the formula at those values and at `time`, and `solved` what the numerical solver gives.
    """

    system: str
    of: str
    text: str
    latex: str
    python: str
    expression: Any
    symbols: Mapping[str, float]
    holds_for: tuple[str, ...]
    time: float
    value: float
    solved: float
    assumptions: tuple[Assumption, ...]
    warnings: tuple[Diagnostic, ...]

    def _repr_latex_(self) -> str:
        return f"$${self.latex}$$"


@dataclass(frozen=True, kw_only=True)
class Report:
    """A page, with the result at its head."""

    html: str = field(repr=False)
    result: Result

    def _repr_html_(self) -> str:
        return f'<iframe sandbox srcdoc="{escape(self.html)}" style="width:100%;height:40em;border:0"></iframe>'
