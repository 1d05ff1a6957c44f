"""When the failures of a trace happen, and what the calendar does afterwards."""

from __future__ import annotations

from collections.abc import Iterator

from rmg.analyses.failures.signals import SignalReader
from rmg.analyses.failures.situations import phase_variables, phases_of
from rmg.base.diagnostics import UsageError, did_you_mean, listing
from rmg.base.expressions.text import rounded_text
from rmg.compiler.values import Value, hours
from rmg.engines.chain.states import PackedStates, StateBatch

from .course import Course
from .injection import Injected
from .result import Instant


def moment_of(reader: SignalReader, at: Value | None, phase: str | None) -> float:
    """The hours since the start: those given, or those at which the phase first begins."""
    end = reader.model.time
    if at is not None and phase is not None:
        raise UsageError("give either a time or a phase for the failures, not both")
    if at is not None and not len(reader.motion.calendar.times):
        raise UsageError(f"nothing is on the calendar of {reader.model.name}, so the time of a failure changes nothing")
    if at is not None and hours(at) > end:
        raise UsageError(f"the mission ends at {rounded_text(end)} h, before the failures would happen")
    if phase is None:
        return 0.0 if at is None else hours(at)
    if not (known := [one.phase for one in phases_of(reader.model)]):
        raise UsageError(f"{reader.model.name} has no phases; a PHASE statement declares them")
    wanted = [one for one in known if phase.casefold().replace(" ", "") in _spellings(one)]
    if len(wanted) != 1:
        hint = f"it has {listing(wanted or known, most=10)}"
        raise UsageError(f"'{phase}' is not one phase of {reader.model.name}; {did_you_mean(phase, known, hint)}")
    course, start = Course(reader), reader.layout.start()
    if wanted[0] in phases_in(reader, start):
        return 0.0
    for instant, moved in course.instants(course.settle(start).state, 0):
        if moved.moves and wanted[0] in phases_in(reader, moved.state):
            return float(course.calendar.times[instant])
    raise UsageError(f"the mission ends at {rounded_text(end)} h, before the phase {wanted[0]} begins")


def _spellings(phase: str) -> tuple[str, str]:
    written = phase.casefold().replace(" ", "")
    return written, written.rpartition("=")[2]


def phases_in(reader: SignalReader, state: PackedStates) -> tuple[str, ...]:
    batch = StateBatch(reader.layout, state)
    return tuple(one.phase for one in phases_of(reader.model) if batch(one.condition(reader.layout))[0])


def later_instants(reader: SignalReader, course: Course, made: Injected, usual: PackedStates) -> Iterator[Instant]:
    """Until the failures have left no trace. What the sound system does too is left out, but for changes of phase."""
    clocks = {one.owner for one in phase_variables(reader.model)}
    owners = {reader.layout.fields[name][0].owner for fault in made.order for name, _ in fault.updates}
    differs, shown = made.state.tobytes() != usual.tobytes(), set[tuple[object, ...]]()
    runs = zip(
        course.instants(made.state, made.instant, tested=owners), course.instants(usual, made.instant), strict=True
    )
    before, conditions = made.state.tobytes(), reader.conditions(made.state)
    for (instant, moved), (_, sound) in runs:
        key, before = (before, moved.moves), moved.state.tobytes()
        if moved.moves and key not in shown:
            shown.add(key)
            earlier, conditions = conditions, reader.conditions(moved.state)
            # The test that ends a failure may be the very step that the sound block takes.
            telling = clocks | owners if before == sound.state.tobytes() else clocks
            news = [one for one in moved.moves if not differs or one.owner in telling or one not in sound.moves]
            if moves := news or (moved.moves if conditions != earlier else ()):
                time = float(f"{course.calendar.times[instant]:.12g}")
                yield Instant(time=time, moves=tuple(one.text for one in moves), conditions=conditions)
        if differs and before == sound.state.tobytes():
            return
