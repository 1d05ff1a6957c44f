"""Decides which value of each of a block's draws is the usual one, and which of the others are failures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from rmg.base.diagnostics import Diagnostic
from rmg.base.expressions.text import rounded_text
from rmg.base.expressions.tree import names
from rmg.compiler.design.types import Role, StateVariable
from rmg.compiler.local.questions import outcome_word

from .block_graph import CONDITIONS, OUTPUTS, BlockGraph, distances_to, with_value
from .choices import State

# A value that is no worse than the usual one, and has this share of its probability, may be just another set-up.
AS_LIKELY = 0.5


class DrawRoles(NamedTuple):
    """A block's `usual` start, all its `fault_free` ones, and the name of each failure by its variable and value."""

    usual: State
    fault_free: frozenset[State]
    failures: dict[tuple[str, int], str]
    doubts: list[Diagnostic]


def draw_roles(graph: BlockGraph) -> DrawRoles:
    """The roles of a block's draws. They do not depend on the order in which shares are written."""
    likeliest = tuple(max(sorted(shares), key=shares.__getitem__) for shares in graph.start_chances)
    draws = [_Draw(graph, place, state, likeliest) for place, state in enumerate(graph.model.states, 1)]
    usual = (0, *(draw.usual for draw in draws))
    found = DrawRoles(usual, frozenset(), {}, [])
    fault_free = {usual}
    for draw in draws:
        for value, failure, doubt in draw.others():
            if failure:
                found.failures[draw.state.name, value] = failure
            else:
                fault_free.add(with_value(usual, draw.place, value))
            found.doubts.extend(doubt)
    return found._replace(fault_free=frozenset(fault_free))


class _Draw:
    def __init__(self, graph: BlockGraph, place: int, state: StateVariable, likeliest: State) -> None:
        self._graph, self.place, self.state = graph, place, state
        self._shares = shares = graph.start_chances[place]
        self._starts = {value: with_value(likeliest, place, value) for value in shares}
        self._stated: dict[int, Role] = {state.chances[share][0]: role for share, role in state.roles.items()}
        body = graph.model.body
        settled = names(*(drawn for one in body.assumed_outcomes for _, drawn in one.outcomes))
        self._is_split = state.name in settled or all(state.name != one.name for one in body.states)
        if len(shares) == 1 and not self._stated:
            (self.usual,) = shares
            return
        harmful = (one.source for one in graph.edges if graph.compare(one.source, one.target, likeliest).harms)
        self._to_harm = distances_to(harmful, graph.edges)
        self.usual = min(shares, key=self._rank)

    def _rank(self, value: int) -> tuple[object, ...]:
        """A key that is least for the likeliest of the values under which the block works."""
        start, stated = self._starts[value], self._stated.get(value)
        outputs, others, terms = self._graph.severity(start)
        failure = stated is not None and stated.kind == "failure"
        share = round(self._shares[value], 12)
        harm = (outputs, terms) if stated is None else (0, 0)
        return failure, *harm, -share, others, -self._to_harm[start], self._name(value)

    def _outcomes(self, value: int) -> list[tuple[str, str]]:
        others = [start for other, start in self._starts.items() if other != value]
        return self._graph.differences(self._starts[value], others) if others else []

    def _name(self, value: int) -> str:
        """A split's values are only the places of its shares, so it is named by what it gives."""
        if self._is_split and (outcomes := self._outcomes(value)):
            return ", ".join(f"{signal} drawn {outcome_word(outcome)}" for signal, outcome in outcomes[:3])
        return f"{self.state.name} drawn {value}"

    def others(self) -> Iterator[tuple[int, str, list[Diagnostic]]]:
        """Each value but the usual one, with its name if it is a failure, and any doubt about that."""
        for value in sorted(self._shares):
            if stated := self._stated.get(value):
                yield value, (stated.name or self._name(value)) if stated.kind == "failure" else "", []
            elif value != self.usual:
                fails, sure = self._verdict(value)
                yield value, self._name(value) if fails else "", [] if sure else [self._doubt(value, fails=fails)]

    def _verdict(self, value: int) -> tuple[bool, bool]:
        usual, start = self._starts[self.usual], self._starts[value]
        change = self._graph.compare(usual, start, usual)
        odds = self._shares[value] / self._shares[self.usual]
        if change.helps and OUTPUTS < change.by < CONDITIONS and odds < AS_LIKELY and not self._is_split:
            # An output that stays good whatever comes in may be stuck.
            return True, False
        if change.by <= CONDITIONS and change.worse != change.better:
            return change.worse, odds <= 1 or self._is_split or change.by != OUTPUTS or not change.worse
        if self._is_split and not self._graph.differences(start, [usual]):
            return False, True
        if change.harms and odds < AS_LIKELY:
            # Only the rest of the system can tell what another value of an output does.
            return True, True
        if self._to_harm[start] != self._to_harm[usual]:
            return self._to_harm[start] < self._to_harm[usual], True
        if self._graph.safer(start, usual):
            return False, True
        return odds < AS_LIKELY, odds < AS_LIKELY

    def _doubt(self, value: int, *, fails: bool) -> Diagnostic:
        message = (
            f"in {self._graph.model.body.block}, '{self._name(value)}' may be a failure or an ordinary start; "
            f"it is taken as {'a failure' if fails else 'ordinary'}"
        )
        share = f"WITH {rounded_text(self._shares[value], 4)}"
        share = share if self._is_split else f"{value} {share}"
        hint = f"write '{share} AS FAILURE' or '{share} AS NORMAL'" + " in an ASSUME" * (self.state.span is None)
        return Diagnostic("warning", message, self.state.span, hint)
