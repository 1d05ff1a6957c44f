"""What can be asked of a solution."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from rmg.analyses.measures.names import measure_of
from rmg.base.diagnostics import UsageError
from rmg.engines.chain.limits import Limits
from rmg.sources.source import state_limit


@dataclass(frozen=True)
class SolveOptions:
    """As `Model.solve` takes them."""

    condition: str | None = None
    reduce: bool = True
    strict: bool = False
    max_states: int | None = None
    max_memory: float | None = None
    tolerance: float | None = None
    measures: tuple[str, ...] = ()
    any_width: bool = False

    def __post_init__(self) -> None:
        for text in self.measures:
            measure_of(text)
        if self.tolerance is not None and not 0 <= self.tolerance <= 1:
            raise UsageError("the tolerance is a share of the result, from 0 to 1")
        if self.max_memory is not None and not 0 < self.max_memory < math.inf:
            raise UsageError("the limit on memory is a number of gigabytes above 0")

    @property
    def limits(self) -> Limits:
        usual = Limits.on_states(state_limit(self.max_states))
        return usual if self.max_memory is None else replace(usual, bytes=math.ceil(self.max_memory * 2**30))


def names_of(measures: Iterable[str]) -> tuple[str, ...]:
    return (measures,) if isinstance(measures, str) else tuple(measures)
