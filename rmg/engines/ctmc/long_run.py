"""Where a chain ends up, and how long it takes to get there."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from rmg.base.diagnostics import error
from rmg.engines.chain.states import Floats

from .elimination import stays


class LongRun:
    """`passing` is the mean time in each state that is left for good, and `limit` the probabilities in the long run."""

    def __init__(self, gains: csr_array, start: Floats) -> None:
        _, part = connected_components(gains, connection="strong")
        edges = gains.tocoo()
        closed = ~np.isin(part, part[edges.row[part[edges.row] != part[edges.col]]])
        self.passing = np.zeros(len(start))
        with np.errstate(all="ignore"):
            if not closed.all():
                rows = gains[~closed]
                self.passing[~closed] = stays(rows[:, ~closed], rows[:, closed].sum(axis=1), start[~closed])
            entered = np.bincount(part, (start + self.passing @ gains) * closed)
            # Each closed class is weighed against one of its states.
            anchors = np.zeros(len(start), bool)
            anchors[np.unique(part, return_index=True)[1]] = True
            weights = 1.0 * (anchors := anchors & closed)
            if (others := closed & ~anchors).any():
                rows = gains[others]
                weights[others] = stays(rows[:, others], rows[:, anchors].sum(axis=1), (weights @ gains)[others])
            self.limit: Floats = np.where(closed, weights * (entered / np.bincount(part, weights))[part], 0)
        self.closed = closed
        if not (np.isfinite(self.passing).all() and np.isfinite(self.limit).all()):
            raise error(
                "a mean time of this model is beyond the range of floating-point numbers", hint="check the rates"
            )
