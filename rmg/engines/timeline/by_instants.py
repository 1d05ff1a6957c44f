"""Solves large chains of which only a few states are possible after some of the instants, as after a test of all parts.

From one such instant to the next, each of those states is carried as a vector. That gives small matrices, and the
rounds of the mission are their products.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.engines.ctmc.equations import EPSILON

from .by_vectors import ByVectors, SparseFlow
from .course import Course
from .dense_flows import stochastic
from .equations import TimedEquations, reachable
from .products import ProductPlan

_MAX_NUMBERS, _MAX_JUMPS = 1 << 26, 64


class _Stretches:
    """Each runs from just after the jump of one of the `steps` to just after that of the next. They have a `sort`."""

    def __init__(self, course: Course, possible: dict[int, BoolArray]) -> None:
        self.steps = steps = np.flatnonzero(np.isin(course.jump, list(possible)))
        self.possible, self.states = possible, np.flatnonzero(np.any(list(possible.values()), axis=0))
        jumps, count = course.jump + 1, int(course.jump.max()) + 2
        codes = ((course.kind[:-1] * count + jumps[:-1]) * count + jumps[1:])[steps[0] : steps[-1]]
        distinct, codes = np.unique(codes, return_inverse=True)
        products = ProductPlan(len(distinct)).join(codes, np.diff(steps))
        _, self.examples, self.sort = np.unique(products, return_index=True, return_inverse=True)
        self.plan = ProductPlan(len(self.examples))
        self.root = int(self.plan.join(self.sort, np.array([len(self.sort)]))[0])
        rows = np.array([possible[jump].sum() for jump in course.jump[steps[self.examples]].tolist()])
        lengths = np.diff(steps)
        self.steps_carried = int(rows @ lengths[self.examples] + steps[0] + max(lengths.max(), len(jumps) - steps[-1]))


class ByInstants(ByVectors):
    def __init__(self, equations: TimedEquations, course: Course, flow: SparseFlow) -> None:
        super().__init__(equations, course, flow)
        self._multiplied: dict[int, tuple[FloatArray, FloatArray, FloatArray]] = {}

    def expected_seconds(self) -> float:
        return self._best[0]

    @cached_property
    def _best(self) -> tuple[float, _Stretches | None]:
        each = super().expected_seconds() / len(self._course.marks)

        def seconds(one: _Stretches) -> float:
            numbers = len(one.plan) * len(one.states) ** 2
            return math.inf if numbers > _MAX_NUMBERS else each * one.steps_carried + numbers * len(one.states) / 1e10

        return min(((seconds(one), one) for one in self._choices()), key=lambda one: one[0], default=(math.inf, None))

    def _choices(self) -> Iterator[_Stretches]:
        """With the jumps that leave the fewest states, and then with more and more of them."""
        counts = np.bincount(self._course.jump + 1)[1:]
        if not 0 < np.count_nonzero(counts) <= _MAX_JUMPS:
            return
        possible = _possible_after(self._equations, self._course)
        sizes = {jump: int(states.sum()) for jump, states in possible.items() if jump >= 0}
        for most in sorted({1 << size.bit_length() for size in sizes.values() if 8 * size**2 < _MAX_NUMBERS}):
            chosen = [jump for jump, size in sizes.items() if size < most]
            if counts[chosen].sum() > 1:
                yield _Stretches(self._course, {jump: possible[jump] for jump in chosen})

    def _nearest(self, move: int, level: int) -> tuple[int, FloatArray, float]:
        stretches, kept = self._best[1], super()._nearest(move, level)
        if not stretches:
            return kept
        moves = self._before[stretches.steps] + 1
        if (count := int(np.searchsorted(moves, move, side="right")) - 1) < 1 or moves[count] <= kept[0]:
            return kept
        if level not in self._multiplied:
            self._multiplied[level] = self._multiply(stretches, moves, level)
        few, matrices, errors = self._multiplied[level]
        for _, nodes in stretches.plan.prefixes(stretches.root, np.array([count])):
            few = few @ matrices[nodes[0]] if len(nodes) else few
        state = np.zeros(len(self._equations.start))
        state[stretches.states] = few
        return int(moves[count]), state, float(errors[count]) + 16 * EPSILON * len(few) * math.log2(2 * count)

    def _multiply(
        self, stretches: _Stretches, moves: IndexArray, level: int
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The state at the first instant, the matrices of the plan, and the error at each instant."""
        states, plan = stretches.states, stretches.plan
        matrices, errors = np.tile(np.eye(len(states)), (len(plan), 1, 1)), np.zeros(len(stretches.examples))
        for sort, example in enumerate(stretches.examples.tolist()):
            for row in np.flatnonzero(stretches.possible[self._course.jump[stretches.steps[example]]][states]):
                certain = 1.0 * (np.arange(len(self._equations.start)) == states[row])
                state, error = self._carried(certain, moves[example], moves[example + 1], level)
                matrices[sort, row], errors[sort] = state[states], max(errors[sort], error)
        for node in range(len(errors), len(plan)):
            matrices[node] = stochastic(matrices[plan.left[node]] @ matrices[plan.right[node]])
        first, error = self._carried(self._equations.start, 0, moves[0], level)
        return first[states], matrices, np.cumsum(np.append(error, errors[stretches.sort]))

    def _carried(self, state: FloatArray, begin: int, end: int, level: int) -> tuple[FloatArray, float]:
        error = 0.0
        for move in range(begin, end):
            state, added = self._moved(state, move, level)
            error += added
        return state, error


def _possible_after(equations: TimedEquations, course: Course) -> dict[int, BoolArray]:
    """For each jump of the course, and for -1, the states that may be held just after it."""
    moves = sum((matrix for _, matrix in equations.ageing), equations.rates)
    count = len(equations.jumps) + 1
    before, after = np.divmod(np.unique((course.jump[:-1] + 1) * count + course.jump[1:] + 1), count)
    found = {jump: np.zeros(len(equations.start), bool) for jump in np.unique(course.jump).tolist()}
    waiting = [(int(course.jump[0]), equations.start > 0)]
    while waiting:
        jump, states = waiting.pop()
        if (fresh := (states if jump < 0 else (1.0 * states) @ equations.jumps[jump] > 0) & ~found[jump]).any():
            found[jump] |= fresh
            reached = reachable(moves, fresh)
            waiting += [(following - 1, reached) for following in after[before == jump + 1].tolist()]
    return found
