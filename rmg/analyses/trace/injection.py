"""Finds the failures that a user names, and makes them happen."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rmg.analyses.failures.events import BasicEvent, basic_events
from rmg.analyses.failures.signals import SignalReader
from rmg.base.diagnostics import UsageError, did_you_mean, listing
from rmg.base.expressions.build import number
from rmg.base.expressions.tree import Expr, Number
from rmg.compiler.design.types import Instance
from rmg.engines.chain.states import PackedStates, StateBatch
from rmg.model.types import Rule, Updates

# How many states are tried, beyond one for each failure, for an order in which they can happen.
_MAX_TRIED = 500


class Fault(NamedTuple):
    """A failure to inject. One of its `rules` makes it happen; with none, its `updates` hold from the start."""

    name: str
    updates: Updates
    rules: tuple[Rule, ...] = ()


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
    """The state after some faults. `order` has the faults as they came, and `moves` what else had to happen."""

    state: PackedStates
    order: tuple[Fault, ...]
    moves: tuple[str, ...] = ()


def inject(reader: SignalReader, faults: Sequence[Fault]) -> Injected:
    """Makes the faults happen, in an order that the model allows. One that cannot happen is made all the same."""
    state = reader.layout.start()
    written: dict[str, tuple[Expr, str]] = {}

    def make(fault: Fault, updates: Updates, *, forced: bool) -> PackedStates:
        for name, value in (update for update in updates if isinstance(update[1], Number)):
            if forced and written.get(name, (value,))[0] != value:
                raise UsageError(f"{written[name][1]} and {fault.name} exclude each other")
            written[name] = value, fault.name
        return reader.layout.after(state, updates)

    for fault in (order := [fault for fault in faults if not fault.rules]):
        state = make(fault, fault.updates, forced=True)
    waiting = [fault for fault in faults if fault.rules]
    if found := _feasible_order(reader, state, waiting):
        return found._replace(order=(*order, *found.order))
    while waiting:
        batch = StateBatch(reader.layout, state)
        possible = ((fault, rule) for fault in waiting for rule in fault.rules if batch(rule.guard)[0])
        fault, rule = next(possible, (waiting[0], None))
        state = make(fault, rule.updates if rule else fault.updates, forced=rule is None)
        waiting.remove(fault)
        order.append(fault)
    return Injected(state, tuple(order))


def may_follow(reader: SignalReader, made: Injected, faults: Sequence[Fault]) -> tuple[str, ...]:
    """The conditions that the faults can lead to, from any ordinary start and with any other moves in between."""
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


def _feasible_order(reader: SignalReader, start: PackedStates, faults: Sequence[Fault]) -> Injected | None:
    """An order for the faults with the fewest other moves in between, and then as near as can be to that given."""
    stack: list[tuple[Injected, Updates, tuple[int, ...]]] = [(Injected(start, ()), (), tuple(range(len(faults))))]
    stuck: list[tuple[Injected, StateBatch, tuple[int, ...]]] = []
    seen: set[tuple[bytes, tuple[int, ...]]] = set()
    while stack and len(seen) < len(faults) + _MAX_TRIED:
        made, updates, left = stack.pop()
        made = made._replace(state=reader.layout.after(made.state, updates))
        if not left:
            return made
        if (key := (made.state.tobytes(), left)) not in seen:
            seen.add(key)
            stuck.append((made, batch := StateBatch(reader.layout, made.state), left))
            for place, fault in reversed(list(enumerate(faults[one] for one in left))):
                further, rest = made._replace(order=(*made.order, fault)), left[:place] + left[place + 1 :]
                stack += ((further, rule.updates, rest) for rule in reversed(fault.rules) if batch(rule.guard)[0])
        if not stack:
            stack = [
                (made._replace(moves=(*made.moves, rule.label)), rule.updates, left)
                for made, batch, left in reversed(stuck)
                for rule in reader.non_failure_rules
                if batch(rule.guard)[0]
            ]
            stuck = []
    return None
