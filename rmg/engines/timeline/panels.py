"""Cuts the time between the breakpoints of hazards into panels, on each of which all of them are nearly polynomials."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rmg.base.progress import progress
from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.engines.ctmc.equations import EPSILON

from .formulas import NUDGE, places_within
from .hazards import Hazard
from .polynomials import chebyshev_points, to_chebyshev_series

_POINTS = 17
_TOLERANCE = 2e-12
# What a core may hold of the cumulative hazard at the earliest time that counts.
_CORE_SHARE = 2.0**-40
_NARROWEST, _LEAST_POWER = 1e-280, 0.0095
_NEGLIGIBLE = 1e-285
_MAX_SAMPLES = 30_000_000
# So many breakpoints use up the samples by themselves.
_MANY_PIECES = 1000
_MAX_CANCELLATION = 1e-6


@dataclass(frozen=True)
class Demands:
    """What panels are made for. `weights` has the largest multiple of each hazard at which a state is left.

    `fastest` is the top constant rate of leaving, and results must be accurate from `earliest` after a breakpoint.
    With `logarithmic`, the hazards' logarithms are to be smooth too, which takes more panels where one falls to 0.
    """

    weights: tuple[float, ...]
    fastest: float = 0.0
    earliest: float = np.inf
    logarithmic: bool = True


@dataclass(frozen=True, eq=False)
class Panels:
    """In order of time. A panel runs from `low` to `high`, counted from the nearer end of its piece: its `anchor`.

    Piece `i` has the `half` 2 i, and then 2 i + 1, where those offsets are negative. The panel at a singularity is a
    `core`: so short that the order of events in it does not matter, and each hazard in it is taken for a power of the
    distance. `power` is that of the cumulative hazard. `peak`, like it, is given as [panel, hazard]. `variation` is the
    most that the logarithm of a hazard changes, and `error` the relative error from cores and terms that cancel.
    """

    hazards: Sequence[Hazard]
    half: IndexArray
    anchor: FloatArray
    low: FloatArray
    high: FloatArray
    core: BoolArray
    power: FloatArray
    peak: FloatArray
    variation: FloatArray
    error: float

    @cached_property
    def width(self) -> FloatArray:
        return self.high - self.low

    def holding(self, half: IndexArray, offsets: FloatArray) -> IndexArray:
        # Complex numbers are ordered by their real parts first.
        found = np.searchsorted(self._keys, half + 1j * offsets, side="right") - 1
        return np.asarray(found + ((found < 0) | (self.half[found] < half)))

    @cached_property
    def _keys(self) -> Any:
        return self.half + 1j * self.low

    def rates(self, panel: IndexArray, begin: FloatArray, length: FloatArray, nodes: FloatArray) -> FloatArray:
        """The hazards as [span, node, hazard], at these shares of each span. In a core they are their means."""
        sign, core = 1.0 - 2 * (self.half[panel, None] % 2), self.core[panel]
        offsets = sign * np.maximum(sign * (begin[:, None] + length[:, None] * nodes), NUDGE)
        offsets[core] = (self.low + self.high)[panel[core], None]
        found = np.stack([one.at(self.anchor[panel, None], offsets) for one in self.hazards], axis=-1)
        if core.any():
            ends = abs(np.stack([begin[core], begin[core] + length[core]]))[..., None] / self.width[panel[core], None]
            power, covered = self.power[panel[core]], abs(ends[1] - ends[0])
            found[core] *= (abs(ends[1] ** power - ends[0] ** power) / power / np.where(covered, covered, 1))[:, None]
        return found


@np.errstate(all="ignore")
def panels_of(hazards: Sequence[Hazard], starts: FloatArray, ends: FloatArray, demands: Demands) -> Panels:
    """The panels of the pieces from `starts` to `ends`. It is an error if a hazard is no rate, or has no integral."""
    anchors, lengths = np.column_stack([starts, ends]).ravel(), np.repeat(ends - starts, 2)
    earliest = np.minimum(lengths / 1024, np.resize([demands.earliest, np.inf], len(anchors)))
    half, near, far = np.arange(len(anchors)), np.zeros(len(anchors)), lengths / 2
    weights, done, octaves, error, count = np.array(demands.weights), [], 1, 0.0, 0
    scales, unresolved = None, np.ones(len(hazards), int)
    while len(half):
        if (count + len(half)) * (len(hazards) + 4) * _POINTS > _MAX_SAMPLES:
            hint = "shorten the mission, write its mean rate, or try rmg simulate"
            if len(starts) < _MANY_PIECES:
                hint += "; if large terms cancel in it, write it as a product"
            raise hazards[int(unresolved.argmax())].fault("changes too often to be integrated", hint)
        progress("studying the ageing rates", count, "panels")
        sign, width = np.where(half % 2, -1.0, 1.0), far - near
        values = _sampled(hazards, anchors[half], sign, near, width)
        peak = values[..., 1:].max(axis=2)
        scales = peak if scales is None else scales
        matters = weights * peak * width[:, None] > 1
        smooth, variation = _smoothness(values, matters, logarithmic=demands.logarithmic)
        # Where terms cancel, narrower panels would only chase the rounding.
        rounding = 1e-14 * scales[half] + 8 * EPSILON * np.ptp(values, axis=2) * (anchors[half] / width)[:, None]
        noisy = (_tail(values) <= rounding) & (32 * width <= near)[:, None] & ~matters
        abrupt = ~smooth & (width <= 2.0**-44 * near)[:, None]
        for place, which in np.argwhere(abrupt & (peak * width[:, None] > 1e-10 * scales[half] * lengths[half, None])):
            time = anchors[half[place]] + sign[place] * near[place]
            raise hazards[which].fault(f"changes too abruptly at {time:.6g} h to be integrated", "check its formula")
        resolved = (smooth | noisy | abrupt).all(axis=1)
        power, share = _core_powers(values, width / earliest[half])
        brief = (demands.fastest + (weights * values[..., -1] / power).sum(axis=1)) * width < 0.25
        singular = ~resolved & (near == 0)
        core = singular & (share <= _CORE_SHARE).all(axis=1) & brief
        core[core] = ~_hides_more(hazards, anchors[half[core]], sign[core], width[core])
        core |= singular & (far <= _NARROWEST)
        for place, which in np.argwhere(core[:, None] & (power <= _LEAST_POWER)):
            raise _not_integrable(hazards[which], anchors[half[place]])
        error = max(error, 16 * float(share[core].max(initial=0)) ** 2)
        kept = resolved | core
        peak = np.where(core[:, None], values[..., -1] / power, np.fmax(peak, values[..., 0]))
        variation = np.where(smooth & ~core[:, None], variation, 0).max(axis=1)
        done.append([one[kept] for one in (half, near, far, core, power, peak, variation)])
        half, near, far = _divided(half[~kept], near[~kept], far[~kept], octaves)
        octaves, count, unresolved = min(2 * octaves, 16), count + int(kept.sum()), (~smooth).sum(axis=0)
    error += max(_cancellation(one, starts, ends) for one in hazards)
    half, near, far, *rest = (np.concatenate(one) for one in zip(*done, strict=True))
    low, high = np.where(half % 2, -far, near), np.where(half % 2, -near, far)
    order = np.lexsort((low, half))
    half, low, high, core, power, peak, variation = (one[order] for one in (half, low, high, *rest))
    return Panels(hazards, half, anchors[half], low, high, core, power, peak, variation, error)


def _sampled(
    hazards: Sequence[Hazard], anchors: FloatArray, sign: FloatArray, near: FloatArray, width: FloatArray
) -> FloatArray:
    """The hazards as [panel, hazard, point], away from the anchor. Only at the anchor itself may they be no numbers."""
    offsets = sign[:, None] * np.maximum(near[:, None] + width[:, None] * chebyshev_points(_POINTS), NUDGE)
    values = np.stack([one.unchecked(anchors[:, None], offsets) for one in hazards], axis=1)
    for which in np.flatnonzero(~(values[..., 1:] >= 0).all(axis=(0, 2))).tolist():
        hazards[which].at(anchors[:, None], offsets[:, 1:])
    for place, which, point in np.argwhere(np.isinf(values[..., 1:])):
        if abs(offsets[place, point + 1]) < 1e-6:
            raise _not_integrable(hazards[which], anchors[place])
        time = anchors[place] + offsets[place, point + 1]
        raise hazards[which].fault(
            f"is infinite at {time:.6g} h", "look for a power that overflows, or a shape below 1 whose age stays at 0"
        )
    return values


def _hides_more(hazards: Sequence[Hazard], anchors: FloatArray, sign: FloatArray, width: FloatArray) -> BoolArray:
    """Whether a term that is faint at the end of each would-be core takes over nearer to the anchor."""
    found, distances = np.zeros(len(width), bool), np.geomspace(width, _NARROWEST * 1e-10, 128, axis=1)
    for hazard in hazards if len(width) else ():
        shares = np.nan_to_num(hazard.unchecked(anchors[:, None], sign[:, None] * distances) * distances, posinf=0)
        found |= (shares.max(axis=1) > 2 * shares[:, 0]) | (shares[:, -1] > 0.9999 * shares[:, -2])
    return found


def _cancellation(hazard: Hazard, starts: FloatArray, ends: FloatArray) -> float:
    """The relative error from terms that cancel. It is smooth from any one anchor, so several are compared."""
    starts, ends = starts[:, None], ends[:, None]
    anchors, middles = starts + (ends - starts) * np.array([0, 0.31, 0.43, 0.59, 0.73, 0]), (starts + ends) / 2
    anchors[:, -1:] = ends
    values = hazard.unchecked(anchors, middles - anchors)
    spread = np.where(values.max(axis=1) > _NEGLIGIBLE, np.ptp(values, axis=1) / values.max(axis=1), 0)
    # The rounding of the times is counted elsewhere.
    of_times = EPSILON * (ends / (ends - starts))[:, 0]
    for place in np.flatnonzero(spread > _MAX_CANCELLATION + 1e4 * of_times):
        hint = "write it without the difference of nearly equal terms; 1 - EXP(-x) keeps its digits"
        raise hazard.fault(f"loses its digits at {middles[place, 0]:.6g} h, where its terms cancel", hint)
    return 8 * float(spread[spread > 64 * of_times].max(initial=0))


def _not_integrable(hazard: Hazard, time: float) -> Exception:
    hint = "it must grow more slowly than 1 / age; a Weibull shape must be 0.01 or more"
    return hazard.fault(f"grows so fast near {time:.6g} h that it cannot be integrated", hint)


def _tail(values: FloatArray) -> FloatArray:
    return np.asarray(abs(values @ to_chebyshev_series(_POINTS)[:, -2:]).max(axis=-1))


def _smoothness(values: FloatArray, matters: BoolArray, *, logarithmic: bool) -> tuple[BoolArray, FloatArray]:
    """Whether each hazard is smooth on each panel, and how far its logarithm varies."""
    most = values.max(axis=2)
    logarithms = np.log(values / most[..., None])
    variation, vanishes = -logarithms.min(axis=2), most < _NEGLIGIBLE
    if logarithmic:
        smooth = (_tail(logarithms) <= _TOLERANCE * (1 + variation)) & (variation < 8)
    else:
        smooth = _tail(values / most[..., None]) <= _TOLERANCE
    # A hazard that empties a state enters the results through an exponential, which magnifies its changes.
    return vanishes | (smooth & (~matters | (variation <= 0.25))), np.where(vanishes, 0, np.minimum(variation, 8))


def _core_powers(values: FloatArray, relative_width: FloatArray) -> tuple[FloatArray, FloatArray]:
    """If the panels were cores: the powers of the cumulative hazards, and their shares of those at a later time."""
    middle, end = values[..., _POINTS // 2], values[..., -1]
    power = np.where((middle > 0) & (end > 0), np.maximum(1 + np.log2(end / middle), _LEAST_POWER), 1.0)
    trusted = np.minimum(power, np.where(values[..., 0] <= middle, 4, 1))
    return power, np.where(values.max(axis=2) == 0, 0, relative_width[:, None] ** trusted)


def _divided(half: IndexArray, near: FloatArray, far: FloatArray, octaves: int) -> tuple[IndexArray, Any, Any]:
    """Each panel in halves; but one at the anchor is halved so many times over."""
    counts = np.where(near == 0, octaves + 1, 2)
    half, near, far, last = (np.repeat(one, counts) for one in (half, near, far, counts - 1))
    halvings = places_within(counts)
    outer = np.where(halvings == 0, far, near + (far - near) * 0.5**halvings)
    return half, np.where(halvings == last, near, np.roll(outer, -1)), outer
