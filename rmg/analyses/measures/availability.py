"""Availability, for which a failed state is down but not final."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from rmg.base.diagnostics import Assumption, ModelError, Note
from rmg.base.expressions.build import any_of
from rmg.engines.arrays import FloatArray
from rmg.engines.bdd.frequencies import FailureFrequencies
from rmg.engines.bdd.mdd import DiagramInfeasible, PerLevel
from rmg.engines.bdd.modules import whole_module
from rmg.engines.bdd.structure_function import ALIVE, StructureFunction
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.chain.states import StateBatch
from rmg.engines.ctmc.steady_state import SteadyState
from rmg.engines.semi_markov.phase_type import phase_type_chain
from rmg.engines.solver.curves import ChainCurve
from rmg.engines.solver.parts import PartSolver, in_steady_state
from rmg.model.parts import independent_parts, state_count_bound
from rmg.model.types import GlobalModel

_SMALL = 2000
_STATES_AT_ONCE = 1 << 14


class SteadyAvailability(NamedTuple):
    """The probabilities of being up and down in the long run, and how often the system goes down, per hour."""

    up: float
    down: float
    frequency: float


class Availability(Protocol):
    method: str
    estimated: bool
    # Whether `at` has had too few phases for a long general time.
    means_only: bool
    assumptions: tuple[Assumption, ...]

    def steady_state(self) -> SteadyAvailability: ...

    def at(self, times: Sequence[float]) -> FloatArray:
        """The probabilities of being up and down, as [time, up or down]."""


def availability_of(plain: GlobalModel | None, lumped: Callable[[], GlobalModel], limits: Limits) -> Availability:
    """The availability, by MDD for a large model that has one. Without `plain`, `lumped` is always enumerated."""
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
        batches = np.array_split(chain.states, 1 + chain.n_live // _STATES_AT_ONCE)
        failed = any_of(model.deaths.values())
        self._down = np.concatenate([StateBatch(chain.layout, states)(failed) for states in batches])
        self._chain, self._curve, self.estimated = chain, ChainCurve(chain), chain.estimated
        self._rates, self.assumptions = self._curve.rates, chain.assumptions
        self.method = f"Markov chain of {chain.n_live:,} states in which failure is not final"

    def steady_state(self) -> SteadyAvailability:
        limit, down = SteadyState(self._rates, self._chain.start).probabilities, self._down
        entering = (limit * ~down) @ self._rates
        return SteadyAvailability(float(limit[~down].sum()), float(limit[down].sum()), float(entering[down].sum()))

    def at(self, times: Sequence[float]) -> FloatArray:
        if not self.estimated:
            return self._curve.probabilities_of([~self._down, self._down], times)
        rows = []
        for time in times:
            found = phase_type_chain(self._chain, time)
            self.means_only |= found.means_only
            down = self._down[found.original_state]
            rows.append(ChainCurve(found.chain).probabilities_of([~down, down], [time]))
        return np.concatenate(rows)


class _MddAvailability:
    method = "decision diagram over the chains of independent parts"
    estimated = means_only = False

    def __init__(self, model: GlobalModel) -> None:
        structure = StructureFunction(model)
        if len(structure.ctmcs) < len(structure.parts) or not all(level.ctmc for level in structure.levels):
            raise DiagramInfeasible
        self._module = whole_module(structure)
        self._frequencies = FailureFrequencies(self._module)
        self.assumptions = tuple(one for chain in self._module.assuming_chains for one in chain.assumptions)

    def _up_and_down(self, chances: PerLevel, times: int) -> FloatArray:
        found = self._module.mdd.root_chances(chances, times)
        return np.column_stack([found[ALIVE], found[ALIVE + 1 :].sum(axis=0)])

    def steady_state(self) -> SteadyAvailability:
        chances, flows, _ = in_steady_state(self._module.levels)
        up, down = self._up_and_down(chances, 1)[0].tolist()
        return SteadyAvailability(up, down, float(self._frequencies.rates(chances, flows, 1)[:-1].sum()))

    def at(self, times: Sequence[float]) -> FloatArray:
        return self._up_and_down(PartSolver(self._module.levels).at(times).chances, len(times))
