"""An ASSIST file with its settings and answers: all that the cases of its sweep share."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path

from rmg.base.diagnostics import Diagnostic, Span, UnknownParameter, UsageError, did_you_mean, listing
from rmg.base.expressions.text import number_text
from rmg.base.reading import read_source_text
from rmg.compiler.local.questions import Ask, Question
from rmg.compiler.values import Value, setting
from rmg.formats.assist.reader.constants import trial_text
from rmg.formats.assist.reader.findings import StateWarnings
from rmg.formats.assist.reader.generation import GeneratedStates
from rmg.formats.assist.reader.lowering import Lowering
from rmg.formats.assist.reader.mod_text import generated_pieces, mod_text
from rmg.formats.assist.reader.reading import read_program
from rmg.formats.sure.reader.cases import Session
from rmg.formats.sure.reader.interpreter import CONTROLS, STEERING
from rmg.formats.written import Written

from .options import STATES_CHECKED, Options
from .sure import sure_session


class AssistFile:
    def __init__(self, path: Path, parameters: Mapping[str, Value], ask: Ask | None) -> None:
        self.name = path.stem
        self._path, self._ask = path, ask
        texts: dict[str, str] = {}
        for name, value in parameters.items():
            if name.upper() in texts:
                raise UsageError(f"the parameter '{name}' is set twice")
            texts[name.upper()] = number_text(float(value)) if isinstance(value, Real) else str(value).strip()
        self.program = program = read_program(read_source_text(path, nasa_format=True), texts, self._asked, _number)
        self.lowering = Lowering(program)
        self.findings = StateWarnings(self.lowering, STATES_CHECKED)
        # What SURE's text gets: the numbers that were set, and later its own INPUTs once they are answered.
        self._settings = {
            name: program.given[name] if name in program.given else _number(name, text)
            for name, text in texts.items()
            if name not in program.truths
        }

    def _asked(self, name: str, prompt: str, span: Span) -> str | None:
        text = prompt.strip() or f"what is {name}?"
        question = Question(kind="input", block=self.name, signal=name, case="", text=text, choices={}, spans=(span,))
        return None if self._ask is None or (answer := self._ask(question)) is None else str(answer).strip()

    def trial(self) -> Session:
        """What the constants and the quoted text come to, without the transitions."""
        pieces = trial_text(self.program, self._settings)
        session = sure_session(self.name, pieces, self._settings, self._ask, self._path)
        known = session.settable | self.program.constants | self.program.rate_names
        for name in (name for name in self._settings if name not in known):
            own = listing(sorted(known - {*CONTROLS, *STEERING}), most=20) or "none"
            raise UnknownParameter(
                f"{self.name} has no constant '{name}'; {did_you_mean(name, known, f'it has {own}')}", name
            )
        for case in session.cases[:1]:
            self._settings.update((name, value) for name, value in case.parameters.items() if name != case.swept)
        return session

    def generated_session(self) -> Session:
        generation = GeneratedStates(self.lowering, Options().limits.states, one_death=self.program.one_death)
        pieces = generated_pieces(generation, self._settings)
        session = sure_session(self.name, pieces, self._settings, self._ask, self._path)
        warnings = (*self.program.warnings, *generation.failed_assertions())
        if len(session.cases) < len(session.results):
            return session
        results = (
            replace(case, parameters={**self.program.given, **case.parameters}, warnings=(*warnings, *case.warnings))
            for case in session.cases
        )
        return replace(session, results=tuple(results))

    def sure_text(self, time: float | None, options: Options) -> Written:
        generation = GeneratedStates(self.lowering, options.limits.states, one_death=self.program.one_death)
        text = mod_text(generation, {**self._settings, **({} if time is None else {"TIME": time})})
        warnings = (*self.program.warnings, *self.findings.for_file(generation))
        return Written(text, assumptions=self.lowering.assumptions, warnings=warnings)

    def undefined(self, names: Collection[str]) -> Iterator[Diagnostic]:
        """A warning for each rate that uses some of these names."""
        found: dict[Span, list[str]] = {}
        for fault in self.program.faults:
            if fault.unless in names:
                found.setdefault(fault.span, []).append(fault.unless)
        for span, missing in found.items():
            message = f"SURE needs a value for {listing(list(dict.fromkeys(missing)), most=4)} if this rate is used"
            yield Diagnostic("warning", message, span, f"define it, or add --set {missing[0]}=VALUE")


def _number(name: str, text: str) -> float:
    return setting(text, f"the value of {name}")[0]
