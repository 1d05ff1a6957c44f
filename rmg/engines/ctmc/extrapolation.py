"""Transient analysis of large, stiff chains: the state at an Erlang time, extrapolated to a fixed one.

At a time made of n exponential phases the state takes n solves with one sparse triangular factorization, whatever
the stiffness, and these keep small probabilities to full relative accuracy. The logarithm of the result is smooth in
1 / n, so a few values of n give its limit, and the last change is an estimate of the error.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from rmg.base.progress import progress
from rmg.engines.arrays import FloatArray, IndexArray

from .equations import EPSILON, TINY, ForwardEquations, TransientSolution, time_spans

_PHASES = [base << doubling for doubling in range(13) for base in (6, 8)]
_POINTS = 8
# The phase counts that are interpolated lie within so many standard deviations; those of the check, within fewer.
_REACH, _CHECKED_REACH = 8, 6
# Phases times transitions: about ten minutes in all.
_MAX_WORK = 3e10
_TOLERANCE = 2e-10
# Keep the diagonal pivots: the factors then have fixed signs, and a solve adds only like-signed terms.
_NO_PIVOTING: dict[str, Any] = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True, "Equil": False}}


class ErlangStepper:
    """Advances probabilities by exponential phases, with the states in an order that suits the factorization."""

    def __init__(self, ode: ForwardEquations) -> None:
        order, looping = _ordering(ode)
        self.rates = ode.rates[order][:, order].T.tocsc()
        self._exit_rates = (ode.rates.astype(np.longdouble).sum(axis=1) if ode.conservative else ode.exit_rates)[order]
        self._max_loop_rate = float(ode.exit_rates[looping].max(initial=0))
        self.start = ode.start[order]
        readout = None if ode.readout is None else ode.readout[:, order]
        self.read = replace(ode, outputs=np.argsort(order)[ode.outputs], readout=readout).read

    def phase(self, rate: float, time: float) -> tuple[Callable[[FloatArray], FloatArray], float]:
        """What advances a state by one phase, and the relative error that this adds up to over `time`."""
        # In a loop, a pivot is a difference, whose rounding acts as a leak at every jump.
        jumps = self._max_loop_rate * time
        refine = jumps > 1e6
        leak = jumps * (float(np.finfo(np.longdouble).eps) if refine else EPSILON)
        rates, exit_rates = self.rates, self._exit_rates
        factors = splu((diags_array((rate + exit_rates).astype(float)) - rates).tocsc(), "NATURAL", **_NO_PIVOTING)
        wide = rates.astype(np.longdouble) if refine else rates

        def advance(state: FloatArray) -> FloatArray:
            after = factors.solve(rate * state)
            for _ in range(2 if refine else 0):
                exact = after.astype(np.longdouble)
                residual = rate * (state - exact) + (wide @ exact - exit_rates * exact)
                after = after + factors.solve(residual.astype(float))
            return after

        return advance, leak


def expected_seconds(ode: ForwardEquations) -> float:
    """How long a solve may take, from the envelope of the connected parts; the factors of a wide one are dense."""
    _, part = connected_components(ode.rates, connection="strong")
    edges = ode.rates.tocoo()
    inner = part[edges.row] == part[edges.col]
    pattern = coo_array((np.ones(inner.sum()), (edges.row[inner], edges.col[inner])), shape=edges.shape).tocsr()
    place = np.argsort(reverse_cuthill_mckee(pattern))
    ends, widths = (place[edges.row[inner]], place[edges.col[inner]]), np.zeros(ode.size)
    np.maximum.at(widths, np.maximum(*ends), abs(ends[0] - ends[1]))
    fill = ode.size + ode.rates.nnz + widths.sum() + widths[edges.row[~inner]].sum() / 4
    return float(0.1 + 1e-6 * fill + 1e-9 * (widths**2).sum())


def solve(stepper: ErlangStepper, time: float) -> TransientSolution | None:
    """The solution at one time, or None if the values do not settle."""
    logarithms: list[FloatArray] = []
    estimates: list[FloatArray] = []
    for phases in (n for n in _PHASES if n <= 256 or n * stepper.rates.nnz < _MAX_WORK):
        progress("solving with", phases, "phases")
        advance, leak = stepper.phase(phases / time, time)
        state = stepper.start
        for _ in range(phases):
            state = advance(state)
        if not np.all(stepper.read(state) >= 0):
            return None
        logarithms.append(np.log(np.maximum(stepper.read(state), TINY)))
        estimates.append(_extrapolated([1 / n for n in _PHASES[: len(logarithms)]][-_POINTS:], logarithms[-_POINTS:]))
        visible = logarithms[-1] > np.log(TINY * 1e10)
        if len(estimates) >= 5:
            change, earlier = (float(abs(estimates[-k] - estimates[-k - 1])[visible].max(initial=0)) for k in (1, 2))
            if change < _TOLERANCE and earlier < 1000 * _TOLERANCE:
                values = np.where(visible, np.exp(np.minimum(estimates[-1], 700)), 0)
                return _solution(values, change, leak, phases)
    return None


def solve_many(stepper: ErlangStepper, times: Sequence[float]) -> list[TransientSolution | None]:
    """The solution at many times from one run of phases, or None where the values do not settle.

    After n phases of rate r, a term t^k of the result has become n (n + 1) ... (n + k - 1) / r^k. So the values at a
    few n around r t, with weights that undo this for all low powers, give the result at t. Fewer of them check it.
    """
    found: dict[float, TransientSolution] = {}
    for span in time_spans(times, 4):
        for least in (256, 1024):
            rate = least / span[0]
            advance, leak = stepper.phase(rate, span[-1])
            state, history = stepper.start, []
            for done in range(math.ceil(rate * span[-1] + _REACH * math.sqrt(rate * span[-1])) + 2):
                history.append(stepper.read(state))
                state = advance(state)
                progress("solving", done, "phases")
            for time in span:
                values, check = (_interpolated(rate * time, reach, history) for reach in (_REACH, _CHECKED_REACH))
                if np.all((change := abs(values - check)) <= _TOLERANCE * values):
                    relative = float((change / np.where(values > 0, values, 1)).max(initial=0))
                    found[time] = _solution(values, relative, leak, len(history))
            if all(time in found for time in span):
                break
    return [found.get(time) for time in times]


def _interpolated(mean: float, reach: int, history: Sequence[FloatArray]) -> FloatArray:
    """The weights have the moments of a signed distribution whose cumulants are `mean` with alternating signs."""
    counts = np.round(mean + math.sqrt(mean) * np.arange(-reach, reach + 1)).astype(int)
    unit = reach * math.sqrt(mean)
    moments = [1.0]
    for order in range(1, len(counts)):
        cumulants = ((k, -mean / (-unit) ** k) for k in range(2, order + 1))
        moments.append(sum(math.comb(order - 1, k - 1) * value * moments[order - k] for k, value in cumulants))
    weights = np.linalg.solve(np.vander((counts - mean) / unit, increasing=True).T, moments)
    return np.asarray(weights @ np.array([history[count] for count in counts]))


def _solution(values: FloatArray, change: float, leak: float, phases: int) -> TransientSolution:
    return TransientSolution(
        values, 10 * change + 4 * leak + 1000 * phases * EPSILON, "extrapolation from Erlang times"
    )


def _ordering(ode: ForwardEquations) -> tuple[IndexArray, Any]:
    """An order with little fill (connected parts in turn, each by minimum degree); and which states lie on a loop."""
    _, part = connected_components(ode.rates, connection="strong")
    edges = ode.rates.tocoo()
    inner = part[edges.row] == part[edges.col]
    looping = np.bincount(edges.row[inner], minlength=ode.size) > 0
    within = np.arange(ode.size)
    if inner.any():
        pattern = coo_array((-np.ones(inner.sum()), (edges.row[inner], edges.col[inner])), shape=edges.shape)
        dominant = (pattern + diags_array(np.full(ode.size, 2.0 * ode.size))).tocsc()
        within = splu(dominant, "MMD_AT_PLUS_A", **_NO_PIVOTING).perm_c
    # SciPy numbers the parts against the direction of the edges. Any other order would only be slower.
    return np.lexsort((within, -part)), looping


def _extrapolated(steps: list[float], values: list[FloatArray]) -> FloatArray:
    """Neville's polynomial through the values, at a step of 0."""
    for span in range(1, len(steps)):
        values = [
            later + (later - earlier) * steps[i + span] / (steps[i] - steps[i + span])
            for i, (earlier, later) in enumerate(pairwise(values))
        ]
    return values[0]
