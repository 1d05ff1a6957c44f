"""How much each failure mode matters, from solving the whole model without it and with it certain."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping
from functools import cache, partial

from rmg.analyses.failures.events import Event, events_of, with_certain, with_only
from rmg.base.progress import progress
from rmg.model.paths import natural_key
from rmg.model.symmetry import ModelGraph
from rmg.model.types import GlobalModel, Rule, Updates

from .influence import Influence
from .result import Importance

# A difference of two solutions that is smaller than this share of them is rounding.
_RESOLUTION = 1e-12
# A gain that cancels all but this share of the unreliability leaves too few digits.
_TRUSTED = 1e-4
# Whether a rule takes a failure further, and so stays when that is forced.
Onward = Callable[[Rule], bool]


def importances(
    model: GlobalModel, onward: Onward, usual: float, solve: Callable[[GlobalModel], float], influence: Influence | None
) -> list[Importance]:
    """By falling Fussell-Vesely importance. What `influence` cannot say is solved, once for like replicas."""
    events = events_of(model)
    gains = _gains(events, influence, onward) if influence else {}
    keys = cache(partial(_twins, model, onward))
    solved: dict[Hashable, float] = {}
    found: list[Importance] = []

    def changed(event: Event, certain: bool) -> tuple[float, float]:
        """The unreliability, and what it has gained."""
        gain = gains.get((event, certain))
        if gain is not None and usual + gain > _TRUSTED * usual:
            return min(1, usual + gain), min(1 - usual, gain)
        if (key := (keys()[event], certain)) not in solved:
            solved[key] = solve(_variant(model, event, events[event], certain, onward))
        return solved[key], 0.0 if math.isclose(solved[key], usual, rel_tol=_RESOLUTION) else solved[key] - usual

    for event in events:
        progress("finding importance measures", len(found), f"of {len(events):,}")
        (without, lost), (certain, gained) = changed(event, certain=False), changed(event, certain=True)
        found.append(
            Importance(
                event=str(event),
                birnbaum=gained - lost,
                fussell_vesely=_ratio(0.0 - lost, usual),
                risk_achievement=_ratio(certain, usual),
                risk_reduction=_ratio(usual, without),
            )
        )
    return sorted(found, key=lambda one: (-float(f"{one.fussell_vesely or 0:.9e}"), natural_key(one.event)))


def _variant(model: GlobalModel, event: Event, updates: Updates, certain: bool, onward: Onward) -> GlobalModel:
    return with_certain(model, updates, onward) if certain else with_only(model, events_of(model).keys() - {event})


def _gains(
    events: Mapping[Event, Updates], influence: Influence, onward: Onward
) -> dict[tuple[Event, bool], float | None]:
    parts = {event: influence.part_with(event.owner) for event in events}
    variants = {
        (event, certain): (event.owner, _variant(part, event, events[event], certain, onward))
        for event, part in parts.items()
        for certain in (False, True)
        if part
    }
    unread = {(event, certain): 0.0 for event, part in parts.items() for certain in (False, True) if not part}
    return {**unread, **dict(zip(variants, influence.changes(list(variants.values())), strict=True))}


def _twins(model: GlobalModel, onward: Onward) -> dict[Event, Hashable]:
    """A key that the same mode of interchangeable replicas shares."""
    first = {
        owner: twin
        for family in ModelGraph(model).families()
        for one in family
        for owner, twin in zip(one.owners, family[0].owners, strict=True)
    }
    places: Counter[str] = Counter()
    keys: dict[Event, Hashable] = {}
    # Replicas may have one chain and yet state different roles.
    roles: dict[str, list[str | bool]] = defaultdict(list)
    for rule in model.rules:
        roles[rule.owner].append(rule.failure or onward(rule))
    for draw in model.draws:
        roles[draw.owner] += (option.failure for option in draw.options)
    for event in events_of(model):
        places[event.owner] += 1
        keys[event] = first.get(event.owner, event.owner), places[event.owner], *roles[event.owner]
    return keys


def _ratio(dividend: float, divisor: float) -> float | None:
    return dividend / divisor if divisor else math.copysign(math.inf, dividend) if dividend else None
