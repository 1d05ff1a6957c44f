"""Availability, for which a failed state is down but not final."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from rmg.base.diagnostics import ModelError, Note
from rmg.base.expressions.build import any_of
from rmg.engines.bdd.crossings import Crossings
from rmg.engines.bdd.failed_set import ALIVE, FailedSet
from rmg.engines.bdd.graph import TooIntricate
from rmg.engines.bdd.modules import whole_module
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.chain.states import Batch, Floats
from rmg.engines.ctmc.flow import Flow
from rmg.engines.ctmc.long_run import LongRun
from rmg.engines.ctmc.transient import transients
from rmg.engines.semi_markov.phases import phased
from rmg.engines.solver.curves import Enumerated
from rmg.engines.solver.occupancy import PartValues, in_the_long_run
from rmg.model.parts import independent_parts, most_states
from rmg.model.types import GlobalModel

_SMALL = 2000
_STATES_AT_ONCE = 1 << 14


class Steady(NamedTuple):
    """`frequency` is of going down, per hour."""

    up: float
    down: float
    frequency: float


class Availability(Protocol):
    method: str
    estimated: bool
    # Whether `at` has had too few phases for a long general time.
    rough: bool

    def steady(self) -> Steady: ...

    def at(self, times: Sequence[float]) -> Floats:
        """[time, up or down]"""


def availability_of(plain: GlobalModel | None, counted: Callable[[], GlobalModel], limits: Limits) -> Availability:
    """Without `plain`, the states of `counted` are enumerated."""
    if plain and most_states(plain.variables) > _SMALL and len(independent_parts(plain)) > 1:
        with suppress(TooIntricate):
            return ByParts(plain)
        with suppress(TooIntricate):
            return ByParts(counted())
    return ByChain(counted(), limits)


class ByChain:
    rough = False

    def __init__(self, model: GlobalModel, limits: Limits) -> None:
        try:
            chain = explore(replace(model, deaths={}), limits)
        except TooLarge:
            raise
        except ModelError as failure:
            note = Note("availability follows the model on through its failed states")
            raise ModelError(replace(one, notes=(*one.notes, note)) for one in failure.diagnostics) from None
        batches, failed = np.array_split(chain.states, 1 + chain.live // _STATES_AT_ONCE), any_of(model.deaths.values())
        self._down = np.concatenate([Batch(chain.layout, states)(failed) for states in batches])
        self._chain, self.estimated = chain, chain.estimated
        self._gains, self._start = Enumerated(chain).gains, chain.start
        self.method = f"Markov chain of {chain.live:,} states in which failure is not final"

    def steady(self) -> Steady:
        limit = LongRun(self._gains, self._start).limit
        entering = (limit * ~self._down) @ self._gains
        return Steady(
            float(limit[~self._down].sum()), float(limit[self._down].sum()), float(entering[self._down].sum())
        )

    def at(self, times: Sequence[float]) -> Floats:
        if not self.estimated:
            return _up_and_down(self._gains, self._start, self._down, times)
        rows = []
        for time in times:
            found = phased(self._chain, time)
            self.rough |= found.rough
            rows.append(
                _up_and_down(Enumerated(found.chain).gains, found.chain.start, self._down[found.owners], [time])
            )
        return np.concatenate(rows)


def _up_and_down(gains: csr_array, start: Floats, down: NDArray[np.bool_], times: Sequence[float]) -> Floats:
    flow = Flow(gains, gains.sum(axis=1), start, np.empty(0, np.intp), True, csr_array(np.array([~down, down], float)))
    return np.array([one.values for one in transients(flow, times)])


class ByParts:
    method = "decision diagram over the chains of independent parts"
    estimated = rough = False

    def __init__(self, model: GlobalModel) -> None:
        failed = FailedSet(model)
        if len(failed.processes) < len(failed.parts) or not all(level.process for level in failed.levels):
            raise TooIntricate
        self._module = whole_module(failed)
        self._crossings = Crossings(self._module)

    def _up_and_down(self, chances: Callable[[int], Floats], times: int) -> Floats:
        diagram = self._module.diagram
        found = diagram.expectations(chances, times)[diagram.roots[0]]
        return np.column_stack([found[ALIVE], found[ALIVE + 1 :].sum(axis=0)])

    def steady(self) -> Steady:
        chances, flows, _ = in_the_long_run(self._module.levels)
        up, down = self._up_and_down(chances, 1)[0].tolist()
        return Steady(up, down, float(self._crossings.rates(chances, flows, 1)[:-1].sum()))

    def at(self, times: Sequence[float]) -> Floats:
        return self._up_and_down(PartValues(self._module.levels).at(times).chances, len(times))
