"""Bounds from the likeliest states: what was not explored counts as failed in the upper bound only."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from rmg.engines.chain.explore import Judge
from rmg.engines.chain.likeliest import likeliest_first
from rmg.engines.chain.limits import Limits
from rmg.engines.chain.types import Chain
from rmg.model.types import GlobalModel

from .by_chain import Unreliability
from .curves import Curve, Enumerated

# Where there are bounds that would do, this share of the limits is spent on trying for better ones.
_MODEST = 16


class Truncated(Enumerated):
    def __init__(self, chain: Chain) -> None:
        super().__init__(chain)
        self._cut = bool(chain.reached[-1])
        self.estimated |= self._cut
        self.complete = not self._cut

    def at(self, times: Sequence[float]) -> list[Unreliability]:
        how = ", on the likeliest states, with the rest counted as failed in the upper bound only" * self._cut
        return [
            replace(one, by_condition=one.by_condition[:-1], slack=min(1, one.at_most[-1]), method=one.method + how)
            for one in super().at(times)
        ]


def truncations(model: GlobalModel, time: float, limits: Limits, judge: Judge | None, modest: bool) -> Iterator[Curve]:
    if modest:
        limits = Limits(max(1, limits.states // _MODEST), limits.bytes // _MODEST)
    return map(Truncated, likeliest_first(model, time, limits, judge))
