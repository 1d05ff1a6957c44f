"""The measures that can be asked for."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from typing import NamedTuple

from rmg.base.diagnostics import UsageError, did_you_mean, listing
from rmg.compiler.values import setting


class MeasureKind(NamedTuple):
    """How a measure is shown and asked for. `takes` is what follows `=`.

    One that is `of_downtime` has bounds, and can be chosen to stand in the place of the unreliability. One that
    is `with_repair` follows the model on through its failed states, and so does not rest on the unreliability.
    """

    label: str
    unit: str = ""
    depends_on_time: bool = False
    takes: str = ""
    with_repair: bool = False
    of_downtime: bool = False


def _of_downtime(label: str, unit: str = "", takes: str = "") -> MeasureKind:
    return MeasureKind(label, unit, depends_on_time=True, takes=takes, with_repair=True, of_downtime=True)


KINDS = {
    "reliability": MeasureKind("reliability", depends_on_time=True),
    "mttf": MeasureKind("mean time to failure", "h"),
    "r_at_mttf": MeasureKind("reliability at the MTTF"),
    "mission_mut": MeasureKind("up time per failure, over repeated missions", "h", depends_on_time=True),
    "tmax": MeasureKind("longest mission", "h", takes="R"),
    "availability": MeasureKind("steady-state availability", with_repair=True),
    "unavailability": MeasureKind("steady-state unavailability", with_repair=True),
    "point_availability": MeasureKind("availability", depends_on_time=True, with_repair=True),
    "point_unavailability": MeasureKind("unavailability", depends_on_time=True, with_repair=True),
    "mean_unavailability": _of_downtime("mean unavailability"),
    "pfdavg": _of_downtime("PFDavg"),
    "frequency": _of_downtime("frequency of going down", "/h"),
    "pfh": _of_downtime("PFH", "/h"),
    "per_flight_hour": _of_downtime("average probability per flight hour", takes="F"),
    "mut": MeasureKind("mean up time", "h", with_repair=True),
    "mdt": MeasureKind("mean down time", "h", with_repair=True),
    "simrel": MeasureKind("reliability of a simplex unit", depends_on_time=True),
    "simgain": MeasureKind("gain in reliability over simplex", depends_on_time=True),
    "simrif": MeasureKind("reliability improvement factor over simplex", depends_on_time=True),
    "simtmax": MeasureKind("longest mission of a simplex unit", "h", takes="R"),
    "simtif": MeasureKind("time improvement factor over simplex", takes="R"),
    "sensitivity": MeasureKind("elasticity of the unreliability", depends_on_time=True, takes="NAME"),
}


class Measure(NamedTuple):
    """A measure as it was asked for. `simtif=0.9@1e-4` has a name, an argument, and the rate of the simplex unit."""

    name: str
    argument: str = ""
    rate: str = ""

    @property
    def kind(self) -> MeasureKind:
        return KINDS[self.name]

    @property
    def label(self) -> str:
        details = {"R": f" at R = {self.argument}", "NAME": f" to {self.argument}", "": ""}
        detail = f", in flights of {self.flight:.10g} h" if self.kind.takes == "F" else details[self.kind.takes]
        return self.kind.label + detail + f" ({self.kind.unit})" * bool(self.kind.unit)

    @property
    def per_hour(self) -> bool:
        return self.name in ("frequency", "pfh", "per_flight_hour")

    @property
    def flight(self) -> float:
        """The hours of one flight, for `per_flight_hour`."""
        length, time_power = setting(self.argument, "the length of a flight")
        if not 0 < length < math.inf or time_power not in (None, 1):
            raise UsageError(f"a flight must last a finite time above 0, such as 5 or '90 min', not '{self.argument}'")
        return float(length)

    def __str__(self) -> str:
        return self.name + f"={self.argument}" * bool(self.argument) + f"@{self.rate}" * bool(self.rate)


def measure_of(text: str) -> Measure:
    found = re.fullmatch(r"([^=@]*)=?([^@]*)@?(.*)", text, re.DOTALL)
    assert found
    measure = Measure(found[1].strip().casefold(), found[2].strip(), found[3].strip())
    if measure.name not in KINDS:
        hint = _suggestion(measure.name, KINDS, f"the measures are {listing(list(KINDS), most=30)}")
        raise UsageError(f"there is no measure '{found[1]}'; {hint}")
    name, takes = measure.name, measure.kind.takes
    if takes == "R" and not measure.argument:
        raise UsageError(f"{name} needs the reliability to keep, as in {name}=0.999 or {name}=1-1e-9")
    if takes == "F" and not (measure.argument and measure.flight):
        raise UsageError(f"{name} needs the length of a flight, as in {name}=5 or '{name}=90 min'")
    if (measure.argument and not takes) or (measure.rate and not name.startswith("sim")):
        raise UsageError(f"'{text}' has more than the measure takes; write {name}" + f"={takes}" * bool(takes))
    return measure


def _suggestion(name: str, known: Collection[str], otherwise: str) -> str:
    """pfd is nearer to pfh than to pfdavg by its letters, but not by its meaning."""
    return did_you_mean("pfdavg" if name.startswith("pfd") else name, known, otherwise)


def chosen_measure(text: str | None) -> Measure | None:
    """The measure that `--by` names. None is the unreliability."""
    if text is None or text.strip().casefold() == "unreliability":
        return None
    names = ["unreliability", *(name for name, kind in KINDS.items() if kind.of_downtime)]
    if (name := text.partition("=")[0].strip().casefold()) not in names[1:]:
        choice = f"choose {listing(names, 'or', most=10)}"
        hint = f"it has no bounds; {choice}" if name in KINDS else _suggestion(name, names, choice)
        raise UsageError(f"results cannot be judged or ranked by '{text}'; {hint}")
    return measure_of(text)


def label_of(name: str, by: str | None) -> str:
    """That of a measure among results that go `by` another."""
    label = measure_of(name).label
    if by and name.startswith("sensitivity"):
        return label.replace("the unreliability", f"the {measure_of(by).kind.label}")
    return label
