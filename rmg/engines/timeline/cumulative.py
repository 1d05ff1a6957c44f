"""The integral of a hazard from 0, and its inverse."""

from __future__ import annotations

import numpy as np

from rmg.engines.arrays import FloatArray, IndexArray

from .course import Course, Spans
from .hazards import Hazard
from .panels import Demands
from .polynomials import radau

_NODES = 12


class CumulativeHazard:
    """It holds up to the horizon. It is an error if the hazard is no rate before then, or has no integral."""

    def __init__(self, hazard: Hazard, horizon: float) -> None:
        self._horizon = horizon
        demands = Demands((0.0,), earliest=horizon * 1e-12)
        self._course = course = Course(np.empty(0), np.empty(0, np.intp), (0.0, horizon or 1e-100), [hazard], demands)
        self._gains = self._integrals(course.spans)[0]
        self._within = np.concatenate(
            [np.append(0, np.cumsum(one[:-1])) for one in np.split(self._gains, course.first_span[1:-1])]
        )
        self._before = np.append(0, np.cumsum(np.add.reduceat(self._gains, course.first_span[:-1])[course.kind]))
        self._keys = np.repeat(np.arange(len(course.span_counts)), course.span_counts) + 1j * self._within

    def _integrals(self, spans: Spans) -> tuple[FloatArray, FloatArray]:
        """Over each span; and the hazard at its end."""
        assert self._course.panels
        rates = self._course.panels.rates(*spans, radau(_NODES).nodes)[..., 0]
        return np.where(spans.length > 0, rates @ radau(_NODES).integrals[-1], 0) * spans.length, rates[:, -1]

    def at(self, times: FloatArray) -> FloatArray:
        course = self._course
        step, moves, rest = course.places(np.ravel(times).astype(float), None)
        whole = moves == course.span_counts[course.kind[step]]
        passed = self._before[step] + self._within[course.first_span[course.kind[step]] + moves * ~whole]
        found = np.where(whole, self._before[step + 1], passed + self._integrals(rest)[0])
        return found.reshape(np.shape(times))

    def inverse(self, values: FloatArray) -> FloatArray:
        """The time at which each value is reached, or infinity if that is not before the horizon."""
        course, panels, found = self._course, self._course.panels, np.full(np.shape(values), np.inf)
        assert panels
        goals = np.asarray(values)[reached := values < self._before[-1] * bool(self._horizon)]
        step = np.searchsorted(self._before, goals, side="right") - 1
        goals = goals - self._before[step]
        span = np.searchsorted(self._keys, course.kind[step] + 1j * goals, side="right") - 1
        spans = course.spans.take(span)
        offsets = spans.begin + self._lengths(span, np.clip(goals - self._within[span], 0, self._gains[span]))
        found[reached] = np.where(panels.half[spans.panel] % 2, course.ends[step], course.marks[step]) + offsets
        return found

    @np.errstate(all="ignore")
    def _lengths(self, span: IndexArray, goals: FloatArray) -> FloatArray:
        """How far into each span its goal is reached: by Newton's method, kept within a bracket."""
        panels, spans = self._course.panels, self._course.spans.take(span)
        assert panels
        shares, core = np.nan_to_num(goals / self._gains[span]), panels.core[spans.panel]
        root = 1 / panels.power[spans.panel, 0]
        in_core = np.where(panels.half[spans.panel] % 2, 1 - (1 - shares) ** root, shares**root)
        lengths = spans.length * np.where(core, in_core, shares)
        low, high, waiting = np.zeros(len(span)), spans.length.copy(), np.flatnonzero(~core)
        for _ in range(60):
            if not len(waiting):
                break
            tried = lengths[waiting]
            gained, rates = self._integrals(spans.take(waiting)._replace(length=tried))
            short = gained < goals[waiting]
            low[waiting[short]], high[waiting[~short]] = tried[short], tried[~short]
            better = tried + (goals[waiting] - gained) / rates
            inside = (low[waiting] <= better) & (better <= high[waiting])
            lengths[waiting] = np.where(inside, better, (low[waiting] + high[waiting]) / 2)
            waiting = waiting[abs(lengths[waiting] - tried) > np.where(inside, 1e-8, 1e-15) * spans.length[waiting]]
        return np.asarray(lengths)
