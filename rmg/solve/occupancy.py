"""The probability of each state of many small, independent parts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from rmg.chain.states import Floats
from rmg.diagram.levels import Level
from rmg.diagram.processes import Process, Shape

from .flow import EPSILON, Flow
from .transient import transients

# Parts that make fewer jumps than this in the mission are solved together.
_CALM = 300


class Occupancy:
    """Parts of one shape and with the same rates are solved once."""

    def __init__(self, processes: Iterable[Process]) -> None:
        self._places: dict[Shape, dict[tuple[float, ...], int]] = defaultdict(dict)
        self._count = 0
        for process in processes:
            known = self._places[process.shape]
            known.setdefault(process.factors, len(known))
            self._count += 1
        self._rates = {
            shape: np.array(list(known))[:, shape.chain.rule] * shape.chain.weight
            for shape, known in self._places.items()
        }
        self._fastest = {shape: rates.sum(axis=1) for shape, rates in self._rates.items()}
        self.pace = self._count * max((float(rates.max()) for rates in self._fastest.values()), default=0)

    def place(self, process: Process) -> int:
        return self._places[process.shape][process.factors]

    def at(self, times: Sequence[float]) -> tuple[dict[Shape, Floats], float]:
        """For each shape [place, state, time]; and the relative error of a product with a factor from each part."""
        found, worst = {}, 0.0
        for shape, rates in self._rates.items():
            found[shape] = np.empty((len(rates), shape.chain.live, len(times)))
            calm = self._fastest[shape] * max(times) <= _CALM
            for group in [np.flatnonzero(calm), *np.flatnonzero(~calm)[:, None]]:
                if len(group):
                    results = transients(_side_by_side(shape, rates[group]), times)
                    found[shape][group] = np.array([one.values for one in results]).T.reshape(
                        len(group), -1, len(times)
                    )
                    worst = max(worst, *(one.error for one in results))
        return found, self._count * (worst + 4 * EPSILON)


def large_part(level: Level, times: Sequence[float]) -> tuple[Floats, Floats, float]:
    """Only what a diagram needs of a part: [class, time], the flows [move, time], and their relative error."""
    assert level.process
    chain, classes, rates = level.process.shape.chain, level.classes, level.process.rates
    moving = classes.of_transition >= 0
    flows = csr_array((rates[moving], (classes.of_transition[moving], chain.source[moving])), shape=(len(classes.moves), chain.live))
    readout = csr_array(vstack([csr_array(classes.members), flows]))
    flow = replace(_side_by_side(level.process.shape, rates[None]), outputs=np.empty(0, np.intp), readout=readout)
    results = transients(flow, times)
    chances, moves = np.split(np.array([one.values for one in results]).T, [len(classes.values)])
    return chances, moves, max(one.error for one in results)


def _side_by_side(shape: Shape, rates: Floats) -> Flow:
    chain, size = shape.chain, len(rates) * shape.chain.live
    offsets = chain.live * np.arange(len(rates))[:, None]
    gains = csr_array(
        (rates.ravel(), ((offsets + chain.source).ravel(), (offsets + chain.target).ravel())), shape=(size, size)
    )
    return Flow(gains, gains.sum(axis=1), np.tile(chain.start, len(rates)), np.arange(size), True)
