"""Refuses the calendar and ageing, for a tool whose rates are the same at all times."""

from __future__ import annotations

from dataclasses import replace

from rmg.base.expressions.build import number
from rmg.base.expressions.timing import Ageing, Scheduled
from rmg.model.features import refuse_features
from rmg.model.types import GlobalModel, Rule

from .folding import ConstantFolder

_NEVER = number(float("inf"))


def is_never_due(rule: Rule, constants: ConstantFolder) -> bool:
    """A rule of any other kind than `Scheduled` has no dates to miss."""
    timing = rule.timing
    return isinstance(timing, Scheduled) and _NEVER in map(constants.valued, timing.parts[1:])


def with_constant_rates(model: GlobalModel, file: str) -> GlobalModel:
    """The model without what is never due. Any other kind of transition than those refused is left to the writer."""
    if not model.varies_in_time:
        return model
    constants = ConstantFolder(model)
    rules = tuple(rule for rule in model.rules if not is_never_due(rule, constants))
    tree = "rmg solve and rmg simulate take it, and an Open-PSA file (.xml) holds independent parts"
    refuse_features(rules, (Scheduled,), file, f"{tree} that are CHECKED EVERY so often")
    refuse_features(rules, (Ageing,), file, f"{tree} that fail BY WEIBULL")
    return replace(model, rules=rules)
