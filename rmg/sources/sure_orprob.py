"""SURE's ORPROB: a system that fails when any of several independent models does."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Mapping, Sequence

from rmg.analyses.unreliability.result import Result
from rmg.base.diagnostics import Assumption, Diagnostic, Span, error
from rmg.compiler.values import Value
from rmg.engines.chain.types import Chain
from rmg.model.types import GlobalModel

from .source import Source


class AnyOfSource(Source):
    """It has no model of its own, and can only be solved."""

    def __init__(self, name: str, parts: Sequence[Source], span: Span) -> None:
        super().__init__()
        self._name, self.parts, self._span = name, parts, span

    @property
    def name(self) -> str:
        return self._name

    @property
    def parameters(self) -> Mapping[str, float]:
        shared = self.parts[0].parameters.items()
        same = {k: v for k, v in shared if k != "RUN" and all(part.parameters.get(k) == v for part in self.parts)}
        return {"ORPROB": float(len(self.parts)), **same}

    @property
    def conditions(self) -> tuple[str, ...]:
        return ()

    @property
    def time(self) -> float:
        return max(part.time for part in self.parts)

    def mission(self, time: Value | None) -> float:
        return max(part.mission(time) for part in self.parts)

    def model(self, condition: str | None, reduce: bool) -> GlobalModel:
        return self.unreduced(())

    def unreduced(self, conditions: Sequence[str]) -> GlobalModel:
        hint = "ask this of each run by itself"
        raise error("ORPROB gives only the unreliability of all runs together", self._span, hint)

    def warnings(self, chain: Chain | None) -> tuple[Diagnostic, ...]:
        if len({part.time for part in self.parts}) == 1:
            return ()
        message = "these runs have different mission times; each counts for its own"
        return (Diagnostic("warning", message, self._span, "give them one TIME, unless they are phases"),)

    def check(
        self, condition: str | None, reduce: bool, strict: bool, max_states: int | None
    ) -> tuple[Diagnostic, ...]:
        return self.warnings(None)

    def combined(self, results: Sequence[Result]) -> Result:
        """From the result of each part."""
        independent = Assumption(self._name, "the runs that ORPROB combines fail independently", "written")
        rounding = 8 * sys.float_info.epsilon
        different_times = self.warnings(None) if len({one.time for one in results}) > 1 else ()
        return Result(
            system=self._name,
            time=max(one.time for one in results),
            parameters=self.parameters,
            unreliability=_any(one.unreliability for one in results),
            lower=_any(one.lower for one in results) * (1 - rounding),
            upper=min(1.0, _any(one.upper for one in results) * (1 + rounding)),
            conditions={},
            method="ORPROB: 1 minus the product of the earlier runs' reliabilities",
            estimated=any(one.estimated for one in results),
            states=sum(one.states for one in results),
            transitions=sum(one.transitions for one in results),
            assumptions=tuple(dict.fromkeys([*(a for one in results for a in one.assumptions), independent])),
            left_out=(),
            warnings=tuple(dict.fromkeys([*(w for one in results for w in one.warnings), *different_times])),
        )


def _any(probabilities: Iterable[float]) -> float:
    return 0.0 - math.expm1(math.fsum(math.log1p(-value) if value < 1 else -math.inf for value in probabilities))
