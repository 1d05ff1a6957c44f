"""Picks the methods for one module with a calendar or ageing."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from rmg.engines.bdd.checkpoints import checkpoints_of, with_memory
from rmg.engines.bdd.mdd import DiagramInfeasible
from rmg.engines.bdd.modules import Module, model_of
from rmg.engines.bdd.structure_function import StructureFunction
from rmg.engines.chain.limits import Limits

from .by_last_round import LastRoundCurve
from .by_timed_chain import TimedEnumeration, quickly_solved_states
from .by_timed_mdd import TimedMddCurve
from .curves import Effort, SolutionMethod, UnreliabilityCurve

# Up to this many states, enumerating a module is quicker than letting its parts remember.
_FEW_STATES = 500


class TimedModuleSolver:
    """A `ModuleSolver`."""

    def __init__(self, module: Module, structure: StructureFunction, limits: Limits) -> None:
        self._module, self._horizon, self._limits = module, structure.horizon, limits
        model = model_of(module, structure)
        self._enumeration = TimedEnumeration(model, structure.horizon, limits, module.first_condition)
        self._size = 0 if module.absorbing else module.live_state_bound()
        self._small = self._size <= min(quickly_solved_states(model, structure.horizon), limits.states)
        self.mdd_curve: UnreliabilityCurve | None = None
        if module.absorbing:
            self.mdd_curve = TimedMddCurve(module, structure.horizon)
        elif module.explored and self._size > min(_FEW_STATES, limits.states):
            with suppress(DiagramInfeasible):
                self.mdd_curve = _by_checkpoints(module, structure)
        self.exact = self._small or self.mdd_curve is not None
        if module.explored and not self.exact:
            self.mdd_curve = TimedMddCurve(module, structure.horizon)

    def methods(self, time: float) -> Iterator[SolutionMethod]:
        if (mdd_curve := self.mdd_curve) is not None:
            yield lambda effort: [mdd_curve]
        if self._small or not self._module.explored:
            yield self._enumeration.if_quick
        if self._module.explored and mdd_curve is None:
            yield self._bounds_from_entries
        # A search that cannot reach all the states seldom narrows the diagram's bounds by going on for long.
        hopeless = mdd_curve is not None and self._size > self._limits.states
        yield lambda effort: self._enumeration.truncations(Effort.REDUCED if hopeless else effort)

    def _bounds_from_entries(self, effort: Effort) -> Iterator[UnreliabilityCurve]:
        with suppress(DiagramInfeasible):
            yield TimedMddCurve(self._module, self._horizon)


def _by_checkpoints(module: Module, structure: StructureFunction) -> UnreliabilityCurve:
    with suppress(DiagramInfeasible):
        return _by_all_checkpoints(module, structure)
    return LastRoundCurve(module, structure)


def _by_all_checkpoints(module: Module, structure: StructureFunction) -> TimedMddCurve:
    checkpoints = checkpoints_of(module, structure)
    instants = "the one instant" if len(checkpoints) == 1 else f"the {len(checkpoints)} instants"
    how = f", which remember their states at {instants} at which the failed states can be left"
    return TimedMddCurve(with_memory(module, structure, checkpoints), structure.horizon, how)
