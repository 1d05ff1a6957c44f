"""From a source to its cut sets, and the importance of its failure modes."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from rmg.analyses.failures.caveats import FAILS_UNAIDED
from rmg.analyses.failures.events import basic_events
from rmg.analyses.failures.roles import FailureRoles
from rmg.analyses.unreliability.analysis import solve
from rmg.analyses.unreliability.options import SolveOptions
from rmg.analyses.unreliability.result import Result
from rmg.base.diagnostics import Diagnostic, ModelError, UsageError, plural
from rmg.base.expressions.text import rounded_text
from rmg.compiler.values import Value
from rmg.engines.bdd.mdd import DiagramInfeasible
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.ctmc.transient import NoConvergence
from rmg.engines.solver.by_chain import Unreliability
from rmg.engines.solver.curves import DEFAULT_TOLERANCE, MAX_RELATIVE_GAP
from rmg.engines.solver.strategy import Strategy
from rmg.model.types import GlobalModel
from rmg.sources.source import Source

from .gradient import MddGradient
from .importance import importances
from .minimal import cut_sets, likeliest_first, may_have_larger, requiring_all_events
from .result import CutSet, CutSets, Importance

# The model is solved again for each mode while modes times variables, and modes times states, stay below these.
_SMALL_MODEL, _SMALL_CHAIN = 1000, 1_000_000
# How many masked sets are weighed in the whole model; and the share of the total below which the sets mislead.
_MOST_MASKED, _COVERED = 100, 0.5


def cutsets(
    source: Source, order: int, mission: Value | None, options: SolveOptions, *, importance: bool = True
) -> CutSets:
    blocks, time = source.require_blocks(), source.mission_hours(mission)
    if not isinstance(order, int) or order < 1:
        raise UsageError(f"the order must be a whole number from 1, not {order!r}")
    roles, most = FailureRoles(blocks.modelled), options.limits.states
    model = roles.mark_failures(replace(source.model(options.unreduced), time=time))
    assumptions = source.checked_assumptions(model.possible_assumptions, options)
    try:
        sets = cut_sets(model, order, most)
    except TooLarge as failure:
        message = f"cut sets of up to {order} failures are too many to search: {failure.diagnostics[0].message}"
        raise ModelError([Diagnostic("error", message, None, "lower --order, or raise --max-states")]) from None

    total, ranked, warnings = None, [], list(source.warnings())
    try:
        (result,) = solve(source, [time], replace(options, measures=()))
        total, warnings = result.unreliability, list(result.warnings)
        sets = _within(model, order, sets, result, options.limits, warnings)
        ranked = _importance(model, roles, result, options.limits, warnings) if importance else []
    except (TooLarge, NoConvergence) as failure:
        message = f"there are no importance measures, since {failure.diagnostics[0].message}"
        warnings.append(Diagnostic("warning", message, None, "raise --max-states"))
    return CutSets(
        system=source.name,
        time=time,
        order=order,
        sets=tuple(sets),
        unreliability=total,
        importance=tuple(ranked),
        assumptions=assumptions,
        warnings=(*warnings, *roles.doubts(model), *[FAILS_UNAIDED] * any(not cut.events for cut in sets)),
    )


def _solved(model: GlobalModel, limits: Limits) -> Unreliability:
    found, _ = Strategy(model, limits).solve([model.time], DEFAULT_TOLERANCE)
    if found.relative_gap() > MAX_RELATIVE_GAP:
        raise TooLarge([Diagnostic("error", found.obstacle or "a changed model has only wide bounds")])
    return found.points[0]


def _within(
    model: GlobalModel, order: int, sets: Sequence[CutSet], result: Result, limits: Limits, warnings: list[Diagnostic]
) -> list[CutSet]:
    """A set that would be likelier than the total is masked by other modes, so it is weighed among them."""
    total, events = result.unreliability, {str(event): event for event in basic_events(model)}
    found, masked, capped = [], 0, 0
    for cut in sets:
        probability = min(cut.probability, total)
        if exceeds := cut.probability > total * (1 + DEFAULT_TOLERANCE):
            masked, capped = masked + 1, capped + 1
            if masked <= _MOST_MASKED:
                with suppress(TooLarge, NoConvergence):
                    raced = bool(cut.sequences) and all(one.race for one in cut.sequences)
                    whole = _solved(
                        requiring_all_events(model, [events[name] for name in cut.events], raced=raced), limits
                    )
                    probability, capped = min(total, float(whole.by_condition[0])), capped - 1
        found.append(replace(cut, probability=probability, masked=exceeds))
    if capped:
        message = f"for {plural(capped, 'masked cut set')}, the figure is only an upper bound: the whole unreliability"
        warnings.append(Diagnostic("warning", message))
    if (covered := sum(cut.probability for cut in found)) < _COVERED * total:
        message = f"these cut sets account for only {rounded_text(100 * covered / total, 2)}% of the unreliability"
        hint = "the importance measures also show failures that only make others likelier"
        hint = "raise --order; " * (not found or may_have_larger(model, order)) + hint
        warnings.append(Diagnostic("warning", message, None, hint))
    return likeliest_first(found)


def _importance(
    model: GlobalModel, roles: FailureRoles, result: Result, limits: Limits, warnings: list[Diagnostic]
) -> list[Importance]:
    modes, gradient = len(basic_events(model)), None
    if modes * len(model.variables) > _SMALL_MODEL or modes * result.states > _SMALL_CHAIN:
        with suppress(DiagramInfeasible):
            gradient = MddGradient(model)
    # Entries stand for first failures only where the system seldom fails twice.
    if (
        gradient
        and not gradient.exact
        and abs(gradient.expected_failures - result.unreliability) > MAX_RELATIVE_GAP * result.unreliability
    ):
        gradient = None
    if result.estimated or (gradient and not gradient.exact):
        message = "the importance measures are estimates" + ", from the expected number of system failures" * bool(
            gradient and not gradient.exact
        )
        warnings.append(Diagnostic("warning", message))
    usual = gradient.expected_failures if gradient and not gradient.exact else result.unreliability
    return importances(model, roles.propagates, usual, lambda variant: _solved(variant, limits).total, gradient)
