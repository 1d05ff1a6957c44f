"""Solves small chains by multiplying the matrices of their jumps and steps, so that repeated rounds cost little."""

from __future__ import annotations

import math
from functools import cache, cached_property

import numpy as np
from scipy.sparse import csr_array

from rmg.base.progress import progress
from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.ctmc.equations import EPSILON

from .course import Course, Places
from .dense_flows import (
    FEW_SLICES,
    AgeingFlow,
    ConstantFlow,
    as_blocks,
    batches,
    halvings,
    panel_halvings,
    stochastic,
    times_one,
)
from .equations import TimedEquations
from .formulas import places_within
from .polynomials import RESOLUTIONS
from .products import ProductPlan

# How many numbers the matrices of a whole mission may take; of a leg of one that takes more; and all else.
_WHOLE, _LEG, _MAX_NUMBERS = 1 << 25, 1 << 22, 1 << 27


class _Leg:
    """The plan for some steps in a row. Its factors are the `jumps` and then the `spans` that these go through."""

    def __init__(self, course: Course, steps: slice) -> None:
        kinds, kind = np.unique(course.kind[steps], return_inverse=True)
        jumps, counts = course.jump[steps], course.span_counts[kinds]
        self.jumps = np.unique(jumps[jumps >= 0])
        self.spans = course.spans.take(np.repeat(course.first_span[kinds], counts) + places_within(counts))
        self.plan = plan = ProductPlan(len(self.jumps) + int(counts.sum()))
        crossings = plan.join(np.arange(len(self.jumps), len(plan)), counts)
        # Each sort of step is joined with its jump first, which halves the long row.
        _, first, sort = np.unique(kind * (jumps.max() + 2) + jumps, return_index=True, return_inverse=True)
        pairs = np.column_stack([np.searchsorted(self.jumps, jumps[first]), crossings[kind[first]]])
        present = np.column_stack([jumps[first] >= 0, np.ones(len(first), bool)])
        row = plan.join(pairs[present], present.sum(axis=1))[sort]
        self.root = int(plan.join(row, np.array([len(row)]))[0])
        self.moves_before = np.cumsum(plan.size[row]) - plan.size[row]


class ByMatrices:
    """For chains of `size` states each, side by side."""

    def __init__(self, equations: TimedEquations, size: int, course: Course) -> None:
        self._equations, self._size, self._course = equations, size, course
        self._numbers = len(equations.start) * size
        self.exact = course.panels is None
        self.method = "squaring" if self.exact else "collocation and squaring"
        self._flow = cache(self._new_flow)
        self._starts: dict[int, list[FloatArray]] = {}
        self._multiplied: dict[int, tuple[int, _Leg, FloatArray]] = {}

    @cached_property
    def _whole(self) -> _Leg | None:
        if len(self._course.spans.length) * self._numbers > _WHOLE:
            return None
        leg = _Leg(self._course, slice(None))
        return leg if len(leg.plan) * self._numbers <= _WHOLE or len(leg.plan) < 100 else None

    @cached_property
    def _first_steps(self) -> IndexArray:
        """The step at which each leg begins."""
        if self._whole:
            return np.zeros(1, np.intp)
        nodes = np.cumsum(2 * self._course.span_counts[self._course.kind] + 1)
        return np.unique(nodes * self._numbers // _LEG, return_index=True)[1]

    def expected_seconds(self) -> float:
        course, size = self._course, self._size
        product = self._numbers * (size / 1e10 + 4e-9) + len(self._equations.start) // size * 1e-7
        if self._numbers * 20 > _MAX_NUMBERS:
            return math.inf
        spans = len(course.spans.length)
        crossed = spans if self._whole else int(course.span_counts[course.kind].sum())
        nodes = len(self._whole.plan) if self._whole else 3 * crossed
        held = nodes if self._whole else 2 * int(course.span_counts.max())
        if not (panels := course.panels):
            levels = int(halvings(self._equations.fastest * course.spans.length.max() + size)) + 2
            work = nodes + levels + 20 + min(crossed, spans * len(self._first_steps)) * (10 + levels / 2)
            return math.inf if (held + levels) * self._numbers > _MAX_NUMBERS else product * work
        by_panel = panel_halvings(self._equations, panels)
        slices = np.ldexp(course.spans.length / panels.width[course.spans.panel], by_panel[course.spans.panel])
        each = 250 * np.ceil(np.where(slices > FEW_SLICES, 1.5, slices)).mean()
        sorts = len(np.unique(course.spans.panel + 1j * course.spans.length))
        tables = np.sum((3500 + 150 * by_panel)[np.unique(course.spans.panel[slices > FEW_SLICES])])
        work = 2 * nodes + 6 * crossed + each * min(crossed, 16 * (sorts + len(self._first_steps))) + tables
        return math.inf if (2 * held + 100) * self._numbers > _MAX_NUMBERS else float(product * work)

    def _new_flow(self, level: int) -> ConstantFlow | AgeingFlow:
        if self._course.panels:
            return AgeingFlow(self._equations, self._size, self._course.panels, RESOLUTIONS[level])
        return ConstantFlow(self._equations, self._size, float(self._course.spans.length.max()))

    def read(self, places: Places, readout: csr_array | None, level: int) -> tuple[FloatArray, FloatArray]:
        """The results as [place, result], and the relative error of each place's, but for that of integrating."""
        starts = self._starts.setdefault(level, [self._equations.start.reshape(-1, 1, 1, self._size)])
        values = np.empty((len(places.step), len(self._equations.start) if readout is None else readout.shape[0]))
        legs = np.searchsorted(self._first_steps, places.step, side="right") - 1
        for number in np.unique(legs).tolist():
            while len(starts) <= number:
                leg, matrices = self._leg(len(starts) - 1, level)
                starts.append(times_one(starts[-1], matrices[:, leg.root]))
            (leg, matrices), chosen = self._leg(number, level), np.flatnonzero(legs == number)
            for some in (chosen[one] for one in batches(len(chosen), len(self._equations.start) // 16 + 1)):
                moves = leg.moves_before[places.step[some] - self._first_steps[number]] + places.moves[some]
                counts, which = np.unique(moves, return_inverse=True)
                states = np.repeat(starts[number], len(counts), axis=1)
                for members, nodes in leg.plan.prefixes(leg.root, counts):
                    for part in batches(len(members), self._numbers):
                        states[:, members[part]] = states[:, members[part]] @ matrices[:, nodes[part]]
                states = self._flow(level).carried(states[:, which], places.rest.take(some))
                states = states[:, :, 0].transpose(1, 0, 2).reshape(len(some), -1)
                values[some] = states if readout is None else (readout @ states.T).T
        depth = self._flow(level).levels + 2 * np.log2(places.step + len(self._course.spans.length) + 1)
        return values, 8 * EPSILON * ((depth + legs) * self._size + 20)

    def whole_matrix(self, level: int) -> FloatArray:
        """What the whole course does to the first chain."""
        found = np.eye(self._size)
        for number in range(len(self._first_steps)):
            leg, matrices = self._leg(number, level)
            found = stochastic(found @ matrices[0, leg.root])
        return found

    def _leg(self, number: int, level: int) -> tuple[_Leg, FloatArray]:
        """A leg with the matrices of its plan, as [chain, node, state, state]. The last one is kept."""
        if self._multiplied.get(level, (None,))[0] != number:
            first, following = np.append(self._first_steps, len(self._course.marks))[number : number + 2]
            progress("following the calendar", int(first), f"of {len(self._course.marks):,} steps")
            leg, size = self._whole or _Leg(self._course, slice(first, following)), self._size
            matrices = np.empty((len(self._equations.start) // size, len(leg.plan), size, size))
            for node, jump in enumerate(leg.jumps):
                matrices[:, node] = as_blocks(self._equations.jumps[jump], size)
            matrices[:, len(leg.jumps) : len(leg.jumps) + len(leg.spans.length)] = self._flow(level).matrices(leg.spans)
            for generation in leg.plan.generations:
                left, right, made = leg.plan.left[generation], leg.plan.right[generation], matrices[:, generation]
                for some in batches(len(left), self._numbers):
                    made[:, some] = stochastic(matrices[:, left[some]] @ matrices[:, right[some]])
            self._multiplied[level] = number, leg, matrices
        return self._multiplied[level][1:]
