"""Many times from one run of Erlang phases, for chains that are large, stiff and have loops.

After n phases of rate r, a term t^k of the result has become n (n + 1) ... (n + k - 1) / r^k. So the values at a few n
around r t, with weights that undo this for all low powers, give the result at t. Fewer of them check it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from rmg.base.progress import progress
from rmg.engines.arrays import FloatArray

from .equations import EPSILON, TransientSolution, time_spans
from .extrapolation import ErlangStepper

_REACH, _CHECKED_REACH = 8, 6
_TOLERANCE = 2e-10


def solve(stepper: ErlangStepper, times: Sequence[float]) -> list[TransientSolution | None]:
    found: dict[float, TransientSolution] = {}
    for span in time_spans(times, 4):
        for least in (256, 1024):
            rate = least / span[0]
            advance, leak = stepper.phase(rate, span[-1])
            state, history = stepper.start, []
            for done in range(math.ceil(rate * span[-1] + _REACH * math.sqrt(rate * span[-1])) + 2):
                history.append(stepper.read(state))
                state = advance(state)
                progress("solving", done, "phases")
            for time in span:
                values, check = (_interpolated(rate * time, reach, history) for reach in (_REACH, _CHECKED_REACH))
                if np.all((change := abs(values - check)) <= _TOLERANCE * values):
                    error = 10 * float((change / np.where(values > 0, values, 1)).max(initial=0))
                    found[time] = TransientSolution(
                        values, error + 4 * leak + 1000 * len(history) * EPSILON, "extrapolation from Erlang times"
                    )
            if all(time in found for time in span):
                break
    return [found.get(time) for time in times]


def _interpolated(mean: float, reach: int, history: Sequence[FloatArray]) -> FloatArray:
    """The weights have the moments of a signed distribution whose cumulants are `mean` with alternating signs."""
    counts = np.round(mean + math.sqrt(mean) * np.arange(-reach, reach + 1)).astype(int)
    unit = reach * math.sqrt(mean)
    moments = [1.0]
    for order in range(1, len(counts)):
        cumulants = ((k, -mean / (-unit) ** k) for k in range(2, order + 1))
        moments.append(sum(math.comb(order - 1, k - 1) * value * moments[order - k] for k, value in cumulants))
    weights = np.linalg.solve(np.vander((counts - mean) / unit, increasing=True).T, moments)
    return np.asarray(weights @ np.array([history[count] for count in counts]))
