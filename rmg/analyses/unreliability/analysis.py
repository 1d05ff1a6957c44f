"""From a source to its unreliability at some times."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterable, Sequence

from rmg.base.diagnostics import UsageError, assumptions_of, warnings_of
from rmg.compiler.values import Value
from rmg.engines.solver.curves import DEFAULT_TOLERANCE, ChainCurve, Solution
from rmg.model.text import left_out_lines
from rmg.model.types import GlobalModel
from rmg.sources.source import Series, Source

from .caveats import ROUGH_ESTIMATE, beyond_tolerance, never_first, too_small, wide_bounds
from .options import SolveOptions
from .result import Result


def solve(source: Source, times: Sequence[Value | None], options: SolveOptions) -> list[Result]:
    """One result for each time. None is the model's own."""
    if (series := source.series) and options.condition is None:
        if options.measures:
            raise UsageError(series.no_measures)
        parts = [solve(part, times, options) for part in series.parts]
        return [_in_series(source, series, results) for results in zip(*parts, strict=True)]
    missions = [source.mission_hours(time) for time in times]
    if not missions:
        return []
    solved, model = _solution(source, missions, options)
    chains = solved.curve.chains
    assumptions = source.checked_assumptions(
        dict.fromkeys([*model.assumptions, *(one for chain in chains for one in chain.assumptions)]), options
    )
    chain = chains[0] if chains and chains[0].model is model else None
    warnings = (
        *source.warnings(chain, max(missions)),
        *(() if chain else never_first(model, solved, missions)),
        *beyond_tolerance(solved, missions, options),
    )
    left_out = tuple(left_out_lines(model))
    results = [
        Result(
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
            method=found.method + _about_counters(model),
            estimated=solved.curve.estimated,
            states=solved.curve.states,
            transitions=solved.curve.transitions,
            assumptions=assumptions,
            left_out=left_out,
            condition=options.condition,
            warnings=(
                *warnings,
                *too_small(found.upper),
                *[ROUGH_ESTIMATE] * found.means_only,
                *(wide_bounds(chain, found.lower, found.upper) if chain else ()),
            ),
        )
        for time, found in zip(missions, solved.points, strict=True)
    ]
    if not options.measures:
        return results
    from .with_measures import with_measures

    return with_measures(results, source, times, solved, options, solve)


def _solution(source: Source, times: Sequence[float], options: SolveOptions) -> tuple[Solution, GlobalModel]:
    """With the model, plain or lumped, that gave it."""
    plain = source.model(options.unreduced)
    if not options.reduce and plain.varies_in_time:
        from rmg.engines.solver.by_timed_chain import enumerated

        timed = enumerated(plain, max(times), options.limits)
        return Solution(timed, timed.at(times)), plain
    if not options.reduce or plain.explicit:
        curve = ChainCurve(source.chain(plain, options.limits))
        return Solution(curve, curve.at(times)), plain
    return source.strategy(options).solve(times, DEFAULT_TOLERANCE if options.tolerance is None else options.tolerance)


def _in_series(source: Source, series: Series, results: Sequence[Result]) -> Result:
    rounding = 8 * sys.float_info.epsilon
    different_times = source.warnings() if len({one.time for one in results}) > 1 else ()
    return Result(
        system=source.name,
        time=max(one.time for one in results),
        parameters=source.parameters,
        unreliability=_any(one.unreliability for one in results),
        lower=_any(one.lower for one in results) * (1 - rounding),
        upper=min(1.0, _any(one.upper for one in results) * (1 + rounding)),
        conditions={},
        method=series.method,
        estimated=any(one.estimated for one in results),
        states=sum(one.states for one in results),
        transitions=sum(one.transitions for one in results),
        assumptions=tuple(dict.fromkeys([*assumptions_of(results), series.assumption])),
        left_out=(),
        warnings=tuple(dict.fromkeys([*warnings_of(results), *different_times])),
    )


def _any(probabilities: Iterable[float]) -> float:
    return 0.0 - math.expm1(math.fsum(math.log1p(-value) if value < 1 else -math.inf for value in probabilities))


def _about_counters(model: GlobalModel) -> str:
    shown = [*model.lumped[:2], *([f"{len(model.lumped) - 2} more sets"] if len(model.lumped) > 2 else [])]
    return f", with counters for {'; '.join(shown)}" if shown else ""
