"""The mean time spent in each state before a chain is left, with nothing subtracted (Grassmann, Taksar and Heyman)."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array

from rmg.base.progress import progress
from rmg.engines.arrays import BoolArray, FloatArray

from .laplace import topological_levels
from .transient import no_convergence

_SMALL, _MAX_DENSE = 100, 2000
_TOLERANCE = 1e-11
# Steps times transitions: a few minutes.
_MAX_WORK = 1e11


def sojourn_times(rates: csr_array, absorption: FloatArray, inflow: FloatArray) -> FloatArray:
    """The mean time in each transient state. `absorption` has the rates out of them all, which each can lead to."""
    rates = _without_diagonal(rates)
    exit_rates = rates.sum(axis=1) + absorption
    if len(inflow) > _SMALL and (levels := topological_levels(rates)):
        found, inward = np.zeros(len(absorption)), rates.T.tocsr()
        for states in levels:
            found[states] = (inflow[states] + inward[states] @ found) / exit_rates[states]
        return found
    max_fill, undo = 2 * rates.nnz + 100_000, []
    while len(inflow) > _SMALL and rates.nnz < max_fill and 50 * (gone := _independent_set(rates)).sum() > len(inflow):
        progress("eliminating states", len(absorption), "left")
        outward, inward = rates[gone][:, ~gone], rates[~gone][:, gone]
        holding = 1 / (outward.sum(axis=1) + absorption[gone])
        undo.append((gone, inward, inflow[gone], holding))
        onward = diags_array(holding) @ outward
        rates = _without_diagonal(rates[~gone][:, ~gone] + inward @ onward)
        absorption = absorption[~gone] + inward @ (holding * absorption[gone])
        inflow = inflow[~gone] + inflow[gone] @ onward
    if len(inflow) <= _MAX_DENSE:
        found = _dense(rates.toarray(), absorption.copy(), inflow.copy())
    else:
        found = _by_excursions(rates, absorption, inflow)
    for gone, inward, arriving, holding in reversed(undo):
        kept, found = found, np.empty(len(gone))
        found[~gone], found[gone] = kept, (arriving + kept @ inward) * holding
    return found


def _without_diagonal(rates: csr_array) -> csr_array:
    edges = rates.tocoo()
    kept = (edges.row != edges.col) & (edges.data > 0)
    return csr_array((edges.data[kept], (edges.row[kept], edges.col[kept])), shape=rates.shape)


def _independent_set(rates: csr_array) -> BoolArray:
    """States of which no two are neighbours, each cheaper to eliminate than its neighbours."""
    edges, size = rates.tocoo(), rates.shape[0]
    cost = np.diff(rates.indptr) * np.bincount(edges.col, minlength=size) + np.random.default_rng(0).random(size)
    chosen = np.ones(size, bool)
    chosen[np.where(cost[edges.row] > cost[edges.col], edges.row, edges.col)] = False
    return chosen


def _dense(rates: FloatArray, absorption: FloatArray, inflow: FloatArray) -> FloatArray:
    exit_rates = np.empty(len(absorption))
    for last in reversed(range(len(absorption))):
        exit_rates[last] = rates[last, :last].sum() + absorption[last]
        into, onward = np.flatnonzero(rates[:last, last]), rates[last, :last] / exit_rates[last]
        rates[into, :last] += np.outer(rates[into, last], onward)
        absorption[into] += rates[into, last] * (absorption[last] / exit_rates[last])
        inflow[:last] += inflow[last] * onward
    for state in range(len(absorption)):
        inflow[state] = (inflow[state] + inflow[:state] @ rates[:state, state]) / exit_rates[state]
    return inflow


def _by_excursions(rates: csr_array, absorption: FloatArray, inflow: FloatArray) -> FloatArray:
    """Sums the excursions from the state that is entered most, which end soon even where the chain lives long."""
    exit_rates = rates.sum(axis=1) + absorption
    jumps = (diags_array(1 / exit_rates) @ rates).T.tocsr()
    visits = inflow / inflow.sum()
    for _ in range(200):
        visits += jumps @ visits
        visits /= visits.sum()
    hub = np.arange(len(absorption)) == np.argmax(visits)
    away = csr_array(diags_array(1.0 * ~hub) @ jumps)
    first = _geometric_sum(away, inflow * ~hub) / exit_rates
    again = _geometric_sum(away, rates[hub].toarray()[0] * ~hub) / exit_rates
    at_hub = (inflow + first @ rates)[hub] / (absorption[hub] + again @ absorption)
    return np.asarray(first + at_hub * (again + hub))


def _geometric_sum(step: csr_array, term: FloatArray) -> FloatArray:
    """term + step term + ... Once no entry of a term shrinks by less than some factor, no later one does."""
    total = np.zeros(len(term))
    # Staying put half the time keeps the terms from alternating.
    term = term / 2
    for done in range(int(min(1e6, _MAX_WORK / (step.nnz + 1)))):
        total += term
        before, term = term, (term + step @ term) / 2
        if not done % 16:
            progress("summing excursions", done, "steps")
            seen = term > 1e-290
            with np.errstate(divide="ignore", over="ignore"):
                ratios = term[seen] / before[seen]
            if (most := ratios.max(initial=0)) < 1:
                low, high = term / (1 - ratios.min(initial=most)), term / (1 - most)
                if np.all((high - low <= _TOLERANCE * total)[seen]):
                    return np.asarray(total + (low + high) / 2)
    message = f"the mean times in these {len(term):,} states do not converge"
    raise no_convergence(message, "make like units alike in their rates, so that they can be counted")
