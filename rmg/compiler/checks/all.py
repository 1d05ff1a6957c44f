"""Gathers the warnings about a compiled design. Each costly one is found once."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from rmg.base.diagnostics import Diagnostic
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import FALSE
from rmg.compiler.compilation import Compilation
from rmg.compiler.local.types import ModelledDesign
from rmg.compiler.parsed import ParsedFile
from rmg.engines.chain.types import Chain

from .clocks import disturbed_clocks
from .splits import recurring_splits


class Checks:
    def __init__(self, file: ParsedFile, compilation: Compilation) -> None:
        self._file, self._compilation = file, compilation
        self._summaries: dict[float, tuple[Diagnostic, ...]] = {}

    def warnings(self, chain: Chain | None, time: float) -> tuple[Diagnostic, ...]:
        """For a mission of this length. With a `chain`, also those that only the states show."""
        compilation, modelled = self._compilation, self._compilation.modelled
        found = list(_trivial_conditions(modelled, chain)) if chain else []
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

    @cached_property
    def _splits(self) -> tuple[Diagnostic, ...]:
        return tuple(recurring_splits(self._compilation))


def _trivial_conditions(modelled: ModelledDesign, chain: Chain) -> Iterator[Diagnostic]:
    spans = {condition.name: condition.span for condition in modelled.design.conditions}
    reached = chain.death_reached
    for index, name in enumerate(chain.model.deaths):
        if not chain.n_live and reached[index]:
            what, hint = "holds from the start", "check that it describes a failure"
        elif not chain.n_live or reached[index]:
            continue
        elif reached.any() and modelled.conditions[name] != FALSE:
            what, hint = "is never the first condition to hold", f"--condition {name} takes it alone"
        else:
            what, hint = "can never hold", "check that a failure mode with a rate above 0 reaches it"
        yield Diagnostic("warning", f"'{name}' {what}", spans[name], hint)
