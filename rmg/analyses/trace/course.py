"""Takes one state through settling and through the calendar, a step at a time, and says what happens."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rmg.analyses.failures.events import BasicEvent
from rmg.analyses.failures.motion import LIMITS
from rmg.analyses.failures.signals import SignalReader
from rmg.base.expressions.text import rounded_text
from rmg.engines.chain.firing import RuleFault
from rmg.engines.chain.instants import Instants
from rmg.engines.chain.lots import Lots
from rmg.engines.chain.settling import MAX_STEPS, Settler
from rmg.engines.chain.states import PackedStates, StateBatch
from rmg.model.types import Rule, Updates


class Fault(NamedTuple):
    """A failure to inject. One of its `rules` makes it happen; with none, its `updates` hold from the start."""

    name: str
    updates: Updates
    rules: tuple[Rule, ...] = ()


class Move(NamedTuple):
    owner: str
    text: str


class Moved(NamedTuple):
    """A settled state, the moves that led to it, and those of the waiting faults that they made."""

    state: PackedStates
    moves: tuple[Move, ...] = ()
    made: tuple[Fault, ...] = ()


def without(faults: Sequence[Fault], made: Sequence[Fault]) -> tuple[Fault, ...]:
    left = list(faults)
    for fault in made:
        left.remove(fault)
    return tuple(left)


class Course:
    """Each choice goes to a fault that is waiting for it, and otherwise the likeliest way that is no failure."""

    def __init__(self, reader: SignalReader) -> None:
        self._model, self._layout, self.calendar = reader.model, reader.layout, reader.motion.calendar
        self._lots, self._instants = Lots(reader.model), Instants(reader.model, reader.layout, LIMITS)

    def settle(self, state: PackedStates, waiting: Sequence[Fault] = ()) -> Moved:
        found, seen = Moved(state), set[bytes]()
        try:
            for _ in range(MAX_STEPS):
                if found.state.tobytes() in seen:
                    # This raises the error if there is no way out.
                    Settler(self._model, self._layout, LIMITS).settle(state)
                    seen.clear()
                seen.add(found.state.tobytes())
                if (further := self._step(found, without(waiting, found.made), seen)) is None:
                    break
                found = further
        except RuleFault as fault:
            raise fault.error(["the failures that are traced"]) from None
        return found

    def _step(self, so_far: Moved, waiting: Sequence[Fault], seen: Collection[bytes]) -> Moved | None:
        steps = self._lots.steps(StateBatch(self._layout, so_far.state))
        rules = [self._model.rules[one] for one in steps.rule.tolist()]

        def rank(step: int) -> tuple[object, ...]:
            again, rule = steps.after[step].tobytes() in seen, rules[step]
            return not _asking_for(rule, waiting), again, bool(rule.failure), steps.actor[step], -steps.share[step]

        if not rules:
            return None
        step = min(range(len(rules)), key=rank)
        rule, share = rules[step], float(steps.share[step])
        move = Move(rule.owner, _text(rule, share) + ", by lot" * bool(steps.lot[step] < 1))
        # That a split forgets its outcome is no news.
        moves = (*so_far.moves, *[move] * (share < 1 or not rule.actor))
        return Moved(steps.after[step : step + 1], moves, (*so_far.made, *_asking_for(rule, waiting)))

    def instants(
        self, state: PackedStates, first: int, waiting: Sequence[Fault] = (), tested: Collection[str] = ()
    ) -> Iterator[tuple[int, Moved]]:
        """What each instant does, from the one with this number on. A test of a `tested` block is taken to succeed."""
        known: dict[tuple[bytes, int, int], Moved] = {}
        for instant, kind in enumerate(self.calendar.due[first:].tolist(), first):
            if (key := (state.tobytes(), kind, len(waiting))) not in known:
                try:
                    known[key] = self._instant(state, kind, waiting, tested)
                except RuleFault as fault:
                    raise fault.error(["the failures that are traced"]) from None
            yield instant, (moved := known[key])
            state, waiting = moved.state, without(waiting, moved.made)

    def _instant(self, state: PackedStates, kind: int, waiting: Sequence[Fault], tested: Collection[str]) -> Moved:
        before, found = StateBatch(self._layout, state), Moved(state)
        for turn in self._instants.turns(self.calendar.due_sets[kind]):
            if not (rules := [rule for rule in turn[""] if before(rule.guard)[0]]):
                continue
            shares, flips = self._instants.options(before, rules, np.zeros(1, np.intp))
            left, rest = without(waiting, found.made), shares[-1, 0] * (rules[0].owner not in tested)
            options = [
                (bool(asked), share, place, asked)
                for place, (rule, share) in enumerate(zip(rules, shares[:, 0].tolist(), strict=False))
                if share and ((asked := _asking_for(rule, left)) or (not rule.failure and share >= rest))
            ]
            if options and flips[(chosen := max(options))[2]].any():
                _, share, place, asked = chosen
                move = Move(rules[place].owner, _text(rules[place], share))
                found = Moved(found.state ^ flips[place], (*found.moves, move), (*found.made, *asked))
        settled = self.settle(found.state, without(waiting, found.made))
        return Moved(settled.state, (*found.moves, *settled.moves), (*found.made, *settled.made))


def _asking_for(rule: Rule, waiting: Sequence[Fault]) -> list[Fault]:
    """The first of the faults that this rule makes, if any."""
    return [fault for fault in waiting if rule in fault.rules][:1]


def _text(rule: Rule, share: float) -> str:
    what = rule.label
    if rule.actor:
        what = str(BasicEvent(rule.owner, rule.failure)) if rule.failure else f"{rule.owner}: draws the usual outcome"
    return what + f", with chance {rounded_text(share, 4)}" * (share < 1)
