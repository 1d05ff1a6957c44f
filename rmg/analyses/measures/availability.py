"""Availability, for which a failed state is down but not final."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from rmg.base.diagnostics import ModelError, Note
from rmg.base.expressions.build import any_of
from rmg.engines.arrays import BoolArray, FloatArray
from rmg.engines.bdd.frequencies import FailureFrequencies
from rmg.engines.bdd.mdd import DiagramInfeasible
from rmg.engines.bdd.modules import whole_module
from rmg.engines.bdd.structure_function import ALIVE, StructureFunction
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.chain.states import StateBatch
from rmg.engines.ctmc.equations import ForwardEquations
from rmg.engines.ctmc.steady_state import SteadyState
from rmg.engines.ctmc.transient import solve_transients
from rmg.engines.semi_markov.phase_type import phase_type_chain
from rmg.engines.solver.curves import ChainCurve
from rmg.engines.solver.parts import PartSolver, in_steady_state
from rmg.model.parts import independent_parts, state_count_bound
from rmg.model.types import GlobalModel

_SMALL = 2000
_STATES_AT_ONCE = 1 << 14


class SteadyAvailability(NamedTuple):
    """`frequency` is of going down, per hour."""

    up: float
    down: float
    frequency: float


class Availability(Protocol):
    method: str
    estimated: bool
    # Whether `at` has had too few phases for a long general time.
    means_only: bool

    def steady_state(self) -> SteadyAvailability: ...

    def at(self, times: Sequence[float]) -> FloatArray:
        """[time, up or down]"""


def availability_of(plain: GlobalModel | None, lumped: Callable[[], GlobalModel], limits: Limits) -> Availability:
    """Without `plain`, the states of `lumped` are enumerated."""
    if plain and state_count_bound(plain.variables) > _SMALL and len(independent_parts(plain)) > 1:
        with suppress(DiagramInfeasible):
            return _MddAvailability(plain)
        with suppress(DiagramInfeasible):
            return _MddAvailability(lumped())
    return _ChainAvailability(lumped(), limits)


class _ChainAvailability:
    means_only = False

    def __init__(self, model: GlobalModel, limits: Limits) -> None:
        try:
            chain = explore(replace(model, deaths={}), limits)
        except TooLarge:
            raise
        except ModelError as failure:
            note = Note("availability follows the model on through its failed states")
            raise ModelError(replace(one, notes=(*one.notes, note)) for one in failure.diagnostics) from None
        batches, failed = (
            np.array_split(chain.states, 1 + chain.n_live // _STATES_AT_ONCE),
            any_of(model.deaths.values()),
        )
        self._down = np.concatenate([StateBatch(chain.layout, states)(failed) for states in batches])
        self._chain, self.estimated = chain, chain.estimated
        self._rates, self._start = ChainCurve(chain).rates, chain.start
        self.method = f"Markov chain of {chain.n_live:,} states in which failure is not final"

    def steady_state(self) -> SteadyAvailability:
        limit = SteadyState(self._rates, self._start).probabilities
        entering = (limit * ~self._down) @ self._rates
        return SteadyAvailability(
            float(limit[~self._down].sum()), float(limit[self._down].sum()), float(entering[self._down].sum())
        )

    def at(self, times: Sequence[float]) -> FloatArray:
        if not self.estimated:
            return _up_and_down(self._rates, self._start, self._down, times)
        rows = []
        for time in times:
            found = phase_type_chain(self._chain, time)
            self.means_only |= found.means_only
            rows.append(
                _up_and_down(ChainCurve(found.chain).rates, found.chain.start, self._down[found.original_state], [time])
            )
        return np.concatenate(rows)


def _up_and_down(rates: csr_array, start: FloatArray, down: BoolArray, times: Sequence[float]) -> FloatArray:
    ode = ForwardEquations(
        rates, rates.sum(axis=1), start, np.empty(0, np.intp), True, csr_array(np.array([~down, down], float))
    )
    return np.array([one.values for one in solve_transients(ode, times)])


class _MddAvailability:
    method = "decision diagram over the chains of independent parts"
    estimated = means_only = False

    def __init__(self, model: GlobalModel) -> None:
        failed = StructureFunction(model)
        if len(failed.ctmcs) < len(failed.parts) or not all(level.ctmc for level in failed.levels):
            raise DiagramInfeasible
        self._module = whole_module(failed)
        self._frequencies = FailureFrequencies(self._module)

    def _up_and_down(self, chances: Callable[[int], FloatArray], times: int) -> FloatArray:
        mdd = self._module.mdd
        found = mdd.terminal_chances(chances, times)[mdd.roots[0]]
        return np.column_stack([found[ALIVE], found[ALIVE + 1 :].sum(axis=0)])

    def steady_state(self) -> SteadyAvailability:
        chances, flows, _ = in_steady_state(self._module.levels)
        up, down = self._up_and_down(chances, 1)[0].tolist()
        return SteadyAvailability(up, down, float(self._frequencies.rates(chances, flows, 1)[:-1].sum()))

    def at(self, times: Sequence[float]) -> FloatArray:
        return self._up_and_down(PartSolver(self._module.levels).at(times).chances, len(times))
