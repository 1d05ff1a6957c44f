"""The states and transitions of a program as ASSIST finds them, whatever their rates."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rmg.base.diagnostics import Diagnostic, Note, listing
from rmg.engines.arrays import IndexArray
from rmg.engines.chain.explore import explore
from rmg.engines.chain.states import PackedStates
from rmg.formats.sure.timings import evaluated

from .lowering import STAGE, Lowering
from .program import FULL, OFF, Program


def lump_numbers(program: Program, *, one_death: bool) -> tuple[range, range]:
    """The prune states, and with TRIM the states from which TRIMOMEGA leads to them. The start state is next."""
    first, prunes = len(program.statements["deathif"]) * one_death + 1, len(program.statements["pruneif"])
    pruned = range(first, first + prunes + (program.trim != OFF))
    return pruned, range(pruned.stop, pruned.stop + (0, 1, prunes + 1)[program.trim])


class GeneratedStates:
    """Explores a program. `move` has the move behind each transition. Raises `ModelError` and `TooLarge`."""

    def __init__(self, lowering: Lowering, most_states: int, *, one_death: bool = True) -> None:
        self.lowering = lowering
        self.program = program = lowering.program
        self._one_death = one_death
        model, origins, self._places = lowering.structure(one_death=one_death)
        self.chain = explore(model, most_states)
        self.move: IndexArray = np.array([origin or 0 for origin in origins], np.intp)[self.chain.rule]
        self.prune_states, self._waiting = lump_numbers(program, one_death=one_death)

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
            chain.layout.store(untrimmed, STAGE.name, np.zeros(chain.n_live))
            _, first, places = np.unique(untrimmed, axis=0, return_index=True, return_inverse=True)
            same[: chain.n_live] = first[places.ravel()]
        by_source = np.lexsort((chain.rule, chain.source))
        ends = np.searchsorted(chain.source[by_source], np.arange(chain.n_live + 1)).tolist()
        targets, edges = same[chain.target[by_source]].tolist(), by_source.tolist()
        numbers = [0] * chain.n_live + [self._lump_number(place) for place in self._places]
        queue = [int(np.argmax(chain.start))] if chain.n_live else []
        order: list[int] = []
        for start in queue:
            numbers[start] = self._waiting.stop
        for state in queue:
            order += edges[ends[state] : ends[state + 1]]
            for target in targets[ends[state] : ends[state + 1]]:
                if not numbers[target]:
                    numbers[target] = self._waiting.stop + len(queue)
                    queue.append(target)
        return [numbers[state] for state in same.tolist()], order

    @property
    def start(self) -> int:
        return self.numbered[0][int(np.argmax(self.chain.start))]

    @property
    def trimmed(self) -> list[tuple[int, int]]:
        """The transitions at TRIMOMEGA, which come last."""
        used = {self.numbered[0][self.chain.n_live + place] for place in np.flatnonzero(self.chain.death_reached)}
        pairs = list(zip(reversed(self._waiting), reversed(self.prune_states), strict=False))
        return [pair for pair in (*pairs[:1], *reversed(pairs[1:])) if pair[0] in used]

    def described(self, state: PackedStates) -> str:
        """The values of one state."""
        values = ((v.name, int(self.chain.layout.load(state, v.name)[0])) for v in self.program.variables)
        return listing([f"{name} = {value}" for name, value in values], most=12)

    @cached_property
    def dead_ends(self) -> IndexArray:
        chain = self.chain
        stuck = np.flatnonzero(np.bincount(chain.source[chain.source != chain.target], minlength=chain.n_live) == 0)
        return np.asarray(stuck[evaluated(chain, self.lowering.ended, chain.states[stuck]) == 0])

    def failed_assertions(self) -> Iterator[Diagnostic]:
        """ASSIST checks every destination, the dead and the pruned too."""
        if not self.program.checks["assert"]:
            return
        chain = self.chain
        found = [chain.layout.start(), chain.states]
        ending = np.flatnonzero(chain.target >= chain.n_live)
        for rule in np.unique(chain.rule[ending]):
            sources = chain.states[chain.source[ending[chain.rule[ending] == rule]]]
            found.append(chain.layout.after(sources, chain.model.rules[rule].updates))
        states = np.concatenate(found)
        failed: set[int] = set()
        for check in self.program.checks["assert"]:
            if check.statement not in failed and len(
                wrong := np.flatnonzero(evaluated(chain, check.condition, states))
            ):
                failed.add(check.statement)
                note = Note(f"it fails where {self.described(states[wrong[:1]])}")
                yield Diagnostic("warning", "this ASSERT does not hold", check.span, "check the rules", (note,))
