"""The measures that can be asked for."""

from __future__ import annotations

import re
from typing import NamedTuple

from rmg.base.diagnostics import UsageError, did_you_mean, listing


class Kind(NamedTuple):
    """`takes` is what follows `=`. A `timed` measure depends on the mission time."""

    label: str
    unit: str = ""
    timed: bool = False
    takes: str = ""


KINDS = {
    "reliability": Kind("reliability", timed=True),
    "mttf": Kind("mean time to failure", "h"),
    "r_at_mttf": Kind("reliability at the MTTF"),
    "mission_mut": Kind("up time per failure, over repeated missions", "h", timed=True),
    "tmax": Kind("longest mission", "h", takes="R"),
    "availability": Kind("steady-state availability"),
    "unavailability": Kind("steady-state unavailability"),
    "point_availability": Kind("availability", timed=True),
    "point_unavailability": Kind("unavailability", timed=True),
    "mut": Kind("mean up time", "h"),
    "mdt": Kind("mean down time", "h"),
    "simrel": Kind("reliability of a simplex unit", timed=True),
    "simgain": Kind("gain in reliability over simplex", timed=True),
    "simrif": Kind("reliability improvement factor over simplex", timed=True),
    "simtmax": Kind("longest mission of a simplex unit", "h", takes="R"),
    "simtif": Kind("time improvement factor over simplex", takes="R"),
    "sensitivity": Kind("elasticity of the unreliability", timed=True, takes="NAME"),
}


class Measure(NamedTuple):
    """As in `simtif=0.9@1e-4`: the name, its argument, and the rate of the simplex unit."""

    name: str
    argument: str = ""
    rate: str = ""

    @property
    def kind(self) -> Kind:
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
    if measure.kind.takes == "R" and not measure.argument:
        raise UsageError(
            f"{measure.name} needs the reliability to keep, as in {measure.name}=0.999 or {measure.name}=1-1e-9"
        )
    if (measure.argument and not measure.kind.takes) or (measure.rate and not measure.name.startswith("sim")):
        raise UsageError(
            f"'{text}' has more than the measure takes; write {measure.name}"
            + f"={measure.kind.takes}" * bool(measure.kind.takes)
        )
    return measure
