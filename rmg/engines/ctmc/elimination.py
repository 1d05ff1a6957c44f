"""The mean time spent in each state before a chain is left, with nothing subtracted (Grassmann, Taksar and Heyman)."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from rmg.base.diagnostics import Diagnostic
from rmg.base.progress import progress
from rmg.engines.chain.states import Floats

from .contour import levels_of
from .flow import Flow
from .transient import NoConvergence

_FEW, _MOST_DENSE = 100, 2000
_TOLERANCE = 1e-11
# Steps times transitions: a few minutes.
_MOST_WORK = 1e11


def stays(gains: csr_array, leaks: Floats, inflow: Floats) -> Floats:
    """`gains` are the rates between the states and `leaks` those out of them all, which every state can lead to."""
    gains = _without_diagonal(gains)
    losses = gains.sum(axis=1) + leaks
    if len(leaks) > _FEW and (levels := levels_of(Flow(gains, losses, inflow, np.empty(0, np.intp), False))):
        found, inward = np.zeros(len(leaks)), gains.T.tocsr()
        for states in levels:
            found[states] = (inflow[states] + inward[states] @ found) / losses[states]
        return found
    room, undo = 2 * gains.nnz + 100_000, []
    while len(leaks) > _FEW and gains.nnz < room and 50 * (gone := _unconnected(gains)).sum() > len(leaks):
        progress("eliminating states", len(leaks), "left")
        outward, inward = gains[gone][:, ~gone], gains[~gone][:, gone]
        held = 1 / (outward.sum(axis=1) + leaks[gone])
        undo.append((gone, inward, inflow[gone], held))
        onward = diags_array(held) @ outward
        gains = _without_diagonal(gains[~gone][:, ~gone] + inward @ onward)
        leaks, inflow = leaks[~gone] + inward @ (held * leaks[gone]), inflow[~gone] + inflow[gone] @ onward
    found = (
        _dense(gains.toarray(), leaks.copy(), inflow.copy())
        if len(leaks) <= _MOST_DENSE
        else _by_returns(gains, leaks, inflow)
    )
    for gone, inward, arriving, held in reversed(undo):
        kept, found = found, np.empty(len(gone))
        found[~gone], found[gone] = kept, (arriving + kept @ inward) * held
    return found


def _without_diagonal(gains: csr_array) -> csr_array:
    edges = gains.tocoo()
    kept = (edges.row != edges.col) & (edges.data > 0)
    return csr_array((edges.data[kept], (edges.row[kept], edges.col[kept])), shape=gains.shape)


def _unconnected(gains: csr_array) -> NDArray[np.bool_]:
    """States of which no two are neighbours, each cheaper to eliminate than its neighbours."""
    edges, size = gains.tocoo(), gains.shape[0]
    cost = np.diff(gains.indptr) * np.bincount(edges.col, minlength=size) + np.random.default_rng(0).random(size)
    chosen = np.ones(size, bool)
    chosen[np.where(cost[edges.row] > cost[edges.col], edges.row, edges.col)] = False
    return chosen


def _dense(gains: Floats, leaks: Floats, inflow: Floats) -> Floats:
    losses = np.empty(len(leaks))
    for last in reversed(range(len(leaks))):
        losses[last] = gains[last, :last].sum() + leaks[last]
        into, onward = np.flatnonzero(gains[:last, last]), gains[last, :last] / losses[last]
        gains[into, :last] += np.outer(gains[into, last], onward)
        leaks[into] += gains[into, last] * (leaks[last] / losses[last])
        inflow[:last] += inflow[last] * onward
    for state in range(len(leaks)):
        inflow[state] = (inflow[state] + inflow[:state] @ gains[:state, state]) / losses[state]
    return inflow


def _by_returns(gains: csr_array, leaks: Floats, inflow: Floats) -> Floats:
    """Sums the excursions from the state that is entered most, which end soon even where the chain lives long."""
    losses = gains.sum(axis=1) + leaks
    jumps = (diags_array(1 / losses) @ gains).T.tocsr()
    visits = inflow / inflow.sum()
    for _ in range(200):
        visits += jumps @ visits
        visits /= visits.sum()
    hub = np.arange(len(leaks)) == np.argmax(visits)
    away = csr_array(diags_array(1.0 * ~hub) @ jumps)
    first, again = (_summed(away, entering * ~hub) / losses for entering in (inflow, gains[hub].toarray()[0]))
    at_hub = (inflow + first @ gains)[hub] / (leaks[hub] + again @ leaks)
    return np.asarray(first + at_hub * (again + hub))


def _summed(step: csr_array, term: Floats) -> Floats:
    """term + step term + ... Once no entry of a term shrinks by less than some factor, no later one does."""
    total = np.zeros(len(term))
    # Staying put half the time keeps the terms from alternating.
    term = term / 2
    for done in range(int(min(1e6, _MOST_WORK / (step.nnz + 1)))):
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
    raise NoConvergence(
        [Diagnostic("error", message, None, "make like units alike in their rates, so that they can be counted")]
    )
