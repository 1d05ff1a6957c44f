"""The linear system that every transient method solves, and its solution."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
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
    """Kolmogorov's x' = x Q from `start`, where the generator matrix Q is `rates` less the diagonal `exit_rates`.

    The results are the probabilities of the states in `outputs` or, with a `readout`, its weighted sums of all. It is
    `conservative` if the rows of Q add up to 0, as in a CTMC; those of the semi-Markov bounds do not.
    """

    rates: csr_array
    exit_rates: FloatArray
    start: FloatArray
    outputs: IndexArray = field(default_factory=lambda: np.empty(0, np.intp))
    readout: csr_array | None = None
    conservative: bool = field(default=False, kw_only=True)

    @classmethod
    def of_ctmc(cls, rates: csr_array, start: FloatArray, outputs: IndexArray) -> ForwardEquations:
        return cls(rates, rates.sum(axis=1), start, outputs, conservative=True)

    def read(self, states: NDArray[Any]) -> NDArray[Any]:
        """The results, as [result, ...], of probabilities given as [state, ...]."""
        return states[self.outputs] if self.readout is None else np.asarray(self.readout @ states)

    @property
    def size(self) -> int:
        return len(self.start)

    @cached_property
    def max_rate(self) -> float:
        return float(max(self.exit_rates.max(), 0 if self.conservative else self.rates.sum(axis=1).max()))


@dataclass(frozen=True, eq=False)
class TransientSolution:
    """The results at one time, each to within the relative `error`."""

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
