"""Picks the method for a model: an exact one where there is one, and else that with the narrowest bounds."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING

from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.chain.types import Chain
from rmg.model.lumping import lump_replicas
from rmg.model.parts import independent_parts, may_come_apart, state_count_bound
from rmg.model.types import GlobalModel

from .curves import ChainCurve, Effort, Solution, SolutionMethod, UnreliabilityCurve, tightest_solution, truncations

if TYPE_CHECKING:
    from .by_modules import ModularSolver
    from .by_timed_chain import TimedEnumeration

# A model whose ranges allow no more states than this is simply enumerated. With a calendar or ageing, states cost more.
_SMALL, _SMALL_TIMED = 20_000, 200
# With more variables than this, looking for replicas takes longer than taking the model apart.
_MANY_VARIABLES = 200


def _modular_solver(model: GlobalModel, horizon: float, limits: Limits) -> ModularSolver | None:
    if may_come_apart(model) and len(independent_parts(model)) > 1:
        from rmg.engines.bdd.mdd import DiagramInfeasible

        from .by_modules import ModularSolver

        with suppress(DiagramInfeasible):
            if (solver := ModularSolver(model, horizon, limits)).beats_enumeration:
                return solver
    return None


def _timed_enumeration(model: GlobalModel, horizon: float, limits: Limits) -> TimedEnumeration:
    from .by_timed_chain import TimedEnumeration

    return TimedEnumeration(model, horizon, limits)


class Strategy:
    """Solves one model, and keeps its work for other times. `lumped` and `explored` may give what a caller has kept."""

    def __init__(
        self,
        model: GlobalModel,
        limits: Limits,
        lumped: Callable[[], GlobalModel] | None = None,
        explored: Callable[[GlobalModel], Chain] | None = None,
    ) -> None:
        self._plain, self._limits = model, limits
        self._lumped = cache(lumped or partial(lump_replicas, model))
        self._explored = explored or partial(explore, limits=limits)
        self._horizon = 0.0
        self._modular_solver = cache(lambda model: _modular_solver(model, self._horizon, limits))
        self._timed_enumeration = cache(lambda: _timed_enumeration(self._lumped(), self._horizon, limits))
        self._too_large: TooLarge | None = None

    def solve(self, times: Sequence[float], tolerance: float) -> tuple[Solution, GlobalModel]:
        """The solution, with the model that gave it: the plain or the lumped one."""
        models: dict[UnreliabilityCurve, GlobalModel] = {}
        if self._plain.varies_in_time and max(times) != self._horizon:
            # What can be reached, and what was proved of it, depends on the instants that the mission holds.
            self._horizon = max(times)
            self._modular_solver.cache_clear()
            self._timed_enumeration.cache_clear()

        def by_modules(solver: ModularSolver, effort: Effort) -> list[Solution]:
            solution = solver.solve(times, tolerance)
            models[solution.curve] = solver.model
            return [solution]

        def methods() -> Iterator[SolutionMethod]:
            solvers = self._modular_solvers()
            yield from (partial(by_modules, solver) for solver in solvers)
            if any(solver.model is self._lumped() for solver in solvers):
                return
            if self._plain.varies_in_time:
                yield from (self._timed_enumeration().if_quick, self._timed_enumeration().truncations)
            else:
                yield from (self._enumerated, partial(truncations, self._lumped(), max(times), self._limits, None))

        solution = tightest_solution(methods(), times, tolerance)
        return solution, models.get(solution.curve) or self._lumped()

    def _modular_solvers(self) -> list[ModularSolver]:
        if (
            len(self._plain.variables) > _MANY_VARIABLES
            and (solver := self._modular_solver(self._plain))
            and solver.exact
        ):
            return [solver]
        size = state_count_bound(self._lumped().variables)
        if size <= min(_SMALL_TIMED if self._plain.varies_in_time else _SMALL, self._limits.states):
            return []
        lumped = self._modular_solver(self._lumped())
        if lumped and lumped.exact:
            return [lumped]
        plain = self._modular_solver(self._plain) if self._plain is not self._lumped() else None
        if plain and plain.exact:
            return [plain]
        first = plain and plain.bounded and not (lumped.bounded if lumped else size <= self._limits.states)
        return [solver for solver in (plain if first else None, lumped) if solver]

    def _enumerated(self, effort: Effort) -> list[UnreliabilityCurve]:
        if effort is Effort.REDUCED and state_count_bound(self._lumped().variables) > self._limits.states:
            return []
        if self._too_large:
            raise self._too_large
        try:
            return [ChainCurve(self._explored(self._lumped()))]
        except TooLarge as failure:
            self._too_large = TooLarge(failure.diagnostics)
            raise self._too_large from None
