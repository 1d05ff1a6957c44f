"""Bounds from the likeliest states: what was not explored counts as failed in the upper bound only."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rmg.engines.chain.explore import DeathClassifier
from rmg.engines.chain.limits import Limits
from rmg.engines.chain.truncation import truncated_chains
from rmg.engines.chain.types import Chain
from rmg.model.types import GlobalModel

from .by_chain import Unreliability
from .curves import ChainCurve, UnreliabilityCurve

# Where there are bounds that would do, this share of the limits is spent on trying for better ones.
_BUDGET_DIVISOR = 16


class TruncatedChainCurve(ChainCurve):
    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._cut = bool(chain.death_reached[-1])
        self.estimated |= self._cut
        self.complete = not self._cut

    def at(self, times: Sequence[float]) -> list[Unreliability]:
        how = ", on the likeliest states, with the rest counted as failed in the upper bound only" * self._cut
        return [
            replace(
                one,
                by_condition=one.by_condition[:-1],
                reducible_gap=min(1, one.upper_by_condition[-1]),
                method=one.method + how,
            )
            for one in super().at(times)
        ]


def truncations(
    model: GlobalModel, time: float, limits: Limits, classify: DeathClassifier | None, have_bounds: bool
) -> Iterator[UnreliabilityCurve]:
    if have_bounds:
        limits = Limits(max(1, limits.states // _BUDGET_DIVISOR), limits.bytes // _BUDGET_DIVISOR)
    return map(TruncatedChainCurve, truncated_chains(model, time, limits, classify))
