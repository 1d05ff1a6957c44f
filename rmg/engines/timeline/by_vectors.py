"""Solves large chains by carrying their probabilities through every step of the mission."""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy.sparse import csr_array

from rmg.base.progress import progress
from rmg.engines.arrays import FloatArray
from rmg.engines.ctmc.equations import EPSILON

from .course import Course, Places
from .equations import TimedEquations

_KEPT = 1 << 24


class SparseFlow(Protocol):
    """Moves probabilities on between instants. If it is not `exact`, its errors leave out that of integrating."""

    exact: bool

    @property
    def method(self) -> str: ...

    def expected_seconds(self) -> float:
        """For the whole course."""

    def crossed(self, state: FloatArray, span: int, since: float, level: int) -> tuple[FloatArray, float]:
        """The state at the end of one of the course's spans, and its relative error. Its step began `since` before."""

    def within(
        self, state: FloatArray, span: int, since: float, level: int, lengths: FloatArray, readout: csr_array | None
    ) -> tuple[FloatArray, float]:
        """The results [length, result] at these rising lengths into the span, and their relative error."""


class ByVectors:
    def __init__(self, equations: TimedEquations, course: Course, flow: SparseFlow) -> None:
        self._equations, self._course, self._flow = equations, course, flow
        self.exact = flow.exact
        self._jumps = [jump.T for jump in equations.jumps]
        self._jump_errors = [EPSILON * (4 + int(np.bincount(one.indices).max(initial=0))) for one in equations.jumps]
        self._moves = course.span_counts[course.kind] + (course.jump >= 0)
        self._before = np.cumsum(self._moves) - self._moves
        self._stride = 1 + int(self._moves.sum()) * len(equations.start) // _KEPT
        # For each level, the states and their errors after some numbers of moves.
        self._kept: dict[int, dict[int, tuple[FloatArray, float]]] = {}

    @property
    def method(self) -> str:
        return self._flow.method

    def expected_seconds(self) -> float:
        return self._flow.expected_seconds()

    def read(self, places: Places, readout: csr_array | None, level: int) -> tuple[FloatArray, FloatArray]:
        """The results as [place, result], and the relative error of each place's, but for that of integrating."""
        values = np.empty((len(places.step), len(self._equations.start) if readout is None else readout.shape[0]))
        errors, goals, rests = np.empty(len(values)), self._before[places.step] + places.moves, places.rest.length
        if readout is not None:
            # The mission's last span is needed for the results alone, which are found sooner than all the states.
            last = goals == self._moves.sum()
            span = self._course.first_span[self._course.kind[-1] + 1] - 1
            goals, rests = goals - last, np.where(last, self._course.spans.length[span], rests)
        kept = self._kept.setdefault(level, {0: (self._equations.start, 0.0)})
        done, (state, error) = 0, kept[0]
        order = np.argsort(goals, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(goals[order])) + 1):
            goal = int(goals[members[0]])
            if (nearest := self._nearest(goal, level))[0] > done:
                done, state, error = nearest
            while done < goal:
                state, added = self._moved(state, done, level)
                done, error = done + 1, error + added
                if not done % self._stride:
                    kept[done] = state, error
            values[members], errors[members] = state if readout is None else readout @ state, error
            if len(inside := members[rests[members] > 0]):
                lengths, which = np.unique(rests[inside], return_inverse=True)
                found, added = self._flow.within(state, *self._span(goal)[1:], level, lengths, readout)
                values[inside], errors[inside] = found[which], error + added
        return values, errors

    def _nearest(self, move: int, level: int) -> tuple[int, FloatArray, float]:
        """A number of moves, up to this one, after which the state is quickly had; that state, and its error."""
        kept, done = self._kept[level], move - move % self._stride
        if done not in kept:
            done = max(one for one in kept if one <= move)
        return done, *kept[done]

    def _span(self, move: int) -> tuple[int, int, float]:
        """The move's step; its span, or -1 for the jump; and the time since the step began."""
        course, step = self._course, int(np.searchsorted(self._before, move, side="right")) - 1
        first, passed = course.first_span[course.kind[step]], move - self._before[step] - (course.jump[step] >= 0)
        if passed < 0:
            return step, -1, 0.0
        return step, int(first + passed), float(course.spans.length[first : first + passed].sum())

    def _moved(self, state: FloatArray, move: int, level: int) -> tuple[FloatArray, float]:
        step, span, since = self._span(move)
        progress("following the calendar", step, f"of {len(self._moves):,} steps")
        if span >= 0:
            return self._flow.crossed(state, span, since, level)
        return self._jumps[self._course.jump[step]] @ state, self._jump_errors[self._course.jump[step]]
