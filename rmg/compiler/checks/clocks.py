"""Warns where a `<mean, sd>` time does not run as it was written, since other transitions restart its clock."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from rmg.base.diagnostics import Diagnostic, ModelError
from rmg.base.expressions.build import substitute
from rmg.base.expressions.timing import General
from rmg.base.expressions.tree import Number
from rmg.engines.arrays import FloatArray
from rmg.engines.chain.explore import explore
from rmg.engines.chain.types import Chain
from rmg.model.types import GlobalModel

_OFTEN_RESTARTED = 0.01
# A <mean, sd> time of this share of the mission is no short recovery.
_LIFETIME, _MOST_STATES = 0.1, 5000
_PHASES = "to let it run on, count exponential phases in a STATE"


def _restarted_clocks(chain: Chain, mission: float) -> Iterator[Diagnostic]:
    """A `<mean, sd>` time that other transitions often interrupt, so that it runs longer than was written."""
    for index in np.unique(chain.rule[chain.general]).tolist():
        own = chain.rule[chain.general] == index
        means = np.zeros(chain.size)
        means[chain.source[chain.general[own]]] = chain.mean[own]
        restarts = chain.weight * means[chain.source] * (means[chain.target] > 0)
        restarts[chain.general] = 0
        # However seldom that happens to a lifetime, it may happen in every mission that fails.
        lifetime = _is_lifetime(chain.mean[own], chain.deviation[own], mission)
        if np.bincount(chain.source, restarts).max() > (0 if lifetime else _OFTEN_RESTARTED):
            rule = chain.model.rules[index]
            message = f"the clock of this time in {rule.owner} often starts again, as it does at any change of state"
            yield Diagnostic("warning", message, rule.span, _PHASES)


def disturbed_clocks(model: GlobalModel, chain: Chain | None, mission: float) -> Iterator[Diagnostic]:
    """A lifetime is looked into even with no `chain`."""
    values = model.constant_values
    lifetimes = []
    # No warning here is about any other kind.
    for span, timing in {one.span: one.timing for one in model.rules if isinstance(one.timing, General)}.items():
        match timing.map(lambda part: substitute(part, values)):
            case General(Number(mean), Number(deviation)) if _is_lifetime(mean, deviation, mission):
                lifetimes.append(span)
    if lifetimes and chain is None:
        with suppress(ModelError):
            chain = explore(model, _MOST_STATES)
    if chain is None:
        yield from (
            Diagnostic("warning", "this long time starts again at any change of state", one, _PHASES)
            for one in lifetimes
        )
        return
    yield from _restarted_clocks(chain, mission)
    fired = (chain.model.rules[index] for index in np.unique(chain.rule).tolist()) if lifetimes else ()
    for span in dict.fromkeys(rule.span for rule in fired if rule.assumption and rule.span in lifetimes):
        message = "this long time is taken as exponential beside another, so its part does not age"
        yield Diagnostic("warning", message, span, _PHASES)


def _is_lifetime(mean: FloatArray | float, deviation: FloatArray | float, mission: float) -> bool:
    """An exponential time has no memory to lose."""
    return bool(np.any((mean >= _LIFETIME * mission) & ~np.isclose(mean, deviation, rtol=0.01, atol=0)))
