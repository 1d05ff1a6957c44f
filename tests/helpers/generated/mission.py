"""Follows a system through its mission, from one instant to the next, and sums up what happens."""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy

from . import tree as t
from .chain import carrier, integrated
from .events import Events
from .meaning import Reader, Unsuitable

MOST_STATES = 200
# The integrator's work, in states times stretches of time.
MOST_AGEING = 500
MOST_AGEING_STATES = 40


def _instant(time):
    """Times that agree to 12 digits are one."""
    return float(f"{float(time):.11e}")


class Mission:
    def __init__(self, system, time=None):
        self.system, self.events, self.time = system, Events(system), time or system.top.time
        self.failure = cache(self.failure)
        self.times, calendar = {}, defaultdict(set)
        for what, first, period in self.schedules():
            for instant in self.instants(first, period):
                calendar[instant].add(what)
        self.calendar = {instant: frozenset(due) for instant, due in calendar.items()}
        self.kinds_of_instant = list(dict.fromkeys(self.calendar.values()))

    def schedules(self):
        """What is due, when it first is, and its period."""
        for instance in self.system.instances:
            read = Reader(instance, {})
            for one in instance.transitions:
                if isinstance(one.timing, t.Calendar):
                    period = one.timing.period and read(one.timing.period)
                    yield (instance, id(one)), read(one.timing.first or one.timing.period), period
        for slot, stages in self.system.top.phases.items():
            period, end = sum(length for _, length in stages), 0
            for (_, length), (following, _) in pairwise([*stages, stages[0]]):
                end += length
                yield (slot, following), end, period

    def instants(self, first, period=None):
        """Those within the mission. `times` gets the exact time of each."""
        found, time = [], first
        while period != math.inf and 0 <= time < math.inf and _instant(time) < _instant(self.time):
            found.append(_instant(time))
            rivals = [Fraction(time), self.times.get(found[-1], Fraction(time))]
            self.times[found[-1]] = min(rivals, key=lambda one: one.denominator)
            time += period or math.inf
        return found

    def failure(self, state):
        """The name of the first condition that holds."""
        return next((one.name for one in self.system.top.conditions if self.system.holds(one.condition, state)), None)

    def following(self, state):
        jumps = [after for due in self.kinds_of_instant for after in self.events.jumps(state, due) if after != state]
        return [move[0] for move in self.events.moves(state)] + jumps

    def states(self, final):
        """Those that can be reached if any instant may come at any time. If failure is `final`, only the live ones."""
        found, waiting = {}, list(self.events.initial())
        while waiting:
            state = waiting.pop()
            if state not in found and not (final and self.failure(state)):
                found[state] = len(found)
                waiting += self.following(state)
            if len(found) > MOST_STATES:
                raise Unsuitable("too many states")
        return found

    def probabilities(self):
        """For each condition, the probability that it is the first to hold within the mission."""
        states, names = self.states(final=True), [one.name for one in self.system.top.conditions]
        ends = {name: len(states) + i for i, name in enumerate(names)}
        flight = Flight(self, states, ends)
        for start, end in self.stretches(flight):
            flight.meet(start)
            flight.carry(start, end)
        return {name: float(flight.vector[place]) for name, place in ends.items()}

    def measures(self, hours):
        """With flights of so many hours."""
        take_offs = set(self.instants(0, hours))
        flight = Flight(self, self.states(final=False), {})
        entries, by_flight = flight.chance_of_down(), 0.0
        for start, end in self.stretches(flight):
            jumped = flight.meet(start)
            entries += jumped
            by_flight += flight.chance_of_down() if _instant(start) in take_offs else jumped
            flight.carry(start, end)
        downtime, by_rates = flight.vector[-2:]
        totals = {"pfdavg": downtime, "pfh": entries + by_rates, "per_flight_hour": by_flight + by_rates}
        means = {name: float(total / float(self.time)) for name, total in totals.items()}
        return means | {"point_unavailability": float(flight.chance_of_down())}

    def stretches(self, flight):
        for time in {0, *(time for hazard in flight.ageing for time in hazard.breaks(self.time))}:
            self.instants(time)
        if flight.ageing and (flight.size > MOST_AGEING_STATES or flight.size * len(self.times) > MOST_AGEING):
            raise Unsuitable("too much to integrate")
        return pairwise([*sorted(self.times.values()), self.time])


class Flight:
    """The probabilities of `states` and then of `ends`, followed by the time spent down and the entries by rates."""

    def __init__(self, mission, states, ends):
        self.mission, self.states, self.ends = mission, states, ends
        self.size = len(states) + len(ends)
        self.down = numpy.array([bool(mission.failure(state)) for state in states] + [True] * len(ends))
        self.vector = numpy.zeros(self.size + 2)
        for state, p in mission.events.initial().items():
            self.vector[self.place(state)] += p
        self.ageing = defaultdict(lambda: numpy.zeros((self.size, self.size + 2)))
        for state, source in states.items():
            for after, rate, hazard in mission.events.moves(state):
                self.ageing[hazard][source, self.place(after)] += rate
        self.constant = self.ageing.pop(None, self.ageing.default_factory())
        self.constant[:, -2] = self.down
        for rates in [self.constant, *self.ageing.values()]:
            rates[:, -1] = (rates[:, : self.size] @ self.down) * ~self.down
        self.carrier, self.jump = cache(lambda time: carrier(self.constant, time)), cache(self.jump)

    def place(self, state):
        return self.states[state] if state in self.states else self.ends[self.mission.failure(state)]

    def chance_of_down(self):
        return self.vector[: self.size] @ self.down

    def jump(self, due):
        matrix = numpy.identity(self.size)
        for state, source in self.states.items():
            matrix[source] = 0
            for after, p in self.mission.events.jumps(state, due).items():
                matrix[source, self.place(after)] += p
        return matrix

    def meet(self, time):
        """Does what is due, and gives the chance of going down by it."""
        if not (due := self.mission.calendar.get(_instant(time))):
            return 0.0
        entering = (self.vector[: self.size] * ~self.down) @ self.jump(due) @ self.down
        self.vector[: self.size] = self.vector[: self.size] @ self.jump(due)
        return entering

    def carry(self, start, end):
        if not self.ageing:
            self.vector = self.vector @ self.carrier(end - start)
            return

        def rates_at(offsets):
            factors = numpy.array([hazard.within(start, end, offsets) for hazard in self.ageing])
            return self.constant + numpy.tensordot(factors.T, numpy.array(list(self.ageing.values())), 1)

        power = math.lcm(*(hazard.root(start, end) for hazard in self.ageing))
        self.vector = integrated(self.vector, rates_at, float(end - start), power)
