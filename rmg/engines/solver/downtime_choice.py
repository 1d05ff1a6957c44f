"""Picks the method for the time down and the frequency of going down: the decision diagram, or one chain."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

from rmg.engines.arrays import FloatArray
from rmg.engines.bdd.mdd import DiagramInfeasible
from rmg.engines.chain.limits import Limits
from rmg.engines.ctmc.transient import NoConvergence
from rmg.model.parts import independent_parts, state_count_bound
from rmg.model.types import GlobalModel

from .chain_downtime import chain_downtime
from .downtime import Downtime, Figure

Found = TypeVar("Found")
# A model whose ranges allow no more states than this is simply enumerated.
_SMALL = 100
# After a diagram that would take too long, a chain is tried only up to this many states.
_WORTH_TRYING = 20_000


def downtime_of(
    plain: GlobalModel | None, lumped: Callable[[], GlobalModel], limits: Limits, horizon: float
) -> Downtime:
    """By the diagram for a large model that has one. Without `plain`, `lumped` is always enumerated."""
    if plain is None or state_count_bound(plain.variables) <= min(_SMALL, limits.states):
        return chain_downtime(lumped(), horizon, limits)
    return _FirstThatServes(_diagrams(plain, lumped, horizon), lumped, limits, horizon)


def _diagrams(plain: GlobalModel, lumped: Callable[[], GlobalModel], horizon: float) -> Iterator[Downtime]:
    if len(independent_parts(plain)) > 1:
        from .mdd_downtime import MddDowntime

        with suppress(DiagramInfeasible):
            yield MddDowntime(plain, horizon)
        if lumped() is not plain:
            with suppress(DiagramInfeasible):
                yield MddDowntime(lumped(), horizon)


class _FirstThatServes:
    """Whether a diagram serves shows only once it is asked. `method` is that of the last answer."""

    def __init__(
        self, diagrams: Iterator[Downtime], lumped: Callable[[], GlobalModel], limits: Limits, horizon: float
    ) -> None:
        self._diagrams, self._lumped, self._limits, self._horizon = diagrams, lumped, limits, horizon
        self.means_only = False
        self._move_on(None)

    def _move_on(self, too_long: NoConvergence | None) -> None:
        if (found := next(self._diagrams, None)) is None:
            if too_long and state_count_bound(self._lumped().variables) > _WORTH_TRYING:
                raise too_long
            found = chain_downtime(self._lumped(), self._horizon, self._limits)
            self._last = True
        else:
            self._last = False
        self._current: Downtime = found
        self.method, self.estimated, self.assumptions = found.method, found.estimated, found.assumptions

    def _answer(self, question: Callable[[Downtime], Found]) -> Found:
        while True:
            try:
                answer = question(self._current)
            except (DiagramInfeasible, NoConvergence) as obstacle:
                if self._last:
                    raise
                self._move_on(obstacle if isinstance(obstacle, NoConvergence) else None)
            else:
                self.method, self.means_only = self._current.method, self._current.means_only
                return answer

    def up_and_down(self, times: Sequence[float], *, after: bool = False) -> FloatArray:
        return self._answer(lambda one: one.up_and_down(times, after=after))

    def mean_unavailability(self, times: Sequence[float]) -> list[Figure]:
        return self._answer(lambda one: one.mean_unavailability(times))

    def frequency(self, times: Sequence[float]) -> list[Figure]:
        return self._answer(lambda one: one.frequency(times))

    def per_flight_hour(self, times: Sequence[float], flight: float) -> list[Figure]:
        return self._answer(lambda one: one.per_flight_hour(times, flight))
