"""Seeded random chains with calendars and ageing, and a slow integrator for them in extended precision.

It shares nothing with rmg's: it takes many short steps of Gauss's rule, and is told where the hazards are not smooth.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import mpmath
import numpy as np
from scipy.sparse import csr_array

from rmg.base.expressions.tree import NOW, Expr, Number, Op
from rmg.engines.timeline.calendar import Schedule, calendar_of
from rmg.engines.timeline.equations import TimedEquations
from rmg.engines.timeline.hazards import Hazard

WIDE = np.longdouble
HORIZON = 96.0


def op(name, *args):
    return Op(name, tuple(Number(float(one)) if isinstance(one, int | float) else one for one in args))


class Law(NamedTuple):
    """A hazard as rmg reads it, and as a `function` of a time and an offset, which is smooth between the `breaks`."""

    formula: Expr
    function: Callable
    breaks: tuple = ()


def random_law(rng):
    shape, scale = float(rng.choice([0.4, 0.5, 0.8, 1, 1.3, 2, 3.5, 6])), float(rng.uniform(60, 300))
    when, period = int(rng.integers(8, 760)) / 8, float(rng.choice([24, 36, 40.5]))
    width, renewals = float(10 ** rng.uniform(-2, 1)), tuple(np.arange(period, HORIZON, period))
    since = op("-", NOW, when)

    def weibull(age):
        return WIDE(shape) / scale * (age / scale) ** (WIDE(shape) - 1)

    laws = [
        Law(op("WEIBULL", shape, scale, NOW), lambda t, d: weibull(t + d)),
        Law(op("WEIBULL", shape, scale, op("+", NOW, width)), lambda t, d: weibull(t + d + width)),
        Law(op("WEIBULL", shape, scale, op("MOD", NOW, period)), lambda t, d: weibull(t % period + d), renewals),
        Law(op("*", 2**-10, op("MAX", 0, since)), lambda t, d: np.maximum(0, t - when + d) / 1024, (when,)),
        Law(op("*", 2**-10, op("MIN", when, NOW)), lambda t, d: np.minimum(when, t + d) / 1024, (when,)),
        Law(op("*", 2**-6, op("#", op(">", NOW, when))), lambda t, d: (t >= when) / 64 + 0 * d, (when,)),
        Law(op("*", 2**-7, op("SQRT", op("ABS", since))), lambda t, d: np.sqrt(abs(t - when + d)) / 128, (when,)),
        Law(op("*", 2**-9, op("EXP", op("/", NOW, 20))), lambda t, d: np.exp((t + d) / 20) / 512),
        Law(
            op("+", op("WEIBULL", 0.5, 4096, NOW), 2**-9, op("WEIBULL", shape, scale, NOW)),
            lambda t, d: 1 / np.sqrt(t + d) / 128 + 2**-9 + weibull(t + d),
        ),
        Law(
            op("+", 2**-9, op("EXP", op("neg", op("/", op("*", since, since), width)))),
            lambda t, d: 2**-9 + np.exp(-((t - when + d) ** 2) / width),
            (when,),
        ),
    ]
    return laws[rng.integers(len(laws))]


def random_equations(rng, *, ageing, fastest=3.0):
    """The equations, and the laws of their hazards. A row of rare steps makes some states very unlikely."""
    size = int(rng.integers(2, 8))

    def matrix(low, high, density):
        cells = 10 ** rng.uniform(low, high, (size, size)) * (rng.random((size, size)) < density)
        return np.tril(cells, -1) + np.diag(np.diag(cells, 1), 1)

    rates = matrix(-3, math.log10(fastest), 0.3) + np.diag(
        10 ** rng.uniform(-9, -2, size - 1) * (rng.random(size - 1) < 0.6), 1
    )
    laws = [random_law(rng) for _ in range(rng.integers(1, 4) if ageing else 0)]
    weights = [matrix(rng.choice([-8, -1]), 0.5, 0.6) for _ in laws]
    schedules = [
        Schedule(int(rng.integers(0, 400)) / 8, float(rng.choice([16, 24, 20.125, 37, math.inf])))
        for _ in range(rng.integers(0 if ageing else 1, 3))
    ]
    calendar, jumps = calendar_of(schedules, HORIZON), []
    for _ in calendar.due_sets:
        moved = np.eye(size)[rng.integers(0, np.arange(size) + 1)]
        share = rng.choice([1, 0.75, 1 - 2.0**-30])
        jumps.append(csr_array(share * moved + (1 - share) * np.eye(size)))
    hazards = tuple((Hazard(law.formula), csr_array(one)) for law, one in zip(laws, weights, strict=True))
    return TimedEquations(np.eye(size)[0], csr_array(rates), hazards, calendar, tuple(jumps)), laws


@cache
def _gauss(count=14):
    """The nodes, and the matrix that integrates from 0 to each of them and to 1."""
    with mpmath.workdps(50):
        guesses = np.polynomial.legendre.leggauss(count)[0]
        nodes = [(1 + mpmath.findroot(lambda x: mpmath.legendre(count, x), one)) / 2 for one in guesses]
        powers = mpmath.matrix([[node**k for k in range(count)] for node in nodes])
        areas = mpmath.matrix([[node ** (k + 1) / (k + 1) for k in range(count)] for node in [*nodes, mpmath.mpf(1)]])
        rows = (areas * powers**-1).tolist()
        return np.array([WIDE(str(one)) for one in nodes]), np.array([[WIDE(str(one)) for one in row] for row in rows])


def reference(equations, laws, times, inside):
    """For each time: the probabilities of the states, the hours spent `inside`, and the entries into those states."""

    def generator(matrix):
        rates = matrix.toarray().astype(WIDE)
        return np.column_stack([rates - np.diag(rates.sum(axis=1)), np.zeros(len(rates)), rates @ inside * ~inside])

    constant, ageing = generator(equations.rates), [generator(matrix) for _, matrix in equations.ageing]
    constant[:, -2] = inside
    calendar, size = equations.calendar, len(inside)
    due = dict(zip(calendar.times.tolist(), calendar.due.tolist(), strict=True))
    rough = {0.0, *(one for law in laws for one in law.breaks)} if laws else set()
    marks = sorted({0.0, *times, *due, *rough})
    state, found, (nodes, integrals) = np.append(equations.start, [0, 0]).astype(WIDE), {}, _gauss()
    for begin, end in pairwise(marks):
        found[begin] = state.copy()
        if begin in due:
            jump = equations.jumps[due[begin]].toarray().astype(WIDE)
            state[-1] += state[:size] @ (jump @ inside * ~inside)
            state[:size] = state[:size] @ jump
        length = WIDE(end) - begin
        near = length / 2 * 0.5 ** np.arange(200 if begin in rough else 40, 0, -1)
        middle = np.linspace(0, length, 20 + int(length * (equations.fastest + 2)))
        edges = np.unique(np.concatenate([near, middle, length - near[-40:] if end in rough else []]))
        for low, width in zip(edges, np.diff(edges), strict=False):
            offsets = low + width * nodes
            varying = (
                law.function(WIDE(begin), offsets)[:, None, None] * one for law, one in zip(laws, ageing, strict=True)
            )
            generators = width * sum(varying, np.tile(constant, (len(nodes), 1, 1)))
            term = np.tile(state, (len(nodes) + 1, 1))
            while (abs(term) > 1e-21 * state + WIDE(10) ** -400).any():
                term = integrals @ (term[:-1, None, :size] @ generators)[:, 0]
                state = state + term[-1]
                state = abs(state)
    found[marks[-1]] = state
    return np.array([found[time] for time in times])
