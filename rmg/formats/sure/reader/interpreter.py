"""Carries out the statements of one RUN, for one value of the swept variable."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rmg.base.diagnostics import Diagnostic, DiagnosticLog, ModelError, Note, Span, comma_hint, error, listing
from rmg.base.expressions.text import number_text
from rmg.base.expressions.timing import number_fault

from . import statements as s
from .arithmetic import Value, literal
from .cases import Carried, Case, Holding, Initial, Start, Timing, Transition
from .parser import MOST_ERRORS
from .scope import UNKNOWN, Scope
from .sweeps import Range
from .text import Place

# These only steer SURE's search for paths, or its printing.
STEERING = ("AUTOPRUNE", "ECHO", "ETCALC", "LBFACT", "LIST", "NOTRUNC", "PRUNE", "QTCALC", "TRUNC", "WARNDIG")
CONTROLS = ("TIME", "START", "POINTS", "AUTOFAST")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}


@dataclass
class KeptBetweenRuns:
    """What outlasts a RUN.

    `results` has the RUN that last left each .ini file, by its name in lower case, and `ini` is the next to be left.
    """

    scope: Scope
    ini: str = ""
    results: Mapping[str, Case] = field(default_factory=dict)
    carried: Carried | None = None
    asked: Counter[str] = field(default_factory=Counter)
    lee: bool = False
    start_span: Span | None = None
    initial: dict[int, Initial] = field(default_factory=dict)
    given: dict[str, float] = field(default_factory=dict)

    def copy(self) -> KeptBetweenRuns:
        scope, asked = self.scope.copy(), self.asked.copy()
        return replace(self, scope=scope, asked=asked, initial=dict(self.initial), given=dict(self.given))


class Interpreter:
    """`point` is the value of the swept variable; None stands for the first. `answer` gets each INPUT."""

    def __init__(
        self,
        memory: KeptBetweenRuns,
        settings: Mapping[str, float],
        answer: Callable[[int, str, Span], float],
        point: float | None,
    ) -> None:
        self.memory = memory.copy()
        self.log = DiagnosticLog()
        self.range: Range | None = None
        self.transitions: list[Transition] = []
        self.combinations: list[Span] = []
        self._scope = self.memory.scope
        self._settings, self._answer, self._point = settings, answer, point
        self._swept: tuple[str, float] | None = None
        self._timings: dict[s.Timing, Timing] = {}
        self._holdings: dict[int, Holding] = {}
        self._prunes: dict[int, Span] = {}
        self._start_is_inherited = True

    def execute(self, statements: Sequence[s.Statement], index: int) -> int:
        """Goes on from `index`, and gives that of the RUN or EXIT at which it stopped, or the number of statements."""
        while index < len(statements) and self.log.failures < MOST_ERRORS:
            action, place = statements[index]
            if isinstance(action, s.Command) and action.word == "EXIT":
                break
            try:
                if isinstance(action, s.Transition):
                    self._transition(action, place)
                elif isinstance(action, s.If):
                    index += action.reach
                    left, right = self._scope.number(action.left, place), self._scope.number(action.right, place)
                    index -= action.reach if _COMPARISONS[action.comparison](left, right) else 0
                elif isinstance(action, s.ReadResults):
                    index += action.reach if self._carries(action, place) else 0
                else:
                    self._act(action, place, index)
            except ModelError as failure:
                self.log.fail(failure)
            except RecursionError:
                self.log.error("this is nested too deeply", place.span, "split it into named constants")
            if isinstance(action, s.Run):
                break
            index += 1
        if self.log.failures:
            raise ModelError(map(self._at_this_point, self.log.diagnostics))
        return index

    def case(self, run: int, end: Span) -> Case:
        constants = {name: value.number for name, value in self._scope.values.items() if not value.fault}
        swept = self._swept[0] if self._swept else None
        return Case(
            run=run,
            constants=constants,
            parameters={**self.memory.given, **dict([self._swept] if self._swept else [])},
            swept=swept,
            time=constants["TIME"],
            reads_time="TIME" in self._scope.read or swept == "TIME",
            autofast=bool(constants.get("AUTOFAST")),
            start=Start(int(constants["START"]), self.memory.start_span) if "START" in constants else None,
            initial=self.memory.initial,
            prune_states=self._prunes,
            transitions=self.transitions,
            holdings=self._holdings,
            symbols=self._scope.symbols,
            warnings=self.log.diagnostics,
            end=end,
            carried=self.memory.carried,
        )

    def _at_this_point(self, diagnostic: Diagnostic) -> Diagnostic:
        if not self._swept or diagnostic.severity != "error" or self._point is None:
            return diagnostic
        return replace(diagnostic, notes=(*diagnostic.notes, point_note(*self._swept)))

    def _act(self, action: s.Action, place: Place, index: int) -> None:
        match action:
            case s.Definition(name, term):
                self._definition(name.text, term, place)
            case s.Sweep():
                self._sweep(action, place)
            case s.Input(names):
                for name in names:
                    self._input(name, place, index)
            case s.Holding(state, parts):
                self._holding(state, parts, place)
            case s.InitialProbabilities(entries):
                self._initial(entries, place)
            case s.PruneStates(states):
                if dropped := sorted(set(self._prunes) - set(states)):
                    message = f"this replaces the earlier PRUNESTATES, so state {dropped[0]} is no prune state"
                    self.log.warn(message, place.span, "list all prune states in one statement")
                self._prunes = dict.fromkeys(states, place.span)
            case s.Run(points, level):
                for control, value in (("POINTS", points), ("LIST", level)):
                    if value is not None:
                        self._definition(control, value, place)
            case s.Opened(ini):
                self.memory.ini = ini
            case s.Calculation(term):
                self._value_aside(term, place)
            case s.Command("LEE"):
                self.memory.lee = True
            case s.Command("ORPROB"):
                self.combinations.append(place.span)
            case s.Command("CLEAR"):
                self.transitions, self._holdings, self._prunes = [], {}, {}

    def _carries(self, read: s.ReadResults, place: Place) -> bool:
        """Whether an earlier RUN has left this file, so that the one on the disk is passed over."""
        if earlier := self.memory.results.get(read.ini.casefold()):
            self._forget_inherited_start()
            self.memory.initial.clear()
            self.memory.carried = Carried(earlier.run, earlier.time, place.span)
            return True
        left = [Path(name).name for name in self.memory.results]
        named = f"they have left {listing(left)}, each named after the last file read before its RUN"
        message = f"no RUN above has left {Path(read.ini).name}"
        hint = named if left else "set LIST = 3 before the RUN whose state probabilities are wanted"
        if read.fault:
            raise ModelError([Diagnostic("error", message, place.span, hint), *read.fault.diagnostics])
        self.log.warn(f"{message}, so this reads the file on the disk, which may be old", place.span, hint)
        return False

    def _value_aside(self, term: s.Term, place: Place) -> Value:
        """The value of something that has no bearing on the model."""
        read = set(self._scope.read)
        value = self._scope.value(term, place)
        self._scope.read = read
        return value

    def _definition(self, name: str, term: s.Term, place: Place) -> None:
        if name in self._settings:
            return
        try:
            value = self._value_aside(term, place) if name in STEERING else self._scope.value(term, place)
        except (ModelError, RecursionError):
            self._scope.values[name] = UNKNOWN
            raise
        if self._swept and name == self._swept[0]:
            if name in self._scope.read:
                message = f"{name} is swept, and is a constant from here on"
            else:
                message, self._swept, self.range = f"this replaces the range of {name}", None, None
            self.log.warn(message, place.span, "remove one of the two")
        if name == "PRUNESTATE":
            hint = "write PRUNESTATES to make the state count towards the upper bound only"
            self.log.warn("PRUNESTATE is an ordinary constant, as in SURE, and prunes nothing", place.span, hint)
        self.memory.given.pop(name, None)
        self._define(name, value, place, f"defined at {place.span}")

    def _define(self, name: str, value: Value, place: Place, about: str) -> None:
        if name in CONTROLS:
            if value.fault:
                raise ModelError(value.fault.diagnostics)
            if fault := control_fault(name, value.number):
                raise error(fault, place.span)
        if name == "START":
            self._forget_inherited_start()
            self.memory.start_span = place.span
        self._scope.define(name, value, about)
        self._timings.clear()

    def _sweep(self, sweep: s.Sweep, place: Place) -> None:
        if (name := sweep.name.text) in self._settings:
            return
        self._scope.values.setdefault(name, UNKNOWN)
        if self.range:
            hint = "make one a constant; --set NAME=1,2,3 can vary any number of constants"
            raise error("only one variable can be swept", place.span, hint, [Note("the first is", self.range.span)])
        first, last = self._scope.number(sweep.first, place), self._scope.number(sweep.last, place)
        step = None if sweep.step is None else self._scope.number(sweep.step, place)
        self.range = Range(name, first, last, step, place.span, geometric=sweep.geometric)
        self._swept = name, first if self._point is None else self._point
        self._scope.read -= {name} - {"TIME"}
        self._define(name, literal(self._swept[1]), place, f"swept at {place.span}")

    def _input(self, name: s.Name, place: Place, index: int) -> None:
        self.memory.asked[name.text] += 1
        key = input_name(name.text, self.memory.asked[name.text])
        if name.text in self._settings and (key == name.text or not self._is_set_by_turns(name.text)):
            return
        span = place.part(name.start, name.end)
        if self._swept and name.text == self._swept[0]:
            raise error(f"{name.text} is the swept variable", span, "remove it from INPUT, or remove its range")
        self._scope.values.setdefault(name.text, UNKNOWN)
        number = self._settings.get(key, self._settings.get(name.text))
        self.memory.given[key] = number = self._answer(index, key, span) if number is None else number
        self._define(name.text, literal(number), place, "given as INPUT")

    def _is_set_by_turns(self, name: str) -> bool:
        return any(key.startswith(f"{name}@") for key in self._settings)

    def _transition(self, transition: s.Transition, place: Place) -> None:
        source, target, written, offset = transition
        if (timing := self._timings.get(written)) is None:
            timing = self._timings[written] = self._timing(written, place._replace(start=place.start + offset), place)
        if (timing.kind == "lee") != self.memory.lee and timing.kind != "slow":
            if self.memory.lee:
                hint = "give `i,j = <probability>;` and `@i = <mean, limit, probability>;`, or remove LEE"
                raise error("after LEE, a fast transition has only a probability", place.span, hint)
            raise error("a mean needs a standard deviation", place.span, "write <mean, sd>, or begin with LEE;")
        self.transitions.append(Transition(source, target, timing, place))

    def _timing(self, written: s.Timing, inside: Place, place: Place) -> Timing:
        if len(written.parts) > 3:
            hint = comma_hint(place.span, "write <mean, sd> or <mean, sd, probability>")
            raise error("there are too many values here", place.span, hint)
        values = [self._scope.valid_value(part, inside) for part in written.parts]
        kinds: tuple[str, ...] = ("probability",) if written.kind == "lee" else ("rate",)
        if written.kind == "general":
            values, kinds = [*values, literal(1.0)][:3], ("mean", "standard deviation", "probability")
        for kind, value in zip(kinds, values, strict=True):
            self._check(kind, value, place)
        return Timing(written.kind, tuple(values))

    def _check(self, kind: str, value: Value, place: Place) -> None:
        if fault := number_fault(kind, value.number):
            rounded = abs(value.number) <= value.noise
            raise error(fault, place.span, "rounding is the cause: avoid the subtraction" if rounded else "correct it")
        if value.imprecise and value.number:
            hint = "the bounds do not allow for that; give the small difference a name and a value of its own"
            self.log.warn(f"a subtraction leaves this {kind} fewer than 6 sure digits", place.span, hint)

    def _holding(self, state: int, parts: tuple[s.Term, ...], place: Place) -> None:
        if not self.memory.lee:
            raise error("a holding time belongs to Lee's form", place.span, "put LEE; before it")
        if len(parts) != 3:
            raise error("a holding time has three values", place.span, "write <mean, limit, probability>")
        if state in self._holdings:
            note = Note("the first is", self._holdings[state].span)
            raise error(f"state {state} already has a holding time", place.span, "remove one", [note])
        mean, limit, probability = (self._scope.valid_value(part, place) for part in parts)
        self._check("mean", mean, place)
        self._check("probability", probability, place)
        if not limit.number > 0:
            raise error("the limit of a holding time must be above 0", place.span, "write <mean, limit, probability>")
        self._holdings[state] = Holding(mean.number, limit.number, min(1.0, probability.number), place.span)

    def _initial(self, entries: Sequence[tuple[int, tuple[s.Term, ...]]], place: Place) -> None:
        self._forget_inherited_start()
        span = place.span
        if self.memory.carried:
            message = "these initial probabilities replace those that the earlier phase left"
            self.log.warn(message, span, "READ the .ini file after them")
            self.memory.carried = None
        for state, terms in entries:
            values = [self._scope.valid_value(term, place) for term in terms]
            if len(values) == 2 and values[1].number > 1:
                # SURE's own upper bounds can pass 1.
                values[1] = literal(1.0)
            for value in values:
                self._check("probability", value, place)
            if values[0].number > values[-1].number:
                raise error(f"the interval for state {state} must begin with its lower end", span)
            if state in self.memory.initial:
                self.log.warn(f"state {state} has two initial probabilities; the last counts", span, "remove one")
            self.memory.initial[state] = Initial(values[0].number, values[-1].number, span)

    def _forget_inherited_start(self) -> None:
        if self._start_is_inherited:
            self.memory.initial.clear()
            self.memory.carried = None
            if "START" not in self._settings:
                self._scope.values.pop("START", None)
        self._start_is_inherited = False


def input_name(name: str, turn: int) -> str:
    """What a setting calls the answer to an INPUT, where the phases of a mission ask for one name again."""
    return name if turn == 1 else f"{name}@{turn}"


def point_note(name: str, value: float) -> Note:
    return Note(f"this is so for {name} = {number_text(value)}")


def control_fault(name: str, value: float) -> str | None:
    if name == "TIME" and value < 0:
        return "TIME cannot be negative"
    if name == "START" and not (value.is_integer() and 0 <= value < 2**31):
        return f"START must be the number of a state, not {number_text(value)}"
    if name == "POINTS" and value < 0:
        return "POINTS cannot be negative"
    return None
