"""Picks the method for a flow at some times."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array, diags_array

from rmg.base.diagnostics import Diagnostic, ModelError, error

from . import contour, squaring, uniformization
from .flow import Flow, Transient

# In seconds. The direct methods cannot fail to converge, so they are preferred where they are quick.
_QUICK, LAST_RESORT = 0.03, 600.0


class NoConvergence(ModelError):
    """No method gives the result in a reasonable time."""


def transient(flow: Flow, time: float, patience: float = LAST_RESORT) -> Transient:
    return transients(flow, [time], patience)[0]


def transients(flow: Flow, times: Sequence[float], patience: float = LAST_RESORT) -> list[Transient]:
    """A method that is expected to take more seconds than `patience` is not tried."""
    if flow.fastest * max(times) > 1e100:
        raise error("the fastest rate times the mission time is beyond 1e100", hint="check the rates and their units")
    initial = Transient(flow.read(flow.start), 0.0, "the initial probabilities")
    found = {time: initial for time in times if flow.fastest * time == 0}
    if waiting := sorted(set(times) - found.keys()):
        found.update(_solved(_within_reach(flow, waiting[-1]), waiting, patience))
    return [found[time] for time in times]


def _within_reach(flow: Flow, time: float) -> Flow:
    """A long chain without the states that take more jumps than can be made in the time."""
    steps = uniformization.most_steps(flow.fastest * time)
    if flow.size < max(20_000, 2 * steps) or flow.gains.nnz > 4 * flow.size:
        return flow
    from scipy.sparse.csgraph import dijkstra

    depths = dijkstra(flow.gains, indices=np.flatnonzero(flow.start), unweighted=True, limit=steps, min_only=True)
    kept = np.union1d(np.flatnonzero(depths <= steps), flow.outputs)
    inner = (depths[kept] < steps).astype(float)
    gains = csr_array(diags_array(inner) @ flow.gains[kept][:, kept])
    readout = None if flow.readout is None else flow.readout[:, kept]
    return Flow(
        gains,
        flow.losses[kept] * inner,
        flow.start[kept],
        np.searchsorted(kept, flow.outputs),
        flow.conservative,
        readout,
    )


def _solved(flow: Flow, waiting: list[float], patience: float) -> Iterator[tuple[float, Transient]]:
    def direct_seconds() -> float:
        return min(uniformization.seconds(flow, waiting), squaring.seconds(flow, waiting))

    def taken(results: Sequence[Transient | None]) -> Iterator[tuple[float, Transient]]:
        pairs = list(zip(waiting, results, strict=True))
        waiting[:] = [time for time, result in pairs if result is None]
        return ((time, result) for time, result in pairs if result)

    if direct_seconds() > _QUICK + 4e-8 * flow.gains.nnz and (levels := contour.levels_of(flow)):
        yield from taken(contour.solve(flow, waiting, levels))
    if waiting and direct_seconds() > 10 * _QUICK + 2e-6 * flow.gains.nnz:
        # SciPy's sparse factorization is slow to import.
        from . import erlang_curve, extrapolation

        seconds = extrapolation.seconds(flow)
        if seconds < min(direct_seconds(), patience):
            phases = extrapolation.Phases(flow)
            if len(waiting) > 8:
                yield from taken(erlang_curve.solve(phases, waiting))
            if waiting and (len(waiting) * seconds < direct_seconds() or direct_seconds() > patience):
                yield from taken([extrapolation.solve(phases, time) for time in waiting])
    if waiting and direct_seconds() > patience:
        message = f"no method converges on these {flow.size:,} states, with rates up to {flow.fastest:.3g} per hour"
        raise NoConvergence(
            [Diagnostic("error", message, None, "try a shorter mission, or slow the fastest transitions down")]
        )
    if waiting:
        direct = uniformization if uniformization.seconds(flow, waiting) == direct_seconds() else squaring
        yield from taken(direct.solve(flow, waiting))
