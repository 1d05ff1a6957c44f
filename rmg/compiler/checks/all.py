"""Gathers the warnings about a compiled design. Each costly one is found once."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from rmg.base.diagnostics import Diagnostic, DiagnosticLog
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import FALSE
from rmg.compiler.compilation import Compilation
from rmg.compiler.local.types import ModelledDesign
from rmg.compiler.parsed import ParsedFile
from rmg.engines.arrays import BoolArray
from rmg.engines.chain.types import Chain

from .clocks import disturbed_clocks
from .splits import recurring_splits

if TYPE_CHECKING:
    from rmg.engines.chain.timed_types import TimedChain


class Checks:
    def __init__(self, file: ParsedFile, compilation: Compilation) -> None:
        self._file, self._compilation = file, compilation
        self._summaries: dict[float, tuple[Diagnostic, ...]] = {}

    def warnings(self, chain: Chain | None, time: float) -> tuple[Diagnostic, ...]:
        """For a mission of this length. With a `chain`, also those that only the states show."""
        compilation, modelled = self._compilation, self._compilation.modelled
        # The chain of a model with a calendar or ageing holds only its constant rates.
        chain = None if chain and chain.model.varies_in_time else chain
        found = list(_trivial_conditions(modelled, chain, chain.death_reached)) if chain else []
        steps = (step for model in set(modelled.models.values()) for step in model.steps)
        timings: list[Exponential | General | Ageing | Immediate | Scheduled] = [
            step.transition.timing for step in steps
        ]
        if any(isinstance(timing, General) for timing in timings):
            found += disturbed_clocks(compilation.model, chain, time)
        if modelled.design.summaries and time not in self._summaries:
            from .summaries import contradicted_summaries

            self._summaries[time] = tuple(contradicted_summaries(self._file, modelled, time))
        summaries = self._summaries.get(time, ())
        return (*self._file.answers.warnings, *compilation.warnings, *self._splits, *summaries, *found)

    def in_time(self, chain: TimedChain) -> tuple[Diagnostic, ...]:
        """What only the states of a model with a calendar or ageing show, with the errors of its ageing rates."""
        from rmg.engines.timeline.cumulative import CumulativeHazard

        log, horizon = DiagnosticLog(), chain.calendar.horizon
        for hazard in chain.ageing.hazards:
            with log.collecting():
                CumulativeHazard(hazard, horizon)
        never = f"cannot hold within {horizon:.10g} h"
        found = _trivial_conditions(self._compilation.modelled, chain.constant_part, chain.death_reached, never)
        return (*found, *log.diagnostics)

    @cached_property
    def _splits(self) -> tuple[Diagnostic, ...]:
        return tuple(recurring_splits(self._compilation))


def _trivial_conditions(
    modelled: ModelledDesign, chain: Chain, reached: BoolArray, never: str = "can never hold"
) -> Iterator[Diagnostic]:
    spans = {condition.name: condition.span for condition in modelled.design.conditions}
    for index, name in enumerate(chain.model.deaths):
        if not chain.n_live and reached[index]:
            what, hint = "holds from the start", "check that it describes a failure"
        elif not chain.n_live or reached[index]:
            continue
        elif reached.any() and modelled.conditions[name] != FALSE:
            what, hint = "is never the first condition to hold", f"--condition {name} takes it alone"
        else:
            what, hint = never, "check that a failure mode with a rate above 0 reaches it"
        yield Diagnostic("warning", f"'{name}' {what}", spans[name], hint)
