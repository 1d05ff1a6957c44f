"""The warnings that only the states of a program show. They are explored for that only where it is needed."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np

from rmg.base.diagnostics import Diagnostic, ModelError, Note, plural
from rmg.base.expressions.build import both, negate, substitute
from rmg.base.expressions.tree import ZERO, Number
from rmg.engines.chain.limits import TooLarge
from rmg.engines.chain.types import Chain
from rmg.model.types import GlobalModel

from .dead_ends import never_holds
from .generation import GeneratedStates
from .lowering import NO_EXIT, Lowering

# How far a model is explored just to look for a state with no exit, or for a fault behind a rate of 0.
_GLANCE = 5_000


class StateWarnings:
    def __init__(self, lowering: Lowering, most_checked: int) -> None:
        self._lowering, self._program, self._most_checked = lowering, lowering.program, most_checked
        self._whole: GeneratedStates | None = None
        self._too_few = 0
        self._fault: ModelError | None = None

    def _generation(self, most_states: int) -> GeneratedStates | None:
        """All the states, or None if the model is larger, or has a fault."""
        if self._whole is None and most_states > self._too_few and not self._fault:
            try:
                self._whole = GeneratedStates(self._lowering, most_states)
            except TooLarge:
                self._too_few = most_states
            except ModelError as fault:
                self._fault = fault
        return self._whole

    @cached_property
    def may_get_stuck(self) -> bool:
        lowering = self._lowering
        with suppress(RecursionError):
            if never_holds(both(lowering.stuck, negate(lowering.ended)), lowering.box, self._program.definitions):
                return False
        return (generation := self._generation(_GLANCE)) is None or bool(len(generation.dead_ends))

    def check_behind_zero_rates(self, model: GlobalModel) -> None:
        """ASSIST takes a transition of rate 0 like any other, and finds faults there that solving would pass by."""
        values = model.constant_values
        weights = (substitute(rule.timing.weight, values) for rule in model.rules if rule.timing.parts)
        if any(not isinstance(weight, Number) or weight == ZERO for weight in weights):
            self._generation(_GLANCE)
            if self._fault:
                raise self._fault

    def for_result(self, chain: Chain | None) -> Iterator[Diagnostic]:
        """`chain` is the one that was solved, if any was."""
        if chain is not None and not chain.n_live:
            yield self._ended_at_the_start()
        if self._program.checks["assert"]:
            most = max(self._most_checked, chain.n_live if chain and not chain.model.lumped else 0)
            if generation := self._generation(most):
                yield from generation.failed_assertions()
            elif not self._fault:
                message = f"ASSERT was not checked, as the model has over {most:,} states before it is reduced"
                yield Diagnostic("warning", message, self._program.checks["assert"][0].span, "--no-reduce checks it")
        if self.may_get_stuck and self._whole:
            yield from self._dead_ends(self._whole)
        elif self.may_get_stuck and chain is None and not self._fault:
            yield self._dead_end("there may be states that meet no DEATHIF and have no exit; each counts")
        elif chain is not None and dict(zip(chain.model.deaths, chain.death_reached, strict=True)).get(NO_EXIT):
            yield self._dead_end("there are states that meet no DEATHIF and have no exit; each counts")
        if not self._lowering.deaths and not self.may_get_stuck:
            yield Diagnostic(
                "warning", "the file has no DEATHIF, so nothing fails", self._program.space_span, "add one"
            )

    def on_rules(self) -> Iterator[Diagnostic]:
        if generation := self._generation(self._most_checked):
            yield from self._idle_rules(generation)
        elif self._fault:
            yield from self._fault.diagnostics

    def for_file(self, generation: GeneratedStates) -> Iterator[Diagnostic]:
        if not len(generation.move) and not len(generation.dead_ends):
            yield self._ended_at_the_start()
        yield from generation.failed_assertions()
        yield from self._dead_ends(generation)
        yield from self._idle_rules(generation)

    def _ended_at_the_start(self) -> Diagnostic:
        message = "the start state is already dead or pruned"
        return Diagnostic("warning", message, self._program.start_span, "check START and the conditions")

    def _dead_end(self, what: str, *notes: Note) -> Diagnostic:
        hint = "add a DEATHIF if it is a failure; if it is not, give it a TRANTO to another state BY 0"
        return Diagnostic("warning", f"{what} as a failure, as in SURE", self._program.space_span, hint, notes)

    def _dead_ends(self, generation: GeneratedStates) -> Iterator[Diagnostic]:
        if len(stuck := generation.dead_ends):
            values = generation.described(generation.chain.states[stuck[:1]])
            if len(stuck) == 1:
                yield self._dead_end("a state meets no DEATHIF and has no exit; it counts", Note(f"it has {values}"))
            else:
                what = f"{len(stuck):,} states meet no DEATHIF and have no exit; each counts"
                yield self._dead_end(what, Note(f"one has {values}"))

    def _idle_rules(self, generation: GeneratedStates) -> Iterator[Diagnostic]:
        chain, moves = generation.chain, self._lowering.moves
        made, loops = (dict.fromkeys(self._program.transitions, 0) for _ in range(2))
        for tally, counted in ((made, generation.move), (loops, generation.move[chain.source == chain.target])):
            for move, times in zip(moves, np.bincount(counted).tolist(), strict=False):
                assert move.span
                tally[move.span] += times
        for span in self._program.transitions:
            if not made[span] and len(generation.move):
                yield Diagnostic("warning", "this TRANTO is never enabled", span, "check its conditions, or remove it")
            if loops[span]:
                hint = "SURE reports each as an error and skips it; tighten the condition"
                yield Diagnostic("warning", f"this TRANTO makes {plural(loops[span], 'self-loop')}", span, hint)
