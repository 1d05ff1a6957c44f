"""Reuses an explored chain for a model that differs from its own in the values of its rates alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rmg.base.expressions.timing import Exponential, General
from rmg.base.expressions.tree import Number, names
from rmg.model.types import GlobalModel, Violation, expressions_of

from .states import StateBatch, StateLayout
from .types import Chain

_STATES_AT_ONCE = 1 << 15


def with_new_rates(chain: Chain, model: GlobalModel) -> Chain | None:
    """The chain of `model`, or None unless exploring it is sure to find the same states and transitions."""
    if chain.skipped_zeros or not _same_structure(chain.model, model):
        return None
    layout = StateLayout(model)
    weight, mean, deviation = np.empty(len(chain.weight)), chain.mean.copy(), chain.deviation.copy()
    for rule, edges in zip(model.rules, chain.transitions_by_rule, strict=True):
        # Any other kind of transition has to be explored afresh.
        if not isinstance(timing := rule.timing, Exponential | General | Violation):
            return None
        if isinstance(timing, Violation) or not len(edges):
            continue
        found = {}
        for part, (least, most) in zip(timing.parts, timing.limits, strict=True):
            if isinstance(known := layout.with_constants(part), Number):
                values = np.array([known.value])
            else:
                batches = np.array_split(chain.source[edges], 1 + len(edges) // _STATES_AT_ONCE)
                values = np.concatenate([StateBatch(layout, chain.states[some])(part) for some in batches])
            if not least <= values.min() <= values.max() <= most:
                return None
            found[part] = values
        if not found[timing.weight].min() > 0:
            return None
        weight[edges] = found[timing.weight]
        if isinstance(timing, General):
            places = np.searchsorted(chain.general, edges)
            mean[places], deviation[places] = found[timing.mean], found[timing.deviation]
    return replace(chain, model=model, layout=layout, weight=weight, mean=mean, deviation=deviation)


def _same_structure(old: GlobalModel, new: GlobalModel) -> bool:
    parts = ("variables", "rules", "draws", "prunes")
    if any(getattr(old, part) != getattr(new, part) for part in parts):
        return False
    if [*old.definitions.items(), *old.deaths.items()] != [*new.definitions.items(), *new.deaths.items()]:
        return False
    moves = (part for rule in new.rules for part in (rule.guard, *dict(rule.updates).values()))
    shaping = set(names(*new.deaths.values(), *new.definitions.values(), *expressions_of((), new.draws), *moves))
    before, after = ({one.name: one.value for one in model.constants if one.name in shaping} for model in (old, new))
    return before == after
