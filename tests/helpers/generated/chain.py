"""Carries the probabilities of a small Markov chain over a stretch of time, so that a tiny one keeps its digits.

`rates` has a row for each state. Its first columns are the rates into the states, and each further one is a tally: what
is gained in an hour in that state. A vector of probabilities likewise ends with the tallies.
"""

import math

import numpy
from numpy.polynomial import legendre
from scipy.linalg import lu_factor, lu_solve

from .meaning import Unsuitable

TERMS = 16
STAGES = 6
# The integrator vouches for nothing smaller.
TINIEST = 1e-21


def carrier(rates, time):
    """The matrix for constant rates, by sums and products of non-negative numbers."""
    size, width = rates.shape
    step = numpy.zeros((width, width))
    step[:size] = rates * float(time)
    exits = step[:, :size].sum(axis=1)
    fastest = max(exits.max(), 1.0)
    halvings = math.ceil(math.log2(fastest)) + 3
    # exp(Q) = exp(-fastest) * exp(Q + fastest * I), and no entry of the latter matrix is negative.
    step = (step + numpy.diag(fastest - exits)) / 2**halvings
    term = total = numpy.identity(width)
    for k in range(1, TERMS):
        term = term @ step / k
        total = total + term
    for _ in range(halvings):
        total[:size] /= total[:size, :size].sum(axis=1, keepdims=True)
        total[size:, size:] = numpy.identity(width - size)
        total = total @ total
    return total


def _radau():
    """The nodes in (0, 1], and the integral of each one's Lagrange polynomial up to each."""
    nodes = legendre.legroots([0] * (STAGES - 1) + [-1, 1])
    polynomials = numpy.linalg.inv(legendre.legvander(nodes, STAGES - 1))
    return (nodes + 1) / 2, legendre.legval(nodes, legendre.legint(polynomials, lbnd=-1)).T / 2


NODES, WEIGHTS = _radau()


def integrated(vector, rates_at, length, power):
    """For rates that vary: collocation, with ever more steps until two results agree.

    The steps are equal in u, where the time is `length * u ** power`. That makes a root of the time smooth.
    """
    before = None
    for steps in (2, 4, 8, 16, 32, 64, 128):
        after = vector
        u = (numpy.arange(steps)[:, None] + NODES).ravel() / steps
        scaled = rates_at(length * u**power) * (length * power * u ** (power - 1) / steps)[:, None, None]
        for rates in scaled.reshape(steps, STAGES, *scaled.shape[1:]):
            after = _collocated(after, rates)
        if before is not None and numpy.allclose(before, after, rtol=2e-9, atol=TINIEST):
            return after
        before = after
    raise Unsuitable("rates that are too hard to integrate")


def _collocated(vector, rates):
    size = rates.shape[1]
    flows = rates[:, :, :size].copy()
    flows[:, range(size), range(size)] -= flows.sum(axis=2)
    matrix = numpy.identity(STAGES * size) - numpy.einsum("ij,jab->ibja", WEIGHTS, flows).reshape(STAGES * size, -1)
    start, factors = numpy.tile(vector[:size], STAGES), lu_factor(matrix, check_finite=False)
    stages = lu_solve(factors, start, check_finite=False)
    # Refining once makes the error of each entry small beside that entry.
    stages = (stages + lu_solve(factors, start - matrix @ stages, check_finite=False)).reshape(STAGES, size)
    gained = numpy.einsum("j,ja,jat->t", WEIGHTS[-1], stages, rates[:, :, size:])
    return numpy.concatenate([stages[-1], vector[size:] + gained])
