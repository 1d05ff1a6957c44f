"""Times to the first failure, from a curve of unreliability."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from rmg.engines.arrays import FloatArray
from rmg.engines.ctmc.quadrature import integrals
from rmg.engines.ctmc.transient import no_convergence
from rmg.engines.solver.curves import UnreliabilityCurve

# The integral of the reliability ends once that is below this.
_NEGLIGIBLE = 1e-30
_MAX_DOUBLINGS = 300


def reliabilities(curve: UnreliabilityCurve, times: Sequence[float], failed: Sequence[float]) -> list[float]:
    """1 less each of `failed`; but where failure is likely it is found for itself, so that it keeps its digits."""
    late = [time for time, chance in zip(times, failed, strict=True) if chance > 0.99]
    own = dict(zip(late, curve.reliability(late).tolist(), strict=True)) if late else {}
    return [own.get(time, 1 - chance) for time, chance in zip(times, failed, strict=True)]


def up_times(curve: UnreliabilityCurve, times: Sequence[float]) -> FloatArray:
    """The integral of the reliability up to each time."""

    def integrand(nodes: FloatArray) -> FloatArray:
        return curve.reliability(nodes.ravel().tolist()).reshape(1, *nodes.shape)

    if not curve.max_rate:
        return np.asarray(np.array(times) * curve.reliability([0.0]))
    values, errors = integrals(integrand, times, curve.max_rate, np.zeros((1, len(times))))
    if np.any(errors > 1e-8 * values):
        raise no_convergence("the integral of the reliability does not converge")
    return np.asarray(values[0])


def mttf(curve: UnreliabilityCurve) -> float:
    if curve.at_infinity()[1] > 0:
        return math.inf
    time = 1 / (curve.max_rate or 1)
    for _ in range(_MAX_DOUBLINGS):
        if curve.reliability([time])[0] < _NEGLIGIBLE:
            return float(up_times(curve, [time])[0])
        time *= 2
    raise no_convergence("the reliability does not fall to 0 within any time that can be computed")


def longest_mission(curve: UnreliabilityCurve, reliability: float, unreliability: float, guess: float) -> float:
    """The time at which the two targets, which add up to 1, are met. An estimated curve goes by its upper bound."""

    def excess(logarithm: float) -> float:
        time = math.exp(logarithm)
        if reliability < 0.01 and not curve.estimated:
            return math.log(reliability / max(curve.reliability([time])[0], 1e-300))
        (point,) = curve.at([time])
        return math.log(max(point.upper if curve.estimated else point.total, 1e-300) / unreliability)

    if curve.at([0.0])[0].total >= unreliability:
        return 0.0
    low = high = math.log(guess or 1)
    if excess(low) < 0 and not curve.estimated and curve.at_infinity()[0] <= unreliability:
        return math.inf
    for _ in range(_MAX_DOUBLINGS // 4):
        if excess(high) < 0:
            low, high = high, high + math.log(4)
        elif excess(low) > 0:
            low, high = low - math.log(16), low
        else:
            return math.exp(brentq(excess, low, high, xtol=1e-12) if low < high else low)
    raise no_convergence(f"no mission time gives a reliability of {reliability:.12g}")
