"""Derivatives by finite differences that check themselves."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from rmg.engines.arrays import FloatArray

_STEPS = (1e-3, 1e-5, 1e-7)
_AGREEMENT = 1e-3
# Smaller steps would show only rounding.
_LEAST_ROOM = 3e-8


def elasticities(values: Callable[[float], FloatArray | None], room: float = math.inf) -> FloatArray:
    """d ln f / d ln x, or NaN where f is not smooth. `values` gives f at (1 + d) x, or None if there is none.

    f is known to have a kink or a jump once d is as large as `room`.
    """
    usual = values(0.0)
    assert usual is not None
    found = np.full(len(usual), np.nan)
    for step in dict.fromkeys(min(step, room / 3) for step in _STEPS if room >= _LEAST_ROOM):
        for side in (0, -1, 1):
            slopes = [_slope(values, size, side) for size in (step, step / 2)]
            if slopes[0] is not None and slopes[1] is not None:
                with np.errstate(all="ignore"):
                    coarse, fine = slopes[0] / usual, slopes[1] / usual
                    tolerance = _AGREEMENT * abs(fine) + 1e-6
                    # A central difference is steady across a kink, but the two sides' slopes do not draw together.
                    wide, narrow = (0 if side else _kink(values, size) for size in (step, step / 2))
                    smooth = (abs(coarse - fine) <= tolerance) & (narrow <= 0.75 * wide + tolerance * usual)
                found = np.where(np.isnan(found) & smooth, (4 * fine - coarse) / 3, found)
                break
        if not np.isnan(found[usual > 0]).any():
            break
    return found


def _kink(values: Callable[[float], FloatArray | None], step: float) -> FloatArray:
    """How far the slopes to the two sides differ."""
    below, usual, above = (np.asarray(values(offset)) for offset in (-step, 0.0, step))
    return np.asarray(abs(above - 2 * usual + below) / step)


def _slope(values: Callable[[float], FloatArray | None], step: float, side: int) -> FloatArray | None:
    """Central, or to one side where a limit lies on the other. The error of each falls with the square of the step."""
    one_sided = {0.0: -1.5 * side, side * step: 2.0 * side, 2 * side * step: -0.5 * side}
    terms = one_sided if side else {-step: -0.5, step: 0.5}
    total: FloatArray | float = 0.0
    for offset, weight in terms.items():
        if (value := values(offset)) is None:
            return None
        total = total + weight * value
    return np.asarray(total / step)
