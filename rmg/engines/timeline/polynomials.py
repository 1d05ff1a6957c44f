"""The nodes and weights with which functions of time are sampled, interpolated and integrated, all on 0 to 1."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from rmg.engines.arrays import FloatArray


class Resolution(NamedTuple):
    """How finely equations are integrated: with so many `nodes` in a step, and each step in so many `splits`."""

    nodes: int
    splits: int


# Each is far more accurate than the one before, so that their difference is a safe estimate of its error.
RESOLUTIONS = (Resolution(8, 1), Resolution(11, 1), Resolution(16, 2), Resolution(20, 6), Resolution(28, 20))


class Radau(NamedTuple):
    """Radau's collocation rule, whose last node is 1. `integrals` takes values at the nodes to integrals up to them.

    That matrix is `to_values @ tridiagonal @ to_series`, in the basis of Legendre's polynomials (Hairer and Wanner).
    """

    nodes: FloatArray
    integrals: FloatArray
    to_values: FloatArray
    tridiagonal: FloatArray
    to_series: FloatArray


@cache
def radau(count: int) -> Radau:
    polynomial = np.append(np.zeros(count - 1), [-1.0, 1.0])
    roots = np.sort(legendre.legroots(polynomial).real)
    roots -= legendre.legval(roots, polynomial) / legendre.legval(roots, legendre.legder(polynomial))
    roots[-1] = 1
    to_values = legendre.legvander(roots, count - 1) * np.sqrt(2 * np.arange(count) + 1)
    beside = 0.5 / np.sqrt(4 * np.arange(1, count) ** 2 - 1)
    tridiagonal = np.diag(beside, -1) - np.diag(beside, 1)
    tridiagonal[0, 0], tridiagonal[-1, -1] = 0.5, 1 / (4 * count - 2)
    to_series = np.asarray(np.linalg.inv(to_values), float)
    return Radau((1 + roots) / 2, to_values @ tridiagonal @ to_series, to_values, tridiagonal, to_series)


@cache
def chebyshev_points(count: int) -> FloatArray:
    """They include both ends."""
    return np.asarray(np.sin(np.linspace(0, np.pi / 2, count)) ** 2)


@cache
def to_chebyshev_series(count: int) -> FloatArray:
    """Values at the points, times this, give the coefficients."""
    return np.asarray(np.linalg.inv(chebyshev.chebvander(2 * chebyshev_points(count) - 1, count - 1)).T, float)


def interpolation(count: int, places: FloatArray) -> FloatArray:
    """The weights [place, point] that interpolate between values at so many Chebyshev points."""
    signs = (-1.0) ** np.arange(count)
    signs[[0, -1]] /= 2
    distances = np.clip(places, 0, 1)[:, None] - chebyshev_points(count)
    weights = signs / np.where(abs(distances) < 1e-100, 1e-100, distances)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
