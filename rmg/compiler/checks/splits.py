"""Finds the splits that are drawn once although their overlap can arise again."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from rmg.base.diagnostics import Diagnostic, Span
from rmg.base.expressions.build import any_of, both, negate, number, rewrite, substitute
from rmg.base.expressions.tree import FALSE, Expr, Is, Truth, names
from rmg.compiler.aggregate.assemble import system_model
from rmg.compiler.compilation import Compilation
from rmg.compiler.design.types import MODE, NOF, Instance
from rmg.compiler.local.loops import in_design_names
from rmg.compiler.local.types import LocalModel

# Library blocks, by file and mode, in which a mode drawn at the start stands for the coverage of bad data.
_COVERAGE = {("library:monitoring", "BLIND")}
_WAY_OUT = (
    "for a draw each time, split the rate of the cause, as in FAILURE CAUGHT BY c * r: y:n; FAILURE MISSED BY "
    "(1 - c) * r: y:b; if one draw is meant, make it a mode of the block: FAILURE BLIND WITH 1 - c;"
)


class _Split(NamedTuple):
    """`overlap` is where an outcome of the block depends on `variable`. One with no `span` is shown at its instance."""

    variable: str
    overlap: Expr
    span: Span | None


def recurring_splits(compilation: Compilation) -> Iterator[Diagnostic]:
    """Of those that reach an unreliable condition."""
    modelled, splits_of = compilation.modelled, cache(lambda local: list(_splits(local)))
    splits = [(instance, split) for instance, local in modelled.models.items() for split in splits_of(local)]
    used = {one.name for one in compilation.model.variables} if splits else set()
    found = {
        f"overlap of {variable}": (instance, split)
        for instance, split in splits
        if (variable := _in_model(instance, split.variable)) in used
    }
    if not found:
        return
    from rmg.engines.bdd.recurrence import RecurrenceCheck

    overlaps = {name: in_design_names(split.overlap, one, modelled.design) for name, (one, split) in found.items()}
    conditions = {**modelled.conditions, **overlaps}
    watched = system_model(replace(modelled, conditions=conditions), list(conditions))
    episodes = RecurrenceCheck(replace(watched, deaths={name: watched.deaths[name] for name in modelled.conditions}))
    told: set[Span] = set()
    for name, (instance, split) in found.items():
        span = split.span or instance.span
        if span not in told and (recurs := episodes.can_recur(watched.deaths[name])) is not False:
            told.add(span)
            yield Diagnostic("warning", _message(instance, split, certain=bool(recurs)), span, _WAY_OUT)


def _message(instance: Instance, split: _Split, *, certain: bool) -> str:
    what, case = ("coverage", "a bad input") if split.variable == MODE else ("split", "its overlap")
    again = f"{case} can end and arise again" if certain else f"it is too hard to tell if {case} can arise again"
    return (
        f"the {what} of {instance.path} ({instance.block}) is drawn once for the mission, but {again}; "
        "each time then has the outcome of the first, so the result may be far too low"
    )


def _in_model(instance: Instance, variable: str) -> str:
    return instance.mode_variable if variable == MODE else instance.state_variable(variable)


def _splits(model: LocalModel) -> Iterator[_Split]:
    body = model.body
    written = names(*(drawn for one in body.assumed_outcomes for _, drawn in one.outcomes))
    for state in model.states:
        if state.name in written or (state.chances and state not in body.states):
            choices = [{state.name: number(value)} for value in model.values[state.name]]
            overlaps = {
                signal: _differ([[substitute(holds, one) for one in choices] for holds in ocd.values()])
                for signal, ocd in model.ocds.items()
            }
            spans = (one.span for one in body.sentences if overlaps.get(one.target.name, FALSE) != FALSE)
            yield _Split(state.name, any_of(overlaps.values()), state.span or next(spans, None))
    for failure in model.latent:
        if (failure.span.source.name, failure.mode) in _COVERAGE:
            conditions = (holds for ocd in model.ocds.values() for holds in ocd.values())
            versions = [[_in_mode(holds, mode) for mode in (NOF, failure.mode)] for holds in conditions]
            yield _Split(MODE, _differ(versions), None)


def _in_mode(condition: Expr, mode: str) -> Expr:
    return rewrite(
        condition, lambda node: Truth(mode in node.labels) if isinstance(node, Is) and node.name == MODE else None
    )


def _differ(conditions: list[list[Expr]]) -> Expr:
    """Where the versions of some condition disagree."""
    return any_of(
        both(one, negate(other)) for versions in conditions for one in versions for other in versions if one != other
    )
