"""Runs SURE text: each RUN, once for each value of its swept variable."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from rmg.base.diagnostics import DiagnosticLog, Span, UsageError, error, plural

from . import statements as s
from .arithmetic import literal
from .cases import AnyOf, Case, Session
from .interpreter import CONTROLS, STEERING, Interpreter, KeptBetweenRuns, control_fault
from .reading import MOST_STATEMENTS, read_statements
from .scope import Scope
from .sweeps import sweep_values

AskInput = Callable[[str, Span], float | None]
_LUMPED_DEATHS = re.compile(r"DEATH STATES AGGREGATED (?:INTO )?STATES? +(?:1 *- *)?([0-9]{1,9}) *\*\)")
Bounds = Callable[[Case], tuple[float, float]]


def run_sure(
    pieces: Sequence[Span],
    settings: Mapping[str, float] | None = None,
    *,
    ask: AskInput | None = None,
    file: Path | None = None,
    bounds: Bounds | None = None,
) -> Session:
    """Runs the text of `pieces`, each as if on a line of its own; `text.whole` makes one from a whole source.

    A name in `settings` (in any letter case) has that value throughout: it answers INPUT, fixes the swept variable or
    overrides every definition. A setting that the text has no use for is ignored; see `Session.settable`. `ask` gets
    the name and the place of each other INPUT. READ looks beside `file`. `bounds` solves a case, for `#L1` and `#U1`.

    The end of the text counts as a RUN if there has been none, or if transitions follow the last. A case may thus have
    no transitions; `graph.checked_case` finds that and the other faults of a model as a whole.
    Raises `ModelError`, pointing into the pieces, and `UsageError` for a setting that a control constant cannot have.
    """
    log = DiagnosticLog()
    statements = read_statements(pieces, file, log)
    settable = {*CONTROLS, *STEERING}
    for action, _ in statements:
        if isinstance(action, s.Definition | s.Sweep):
            settable.add(action.name.text)
        elif isinstance(action, s.Input):
            settable.update(name.text for name in action.names)
    given = {name.upper(): float(value) for name, value in (settings or {}).items() if name.upper() in settable}
    last = pieces[-1]
    text = last.source.text[last.start : last.end].rstrip()
    lumped = _LUMPED_DEATHS.search(text[-1000:])
    end = Span(last.source, last.start + len(text), last.start + len(text))
    results = _Runner(statements, given, ask, bounds).run(end, int(lumped[1]) if lumped else 0, log)
    return Session(results, frozenset(settable))


class _Runner:
    def __init__(
        self, statements: Sequence[s.Statement], settings: dict[str, float], ask: AskInput | None, bounds: Bounds | None
    ) -> None:
        self._statements, self._settings, self._ask, self._bounds = statements, settings, ask, bounds
        self._answers: dict[tuple[int, str], float] = {}
        self._runs: list[list[Case]] = []
        self._work = 0
        self._memory = KeptBetweenRuns(Scope(self._earlier_result), given=dict(settings))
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
                cases = [one.case(len(self._runs) + 1, end) for one in passes]
                cases = [replace(one, warnings=(*log.diagnostics, *one.warnings)) for one in cases]
                self._runs.append(cases if self._runs else [replace(one, last_death=last_death) for one in cases])
                results += self._runs[-1]
            if not has_run:
                return tuple(results)
            self._remember(passes)
            index = stop + 1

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
        if any(one.memory.initial != memory.initial for one in passes):
            memory.initial.clear()

    def _answer(self, index: int, name: str, span: Span) -> float:
        if (index, name) not in self._answers:
            if self._ask is None or (value := self._ask(name, span)) is None:
                raise error(f"{name} needs a value", span, f"give it one with --set {name}=VALUE")
            self._answers[index, name] = value
        return self._answers[index, name]

    def _combined(self, span: Span) -> list[AnyOf]:
        if not self._runs:
            raise error("ORPROB combines earlier runs, and there are none", span, "end each model with RUN;")
        points = [[(one.swept, one.parameters.get(one.swept or "")) for one in run] for run in self._runs]
        if any(other != points[0] for other in points):
            hint = "give each run the same variable and range, or none"
            raise error("ORPROB needs runs that sweep the same values of the same variable", span, hint)
        return [AnyOf(parts, span) for parts in zip(*self._runs, strict=True)]

    def _earlier_result(self, bound: str, numbers: list[float], span: Span) -> float:
        if self._bounds is None or not 1 <= numbers[0] <= len(self._runs):
            raise error(f"there is no result of run {numbers[0]:.0f} yet", span, "end each model with RUN;")
        run = self._runs[int(numbers[0]) - 1]
        point = numbers[1] if len(numbers) > 1 else 1.0 if len(run) == 1 else 0.0
        if not (point.is_integer() and 1 <= point <= len(run)):
            hint = f"choose one, as in {bound}{numbers[0]:.0f}[1]"
            raise error(f"run {numbers[0]:.0f} has {plural(len(run), 'result')}", span, hint)
        return self._bounds(run[int(point) - 1])[bound == "#U"]
