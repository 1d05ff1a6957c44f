"""Writes a first model: one scheme of the library, with the caller's numbers and a comment on every line."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from rmg.base.diagnostics import UsageError, did_you_mean, error, listing
from rmg.base.writing import Location, write_atomically
from rmg.compiler.values import Value, setting

_MOST_UNITS = 1000


@dataclass(frozen=True)
class Quantity:
    """A kind of number. `time_power` is that of the unit which it may have."""

    wanted: str
    allows: Callable[[float], bool]
    time_power: int = 0


RATE = Quantity("a rate per hour above 0, such as 1e-4, 1 / 5000 h or 200 FIT", lambda x: 0 < x < math.inf, -1)
DURATION = Quantity("a time above 0, such as 10 h, 90 min or 2 y", lambda x: 0 < x < math.inf, 1)
SHARE = Quantity("a number from 0 to 1", lambda x: 0 <= x <= 1)
UNITS = Quantity(f"a whole number from 1 to {_MOST_UNITS}", lambda x: x.is_integer() and 1 <= x <= _MOST_UNITS)
SPARES = Quantity(f"a whole number from 0 to {_MOST_UNITS}", lambda x: x.is_integer() and 0 <= x <= _MOST_UNITS)
FACTOR = Quantity("a number above 0, or INF", lambda x: x > 0)


@dataclass(frozen=True)
class Field:
    """A field with no `default` must be given."""

    name: str
    meaning: str
    quantity: Quantity
    default: str | None = None

    def text_of(self, value: Value) -> str:
        """The value as it goes into the model, with its units. Raises `UsageError`."""
        text = re.sub(r"(?i)(?<=\d) ?/ ?h$", "", " ".join(str(value).split()))
        try:
            number, power = setting(text, self.name)
        except UsageError:
            number, power = math.nan, None
        # A comment would swallow the rest of the line.
        plain = "//" not in text and "(*" not in text
        if not (plain and self.quantity.allows(number) and power in (None, self.quantity.time_power)):
            raise UsageError(f"{self.name} must be {self.quantity.wanted}, not {str(value)!r}")
        return text


@dataclass(frozen=True)
class Scheme:
    """`block` takes the fields as its parameters, and the system has failed once `failure` holds."""

    summary: str
    block: str
    fields: tuple[Field, ...]
    failure: str = "NOT y:g"
    failure_in_words: str = "y is not good"


MISSION = Field("time", "mission time", DURATION, "10 h")
_LAMBDA = Field("lambda", "failure rate of one unit", RATE)
_DORMANCY = Field("k", "a spare fails at lambda / k: 1 if hot, INF if never", FACTOR, "1")

SCHEMES = {
    "simplex": Scheme("one unit, with no redundancy", "redundancy:Simplex", (_LAMBDA,)),
    "voted": Scheme(
        "units that vote, with or without spares (TMR, NMR, hybrid)",
        "redundancy:Hybrid",
        (_LAMBDA, Field("n", "units that vote", UNITS, "3"), Field("spares", "spares", SPARES, "0"), _DORMANCY),
    ),
    "standby": Scheme(
        "active units, and spares that are switched in",
        "redundancy:Standby",
        (
            _LAMBDA,
            Field("q", "active units, all needed", UNITS, "1"),
            Field("spares", "spares", SPARES, "1"),
            _DORMANCY,
            Field("c", "coverage: the chance that a switch-in succeeds", SHARE, "1"),
        ),
    ),
    "parallel": Scheme(
        "units of which one is enough, with a common cause",
        "common_cause:BetaFactor",
        (
            _LAMBDA,
            Field("n", "units", UNITS, "2"),
            Field("beta", "share of lambda that stops all units together", SHARE, "0.1"),
        ),
        "ALL(y:n)",
        "all units are silent",
    ),
    "repairable": Scheme(
        "two active units, of which one is enough, with repair",
        "repair:ActivePair",
        (
            _LAMBDA,
            Field("mttr", "mean time to repair", DURATION, "8 h"),
            Field("c", "coverage: the chance that the other unit takes over", SHARE, "1"),
        ),
    ),
}


def write_model(
    path: Location, scheme: str, parameters: Mapping[str, Value], time: Value | None, *, overwrite: bool
) -> Path:
    chosen = scheme_named(scheme)
    values = given_values(chosen, parameters)
    for field in chosen.fields:
        if (text := values.get(field.name, field.default)) is None:
            raise UsageError(f"{field.name}, the {field.meaning}, is needed; give it as in --set {field.name}=1e-4")
        values[field.name] = text
    mission = MISSION.text_of(str(MISSION.default) if time is None else time)
    target = model_path(path)
    if os.path.lexists(target) and not overwrite:
        raise error(f"{target} already exists", hint="choose another name, or replace it with --force")
    write_atomically(target, _text(chosen, values, mission))
    return target


def scheme_named(name: str) -> Scheme:
    if name.casefold() not in SCHEMES:
        hint = did_you_mean(name, SCHEMES, f"the schemes are {listing(list(SCHEMES))}")
        raise UsageError(f"there is no scheme '{name}'; {hint}")
    return SCHEMES[name.casefold()]


def given_values(scheme: Scheme, parameters: Mapping[str, Value]) -> dict[str, str]:
    fields = {field.name: field for field in scheme.fields}
    values = {}
    for name, value in parameters.items():
        if (field := fields.get(name.casefold())) is None:
            raise UsageError(f"this scheme has no parameter '{name}'; it has {listing(list(fields))}")
        if field.name in values:
            raise UsageError(f"the parameter '{name}' is set twice")
        values[field.name] = field.text_of(value)
    return values


def model_path(path: Location) -> Path:
    """A name with no extension gets .sysd."""
    target = Path(path)
    if "\0" in str(target) or target.name in ("", "..") or target.suffix.lower() not in ("", ".sysd"):
        raise UsageError(f"the model needs a file name that ends in .sysd, not {os.fspath(path)!r}")
    return target if target.suffix else target.with_suffix(".sysd")


def _text(scheme: Scheme, values: Mapping[str, str], mission: str) -> str:
    part, block = scheme.block.split(":")
    settings = [f"{field.name} = {values[field.name]}," for field in scheme.fields]
    settings[-1] = settings[-1].removesuffix(",")
    width = max(map(len, settings))
    lines = [
        "// Times are in hours and rates per hour, unless they have a unit.",
        f"// `rmg library {scheme.block}` shows the block that is used here, and `rmg library` all the others.",
        f"IMPORT {part};",
        "",
        '// Try other values without editing: rmg solve FILE --set "lambda=1e-5,1e-4" --time 1,10,100',
        "SYSTEM Design(",
        *(f"  {text:<{width}}  // {field.meaning}" for text, field in zip(settings, scheme.fields, strict=True)),
        ")",
        f'  "{scheme.summary[0].upper()}{scheme.summary[1:]}."',
        "",
        "  // A signal is good (g), bad (b) or nil (n). The system's own input is always good.",
        "  INPUT x;",
        "",
        "  // To put another block in series, give it y as its INPUT, and test its OUTPUT below.",
        f"  core :: {block}({', '.join(f'{field.name} = {field.name}' for field in scheme.fields)}) INPUT x OUTPUT y;",
        "",
        f"  // The system has failed the first time that {scheme.failure_in_words}.",
        f"  UNRELIABLE lost IF {scheme.failure};",
        f"  TIME {mission};",
        "END",
    ]
    return "\n".join(lines) + "\n"
