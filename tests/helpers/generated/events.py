"""How the state of a system changes: by rates, in no time, and by the calendar."""

import math
from collections import defaultdict
from functools import cache
from itertools import product

from . import tree as t
from .hazards import Hazard, ages
from .meaning import Reader, Undrawn, Unsuitable

MOST_UNSETTLED = 150


class Events:
    """Each method that gives several states maps them to their probabilities."""

    def __init__(self, system):
        self.system, self.known, self.settlings = system, {}, {}
        self.drawn, self.moves, self.jumps = map(cache, [self.drawn, self.moves, self.jumps])

    def enabled(self, instance, state, kind):
        """Each transition of this kind, with its changes, and its rate or share."""
        if not instance.transitions:
            return []
        outcomes = self.system.outcomes(state)
        slots, wires = instance.slots.values(), self.system.wires_of[instance]
        key = (instance, *[state[slot] for slot in slots], *[outcomes[wire] for wire in wires])
        if key not in self.known:
            self.known[key] = list(_enabled(instance, Reader(instance, {}, state, outcomes)))
        return [one for one in self.known[key] if isinstance(one[0].timing, kind)]

    def recoveries(self, state):
        system = self.system
        return [({wire.slot: system.due(wire, state, system.outcomes(state))}, wire.delay) for wire in system.delayed]

    def drawn(self, state):
        """With every EACH TIME split that an overlap needs, kept or else drawn, and with no other."""
        splits, found = self.system.splits, {}
        waiting = [(_changed(state, dict.fromkeys(splits)), 1)] if splits else []
        while waiting:
            trial, chance = waiting.pop()
            try:
                self.recoveries(trial)
                self.system.outcomes(trial)
            except Undrawn as undrawn:
                (slot,) = undrawn.args
                options = splits[slot] if state[slot] is None else {state[slot]: 1}
                waiting += [(_changed(trial, {slot: value}), chance * p) for value, p in options.items() if p]
            else:
                found[trial] = chance
        return found or {state: 1}

    def at_once(self, state):
        """After one step in no time. It is empty if the state is settled."""
        actors = [[(changes, 1)] for changes, delay in self.recoveries(state) if delay == math.inf]
        for instance in self.system.instances:
            if options := [one[1:] for one in self.enabled(instance, state, t.AtOnce)]:
                if sum(share for _, share in options) != 1:
                    raise Unsuitable("shares that do not add up to 1")
                actors.append([one for one in options if one[1]])
        actors = [one for one in actors if any(_changed(state, changes) != state for changes, _ in one)]
        steps = [(_changed(state, changes), share / len(actors)) for one in actors for changes, share in one]
        return _then(steps, self.drawn)

    def settled(self, state):
        if state not in self.settlings:
            self.settlings[state] = self.settle(state)
        return self.settlings[state]

    def settle(self, state):
        """Unsettled states are taken out one by one: what led to each leads to where it went."""
        steps, waiting = {None: dict(self.drawn(state))}, list(self.drawn(state))
        while waiting and self.system.has_at_once:
            if (one := waiting.pop()) not in steps and (following := self.at_once(one)):
                steps[one] = following
                waiting += following
            if len(steps) > MOST_UNSETTLED:
                raise Unsuitable("too many states")
        while len(steps) > 1:
            one, following = steps.popitem()
            following.pop(one, None)
            if not (leaving := sum(following.values())):
                raise Unsuitable("a model that never settles")
            for row in steps.values():
                if chance := row.pop(one, 0):
                    for after, p in following.items():
                        row[after] = row.get(after, 0) + chance * p / leaving
        return steps[None]

    def initial(self):
        starts = self.system.starts
        if any(min(one.values()) < 0 or sum(one.values()) != 1 for one in [*starts, *self.system.splits.values()]):
            raise Unsuitable("shares that are no distribution")
        draws = product(*([(_small(value), p) for value, p in start.items() if p] for start in starts))
        pairs = [(tuple(value for value, _ in one), math.prod(p for _, p in one if p != 1)) for one in draws]
        return _then(pairs, self.settled)

    def moves(self, state):
        """Each other state that can follow, its rate, and None or a `Hazard` that multiplies the rate."""
        found = [one[1:] for instance in self.system.instances for one in self.enabled(instance, state, t.Timing)]
        found += [one for one in self.recoveries(state) if one[1] < math.inf]
        return [
            (after, *((float(p), rate) if isinstance(rate, Hazard) else (float(p) * float(rate), None)))
            for changes, rate in found
            if rate
            for after, p in self.settled(_changed(state, changes)).items()
            if after != state
        ]

    def jumps(self, state, due):
        """After an instant. What is `due` is pairs: an instance with a transition, or a phase's slot with its value."""
        results = [(_changed(state, {slot: value for slot, value in due if isinstance(slot, int)}), 1)]
        for instance in self.system.instances:
            options, certain = [], set()
            for transition, changes, share in self.enabled(instance, state, t.Calendar):
                if (instance, id(transition)) in due and not (share == 1 and _changed(state, changes) in certain):
                    options.append((changes, share))
                    certain |= {_changed(state, changes)} if share == 1 else set()
            if options:
                if (rest := 1 - sum(share for _, share in options)) < 0:
                    raise Unsuitable("shares that add up to more than 1")
                options.append(({}, rest))
                results = [(_changed(one, changes), p * q) for one, p in results for changes, q in options if q]
        return _then(results, self.settled)


def _changed(state, changes):
    return tuple(map(changes.get, range(len(state)), state))


def _then(pairs, following):
    found = defaultdict(float)
    for state, p in pairs:
        for after, q in following(state).items():
            found[after] += float(p) * float(q)
    return found


def _small(value):
    """Integers are quicker to hash than fractions."""
    return value if value is None or isinstance(value, str | t.Name) or value.denominator > 1 else int(value)


def _weight(timing, reader):
    if isinstance(timing, t.Timing) and ages(timing.value):
        return Hazard(timing.value, reader)
    written = timing.value if isinstance(timing, t.Timing) else timing.chance or t.number(1)
    value = reader(written)
    value = getattr(value, "value", value)
    if value < 0:
        raise Unsuitable("a negative rate or share")
    return 1 / value if isinstance(timing, t.Timing) and timing.kind == "general" else value


def _enabled(instance, reader):
    for transition in instance.transitions:
        if transition.guard is None or reader(transition.guard):
            updates = {one.name: _small(reader(one.value)) for one in transition.updates}
            if any(value not in instance.ranges[name] for name, value in updates.items()):
                raise Unsuitable("a variable out of its range")
            changes = {instance.slots[name]: value for name, value in updates.items()}
            if transition.mode:
                changes[instance.slots["mode"]] = None if transition.mode == t.NOF else transition.mode.name
            yield transition, changes, _weight(transition.timing, reader)
