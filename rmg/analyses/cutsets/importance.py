"""Importance measures of the basic events, from solving the whole model without each and with it forced."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from functools import cache, partial
from itertools import product

from rmg.analyses.failures.events import BasicEvent, basic_events, onsets
from rmg.analyses.failures.variants import with_certain_demand_failure, with_forced_event, with_only_events
from rmg.base.expressions.arithmetic import ratio
from rmg.base.progress import progress
from rmg.engines.bdd.mdd import DiagramInfeasible
from rmg.engines.ctmc.transient import NoConvergence
from rmg.model.instance_paths import natural_key
from rmg.model.symmetry import ModelGraph
from rmg.model.types import GlobalModel, Rule

from .gradient import Gradient
from .result import Importance

# A difference of two solutions that is smaller than this share of them is rounding.
_RESOLUTION = 1e-12
# A change that cancels all but this share of the unreliability leaves too few digits.
_TRUSTED = 1e-4
# Whether a rule takes a failure further, and so stays when that is forced.
Propagates = Callable[[Rule], bool]
# Changes what one event does in a model, or in a part of it.
_Variation = Callable[[GlobalModel, BasicEvent], GlobalModel]


def importances(
    model: GlobalModel,
    propagates: Propagates,
    baseline: float,
    solve: Callable[[GlobalModel], float],
    gradient: Gradient | None,
    most: float = 1.0,
) -> list[Importance]:
    """The events by falling Fussell-Vesely importance. What `gradient` cannot say is solved, once for like replicas.

    `most` is the highest that the figure can be.
    """
    events, onset = basic_events(model), onsets(model)

    def forcing(part: GlobalModel, event: BasicEvent) -> GlobalModel:
        if onset[event] == "demand":
            return with_certain_demand_failure(part, event)
        return with_forced_event(part, events[event], propagates)

    changes = _changes(gradient, list(product(events, (_removing, forcing)))) if gradient else {}
    keys = cache(partial(_replica_keys, model, propagates))
    solved: dict[Hashable, float] = {}
    found: list[Importance] = []

    def changed(event: BasicEvent, vary: _Variation) -> tuple[float, float]:
        """The figure, and what it has gained."""
        change = changes.get((event, vary))
        if change is not None and baseline + change > _TRUSTED * baseline:
            return min(most, baseline + change), min(most - baseline, change)
        if (key := (keys()[event], vary)) not in solved:
            solved[key] = solve(vary(model, event))
        return solved[key], 0.0 if math.isclose(solved[key], baseline, rel_tol=_RESOLUTION) else solved[key] - baseline

    for event in events:
        progress("finding importance measures", len(found), f"of {len(events):,}")
        (without, lost), (forced, gained) = changed(event, _removing), changed(event, forcing)
        found.append(
            Importance(
                event=str(event),
                birnbaum=gained - lost,
                fussell_vesely=ratio(0.0 - lost, baseline),
                risk_achievement=ratio(forced, baseline),
                risk_reduction=ratio(baseline, without),
            )
        )
    return sorted(found, key=lambda one: (-float(f"{one.fussell_vesely or 0:.9e}"), natural_key(one.event)))


def _removing(model: GlobalModel, event: BasicEvent) -> GlobalModel:
    return with_only_events(model, basic_events(model).keys() - {event})


def _changes(gradient: Gradient, cases: list[tuple[BasicEvent, _Variation]]) -> dict[Hashable, float | None]:
    parts = ((event, vary, gradient.part_with(event.owner)) for event, vary in cases)
    variants = {(event, vary): (event.owner, vary(part, event)) for event, vary, part in parts if part}
    try:
        found = dict(zip(variants, gradient.changes(list(variants.values())), strict=True))
    except (DiagramInfeasible, NoConvergence):
        return {}
    return {case: found.get(case, 0.0) for case in cases}


def _replica_keys(model: GlobalModel, propagates: Propagates) -> dict[BasicEvent, Hashable]:
    """A key that the same mode of interchangeable replicas shares."""
    first: dict[str, str] = {}
    for group in ModelGraph(model).replica_groups():
        for replica in group:
            first.update(zip(replica.owners, group[0].owners, strict=True))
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
