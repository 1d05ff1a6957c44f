"""Unreliability as a function of time, however it is obtained; and the choice among ways that only bound it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from rmg.engines.arrays import BoolArray, FloatArray
from rmg.engines.chain.fast_exits import with_fast_as_general
from rmg.engines.chain.limits import TooLarge
from rmg.engines.chain.types import Chain
from rmg.engines.ctmc.equations import ForwardEquations
from rmg.engines.ctmc.transient import NoConvergence, solve_transients
from rmg.engines.semi_markov.transition_bounds import TransitionBounds

from .by_chain import Unreliability, unreliabilities

# Bounds are narrowed towards the first share of the result unless the user says otherwise, and refused past the second.
DEFAULT_TOLERANCE, MAX_RELATIVE_GAP = 1e-3, 0.05


class UnreliabilityCurve(ABC):
    """Unreliability against time. `states` and `transitions` count what was explored; nothing outruns `max_rate`."""

    states: int
    transitions: int
    estimated = False
    # False if states were left unexplored, which may matter at other times.
    complete = True

    @property
    @abstractmethod
    def max_rate(self) -> float: ...

    @property
    def chains(self) -> Sequence[Chain]:
        return ()

    @abstractmethod
    def at(self, times: Sequence[float]) -> list[Unreliability]: ...

    @abstractmethod
    def reliability(self, times: Sequence[float]) -> FloatArray:
        """The reliability of an exact curve, to its full relative accuracy."""

    @abstractmethod
    def at_infinity(self) -> tuple[float, float]:
        """The unreliability and the reliability of an exact curve, after an infinite time."""


class ChainCurve(UnreliabilityCurve):
    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.states, self.transitions = chain.n_live + int(chain.death_reached.sum()), len(chain.source)
        self.estimated = chain.estimated

    @property
    def max_rate(self) -> float:
        return float(self.rates.sum(axis=1).max(initial=0))

    @property
    def chains(self) -> Sequence[Chain]:
        return (self.chain,)

    def at(self, times: Sequence[float]) -> list[Unreliability]:
        return unreliabilities(self.chain, times)

    @cached_property
    def rates(self) -> csr_array:
        """The rates between the states, which are an estimate where there are general times."""
        chain = with_fast_as_general(self.chain) if len(self.chain.general) else self.chain
        rates = TransitionBounds(chain).estimated_rates() if len(chain.general) else chain.weight
        return csr_array((rates, (chain.source, chain.target)), shape=(chain.size, chain.size))

    @property
    def _failed(self) -> BoolArray:
        return np.append(np.zeros(self.chain.n_live, bool), ~self.chain.is_prune)

    def reliability(self, times: Sequence[float]) -> FloatArray:
        readout = csr_array(1.0 * ~self._failed[None])
        ode = ForwardEquations(
            self.rates, self.rates.sum(axis=1), self.chain.start, np.empty(0, np.intp), True, readout
        )
        return np.array([one.values[0] for one in solve_transients(ode, times)])

    def at_infinity(self) -> tuple[float, float]:
        from rmg.engines.ctmc.steady_state import SteadyState  # SciPy's graph routines are slow to import

        limit = SteadyState(self.rates, self.chain.start).probabilities
        return float(limit[self._failed].sum()), float(limit[~self._failed].sum())


@dataclass(frozen=True, eq=False)
class Solution:
    """`obstacle` says why no better way served."""

    curve: UnreliabilityCurve
    points: list[Unreliability]
    obstacle: str = ""

    def relative_gap(self, added_to: Sequence[float] | None = None) -> float:
        """The widest share of a result, to which `added_to` is added, that the way of solving leaves open."""
        pairs = zip(self.points, added_to or [0.0] * len(self.points), strict=True)
        return max(
            (point.reducible_gap / (point.upper + other) for point, other in pairs if point.reducible_gap), default=0.0
        )


# Gives ever better curves. It is told whether bounds are known that would do, so that it can give up sooner.
SolutionMethod = Callable[[bool], Iterable[UnreliabilityCurve | Solution]]


def tightest_solution(
    methods: Iterable[SolutionMethod], times: Sequence[float], tolerance: float, added_to: Sequence[float] | None = None
) -> Solution:
    best: Solution | None = None
    failure: TooLarge | NoConvergence | None = None
    for method in methods:
        try:
            for solution in _solutions(
                method(
                    best is not None
                    and tolerance >= DEFAULT_TOLERANCE
                    and best.relative_gap(added_to) <= MAX_RELATIVE_GAP
                ),
                times,
            ):
                if best is None or solution.relative_gap(added_to) < best.relative_gap(added_to):
                    best = solution
                if best.relative_gap(added_to) <= tolerance:
                    return best
        except (TooLarge, NoConvergence) as fault:
            failure = failure or fault
    if best is None:
        assert failure
        raise failure
    return Solution(best.curve, best.points, failure.diagnostics[0].message if failure else best.obstacle)


def _solutions(found: Iterable[UnreliabilityCurve | Solution], times: Sequence[float]) -> Iterator[Solution]:
    return (one if isinstance(one, Solution) else Solution(one, one.at(times)) for one in found)
