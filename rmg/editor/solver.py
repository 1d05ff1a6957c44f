"""Solves in a process of its own, so that a long solution can be stopped at once."""

from __future__ import annotations

import asyncio
import os
from concurrent.futures import BrokenExecutor
from dataclasses import asdict
from typing import Any

from loky import ProcessPoolExecutor

from rmg.analyses.ranges import times_to_plot
from rmg.analyses.unreliability.result import figures_of
from rmg.api.model import Model
from rmg.base import children
from rmg.base.diagnostics import ModelError
from rmg.sources.opening import open_cases
from rmg.sources.origin import Origin

from .forms import Json
from .view import problem


def solved(origin: Origin) -> Json:
    try:
        (source,) = open_cases(origin)
        *curve, result = Model([source]).curve([*times_to_plot(source.time)[:-1], source.time])
    except ModelError as failure:
        return {"problems": [problem(one, str(origin.model)) for one in failure.diagnostics]}
    _, shown, *bounds = figures_of(result)
    return {
        **{key: getattr(result, key) for key in ("time", "unreliability", "estimated", "conditions", "method")},
        "shown": shown,
        "bounds": bounds,
        "curve": [(one.time, one.unreliability, one.lower, one.upper) for one in (*curve, result)],
        "assumptions": list(map(asdict, result.assumptions)),
        "problems": [problem(one, str(origin.model)) for one in result.warnings],
    }


class Solver:
    """One solution at a time: a new one stops the last."""

    def __init__(self) -> None:
        self._pool: Any = None
        self._running: Any = None

    def stop(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=False, kill_workers=True)
        self._pool = self._running = None

    def cancel(self) -> None:
        if self._running is not None and not self._running.done():
            self.stop()

    async def solve(self, origin: Origin) -> Json:
        self.cancel()
        self._pool = pool = self._pool or ProcessPoolExecutor(
            1, initializer=children.tie_to_parent, initargs=(os.getpid(),)
        )
        self._running = running = children.submit(pool, solved, origin)
        # Polled, since the future of a process that was killed may never finish.
        while self._pool is pool and not running.done():
            await asyncio.sleep(0.02)
        if self._pool is not pool:
            return {"cancelled": True}
        try:
            return dict(running.result())
        except (BrokenExecutor, MemoryError):
            self.stop()
            return {
                "problems": [{"severity": "error", "message": "the solver's process died, perhaps for lack of memory"}]
            }
