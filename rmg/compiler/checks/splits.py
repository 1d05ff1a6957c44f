"""Finds the splits that are drawn once although their overlap can arise again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

from rmg.base.diagnostics import Diagnostic, ModelError, Span
from rmg.base.expressions.build import any_of, apply, both, negate, number, rewrite, substitute
from rmg.base.expressions.timing import Immediate, Scheduled
from rmg.base.expressions.tree import FALSE, ONE, ZERO, Expr, Is, Symbol, Truth, names
from rmg.compiler.aggregate.assemble import system_model
from rmg.compiler.compilation import Compilation
from rmg.compiler.design.types import MODE, NOF, Instance
from rmg.compiler.local.loops import in_design_names
from rmg.compiler.local.questions import Question, StoredAnswer
from rmg.compiler.local.types import LocalModel, ModelledDesign
from rmg.model.types import GlobalModel, Rule, Variable

# Library blocks, by file and mode, in which a mode drawn at the start stands for the coverage of bad data.
_COVERAGE = {("library:monitoring", "BLIND")}
_ONE_DRAW = "if one draw is meant, make it a mode of the block: FAILURE BLIND WITH 1 - c;"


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
    found = [(instance, split) for instance, split in splits if _in_model(instance, split.variable) in used]
    told: set[Span] = set()
    for (instance, split), can_recur in zip(found, _recurrences(modelled, found, until_failure=True), strict=True):
        span = split.span or instance.span
        if span not in told and (recurs := can_recur()) is not False:
            told.add(span)
            message, way_out = (
                _message(instance, split, certain=bool(recurs)),
                _way_out(modelled.models[instance], split),
            )
            yield Diagnostic("warning", message, span, way_out)


def with_recurrence(question: Question, compilation: Compilation) -> Question:
    """The question, knowing whether its overlap can arise again. A split is tried, since an outcome may end it."""
    everything = [question.outcomes] if question.outcomes else []
    pairs = [(question.proposal or "", other) for other in question.outcomes if other != question.proposal]
    for outcomes in (*everything, *pairs):
        answer = StoredAnswer(tuple((word, 1 / len(outcomes)) for word in outcomes))
        # An outcome may be one that the blocks downstream do not take.
        with suppress(ModelError):
            modelled = compilation.with_answers({**compilation.answers, question.key.folded(): answer}).modelled
            splits_of = cache(lambda local: [one for one in _splits(local) if _answers(one, local, question)])
            found = [(instance, split) for instance, local in modelled.models.items() for split in splits_of(local)]
            # Repair goes on after the system has failed, and most measures count what follows.
            verdicts = (can_recur() for can_recur in _recurrences(modelled, found, until_failure=False))
            return replace(question, recurs=next((one for one in verdicts if one is not False), False))
    return question


def _answers(split: _Split, model: LocalModel, question: Question) -> bool:
    return model.answered_draws.get(question.key) == split.variable


def _recurrences(
    modelled: ModelledDesign, splits: Sequence[tuple[Instance, _Split]], *, until_failure: bool
) -> list[Callable[[], bool | None]]:
    """For each, what finds out whether its overlap can arise again."""
    if not splits:
        return []
    from rmg.engines.bdd.recurrence import RecurrenceCheck

    overlaps = {
        f"overlap of {_in_model(one, split.variable)}": in_design_names(split.overlap, one, modelled.design)
        for one, split in splits
    }
    conditions = {**modelled.conditions, **overlaps}
    watched = system_model(replace(modelled, conditions=conditions), list(conditions))
    # Any other kind of transition takes time, and so leaves a state for the conditions to see.
    settled = negate(any_of(_would_move(rule) for rule in watched.rules if isinstance(rule.timing, Immediate)))
    deaths = {name: both(watched.deaths[name], settled) for name in modelled.conditions if until_failure}
    episodes = RecurrenceCheck(_with_dates_used_up(replace(watched, deaths=deaths)))
    return [partial(episodes.can_recur, watched.deaths[name]) for name in overlaps]


def _would_move(rule: Rule) -> Expr:
    return both(rule.guard, any_of(apply("<>", Symbol(name), value) for name, value in rule.updates))


def _with_dates_used_up(model: GlobalModel) -> GlobalModel:
    """Keeps what is due AT one time from happening twice. Any other kind of transition can."""
    rules, flags = list(model.rules), []
    for place, rule in enumerate(model.rules):
        if isinstance(rule.timing, Scheduled) and rule.timing.period is None:
            flags.append(flag := Variable(f"rule {place} is past", 0, 1, 0, rule.owner, ""))
            guard = both(rule.guard, apply("=", Symbol(flag.name), ZERO))
            rules[place] = replace(rule, guard=guard, updates=(*rule.updates, (flag.name, ONE)))
    return replace(model, variables=(*model.variables, *flags), rules=tuple(rules))


def _way_out(model: LocalModel, split: _Split) -> str:
    how = "write EACH TIME after the shares"
    if split.variable == MODE:
        how = "use a block that says ASSUME y = NIL WITH c, BAD WITH 1 - c EACH TIME IF x:b"
    elif split.variable in model.answered_draws.values():
        how = "delete the answer, and choose that kind of split when asked again"
    return f"for a draw each time, {how}; {_ONE_DRAW}"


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
