"""Uniformization: one sparse product for each jump that the fastest state could make. Nothing is subtracted."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import diags_array

from rmg.base.progress import progress
from rmg.engines.chain.states import Floats

from .flow import EPSILON, TINY, Flow, Transient


def seconds(flow: Flow, times: Sequence[float]) -> float:
    jumps = flow.fastest * max(times)
    # Past a few million steps, rounding would reach the eighth digit.
    if jumps > 2e6:
        return math.inf
    return (jumps + 10 * math.sqrt(jumps) + 30) * (8e-6 + 1.2e-9 * (flow.gains.nnz + flow.size))


def solve(flow: Flow, times: Sequence[float]) -> list[Transient]:
    """`times` rise. The steps that the last one needs serve them all."""
    pace = flow.fastest
    step = (flow.gains / pace + diags_array(1 - flow.losses / pace)).T.tocsr()
    weights = _poisson(pace * times[-1])
    beyond = np.cumsum(weights[::-1])[::-1]
    fed = flow.read(flow.gains.sum(axis=0) + flow.start) > 0
    heaviest = 1 if flow.readout is None else flow.readout.max()
    earlier = _Sums([pace * time for time in times[:-1]], len(fed))
    state, values = flow.start, np.zeros(len(fed))
    taken = 0
    for taken, weight in enumerate(weights):
        # The rest of the series must be small beside the smallest result, however small that is.
        if beyond[taken] < 1e-20 and beyond[taken] * state.sum() * heaviest <= max(
            TINY * 1e-10, 1e-20 * values[fed].min(initial=1)
        ):
            break
        if weight:
            values += weight * flow.read(state)
        if len(times) > 1:
            earlier.add(flow.read(state))
        state = np.asarray(step @ state)
        if not taken % 64:
            progress("uniformization", taken, f"of about {int(pace * times[-1]) + 30:,} steps")
    error = EPSILON * (4 * taken + int(np.diff(step.indptr).max()) + 20)
    return [Transient(row, error, "uniformization") for row in (*earlier.flushed(), values)]


class _Sums:
    """Weighs a sequence of vectors by several Poisson distributions, a block of the sequence at a time."""

    def __init__(self, means: Sequence[float], width: int) -> None:
        self._windows = []
        for weights in map(_poisson, means):
            first = int(np.argmax(weights > 0))
            self._windows.append((first, weights[first:].copy()))
        self._sums = np.zeros((len(means), width))
        self._block: list[Floats] = []
        self._done = 0

    def add(self, vector: Floats) -> None:
        self._block.append(vector)
        if len(self._block) * (len(vector) + 16) > 1 << 20:
            self.flushed()

    def flushed(self) -> Floats:
        block, self._block = np.array(self._block), []
        for sums, (first, weights) in zip(self._sums, self._windows, strict=True):
            low, high = max(first, self._done), min(first + len(weights), self._done + len(block))
            if low < high:
                sums += weights[low - first : high - first] @ block[low - self._done : high - self._done]
        self._done += len(block)
        return self._sums


def most_steps(mean: float) -> int:
    """More jumps than this have a chance below the range of floats."""
    return int(mean + 40 * math.sqrt(mean) + 200)


def _poisson(mean: float) -> Floats:
    """Built outwards from the mode, so that no term underflows before it has to."""
    mode = int(mean)
    last = most_steps(mean)
    below = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    weights = np.concatenate([below, [1.0], np.cumprod(mean / np.arange(mode + 1, last))])
    return np.asarray(weights / weights.sum())
