"""SURE's phased missions: the state probabilities with which one RUN ends are those with which a later one starts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from rmg.base.diagnostics import Diagnostic, Span, listing
from rmg.base.expressions.text import number_text
from rmg.formats.nasa import comment, literal

from .cases import Case, Initial


class Chance(NamedTuple):
    least: float
    estimate: float
    most: float


@dataclass(frozen=True, eq=False)
class PhaseEnd:
    """What SURE's .ini file holds, with the kind of each state and the warnings of the phase."""

    chances: Mapping[int, Chance]
    deaths: frozenset[int]
    prunes: frozenset[int]
    warnings: tuple[Diagnostic, ...]


def continued(case: Case, end: PhaseEnd) -> Case:
    """`case`, which is `carried`, with the start that the earlier phase left."""
    assert case.carried
    span, going_on = case.carried.span, {one.source for one in case.transitions if one.source != one.target}
    initial = {}
    for state, (least, estimate, most) in end.chances.items():
        # What was only cut short must not become a certain failure.
        unsure = state in end.prunes and state not in case.prune_states and state not in going_on
        initial[state] = Initial(0.0, most, span, 0.0) if unsure else Initial(least, most, span, estimate)
    warnings = (*end.warnings, *case.warnings, *_mismatches(case, end, going_on, span))
    return replace(case, initial=initial, warnings=tuple(dict.fromkeys(warnings)))


def _mismatches(case: Case, end: PhaseEnd, going_on: set[int], span: Span) -> Iterator[Diagnostic]:
    """The signs that two phases number their states differently."""
    held = {state for state, chance in end.chances.items() if chance.most > 0}
    known = going_on | {one.target for one in case.transitions} | case.prune_states.keys()
    found = {
        "a death state of the earlier phase has exits in this one": held & end.deaths & going_on,
        "a death state of the earlier phase is a prune state in this one": (
            held & end.deaths & case.prune_states.keys()
        )
        - going_on,
        "a live state of the earlier phase is missing in this one, so it counts as failed": held
        - (end.deaths | end.prunes | known),
    }
    for message, states in found.items():
        if states:
            hint = "check that both phases give each state the same number"
            yield Diagnostic("warning", f"{message}: {listing([str(state) for state in sorted(states)])}", span, hint)


def ini_text(name: str, parameters: Mapping[str, float], time: float, end: PhaseEnd) -> str:
    """The bounds keep all their digits, since rounding could move them past the true value."""
    given = "".join(f", {key} = {number_text(value)}" for key, value in parameters.items() if key != "TIME")
    lines = comment(f"The state probabilities of {name} at TIME = {number_text(time)}{given}, written by rmg.")
    if end.prunes:
        lines += comment("A prune state has the lower bound 0, so that it never counts as a certain failure.")
    entries = (
        f"  {state}: ({literal(least * (state not in end.prunes), real=True)}, {literal(most, real=True)})"
        for state, (least, _, most) in sorted(end.chances.items())
    )
    return "\n".join([*lines, "INITIAL_PROBS(", ",\n".join(entries), "  );", ""])
