"""Steers SURE, which follows every path: tells it which rates are fast, and how often to go round a loop."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from rmg.chain.types import Chain

# SURE's own rule for AUTOFAST: a rate is fast if it acts more often than this in a mission.
FAST_FROM = 100
_DEFAULT_VISITS = 25
# About as many looping paths as SURE follows in a few seconds.
_MOST_STEPS = 20_000
_DEEPEST_PATH = 1000


@dataclass(frozen=True)
class Search:
    """`statements` are SURE's; `warnings` say where its bounds may disappoint."""

    statements: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def in_timed_state(chain: Chain) -> NDArray[np.bool_]:
    """For each transition, whether its source has a general exit. FAST there would mean a share of the recovery."""
    return np.bincount(chain.source[chain.general], minlength=chain.size)[chain.source] > 0


def plan_search(chain: Chain, time: float) -> Search:
    if not chain.live:
        return Search()
    graph = csr_array((np.ones(len(chain.source)), (chain.source, chain.target)), shape=(chain.size, chain.size))
    depths = shortest_path(graph, unweighted=True, indices=0)
    if (depth := int(depths[np.isfinite(depths)].max())) > _DEEPEST_PATH:
        return Search(
            (), (f"the model has a path of {depth:,} steps, and SURE may overflow its stack beyond {_DEEPEST_PATH:,}",)
        )
    if connected_components(graph, connection="strong")[0] == chain.size:
        return Search()
    paths = _Paths(chain, time)
    visits = next((visits for visits in (_DEFAULT_VISITS, 16, 12, 8, 6, 4, 3) if paths.few_enough(visits)), 2)
    if visits == _DEFAULT_VISITS:
        return Search()
    warning = (
        f"this model goes round its loops too often for SURE to follow every path, so the file sets TRUNC = {visits} "
        "and SURE's bounds may be wide; rmg solve has no such limit"
    )
    return Search((f"TRUNC = {visits};",), (warning,))


class _Paths:
    """Walks the paths as SURE would, giving up on those whose upper bound is negligible."""

    def __init__(self, chain: Chain, time: float) -> None:
        timed = in_timed_state(chain)
        fast = ~timed & (chain.weight * time > FAST_FROM)
        pace = np.bincount(chain.source, chain.weight * fast, chain.size)
        holding = np.bincount(chain.source[chain.general], chain.weight[chain.general] * chain.mean, chain.size)
        holding = np.divide(1, pace, out=holding.astype(float), where=pace > 0)[chain.source]
        factors = chain.weight * np.where(holding > 0, holding, time)
        factors[chain.general] = chain.weight[chain.general]
        self._factors = csr_array((factors, (chain.source, chain.target)), shape=(chain.size, chain.size))
        self._slow = np.bincount(chain.source, holding, chain.size) == 0
        self._live = chain.live

    def few_enough(self, most_visits: int) -> bool:
        factors = self._factors
        visits: Counter[int] = Counter()
        found, looping_steps = 0.0, 0
        # A state, the path's bound (None on the way back), its number of slow steps, and whether it has looped.
        stack: list[tuple[int, float | None, int, bool]] = [(0, 1.0, 0, False)]
        for _ in range(20 * _MOST_STEPS):
            if not stack or looping_steps > _MOST_STEPS:
                break
            state, bound, slow_steps, looped = stack.pop()
            if bound is None:
                visits[state] -= 1
            elif state >= self._live:
                found = min(1.0, found + bound)
            elif bound > 1e-6 * found and visits[state] + 1 < most_visits:
                looped = looped or visits[state] > 0
                looping_steps += looped
                visits[state] += 1
                stack.append((state, None, 0, False))
                steps = slow_steps + int(self._slow[state])
                exits = slice(factors.indptr[state], factors.indptr[state + 1])
                for target, factor in zip(factors.indices[exits].tolist(), factors.data[exits].tolist(), strict=True):
                    stack.append((target, bound * factor / (steps if self._slow[state] else 1), steps, looped))
        return looping_steps <= _MOST_STEPS
