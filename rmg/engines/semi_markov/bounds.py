"""Bounds for a chain with general transitions, whose distributions are known only in part.

As in White's theorem, a path's probability is a product over its steps in *timed* states (those with general exits)
times Q, the chance that its other steps fit into what is left of the mission. The sum over all paths, loops included,
is a flow in which timed states pass on at once what they get. docs/methods.md derives the bounds.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from rmg.engines.chain.fast_exits import with_whole_shares
from rmg.engines.chain.states import Floats, Indices
from rmg.engines.chain.types import Chain
from rmg.engines.ctmc.flow import EPSILON, Flow
from rmg.engines.ctmc.transient import LAST_RESORT, NoConvergence, transient

from .death_bounds import death_bounds
from .live_bounds import live_bounds
from .phases import Phased, phased
from .steps import Steps

_NOTICEABLE = 1e-7
# Exit rate times mission time.
_STIFF = 1e6
# In seconds, for the chain with phases, which only improves an estimate.
_PATIENCE = 5.0


@dataclass(frozen=True, eq=False)
class Enclosure:
    """For each state that was asked for. A `rough` estimate is not that of gamma distributions."""

    estimate: Floats
    lower: Floats
    upper: Floats
    rough: bool = False

    @classmethod
    def exact(cls, values: Floats) -> Enclosure:
        return cls(values, values, values)


class SemiMarkov:
    def __init__(self, chain: Chain) -> None:
        self._chain = with_whole_shares(chain)
        self._steps = Steps(self._chain)
        self._deaths = np.arange(chain.live, chain.size)

    def solve(self, time: float) -> Enclosure:
        """The probability of each death condition."""
        if time == 0 or not len(self._deaths):
            return Enclosure.exact(self._chain.start[self._deaths])
        lower, upper, error = death_bounds(self._chain, self._steps, time)
        if error > _NOTICEABLE and (steps := self._without_stiffness(time)):
            other_lower, other_upper, _ = death_bounds(self._chain, steps, time)
            lower, upper = np.maximum(lower, other_lower), np.minimum(upper, other_upper)
        lower = np.minimum(lower, upper)
        return self._estimated(self._deaths, time, lower, upper)

    def occupancy(self, time: float) -> Enclosure:
        """The probability of each state, live ones included."""
        chain = self._chain
        if time == 0:
            return Enclosure.exact(chain.start)
        dead, (live_lower, live_upper) = self.solve(time), live_bounds(chain, self._steps, time)
        if steps := self._without_stiffness(time):
            other_lower, other_upper = live_bounds(chain, steps, time)
            live_lower, live_upper = np.maximum(live_lower, other_lower), np.minimum(live_upper, other_upper)
        lower, upper = np.concatenate([live_lower, dead.lower]), np.concatenate([live_upper, dead.upper])
        # What the other states cannot hold, this one does; and the reverse.
        total, slack = chain.start.sum(), 64 * EPSILON * max(1.0, upper.sum())
        lower, upper = (
            np.maximum(lower, total - (upper.sum() - upper) - slack),
            np.minimum(upper, total - (lower.sum() - lower) + slack),
        )
        lower = np.minimum(lower, upper)
        return self._estimated(np.arange(chain.size), time, lower, upper)

    def _without_stiffness(self, time: float) -> Steps | None:
        """Rounding grows with the stiffness, which goes if the briefest states are taken as timed ones too."""
        stiff = ~self._steps.timed & (self._steps.exit * time > _STIFF)
        return self._steps.with_timed(stiff) if stiff.any() else None

    def _estimated(self, states: Indices, time: float, lower: Floats, upper: Floats) -> Enclosure:
        found = phased(self._chain, time)
        if found.chain.size > self._chain.size:
            with suppress(NoConvergence):
                return Enclosure(
                    np.clip(_held(found, states, time, _PATIENCE), lower, upper), lower, upper, found.rough
                )
            found = phased(self._chain, time, most=0)
        return Enclosure(np.clip(_held(found, states, time), lower, upper), lower, upper, found.rough)


def _held(found: Phased, states: Indices, time: float, patience: float = LAST_RESORT) -> Floats:
    """What the phases of each of these states hold."""
    chain, phases = found.chain, np.flatnonzero(np.isin(found.owners, states))
    gains = csr_array((chain.weight, (chain.source, chain.target)), shape=(chain.size,) * 2)
    values = transient(Flow(gains, gains.sum(axis=1), chain.start, phases, True), time, patience).values
    return np.bincount(np.searchsorted(states, found.owners[phases]), values, len(states)).astype(float)
