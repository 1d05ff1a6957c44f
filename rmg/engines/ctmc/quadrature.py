"""Integrates smooth functions of time from 0, on panels that are halved where they need it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.polynomial import legendre

from rmg.engines.arrays import FloatArray

_NODES, _WEIGHTS = legendre.leggauss(16)
# From values at the nodes to Legendre coefficients, and to slopes at the nodes.
_COEFFICIENTS = legendre.legvander(_NODES, len(_NODES) - 1) * _WEIGHTS[:, None] * (np.arange(len(_NODES)) + 0.5)
_DERIVATIVE = _COEFFICIENTS @ legendre.legval(_NODES, legendre.legder(np.eye(len(_NODES))))
_TOLERANCE = 1e-10
_MAX_ROUNDS, _MAX_PANELS = 12, 400


def derivative(values: FloatArray, nodes: FloatArray) -> FloatArray:
    """The derivative of a function given as [..., panel, node]."""
    half_widths = (nodes[:, -1:] - nodes[:, :1]) / (_NODES[-1] - _NODES[0])
    return np.asarray(values @ _DERIVATIVE / half_widths)


def integrals(
    integrand: Callable[[FloatArray], FloatArray], times: Sequence[float], max_rate: float, added_to: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The integrals up to each time and their estimated errors, as [function, time].

    `integrand` gives [function, panel, node] for times [panel, node], and changes no faster than at `max_rate`.
    The integrals will be added to `added_to`, so they need no more digits than that sum.
    """
    ends = np.array(times)
    if not ends.any() or not max_rate:
        return np.zeros_like(added_to), np.zeros_like(added_to)
    edges = [ends.max()]
    while edges[-1] > min(ends[ends > 0].min(), 2 / max_rate):
        edges.append(edges[-1] / 4)
    fresh = np.column_stack([[*edges[1:], 0], edges])
    panels, series = np.empty((0, 2)), np.empty((len(added_to), 0, len(_NODES)))
    for _ in range(_MAX_ROUNDS):
        half = np.diff(fresh) / 2
        found = integrand(fresh[:, :1] + half * (1 + _NODES)) * half @ _COEFFICIENTS
        order = np.argsort(np.concatenate([panels, fresh])[:, 0])
        panels, series = np.concatenate([panels, fresh])[order], np.concatenate([series, found], axis=1)[:, order]
        values, tails = _summed(panels, series, ends), abs(series[:, :, -2:]).sum(axis=2) / len(_NODES)
        counts = panels[:, :1] < ends
        allowed = np.where(counts, _TOLERANCE * abs(values + added_to)[:, None, :], np.inf).min(axis=2)
        errors = tails @ counts
        if not (inaccurate := (tails > allowed + 1e-300).any(axis=0)).any() or len(panels) > _MAX_PANELS:
            break
        low, high = panels[inaccurate].T
        fresh = np.column_stack([np.append(low, (low + high) / 2), np.append((low + high) / 2, high)])
        panels, series = panels[~inaccurate], series[:, ~inaccurate]
    return values, errors


def gauss_panels(time: float, max_rate: float) -> Iterator[tuple[FloatArray, FloatArray]]:
    """The nodes and weights of panels that cover the time, for estimates that need no check."""
    high = time
    while high:
        low = high / 4 if high * max_rate > 2 else 0.0
        yield low + (high - low) / 2 * (1 + _NODES), (high - low) / 2 * _WEIGHTS
        high = low


def _summed(panels: FloatArray, series: FloatArray, ends: FloatArray) -> FloatArray:
    last = np.searchsorted(panels[:, 1], ends)
    before = np.cumsum(np.pad(2 * series[:, :, 0], ((0, 0), (1, 0))), axis=1)[:, last]
    place = 2 * (ends - panels[last, 0]) / (panels[last, 1] - panels[last, 0]) - 1
    antiderivatives = legendre.legint(series, lbnd=-1, axis=2)[:, last]
    inside = np.einsum("ftk,tk->ft", antiderivatives, legendre.legvander(place, len(_NODES)))
    return np.asarray((before + inside) * (ends > 0))
