"""Integrates functions that are smooth on each of many pieces of time, but may be singular where one begins."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.timeline.calendar import SAME_INSTANT

NODES = 16
_PLACES, _WEIGHTS = legendre.leggauss(NODES)
_COEFFICIENTS = legendre.legvander(_PLACES, NODES - 1) * _WEIGHTS[:, None] * (np.arange(NODES) + 0.5)
_TOLERANCE = 1e-10
# The first panel of a piece spans this many of the fastest transitions at most. Those that follow grow fourfold.
_FIRST_PANEL = 8
_MAX_ROUNDS, _MAX_OCTAVES, _NARROWEST = 24, 64, 1e-250
_MORE_PANELS = 4000

# From the starts of pieces and offsets from them, to values and their absolute errors, both as [function, time].
Integrand = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]


class _Panels(NamedTuple):
    """`low` and `high` are counted from the start of the `piece`, so they keep their digits near a singularity."""

    piece: IndexArray
    low: FloatArray
    high: FloatArray

    def take(self, chosen: IndexArray) -> _Panels:
        return _Panels(self.piece[chosen], self.low[chosen], self.high[chosen])

    def split(self, cuts: IndexArray, ratio: float) -> _Panels:
        """Each in halves; but the first of a piece gets so many cuts, each at this share of the one above it."""
        counts = np.where(self.low == 0, cuts, 1) + 1
        piece, low, high = self.take(np.repeat(np.arange(len(counts)), counts))
        step = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        tops = np.where(step == 0, high, low + (high - low) * np.where(low == 0, ratio, 0.5) ** step)
        return _Panels(piece, np.where(step == np.repeat(counts - 1, counts), low, np.roll(tops, -1)), tops)


def first_cuts(lengths: FloatArray, max_rate: float) -> IndexArray:
    """How often each piece is cut at first, so that nothing can come and go between two nodes."""
    return np.asarray(np.ceil(np.log2(np.maximum(lengths * max_rate / _FIRST_PANEL, 1)) / 2)).astype(np.intp)


def integrals_by_pieces(
    integrand: Integrand,
    pieces: tuple[FloatArray, FloatArray],
    times: FloatArray,
    max_rate: float,
    added_to: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """The integrals over all of the pieces that lies before each time, and their errors, as [function, time].

    `pieces` has their rising starts and their ends. The integrals need no more digits than their sum with `added_to`.
    """
    starts, ends = pieces
    last = np.searchsorted(starts, times * (1 - SAME_INSTANT)) - 1
    if not len(starts):
        return np.zeros((len(added_to), len(times))), np.zeros((len(added_to), len(times)))
    offsets = np.minimum(times, ends[last]) - starts[last]
    whole = _Panels(np.arange(len(starts)), np.zeros(len(starts)), ends - starts)
    # The digits of an integral that ends early in its piece come from a panel that is as short.
    shortest = whole.high.copy()
    np.minimum.at(shortest, last[last >= 0], offsets[last >= 0])
    cuts = np.maximum(first_cuts(whole.high, max_rate), np.log2(whole.high / shortest).astype(np.intp) // 2)
    fresh, panels, octaves = whole.split(cuts, 0.25), whole.take(cuts[:0]), 1
    series, noise = np.empty((len(added_to), 0, NODES)), np.empty((len(added_to), 0))
    most = 2 * len(fresh.piece) + _MORE_PANELS
    for _ in range(_MAX_ROUNDS):
        half = ((fresh.high - fresh.low) / 2)[:, None]
        found = integrand(np.repeat(starts[fresh.piece], NODES), (fresh.low[:, None] + half * (1 + _PLACES)).ravel())
        values, unsure = (one.reshape(len(added_to), -1, NODES) * half for one in found)
        panels = _Panels._make(map(np.concatenate, zip(panels, fresh, strict=True)))
        panels = panels.take(order := np.lexsort((panels.low, panels.piece)))
        series = np.concatenate([series, values @ _COEFFICIENTS], axis=1)[:, order]
        noise = np.concatenate([noise, unsure @ _WEIGHTS], axis=1)[:, order]
        # Complex numbers are ordered by their real parts first.
        final = np.searchsorted(panels.piece + 1j * panels.high, last + 1j * offsets).clip(max=len(order) - 1)
        totals, tails = _summed(panels, series, final, offsets) * (last >= 0), _tails(panels, series)
        errors = np.cumsum(tails + noise, axis=1)[:, final] * (last >= 0)
        allowed = np.full((len(order), len(added_to)), np.inf)
        shares = _TOLERANCE * (abs(totals) + added_to) / np.maximum(last + 1, 1)
        np.minimum.at(allowed, final[last >= 0], shares.T[last >= 0])
        allowed = np.minimum.accumulate(allowed[::-1])[::-1].T
        coarse = (tails > allowed + noise + 1e-300).any(axis=0) & (panels.high > _NARROWEST)
        if not coarse.any() or len(order) > most:
            break
        fresh = panels.take(np.flatnonzero(coarse)).split(np.array(octaves), 0.5)
        panels, series, noise = panels.take(np.flatnonzero(~coarse)), series[:, ~coarse], noise[:, ~coarse]
        octaves = min(2 * octaves, _MAX_OCTAVES)
    return totals, errors


def _tails(panels: _Panels, series: FloatArray) -> FloatArray:
    """The error of each panel. One that is unresolved at the start of its piece may hide most of a singularity."""
    tails, whole = abs(series[:, :, -2:]).sum(axis=2) / NODES, 2 * abs(series[:, :, 0])
    return np.asarray(np.where((panels.low == 0) & (tails > 1e-3 * whole), np.maximum(tails, 30 * whole), tails))


def _summed(panels: _Panels, series: FloatArray, final: IndexArray, offsets: FloatArray) -> FloatArray:
    before = np.cumsum(np.pad(2 * series[:, :, 0], ((0, 0), (1, 0))), axis=1)[:, final]
    place = np.clip(2 * (offsets - panels.low[final]) / (panels.high - panels.low)[final] - 1, -1, 1)
    antiderivatives = legendre.legint(series[:, final], lbnd=-1, axis=2)
    return np.asarray(before + np.einsum("ftk,tk->ft", antiderivatives, legendre.legvander(place, NODES)))
