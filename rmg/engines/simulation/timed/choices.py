"""Choices by share, in which a proposal may boost each option."""

from __future__ import annotations

from typing import cast

import numpy as np

from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.simulation.batch import Batch
from rmg.engines.simulation.failure_biasing import DEPTHS

from .biasing import SHARE_DEPTHS, TimedBiasing

_MAX_BOOST = 0.9
# An option with a smaller chance is a rare event.
_RARE = 0.2


class Choices:
    """`depth` has for each mission how many rare events may still bear on it."""

    def __init__(self, run: Batch) -> None:
        self._run = run
        self.depth = np.zeros(len(run.proposal), np.intp)
        proposals = run.mixture.proposals if run.mixture else ()
        self._boosts = np.array([cast(TimedBiasing, one.bias).share_boosts.ravel() for one in proposals])

    def deepen(self, paths: IndexArray, events: IndexArray) -> None:
        self.depth[paths] = np.minimum(self.depth[paths] + events, DEPTHS - 1)

    def one_of(self, paths: IndexArray, chances: FloatArray, options: IndexArray) -> IndexArray:
        return np.asarray(self.spread(paths, chances, options, np.ones(len(paths), np.intp)).argmax(axis=0))

    def spread(self, paths: IndexArray, chances: FloatArray, options: IndexArray, counts: IndexArray) -> IndexArray:
        """How many of each path's `counts` take each of its options. The tables are [place, path].

        `options` numbers them as `TimedBiasing` does; it may have a single column.
        """
        taken = (chances > 0) * counts
        if len(open_ := np.flatnonzero(np.count_nonzero(taken, axis=0) > 1)):
            own = chances[:, open_] / chances[:, open_].sum(axis=0)
            options = np.broadcast_to(options, chances.shape)[:, open_]
            taken[:, open_] = self._boosted(paths[open_], own, options, counts[open_])
        return np.asarray(taken)

    def _boosted(self, paths: IndexArray, chances: FloatArray, options: IndexArray, counts: IndexArray) -> IndexArray:
        run, possible = self._run, chances > 0
        if not run.mixture:
            return self._drawn(chances, counts)
        cells = np.minimum(self.depth[paths], SHARE_DEPTHS - 1) * (2 * len(run.missions.model.rules)) + options
        # [proposal, place, path]. Replicas share one boost.
        boosts = self._boosts[:, cells] * (possible / counts)
        boosts *= _MAX_BOOST / np.maximum(boosts.sum(axis=1, keepdims=True), _MAX_BOOST)
        biased = (1 - boosts.sum(axis=1, keepdims=True)) * chances + boosts
        own = run.proposal[paths], slice(None), np.arange(len(paths))
        taken = self._drawn(biased[own].T, counts)
        ratios = np.divide(biased, chances, out=np.ones_like(biased), where=possible)
        run.log_ratios[:, paths] += (taken * np.log(ratios)).sum(axis=1)
        if run.logged:
            for_boost = taken[possible] * boosts[own].T[possible] / biased[own].T[possible]
            offered_to = np.broadcast_to(paths, chances.shape)[possible]
            run.log.choices.append((offered_to, cells[possible], np.ones(len(offered_to)), for_boost))
        self.deepen(paths, (taken * (chances * counts < _RARE)).sum(axis=0))
        return taken

    def _drawn(self, chances: FloatArray, counts: IndexArray) -> IndexArray:
        """A multinomial, as one binomial for each place. NumPy's own may give a rounded rest to an impossible one."""
        later, left, taken = np.cumsum(chances[::-1], axis=0)[::-1], counts.copy(), np.zeros(chances.shape, np.intp)
        for place, chance in enumerate(chances):
            taken[place] = self._run.random.binomial(left, chance / np.maximum(later[place], 1e-300))
            left -= taken[place]
        return taken
