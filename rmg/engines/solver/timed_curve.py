"""Unreliability against time, and the probabilities of the states, of a chain with a calendar or ageing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.chain.timed_types import Jumps, TimedChain
from rmg.engines.ctmc.transient import no_convergence
from rmg.engines.semi_markov.bounds import BoundedEstimate
from rmg.engines.timeline.calendar import SAME_INSTANT
from rmg.engines.timeline.equations import TimedEquations
from rmg.engines.timeline.solver import Timeline
from rmg.engines.timeline.tallies import time_in

from .by_chain import Unreliability, with_rounding_margin
from .curves import UnreliabilityCurve

_INPUT_ERROR, _UNDERFLOW = 1e-13, 1e-290


def equations_of(chain: TimedChain) -> TimedEquations:
    constant, ageing, size = chain.constant_part, chain.ageing, chain.constant_part.size

    def of_hazard(edges: IndexArray) -> csr_array:
        return csr_array((ageing.weight[edges], (ageing.source[edges], ageing.target[edges])), shape=(size, size))

    def of_jumps(jumps: Jumps) -> csr_array:
        staying = np.flatnonzero(np.bincount(jumps.source, minlength=size) == 0)
        cells = np.append(jumps.source, staying), np.append(jumps.target, staying)
        return csr_array((np.append(jumps.share, np.ones(len(staying))), cells), shape=(size, size))

    ends = np.cumsum(np.bincount(ageing.hazard, minlength=len(ageing.hazards)))
    by_hazard = np.split(np.argsort(ageing.hazard, kind="stable"), ends)[:-1]
    return TimedEquations(
        constant.start,
        csr_array((constant.weight, (constant.source, constant.target)), shape=(size, size)),
        tuple(zip(ageing.hazards, map(of_hazard, by_hazard), strict=True)),
        chain.calendar,
        tuple(map(of_jumps, chain.jumps)),
    )


def timed_method(chain: TimedChain, timeline: Timeline) -> str:
    features = ["a calendar"] * bool(len(chain.calendar.times)) + ["ageing"] * bool(len(chain.ageing.source))
    return "Markov chain" + f" with {' and '.join(features)}" * bool(features) + f", by {timeline.method}"


def timed_state_probabilities(chain: TimedChain, time: float) -> tuple[BoundedEstimate, str]:
    """The probability of being in each state just before what is due at `time`, and the method."""
    timeline = Timeline(equations_of(chain))
    (values,), (errors,) = timeline.at([time])
    underflow = _UNDERFLOW * (time > 0) * np.append(np.ones(chain.constant_part.n_live), chain.death_reached)
    lower = np.clip(values * (1 - errors - _INPUT_ERROR) - underflow, 0, 1)
    upper = np.clip(values * (1 + errors + _INPUT_ERROR) + underflow, 0, 1)
    return BoundedEstimate(np.clip(values, lower, upper), lower, upper), timed_method(chain, timeline)


class _Solved:
    """A chain with what has been worked out for it. Its timelines read the death states, and the live ones' sum."""

    def __init__(self, chain: TimedChain) -> None:
        constant = chain.constant_part
        self.chain, self.equations = chain, equations_of(chain)
        self.working = np.append(np.ones(constant.n_live, bool), constant.is_prune)
        deaths = constant.death_states
        readout = csr_array((np.ones(len(deaths)), (deaths - constant.n_live, deaths)), (len(deaths), constant.size))
        self.deaths = Timeline(self.equations, readout)
        self.survival = Timeline(self.equations, csr_array(1.0 * self.working[None]))


class TimedCurve(UnreliabilityCurve):
    """`explored` gives the chain for a later horizon. Without it, the curve ends at that of `chain`."""

    def __init__(self, chain: TimedChain, explored: Callable[[float], TimedChain] | None = None) -> None:
        self.timed_chain, self.chains, self._explored = chain, (chain.constant_part,), explored
        self.states = chain.constant_part.n_live + int(chain.death_reached.sum())
        jumps = sum(int((one.source != one.target).sum()) for one in chain.jumps)
        self.transitions = len(chain.constant_part.source) + len(chain.ageing.source) + jumps
        self._first = self._latest = _Solved(chain)

    @property
    def max_rate(self) -> float:
        """Of the constant rates only."""
        return self._first.equations.fastest

    def _until(self, time: float) -> _Solved:
        for solved in (self._first, self._latest):
            if time <= solved.chain.calendar.horizon * (1 + SAME_INSTANT):
                return solved
        if self._explored is None:
            raise no_convergence(f"this model has been followed up to {self.timed_chain.calendar.horizon:.10g} h only")
        self._latest = _Solved(self._explored(time))
        return self._latest

    def at(self, times: Sequence[float], *, after: bool = False) -> list[Unreliability]:
        """Just before what is due at each time, or just `after` it. What is due at the horizon is not known."""
        solved = self._until(max(times))
        values, errors = solved.deaths.at(times, after=after)
        counts, can_fail = ~solved.chain.constant_part.is_prune, bool(solved.chain.death_reached.any())
        method, results = timed_method(solved.chain, solved.deaths), []
        for time, found, unsure in zip(times, values, values * errors, strict=True):
            lower, upper = float(np.maximum(found - unsure, 0)[counts].sum()), found + unsure
            result = with_rounding_margin(
                found * counts, lower, float(upper.sum()), method, can_fail=can_fail and time > 0
            )
            results.append(replace(result, upper_by_condition=upper.tolist()))
        return results

    def reliability(self, times: Sequence[float]) -> FloatArray:
        return np.asarray(np.minimum(self._until(max(times)).survival.at(times).values[:, 0], 1))

    def up_times(self, times: Sequence[float]) -> FloatArray:
        """The integral of the reliability up to each time."""
        solved = self._until(max(times))
        return time_in(solved.equations, solved.working, times).values[:, 0]

    def mttf(self) -> tuple[float, str]:
        """The mean time to failure, and the method."""
        raise no_convergence("a model with a calendar or ageing has no mttf yet", "ask for mission_mut")

    def at_infinity(self) -> tuple[float, float]:
        raise no_convergence("the long run of a model with a calendar or ageing is not known", "give a mission time")
