"""The measures of a mission in which a failed state is down but not final: PFDavg, PFH and per flight hour."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from rmg.base.diagnostics import Assumption, Diagnostic, UsageError
from rmg.base.expressions.text import rounded_text
from rmg.engines.solver.downtime import Downtime, Figure
from rmg.engines.timeline.calendar import MAX_INSTANTS, SAME_INSTANT, schedules_of
from rmg.model.types import GlobalModel
from rmg.sources.options import Options
from rmg.sources.source import Source

from .names import Measure


class Measured(NamedTuple):
    """One figure for each mission time. An `estimated` one has only the bounds that hold for any model."""

    figures: Sequence[Figure]
    method: str
    estimated: bool
    assumptions: tuple[Assumption, ...]
    # Whether it has had too few phases for a long general time.
    means_only: bool = False


def measured(source: Source, measure: Measure, times: Sequence[float], options: Options) -> Measured:
    """A measure that is `of_downtime`, over missions of these many hours."""
    require_time(measure, times)
    downtime = source.downtime(options, max(times))
    figures = figures_of_downtime(downtime, measure, times)
    if downtime.estimated:
        figures = [Figure(one.value, 0.0, math.inf if measure.per_hour else 1.0) for one in figures]
    assumed = assumptions_behind(source, downtime, options)
    return Measured(figures, downtime.method, downtime.estimated, assumed, downtime.means_only)


def assumptions_behind(source: Source, downtime: Downtime, options: Options) -> tuple[Assumption, ...]:
    model = source.model(options.unreduced)
    found = [*model.assumptions, *downtime.assumptions]
    # Rules that were written for a language in which failure is final may end one by accident.
    if not (source.blocks or model.explicit):
        found.append(Assumption(source.name, "its rules go on in the death states, and can end a failure", "proposed"))
    return source.checked_assumptions(dict.fromkeys(found), options)


def require_time(measure: Measure, times: Sequence[float]) -> None:
    if not all(times):
        raise UsageError(f"{measure.name} is an average over the mission, so the time must be above 0")
    if measure.kind.takes and max(times) / measure.flight > MAX_INSTANTS:
        flights = f"{max(times):.10g} h hold more than {MAX_INSTANTS:,} flights of {measure.flight:.10g} h"
        raise UsageError(f"{flights}; in per_flight_hour=F, F is the length of one flight")


def before_the_tests(model: GlobalModel, times: Sequence[float]) -> list[Diagnostic]:
    """Warns of an average over a mission that ends before the calendar has come round once."""
    repeating = {one: span for one, span in schedules_of(model).items() if math.isfinite(one.period)}
    slowest = max(repeating, key=max, default=None)
    if slowest is None or max(slowest) * (1 - SAME_INSTANT) <= min(times):
        return []
    short = f"the mission of {rounded_text(min(times))} h is shorter than the {rounded_text(max(slowest))} h"
    if slowest.first > slowest.period:
        message = f"{short} until this is first due, so its averages leave it out"
        hint = "to take it in, let TIME, or --time, reach well beyond that date"
    else:
        message = f"{short} that this takes to come round, so its averages may be far below those of a life in service"
        hint = "let TIME, or --time, be a whole number of the longest interval"
    return [Diagnostic("warning", message, repeating[slowest], hint)]


def figures_of_downtime(downtime: Downtime, measure: Measure, times: Sequence[float]) -> list[Figure]:
    if measure.name == "per_flight_hour":
        return downtime.per_flight_hour(times, measure.flight)
    return downtime.frequency(times) if measure.per_hour else downtime.mean_unavailability(times)
