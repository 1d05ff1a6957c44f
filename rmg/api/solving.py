"""From a source to its unreliability."""

from __future__ import annotations

from rmg.model.text import left_out_lines
from rmg.model.types import GlobalModel
from rmg.solve.unreliability import unreliability

from .caveats import wide_bounds
from .results import Result
from .source import Source


def solve(
    source: Source, time: float, condition: str | None, reduce: bool, strict: bool, max_states: int | None
) -> Result:
    model = source.model(condition, reduce)
    chain = source.chain(model, max_states)
    assumptions = source.listed(chain.assumptions, strict)
    found = unreliability(chain, time)
    return Result(
        system=source.name,
        time=time,
        parameters=source.parameters,
        unreliability=found.total,
        lower=found.lower,
        upper=found.upper,
        conditions={
            name: value
            for name, value in zip(model.deaths, found.by_condition.tolist(), strict=True)
            if name not in model.prunes
        },
        method=found.method + _counted(model),
        estimated=chain.estimated,
        states=chain.live + int(chain.reached.sum()),
        transitions=len(chain.source),
        assumptions=assumptions,
        left_out=tuple(left_out_lines(model)),
        warnings=(*source.warnings(chain), *wide_bounds(chain, found.lower, found.upper)),
    )


def _counted(model: GlobalModel) -> str:
    shown = [*model.counted[:3], *([f"{len(model.counted) - 3} more sets"] if len(model.counted) > 3 else [])]
    return f", with counters for {'; '.join(shown)}" if shown else ""
