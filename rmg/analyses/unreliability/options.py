"""What can be asked of a solution."""

from dataclasses import dataclass

from rmg.analyses.measures.names import measure_of
from rmg.base.diagnostics import UsageError
from rmg.sources.options import Options


@dataclass(frozen=True, kw_only=True)
class SolveOptions(Options):
    """With `any_width`, bounds are given however far apart they are."""

    tolerance: float | None = None
    measures: tuple[str, ...] = ()
    any_width: bool = False

    def __post_init__(self) -> None:
        for text in self.measures:
            measure_of(text)
        if self.tolerance is not None and not 0 <= self.tolerance <= 1:
            raise UsageError("the tolerance is a share of the result, from 0 to 1")
        super().__post_init__()
