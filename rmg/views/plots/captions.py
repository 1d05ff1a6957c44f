"""The titles of figures, and the notes below them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from rmg.base.diagnostics import Assumption
from rmg.base.expressions.text import rounded_text

# The time and the parameters of one result.
Place = Mapping[str, float]
TIME = "mission time (h)"
_MOST_NOTES = 6


def varying_in(places: Sequence[Place]) -> list[str]:
    """What takes the most values comes first; the time, on a tie. A parameter that follows from others is left out."""

    def count(names: Sequence[str]) -> int:
        return len({tuple(map(place.get, names)) for place in places})

    found: list[str] = []
    for name in dict.fromkeys(name for place in places for name in place):
        found += [name] * (count([*found, name]) > count(found))
    return sorted(found, key=lambda name: -count([name]))


def setting_text(name: str, value: float) -> str:
    return f"{rounded_text(value, 6)} h" if name == TIME else f"{name} = {rounded_text(value, 6)}"


def title_of(name: str, places: Sequence[Place]) -> str:
    varying = varying_in(places)
    fixed = [
        setting_text(key, value)
        for key, value in places[0].items()
        if key != TIME and all(one.get(key) == value for one in places)
    ]
    at = f" at {setting_text(TIME, places[0][TIME])}" * (TIME not in varying)
    return name + f" ({', '.join(fixed[:8])}{', ...' * (len(fixed) > 8)})" * bool(fixed) + at


def condition_notes(condition: str | None) -> list[str]:
    return [f"The condition {condition} alone is counted."] if condition else []


def assumption_notes(assumptions: Iterable[Assumption]) -> list[str]:
    assumed = list(dict.fromkeys(map(str, assumptions)))
    more = [f"and {len(assumed) - _MOST_NOTES} more, listed with the results"] * (len(assumed) > _MOST_NOTES)
    return [f"Assumes: {one}" for one in (*assumed[:_MOST_NOTES], *more)]
