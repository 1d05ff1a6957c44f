"""The linear system that every transient method solves."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from rmg.engines.arrays import FloatArray, IndexArray

EPSILON = float(np.finfo(float).eps)
# Below this a probability cannot be told from 0.
TINY = 1e-300


@dataclass(frozen=True, eq=False)
class ForwardEquations:
    """x' = x gains - x losses, from `start`, with nothing negative in it.

    The results are what the states in `outputs` hold or, with a `readout`, its weighted sums over the states.
    In a `conservative` flow, a Markov chain, each state's loss is the sum of its row of gains.
    """

    rates: csr_array
    exit_rates: FloatArray
    start: FloatArray
    outputs: IndexArray
    conservative: bool
    readout: csr_array | None = None

    def read(self, states: NDArray[Any]) -> NDArray[Any]:
        """From [state, ...] to [result, ...]."""
        return states[self.outputs] if self.readout is None else np.asarray(self.readout @ states)

    @property
    def size(self) -> int:
        return len(self.start)

    @cached_property
    def max_rate(self) -> float:
        return float(max(self.exit_rates.max(), 0 if self.conservative else self.rates.sum(axis=1).max()))


@dataclass(frozen=True, eq=False)
class TransientSolution:
    """What the outputs hold at some time, each to within the relative `error`."""

    values: FloatArray
    error: float
    method: str


def time_spans(times: Iterable[float], ratio: float) -> list[list[float]]:
    """The times in rising runs, within each of which they differ by at most this factor."""
    found: list[list[float]] = []
    for time in sorted(set(times), reverse=True):
        if not found or time * ratio < found[-1][0]:
            found.append([])
        found[-1].append(time)
    return [span[::-1] for span in reversed(found)]
