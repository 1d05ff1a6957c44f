"""The warnings about what a design assumes and its own workings belie. Each is found once."""

from __future__ import annotations

from functools import cached_property

from rmg.base.diagnostics import Diagnostic
from rmg.compiler.answers.interview import Interview
from rmg.compiler.driver import Opened

from .splits import recurring_splits


class Traps:
    def __init__(self, opened: Opened, interview: Interview) -> None:
        self._opened, self._interview = opened, interview
        self._summaries: dict[float, tuple[Diagnostic, ...]] = {}

    @cached_property
    def _splits(self) -> tuple[Diagnostic, ...]:
        return tuple(recurring_splits(self._interview))

    def warnings(self, time: float) -> tuple[Diagnostic, ...]:
        """For a mission of this length."""
        analysis = self._interview.analysis
        if analysis.design.summaries and time not in self._summaries:
            from .summaries import contradicted_summaries

            self._summaries[time] = tuple(contradicted_summaries(self._opened, analysis, time))
        return (*self._splits, *self._summaries.get(time, ()))
