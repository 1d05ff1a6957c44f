"""Whether a failed system stays failed. Only then is failing by a time the same as being failed at that time."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from rmg.base.diagnostics import Span, listing
from rmg.base.expressions.build import all_of, apply, number
from rmg.base.expressions.timing import Exponential
from rmg.base.expressions.tree import ONE, Symbol
from rmg.engines.bdd.mdd import DiagramInfeasible
from rmg.engines.bdd.structure_function import StructureFunction
from rmg.model.types import GlobalModel, Rule

from .parts import Part, State


@dataclass(frozen=True)
class Doubt:
    """Why the fault tree may not be exact."""

    reason: str
    span: Span | None = None


_UNPROVED = Doubt("this model is too intricate for rmg to prove that a failed system stays failed")


def doubt_that_failure_is_final(model: GlobalModel, parts: Sequence[Part]) -> Doubt | None:
    """Why a failed system may not stay failed, or None if no transition leaves the failed states."""
    # The proof is of the very moves that the basic events stand for.
    variables = tuple(replace(one, owner=f" {place}") for place, part in enumerate(parts) for one in part.variables)
    rules = tuple(rule for place, part in enumerate(parts) for rule in _moves_as_rules(part, f" {place}"))
    try:
        failed = StructureFunction(replace(model, variables=variables, rules=rules))
        example = failed.restoring_example()
    except DiagramInfeasible:
        return _UNPROVED
    if example:
        return _way_out(parts, *example)
    return None if all(level.ctmc for level in failed.levels) else _UNPROVED


def _moves_as_rules(part: Part, owner: str) -> Iterator[Rule]:
    names = [variable.name for variable in part.variables]
    for move in part.moves:
        guard = all_of(apply("=", Symbol(name), number(value)) for name, value in zip(names, move.source, strict=True))
        updates = tuple(zip(names, map(number, move.target), strict=True))
        yield Rule(owner, move.rule.action, guard, updates, Exponential(ONE))


def _way_out(parts: Sequence[Part], failed: Mapping[str, float], changes: Mapping[str, float]) -> Doubt:
    """`failed` has the variables that matter and are off their start, and `changes` those that then make it live."""

    def state_of(part: Part) -> State:
        return tuple(int(failed.get(variable.name, variable.start)) for variable in part.variables)

    involved = [part for part in parts if any(variable.name in failed for variable in part.variables)]
    shown = [f"{part.name} ({part.describe(state_of(part))})" for part in involved]
    part = next(part for part in parts if any(variable.name in changes for variable in part.variables))
    before = state_of(part)
    after = {place: changes[one.name] for place, one in enumerate(part.variables) if one.name in changes}
    move = max(
        (one for one in part.moves if all((one.source[at], one.target[at]) == (before[at], after[at]) for at in after)),
        key=lambda one: one.source == before,
    )
    kind = "repair" if move.target in part.start or move.source in part.after([move.target]) else "masking"
    where = f"with {listing(shown, most=8)}" if shown else "at the start"
    return Doubt(
        f"this model has {kind}: the system has failed {where}, but looks sound again after '{move.rule.label}'",
        move.rule.span,
    )
