"""Picks the way to solve a model: an exact one where there is one, and else that with the narrowest bounds."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from rmg.base.expressions.timing import Exponential, General
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.chain.types import Chain
from rmg.model.parts import independent_parts, state_count_bound
from rmg.model.types import GlobalModel, Violation

from .by_truncation import truncations
from .curves import ChainCurve, Solution, SolutionMethod, UnreliabilityCurve, tightest_solution

if TYPE_CHECKING:
    from .by_modules import ModularSolver

# A model whose ranges allow no more states than this is simply enumerated.
_SMALL = 20_000
# With more variables than this, looking for replicas takes longer than taking the model apart.
_MANY_VARIABLES = 200


class Strategy:
    """`lumped` gives the model with counters, and `explored` a model's chain. Both are kept for other times."""

    def __init__(
        self,
        model: GlobalModel,
        lumped: Callable[[], GlobalModel],
        explored: Callable[[GlobalModel], Chain],
        limits: Limits,
    ) -> None:
        self._plain, self._lump, self._explored, self._limits = model, lumped, explored, limits
        self._modular_solvers: dict[GlobalModel, ModularSolver | None] = {}
        self._too_large: TooLarge | None = None

    @cached_property
    def _lumped(self) -> GlobalModel:
        return self._lump()

    def solve(self, times: Sequence[float], tolerance: float) -> tuple[Solution, GlobalModel]:
        """With the model, plain or counted, that gave the result."""
        models: dict[UnreliabilityCurve, GlobalModel] = {}

        def by_parts(plan: ModularSolver) -> SolutionMethod:
            def method(have_bounds: bool) -> list[Solution]:
                solution = plan.solve(times, tolerance)
                models[solution.curve] = plan.model
                return [solution]

            return method

        def methods() -> Iterator[SolutionMethod]:
            plans = self._plans()
            yield from map(by_parts, plans)
            if not any(plan.model is self._lumped for plan in plans):
                yield self._enumerated
                yield lambda have_bounds: truncations(self._lumped, max(times), self._limits, None, have_bounds)

        solution = tightest_solution(methods(), times, tolerance)
        return solution, models.get(solution.curve) or self._lumped

    def _plans(self) -> list[ModularSolver]:
        if len(self._plain.variables) > _MANY_VARIABLES and (plan := self._modular_solver(self._plain)) and plan.exact:
            return [plan]
        size = state_count_bound(self._lumped.variables)
        if size <= min(_SMALL, self._limits.states):
            return []
        lumped = self._modular_solver(self._lumped)
        if lumped and lumped.exact:
            return [lumped]
        plain = self._modular_solver(self._plain) if self._plain is not self._lumped else None
        if plain and plain.exact:
            return [plain]
        first = plain and plain.bounded and not (lumped.bounded if lumped else size <= self._limits.states)
        return [plan for plan in (plain if first else None, lumped) if plan]

    def _modular_solver(self, model: GlobalModel) -> ModularSolver | None:
        if model not in self._modular_solvers:
            self._modular_solvers[model] = None
            timings: list[Exponential | General | Violation] = [rule.timing for rule in model.rules]
            if all(isinstance(one, Exponential | Violation) for one in timings) and len(independent_parts(model)) > 1:
                from rmg.engines.bdd.mdd import DiagramInfeasible

                from .by_modules import ModularSolver

                try:
                    plan = ModularSolver(model, self._limits)
                    self._modular_solvers[model] = plan if plan.beats_enumeration else None
                except DiagramInfeasible:
                    pass
        return self._modular_solvers[model]

    def _enumerated(self, have_bounds: bool) -> list[UnreliabilityCurve]:
        if have_bounds and state_count_bound(self._lumped.variables) > self._limits.states:
            return []
        if self._too_large:
            raise self._too_large
        try:
            return [ChainCurve(self._explored(self._lumped))]
        except TooLarge as failure:
            self._too_large = TooLarge(failure.diagnostics)
            raise self._too_large from None
