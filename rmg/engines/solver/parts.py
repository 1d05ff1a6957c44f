"""The probability of each state of many small, independent parts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from rmg.engines.arrays import FloatArray
from rmg.engines.bdd.levels import Level
from rmg.engines.bdd.part_chains import MAX_PART_STATES, ChainTemplate, PartCTMC
from rmg.engines.ctmc.equations import EPSILON, ForwardEquations
from rmg.engines.ctmc.transient import solve_transients

# Parts that make fewer jumps than this in the mission are solved together.
_FEW_JUMPS = 300


class _SmallPartSolver:
    """Parts of one shape and with the same rates are solved once."""

    def __init__(self, ctmcs: Iterable[PartCTMC]) -> None:
        self._places: dict[ChainTemplate, dict[tuple[float, ...], int]] = defaultdict(dict)
        self._count = 0
        for ctmc in ctmcs:
            known = self._places[ctmc.template]
            known.setdefault(ctmc.rate_factors, len(known))
            self._count += 1
        self._rates = {
            template: np.array(list(known))[:, template.chain.rule] * template.chain.weight
            for template, known in self._places.items()
        }
        self._fastest = {template: rates.sum(axis=1) for template, rates in self._rates.items()}
        self.max_rate = self._count * max((float(rates.max()) for rates in self._fastest.values()), default=0)

    def place(self, ctmc: PartCTMC) -> int:
        return self._places[ctmc.template][ctmc.rate_factors]

    def at(self, times: Sequence[float]) -> tuple[dict[ChainTemplate, FloatArray], float]:
        """For each shape [place, state, time]; and the relative error of a product with a factor from each part."""
        found, worst = {}, 0.0
        for template, rates in self._rates.items():
            found[template] = np.empty((len(rates), template.chain.n_live, len(times)))
            slow = self._fastest[template] * max(times) <= _FEW_JUMPS
            for group in [np.flatnonzero(slow), *np.flatnonzero(~slow)[:, None]]:
                if len(group):
                    results = solve_transients(_block_diagonal(template, rates[group]), times)
                    found[template][group] = np.array([one.values for one in results]).T.reshape(
                        len(group), -1, len(times)
                    )
                    worst = max(worst, *(one.error for one in results))
        return found, self._count * (worst + 4 * EPSILON)


class LevelProbabilities(NamedTuple):
    """For a level, its chances [class, time] and its flows [move, time]; and the relative error of their products."""

    chances: Callable[[int], FloatArray]
    flows: Callable[[int], FloatArray]
    error: float


class PartSolver:
    """What a diagram needs of the parts at its levels. `numbers_per_time` is how many numbers one time takes."""

    def __init__(self, levels: Mapping[int, Level]) -> None:
        self._levels = levels
        self._ctmcs = {place: level.ctmc for place, level in levels.items() if level.ctmc}
        self._large = {place: one for place, one in self._ctmcs.items() if one.template.chain.n_live > MAX_PART_STATES}
        small = [one for place, one in self._ctmcs.items() if place not in self._large]
        self._small = _SmallPartSolver(small)
        self.numbers_per_time = sum(one.template.chain.n_live for one in small)
        self.max_rate = self._small.max_rate + sum(float(one.rates.max()) for one in self._large.values())

    def at(self, times: Sequence[float]) -> LevelProbabilities:
        by_template, error = self._small.at(times)
        levels, solved = self._levels, {}
        for place, ctmc in self._large.items():
            if (key := (levels[place].classes, ctmc.rate_factors)) not in solved:
                solved[key] = _large_part(levels[place], times)
        large = {place: solved[levels[place].classes, one.rate_factors] for place, one in self._large.items()}

        def states(place: int) -> FloatArray:
            ctmc = self._ctmcs[place]
            return np.asarray(by_template[ctmc.template][self._small.place(ctmc)])

        def chances(place: int) -> FloatArray:
            return large[place][0] if place in large else np.asarray(levels[place].classes.members @ states(place))

        def flows(place: int) -> FloatArray:
            return large[place][1] if place in large else _flows(levels[place], states(place))

        return LevelProbabilities(cache(chances), cache(flows), error + sum(one[2] for one in large.values()))


def in_steady_state(levels: Mapping[int, Level]) -> LevelProbabilities:
    """As for one time."""
    from rmg.engines.ctmc.steady_state import SteadyState  # SciPy's graph routines are slow to import

    limits: dict[tuple[ChainTemplate, tuple[float, ...]], FloatArray] = {}
    for ctmc in filter(None, (level.ctmc for level in levels.values())):
        if (ctmc.template, ctmc.rate_factors) not in limits:
            ode = _block_diagonal(ctmc.template, ctmc.rates[None])
            limits[ctmc.template, ctmc.rate_factors] = SteadyState(ode.rates, ode.start).probabilities[:, None]
    states = {
        place: limits[level.ctmc.template, level.ctmc.rate_factors] for place, level in levels.items() if level.ctmc
    }
    return LevelProbabilities(
        lambda place: levels[place].classes.members @ states[place],
        lambda place: _flows(levels[place], states[place]),
        0.0,
    )


def _flows(level: Level, states: FloatArray) -> FloatArray:
    assert level.ctmc
    found = np.zeros((len(level.classes.moves) + 1, states.shape[1]))
    np.add.at(found, level.classes.move_of, level.ctmc.rates[:, None] * states[level.ctmc.template.chain.source])
    return found[:-1]


def _large_part(level: Level, times: Sequence[float]) -> tuple[FloatArray, FloatArray, float]:
    """With no need to hold all its states: [class, time], the flows [move, time], and their relative error."""
    assert level.ctmc
    chain, classes, rates = level.ctmc.template.chain, level.classes, level.ctmc.rates
    moving = classes.move_of >= 0
    flows = csr_array(
        (rates[moving], (classes.move_of[moving], chain.source[moving])), shape=(len(classes.moves), chain.n_live)
    )
    readout = csr_array(vstack([csr_array(classes.members), flows]))
    ode = replace(_block_diagonal(level.ctmc.template, rates[None]), outputs=np.empty(0, np.intp), readout=readout)
    results = solve_transients(ode, times)
    chances, moves = np.split(np.array([one.values for one in results]).T, [len(classes.values)])
    return chances, moves, max(one.error for one in results)


def _block_diagonal(template: ChainTemplate, rates: FloatArray) -> ForwardEquations:
    chain, size = template.chain, len(rates) * template.chain.n_live
    offsets = chain.n_live * np.arange(len(rates))[:, None]
    gains = csr_array(
        (rates.ravel(), ((offsets + chain.source).ravel(), (offsets + chain.target).ravel())), shape=(size, size)
    )
    return ForwardEquations(gains, gains.sum(axis=1), np.tile(chain.start, len(rates)), np.arange(size), True)
