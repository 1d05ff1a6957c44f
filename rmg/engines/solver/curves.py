"""Unreliability as a function of time, however it is obtained; and the choice among ways that only bound it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from rmg.engines.chain.fast_exits import with_whole_shares
from rmg.engines.chain.limits import TooLarge
from rmg.engines.chain.states import Floats
from rmg.engines.chain.types import Chain
from rmg.engines.ctmc.flow import Flow
from rmg.engines.ctmc.transient import NoConvergence, transients
from rmg.engines.semi_markov.steps import Steps

from .by_chain import Unreliability, unreliabilities

# Bounds are narrowed towards the first share of the result unless the user says otherwise, and refused past the second.
TOLERANCE, WIDEST = 1e-3, 0.05


class Curve(ABC):
    """`states` and `transitions` count what was explored, and `pace` is the highest rate at which anything changes."""

    states: int
    transitions: int
    estimated = False
    # False if states were left unexplored, which may matter at other times.
    complete = True

    @property
    @abstractmethod
    def pace(self) -> float: ...

    @property
    def chains(self) -> Sequence[Chain]:
        return ()

    @abstractmethod
    def at(self, times: Sequence[float]) -> list[Unreliability]: ...

    @abstractmethod
    def surviving(self, times: Sequence[float]) -> Floats:
        """The reliability of an exact curve, to its full relative accuracy."""

    @abstractmethod
    def at_last(self) -> tuple[float, float]:
        """The unreliability and the reliability of an exact curve, after an infinite time."""


class Enumerated(Curve):
    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.states, self.transitions = chain.live + int(chain.reached.sum()), len(chain.source)
        self.estimated = chain.estimated

    @property
    def pace(self) -> float:
        return float(self.gains.sum(axis=1).max(initial=0))

    @property
    def chains(self) -> Sequence[Chain]:
        return (self.chain,)

    def at(self, times: Sequence[float]) -> list[Unreliability]:
        return unreliabilities(self.chain, times)

    @cached_property
    def gains(self) -> csr_array:
        """The rates between the states, which are an estimate where there are general times."""
        chain = with_whole_shares(self.chain) if len(self.chain.general) else self.chain
        rates = Steps(chain).estimated_rates() if len(chain.general) else chain.weight
        return csr_array((rates, (chain.source, chain.target)), shape=(chain.size, chain.size))

    @property
    def _failed(self) -> NDArray[np.bool_]:
        return np.append(np.zeros(self.chain.live, bool), ~self.chain.pruned)

    def surviving(self, times: Sequence[float]) -> Floats:
        readout = csr_array(1.0 * ~self._failed[None])
        flow = Flow(self.gains, self.gains.sum(axis=1), self.chain.start, np.empty(0, np.intp), True, readout)
        return np.array([one.values[0] for one in transients(flow, times)])

    def at_last(self) -> tuple[float, float]:
        from rmg.engines.ctmc.long_run import LongRun  # SciPy's graph routines are slow to import

        limit = LongRun(self.gains, self.chain.start).limit
        return float(limit[self._failed].sum()), float(limit[~self._failed].sum())


@dataclass(frozen=True, eq=False)
class Solved:
    """`obstacle` says why no better way served."""

    curve: Curve
    points: list[Unreliability]
    obstacle: str = ""

    def slack(self, beside: Sequence[float] | None = None) -> float:
        """The widest share of a result, to which `beside` is added, that the way of solving leaves open."""
        pairs = zip(self.points, beside or [0.0] * len(self.points), strict=True)
        return max((point.slack / (point.upper + other) for point, other in pairs if point.slack), default=0.0)


# Gives ever better curves. It is told whether bounds are known that would do, so that it can give up sooner.
Way = Callable[[bool], Iterable[Curve | Solved]]


def narrowest(
    ways: Iterable[Way], times: Sequence[float], tolerance: float, beside: Sequence[float] | None = None
) -> Solved:
    best: Solved | None = None
    failure: TooLarge | NoConvergence | None = None
    for way in ways:
        try:
            for solved in _solved(
                way(best is not None and tolerance >= TOLERANCE and best.slack(beside) <= WIDEST), times
            ):
                if best is None or solved.slack(beside) < best.slack(beside):
                    best = solved
                if best.slack(beside) <= tolerance:
                    return best
        except (TooLarge, NoConvergence) as fault:
            failure = failure or fault
    if best is None:
        assert failure
        raise failure
    return Solved(best.curve, best.points, failure.diagnostics[0].message if failure else best.obstacle)


def _solved(found: Iterable[Curve | Solved], times: Sequence[float]) -> Iterator[Solved]:
    return (one if isinstance(one, Solved) else Solved(one, one.at(times)) for one in found)
