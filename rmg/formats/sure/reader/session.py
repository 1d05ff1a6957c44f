"""Runs SURE text: each RUN, once for each value of its swept variable."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rmg.base.diagnostics import DiagnosticLog, Span, UsageError, error, plural

from . import statements as s
from .arithmetic import literal
from .cases import AnyOf, Case, Session
from .interpreter import CONTROLS, STEERING, Interpreter, KeptBetweenRuns, control_fault, input_name
from .phases import PhaseEnd, continued
from .reading import MOST_STATEMENTS, ini_name, read_statements
from .scope import Scope
from .sweeps import sweep_values

AskInput = Callable[[str, Span], float | None]
_LUMPED_DEATHS = re.compile(r"DEATH STATES AGGREGATED (?:INTO )?STATES? +(?:1 *- *)?([0-9]{1,9}) *\*\)")
# From this value of LIST on, SURE leaves an .ini file.
_LISTS_STATES = 3


class Solver(NamedTuple):
    """Solves a case where the text reads its results: its bounds for `#L1` and `#U1`, its `end` for the next phase."""

    bounds: Callable[[Case], tuple[float, float]]
    end: Callable[[Case], PhaseEnd]


def run_sure(
    pieces: Sequence[Span],
    settings: Mapping[str, float] | None = None,
    *,
    ask: AskInput | None = None,
    file: Path | None = None,
    solver: Solver | None = None,
) -> Session:
    """Runs the text of `pieces`, each as if on a line of its own; `text.whole` makes one from a whole source.

    A name in `settings` (in any letter case) has that value throughout: it answers INPUT, fixes the swept variable or
    overrides every definition. A setting that the text has no use for is ignored; see `Session.settable`. `NAME@2`
    answers only the second INPUT of a name. `ask` gets the name and the place of each other INPUT. READ looks beside
    `file`.

    The end of the text counts as a RUN if there has been none, or if transitions follow the last. A case may thus have
    no transitions; `graph.checked_case` finds that and the other faults of a model as a whole.
    Raises `ModelError`, pointing into the pieces, and `UsageError` for a setting that a control constant cannot have.
    """
    log = DiagnosticLog()
    statements = read_statements(pieces, file, log)
    settable = {*CONTROLS, *STEERING}
    asked: Counter[str] = Counter()
    for action, _ in statements:
        if isinstance(action, s.Definition | s.Sweep):
            settable.add(action.name.text)
        elif isinstance(action, s.Input):
            for name in action.names:
                asked[name.text] += 1
                settable.add(input_name(name.text, asked[name.text]))
    given = {name.upper(): float(value) for name, value in (settings or {}).items() if name.upper() in settable}
    last = pieces[-1]
    text = last.source.text[last.start : last.end].rstrip()
    lumped = _LUMPED_DEATHS.search(text[-1000:])
    end = Span(last.source, last.start + len(text), last.start + len(text))
    runner = _Runner(statements, given, ask, solver, ini_name(file) if file else "")
    return Session(runner.run(end, int(lumped[1]) if lumped else 0, log), frozenset(settable))


class _Runner:
    def __init__(
        self,
        statements: Sequence[s.Statement],
        settings: dict[str, float],
        ask: AskInput | None,
        solver: Solver | None,
        ini: str,
    ) -> None:
        self._statements, self._settings, self._ask, self._solver = statements, settings, ask, solver
        self._answers: dict[tuple[int, str], float] = {}
        self._runs: list[list[Case]] = []
        self._work = 0
        self._memory = KeptBetweenRuns(Scope(self._earlier_result), ini, given=dict(settings))
        for name, value in settings.items():
            if fault := control_fault(name, value) if math.isfinite(value) else f"{name} must be finite":
                raise UsageError(fault)
            self._memory.scope.define(name, literal(value), "set by the caller")

    def run(self, end_of_text: Span, last_death: int, log: DiagnosticLog) -> tuple[Case | AnyOf, ...]:
        results: list[Case | AnyOf] = []
        index = 0
        while True:
            first = Interpreter(self._memory, self._settings, self._answer, None)
            stop = first.execute(self._statements, index)
            for span in first.combinations:
                results += self._combined(span)
            has_run = stop < len(self._statements) and isinstance(self._statements[stop][0], s.Run)
            passes = self._all_points(first, index, stop)
            if has_run or not self._runs or any(one.transitions for one in passes):
                end = self._statements[stop][1].span if has_run else end_of_text
                cases = [self._started(one.case(len(self._runs) + 1, end)) for one in passes]
                cases = [replace(one, warnings=(*log.diagnostics, *one.warnings)) for one in cases]
                self._runs.append(cases if self._runs else [replace(one, last_death=last_death) for one in cases])
                results += self._runs[-1]
            if not has_run:
                return tuple(results)
            self._remember(passes)
            if (last := self._runs[-1][-1]).constants.get("LIST", 1) >= _LISTS_STATES:
                self._memory.results = {**self._memory.results, self._memory.ini.casefold(): last}
            index = stop + 1

    def _started(self, case: Case) -> Case:
        """A later phase gets its start from the same value of the variable that the earlier one swept, if any."""
        if case.carried is None:
            return case
        run, _, span = case.carried
        if self._solver is None:
            raise error(f"there is no result of run {run} here", span)
        earlier = self._runs[run - 1]
        if len(earlier) > 1 and (swept := earlier[0].swept):
            earlier = [
                one for one in earlier if case.swept == swept and one.parameters[swept] == case.parameters[swept]
            ]
            if not earlier:
                hint = f"give this phase the same range of {swept}, or choose one value with --set {swept}=VALUE"
                raise error(f"run {run} ends differently for each value of {swept}", span, hint)
        return continued(
            replace(case, carried=case.carried._replace(time=earlier[0].time)), self._solver.end(earlier[0])
        )

    def _all_points(self, first: Interpreter, index: int, stop: int) -> list[Interpreter]:
        passes = [first]
        if (swept := first.range) is None:
            return passes
        points = first.memory.scope.values.get("POINTS")
        count = (int(points.number) or None) if points else None
        values = sweep_values(swept, count)
        self._work += (len(values) - 1) * (stop - index)
        if self._work > MOST_STATEMENTS:
            message = f"reading the model for each of these values takes more than {MOST_STATEMENTS:,} statements"
            raise error(message, swept.span, f"take fewer POINTS, or one value at a time with --set {swept.name}=VALUE")
        for value in values[1:]:
            passes.append(Interpreter(self._memory, self._settings, self._answer, value))
            if passes[-1].execute(self._statements, index) != stop or passes[-1].range != swept:
                message = f"a RUN, an EXIT or the range itself depends on the value of {swept.name}"
                raise error(message, swept.span, "take it out of its IF")
        return passes

    def _remember(self, passes: Sequence[Interpreter]) -> None:
        """What changed with the swept variable has no one value after the RUN."""
        self._memory = memory = passes[0].memory.copy()
        scopes = [one.memory.scope for one in passes]
        for name, value in scopes[0].values.items():
            if any(name not in other.values or other.values[name].number != value.number for other in scopes[1:]):
                del memory.scope.values[name]
                memory.scope.lapsed.add(name)
        if "TIME" not in memory.scope.values:
            memory.scope.values["TIME"] = literal(10.0)
        if any((one.memory.initial, one.memory.carried) != (memory.initial, memory.carried) for one in passes):
            memory.initial, memory.carried = {}, None

    def _answer(self, index: int, name: str, span: Span) -> float:
        if (index, name) not in self._answers:
            if self._ask is None or (value := self._ask(name, span)) is None:
                raise error(f"{name} needs a value", span, f"give it one with --set {name}=VALUE")
            self._answers[index, name] = value
        return self._answers[index, name]

    def _combined(self, span: Span) -> list[AnyOf]:
        if not self._runs:
            raise error("ORPROB combines earlier runs, and there are none", span, "end each model with RUN;")
        if later := next((one.carried for run in self._runs for one in run if one.carried), None):
            hint = "remove ORPROB: the result of a later phase includes the failures of the earlier ones"
            raise error(f"ORPROB needs independent runs, and one goes on from run {later.run}", span, hint)
        points = [[(one.swept, one.parameters.get(one.swept or "")) for one in run] for run in self._runs]
        if any(other != points[0] for other in points):
            hint = "give each run the same variable and range, or none"
            raise error("ORPROB needs runs that sweep the same values of the same variable", span, hint)
        return [AnyOf(parts, span) for parts in zip(*self._runs, strict=True)]

    def _earlier_result(self, bound: str, numbers: list[float], span: Span) -> float:
        if self._solver is None or not 1 <= numbers[0] <= len(self._runs):
            raise error(f"there is no result of run {numbers[0]:.0f} yet", span, "end each model with RUN;")
        run = self._runs[int(numbers[0]) - 1]
        point = numbers[1] if len(numbers) > 1 else 1.0 if len(run) == 1 else 0.0
        if not (point.is_integer() and 1 <= point <= len(run)):
            hint = f"choose one, as in {bound}{numbers[0]:.0f}[1]"
            raise error(f"run {numbers[0]:.0f} has {plural(len(run), 'result')}", span, hint)
        return self._solver.bounds(run[int(point) - 1])[bound == "#U"]
