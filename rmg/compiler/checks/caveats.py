"""What a user should know about a result: conditions that say nothing, and wide bounds."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from rmg.base.diagnostics import Diagnostic, ModelError
from rmg.base.expressions.build import number, substitute
from rmg.base.expressions.timing import General
from rmg.base.expressions.tree import FALSE, Number
from rmg.engines.chain.explore import explore
from rmg.engines.chain.states import Floats
from rmg.engines.chain.types import Chain
from rmg.model.types import GlobalModel

if TYPE_CHECKING:
    from rmg.compiler.local.types import Analysis

_WIDE_BOUNDS = 0.05
_SMALLEST = 1e-280
_OFTEN_RESTARTED = 0.01
# A <mean, sd> time of this share of the mission is no short recovery.
_LIFETIME, _MOST_STATES = 0.1, 5000
_PHASES = "to let it run on, count exponential phases in a STATE"


def trivial_conditions(analysis: Analysis, chain: Chain) -> Iterator[Diagnostic]:
    spans = {condition.name: condition.span for condition in analysis.design.conditions}
    reached = chain.reached
    for index, name in enumerate(chain.model.deaths):
        if not chain.live and reached[index]:
            what, hint = "holds from the start", "check that it describes a failure"
        elif not chain.live or reached[index]:
            continue
        elif reached.any() and analysis.conditions[name] != FALSE:
            what, hint = "is never the first condition to hold", f"--condition {name} takes it alone"
        else:
            what, hint = "can never hold", "check that a failure mode with a rate above 0 reaches it"
        yield Diagnostic("warning", f"'{name}' {what}", spans[name], hint)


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
    """Where a `<mean, sd>` time does not run as it was written. A lifetime is looked into even with no `chain`."""
    values = {constant.name: number(constant.value) for constant in model.constants}
    lifetimes = []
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


def _is_lifetime(mean: Floats | float, deviation: Floats | float, mission: float) -> bool:
    """An exponential time has no memory to lose."""
    return bool(np.any((mean >= _LIFETIME * mission) & ~np.isclose(mean, deviation, rtol=0.01, atol=0)))


def too_small(upper: float) -> Iterator[Diagnostic]:
    if 0 < upper < _SMALLEST:
        yield Diagnostic("warning", "the probability is too small to compute", None, "only the upper bound holds")


def rough_estimate(rough: bool) -> Iterator[Diagnostic]:
    if rough:
        message = "a long <mean, sd> time needs too many phases, so the estimate is not for its deviation"
        yield Diagnostic("warning", message, None, "rely on the bounds; rmg simulate draws the times as written")


def wide_bounds(chain: Chain, lower: float, upper: float) -> Iterator[Diagnostic]:
    if upper < _SMALLEST:
        return
    if (chain.reached & chain.pruned).any() and upper - lower > _WIDE_BOUNDS * upper:
        hint = "rely on the upper bound, or prune less; the unreliability counts death states only"
        yield Diagnostic("warning", "the bounds are far apart, and the upper one includes prune states", None, hint)
    elif (chain.censored or chain.start_range) and upper - lower > _WIDE_BOUNDS * upper:
        hint = "rely on the bounds, or say more about the holding times and initial probabilities"
        yield Diagnostic("warning", "the bounds are far apart, so the estimate between them is rough", None, hint)
    elif len(chain.general) and upper - lower > _WIDE_BOUNDS * upper:
        hint = "rely on the bounds; <mean, sd> suits times far shorter than the mission and than the time to a failure"
        yield Diagnostic("warning", "the bounds are far apart, so the estimate between them is rough", None, hint)
