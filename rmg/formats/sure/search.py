"""Steers SURE, which follows every path: tells it which rates are fast, and where to give up on a loop."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from rmg.engines.chain.fast_exits import competing_fast_exits
from rmg.engines.chain.types import Chain

# SURE's own rule for AUTOFAST: a rate is fast if it acts more often than this in a mission.
FAST_FROM = 100
_VISITS = (25, 12, 8, 5, 3, 2)
# About as many paths through loops as SURE follows in a few seconds.
_MOST_PATHS = 6_000
# The share of the result that may be left to the upper bound, and the share past which the user is told.
_NEGLIGIBLE, _NOTICEABLE = 1e-4, 0.05
_DEEPEST_PATH = 1000


@dataclass(frozen=True)
class SearchSettings:
    """`statements` are SURE's; `warnings` say where its bounds may disappoint."""

    statements: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def in_timed_state(chain: Chain) -> NDArray[np.bool_]:
    """For each transition, whether its source has a general exit, so that FAST would wrongly claim a share of it."""
    timed = np.bincount(chain.source[chain.general], minlength=chain.size)[chain.source] > 0
    timed[competing_fast_exits(chain)] = False
    return timed


def plan_search(chain: Chain, time: float) -> SearchSettings:
    if not chain.n_live:
        return SearchSettings()
    graph = csr_array((np.ones(len(chain.source)), (chain.source, chain.target)), shape=(chain.size, chain.size))
    depths = shortest_path(graph, unweighted=True, indices=0)
    if (depth := int(depths[np.isfinite(depths)].max())) > _DEEPEST_PATH:
        return SearchSettings(
            (), (f"the model has a path of {depth:,} steps, and SURE may overflow its stack beyond {_DEEPEST_PATH:,}",)
        )
    if connected_components(graph, connection="strong")[0] == chain.size:
        return SearchSettings()
    return _through_loops(_Paths(chain, time))


def _through_loops(paths: _Paths) -> SearchSettings:
    """SURE's own pruning starts too low to end a walk through loops. What is cut off goes to its upper bound."""
    for visits in _VISITS:
        chosen = None
        for exponent in range(2, 100):
            if (outcome := paths.follow(10.0**-exponent, visits)) is None:
                break
            chosen = exponent, outcome
            if outcome.pruned <= _NEGLIGIBLE * outcome.found:
                break
        if chosen:
            break
    exponent, (found, pruned, truncated) = chosen or (2, _Sums(0.0, 1.0, 0.0))
    if paths.all_rare and visits == _VISITS[0] and pruned > _NEGLIGIBLE * found:
        # With rare steps only, SURE needs no matrix exponential and follows far more paths than were tried here.
        return SearchSettings((f"PRUNE = 1E-{max(exponent, math.ceil(6 - math.log10(found)))};",) if found else ())
    statements = (f"PRUNE = 1E-{exponent};", *([f"TRUNC = {visits};"] if visits < _VISITS[0] else []))
    warning = (
        f"SURE cannot follow every path round this model's loops, so the file sets {' '.join(statements)} "
        "and SURE's bounds may be wide; rmg solve has no such limit"
    )
    return SearchSettings(statements, (warning,) if pruned + truncated > _NOTICEABLE * min(found, 1) else ())


class _Sums(NamedTuple):
    """Upper bounds, summed over the paths that end in a failure, at the PRUNE level, and at TRUNC visits."""

    found: float
    pruned: float
    truncated: float


class _Paths:
    """Walks the paths with the upper bound by which SURE prunes them."""

    def __init__(self, chain: Chain, time: float) -> None:
        fast = ~in_timed_state(chain) & (chain.weight * time > FAST_FROM)
        pace = np.bincount(chain.source, chain.weight * fast, chain.size)
        holding = np.bincount(chain.source[chain.general], chain.weight[chain.general] * chain.mean, chain.size)
        holding = np.divide(1, pace, out=holding.astype(float), where=pace > 0)
        factors = chain.weight * np.where(holding > 0, holding, time)[chain.source]
        factors[chain.general] = chain.weight[chain.general]
        self._factors = csr_array((factors, (chain.source, chain.target)), shape=(chain.size, chain.size))
        self._slow = (holding == 0).tolist()
        self._live = chain.n_live
        self.all_rare = bool(np.all(self._factors.sum(axis=1)[holding == 0] < 0.1))
        self._starts = [(state, chain.start[state]) for state in np.flatnonzero(chain.start).tolist()]

    def follow(self, level: float, most_visits: int) -> _Sums | None:
        """What SURE would find with this PRUNE level and TRUNC, or None if the paths are too many."""
        factors = self._factors
        visits: Counter[int] = Counter()
        found = pruned = truncated = 0.0
        # A state, the path's bound (None on the way back), and its number of rare steps.
        stack: list[tuple[int, float | None, int]] = [(state, share, 0) for state, share in self._starts]
        paths = 0.0
        while stack:
            state, bound, rare = stack.pop()
            if bound is None:
                visits[state] -= 1
            elif state >= self._live:
                found += bound
                if (paths := paths + 1) > _MOST_PATHS:
                    return None
            elif bound < level or visits[state] + 1 >= most_visits:
                pruned += bound * (bound < level)
                truncated += bound * (bound >= level)
                if (paths := paths + 0.1) > _MOST_PATHS:
                    return None
            else:
                visits[state] += 1
                stack.append((state, None, 0))
                exits = slice(factors.indptr[state], factors.indptr[state + 1])
                for target, factor in zip(factors.indices[exits].tolist(), factors.data[exits].tolist(), strict=True):
                    counts = self._slow[state] and factor < 0.999
                    stack.append((target, bound * (factor / (rare + 1) if counts else min(factor, 1)), rare + counts))
        return _Sums(found, pruned, truncated)
