"""Where a chain ends up, and how long it takes to get there."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from rmg.base.diagnostics import error
from rmg.engines.arrays import FloatArray

from .elimination import sojourn_times


class SteadyState:
    """A CTMC's `probabilities` in the long run, and the mean time that it spends in each transient state."""

    def __init__(self, rates: csr_array, start: FloatArray) -> None:
        _, component = connected_components(rates, connection="strong")
        edges = rates.tocoo()
        recurrent = ~np.isin(component, component[edges.row[component[edges.row] != component[edges.col]]])
        self.transient_sojourn = np.zeros(len(start))
        with np.errstate(all="ignore"):
            if not recurrent.all():
                rows = rates[~recurrent]
                self.transient_sojourn[~recurrent] = sojourn_times(
                    rows[:, ~recurrent], rows[:, recurrent].sum(axis=1), start[~recurrent]
                )
            entered = np.bincount(component, (start + self.transient_sojourn @ rates) * recurrent)
            # Each closed class is weighed against one of its states.
            anchors = np.zeros(len(start), bool)
            anchors[np.unique(component, return_index=True)[1]] = True
            weights = 1.0 * (anchors := anchors & recurrent)
            if (others := recurrent & ~anchors).any():
                rows = rates[others]
                weights[others] = sojourn_times(
                    rows[:, others], rows[:, anchors].sum(axis=1), (weights @ rates)[others]
                )
            self.probabilities: FloatArray = np.where(
                recurrent, weights * (entered / np.bincount(component, weights))[component], 0
            )
        self.recurrent = recurrent
        if not (np.isfinite(self.transient_sojourn).all() and np.isfinite(self.probabilities).all()):
            raise error(
                "a mean time of this model is beyond the range of floating-point numbers", hint="check the rates"
            )
