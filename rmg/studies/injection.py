"""Finds the failures that a user names, and makes them happen."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from rmg.chain.states import Batch, Packed
from rmg.design.types import Instance
from rmg.diagnostics import UsageError, did_you_mean, listing
from rmg.expressions.build import number
from rmg.expressions.tree import Expr, Number
from rmg.model.types import Rule, Updates

from .events import Event, events_of
from .signals import SignalReader

# How many states are tried, beyond one for each failure, for an order in which they can happen.
_MOST_TRIED = 500


class Fault(NamedTuple):
    """One of its `rules` makes it happen. With none, its `updates` hold from the start."""

    name: str
    updates: Updates
    rules: tuple[Rule, ...] = ()


def named_faults(reader: SignalReader, texts: Iterable[str]) -> list[Fault]:
    events = {
        event: Fault(str(event), updates, tuple(reader.rules.get(event, ())))
        for event, updates in events_of(reader.model).items()
    }
    by_name = {_plain(fault.name): fault for fault in events.values()}
    instances = {_plain(instance.path): instance for instance in reader.analysis.models if instance.declared}
    specs = (spec for text in texts for spec in _expanded(text))
    return [by_name.get(_plain(spec)) or _fault(reader, spec, instances, events) for spec in specs]


def _plain(text: str) -> str:
    return text.casefold().replace(" ", "")


def _expanded(spec: str) -> Iterator[str]:
    """`p[1..2].BAD` is two failures."""
    if found := re.search(r"(\d{1,6})\.\.(\d{1,6})", spec):
        for index in range(int(found[1]), int(found[2]) + 1):
            yield from _expanded(f"{spec[: found.start()]}{index}{spec[found.end() :]}")
    else:
        yield spec


def _fault(reader: SignalReader, spec: str, instances: dict[str, Instance], events: dict[Event, Fault]) -> Fault:
    """What `instance`, `instance.MODE` or `instance.variable=value` stands for."""
    owner, colon, _ = _plain(spec).partition(":")
    target, equals, value = owner.partition("=")
    path, word = (target, "") if target in instances or colon else target.rpartition(".")[::2]
    if path not in instances:
        hint = did_you_mean(
            target if target.endswith("]") or not path else path,
            (one.path for one in instances.values()),
            "name a lowest-level block, as in a.p[1].BAD",
        )
        raise UsageError(f"'{spec}' names no component; {hint}")
    instance = instances[path]
    model = reader.analysis.models[instance]
    own = [fault for event, fault in events.items() if event.owner == instance.path]
    alone = not (word or colon or equals)
    if equals:
        for name, values in model.values.items():
            if (
                name.casefold() == word
                and re.fullmatch(r"-?[0-9]{1,10}", value)
                and len(values) > 1
                and int(value) in values
            ):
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
    options += [
        f"{instance.state_variable(name)}={values[0]}..{values[-1]}"
        for name, values in model.values.items()
        if len(values) > 1
    ]
    raise UsageError(f"'{spec}' is not one of {listing(options, 'or')}" if options else f"{instance.path} cannot fail")


def injected(reader: SignalReader, state: Packed, faults: Sequence[Fault]) -> tuple[Packed, tuple[str, ...]]:
    """The state after the faults, and the other moves that they need. One that cannot happen is made all the same."""
    written: dict[str, tuple[Expr, str]] = {}

    def make(fault: Fault, updates: Updates, forced: bool) -> Packed:
        for name, value in (update for update in updates if isinstance(update[1], Number)):
            if forced and written.get(name, (value,))[0] != value:
                raise UsageError(f"{written[name][1]} and {fault.name} exclude each other")
            written[name] = value, fault.name
        return reader.layout.after(state, updates)

    for fault in faults:
        if not fault.rules:
            state = make(fault, fault.updates, forced=True)
    waiting = [fault for fault in faults if fault.rules]
    if found := _in_turn(reader, state, waiting):
        return found
    while waiting:
        batch = Batch(reader.layout, state)
        possible = ((fault, rule) for fault in waiting for rule in fault.rules if batch(rule.guard)[0])
        fault, rule = next(possible, (waiting[0], None))
        state = make(fault, rule.updates if rule else fault.updates, forced=rule is None)
        waiting.remove(fault)
    return state, ()


def _in_turn(reader: SignalReader, start: Packed, faults: Sequence[Fault]) -> tuple[Packed, tuple[str, ...]] | None:
    """With the fewest other moves in between, and then as nearly as can be in the order given."""
    stack: list[tuple[Packed, Updates, tuple[int, ...], tuple[str, ...]]] = [(start, (), tuple(range(len(faults))), ())]
    stuck: list[tuple[Batch, tuple[int, ...], tuple[str, ...]]] = []
    seen: set[tuple[bytes, tuple[int, ...]]] = set()
    while stack and len(seen) < len(faults) + _MOST_TRIED:
        before, updates, left, moves = stack.pop()
        state = reader.layout.after(before, updates)
        if not left:
            return state, moves
        if (key := (state.tobytes(), left)) not in seen:
            seen.add(key)
            stuck.append((batch := Batch(reader.layout, state), left, moves))
            for place, fault in reversed(list(enumerate(left))):
                rules = (rule for rule in reversed(faults[fault].rules) if batch(rule.guard)[0])
                stack += ((state, rule.updates, left[:place] + left[place + 1 :], moves) for rule in rules)
        if not stack:
            stack = [
                (batch.states, rule.updates, left, (*moves, rule.label))
                for batch, left, moves in reversed(stuck)
                for rule in reader.free
                if batch(rule.guard)[0]
            ]
            stuck = []
    return None
