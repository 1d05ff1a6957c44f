"""Moves the probabilities of a large chain with constant rates on, by the methods of `ctmc`."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.ctmc import laplace, squaring, uniformization
from rmg.engines.ctmc.equations import ForwardEquations
from rmg.engines.ctmc.transient import solve_transients

from .course import Course
from .equations import TimedEquations, reachable

# What setting a solve up takes, in seconds.
_OVERHEAD = 2e-3


class TransientFlow:
    exact = True

    def __init__(self, equations: TimedEquations, course: Course) -> None:
        self._ode = ForwardEquations.of_ctmc(equations.rates, equations.start, np.empty(0, np.intp))
        self._course = course
        self._methods: dict[str, None] = {}
        self._reached: dict[bytes, IndexArray] = {}
        self._patience = math.inf

    @property
    def method(self) -> str:
        return " and ".join(self._methods) or "uniformization"

    def expected_seconds(self) -> float:
        ode, steps = self._ode, len(self._course.marks)
        length = [float(self._course.ends[-1] - self._course.marks[0]) / steps]
        each = min(uniformization.expected_seconds(ode, length), squaring.expected_seconds(ode, length))
        if each > 0.1 + 3e-7 * ode.rates.nnz:
            if laplace.topological_levels(ode.rates):
                each = min(each, 0.05 + 2e-6 * ode.rates.nnz)
            else:
                from rmg.engines.ctmc import extrapolation  # SciPy's sparse factorization is slow to import

                each = min(each, 2 * extrapolation.expected_seconds(ode))
        self._patience = 1 + 10 * each * float(self._course.spans.length.max()) / length[0]
        return steps * (each + _OVERHEAD)

    def crossed(self, state: FloatArray, span: int, since: float, level: int) -> tuple[FloatArray, float]:
        found, error = self.within(state, span, since, level, self._course.spans.length[span : span + 1], None)
        return found[0], error

    def within(
        self, state: FloatArray, span: int, since: float, level: int, lengths: FloatArray, readout: csr_array | None
    ) -> tuple[FloatArray, float]:
        outputs = self._reachable(state) if readout is None else self._ode.outputs
        ode = replace(self._ode, start=state, outputs=outputs, readout=readout)
        solutions = solve_transients(ode, lengths.tolist(), self._patience)
        self._methods.update((one.method, None) for one in solutions if one.error)
        found = np.zeros((len(lengths), len(state) if readout is None else readout.shape[0]))
        found[:, outputs if readout is None else slice(None)] = [one.values for one in solutions]
        return found, max(one.error for one in solutions)

    def _reachable(self, state: FloatArray) -> IndexArray:
        """The solvers would work long for the digits of states that cannot be reached before the next jump."""
        if (key := np.packbits(state > 0).tobytes()) not in self._reached:
            if len(self._reached) > 16:
                self._reached.clear()
            self._reached[key] = np.flatnonzero(reachable(self._ode.rates, state > 0))
        return self._reached[key]
