"""What the search for a closed form gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from rmg.base.diagnostics import Assumption, Diagnostic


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
