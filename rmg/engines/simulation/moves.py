"""The constant rates and the general times in some states, and where each rule leads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import assert_never

import numpy as np

from rmg.base.diagnostics import ModelError, error
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled, number_fault
from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.engines.chain.firing import SHARE_TOLERANCE
from rmg.engines.chain.states import PackedStates, StateBatch
from rmg.model.types import Rule, Violation

SHARE_LEFT = "the general exits of a state leave a share to FAST ones, which cannot be simulated"


def rates_in(rules: Sequence[Rule], batch: StateBatch, alive: BoolArray) -> tuple[FloatArray, dict[int, FloatArray]]:
    """The rates as [rule, path]; and for each general rule [mean, deviation or share, path]."""
    rates, general = np.zeros((len(rules), len(alive))), {}
    for index, rule in enumerate(rules):
        if not len(enabled := np.flatnonzero(batch(rule.guard) & alive)):
            continue
        if isinstance(rule.timing, Violation):
            raise _fault(rule, rule.timing.message)
        parts = np.array([batch.at(part, enabled) for part in rule.timing.parts], float)
        for name, values in zip(rule.timing.part_names, parts, strict=True):
            if fault := number_fault(name, values.min()) or number_fault(name, values.max()):
                raise _fault(rule, fault)
        match rule.timing:
            case Exponential():
                (rates[index, enabled],) = parts
            case General():
                general[index] = np.zeros((3, len(alive)))
                general[index][:, enabled] = parts
            case Ageing() | Immediate() | Scheduled():
                raise AssertionError("such a model is flown as a timed one")
            case _:
                assert_never(rule.timing)
    shares = np.sum([one[2] for one in general.values()], axis=0)
    if np.any((shares > 0) & (abs(shares - 1) > 10 * SHARE_TOLERANCE)):
        raise _fault(rules[next(iter(general))], SHARE_LEFT)
    return rates, general


def moved(rules: Sequence[Rule], batch: StateBatch, chosen: IndexArray) -> PackedStates:
    after = batch.states.copy()
    for index in np.unique(chosen[chosen >= 0]).tolist():
        rule, rows = rules[index], np.flatnonzero(chosen == index)
        own = after[rows]
        for name, expr in rule.updates:
            variable, values = batch.layout.fields[name][0], batch.at(expr, rows)
            whole = np.isclose(values, np.round(values), rtol=1e-14, atol=0)
            if (wrong := ~(whole & (values >= variable.low) & (values <= variable.high))).any():
                raise _fault(rule, variable.out_of_range(float(values[wrong][0])))
            batch.layout.store(own, name, np.round(values))
        after[rows] = own
    return after


def _fault(rule: Rule, message: str) -> ModelError:
    return error(f"in {rule.owner}, {message}", rule.span, "rmg check or rmg solve may show how this comes about")
