"""Hands a source to the solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from rmg.engines.solver.curves import DEFAULT_TOLERANCE, ChainCurve, Solution, UnreliabilityCurve
from rmg.model.types import GlobalModel
from rmg.sources.source import Source

from .options import SolveOptions

# With more variables than this, a search for narrow bounds takes far longer than a measure from the diagram. With
# a calendar or ageing, each state costs more.
_MANY_VARIABLES, _MANY_TIMED_VARIABLES = 100, 30


def solution(source: Source, times: Sequence[float], options: SolveOptions) -> tuple[Solution, GlobalModel]:
    """With the model, plain or lumped, that gave it."""
    plain = source.model(options.unreduced)
    if not options.reduce or plain.explicit:
        curve = enumerated(source, plain, options, max(times))
        return Solution(curve, curve.at(times)), plain
    by_product = bool(options.wanted) and all(one.kind.of_downtime for one in options.wanted)
    many = _MANY_TIMED_VARIABLES if plain.varies_in_time else _MANY_VARIABLES
    if options.tolerance is None and by_product and len(plain.variables) > many:
        found, model = source.strategy(options).solve(times, 1.0)
        return replace(found, obstacle=found.obstacle or "no search for narrower ones was made"), model
    return source.strategy(options).solve(times, DEFAULT_TOLERANCE if options.tolerance is None else options.tolerance)


def enumerated(source: Source, model: GlobalModel, options: SolveOptions, horizon: float) -> UnreliabilityCurve:
    """The curve from all the states. It holds at all times."""
    if not model.varies_in_time:
        return ChainCurve(source.chain(model, options.limits))
    from rmg.engines.solver.timed_curve import TimedCurve

    explored = partial(source.timed_chain, model, options.limits)
    return TimedCurve(explored(horizon), explored)
