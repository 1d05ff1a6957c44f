"""From a source to its FMEA, its cut sets, and the signals under given failures."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from rmg.chain.explore import explore
from rmg.chain.limits import TooLarge
from rmg.diagnostics import Assumption, Diagnostic, ModelError, UsageError
from rmg.model.counters import count_replicas
from rmg.model.text import left_out_lines
from rmg.model.types import GlobalModel
from rmg.solve.unreliability import unreliability
from rmg.studies.cutsets import cut_sets
from rmg.studies.findings import Snapshot
from rmg.studies.fmea import failure_effects
from rmg.studies.importance import importances
from rmg.studies.signals import SignalReader
from rmg.studies.snapshot import snapshot

from .design_source import DesignSource
from .results import CutSets, Fmea
from .source import Source, state_limit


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


def cutsets(
    source: Source,
    order: int,
    time: float,
    condition: str | None,
    importance: bool,
    strict: bool,
    max_states: int | None,
) -> CutSets:
    if not isinstance(order, int) or order < 1:
        raise UsageError(f"the order must be a whole number from 1, not {order!r}")
    model, most = replace(source.model(condition, reduce=False), time=time), state_limit(max_states)
    assumptions = source.listed(model.possible_assumptions, strict)
    try:
        sets = cut_sets(model, order, most)
    except TooLarge as failure:
        message = f"cut sets of up to {order} failures are too many to search: {failure.diagnostics[0].message}"
        raise ModelError([Diagnostic("error", message, None, "lower --order, or raise --max-states")]) from None

    def solved(variant: GlobalModel) -> float:
        return unreliability(explore(count_replicas(variant), most), time).total

    total, ranked, warnings = None, [], list(source.warnings(None))
    try:
        total = solved(model)
        ranked = importances(model, solved) if importance else []
    except TooLarge as failure:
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
