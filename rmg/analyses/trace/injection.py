"""Finds the failures that a user names, and makes them happen."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from rmg.analyses.failures.events import RATES, BasicEvent, basic_events, has_events_in_time, onset_of
from rmg.analyses.failures.signals import SignalReader
from rmg.base.diagnostics import UsageError, did_you_mean, listing
from rmg.base.expressions.build import number
from rmg.base.expressions.text import rounded_text
from rmg.base.expressions.tree import Expr, Number
from rmg.compiler.design.types import Instance
from rmg.engines.chain.states import PackedStates, StateBatch
from rmg.engines.timeline.calendar import SAME_INSTANT
from rmg.model.types import Rule, Updates

from .course import Course, Fault, without

# How many states are tried, beyond one for each failure, for an order in which they can happen.
_MAX_TRIED = 500
# From how many of them the calendar is followed; and how many of its moves are listed.
_MAX_WAITS, _MOST_MOVES = 20, 20


def named_faults(reader: SignalReader, texts: Iterable[str]) -> list[Fault]:
    events = {
        event: Fault(str(event), updates, tuple(reader.failure_rules.get(event, ())))
        for event, updates in basic_events(reader.model).items()
    }
    by_name = {_normalized(fault.name): fault for fault in events.values()}
    instances = {_normalized(instance.path): instance for instance in reader.modelled.models if instance.declared}
    specs = (spec for text in texts for spec in _expanded(text))
    return [by_name.get(_normalized(spec)) or _fault(reader, spec, instances, events) for spec in specs]


def _normalized(text: str) -> str:
    return text.casefold().replace(" ", "")


def _expanded(spec: str) -> Iterator[str]:
    """`p[1..2].BAD` is two failures."""
    if found := re.search(r"(\d{1,6})\.\.(\d{1,6})", spec):
        for index in range(int(found[1]), int(found[2]) + 1):
            yield from _expanded(f"{spec[: found.start()]}{index}{spec[found.end() :]}")
    else:
        yield spec


def _fault(reader: SignalReader, spec: str, instances: dict[str, Instance], events: dict[BasicEvent, Fault]) -> Fault:
    """What `instance`, `instance.MODE` or `instance.variable=value` stands for."""
    owner, colon, _ = _normalized(spec).partition(":")
    target, equals, value = owner.partition("=")
    path, word = (target, "") if target in instances or colon else target.rpartition(".")[::2]
    if path not in instances:
        written = target if target.endswith("]") or not path else path
        paths = (one.path for one in instances.values())
        hint = did_you_mean(written, paths, "name a lowest-level block, as in a.p[1].BAD")
        raise UsageError(f"'{spec}' names no component; {hint}")
    instance = instances[path]
    model = reader.modelled.models[instance]
    own = [fault for event, fault in events.items() if event.owner == instance.path]
    alone = not (word or colon or equals)
    ranges = {name: values for name, values in model.values.items() if len(values) > 1}
    if equals:
        for name, values in ranges.items():
            if name.casefold() == word and re.fullmatch(r"-?[0-9]{1,10}", value) and int(value) in values:
                variable = instance.state_variable(name)
                return Fault(f"{variable} = {value}", ((variable, number(int(value))),))
    elif alone and len(own) == 1:
        return own[0]
    elif chosen := [mode for mode in model.modes[1:] if mode.casefold() == word or (alone and len(model.modes) == 2)]:
        entry = instance.mode_variable, number(model.modes.index(chosen[0]))
        rules = tuple(rule for rule in reader.model.rules if entry in rule.updates)
        return Fault(f"{instance.path}.{chosen[0]}", rules[0].updates if rules else (entry,), rules)
    if word in (mode.casefold() for mode in model.body.modes if mode not in model.modes):
        raise UsageError(f"{spec} can never happen in this system; give it a rate above 0 to trace it")
    options = [f"{instance.path}.{mode}" for mode in model.modes[1:]]
    options += [f"'{fault.name}'" if " " in fault.name else fault.name for fault in own if fault.name not in options]
    options += [f"{instance.state_variable(name)}={values[0]}..{values[-1]}" for name, values in ranges.items()]
    raise UsageError(f"'{spec}' is not one of {listing(options, 'or')}" if options else f"{instance.path} cannot fail")


class Injected(NamedTuple):
    """The settled state after some faults, at `time` and before the `instant` with this number.

    `order` has the faults as they came, `moves` what else had to happen, and `settling` what followed in no time.
    """

    state: PackedStates
    order: tuple[Fault, ...] = ()
    moves: tuple[str, ...] = ()
    settling: tuple[str, ...] = ()
    instant: int = 0
    time: float = 0.0


def inject(reader: SignalReader, course: Course, faults: Sequence[Fault], time: float) -> Injected:
    """Makes the faults happen from this time on, in an order that the model allows.

    One that cannot happen is made all the same.
    """
    made = Injected(reader.layout.start())
    written: dict[str, tuple[Expr, str]] = {}

    def make(fault: Fault, updates: Updates, *, forced: bool) -> Injected:
        for name, value in (update for update in updates if isinstance(update[1], Number)):
            if forced and written.get(name, (value,))[0] != value:
                raise UsageError(f"{written[name][1]} and {fault.name} exclude each other")
            written[name] = value, fault.name
        return made._replace(state=reader.layout.after(made.state, updates), order=(*made.order, fault))

    for fault in (fault for fault in faults if not fault.rules):
        made = make(fault, fault.updates, forced=True)
    made = _settled(course, made, faults)
    made = _waited(course, made._replace(settling=made.settling * bool(made.order)), faults, time)
    if found := _feasible_order(reader, course, made, faults):
        return found
    while waiting := without(faults, made.order):
        fault, rule = next(_possible(reader, made.state, waiting), (waiting[0], None))
        made = _settled(course, make(fault, rule.updates if rule else fault.updates, forced=rule is None), faults)
    return made


def _possible(reader: SignalReader, state: PackedStates, waiting: Sequence[Fault]) -> Iterator[tuple[Fault, Rule]]:
    """Those that a rate can make now."""
    batch = StateBatch(reader.layout, state)
    rules = ((fault, rule) for fault in waiting for rule in fault.rules)
    return ((fault, rule) for fault, rule in rules if onset_of(rule) in RATES and batch(rule.guard)[0])


def _settled(course: Course, made: Injected, faults: Sequence[Fault]) -> Injected:
    moved = course.settle(made.state, without(faults, made.order))
    settling = (*made.settling, *(move.text for move in moved.moves))
    return made._replace(state=moved.state, order=(*made.order, *moved.made), settling=settling)


def _passed(course: Course, made: Injected, faults: Sequence[Fault]) -> Iterator[Injected]:
    """After each further instant. Of the moves, only those of a failed block or that come with a fault are kept."""
    times = course.calendar.times
    failed = {rule.owner for fault in made.order for rule in fault.rules}
    for instant, moved in course.instants(made.state, made.instant, without(faults, made.order)):
        time, kept = float(times[instant]), (one for one in moved.moves if moved.made or one.owner in failed)
        moves = (*made.moves, *(f"at {rounded_text(time)} h, {move.text}" for move in kept))[:_MOST_MOVES]
        yield (made := Injected(moved.state, (*made.order, *moved.made), moves, made.settling, instant + 1, time))


def _waited(course: Course, made: Injected, faults: Sequence[Fault], time: float) -> Injected:
    """Once all that is due up to and at this time has happened."""
    due = int(np.searchsorted(course.calendar.times, time * (1 + SAME_INSTANT), side="right"))
    return (
        next(islice(_passed(course, made, faults), due - 1, None))._replace(time=time)
        if due
        else made._replace(time=time)
    )


def _when_possible(reader: SignalReader, course: Course, made: Injected, faults: Sequence[Fault]) -> Injected | None:
    """At the first instant that makes another of the faults, or lets one happen."""
    waiting, tried = without(faults, made.order), {made.state.tobytes()}
    for later in _passed(course, made, faults):
        new = later.state.tobytes() not in tried
        if len(later.order) > len(made.order) or (new and any(_possible(reader, later.state, waiting))):
            return later
        tried.add(later.state.tobytes())
    return None


def may_follow(reader: SignalReader, made: Injected, faults: Sequence[Fault]) -> tuple[str, ...]:
    """The conditions that the faults can lead to, from any ordinary start and with any other moves in between.

    With time and events, only from where they have been made.
    """
    if has_events_in_time(reader.model):
        return reader.conditions(reader.reachable(made.state, 4 * _MAX_TRIED, made.instant))
    layout, starts = reader.layout, reader.layout.start()
    for draw in reader.model.draws:
        others = [layout.after(starts, one.updates) for one in draw.options[1:] if not one.failure]
        starts = np.concatenate([starts, *others])[:_MAX_TRIED]
    ends = [made.state]
    for order in dict.fromkeys([made.order, tuple(sorted(faults, key=lambda fault: bool(fault.rules)))]):
        states = starts
        for fault in order:
            if not fault.rules:
                states = layout.after(states, fault.updates)
            elif len(states):
                batch = StateBatch(layout, before := reader.reachable(states, _MAX_TRIED))
                states = np.concatenate([layout.after(before[batch(one.guard)], one.updates) for one in fault.rules])
        ends.append(states)
    return reader.conditions(reader.reachable(np.concatenate(ends), 4 * _MAX_TRIED))


def _feasible_order(reader: SignalReader, course: Course, start: Injected, faults: Sequence[Fault]) -> Injected | None:
    """An order for the faults with the fewest other moves in between, and then as near as can be to that given."""
    stack: list[tuple[Injected, Updates]] = [(start, ())]
    stuck: list[Injected] = []
    seen: set[tuple[bytes, tuple[str, ...]]] = set()
    waits = 0
    while stack and len(seen) < len(faults) + _MAX_TRIED:
        made, updates = stack.pop()
        made = _settled(course, made._replace(state=reader.layout.after(made.state, updates)), faults)
        if not (left := without(faults, made.order)):
            return made
        if (key := (made.state.tobytes(), tuple(fault.name for fault in left))) not in seen:
            seen.add(key)
            stuck.append(made)
            possible = reversed(list(_possible(reader, made.state, left)))
            stack += ((made._replace(order=(*made.order, fault)), rule.updates) for fault, rule in possible)
        if not stack:
            for made in reversed(stuck):
                batch = StateBatch(reader.layout, made.state)
                free = (rule for rule in reader.non_failure_rules if batch(rule.guard)[0])
                stack += ((made._replace(moves=(*made.moves, rule.label)), rule.updates) for rule in free)
                if (waits := waits + 1) <= _MAX_WAITS and (later := _when_possible(reader, course, made, faults)):
                    stack.append((later, ()))
            stuck = []
    return None
