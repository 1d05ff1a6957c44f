"""From a source to the probability of each state, and to its likeliest paths to failure."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

from rmg.analyses.unreliability.result import FailurePath, Paths, StateProbability, States
from rmg.base.diagnostics import Diagnostic, UsageError
from rmg.engines.solver.by_chain import state_probabilities, unreliability
from rmg.engines.solver.paths import likeliest_paths
from rmg.sources.source import Source

MOST_PATHS = 1000


def states(
    source: Source, time: float, condition: str | None, reduce: bool, strict: bool, max_states: int | None
) -> States:
    model = source.model(condition, reduce)
    chain = source.chain(model, max_states)
    assumptions = source.listed(chain.assumptions, strict)
    found, method = state_probabilities(chain, time)
    kinds: list[Literal["live", "death", "prune"]] = ["live"] * chain.live
    kinds += ["prune" if name in model.prunes else "death" for name in model.deaths]
    figures = (values.tolist() for values in (found.estimate, found.lower, found.upper))
    rows = [
        StateProbability(name=name, kind=kind, probability=value, lower=lower, upper=upper)
        for name, kind, value, lower, upper in zip(
            [*source.state_names(chain), *model.deaths], kinds, *figures, strict=True
        )
    ]
    return States(
        system=source.name,
        time=time,
        parameters=source.parameters,
        rows=tuple(sorted(rows, key=lambda row: (("death", "prune", "live").index(row.kind), -row.probability))),
        method=method,
        estimated=chain.estimated,
        assumptions=assumptions,
        warnings=source.warnings(chain),
    )


def paths(
    source: Source, count: int, time: float, condition: str | None, reduce: bool, strict: bool, max_states: int | None
) -> Paths:
    if not 1 <= count <= MOST_PATHS:
        raise UsageError(f"the number of paths must lie between 1 and {MOST_PATHS:,}")
    model = source.model(condition, reduce)
    chain = source.chain(model, max_states)
    assumptions, warnings = source.listed(chain.assumptions, strict), source.warnings(chain)
    whole = unreliability(chain, time)
    found, unlisted = likeliest_paths(chain, time, count)
    if unlisted is not None:
        message = f"too many paths are about as likely to rank them all; one not listed may have up to {unlisted:.1e}"
        warnings += (Diagnostic("warning", message, None, "the probabilities of those listed are not affected"),)
    deaths = list(model.deaths)
    starts = sorted({path.start for path in found if path.start < chain.live})
    names = dict(zip(starts, source.state_names(replace(chain, states=chain.states[starts])), strict=True))
    rows = tuple(
        FailurePath(
            start=names[path.start] if path.start < chain.live else deaths[path.start - chain.live],
            steps=tuple(source.step_name(model.rules[chain.rule[step]]) for step in path.transitions),
            condition=deaths[path.end - chain.live],
            probability=path.probability.total,
            lower=path.probability.lower,
            upper=path.probability.upper,
        )
        for path in found
    )
    return Paths(
        system=source.name,
        time=time,
        parameters=source.parameters,
        rows=rows,
        unreliability=whole.total,
        method=whole.method,
        estimated=chain.estimated,
        assumptions=assumptions,
        warnings=warnings,
    )
