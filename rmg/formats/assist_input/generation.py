"""The states and transitions of a program as ASSIST finds them, whatever their rates."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rmg.chain.explore import explore
from rmg.chain.states import Batch, Indices, Packed
from rmg.diagnostics import Diagnostic, Note, Span, listing, plural
from rmg.expressions.tree import Expr

from .lowering import STAGE, Lowering
from .program import FULL, OFF

_STATES_AT_ONCE = 50_000


def dead_end_warning(what: str, span: Span) -> Diagnostic:
    hint = "add a DEATHIF if it is a failure; if it is not, give it a TRANTO to another state BY 0"
    return Diagnostic("warning", f"{what}, so it counts as a failure, as in SURE", span, hint)


class Generation:
    """Raises `ModelError` for a fault in some state, and `TooLarge`. `move` has the move behind each transition."""

    def __init__(self, lowering: Lowering, most_states: int, one_death: bool = True) -> None:
        self.lowering = lowering
        self.program = program = lowering.program
        self._one_death = one_death
        model, origins, self._places = lowering.structure(one_death)
        self.chain = explore(model, most_states)
        self.move: Indices = np.array([origin or 0 for origin in origins], np.intp)[self.chain.rule]
        deaths, prunes = len(lowering.deaths) * one_death, len(program.statements["pruneif"])
        self.prune_states = range(deaths + 1, deaths + prunes + 1 + (program.trim != OFF))
        # With TRIM, the states from which TRIMOMEGA leads to each of the prune states.
        self._waiting = range(self.prune_states.stop, self.prune_states.stop + (0, 1, prunes + 1)[program.trim])
        self.first_live = self._waiting.stop

    def evaluated(self, expr: Expr, states: Packed) -> NDArray[np.float64]:
        starts = range(0, len(states), _STATES_AT_ONCE)
        parts = [Batch(self.chain.layout, states[start : start + _STATES_AT_ONCE])(expr) for start in starts]
        return np.concatenate([np.empty(0), *parts])

    def _lump_number(self, place: int) -> int:
        if (prune := place - len(self.lowering.deaths)) < 0:
            return place + 1
        if self.program.trim == FULL:
            return self._waiting[prune]
        return self._waiting[0] if prune == len(self.program.statements["pruneif"]) else self.prune_states[prune]

    @cached_property
    def numbered(self) -> tuple[list[int], list[int]]:
        """ASSIST's number for each state of the chain, and the transitions in the order in which it writes them."""
        chain = self.chain
        same = np.arange(chain.size)
        if self.program.trim and not self._one_death:
            # A dead state is one state, whether or not the way to it would have been trimmed.
            untrimmed = chain.states.copy()
            chain.layout.store(untrimmed, STAGE.name, np.zeros(chain.live))
            _, first, places = np.unique(untrimmed, axis=0, return_index=True, return_inverse=True)
            same[: chain.live] = first[places.ravel()]
        by_source = np.lexsort((chain.rule, chain.source))
        ends = np.searchsorted(chain.source[by_source], np.arange(chain.live + 1)).tolist()
        targets, edges = same[chain.target[by_source]].tolist(), by_source.tolist()
        numbers = [0] * chain.live + [self._lump_number(place) for place in self._places]
        queue = [int(np.argmax(chain.start))] if chain.live else []
        order: list[int] = []
        for start in queue:
            numbers[start] = self.first_live
        for state in queue:
            order += edges[ends[state] : ends[state + 1]]
            for target in targets[ends[state] : ends[state + 1]]:
                if not numbers[target]:
                    numbers[target] = self.first_live + len(queue)
                    queue.append(target)
        return [numbers[state] for state in same.tolist()], order

    @property
    def start(self) -> int:
        return self.numbered[0][int(np.argmax(self.chain.start))]

    @property
    def trimmed(self) -> list[tuple[int, int]]:
        """The transitions at TRIMOMEGA, which come last."""
        used = {self.numbered[0][self.chain.live + place] for place in np.flatnonzero(self.chain.reached)}
        pairs = list(zip(reversed(self._waiting), reversed(self.prune_states), strict=False))
        return [pair for pair in (*pairs[:1], *reversed(pairs[1:])) if pair[0] in used]

    def described(self, state: Packed) -> str:
        """The values of one state."""
        values = ((v.name, int(self.chain.layout.load(state, v.name)[0])) for v in self.program.variables)
        return listing([f"{name} = {value}" for name, value in values], most=12)

    @cached_property
    def dead_ends(self) -> Indices:
        chain = self.chain
        stuck = np.flatnonzero(np.bincount(chain.source[chain.source != chain.target], minlength=chain.live) == 0)
        return stuck[self.evaluated(self.lowering.ended, chain.states[stuck]) == 0]

    def result_warnings(self) -> Iterator[Diagnostic]:
        """Those that bear on the numbers."""
        if len(stuck := self.dead_ends):
            what = f"a state that meets no DEATHIF has no exit{f' ({len(stuck):,} do)' * (len(stuck) > 1)}"
            note = Note(f"there {self.described(self.chain.states[stuck[:1]])}")
            found = dead_end_warning(what, self.program.space_span)
            yield Diagnostic("warning", found.message, found.span, found.hint, (note,))
        if self.program.checks["assert"]:
            yield from self._failed_assertions()

    def _failed_assertions(self) -> Iterator[Diagnostic]:
        chain = self.chain
        found = [chain.layout.start(), chain.states]
        ending = np.flatnonzero(chain.target >= chain.live)
        for rule in np.unique(chain.rule[ending]):
            sources = chain.states[chain.source[ending[chain.rule[ending] == rule]]]
            found.append(chain.layout.after(sources, chain.model.rules[rule].updates))
        states = np.concatenate(found)
        failed: set[int] = set()
        for check in self.program.checks["assert"]:
            if check.statement not in failed and len(wrong := np.flatnonzero(self.evaluated(check.condition, states))):
                failed.add(check.statement)
                note = Note(f"it fails where {self.described(states[wrong[:1]])}")
                yield Diagnostic("warning", "this ASSERT does not hold", check.span, "check the rules", (note,))

    def rule_warnings(self) -> Iterator[Diagnostic]:
        """Those on rules that have no effect."""
        spans = [move.span for move in self.lowering.moves]
        used = {spans[move] for move in np.unique(self.move)}
        for span in self.program.transitions:
            if span not in used and self.chain.live:
                yield Diagnostic("warning", "this TRANTO is never enabled", span, "check its conditions, or remove it")
        loops = self.move[self.chain.source == self.chain.target]
        for looping in dict.fromkeys(spans[move] for move in np.unique(loops)):
            times = plural(int(np.isin(loops, [i for i, span in enumerate(spans) if span == looping]).sum()), "self-loop")
            hint = "SURE reports each as an error and skips it; tighten the condition"
            yield Diagnostic("warning", f"this TRANTO makes {times}", looping, hint)
