"""Moves the probabilities of a large chain on by Radau's rule, which stiffness does not slow. No matrix is factorized.

The rule's equations are solved exactly for staying in each state, and the jumps between states are added one more at a
time. So the work grows with the jumps that are likely to be made, and not with those that the fastest state could make.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csr_array

from rmg.engines.arrays import FloatArray
from rmg.engines.ctmc.equations import EPSILON, TINY
from rmg.engines.ctmc.transient import no_convergence

from .course import Course
from .equations import MAX_SECONDS, TimedEquations
from .polynomials import RESOLUTIONS, Radau, radau

# A step is too long if its terms still hold this much after so many jumps.
_MANY_JUMPS, _LEFT_OVER = 60, 1e-9
_TYPICAL_JUMPS = 20


class _Staying:
    """Solves (1 + z T) u = y for each state, where T is the rule's tridiagonal matrix. Its pivots are all positive."""

    def __init__(self, rule: Radau, z: FloatArray) -> None:
        self._beside = np.outer(np.diag(rule.tridiagonal, -1), z)
        self._pivots = 1 + np.outer(np.diag(rule.tridiagonal), z)
        for row, beside in enumerate(self._beside):
            self._pivots[row + 1] += beside * (beside / self._pivots[row])
            beside /= self._pivots[row]

    def solved(self, series: FloatArray) -> FloatArray:
        for row, factor in enumerate(self._beside):
            series[row + 1] -= factor * series[row]
        series /= self._pivots
        for row in reversed(range(len(self._beside))):
            series[row] += self._beside[row] * series[row + 1]
        return series


class CollocationFlow:
    exact, method = False, "collocation"

    def __init__(self, equations: TimedEquations, course: Course) -> None:
        self._equations, self._course, size = equations, course, len(equations.start)
        self._inward, self._exits = equations.rates.T.tocsr(), equations.rates.sum(axis=1)
        hazard, source, target, weight = equations.ageing_transitions
        pairs, pair = np.unique(hazard * size + source, return_inverse=True)
        self._hazard, self._source = np.divmod(pairs, size)
        self._ageing = csr_array((weight, (target, pair)), shape=(size, len(pairs)))
        fastest = equations.fastest_with(course.panels.peak) if course.panels else np.array([equations.fastest])
        self._first_length = 2 / np.maximum(fastest, TINY)
        self._seconds_a_node = 1.5e-5 + 1e-9 * (self._inward.nnz + 3 * len(weight) + 14 * size)
        # The longest step that is likely to converge, and the work so far, for each level.
        self._longest = [math.inf] * len(RESOLUTIONS)
        self._spent = [0.0] * len(RESOLUTIONS)

    def expected_seconds(self) -> float:
        course = self._course
        grading = np.log2(1 + (course.ends - course.marks) * self._equations.fastest / 2)
        steps = float(course.span_counts[course.kind].sum() + grading.sum())
        return steps * _TYPICAL_JUMPS * (RESOLUTIONS[0].nodes + RESOLUTIONS[1].nodes) * self._seconds_a_node

    def crossed(self, state: FloatArray, span: int, since: float, level: int) -> tuple[FloatArray, float]:
        found, error = self.within(state, span, since, level, self._course.spans.length[span : span + 1], None)
        return found[0], error

    def within(
        self, state: FloatArray, span: int, since: float, level: int, lengths: FloatArray, readout: csr_array | None
    ) -> tuple[FloatArray, float]:
        found, done, steps = [], 0.0, 0
        first, splits = self._first_length[self._course.spans.panel[span]], RESOLUTIONS[level].splits
        for goal in lengths.tolist():
            finest = (goal - done) / splits
            while done < goal:
                # What a jump has disturbed dies down at every rate, so the steps grow with the time since.
                length = min(max(first, since + done) / splits, self._longest[level], finest)
                length = goal - done if goal - done < 1.2 * length else length
                after, jumps = self._step(state, span, done, length, level)
                self._account(jumps, length, level, converged=after is not None)
                if after is not None:
                    state, done, steps = after, goal if length == goal - done else done + length, steps + 1
            found.append(state if readout is None else readout @ state)
        return np.array(found), 40 * EPSILON * steps

    def _account(self, jumps: int, length: float, level: int, *, converged: bool) -> None:
        seconds = jumps * RESOLUTIONS[level].nodes * self._seconds_a_node
        self._spent[level] += seconds
        self._longest[level] = 1.03 * self._longest[level] if converged else length / 3
        mission = self._course.ends[-1] - self._course.marks[0]
        hopeless = self._spent[level] > 3 and seconds * mission > 10 * MAX_SECONDS * self._longest[level]
        if hopeless or self._spent[level] > MAX_SECONDS:
            message = f"these {len(self._exits):,} states change too often in {mission:.6g} h to be followed"
            raise no_convergence(message, "try a shorter mission, or write the fastest transitions AT ONCE")

    def _step(
        self, state: FloatArray, span: int, done: float, length: float, level: int
    ) -> tuple[FloatArray | None, int]:
        """The state after the step, or None if the step is too long; and the number of jumps that were summed."""
        rule, exits, panels = radau(RESOLUTIONS[level].nodes), self._exits, self._course.panels
        if panels:
            panel, begin, _ = self._course.spans.take(slice(span, span + 1))
            hazards = panels.rates(panel, begin + done, np.array([length]), rule.nodes)[0].T
            means = hazards @ rule.integrals[-1]
            exits = exits + self._equations.ageing_exits @ means
            surplus, factors = self._equations.ageing_exits @ (hazards - means[:, None]), hazards[self._hazard]
        staying, integrated = _Staying(rule, length * exits), length * rule.tridiagonal @ rule.to_series
        series = np.zeros((len(rule.nodes), len(state)))
        series[0] = state
        total, mass, tolerance = np.zeros(len(state)), state.sum(), 1e-14 if level else 1e-12
        for jumps in range(1, 1000):
            term = staying.solved(series).T @ rule.to_values.T
            total += term[:, -1]
            size = abs(term[:, -1]) + abs(term[:, len(rule.nodes) // 2])
            if not size.sum() <= mass * (10 if jumps < _MANY_JUMPS else _LEFT_OVER):
                break
            if np.all(size <= tolerance * abs(total) + TINY):
                return np.maximum(total, 0), jumps
            slopes = self._inward @ term
            if panels:
                slopes += self._ageing @ (term[self._source] * factors) - surplus * term
            series = integrated @ slopes.T
        return None, jumps
