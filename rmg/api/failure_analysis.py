"""From a source to its FMEA, its cut sets, and the signals under given failures."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from rmg.chain.explore import explore
from rmg.chain.limits import Limits, TooLarge
from rmg.diagnostics import Assumption, Diagnostic, ModelError, UsageError
from rmg.diagram.graph import TooIntricate
from rmg.model.counters import count_replicas
from rmg.model.text import left_out_lines
from rmg.model.types import GlobalModel
from rmg.solve.curves import TOLERANCE, WIDEST
from rmg.solve.strategy import Strategy
from rmg.solve.transient import NoConvergence
from rmg.studies.cutsets import cut_sets
from rmg.studies.events import events_of
from rmg.studies.findings import Importance, Snapshot
from rmg.studies.fmea import failure_effects
from rmg.studies.importance import importances
from rmg.studies.influence import Influence
from rmg.studies.signals import SignalReader
from rmg.studies.snapshot import snapshot

from .design_source import DesignSource
from .options import SolveOptions
from .results import CutSets, Fmea, Result
from .solving import solve
from .source import Source, state_limit

# The model is solved again for each mode while modes times variables, and modes times states, stay below these.
_SMALL_MODEL, _SMALL_CHAIN = 1000, 1_000_000


def fmea(source: DesignSource, strict: bool, max_states: int | None) -> Fmea:
    model = source.model(None, reduce=False)
    assumptions = source.listed(model.assumptions, strict)
    reader = SignalReader(source.analysis)
    modes = {variable.owner: variable.labels for variable in reader.model.variables if variable.labels}
    never = tuple(
        one for one in model.left_out if one.what.isidentifier() and one.what not in modes.get(one.instance, ())
    )
    return Fmea(
        system=source.name,
        rows=tuple(failure_effects(reader, state_limit(max_states))),
        never=tuple(left_out_lines(replace(model, left_out=never))),
        assumptions=_with_all_signals(source, assumptions),
        warnings=source.warnings(None),
    )


def trace(source: DesignSource, failed: Iterable[str], strict: bool) -> Snapshot:
    assumptions = source.listed(source.model(None, reduce=False).assumptions, strict)
    found = snapshot(SignalReader(source.analysis), failed)
    return replace(found, assumptions=_with_all_signals(source, assumptions), warnings=source.warnings(None))


def _with_all_signals(source: DesignSource, assumptions: Iterable[Assumption]) -> tuple[Assumption, ...]:
    """A result that shows every signal also rests on assumptions that reach no condition."""
    models = dict.fromkeys(source.analysis.models.values())
    local = (one for model in models for found in model.assumptions.values() for one in found)
    return tuple(dict.fromkeys([*assumptions, *local, *source.analysis.notes.values()]))


def cutsets(source: Source, order: int, time: float, importance: bool, options: SolveOptions) -> CutSets:
    if not isinstance(order, int) or order < 1:
        raise UsageError(f"the order must be a whole number from 1, not {order!r}")
    model, most = replace(source.model(options.condition, reduce=False), time=time), options.limits.states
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
        ranked = _importance(model, result, options.limits, warnings) if importance else []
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
        warnings=tuple(warnings),
    )


def _importance(model: GlobalModel, result: Result, limits: Limits, warnings: list[Diagnostic]) -> list[Importance]:
    def solved(variant: GlobalModel) -> float:
        strategy = Strategy(variant, partial(count_replicas, variant), partial(explore, limits=limits), limits)
        found, _ = strategy.solve([model.time], TOLERANCE)
        if found.slack() > WIDEST:
            raise TooLarge([Diagnostic("error", found.obstacle or "a changed model has only wide bounds")])
        return found.points[0].total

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
    return importances(model, usual, solved, influence)
