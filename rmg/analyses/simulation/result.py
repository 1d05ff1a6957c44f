"""What a simulation gives."""

from collections.abc import Mapping
from dataclasses import dataclass

from rmg.base.diagnostics import Assumption, Diagnostic
from rmg.base.display import NotebookDisplay


@dataclass(frozen=True, kw_only=True)
class Simulation(NotebookDisplay):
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
