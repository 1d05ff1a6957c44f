"""Solves timed equations: splits them into independent chains, picks a method for each, and estimates the error."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from rmg.base.diagnostics import error
from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.ctmc.equations import EPSILON, TINY
from rmg.engines.ctmc.transient import NoConvergence, no_convergence

from .breakpoints import distinct_times
from .by_instants import ByInstants
from .by_matrices import ByMatrices
from .by_vectors import ByVectors
from .calendar import SAME_INSTANT
from .collocation import CollocationFlow
from .course import Course
from .equations import MAX_SECONDS, TimedEquations
from .panels import Demands
from .polynomials import RESOLUTIONS
from .sparse_flows import TransientFlow

Times = Sequence[float] | FloatArray
# The resolution is raised until two agree to this, for results that are not close to underflow.
_TOLERANCE, _VISIBLE = 1e-9, 1e-250
# In seconds: matrices are preferred where they are quick, as they serve many times best; and what refining may take.
_QUICK, _REFINING = 0.5, 120.0
_SMALL = 16


class Readings(NamedTuple):
    """Results with their estimated relative errors, both as [time, result]."""

    values: FloatArray
    errors: FloatArray


class Timeline:
    """The probabilities of the states or, with a `readout` [result, state], its sums of them. Work is kept."""

    def __init__(self, equations: TimedEquations, readout: csr_array | None = None) -> None:
        self._equations, self._readout = equations, readout
        self.max_rate = equations.fastest
        self._groups = [
            (states, _Group(_restricted(equations, states), size, None if readout is None else readout[:, states]))
            for size, states in _by_size(equations)
        ]

    @property
    def method(self) -> str:
        return " and ".join(dict.fromkeys(group.method for _, group in self._groups if group.method)) or "squaring"

    def at(self, times: Times, *, after: bool = False, offsets: FloatArray | None = None) -> Readings:
        """Just before what is due at each time, or just `after` it, or so many hours of `offsets` after it."""
        times, horizon = np.asarray(times, float), self._equations.calendar.horizon
        if len(times) and not 0 <= times.min() <= times.max() <= horizon * (1 + 1e-11):
            raise ValueError(f"the equations hold from 0 to {horizon} h only")
        offsets = np.zeros(len(times)) if after and offsets is None else offsets
        start = self._equations.start if self._readout is None else self._readout @ self._equations.start
        values, errors = np.zeros((2, len(times), len(start)))
        if not (horizon and len(times)):
            return Readings(values + start, errors)
        for states, group in self._groups:
            found, unsure = group.at(times, offsets)
            if self._readout is None and len(self._groups) > 1:
                values[:, states], errors[:, states] = found, unsure
            else:
                values += found
                errors += unsure
        # No relative error can say that a result of 0 is in doubt.
        values = np.where(values > 0, values, errors)
        return Readings(values, errors / np.where(values > 0, values, 1))


class _Group:
    """Chains of one size, side by side."""

    def __init__(self, equations: TimedEquations, size: int, readout: csr_array | None) -> None:
        self._equations, self._size, self._readout = equations, size, readout
        self._earliest, self.method = np.inf, ""
        self._solvers: list[tuple[float, Course, ByMatrices | ByVectors]] = []

    def at(self, times: FloatArray, offsets: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        """The results and their absolute errors."""
        equations, earliest = self._equations, self._shortest_age(times, offsets)
        if not self._solvers or (equations.ageing and earliest < self._earliest):
            self._earliest = earliest / (1e6 if self._solvers else 1e3 if self._size <= _SMALL else 1)
            self._solvers = _solvers(equations, self._size, self._earliest)
        while len(self._solvers) > 1:
            with suppress(NoConvergence):
                return self._by_first(times, offsets)
            del self._solvers[0]
        return self._by_first(times, offsets)

    @cached_property
    def _breakpoints(self) -> FloatArray:
        horizon = self._equations.calendar.horizon
        return np.append(0, distinct_times([one.breakpoints(horizon) for one, _ in self._equations.ageing], horizon))

    def _shortest_age(self, times: FloatArray, offsets: FloatArray | None) -> float:
        """The least time from a breakpoint, where a hazard may be singular, to one of the times."""
        side = 1 - SAME_INSTANT if offsets is None else 1 + SAME_INSTANT
        ages = times - self._breakpoints[np.searchsorted(self._breakpoints, times * side, side="right") - 1]
        ages = np.where(ages > SAME_INSTANT * times, ages, 0) + (0 if offsets is None else offsets)
        return float(ages[ages > 0].min(initial=self._equations.calendar.horizon))

    def _by_first(self, times: FloatArray, offsets: FloatArray | None) -> tuple[FloatArray, FloatArray]:
        seconds, course, solver = self._solvers[0]
        places = course.places(times, offsets)
        values, rounding = solver.read(places, self._readout, 0)
        changes, waiting = np.zeros_like(values), np.arange(len(times))
        for level in range(1, 1 if solver.exact else len(RESOLUTIONS)):
            if not len(waiting) or (level > 1 and 2 * seconds * RESOLUTIONS[level].splits > _REFINING):
                break
            finer, rounding[waiting] = solver.read(places.take(waiting), self._readout, level)
            changes[waiting], values[waiting] = abs(finer - values[waiting]), finer
            waiting = waiting[(changes[waiting] > _TOLERANCE * finer + _VISIBLE).any(axis=1)]
        self.method = solver.method
        # The instants are rounded too. A state that is left at the rate e keeps exp(-e T), which magnifies that of e.
        rounding += EPSILON * places.step + course.rounding + (course.panels.error if course.panels else 0)
        if offsets is None:
            marks = course.marks[places.step]
            rounding += EPSILON * marks / np.maximum(times - marks, SAME_INSTANT * marks + TINY)
        magnified = 16 * EPSILON * abs(np.log(np.maximum(values, TINY)))
        return values, 2 * changes + values * (rounding[:, None] + magnified)


def course_of(equations: TimedEquations, begin: float, earliest: float, *, logarithmic: bool = True) -> Course:
    """The course from `begin` to the horizon, without the instants at which nothing happens."""
    calendar = equations.calendar
    moving = np.array([one.count_nonzero() > np.count_nonzero(one.diagonal()) for one in equations.jumps], bool)
    kept = moving[calendar.due]
    demands = Demands(tuple(equations.heaviest), equations.fastest, earliest, logarithmic)
    hazards = [hazard for hazard, _ in equations.ageing]
    course = Course(
        calendar.times[kept], calendar.due[kept].astype(np.intp), (begin, calendar.horizon), hazards, demands
    )
    if equations.fastest * calendar.horizon > 1e100:
        raise error("the fastest rate times the mission time is beyond 1e100", hint="check the rates and their units")
    if course.panels and (peaks := (course.panels.peak * course.panels.width[:, None]).max(axis=0)).max() > 1e100:
        raise hazards[peaks.argmax()].fault("times the mission time is beyond 1e100", "check its numbers and units")
    return course


def _solvers(
    equations: TimedEquations, size: int, earliest: float
) -> list[tuple[float, Course, ByMatrices | ByVectors]]:
    """Those that may serve, with the seconds that they are expected to take; the quickest first."""
    course = course_of(equations, 0.0, earliest)
    dense = ByMatrices(equations, size, course)
    found: list[tuple[float, Course, ByMatrices | ByVectors]] = [(dense.expected_seconds(), course, dense)]
    if found[0][0] > _QUICK and size > _SMALL:
        course = course_of(equations, 0.0, earliest, logarithmic=False) if equations.ageing else course
        for flow in (CollocationFlow,) if equations.ageing else (TransientFlow, CollocationFlow):
            sparse = ByVectors(equations, course, flow(equations, course))
            found.append((sparse.expected_seconds(), course, sparse))
            if min(one[0] for one in found) > _QUICK:
                rounds = ByInstants(equations, course, flow(equations, course))
                found.append((rounds.expected_seconds(), course, rounds))
    found.sort(key=lambda one: one[0])
    if found[0][0] > MAX_SECONDS:
        raise _too_much_work(equations, course, found[0][0])
    return [one for one in found if one[0] <= MAX_SECONDS]


def _too_much_work(equations: TimedEquations, course: Course, seconds: float) -> NoConvergence:
    steps, kinds = len(course.marks), len(course.span_counts)
    message = f"carrying {len(equations.start):,} states through {steps:,} steps of the calendar would take too long"
    ways = ["shorten the mission", "write the most frequent test as a rate (BY 2 / period)"]
    if kinds > 1000:
        ways.append(
            "let the ages start again (NOW MOD period)"
            if equations.ageing
            else "make the periods multiples of each other"
        )
    ways += ["make like units alike so that they can be counted", "or use `rmg simulate`"]
    return no_convergence(f"{message}, about {seconds / 3600:.2g} hours", ", ".join(ways))


def _by_size(equations: TimedEquations) -> Iterator[tuple[int, IndexArray]]:
    """The sizes of the chains that lie side by side, each with the states of all those of that size."""
    count = len(equations.start)
    if equations.start.sum() < 1.5:
        yield from [(count, np.arange(count))] * bool(count)
        return
    cells = [matrix.tocoo().coords for matrix in (equations.rates, *equations.jumps)]
    ends = np.concatenate([*cells, equations.ageing_transitions[1:3]], axis=1)
    crossing = np.cumsum(
        np.bincount(ends.min(axis=0), minlength=count) - np.bincount(ends.max(axis=0), minlength=count)
    )
    sizes = np.diff(np.flatnonzero(crossing == 0), prepend=-1)
    for size in np.unique(sizes).tolist():
        yield size, np.flatnonzero(np.repeat(sizes, sizes) == size)


def _restricted(equations: TimedEquations, states: IndexArray) -> TimedEquations:
    """The equations of these states, without transitions that lead nowhere."""
    size, places = len(states), np.full(len(equations.start), -1)
    places[states] = np.arange(size)

    def within(matrix: csr_array, *, staying: bool = False) -> csr_array:
        if size == len(places) and (staying or not matrix.diagonal().any()):
            return matrix
        cells = matrix.tocoo()
        kept = (places[cells.row] >= 0) & (staying | (cells.row != cells.col))
        return csr_array((cells.data[kept], (places[cells.row[kept]], places[cells.col[kept]])), shape=(size, size))

    ageing = ((hazard, within(matrix)) for hazard, matrix in equations.ageing)
    return replace(
        equations,
        start=equations.start[states],
        rates=within(equations.rates),
        ageing=tuple(one for one in ageing if one[1].nnz),
        jumps=tuple(within(jump, staying=True) for jump in equations.jumps),
    )
