"""How much each failure mode matters, from solving the whole model without it and with it certain."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping
from functools import cache, partial

from rmg.analyses.failures.events import BasicEvent, basic_events, with_forced_event, with_only_events
from rmg.base.progress import progress
from rmg.model.instance_paths import natural_key
from rmg.model.symmetry import ModelGraph
from rmg.model.types import GlobalModel, Rule, Updates

from .gradient import MddGradient
from .result import Importance

# A difference of two solutions that is smaller than this share of them is rounding.
_RESOLUTION = 1e-12
# A gain that cancels all but this share of the unreliability leaves too few digits.
_TRUSTED = 1e-4
# Whether a rule takes a failure further, and so stays when that is forced.
Propagates = Callable[[Rule], bool]


def importances(
    model: GlobalModel,
    propagates: Propagates,
    baseline: float,
    solve: Callable[[GlobalModel], float],
    gradient: MddGradient | None,
) -> list[Importance]:
    """By falling Fussell-Vesely importance. What `gradient` cannot say is solved, once for like replicas."""
    events = basic_events(model)
    changes = _changes(events, gradient, propagates) if gradient else {}
    keys = cache(partial(_replica_keys, model, propagates))
    solved: dict[Hashable, float] = {}
    found: list[Importance] = []

    def changed(event: BasicEvent, forced: bool) -> tuple[float, float]:
        """The unreliability, and what it has gained."""
        change = changes.get((event, forced))
        if change is not None and baseline + change > _TRUSTED * baseline:
            return min(1, baseline + change), min(1 - baseline, change)
        if (key := (keys()[event], forced)) not in solved:
            solved[key] = solve(_variant(model, event, events[event], forced, propagates))
        return solved[key], 0.0 if math.isclose(solved[key], baseline, rel_tol=_RESOLUTION) else solved[key] - baseline

    for event in events:
        progress("finding importance measures", len(found), f"of {len(events):,}")
        (without, lost), (forced, gained) = changed(event, forced=False), changed(event, forced=True)
        found.append(
            Importance(
                event=str(event),
                birnbaum=gained - lost,
                fussell_vesely=_ratio(0.0 - lost, baseline),
                risk_achievement=_ratio(forced, baseline),
                risk_reduction=_ratio(baseline, without),
            )
        )
    return sorted(found, key=lambda one: (-float(f"{one.fussell_vesely or 0:.9e}"), natural_key(one.event)))


def _variant(
    model: GlobalModel, event: BasicEvent, updates: Updates, forced: bool, propagates: Propagates
) -> GlobalModel:
    return (
        with_forced_event(model, updates, propagates)
        if forced
        else with_only_events(model, basic_events(model).keys() - {event})
    )


def _changes(
    events: Mapping[BasicEvent, Updates], gradient: MddGradient, propagates: Propagates
) -> dict[tuple[BasicEvent, bool], float | None]:
    parts = {event: gradient.part_with(event.owner) for event in events}
    variants = {
        (event, forced): (event.owner, _variant(part, event, events[event], forced, propagates))
        for event, part in parts.items()
        for forced in (False, True)
        if part
    }
    unread = {(event, forced): 0.0 for event, part in parts.items() for forced in (False, True) if not part}
    return {**unread, **dict(zip(variants, gradient.changes(list(variants.values())), strict=True))}


def _replica_keys(model: GlobalModel, propagates: Propagates) -> dict[BasicEvent, Hashable]:
    """A key that the same mode of interchangeable replicas shares."""
    first = {
        owner: twin
        for group in ModelGraph(model).replica_groups()
        for one in group
        for owner, twin in zip(one.owners, group[0].owners, strict=True)
    }
    places: Counter[str] = Counter()
    keys: dict[BasicEvent, Hashable] = {}
    # Replicas may have one chain and yet state different roles.
    roles: dict[str, list[str | bool]] = defaultdict(list)
    for rule in model.rules:
        roles[rule.owner].append(rule.failure or propagates(rule))
    for draw in model.draws:
        roles[draw.owner] += (option.failure for option in draw.options)
    for event in basic_events(model):
        places[event.owner] += 1
        keys[event] = first.get(event.owner, event.owner), places[event.owner], *roles[event.owner]
    return keys


def _ratio(dividend: float, divisor: float) -> float | None:
    return dividend / divisor if divisor else math.copysign(math.inf, dividend) if dividend else None
