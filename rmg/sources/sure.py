"""Models written in SURE's language: one source for each result that the text asks for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache, partial
from pathlib import Path

from rmg.base.diagnostics import (
    Diagnostic,
    Span,
    UnknownParameter,
    UsageError,
    did_you_mean,
    error,
    listing,
    plural,
)
from rmg.base.reading import read_source_text
from rmg.compiler.local.questions import Ask, Question
from rmg.compiler.values import Value, setting
from rmg.engines.chain.limits import Limits
from rmg.engines.chain.types import Chain
from rmg.formats.sure.reader.cases import AnyOf, Case, Session
from rmg.formats.sure.reader.graph import CheckedCase, checked_case
from rmg.formats.sure.reader.interpreter import CONTROLS, STEERING
from rmg.formats.sure.reader.lowering import STATE, direct_chain, global_model, state_name
from rmg.formats.sure.reader.phases import Chance, PhaseEnd, ini_text
from rmg.formats.sure.reader.session import Solver, run_sure
from rmg.formats.sure.reader.text import whole
from rmg.formats.written import Written
from rmg.model.types import GlobalModel, Rule

from .options import Options
from .origin import Origin
from .source import Source
from .sure_orprob import OrProbSource

# The parameter that numbers the runs of a file that has several. No constant can have this name.
_RUN = "RUN"


def read_cases(origin: Origin, ask: Ask | None) -> Sequence[Source]:
    path, parameters = Path(origin.model), origin.parameters
    settings: dict[str, float] = {}
    for name, value in parameters.items():
        if name.upper() in settings:
            raise UsageError(f"the parameter '{name}' is set twice")
        settings[name.upper()] = setting(value, f"the value of {name}")[0]
    session = sure_session(path.stem, [whole(read_source_text(path, nasa_format=True))], settings, ask, path)
    for name in parameters:
        if name.upper() not in {*session.settable, _RUN}:
            own = sorted(session.settable - {*CONTROLS, *STEERING})
            hint = did_you_mean(name, session.settable, f"it has {listing(own, most=20) or 'none'}")
            raise UnknownParameter(f"{path.stem} has no constant '{name}'; {hint}", name)
    sources = sure_sources(path.stem, session)
    if _RUN not in settings:
        return sources
    if settings[_RUN] not in (runs := {case.run for case in session.cases}):
        raise UsageError(f"{path.stem} has {plural(len(runs), 'run')}, counted from 1")
    return [one for one in sources if not one.series and one.parameters.get(_RUN, 1) == settings[_RUN]]


def sure_session(
    name: str, pieces: Sequence[Span], settings: Mapping[str, float], ask: Ask | None, file: Path | None = None
) -> Session:
    """`run_sure`, with INPUT asked through `ask` and with earlier runs solved where the text reads them."""

    @cache
    def bounds(case: Case) -> tuple[float, float]:
        from rmg.engines.solver.by_chain import unreliability

        source = SureSource(name, checked_case(case))
        result = unreliability(source.chain(source.model(Options()), Limits()), case.time)
        return result.lower, result.upper

    @cache
    def end(case: Case) -> PhaseEnd:
        return SureSource(name, checked_case(case)).phase_end(case.time, Options())

    asking = partial(_asked, name, ask) if ask else None
    return run_sure(pieces, settings, ask=asking, file=file, solver=Solver(bounds, end))


def sure_sources(name: str, session: Session) -> list[Source]:
    """The sources for complete SURE text, in SURE's order: `sure_sources(name, sure_session(name, pieces, ...))`."""
    several = len({case.run for case in session.cases}) > 1 or len(session.cases) < len(session.results)
    followed = {case.carried.run for case in session.cases if case.carried}
    sources = {
        case: SureSource(name, checked_case(case), numbered=several, followed=case.run in followed)
        for case in session.cases
    }
    return [
        OrProbSource(name, [sources[part] for part in result.parts], result.span)
        if isinstance(result, AnyOf)
        else sources[result]
        for result in session.results
    ]


def _asked(model: str, ask: Ask, name: str, span: Span) -> float | None:
    question = Question(
        kind="input", block=model, signal=name, case="", text=f"what is {name}?", choices={}, spans=(span,)
    )
    if (answer := ask(question)) is None:
        return None
    try:
        value = setting(str(answer), f"the value of {name}")[0]
    except UsageError as failure:
        raise error(str(failure), span) from None
    if not math.isfinite(value):
        raise error(f"the value of {name} must be finite", span)
    return value


class SureSource(Source):
    """Its conditions are its death states. With `numbered`, the number of its RUN is one of its parameters.

    It is `followed` if a later phase starts from its end.
    """

    def __init__(self, name: str, checked: CheckedCase, *, numbered: bool = False, followed: bool = False) -> None:
        super().__init__(name)
        self._checked, self._numbered, self._followed = checked, numbered, followed
        self.translators = {"ini": self._ini}
        self._deaths = {state_name(state): state for state in checked.deaths}

    @property
    def parameters(self) -> Mapping[str, float]:
        case = self._checked.case
        return {**({_RUN: float(case.run)} if self._numbered else {}), **case.parameters}

    @property
    def conditions(self) -> tuple[str, ...]:
        return tuple(self._deaths)

    @property
    def time(self) -> float:
        return self._checked.case.time

    def mission_hours(self, time: Value | None) -> float:
        case, chosen = self._checked.case, super().mission_hours(time)
        decides_fast = case.autofast and any(one.timing.kind == "general" for one in case.transitions)
        if chosen != case.time and (case.reads_time or decides_fast):
            raise UsageError(f"{self.name} sweeps TIME or computes with it; give the time as --set TIME={chosen:g}")
        if chosen != case.time and self._followed:
            hint = "change its TIME in the file, or take only the last phase with --set RUN=NUMBER"
            raise UsageError(f"a later phase of {self.name} starts where run {case.run} ends; {hint}")
        return chosen

    def phase_end(self, time: float, options: Options) -> PhaseEnd:
        from rmg.engines.solver.by_chain import state_probabilities

        chain = self.chain(self.model(options), options.limits)
        found, _ = state_probabilities(chain, time)
        checked, live = self._checked, chain.layout.load(chain.states, STATE).astype(int).tolist()
        chances = map(Chance, found.lower.tolist(), found.estimate.tolist(), found.upper.tolist())
        by_state = dict(zip([*live, *checked.deaths, *checked.prunes], chances, strict=True))
        return PhaseEnd(by_state, frozenset(checked.deaths), frozenset(checked.prunes), checked.warnings)

    def _ini(self, time: float, options: Options) -> Written:
        end = self.phase_end(time, options)
        text = ini_text(self.name, self.parameters, time, end)
        return Written(text, assumptions=self.model(options).assumptions, warnings=end.warnings)

    def conditions_named(self, condition: str | None) -> tuple[str, ...]:
        return super().conditions_named(f"{STATE}_{condition}" if condition and condition.isdigit() else condition)

    def global_model(self, conditions: Sequence[str]) -> GlobalModel:
        return global_model(self._checked, self.name, [self._deaths[name] for name in conditions])

    def explore(self, model: GlobalModel, limits: Limits) -> Chain:
        chain = direct_chain(self._checked, model)
        limits.check(chain.n_live, 1, len(chain.source))
        return chain

    def check(self, options: Options) -> tuple[Diagnostic, ...]:
        # Reading has checked every state.
        self.conditions_named(options.condition)
        return self._checked.warnings

    def warnings(self, chain: Chain | None = None, time: float | None = None) -> tuple[Diagnostic, ...]:
        return self._checked.warnings

    def state_names(self, chain: Chain) -> list[str]:
        return [state_name(int(state)) for state in chain.layout.load(chain.states, STATE)]

    def step_name(self, rule: Rule) -> str:
        return rule.action
