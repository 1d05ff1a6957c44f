"""Refuses the calendar and ageing, for a tool whose rates are the same at all times."""

from __future__ import annotations

from dataclasses import replace

from rmg.base.expressions.build import number
from rmg.base.expressions.timing import Ageing, Scheduled
from rmg.model.features import TIMELESS, refuse_all_but
from rmg.model.types import GlobalModel

from .folding import ConstantFolder

_NEVER = number(float("inf"))


def without_never_due(model: GlobalModel) -> GlobalModel:
    """A rule of any other kind than `Scheduled` has no dates to miss, and stays."""
    valued = ConstantFolder(model).valued
    rules = tuple(
        rule
        for rule in model.rules
        if not (isinstance(rule.timing, Scheduled) and _NEVER in map(valued, rule.timing.parts[1:]))
    )
    return model if len(rules) == len(model.rules) else replace(model, rules=rules)


def with_constant_rates(model: GlobalModel, file: str) -> GlobalModel:
    """The model without what is never due. Any other kind of transition than the timeless is refused."""
    model = without_never_due(model)
    tree = "rmg solve and rmg simulate take it, and an Open-PSA file (.xml) holds independent parts"
    refuse_all_but((*TIMELESS, Ageing), model.rules, file, f"{tree} that are CHECKED EVERY so often")
    refuse_all_but(TIMELESS, model.rules, file, f"{tree} that fail BY WEIBULL")
    return model
