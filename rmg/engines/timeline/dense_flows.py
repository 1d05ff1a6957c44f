"""Carries the probabilities of small chains across spans of time, by squaring. Stiffness costs its logarithm only.

Chains of one size are held side by side, so probabilities are given as [chain, span, row, state].
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array

from rmg.base.progress import progress
from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.ctmc.equations import EPSILON, TINY

from .course import Spans
from .equations import TimedEquations
from .panels import Panels
from .polynomials import Resolution, chebyshev_points, interpolation, radau

_FLOOR = TINY * 1e-7
_AT_ONCE, _KEPT = 1 << 18, 1 << 23
# A span of more slices than this is crossed by squares.
FEW_SLICES = 8


def as_blocks(matrix: csr_array, size: int) -> FloatArray:
    """A block-diagonal matrix as [chain, state, state]."""
    cells, found = matrix.tocoo(), np.zeros((matrix.shape[0], size))
    np.add.at(found, (cells.row, cells.col % size), cells.data)
    return found.reshape(-1, size, size)


def stochastic(matrices: FloatArray) -> FloatArray:
    """Rounding acts as a leak that each squaring doubles, unless the rows are put back to a sum of 1."""
    matrices /= (matrices @ np.ones(matrices.shape[-1]))[..., None]
    matrices[matrices < _FLOOR] = 0
    return matrices


def times_one(states: FloatArray, matrix: FloatArray) -> FloatArray:
    """All spans times the same matrix of each chain."""
    return np.asarray(states.reshape(len(states), -1, states.shape[-1]) @ matrix).reshape(states.shape)


def batches(count: int, numbers_each: int) -> Iterator[slice]:
    """Slices of work that stay in the processor's cache."""
    step = max(1, _AT_ONCE // numbers_each)
    return (slice(begin, min(count, begin + step)) for begin in range(0, count, step))


def halvings(jumps: FloatArray | float) -> IndexArray:
    """How often a time must be halved for a slice to hold at most half a jump."""
    return np.asarray(np.ceil(np.log2(np.maximum(2 * jumps, 1)))).astype(np.intp)


def _identities(chains: int, spans: int, size: int) -> FloatArray:
    return np.tile(np.eye(size), (chains, spans, 1, 1))


class ConstantFlow:
    """For constant rates, and spans up to the `longest`. Nothing is subtracted."""

    def __init__(self, equations: TimedEquations, size: int, longest: float) -> None:
        rates = as_blocks(equations.rates, size)
        exits = rates.sum(axis=2)
        self._fastest = exits.max(axis=1)
        self._shifted = rates + (self._fastest[:, None] - exits)[..., None] * np.eye(size)
        # Short slices need few terms, and a squaring is cheaper than the many terms of a long path.
        self.levels = int(halvings(max(self._fastest.max() * longest, size / 8))) + 2
        self._slice = math.ldexp(longest, -self.levels)

    @cached_property
    def _squares(self) -> list[FloatArray]:
        identities = _identities(len(self._shifted), 1, self._shifted.shape[1])
        found = [stochastic(self._by_series(identities, np.array([self._slice]), most=20)[:, 0])]
        for done in range(self.levels):
            progress("squaring", done, f"of {self.levels} times")
            found.append(stochastic(found[-1] @ found[-1]))
        return found

    def matrices(self, spans: Spans) -> FloatArray:
        chains, size, _ = self._shifted.shape
        return stochastic(self.carried(_identities(chains, len(spans.length), size), spans))

    def carried(self, states: FloatArray, spans: Spans) -> FloatArray:
        for some in batches(len(spans.length), states[:, :1].size):
            parts, slices = np.modf(spans.length[some] / self._slice)
            found = self._by_series(states[:, some], parts * self._slice)
            for square in self._squares if slices.any() else ():
                slices, digits = np.divmod(slices, 2)
                if len(chosen := np.flatnonzero(digits)):
                    found[:, chosen] = times_one(found[:, chosen], square)
            states[:, some] = found
        return states

    def _by_series(self, states: FloatArray, lengths: FloatArray, most: int = 1000) -> FloatArray:
        term, total = states, states.copy()
        for order in range(1, most + 1 if lengths.any() else 0):
            term = times_one(term, self._shifted)
            term *= (lengths / order)[:, None, None]
            total += term
            if not order % 2 and np.all(term <= EPSILON / 4 * total):
                break
        return np.asarray(total * np.exp(-np.outer(self._fastest, lengths))[..., None, None])


class _Table:
    """The matrices for one length of time, as a function of where it begins, from those at Chebyshev points.

    However stiff the chain, they change no faster than the hazards. Interpolating logarithms keeps small entries.
    """

    def __init__(self, matrices: FloatArray, first: float, last: float) -> None:
        self._first, self._range, self._shape = first, last - first or 1.0, matrices.shape[2:]
        flat = matrices.reshape(*matrices.shape[:2], -1)
        self._largest = flat.max(axis=1, keepdims=True)
        self._logarithms = np.log(np.maximum(flat, _FLOOR) / np.maximum(self._largest, _FLOOR))
        self.numbers = flat.size

    def at(self, begins: FloatArray) -> FloatArray:
        weights = interpolation(self._logarithms.shape[1], (begins - self._first) / self._range)
        # Only an entry that underflows at some points can overshoot so far.
        found = self._largest * np.exp(np.minimum(weights @ self._logarithms, 1))
        return stochastic(found.reshape(*found.shape[:2], *self._shape))


def panel_halvings(equations: TimedEquations, panels: Panels) -> IndexArray:
    """For each panel, how often it is halved to give slices in which little happens."""
    found = halvings(np.maximum(equations.fastest_with(panels.peak) * panels.width, panels.variation / 2))
    return np.where(panels.core, 0, found)


class AgeingFlow:
    """Squaring, for rates that change: the matrix for 2 h from t is that for h from t, times that for h from t + h."""

    def __init__(self, equations: TimedEquations, size: int, panels: Panels, resolution: Resolution) -> None:
        self._panels, self._resolution, self._size = panels, resolution, size
        self._chains, self._points = len(equations.start) // size, chebyshev_points(3 * resolution.nodes // 2)
        rates = as_blocks(equations.rates, size)
        self._constant = rates - rates.sum(axis=2)[..., None] * np.eye(size)
        hazard, source, target, weight = equations.ageing_transitions
        cells = np.append(source * size + target % size, source * size + source % size), np.tile(hazard, 2)
        self._ageing = coo_array((np.append(weight, -weight), cells), shape=(rates.size, len(panels.hazards))).tocsr()
        self._halvings = panel_halvings(equations, panels)
        self._slices = np.ldexp(panels.width, -self._halvings)
        self._tables: dict[int, list[_Table]] = {}
        self._kept, self.levels = 0, int(self._halvings.max()) + resolution.nodes * resolution.splits

    def matrices(self, spans: Spans) -> FloatArray:
        found = _identities(self._chains, len(spans.length), self._size)
        _, group, counts = np.unique(spans.panel + 1j * spans.length, return_inverse=True, return_counts=True)
        many = counts > 2 * len(self._points)
        whole = (spans.length == self._panels.width[spans.panel]) & (2.0 ** self._halvings[spans.panel] > FEW_SLICES)
        members = np.flatnonzero(whole & ~many[group])
        for some in (members[one] for one in batches(len(members), self._constant.size * len(self._points))):
            found[:, some] = self._across(spans.panel[some])
        if len(single := np.flatnonzero(~whole & ~many[group])):
            found[:, single] = stochastic(self.carried(found[:, single], spans.take(single)))
        for members in (np.flatnonzero(group == one) for one in np.flatnonzero(many)):
            begins = spans.begin[members]
            samples = spans.take(members[: len(self._points)])._replace(
                begin=begins.min() + np.ptp(begins) * self._points
            )
            table = _Table(self.matrices(samples), begins.min(), begins.max())
            for batch in batches(len(members), self._constant.size):
                found[:, members[batch]] = table.at(begins[batch])
        return found

    def carried(self, states: FloatArray, spans: Spans) -> FloatArray:
        slices = spans.length / self._slices[spans.panel]
        long = slices > FEW_SLICES
        parts, whole = np.where(long, np.modf(slices), 0)
        lengths = np.where(long, parts * self._slices[spans.panel], spans.length)
        self._collocate(states, spans._replace(length=lengths), np.ceil(np.where(long, parts, slices)))
        begins = spans.begin + lengths
        for panel in np.unique(spans.panel[long]).tolist():
            progress("integrating", panel, f"of {len(self._slices):,} panels")
            members = np.flatnonzero(long & (spans.panel == panel))
            for level, table in enumerate(self._squares(panel, int(math.log2(whole[members].max())) + 2)):
                whole[members], digits = np.divmod(whole[members], 2)
                chosen = members[digits > 0]
                for some in (chosen[one] for one in batches(len(chosen), self._constant.size)):
                    states[:, some] = states[:, some] @ table.at(begins[some])
                begins[chosen] += math.ldexp(self._slices[panel], level)
        return states

    def _across(self, panels: IndexArray) -> FloatArray:
        """The matrices of whole panels. In shares of their widths, they are all squared together."""
        progress("integrating", int(panels[0]), f"of {len(self._slices):,} panels")
        counts, points = self._halvings[panels], self._points
        matrices = self._of_slices(panels)
        for count in range(int(counts.max()), 0, -1):
            halves, share = matrices[:, counts >= count], 0.5**count
            table, begins = _Table(halves.reshape(-1, *halves.shape[2:]), 0, 1 - share), (1 - 2 * share) * points
            matrices[:, counts >= count] = stochastic(table.at(begins) @ table.at(begins + share)).reshape(halves.shape)
        return matrices[:, :, 0]

    def _of_slices(self, panels: IndexArray) -> FloatArray:
        """The matrices for one slice from each point of each panel, as [chain, panel, point, state, state]."""
        each, size = np.repeat(panels, len(self._points)), self._size
        low, high, length = self._panels.low[each], self._panels.high[each], self._slices[each]
        begins = low + (high - length - low) * np.tile(self._points, len(panels))
        matrices = _identities(self._chains, len(each), size)
        self._collocate(matrices, Spans(each, begins, length), np.ones(len(each)))
        return stochastic(matrices).reshape(self._chains, len(panels), -1, size, size)

    def _squares(self, panel: int, count: int) -> Iterator[_Table]:
        """The tables for 1, 2, 4 ... slices. They are kept while there is room."""
        kept = self._tables.setdefault(panel, [])
        low, high, points = self._panels.low[panel], self._panels.high[panel], self._points
        table = None
        for level in range(min(count, self._halvings[panel] + 1)):
            if level < len(kept):
                yield (table := kept[level])
                continue
            length = math.ldexp(self._slices[panel], level)
            if table:
                begins = low + (high - length - low) * points
                matrices = stochastic(table.at(begins) @ table.at(begins + length / 2))
            else:
                matrices = self._of_slices(np.array([panel]))[:, 0]
            table = _Table(matrices, low, high - length)
            if level == len(kept) and self._kept + table.numbers <= _KEPT:
                kept.append(table)
                self._kept += table.numbers
            yield table

    def _collocate(self, states: FloatArray, spans: Spans, slices: FloatArray) -> None:
        """Carries the states across spans of so many slices, in place."""
        slices = slices * np.where(self._panels.core[spans.panel], 1, self._resolution.splits)
        for done in range(int(slices.max(initial=0))):
            members = np.flatnonzero(slices > done)
            for some in (
                members[one] for one in batches(len(members), self._constant.size * self._resolution.nodes // 4)
            ):
                length = spans.length[some] / slices[some]
                states[:, some] = self._step(
                    states[:, some], Spans(spans.panel[some], spans.begin[some] + done * length, length)
                )

    def _step(self, states: FloatArray, spans: Spans) -> FloatArray:
        """One step of Radau's rule, whose equations are solved by summing over the number of jumps."""
        rule = radau(self._resolution.nodes)
        hazards = self._panels.rates(*spans, rule.nodes)
        cells = np.asarray(self._ageing @ hazards.reshape(-1, hazards.shape[2]).T)
        ageing = cells.reshape(*self._constant.shape, *hazards.shape[:2])
        generators = np.add(ageing.transpose(0, 3, 4, 1, 2), self._constant[:, None, None], order="C")
        generators *= spans.length[:, None, None, None]
        term, total = states[:, :, None], states.copy()
        for _ in range(200):
            slopes = term @ generators
            term = (rule.integrals @ slopes.reshape(*slopes.shape[:3], -1)).reshape(slopes.shape)
            total += term[:, :, -1]
            if np.all(abs(term[:, :, -1]) + abs(term[:, :, len(rule.nodes) // 2]) <= EPSILON * abs(total) + _FLOOR):
                break
        return np.maximum(total, 0)
