"""Gives each transition of a .mod file the text of its timing, with what that reads of the state filled in."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from rmg.base.expressions.build import number
from rmg.base.expressions.tree import Expr, outermost
from rmg.engines.arrays import FloatArray
from rmg.engines.chain.states import PackedStates, StateBatch
from rmg.engines.chain.types import Chain
from rmg.model.types import Rule

_STATES_AT_ONCE = 50_000
_Places = NDArray[np.signedinteger]
# From a rule, and the values of what its timing reads, to the text.
Wording = Callable[[Rule, Mapping[Expr, Expr]], str]


def evaluated(chain: Chain, expr: Expr, states: PackedStates) -> FloatArray:
    starts = range(0, len(states), _STATES_AT_ONCE)
    parts = [StateBatch(chain.layout, states[start : start + _STATES_AT_ONCE])(expr) for start in starts]
    return np.concatenate([np.empty(0), *parts])


def timing_texts(
    chain: Chain, rules: Sequence[Rule], rule_of: _Places, is_of_state: Callable[[Expr], bool], worded: Wording
) -> list[str]:
    """`rule_of` has each transition's place among `rules`. A rule is worded once for each case of what it reads."""
    texts = np.empty(len(rule_of), object)
    by_rule = np.argsort(rule_of, kind="stable")
    for index, edges in enumerate(np.split(by_rule, np.searchsorted(rule_of[by_rule], np.arange(1, len(rules))))):
        if len(edges):
            rule, states = rules[index], chain.states[chain.source[edges]]
            columns = {read: evaluated(chain, read, states) for read in outermost(rule.timing.parts, is_of_state)}
            examples, case = np.zeros(1, np.intp), np.zeros(len(edges), np.intp)
            for column in columns.values():
                values, places = np.unique(column, return_inverse=True)
                _, examples, case = np.unique(case * len(values) + places, return_index=True, return_inverse=True)
            distinct = [worded(rule, {key: number(column[row]) for key, column in columns.items()}) for row in examples]
            texts[edges] = np.array(distinct, object)[case]
    return list(texts)
