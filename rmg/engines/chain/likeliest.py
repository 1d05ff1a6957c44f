"""Explores the likeliest states first, and lumps what is left into one state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rmg.base.expressions.tree import FALSE
from rmg.base.progress import progress
from rmg.model.types import GlobalModel

from .explore import Judge, Search
from .limits import Limits, TooLarge
from .types import Chain

UNEXPLORED = "not explored"
# A chain is given each time the search has used this much of its limits.
_SHARES = (1 / 64, 1 / 16, 1 / 4, 1)
# About how many slow steps the paths that matter have. It only steers the search.
_STEPS = 3


def likeliest_first(model: GlobalModel, time: float, limits: Limits, judge: Judge | None = None) -> Iterator[Chain]:
    """Ever larger chains, whose last condition is the prune UNEXPLORED. Raises `TooLarge` after the last that fits."""
    search = Search(model, limits, judge)
    weights, expanded = np.zeros(1024 + len(search.table)), np.zeros(1024 + len(search.table), bool)
    live = search.starts >= 0
    np.add.at(weights, search.starts[live], search.start_shares[live])
    waiting = np.arange(len(search.table), dtype=np.int32)
    most = search.batch_size
    for share in _SHARES:
        while len(waiting) and search.share_of_limits <= share:
            chosen = np.flatnonzero(weights[waiting] >= weights[waiting].max() / 16)
            if len(chosen) > most:
                chosen = chosen[np.argpartition(-weights[waiting[chosen]], most)[:most]]
            states, known = waiting[chosen], len(search.table)
            try:
                places, targets, rates = search.expand(states)
            except TooLarge:
                if (most := len(states) // 4) > limits.states // 2000:
                    continue
                yield _cut(search.chain(), expanded[:known])
                raise
            if len(search.table) > len(weights):
                weights, expanded = (np.pad(array, (0, len(search.table))) for array in (weights, expanded))
            expanded[states] = True
            leaving = np.bincount(places, rates, len(states)) + _STEPS / max(time, 1e-100)
            np.add.at(weights, targets[targets >= 0], ((weights[states] / leaving)[places] * rates)[targets >= 0])
            waiting = np.append(np.delete(waiting, chosen), np.arange(known, len(search.table), dtype=np.int32))
            progress("exploring the likeliest states", len(search.table), "found")
        yield _cut(search.chain(), expanded[: len(search.table)])
        if not len(waiting):
            return


def _cut(chain: Chain, expanded: NDArray[np.bool_]) -> Chain:
    live, deaths = int(expanded.sum()), chain.size - chain.live
    numbers = np.append(np.where(expanded, np.cumsum(expanded) - 1, live + deaths), live + np.arange(deaths)).astype(
        np.int32
    )
    return replace(
        chain,
        model=replace(
            chain.model, deaths={**chain.model.deaths, UNEXPLORED: FALSE}, prunes=chain.model.prunes | {UNEXPLORED}
        ),
        states=chain.states[expanded],
        start=np.bincount(numbers, chain.start, live + deaths + 1).astype(float),
        source=numbers[chain.source],
        target=numbers[chain.target],
    )
