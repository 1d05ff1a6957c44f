"""Models written in ASSIST's language: one source for each value of the swept variable."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rmg.base.diagnostics import Diagnostic, ModelError, UsageError
from rmg.compiler.local.questions import Ask
from rmg.compiler.values import Value
from rmg.engines.chain.limits import Limits
from rmg.engines.chain.types import Chain
from rmg.formats.assist.reader.constants import constants_of, leaves_rules_alone
from rmg.formats.assist.reader.lowering import NO_EXIT
from rmg.formats.assist.reader.shares import check_shares
from rmg.formats.sure.reader.cases import Case
from rmg.formats.sure.reader.graph import checked_case
from rmg.formats.written import Written
from rmg.model.types import GlobalModel, Rule

from .assist_file import AssistFile
from .options import Options
from .origin import Origin
from .source import Source
from .sure import SureSource, sure_sources


def read_cases(origin: Origin, ask: Ask | None) -> Sequence[Source]:
    file = AssistFile(Path(origin.model), origin.parameters, ask)
    try:
        trial = file.trial()
        if leaves_rules_alone(file.program, trial):
            return [_FromRules(file, case, swept=len(trial.cases) > 1) for case in trial.cases]
        session = file.generated_session()
        if any(not isinstance(result, Case) or result.run > 1 for result in session.results):
            return sure_sources(file.name, session)
        return [_Generated(file, case) for case in session.cases]
    except ModelError as failure:
        return [_Unsolvable(file, failure)]


class _FromAssist(Source):
    """Writes the .mod file that ASSIST would, with the sweep still a sweep."""

    def _belong_to(self, file: AssistFile) -> None:
        self._file, self.translators = file, {**self.translators, "mod": self._translated}

    def _translated(self, time: float, options: Options) -> Written | None:
        return self._sure_text(time, options)

    def _sure_text(self, time: float, options: Options) -> Written:
        return self._file.sure_text(None if math.isnan(time) or time == self.time else time, options)


class _FromRules(_FromAssist):
    """Its conditions are its DEATHIF statements, and `no_exit` if a live state may have no way out."""

    def __init__(self, file: AssistFile, case: Case, *, swept: bool) -> None:
        super().__init__(file.name)
        self._belong_to(file)
        self._case, self._swept = case, swept

    @property
    def parameters(self) -> Mapping[str, float]:
        return {**self._file.program.given, **self._case.parameters}

    @property
    def conditions(self) -> tuple[str, ...]:
        return (*self._file.lowering.deaths, *[NO_EXIT] * self._file.findings.may_get_stuck)

    @property
    def time(self) -> float:
        return self._case.time

    def mission_hours(self, time: Value | None) -> float:
        chosen = super().mission_hours(time)
        if chosen != self.time and (self._case.reads_time or self._file.program.rates_read("TIME")):
            raise UsageError(f"{self.name} sweeps TIME or computes with it; give the time as --set TIME={chosen:g}")
        return chosen

    def global_model(self, conditions: Sequence[str]) -> GlobalModel:
        program = self._file.program
        taken = {*program.definitions, *(variable.name for variable in program.variables)}
        model = self._file.lowering.model(self.name, conditions, list(constants_of(self._case, taken)), self.time)
        self._file.findings.check_behind_zero_rates(model)
        return model

    def state_names(self, chain: Chain) -> list[str]:
        return ["the start state", *super().state_names(chain)[1:]][: chain.n_live]

    def step_name(self, rule: Rule) -> str:
        return f"{rule.action} (line {rule.span.line})" if rule.span else rule.action

    def explore(self, model: GlobalModel, limits: Limits) -> Chain:
        check_shares(chain := super().explore(model, limits))
        return chain

    def warnings(self, chain: Chain | None = None, time: float | None = None) -> tuple[Diagnostic, ...]:
        return (*self._file.program.warnings, *self._case.warnings, *self._file.findings.for_result(chain))

    def check(self, options: Options) -> tuple[Diagnostic, ...]:
        try:
            found = super().check(options)
        except ModelError as failure:
            return (*self.warnings(), *failure.diagnostics)
        return found if any(one.severity == "error" for one in found) else (*found, *self._file.findings.on_rules())

    def _translated(self, time: float, options: Options) -> Written | None:
        """Declines where lumping gives a smaller file that says the same."""
        undefined = self._file.program.rate_names - set(self._case.constants)
        if options.reduce and not self._swept and not undefined and self.model(options).lumped:
            return None
        found = self._sure_text(time, options)
        return replace(found, warnings=(*found.warnings, *self._case.warnings, *self._file.undefined(undefined)))


class _Generated(_FromAssist, SureSource):
    """The quoted text speaks of numbered states, so the model is what SURE's reader makes of the generated file."""

    def __init__(self, file: AssistFile, case: Case) -> None:
        super().__init__(file.name, checked_case(case))
        self._belong_to(file)


class _Unsolvable(_FromAssist):
    """ASSIST needs no sound SURE text to generate a model, so its faults wait until a number is wanted."""

    def __init__(self, file: AssistFile, failure: ModelError) -> None:
        super().__init__(file.name)
        self._belong_to(file)
        self._failure = failure

    @property
    def parameters(self) -> Mapping[str, float]:
        return self._file.program.given

    @property
    def conditions(self) -> tuple[str, ...]:
        raise self._failure

    @property
    def time(self) -> float:
        return math.nan

    def global_model(self, conditions: Sequence[str]) -> GlobalModel:
        raise self._failure

    def warnings(self, chain: Chain | None = None, time: float | None = None) -> tuple[Diagnostic, ...]:
        return self._file.program.warnings

    def check(self, options: Options) -> tuple[Diagnostic, ...]:
        return (*self.warnings(), *self._failure.diagnostics)

    def _translated(self, time: float, options: Options) -> Written | None:
        found = self._sure_text(time, options)
        for_sure = (
            replace(one, severity="warning", message=f"for SURE, {one.message}") for one in self._failure.diagnostics
        )
        return replace(found, warnings=(*found.warnings, *for_sure))
