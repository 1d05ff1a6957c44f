"""The two flight-control architectures written a second time, in plain Python, with two ways to solve them."""

import random
from itertools import accumulate

LANES = (1, 2, 3)
QUANTITIES = {
    "stick_pitch": (1e-7, 2e-6),
    "stick_roll": (1e-7, 2e-6),
    "pedals": (1e-7, 2e-6),
    "air_speed": (1e-6, 6e-5),
    "angle_of_attack": (1e-6, 4e-5),
    "gyros": (5e-7, 5e-5),
    "accelerometers": (2e-7, 2e-5),
}
DIGITAL = list(QUANTITIES)[3:]


def _surface(name, *lanes):
    return [(f"surfaces.{name}.servo[{place}]", lane) for place, lane in enumerate(lanes, 1)]


AXES = [
    [*_surface("left_elevator", 1, 2), *_surface("right_elevator", 2, 3), *_surface("stabiliser", 1, 3)],
    [
        *_surface("left_aileron", 1, 2),
        *_surface("right_aileron", 2, 3),
        *((f"surfaces.{kind}_spoiler[{i}]", lane) for kind, lane in (("inner", 1), ("outer", 3)) for i in (1, 2)),
    ],
    _surface("rudder", 1, 2, 3),
]


def vote(values):
    good, bad = values.count("g"), values.count("b")
    return "n" if not good + bad else "g" if good > bad else "b"


def all_needed(values):
    return "n" if "n" in values else "b" if "b" in values else "g"


def any_will_do(values):
    return "b" if "b" in values else "g" if "g" in values else "n"


class Aircraft:
    """`checked` computers are command and monitor pairs; the others are single, and voted on."""

    def __init__(self, computers, checked):
        self.computers, self.checked = range(1, computers + 1), checked
        self.cpus = ["cpu[1]", "cpu[2]"] if checked else ["cpu"]
        stops = {"electrics.generator[1]": 1e-4, "electrics.generator[2]": 1e-4}
        stops |= {"electrics.turbine": 2e-5, "electrics.battery": 2e-5}
        # A part, its mode, the rate, and what it gives at once and in the end.
        self.failures = []
        for i in LANES:
            stops |= {f"electrics.converter[{i}]": 1e-5, f"electrics.servo_converter[{i}]": 1e-5}
            for part, rate in {"engine_pump": 1e-4, "electric_pump": 1e-4, "reservoir": 5e-6, "lines": 2e-5}.items():
                stops[f"hydraulics[{i}].{part}"] = rate
            for name, (bad, stop) in QUANTITIES.items():
                stops[f"sensors.{name}.sensor[{i}]"] = stop
                self.failures.append((f"sensors.{name}.sensor[{i}]", "BAD", bad, "b", "b"))
            stops |= {f"sensors.{name}.bus[{i}]": 2e-6 for name in DIGITAL}
        for i in self.computers:
            own = {"supply": 1e-5, "inputs.card": 1e-5, "transmitter": 5e-6, **dict.fromkeys(self.cpus, 3e-5)}
            stops |= {f"computer[{i}].{part}": rate for part, rate in own.items()}
            stops |= {f"bus[{i}]": 2e-6, **({f"computer[{i}].compare": 1e-6} if checked else {})}
            self.failures.append((f"bus[{i}]", "BAD", 1e-11, "b", "b"))
            for cpu in self.cpus:
                self.failures.append((f"computer[{i}].{cpu}", "UPSET", 1e-5, "b", "g"))
                self.failures.append((f"computer[{i}].{cpu}", "BAD", 5e-6, "b", "n"))
        for servo, _ in (servo for axis in AXES for servo in axis):
            stops |= {f"{servo}.electronics": 1e-5, f"{servo}.actuator": 1e-5}
            self.failures.append((f"{servo}.actuator", "RUNAWAY", 1e-11, "b", "b"))
        self.failures += [(part, "NO_OP", rate, "n", "n") for part, rate in stops.items()]
        self.parts, self.known = set(stops), {}

    def condition(self, faults):
        """`faults` gives b or n for the parts that are not good."""
        if (key := frozenset(faults.items())) not in self.known:
            self.known[key] = self._condition(faults)
        return self.known[key]

    def _condition(self, faults):

        def state(part):
            return faults.get(part, "g")

        def works(*parts):
            return all(state(part) == "g" for part in parts)

        ac = any(works(f"electrics.{source}") for source in ("generator[1]", "generator[2]", "turbine"))
        essential = ac or works("electrics.battery")

        def reading(name, i):
            carried = name not in DIGITAL or (essential and works(f"sensors.{name}.bus[{i}]"))
            return state(f"sensors.{name}.sensor[{i}]") if carried else "n"

        data = all_needed([vote([reading(name, i) for i in LANES]) for name in QUANTITIES])

        def received(i):
            here = f"computer[{i}]"
            given = data if works(f"{here}.inputs.card") else "n"
            results = {faults.get(f"{here}.{cpu}", given) for cpu in self.cpus}
            needs = (f"electrics.converter[{i}]", f"{here}.supply", f"{here}.transmitter", f"{here}.compare")
            sent = results.pop() if len(results) == 1 and essential and works(*needs) else "n"
            return faults.get(f"bus[{i}]", sent)

        command = (any_will_do if self.checked else vote)([received(i) for i in self.computers])
        powered = {
            i: essential
            and works(f"electrics.servo_converter[{i}]", f"hydraulics[{i}].reservoir", f"hydraulics[{i}].lines")
            and (works(f"hydraulics[{i}].engine_pump") or (ac and works(f"hydraulics[{i}].electric_pump")))
            for i in LANES
        }

        def force(servo, lane):
            return faults.get(f"{servo}.actuator", command) if powered[lane] and works(f"{servo}.electronics") else "n"

        outputs = [command, *(any_will_do([force(*servo) for servo in axis]) for axis in AXES)]
        return "runaway" if "b" in outputs else "lost" if "n" in outputs else None

    def strike(self, faults, failure):
        """The condition that the failure brings about, and the faults that remain. Recoveries take no time."""
        part, mode, _, at_once, lasting = failure
        stages = [at_once, "n"] if mode == "UPSET" else dict.fromkeys([at_once, lasting])
        met = next(filter(None, (self.condition({**faults, part: stage}) for stage in stages)), None)
        return met, faults if lasting == "g" else {**faults, part: lasting}

    def two_failures(self, time):
        """By condition, the terms in time and its square: right to within about the rates times the time."""
        found = {"runaway": 0.0, "lost": 0.0}
        for first in self.failures:
            met, faults = self.strike({}, first)
            if met:
                found[met] += first[2] * time
            for second in self.failures if faults and not met else ():
                if second[0] not in faults and (then := self.strike(faults, second)[0]):
                    found[then] += first[2] * second[2] * time**2 / 2
        return found

    def simulate(self, time, runs, seed):
        """By condition, the share of the missions that fail."""
        draw, found = random.Random(seed), {"runaway": 0.0, "lost": 0.0}
        rates = list(accumulate(failure[2] for failure in self.failures))
        for _ in range(runs):
            now, faults, met = 0.0, {}, None
            while not met and (now := now + draw.expovariate(rates[-1])) < time:
                (failure,) = draw.choices(self.failures, cum_weights=rates)
                if failure[0] not in faults:
                    met, faults = self.strike(faults, failure)
            if met:
                found[met] += 1 / runs
        return found
