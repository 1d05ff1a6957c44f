"""Picks the way to solve a model: an exact one where there is one, and else that with the narrowest bounds."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from rmg.base.expressions.timing import General
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.chain.types import Chain
from rmg.model.parts import independent_parts, most_states
from rmg.model.types import GlobalModel

from .curves import Curve, Enumerated, Solved, Way, narrowest
from .truncation import truncations

if TYPE_CHECKING:
    from .by_parts import ByParts

# A model whose ranges allow no more states than this is simply enumerated.
_SMALL = 20_000
# With more variables than this, looking for replicas takes longer than taking the model apart.
_MANY_VARIABLES = 200


class Strategy:
    """`counted` gives the model with counters, and `explored` a model's chain. Both are kept for other times."""

    def __init__(
        self,
        model: GlobalModel,
        counted: Callable[[], GlobalModel],
        explored: Callable[[GlobalModel], Chain],
        limits: Limits,
    ) -> None:
        self._plain, self._count, self._explored, self._limits = model, counted, explored, limits
        self._apart: dict[GlobalModel, ByParts | None] = {}
        self._too_large: TooLarge | None = None

    @cached_property
    def _counted(self) -> GlobalModel:
        return self._count()

    def solve(self, times: Sequence[float], tolerance: float) -> tuple[Solved, GlobalModel]:
        """With the model, plain or counted, that gave the result."""
        models: dict[Curve, GlobalModel] = {}

        def by_parts(plan: ByParts) -> Way:
            def way(modest: bool) -> list[Solved]:
                solved = plan.solve(times, tolerance)
                models[solved.curve] = plan.model
                return [solved]

            return way

        def ways() -> Iterator[Way]:
            plans = self._plans()
            yield from map(by_parts, plans)
            if not any(plan.model is self._counted for plan in plans):
                yield self._enumerated
                yield lambda modest: truncations(self._counted, max(times), self._limits, None, modest)

        solved = narrowest(ways(), times, tolerance)
        return solved, models.get(solved.curve) or self._counted

    def _plans(self) -> list[ByParts]:
        if len(self._plain.variables) > _MANY_VARIABLES and (plan := self._by_parts(self._plain)) and plan.exact:
            return [plan]
        size = most_states(self._counted.variables)
        if size <= min(_SMALL, self._limits.states):
            return []
        counted = self._by_parts(self._counted)
        if counted and counted.exact:
            return [counted]
        plain = self._by_parts(self._plain) if self._plain is not self._counted else None
        if plain and plain.exact:
            return [plain]
        first = plain and plain.bounded and not (counted.bounded if counted else size <= self._limits.states)
        return [plan for plan in (plain if first else None, counted) if plan]

    def _by_parts(self, model: GlobalModel) -> ByParts | None:
        if model not in self._apart:
            self._apart[model] = None
            if not any(isinstance(rule.timing, General) for rule in model.rules) and len(independent_parts(model)) > 1:
                from rmg.engines.bdd.graph import TooIntricate

                from .by_parts import ByParts

                try:
                    plan = ByParts(model, self._limits)
                    self._apart[model] = plan if plan.helps else None
                except TooIntricate:
                    pass
        return self._apart[model]

    def _enumerated(self, modest: bool) -> list[Curve]:
        if modest and most_states(self._counted.variables) > self._limits.states:
            return []
        if self._too_large:
            raise self._too_large
        try:
            return [Enumerated(self._explored(self._counted))]
        except TooLarge as failure:
            self._too_large = TooLarge(failure.diagnostics)
            raise self._too_large from None
