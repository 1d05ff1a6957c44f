"""Transient analysis of chains without loops: the Laplace transform, inverted along a hyperbola.

The transform at a point is one sweep over the topological levels, whatever the stiffness. Its poles lie on the negative
real axis, so the trapezoidal rule converges geometrically. The contours are those of Weideman and Trefethen (2007).
Terms cancel, which costs digits on deep paths; a value counts only if a second contour confirms it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from rmg.base.progress import progress
from rmg.engines.arrays import FloatArray, IndexArray

from .equations import EPSILON, ForwardEquations, TransientSolution, time_spans

_MAX_DEPTH = 1000
_TOLERANCE = 1e-10
# For successive contours: the digits, as powers of e, for which each is built; and how far it is moved to the right,
# in units of 1 / time. A result that takes k rare steps needs a move of about k.
_CONTOURS = ((30, 0), (37, 0), (42, 8), (46, 11), (52, 22), (56, 27), (66, 45), (72, 55), (86, 85), (92, 100))
_POINTS_AT_ONCE = 8
ComplexArray = NDArray[np.complex128]
# The states of each level, with their rows of the rates into them.
Layers = Sequence[tuple[IndexArray, csr_array]]


def topological_levels(rates: csr_array) -> list[IndexArray] | None:
    """The states in topological layers; None if there is a loop, or a path too long."""
    waiting = np.bincount(rates.indices, minlength=rates.shape[0])
    levels = [np.flatnonzero(waiting == 0)]
    while len(levels[-1]) and len(levels) < _MAX_DEPTH:
        targets = rates[levels[-1]].indices
        np.subtract.at(waiting, targets, 1)
        waiting[levels[-1]] = -1
        many = 8 * len(targets) > len(waiting)
        levels.append(np.flatnonzero(waiting == 0) if many else np.unique(targets[waiting[targets] == 0]))
    return levels[:-1] if (waiting < 0).all() else None


def solve(ode: ForwardEquations, times: Sequence[float], levels: list[IndexArray]) -> list[TransientSolution | None]:
    inward = ode.rates.T.tocsr()
    layers = [(states, inward[states]) for states in levels]
    found: dict[float, TransientSolution] = {}
    for ratio, contours in ((10, _CONTOURS[:4] if max(times) > 1.5 * min(times) else ()), (1.5, _CONTOURS)):
        for span in time_spans(set(times) - found.keys(), ratio) if contours else ():
            values, errors = _inverted(ode, layers, span, contours)
            for time, row, error in zip(span, values, errors.max(axis=1, initial=0).tolist(), strict=True):
                if error < _TOLERANCE:
                    found[time] = TransientSolution(row, 10 * error, "Laplace inversion")
            if ratio < 2 and span[-1] not in found:
                return [found.get(time) for time in times]
    return [found.get(time) for time in times]


def _inverted(
    ode: ForwardEquations, layers: Layers, span: Sequence[float], contours: Sequence[tuple[int, int]]
) -> tuple[FloatArray, FloatArray]:
    """The results and their errors, as [time, result], each from the two successive contours that agree best."""
    best = least = before = np.full((len(span), len(ode.read(ode.start))), np.inf)
    for digits, shift in contours:
        points, weights = _contour(span[0], span[-1], digits)
        points += shift / span[-1]
        factors, transform = weights * np.exp(np.outer(span, points)), _transform(ode, layers, points).T
        values = (factors @ transform).real
        rounding = EPSILON * (len(layers) + shift + 10) / 10 * abs(factors) @ abs(transform)
        with np.errstate(all="ignore"):
            at_zero = np.where(rounding + before == 0, 0, np.inf)
            errors = np.where(values > 0, (abs(values - before) + rounding) / values, at_zero)
        best, least, before = np.where(errors < least, values, best), np.minimum(errors, least), values
        if np.all(least < _TOLERANCE):
            break
    return best, least


def _contour(first: float, last: float, digits: float) -> tuple[ComplexArray, ComplexArray]:
    """The points in the upper half plane and their weights, for times from `first` to `last`."""
    angles = np.linspace(0.8, 1.5, 500)
    reaches = np.arccosh(
        ((math.pi - 2 * angles) * last / first + 4 * angles - math.pi) / ((4 * angles - math.pi) * np.sin(angles))
    )
    rates = math.pi * (math.pi - 2 * angles) / reaches
    best = np.argmax(rates)
    angle, reach, count = angles[best], reaches[best], math.ceil(digits / rates[best])
    step, scale = reach / count, math.pi * (4 * angle - math.pi) * count / (reach * last)
    along = 1j * step * (np.arange(count) + 0.5) - angle
    return scale * (1 + np.sin(along)), step * scale * np.cos(along) / math.pi


def _transform(ode: ForwardEquations, layers: Layers, points: ComplexArray) -> ComplexArray:
    """The Laplace transform of the results, as [result, point]."""
    batches = np.array_split(points, math.ceil(len(points) / _POINTS_AT_ONCE) if ode.size > 20_000 else 1)
    room = np.zeros(ode.size * len(batches[0]), complex)
    columns = []
    for batch in batches:
        progress("inverting the Laplace transform")
        values = room[: ode.size * len(batch)].reshape(ode.size, len(batch))
        for states, inward in layers:
            arriving = (inward @ values.view(float)).view(complex)
            arriving += ode.start[states, None]
            arriving /= batch + ode.exit_rates[states, None]
            values[states] = arriving
        columns.append(ode.read(values))
    return np.concatenate(columns, axis=1)
