"""The probability of each state of many small, independent parts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from rmg.engines.bdd.levels import Level
from rmg.engines.bdd.processes import MOST_PART_STATES, Process, Shape
from rmg.engines.chain.states import Floats
from rmg.engines.ctmc.flow import EPSILON, Flow
from rmg.engines.ctmc.transient import transients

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


class Values(NamedTuple):
    """For a level, its chances [class, time] and its flows [move, time]; and the relative error of their products."""

    chances: Callable[[int], Floats]
    flows: Callable[[int], Floats]
    error: float


class PartValues:
    """What a diagram needs of the parts at its levels. `held` is how many numbers one time takes."""

    def __init__(self, levels: Mapping[int, Level]) -> None:
        self._levels = levels
        self._processes = {place: level.process for place, level in levels.items() if level.process}
        self._large = {place: one for place, one in self._processes.items() if one.shape.chain.live > MOST_PART_STATES}
        small = [one for place, one in self._processes.items() if place not in self._large]
        self._occupancy = Occupancy(small)
        self.held = sum(one.shape.chain.live for one in small)
        self.pace = self._occupancy.pace + sum(float(one.rates.max()) for one in self._large.values())

    def at(self, times: Sequence[float]) -> Values:
        by_shape, error = self._occupancy.at(times)
        levels, solved = self._levels, {}
        for place, process in self._large.items():
            if (key := (levels[place].classes, process.factors)) not in solved:
                solved[key] = _large_part(levels[place], times)
        large = {place: solved[levels[place].classes, one.factors] for place, one in self._large.items()}

        def states(place: int) -> Floats:
            process = self._processes[place]
            return np.asarray(by_shape[process.shape][self._occupancy.place(process)])

        def chances(place: int) -> Floats:
            return large[place][0] if place in large else np.asarray(levels[place].classes.members @ states(place))

        def flows(place: int) -> Floats:
            return large[place][1] if place in large else _flows(levels[place], states(place))

        return Values(cache(chances), cache(flows), error + sum(one[2] for one in large.values()))


def in_the_long_run(levels: Mapping[int, Level]) -> Values:
    """As for one time."""
    from rmg.engines.ctmc.long_run import LongRun  # SciPy's graph routines are slow to import

    limits: dict[tuple[Shape, tuple[float, ...]], Floats] = {}
    for process in filter(None, (level.process for level in levels.values())):
        if (process.shape, process.factors) not in limits:
            flow = _side_by_side(process.shape, process.rates[None])
            limits[process.shape, process.factors] = LongRun(flow.gains, flow.start).limit[:, None]
    states = {
        place: limits[level.process.shape, level.process.factors] for place, level in levels.items() if level.process
    }
    return Values(
        lambda place: levels[place].classes.members @ states[place],
        lambda place: _flows(levels[place], states[place]),
        0.0,
    )


def _flows(level: Level, states: Floats) -> Floats:
    assert level.process
    found = np.zeros((len(level.classes.moves) + 1, states.shape[1]))
    np.add.at(
        found, level.classes.of_transition, level.process.rates[:, None] * states[level.process.shape.chain.source]
    )
    return found[:-1]


def _large_part(level: Level, times: Sequence[float]) -> tuple[Floats, Floats, float]:
    """With no need to hold all its states: [class, time], the flows [move, time], and their relative error."""
    assert level.process
    chain, classes, rates = level.process.shape.chain, level.classes, level.process.rates
    moving = classes.of_transition >= 0
    flows = csr_array(
        (rates[moving], (classes.of_transition[moving], chain.source[moving])), shape=(len(classes.moves), chain.live)
    )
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
