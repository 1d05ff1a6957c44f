"""From a source to its FMEA, its cut sets, and the signals under given failures."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from rmg.analyses.failures.events import Event, events_of
from rmg.analyses.failures.findings import CutSet, Importance, Snapshot
from rmg.analyses.failures.roles import Roles
from rmg.analyses.failures.signals import SignalReader
from rmg.analyses.fmea.effects import failure_effects
from rmg.analyses.trace.snapshot import snapshot
from rmg.analyses.unreliability.analysis import solve
from rmg.analyses.unreliability.options import SolveOptions
from rmg.analyses.unreliability.result import CutSets, Fmea, Result
from rmg.base.diagnostics import Assumption, Diagnostic, ModelError, UsageError, plural
from rmg.base.expressions.text import short
from rmg.engines.bdd.graph import TooIntricate
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.ctmc.transient import NoConvergence
from rmg.engines.solver.by_chain import Unreliability
from rmg.engines.solver.curves import TOLERANCE, WIDEST
from rmg.engines.solver.strategy import Strategy
from rmg.model.counters import count_replicas
from rmg.model.text import left_out_lines
from rmg.model.types import GlobalModel
from rmg.sources.design import DesignSource
from rmg.sources.source import state_limit

from .importance import importances
from .influence import Influence
from .minimal import cut_sets, likeliest_first, may_have_larger, needing_all, single_failures

# The model is solved again for each mode while modes times variables, and modes times states, stay below these.
_SMALL_MODEL, _SMALL_CHAIN = 1000, 1_000_000
# The FMEA tries each mode with up to so many failures from the start, within so many states.
_MOST_DRAWS, _MOST_WITH_DRAWS = 3, 200_000
# How many masked sets are weighed in the whole model; and the share of the total below which the sets mislead.
_MOST_MASKED, _COVERED = 100, 0.5
_UNAIDED = Diagnostic(
    "warning",
    "the system can fail with no failure, through normal operation, recoveries or its start alone",
    None,
    "rmg paths shows how; write AS FAILURE after the step that is one",
)


def fmea(source: DesignSource, strict: bool, max_states: int | None) -> Fmea:
    model = source.model(None, reduce=False)
    assumptions = source.listed(model.assumptions, strict)
    roles = Roles(source.analysis)
    reader = SignalReader(source.analysis, roles)
    warnings = [*source.warnings(None), *roles.doubts(reader.model)]
    sets = _single_failures(roles.marked(model), state_limit(max_states), warnings)
    modes = {variable.owner: variable.labels for variable in reader.model.variables if variable.labels}
    never = tuple(
        one for one in model.left_out if one.what.isidentifier() and one.what not in modes.get(one.instance, ())
    )
    return Fmea(
        system=source.name,
        rows=tuple(failure_effects(reader, sets)),
        never=tuple(left_out_lines(replace(model, left_out=never))),
        assumptions=_with_all_signals(source, assumptions),
        warnings=(*warnings, *[_UNAIDED] * (() in sets)),
    )


def _single_failures(
    model: GlobalModel, most: int, warnings: list[Diagnostic]
) -> dict[tuple[Event, ...], tuple[str, ...]]:
    possible = min(_MOST_DRAWS, sum(any(option.failure for option in draw.options) for draw in model.draws))
    for draws in range(possible, 0, -1):
        with suppress(TooLarge):
            found = single_failures(model, draws, min(most, _MOST_WITH_DRAWS))
            break
    else:
        draws, found = 0, single_failures(model, 0, most)
    if draws < possible:
        message = f"what gets through only with {draws + 1} or more failures from the start is too much to list here"
        warnings.append(Diagnostic("warning", message, None, "rmg cutsets has those sets"))
    return found


def trace(source: DesignSource, failed: Iterable[str], strict: bool) -> Snapshot:
    assumptions = source.listed(source.model(None, reduce=False).assumptions, strict)
    roles = Roles(source.analysis)
    found = snapshot(reader := SignalReader(source.analysis, roles), failed)
    warnings = (*source.warnings(None), *roles.doubts(reader.model))
    return replace(found, assumptions=_with_all_signals(source, assumptions), warnings=warnings)


def _with_all_signals(source: DesignSource, assumptions: Iterable[Assumption]) -> tuple[Assumption, ...]:
    """A result that shows every signal also rests on assumptions that reach no condition."""
    models = dict.fromkeys(source.analysis.models.values())
    local = (one for model in models for found in model.assumptions.values() for one in found)
    return tuple(dict.fromkeys([*assumptions, *local, *source.analysis.notes.values()]))


def cutsets(source: DesignSource, order: int, time: float, importance: bool, options: SolveOptions) -> CutSets:
    if not isinstance(order, int) or order < 1:
        raise UsageError(f"the order must be a whole number from 1, not {order!r}")
    roles, most = Roles(source.analysis), options.limits.states
    model = roles.marked(replace(source.model(options.condition, reduce=False), time=time))
    assumptions = source.listed(model.possible_assumptions, options.strict)
    try:
        sets = cut_sets(model, order, most)
    except TooLarge as failure:
        message = f"cut sets of up to {order} failures are too many to search: {failure.diagnostics[0].message}"
        raise ModelError([Diagnostic("error", message, None, "lower --order, or raise --max-states")]) from None

    total, ranked, warnings = None, [], list(source.warnings(None))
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
        warnings=(*warnings, *roles.doubts(model), *[_UNAIDED] * any(not cut.events for cut in sets)),
    )


def _solved(model: GlobalModel, limits: Limits) -> Unreliability:
    strategy = Strategy(model, partial(count_replicas, model), partial(explore, limits=limits), limits)
    found, _ = strategy.solve([model.time], TOLERANCE)
    if found.slack() > WIDEST:
        raise TooLarge([Diagnostic("error", found.obstacle or "a changed model has only wide bounds")])
    return found.points[0]


def _within(
    model: GlobalModel, order: int, sets: Sequence[CutSet], result: Result, limits: Limits, warnings: list[Diagnostic]
) -> list[CutSet]:
    """A set that would be likelier than the total is masked by other modes, so it is weighed among them."""
    total, events = result.unreliability, {str(event): event for event in events_of(model)}
    found, masked, capped = [], 0, 0
    for cut in sets:
        probability = min(cut.probability, total)
        if exceeds := cut.probability > total * (1 + TOLERANCE):
            masked, capped = masked + 1, capped + 1
            if masked <= _MOST_MASKED:
                with suppress(TooLarge, NoConvergence):
                    raced = bool(cut.sequences) and all(one.race for one in cut.sequences)
                    whole = _solved(needing_all(model, [events[name] for name in cut.events], raced), limits)
                    probability, capped = min(total, float(whole.by_condition[0])), capped - 1
        found.append(replace(cut, probability=probability, masked=exceeds))
    if capped:
        message = f"for {plural(capped, 'masked cut set')}, the figure is only an upper bound: the whole unreliability"
        warnings.append(Diagnostic("warning", message))
    if (covered := sum(cut.probability for cut in found)) < _COVERED * total:
        message = f"these cut sets account for only {short(100 * covered / total, 2)}% of the unreliability"
        hint = "the importance measures also show failures that only make others likelier"
        hint = "raise --order; " * (not found or may_have_larger(model, order)) + hint
        warnings.append(Diagnostic("warning", message, None, hint))
    return likeliest_first(found)


def _importance(
    model: GlobalModel, roles: Roles, result: Result, limits: Limits, warnings: list[Diagnostic]
) -> list[Importance]:
    modes, influence = len(events_of(model)), None
    if modes * len(model.variables) > _SMALL_MODEL or modes * result.states > _SMALL_CHAIN:
        with suppress(TooIntricate):
            influence = Influence(model)
    # Entries stand for first failures only where the system seldom fails twice.
    if (
        influence
        and not influence.exact
        and abs(influence.entries() - result.unreliability) > WIDEST * result.unreliability
    ):
        influence = None
    if result.estimated or (influence and not influence.exact):
        message = "the importance measures are estimates" + ", from the expected number of system failures" * bool(
            influence and not influence.exact
        )
        warnings.append(Diagnostic("warning", message))
    usual = influence.entries() if influence and not influence.exact else result.unreliability
    return importances(model, roles.goes_onward, usual, lambda variant: _solved(variant, limits).total, influence)
