"""The elasticity of the unreliability, or of the chosen measure, to one parameter."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from rmg.analyses.measures.moving_instants import PROBE, Mission, Room, room_between_instants
from rmg.analyses.measures.sensitivity import elasticities
from rmg.base.diagnostics import Diagnostic, ModelError, UsageError
from rmg.compiler.values import Value
from rmg.engines.arrays import FloatArray
from rmg.engines.solver.downtime import Figure
from rmg.sources.opening import reopened
from rmg.sources.source import Source

from .options import SolveOptions

# None is the model's own time, which may depend on its parameters.
Times = Sequence[Value | None]
Judge = Callable[[Source, Times, SolveOptions], Sequence[Figure]]


class Sensitivity:
    """`usual` has the values at these `times`, and `judge` gives them for a changed source."""

    def __init__(
        self, source: Source, times: Times, usual: Sequence[float], options: SolveOptions, judge: Judge
    ) -> None:
        self._source, self._times, self._usual, self._judge = source, times, np.array(usual), judge
        self._options = replace(options, best_effort=False)

    def to(self, name: str, value: float) -> tuple[list[float | None], list[Diagnostic]]:
        """The elasticity at each time, and any warning about it."""

        @cache
        def values(change: float) -> FloatArray | None:
            if not change:
                return self._usual
            try:
                varied = reopened(self._source, {name: value * (1 + change)})
                return np.array([one.value for one in self._judge(varied, self._times, self._options)])
            except (ModelError, UsageError):
                return None

        if not 0 < abs(value) < math.inf:
            return [None] * len(self._times), []
        room = self._room(name, value)
        found = elasticities(values, room.share if room else math.inf)
        warnings = list(self._about_instants(name, room, found, values)) if room else []
        return [None if math.isnan(one) else one + 0.0 for one in found.tolist()], warnings

    def _mission(self, source: Source) -> Mission:
        chosen = self._options.chosen
        flight = chosen.flight if chosen and chosen.kind.takes else None
        return Mission(source.as_written(self._options.unreduced), list(map(source.mission_hours, self._times)), flight)

    def _room(self, name: str, value: float) -> Room | None:
        usual = self._mission(self._source)
        if not (usual.model.varies_in_time or usual.flight):
            return None
        for change in (PROBE, -PROBE):
            try:
                probed = self._mission(reopened(self._source, {name: value * (1 + change)}))
            except (ModelError, UsageError):
                continue
            return room_between_instants(usual, probed)
        return None

    def _about_instants(
        self, name: str, room: Room, found: FloatArray, values: Callable[[float], FloatArray | None]
    ) -> Iterator[Diagnostic]:
        if (missing := np.isnan(found) & (self._usual > 0)).any():
            place = int(np.flatnonzero(missing)[-1])
            why = (
                "the result has a kink or a jump, as an instant that it moves meets another or the mission's end"
                if room.coincide
                else "an instant that it moves is too close to another or to the mission's end to find the slope"
            )
            time = self._source.mission_hours(self._times[place])
            message = f"there is no elasticity to {name} at {time:.10g} h: {why}"
        elif room.share < 0.5:
            place = len(found) - 1
            message = (
                f"the elasticity to {name} is the slope at this value only: a change of {100 * room.share:.2g}% can "
                "move an instant past another or past the mission's end"
            )
        else:
            return
        steps = [
            f"{how} it multiplies the result by {changed[place] / self._usual[place]:.4g}"
            for how, change in (("halving", -0.5), ("doubling", 1.0))
            if self._usual[place] and (changed := values(change)) is not None
        ]
        hint = "; ".join([*steps, f"a range, as in --set {name}=LOW..HIGH:+STEP, shows the whole curve"])
        yield Diagnostic("warning", message, None, hint)
