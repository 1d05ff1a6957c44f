"""SURE's ORPROB: a system that fails when any of several independent models does."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rmg.base.diagnostics import Assumption, Diagnostic, Span, error
from rmg.compiler.values import Value
from rmg.engines.chain.types import Chain
from rmg.model.types import GlobalModel

from .options import Options
from .source import Series, Source


class OrProbSource(Source):
    """It has no model of its own, and can only be solved."""

    def __init__(self, name: str, parts: Sequence[Source], span: Span) -> None:
        super().__init__(name)
        self._parts, self._span = parts, span
        self.series = Series(
            parts,
            method="ORPROB: 1 minus the product of the earlier runs' reliabilities",
            assumption=Assumption(name, "the runs that ORPROB combines fail independently", "written"),
            no_measures="ORPROB gives only the unreliability; choose one run with --set RUN=1",
        )

    @property
    def parameters(self) -> Mapping[str, float]:
        shared = self._parts[0].parameters.items()
        same = {k: v for k, v in shared if k != "RUN" and all(part.parameters.get(k) == v for part in self._parts)}
        return {"ORPROB": float(len(self._parts)), **same}

    @property
    def conditions(self) -> tuple[str, ...]:
        return ()

    @property
    def time(self) -> float:
        return max(part.time for part in self._parts)

    def mission_hours(self, time: Value | None) -> float:
        return max(part.mission_hours(time) for part in self._parts)

    def conditions_named(self, condition: str | None) -> tuple[str, ...]:
        return ()

    def global_model(self, conditions: Sequence[str]) -> GlobalModel:
        hint = "ask this of each run by itself"
        raise error("ORPROB gives only the unreliability of all runs together", self._span, hint)

    def warnings(self, chain: Chain | None = None, time: float | None = None) -> tuple[Diagnostic, ...]:
        if len({part.time for part in self._parts}) == 1:
            return ()
        message = "these runs have different mission times; each counts for its own"
        return (Diagnostic("warning", message, self._span, "give them one TIME, unless they are phases"),)

    def check(self, options: Options) -> tuple[Diagnostic, ...]:
        return self.warnings()
