"""Picks the method for a flow at a time."""

from __future__ import annotations

from rmg.diagnostics import error

from . import extrapolation, squaring, uniformization
from .flow import Flow, Transient

# The direct methods cannot fail to converge, so they are preferred while they take no longer than this many seconds.
_PREFERRED = 3.0
_LAST_RESORT = 600.0


def transient(flow: Flow, time: float) -> Transient:
    if flow.fastest * time == 0:
        return Transient(flow.start[flow.outputs], 0.0, "the initial probabilities")
    if flow.fastest * time > 1e100:
        raise error("the fastest rate times the mission time is beyond 1e100", hint="check the rates and their units")
    seconds, direct = min(
        (uniformization.seconds(flow, time), uniformization.solve),
        (squaring.seconds(flow, time), squaring.solve),
        key=lambda option: option[0],
    )
    if seconds > _PREFERRED and (result := extrapolation.solve(flow, time)):
        return result
    if seconds > _LAST_RESORT:
        message = f"no method converges on these {flow.size:,} states, with rates up to {flow.fastest:.3g} per hour"
        raise error(message, hint="try a shorter mission, or slow the fastest transitions down")
    return direct(flow, time)
