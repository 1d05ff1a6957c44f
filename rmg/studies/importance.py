"""How much each failure mode matters, from solving the whole model without it and with it certain."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable

from rmg.model.paths import natural_key
from rmg.model.symmetry import ModelGraph
from rmg.model.types import GlobalModel

from .events import events_of, with_certain, with_only
from .findings import Importance

# A difference of two solutions that is smaller than this share of them is rounding.
_RESOLUTION = 1e-12


def importances(model: GlobalModel, solve: Callable[[GlobalModel], float]) -> list[Importance]:
    """By falling Fussell-Vesely importance. Interchangeable replicas are solved once."""
    events = events_of(model)
    families = ModelGraph(model).families()
    twin = {
        owner: first
        for family in families
        for one in family
        for owner, first in zip(one.owners, family[0].owners, strict=True)
    }
    usual = solve(model)
    solved: dict[tuple[str, int], tuple[float, float]] = {}
    places: Counter[str] = Counter()
    found = []
    for event, updates in events.items():
        places[event.owner] += 1
        key = (twin.get(event.owner, event.owner), places[event.owner])
        if key not in solved:
            solved[key] = solve(with_only(model, events.keys() - {event})), solve(with_certain(model, updates))
        without, certain = solved[key]
        found.append(
            Importance(
                event=str(event),
                birnbaum=_difference(certain, without),
                fussell_vesely=_ratio(_difference(usual, without), usual),
                risk_achievement=_ratio(certain, usual),
                risk_reduction=_ratio(usual, without),
            )
        )
    return sorted(found, key=lambda one: (-float(f"{one.fussell_vesely or 0:.9e}"), natural_key(one.event)))


def _difference(left: float, right: float) -> float:
    return 0.0 if math.isclose(left, right, rel_tol=_RESOLUTION) else left - right


def _ratio(dividend: float, divisor: float) -> float | None:
    return dividend / divisor if divisor else math.copysign(math.inf, dividend) if dividend else None
