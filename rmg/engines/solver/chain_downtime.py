"""How much and how often a system is down, from one chain in which a failed state is not final."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from rmg.base.diagnostics import ModelError, Note
from rmg.base.expressions.build import any_of
from rmg.engines.arrays import BoolArray, FloatArray
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.chain.states import StateBatch
from rmg.engines.chain.timed import explore_timed
from rmg.engines.chain.timed_types import TimedChain
from rmg.engines.chain.types import Chain
from rmg.engines.semi_markov.phase_type import phase_type_chain
from rmg.engines.timeline.calendar import Schedule, calendar_of
from rmg.engines.timeline.equations import TimedEquations
from rmg.engines.timeline.solver import Readings, Timeline
from rmg.engines.timeline.tallies import entries_into, summed_over, time_in
from rmg.model.types import GlobalModel

from .downtime import Figure
from .timed_equations import equations_of

_STATES_AT_ONCE = 1 << 14
_INPUT_ERROR = 1e-13


def chain_downtime(model: GlobalModel, horizon: float, limits: Limits) -> ChainDowntime:
    endless = replace(model, deaths={})
    try:
        chain = explore_timed(endless, horizon, limits) if model.varies_in_time else explore(endless, limits)
    except TooLarge:
        raise
    except ModelError as failure:
        note = Note("this measure follows the model on through its failed states")
        raise ModelError(replace(one, notes=(*one.notes, note)) for one in failure.diagnostics) from None
    plain = chain.constant_part if isinstance(chain, TimedChain) else chain
    batches, failed = np.array_split(plain.states, 1 + plain.n_live // _STATES_AT_ONCE), any_of(model.deaths.values())
    return ChainDowntime(chain, np.concatenate([StateBatch(plain.layout, one)(failed) for one in batches]), horizon)


class _System:
    """Equations, with the states in which the system is `down`."""

    def __init__(self, equations: TimedEquations, down: BoolArray) -> None:
        self.equations, self.down = equations, down
        self.down_at_start = float(equations.start[down].sum())

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.equations, csr_array(np.array([~self.down, self.down], float)))

    def first_frequency(self) -> float:
        """What the frequency tends to as the mission shrinks."""
        equations, start = self.equations, self.equations.start
        if equations.calendar.times[:1].tolist() == [0]:
            start = start @ equations.jumps[equations.calendar.due[0]]
        if self.down_at_start or start[self.down].any():
            return math.inf
        flows = [(hazard, float(start @ matrix @ self.down)) for hazard, matrix in equations.ageing]
        ageing = sum(flow * float(hazard.at(0.0)) for hazard, flow in flows if flow)
        return float(start @ equations.rates @ self.down) + ageing


class ChainDowntime:
    """A `Downtime`. It is `means_only` once it has had too few phases for a long general time."""

    def __init__(self, chain: Chain | TimedChain, down: BoolArray, horizon: float) -> None:
        self._chain, self._down, self._horizon = chain, down, horizon
        self.estimated = isinstance(chain, Chain) and chain.estimated
        self.assumptions, self.means_only = chain.assumptions, False
        self.method = f"Markov chain of {len(down):,} states in which failure is not final"

    def _system_until(self, time: float) -> _System:
        if isinstance(self._chain, TimedChain):
            return _System(equations_of(self._chain), self._down)
        found = phase_type_chain(self._chain, time)
        self.means_only |= found.means_only
        chain = found.chain
        rates = csr_array((chain.weight, (chain.source, chain.target)), shape=(chain.size, chain.size))
        return _System(
            TimedEquations(chain.start, rates, (), calendar_of([], time), ()), self._down[found.original_state]
        )

    @cached_property
    def _exact(self) -> _System:
        return self._system_until(self._horizon)

    def _systems(self, times: Sequence[float]) -> Iterator[tuple[_System, Sequence[float]]]:
        """Each with the times that it serves. General times are cut into phases that suit the mission."""
        if self.estimated:
            yield from ((self._system_until(time), [time]) for time in times)
        else:
            yield self._exact, times

    def up_and_down(self, times: Sequence[float], *, after: bool = False) -> FloatArray:
        rows = [system.timeline.at(some, after=after).values for system, some in self._systems(times)]
        return np.asarray(np.minimum(np.concatenate(rows), 1))

    def mean_unavailability(self, times: Sequence[float]) -> list[Figure]:
        found = self._per_hour(times, time_in, lambda system: system.down_at_start)
        return [Figure(*(min(1.0, one) for one in figure)) for figure in found]

    def frequency(self, times: Sequence[float]) -> list[Figure]:
        return self._per_hour(times, entries_into, _System.first_frequency, with_start=True)

    def per_flight_hour(self, times: Sequence[float], flight: float) -> list[Figure]:
        total = partial(summed_over, schedule=Schedule(0.0, flight), with_entries=True)
        return self._per_hour(times, total, _System.first_frequency)

    def _per_hour(
        self,
        times: Sequence[float],
        total: Callable[..., Readings],
        at_zero: Callable[[_System], float],
        *,
        with_start: bool = False,
    ) -> list[Figure]:
        figures = []
        for system, some in self._systems(times):
            values, errors = total(system.equations, system.down, times=some)
            for time, (value,), (error,) in zip(some, values.tolist(), errors.tolist(), strict=True):
                mean = (value + with_start * system.down_at_start) / time if time else at_zero(system)
                margin = error + _INPUT_ERROR
                figures.append(Figure(mean, mean * max(0.0, 1 - margin), mean * (1 + margin)))
        return figures
