"""The likeliest paths to failure, by a best-first search that can prove that it has missed none.

For any s >= 0, a path with rates r from states with exit rates e is completed by T with a probability of at most
exp(s T) times the product of r / (e + s). That is a product over steps, so for each of a few s the best way on from
every state is a shortest path, and the least of these bounds holds for all ways of finishing a given beginning.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from rmg.base.expressions.tree import TRUE
from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.chain.fast_exits import with_fast_as_general
from rmg.engines.chain.types import CensoredHoldingTimes, Chain
from rmg.engines.ctmc.equations import TINY, ForwardEquations
from rmg.engines.ctmc.transient import solve_transient
from rmg.engines.semi_markov.transition_bounds import TransitionBounds

from .by_chain import Unreliability, unreliability

# The values of s T. The best one for a path is about its number of rare steps.
_TILTS = np.array([0.0, 1, 2, 3, 5, 8, 16, 40, 150])
# A few seconds of work; ten times as much is allowed while there are fewer paths than were asked for.
_MAX_STEPS = 150_000
_STEPS_PER_SOLVE = 50


@dataclass(frozen=True, eq=False)
class FailurePath:
    """One way to fail: `transitions` that lead from the state `start` to the state `end`."""

    start: int
    transitions: tuple[int, ...]
    end: int
    probability: Unreliability


def likeliest_paths(chain: Chain, time: float, wanted: int) -> tuple[list[FailurePath], float | None]:
    """The paths, likeliest first; and, if the search was cut short, the most that a path not listed can have."""
    chain = with_fast_as_general(chain)
    search = _PathSearch(chain, time, wanted)
    unlisted = search.run()
    found = []
    for _, _, start, steps in sorted(search.best, reverse=True):
        end = int(chain.target[steps[-1]]) if steps else start
        found.append(FailurePath(start, steps, end, _path_probability(chain, start, steps, time)))
    return sorted(found, key=lambda path: -float(f"{path.probability.total:.10e}")), unlisted


class _PathSearch:
    """The best-first search, on logarithms. General transitions are taken as in the estimate of the unreliability."""

    def __init__(self, chain: Chain, time: float, wanted: int) -> None:
        self._chain, self._time, self._wanted = chain, time, wanted
        self._rates = TransitionBounds(chain).estimated_rates() if len(chain.general) else chain.weight
        self._exit_rates = np.bincount(chain.source, self._rates, chain.size).astype(float)
        self._order = np.argsort(chain.source, kind="stable")
        self._first = np.searchsorted(chain.source[self._order], np.arange(chain.size + 1))
        self._tilts = _TILTS / time if time else _TILTS
        self._onward, self._next = map(np.array, zip(*map(self._best_completions, self._tilts), strict=True))
        self._completed: dict[tuple[float, ...], float] = {}
        self._serial = count()
        self._work = 0
        # Beginnings, by bound: each with its start, the path that it leaves, where it does so, and by which step.
        self._open: list[tuple[float, int, int, tuple[int, ...], int, int]] = []
        self.best: list[tuple[float, int, int, tuple[int, ...]]] = []

    def run(self) -> float | None:
        chain = self._chain
        for state in np.flatnonzero(chain.start).tolist():
            if self._time or state >= chain.n_live:
                self._offer(math.log(chain.start[state]) + (_TILTS + self._onward[:, state]).min(), state, (), 0, -1)
        while self._open and -self._open[0][0] > self._threshold():
            if self._work > _MAX_STEPS * (1 if len(self.best) == self._wanted else 10):
                return math.exp(-self._open[0][0])
            _, _, start, path, kept, step = heapq.heappop(self._open)
            self._finish(start, (*path[:kept], step) if step >= 0 else ())
        return None

    def _threshold(self) -> float:
        """What a path must beat; a tie does not."""
        return self.best[0][0] + 1e-9 if len(self.best) == self._wanted else math.log(TINY)

    def _offer(self, bound: float, start: int, path: tuple[int, ...], kept: int, step: int) -> None:
        if bound > self._threshold():
            heapq.heappush(self._open, (-bound, next(self._serial), start, path, kept, step))

    def _log_factors(self, transitions: IndexArray, tilts: FloatArray) -> FloatArray:
        with np.errstate(divide="ignore"):
            leaving = self._exit_rates[self._chain.source[transitions]] + tilts[:, None]
            return np.asarray(np.log(self._rates[transitions]) - np.log(leaving))

    def _best_completions(self, tilt: float) -> tuple[FloatArray, IndexArray]:
        """From each state, the best product on to a failure, and the next state on that way."""
        chain = self._chain
        costs = np.maximum(-self._log_factors(np.arange(len(chain.source)), np.array([tilt]))[0], TINY)
        order = np.argsort(costs, kind="stable")
        _, cheapest = np.unique((chain.source.astype(np.int64) * chain.size + chain.target)[order], return_index=True)
        kept = order[cheapest]
        backwards = csr_array((costs[kept], (chain.target[kept], chain.source[kept])), shape=(chain.size,) * 2)
        if not len(failures := chain.n_live + np.flatnonzero(~chain.is_prune)):
            return np.full(chain.size, -np.inf), np.zeros(chain.size, np.intp)
        distances, following, _ = dijkstra(backwards, indices=failures, min_only=True, return_predecessors=True)
        return -distances, following.astype(np.intp)

    def _finish(self, start: int, beginning: tuple[int, ...]) -> None:
        """Follows one best way to its end, and keeps each turning off it for later."""
        chain, path = self._chain, list(beginning)
        state = int(chain.target[path[-1]]) if path else start
        taken = self._log_factors(np.array(path, np.intp), self._tilts).sum(axis=1)
        so_far = math.log(chain.start[start]) + _TILTS + taken
        guide = int(np.argmin(so_far + self._onward[:, state]))
        branches = []
        while state < chain.n_live:
            exits = self._order[self._first[state] : self._first[state + 1]]
            factors, targets = self._log_factors(exits, self._tilts), chain.target[exits]
            bounds = (so_far[:, None] + factors + self._onward[:, targets]).min(axis=0)
            chosen = int(np.argmax(np.where(targets == self._next[guide, state], factors[guide], -np.inf)))
            bounds[chosen] = -np.inf
            worthy = bounds > self._threshold()
            branches += [(bound, len(path), step) for bound, step in zip(bounds[worthy], exits[worthy], strict=True)]
            path.append(int(exits[chosen]))
            state, so_far = int(targets[chosen]), so_far + factors[:, chosen]
        whole = tuple(path)
        self._work += len(whole) + len(branches) // 10 + 2
        if so_far.min() > self._threshold() and (value := self._probability(start, whole)) > self._threshold():
            push = heapq.heapreplace if len(self.best) == self._wanted else heapq.heappush
            push(self.best, (value, -next(self._serial), start, whole))
        for bound, kept, step in branches:
            self._offer(float(bound), start, whole, kept, int(step))

    def _probability(self, start: int, path: tuple[int, ...]) -> float:
        steps = np.array(path, np.intp)
        exits = np.sort(self._exit_rates[self._chain.source[steps]])
        if (key := tuple(exits.tolist())) not in self._completed:
            self._work += _STEPS_PER_SOLVE + len(path) ** 2 // 10
            size = len(path) + 1
            rates = csr_array((exits, (np.arange(size - 1), np.arange(1, size))), shape=(size, size))
            ode = ForwardEquations.of_ctmc(rates, np.eye(1, size)[0], np.array([size - 1]))
            chance = solve_transient(ode, self._time).values[0]
            self._completed[key] = math.log(chance) if chance > 0 else -math.inf
        branching = float(self._log_factors(steps, np.zeros(1)).sum())
        return math.log(self._chain.start[start]) + branching + self._completed[key]


def _path_probability(chain: Chain, start: int, path: tuple[int, ...], time: float) -> Unreliability:
    """Solves the path as a chain of its own, in which every other exit leads to one safe state."""
    visited = chain.source[list(path)]
    safe, end = len(path), len(path) + 1
    candidates = np.flatnonzero(np.isin(chain.source, visited))
    exits = [candidates[chain.source[candidates] == state] for state in visited]
    taken = np.concatenate([np.empty(0, np.intp), *exits])
    source = np.repeat(np.arange(safe), [len(part) for part in exits])
    target = np.where(taken == np.array(path, np.intp)[source], np.where(source + 1 == safe, end, source + 1), safe)
    places = np.full(len(chain.source), -1)
    places[chain.general] = np.arange(len(chain.general))
    general = np.flatnonzero(places[taken] >= 0)

    def initially(shares: FloatArray) -> FloatArray:
        return np.where(np.arange(end + 1) == (0 if path else end), shares[start], 0.0)

    def along(values: FloatArray) -> FloatArray:
        return np.append(values[visited], [0, 0])

    lee = chain.censored
    alone = replace(
        chain,
        model=replace(chain.model, deaths={"end": TRUE}, prunes=frozenset()),
        states=np.zeros((safe + 1, chain.layout.words), np.uint64),
        start=initially(chain.start),
        source=source.astype(np.int32),
        target=target.astype(np.int32),
        rule=chain.rule[taken],
        weight=chain.weight[taken],
        general=general,
        mean=chain.mean[places[taken[general]]],
        deviation=chain.deviation[places[taken[general]]],
        censored=CensoredHoldingTimes(along(lee.mean), along(lee.limit), along(lee.probability)) if lee else None,
        start_range=(initially(chain.start_range[0]), initially(chain.start_range[1])) if chain.start_range else None,
    )
    return unreliability(alone, time)
