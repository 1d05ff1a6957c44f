"""From a source to its unreliability at some times."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial

from rmg.base.diagnostics import Diagnostic, UsageError
from rmg.base.expressions.text import outwards
from rmg.compiler.checks.caveats import rough_estimate, too_small, wide_bounds
from rmg.compiler.values import Value
from rmg.engines.chain.limits import TooLarge
from rmg.engines.solver.curves import TOLERANCE, WIDEST, Enumerated, Solved
from rmg.engines.solver.strategy import Strategy
from rmg.model.text import left_out_lines
from rmg.model.types import GlobalModel
from rmg.sources.source import Source
from rmg.sources.sure_orprob import AnyOfSource

from .options import SolveOptions
from .result import Result

_NOTICEABLE = 0.01


def solve(source: Source, times: Sequence[Value | None], options: SolveOptions) -> list[Result]:
    if isinstance(source, AnyOfSource) and options.condition is None:
        if options.measures:
            raise UsageError("ORPROB gives only the unreliability; choose one run with --set RUN=1")
        parts = [solve(part, times, options) for part in source.parts]
        return [source.combined(results) for results in zip(*parts, strict=True)]
    missions = [source.mission(time) for time in times]
    if not missions:
        return []
    solved, model = solution(source, missions, options)
    chains = solved.curve.chains
    assumptions = source.listed(
        dict.fromkeys([*model.assumptions, *(one for chain in chains for one in chain.assumptions)]), options.strict
    )
    chain = chains[0] if chains and chains[0].model is model else None
    warnings = (
        *source.warnings_for(chain, max(missions)),
        *(() if chain else _never_first(model, solved, missions)),
        *_slack(solved, missions, options),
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
            method=found.method + _counted(model),
            estimated=solved.curve.estimated,
            states=solved.curve.states,
            transitions=solved.curve.transitions,
            assumptions=assumptions,
            left_out=left_out,
            condition=options.condition,
            warnings=(
                *warnings,
                *too_small(found.upper),
                *rough_estimate(found.rough),
                *(wide_bounds(chain, found.lower, found.upper) if chain else ()),
            ),
        )
        for time, found in zip(missions, solved.points, strict=True)
    ]
    if not options.measures:
        return results
    from rmg.analyses.measures.measuring import with_measures

    return with_measures(results, source, times, solved, options, solve)


def solution(source: Source, times: Sequence[float], options: SolveOptions) -> tuple[Solved, GlobalModel]:
    """With the model, plain or counted, that gave it."""
    plain, limits = source.model(options.condition, reduce=False), options.limits
    if not options.reduce or not source.reducible:
        curve = Enumerated(source.chain(plain, limits))
        return Solved(curve, curve.at(times)), plain
    if (plain, limits) not in source.strategies:
        counted, explored = partial(source.model, options.condition, reduce=True), partial(source.chain, limits=limits)
        source.strategies = {(plain, limits): Strategy(plain, counted, explored, limits)}
    return source.strategies[plain, limits].solve(times, TOLERANCE if options.tolerance is None else options.tolerance)


def _never_first(model: GlobalModel, solved: Solved, times: Sequence[float]) -> Iterator[Diagnostic]:
    last = solved.points[times.index(max(times))]
    for name, value in zip(model.deaths, last.by_condition, strict=True):
        if not value and not last.slack and max(times) and not any(too_small(last.upper)):
            what, hint = (
                ("is never the first condition to hold", f"--condition {name} takes it alone")
                if last.upper
                else ("can never hold", "check that a failure mode with a rate above 0 reaches it")
            )
            yield Diagnostic("warning", f"'{name}' {what}", None, hint)


def _slack(solved: Solved, times: Sequence[float], options: SolveOptions) -> Iterator[Diagnostic]:
    """A warning if the bounds are further apart than was asked, or an error if they say too little."""
    slack, wanted = solved.slack(), TOLERANCE if options.tolerance is None else options.tolerance
    if slack <= (_NOTICEABLE if options.tolerance is None else wanted) or options.any_width:
        return
    time, worst = max(zip(times, solved.points, strict=True), key=lambda entry: entry[1].slack / (entry[1].upper or 1))
    more = "raise --max-states or --max-memory, solve one --condition at a time, or use a SUMMARY for a repeated block"
    if slack <= WIDEST and options.tolerance is None:
        yield Diagnostic(
            "warning",
            f"no exact method fits this model, and its bounds are {slack:.2%} apart",
            None,
            f"--tolerance {TOLERANCE / 10:g} searches on for narrower ones",
        )
        return
    ends = " and ".join(outwards(worst.lower, worst.upper, 5))
    reached = f"at {time:.10g} h the unreliability lies between {ends}"
    accept = f"--tolerance {min(1, math.ceil(slack * 1000) / 1000):g} accepts these bounds"
    raise TooLarge(
        [
            Diagnostic(
                "error", f"{solved.obstacle or 'the limits were reached'}; {reached}", None, f"{accept}; or {more}"
            )
        ]
    )


def _counted(model: GlobalModel) -> str:
    shown = [*model.counted[:2], *([f"{len(model.counted) - 2} more sets"] if len(model.counted) > 2 else [])]
    return f", with counters for {'; '.join(shown)}" if shown else ""
