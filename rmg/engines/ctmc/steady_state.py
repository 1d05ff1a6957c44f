"""Steady-state analysis: where a CTMC ends up, and how long it takes to get there."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from rmg.base.diagnostics import error
from rmg.engines.arrays import BoolArray, FloatArray

from .elimination import sojourn_times


class SteadyState:
    """A CTMC's `probabilities` in the long run, and the mean time that it spends in each transient state."""

    def __init__(self, rates: csr_array, start: FloatArray) -> None:
        _, component = connected_components(rates, connection="strong")
        edges = rates.tocoo()
        recurrent = ~np.isin(component, component[edges.row[component[edges.row] != component[edges.col]]])
        sojourn = np.zeros(len(start))
        with np.errstate(all="ignore"):
            if (transient := ~recurrent).any():
                sojourn[transient] = _until_entering(rates, transient, recurrent, start)
            entered = np.bincount(component, (start + sojourn @ rates) * recurrent)
            # Each closed class is weighed against one of its states.
            anchors = np.zeros(len(start), bool)
            anchors[np.unique(component, return_index=True)[1]] = True
            weights = 1.0 * (anchors := anchors & recurrent)
            if (others := recurrent & ~anchors).any():
                weights[others] = _until_entering(rates, others, anchors, weights @ rates)
            limit = np.where(recurrent, weights * (entered / np.bincount(component, weights))[component], 0)
        if not (np.isfinite(sojourn).all() and np.isfinite(limit).all()):
            message = "a mean time of this model is beyond the range of floating-point numbers"
            raise error(message, hint="check the rates")
        self.probabilities, self.recurrent, self.transient_sojourn = limit, recurrent, sojourn


def _until_entering(rates: csr_array, states: BoolArray, goals: BoolArray, inflow: FloatArray) -> FloatArray:
    rows = rates[states]
    return sojourn_times(rows[:, states], rows[:, goals].sum(axis=1), inflow[states])
