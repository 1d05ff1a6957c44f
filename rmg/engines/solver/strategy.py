"""Picks the method for a model: an exact one where there is one, and else that with the narrowest bounds."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING

from rmg.base.expressions.timing import Exponential, General
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.chain.types import Chain
from rmg.model.lumping import lump_replicas
from rmg.model.parts import independent_parts, state_count_bound
from rmg.model.types import GlobalModel, Violation

from .curves import ChainCurve, Effort, Solution, SolutionMethod, UnreliabilityCurve, tightest_solution, truncations

if TYPE_CHECKING:
    from .by_modules import ModularSolver

# A model whose ranges allow no more states than this is simply enumerated.
_SMALL = 20_000
# With more variables than this, looking for replicas takes longer than taking the model apart.
_MANY_VARIABLES = 200


def _modular_solver(model: GlobalModel, limits: Limits) -> ModularSolver | None:
    timings: list[Exponential | General | Violation] = [rule.timing for rule in model.rules]
    if all(isinstance(one, Exponential | Violation) for one in timings) and len(independent_parts(model)) > 1:
        from rmg.engines.bdd.mdd import DiagramInfeasible

        from .by_modules import ModularSolver

        with suppress(DiagramInfeasible):
            if (solver := ModularSolver(model, limits)).beats_enumeration:
                return solver
    return None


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
        self._modular_solver = cache(partial(_modular_solver, limits=limits))
        self._too_large: TooLarge | None = None

    def solve(self, times: Sequence[float], tolerance: float) -> tuple[Solution, GlobalModel]:
        """The solution, with the model that gave it: the plain or the lumped one."""
        models: dict[UnreliabilityCurve, GlobalModel] = {}

        def by_modules(solver: ModularSolver, effort: Effort) -> list[Solution]:
            solution = solver.solve(times, tolerance)
            models[solution.curve] = solver.model
            return [solution]

        def methods() -> Iterator[SolutionMethod]:
            solvers = self._modular_solvers()
            yield from (partial(by_modules, solver) for solver in solvers)
            if not any(solver.model is self._lumped() for solver in solvers):
                yield self._enumerated
                yield partial(truncations, self._lumped(), max(times), self._limits, None)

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
        if size <= min(_SMALL, self._limits.states):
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
