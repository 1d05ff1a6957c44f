"""Unreliability as a function of time, however it is obtained; and the choice among methods that only bound it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from rmg.engines.arrays import BoolArray, FloatArray
from rmg.engines.chain.explore import DeathClassifier
from rmg.engines.chain.fast_exits import with_fast_as_general
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.chain.truncation import truncated_chains
from rmg.engines.chain.types import Chain
from rmg.engines.ctmc.equations import ForwardEquations
from rmg.engines.ctmc.transient import NoConvergence, no_convergence, solve_transients
from rmg.engines.semi_markov.transition_bounds import TransitionBounds
from rmg.model.types import GlobalModel

from .by_chain import Unreliability, unreliabilities

# Bounds are narrowed towards the first share of the result unless the user says otherwise, and refused past the second.
DEFAULT_TOLERANCE, MAX_RELATIVE_GAP = 1e-3, 0.05
# With reduced effort, the limits are this many times lower.
_REDUCTION = 16


class UnreliabilityCurve(ABC):
    """Unreliability against time. `states` and `transitions` count what was explored; nothing outruns `max_rate`."""

    states: int
    transitions: int
    chains: Sequence[Chain] = ()
    estimated = False
    # False if states were left unexplored, which may matter at other times.
    complete = True

    @property
    @abstractmethod
    def max_rate(self) -> float: ...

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
        self.chain, self.chains = chain, (chain,)
        self.states, self.transitions = chain.n_live + int(chain.death_reached.sum()), len(chain.source)
        self.estimated = chain.estimated

    @property
    def max_rate(self) -> float:
        return float(self.rates.sum(axis=1).max(initial=0))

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

    def probabilities_of(self, sets: Sequence[BoolArray], times: Sequence[float]) -> FloatArray:
        """The probability of being in each of these sets of states, as [time, set]."""
        ode = ForwardEquations.of_ctmc(self.rates, self.chain.start, np.empty(0, np.intp))
        ode = replace(ode, readout=csr_array(np.array(sets, float)))
        return np.array([one.values for one in solve_transients(ode, times)])

    def reliability(self, times: Sequence[float]) -> FloatArray:
        return self.probabilities_of([~self._failed], times)[:, 0]

    def at_infinity(self) -> tuple[float, float]:
        from rmg.engines.ctmc.steady_state import SteadyState  # SciPy's graph routines are slow to import

        limit = SteadyState(self.rates, self.chain.start).probabilities
        return float(limit[self._failed].sum()), float(limit[~self._failed].sum())


class TruncatedChainCurve(ChainCurve):
    """Bounds from the likeliest states: what was not explored counts as failed in the upper bound only."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self.complete = not chain.death_reached[-1]
        self.estimated |= not self.complete

    def at(self, times: Sequence[float]) -> list[Unreliability]:
        return [with_unexplored(one, "" if self.complete else "the likeliest states") for one in super().at(times)]


def with_unexplored(found: Unreliability, explored: str) -> Unreliability:
    """For a chain whose last condition stands for all but the `explored` states, which is empty if none is left."""
    how = f", on {explored}, with the rest counted as failed in the upper bound only" * bool(explored)
    gap = min(1, found.upper_by_condition[-1])
    return replace(found, by_condition=found.by_condition[:-1], reducible_gap=gap, method=found.method + how)


@dataclass(frozen=True, eq=False)
class Solution:
    """A curve with its `points` at the times that were asked for. `obstacle` says why no better method served."""

    curve: UnreliabilityCurve
    points: list[Unreliability]
    obstacle: str = ""

    def relative_gap(self, added_to: Sequence[float] | None = None) -> float:
        """The widest reducible gap, as a share of its result plus `added_to`."""
        pairs = zip(self.points, added_to or [0.0] * len(self.points), strict=True)
        gaps = (point.reducible_gap / (point.upper + other) for point, other in pairs if point.reducible_gap)
        return max(gaps, default=0.0)


class Effort(Enum):
    """How hard a method tries. Where bounds are known that would do, it may give up sooner."""

    FULL = auto()
    REDUCED = auto()

    def within(self, limits: Limits) -> Limits:
        if self is Effort.FULL:
            return limits
        return Limits(max(1, limits.states // _REDUCTION), limits.bytes // _REDUCTION)


# Gives ever better curves.
SolutionMethod = Callable[[Effort], Iterable[UnreliabilityCurve | Solution]]


def truncations(
    model: GlobalModel, time: float, limits: Limits, classify: DeathClassifier | None, effort: Effort
) -> Iterator[UnreliabilityCurve]:
    return map(TruncatedChainCurve, truncated_chains(model, time, effort.within(limits), classify))


def tightest_solution(
    methods: Iterable[SolutionMethod], times: Sequence[float], tolerance: float, added_to: Sequence[float] | None = None
) -> Solution:
    best: Solution | None = None
    failure: TooLarge | NoConvergence | None = None
    for method in methods:
        will_do = best and tolerance >= DEFAULT_TOLERANCE and best.relative_gap(added_to) <= MAX_RELATIVE_GAP
        try:
            for found in method(Effort.REDUCED if will_do else Effort.FULL):
                solution = found if isinstance(found, Solution) else Solution(found, found.at(times))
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


def shares_do_not_converge() -> NoConvergence:
    return no_convergence("the shares of the conditions do not converge", "solve one --condition at a time")
