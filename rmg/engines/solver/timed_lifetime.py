"""How a model with a calendar or ageing ends up, and its mean time to failure."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from rmg.base.diagnostics import ModelError, Note
from rmg.engines.chain.timed_types import TimedChain
from rmg.engines.ctmc.steady_state import SteadyState
from rmg.engines.ctmc.transient import NoConvergence, no_convergence
from rmg.engines.timeline.breakpoints import clocks, period_of
from rmg.engines.timeline.calendar import Schedule, schedules_of
from rmg.engines.timeline.equations import reachable
from rmg.engines.timeline.rounds import common_period, rounds_of
from rmg.engines.timeline.solver import Timeline
from rmg.engines.timeline.tallies import time_in

from .timed_equations import equations_of, working_states

# How many instants are followed, and how many with ageing that does not start again.
_MAX_INSTANTS, _MAX_AGEING_INSTANTS = 2_000_000, 200_000
_NEGLIGIBLE, _LONGEST = 1e-30, 1e40

Explore = Callable[[float], TimedChain]


class Lifetime(NamedTuple):
    """The chances of having failed and of working after an infinite time; None where only `mttf` is known."""

    mttf: float
    method: str
    in_the_end: tuple[float, float] | None


def lifetime_of(chain: TimedChain, explored: Explore) -> Lifetime:
    """`explored` gives the chain for any horizon."""
    schedules = list(schedules_of(chain.constant_part.model))
    try:
        return _by_rounds(chain, explored, schedules) or _by_following(chain, explored, schedules)
    except ModelError as failure:
        note = Note("the mean time to failure follows the model beyond its mission")
        raise type(failure)([replace(one, notes=(*one.notes, note)) for one in failure.diagnostics]) from None


def _instants(schedules: list[Schedule], horizon: float) -> float:
    return sum(one.count_before(horizon) for one in schedules)


def _clock_periods(chain: TimedChain) -> set[float]:
    return {period_of(clock) for hazard in chain.ageing.hazards for clock in clocks(hazard.formula)}


def _by_rounds(chain: TimedChain, explored: Explore, schedules: list[Schedule]) -> Lifetime | None:
    """None if the model does not repeat itself, or a round is too much work."""
    latest, count = max((one.first for one in schedules), default=0.0), 3
    while True:
        ages = _clock_periods(chain)
        period = common_period(ages | {one.period for one in schedules if one.period < math.inf} or {latest or 1.0})
        if period == math.inf:
            return None
        begin = (math.floor(latest / period * (1 + 1e-9)) + 1) * period
        if _instants(schedules, begin + count * period) > _MAX_INSTANTS:
            return None
        chain = explored(begin + count * period)
        if _clock_periods(chain) - ages:
            continue
        working = working_states(chain)
        if not (rounds := rounds_of(equations_of(chain), working, begin, period)):
            return None
        # What is due has been tried only in the states that are possible before the horizon.
        if rounds.needed() <= count:
            break
        count = 2 * rounds.needed()
    met = reachable(rounds.moves, rounds.start > 0)
    changes = csr_array(rounds.moves - diags_array(rounds.moves.diagonal()))
    changes.eliminate_zeros()
    long_run, working = SteadyState(changes[met][:, met], rounds.start[met]), working[met]
    mttf = rounds.hours_before + float(long_run.transient_sojourn @ rounds.hours[met])
    return Lifetime(
        math.inf if long_run.recurrent[working].any() else mttf,
        f"Markov chain of the rounds of {period:.10g} h, solved without subtraction",
        (float(long_run.probabilities[~working].sum()), float(long_run.probabilities[working].sum())),
    )


def _by_following(chain: TimedChain, explored: Explore, schedules: list[Schedule]) -> Lifetime:
    while True:
        time, equations, working = chain.calendar.horizon, equations_of(chain), working_states(chain)
        rates = sum((matrix for _, matrix in equations.ageing), equations.rates)
        safe = ~reachable(csr_array(rates.T), ~working)
        ((reliability, spared),) = Timeline(equations, csr_array(1.0 * np.array([working, safe]))).at([time]).values
        if spared and all(one.period == math.inf and one.count_before(time) for one in schedules):
            ended = reliability - spared <= 1e-12 * spared and reliability < 0.999
            method = "Markov chain, which may reach a state from which it never fails"
            return Lifetime(math.inf, method, (1 - spared, spared) if ended else None)
        if reliability < _NEGLIGIBLE:
            mttf = float(time_in(equations, working, [time]).values[0, 0])
            if reliability * time <= 1e-14 * mttf:
                return Lifetime(
                    mttf, f"the integral of the reliability, until that is below {_NEGLIGIBLE:g}", (1.0, 0.0)
                )
        later = (4 if reliability > 0.999 else 2) * time or 1.0
        periods = _clock_periods(chain)
        instants = _instants(schedules, later) + sum(later / period for period in periods)
        if later > _LONGEST or instants > (_MAX_AGEING_INSTANTS if periods else _MAX_INSTANTS):
            raise _endless(time, reliability)
        chain = explored(later)


def _endless(time: float, reliability: float) -> NoConvergence:
    message = (
        f"the mttf of this model cannot be found: its reliability is still {reliability:.6g} after {time:.6g} h, "
        "and it cannot be followed further"
    )
    return no_convergence(message, "ask for mission_mut or pfh over a mission that matters")
