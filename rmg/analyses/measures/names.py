"""The measures that can be asked for."""

from __future__ import annotations

import re
from typing import NamedTuple

from rmg.base.diagnostics import UsageError, did_you_mean, listing


class MeasureKind(NamedTuple):
    """How a measure is shown and asked for. `takes` is what follows `=`."""

    label: str
    unit: str = ""
    depends_on_time: bool = False
    takes: str = ""


KINDS = {
    "reliability": MeasureKind("reliability", depends_on_time=True),
    "mttf": MeasureKind("mean time to failure", "h"),
    "r_at_mttf": MeasureKind("reliability at the MTTF"),
    "mission_mut": MeasureKind("up time per failure, over repeated missions", "h", depends_on_time=True),
    "tmax": MeasureKind("longest mission", "h", takes="R"),
    "availability": MeasureKind("steady-state availability"),
    "unavailability": MeasureKind("steady-state unavailability"),
    "point_availability": MeasureKind("availability", depends_on_time=True),
    "point_unavailability": MeasureKind("unavailability", depends_on_time=True),
    "mut": MeasureKind("mean up time", "h"),
    "mdt": MeasureKind("mean down time", "h"),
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
        detail = {"R": f" at R = {self.argument}", "NAME": f" to {self.argument}", "": ""}[self.kind.takes]
        return self.kind.label + detail + f" ({self.kind.unit})" * bool(self.kind.unit)

    def __str__(self) -> str:
        return self.name + f"={self.argument}" * bool(self.argument) + f"@{self.rate}" * bool(self.rate)


def measure_of(text: str) -> Measure:
    found = re.fullmatch(r"([^=@]*)=?([^@]*)@?(.*)", text, re.DOTALL)
    assert found
    measure = Measure(found[1].strip().casefold(), found[2].strip(), found[3].strip())
    if measure.name not in KINDS:
        hint = did_you_mean(measure.name, KINDS, f"the measures are {listing(list(KINDS), most=30)}")
        raise UsageError(f"there is no measure '{found[1]}'; {hint}")
    name, takes = measure.name, measure.kind.takes
    if takes == "R" and not measure.argument:
        raise UsageError(f"{name} needs the reliability to keep, as in {name}=0.999 or {name}=1-1e-9")
    if (measure.argument and not takes) or (measure.rate and not name.startswith("sim")):
        raise UsageError(f"'{text}' has more than the measure takes; write {name}" + f"={takes}" * bool(takes))
    return measure
