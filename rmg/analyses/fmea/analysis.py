"""From a source to its FMEA."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from rmg.analyses.cutsets.minimal import SingleFailure, single_failures
from rmg.analyses.failures.caveats import EXPOSURE_MEANS, FAILS_UNAIDED, with_all_signals
from rmg.analyses.failures.events import BasicEvent, onsets
from rmg.analyses.failures.roles import FailureRoles
from rmg.analyses.failures.signals import SignalReader
from rmg.base.diagnostics import Diagnostic
from rmg.base.expressions.text import rounded_text
from rmg.engines.chain.limits import TooLarge
from rmg.model.text import left_out_lines
from rmg.model.types import GlobalModel
from rmg.sources.options import Options
from rmg.sources.source import Source

from .effects import failure_effects
from .result import FailureEffect, Fmea

# The FMEA tries each mode with up to so many failures from the start, within so many states.
_MOST_DRAWS, _MOST_WITH_DRAWS = 3, 200_000


def fmea(source: Source, options: Options) -> Fmea:
    modelled = source.require_blocks().modelled
    model = source.model(options.unreduced)
    assumptions = source.checked_assumptions(model.assumptions, options)
    roles = FailureRoles(modelled)
    reader = SignalReader(modelled, roles)
    warnings = [*source.warnings(), *roles.doubts(reader.model)]
    sets = _single_failures(roles.mark_failures(model), options.limits.states, warnings)
    modes = {variable.owner: variable.labels for variable in reader.model.variables if variable.labels}
    never = tuple(
        one for one in model.left_out if one.what.isidentifier() and one.what not in modes.get(one.instance, ())
    )
    rows = tuple(failure_effects(reader, roles, sets))
    return Fmea(
        system=source.name,
        rows=rows,
        never=tuple(left_out_lines(replace(model, left_out=never))),
        assumptions=with_all_signals(modelled, assumptions),
        warnings=(*warnings, *[FAILS_UNAIDED] * (() in sets)),
        method=tuple(_method(rows, model.time)),
    )


def _method(rows: Sequence[FailureEffect], time: float) -> Iterator[str]:
    yield "each mode alone, in a system with no other failure"
    if any(row.onset == "ageing" for row in rows):
        yield f"a rate that ages is given as its mean over the mission of {rounded_text(time)} h"
    if any(row.exposure for row in rows):
        yield EXPOSURE_MEANS


def _single_failures(
    model: GlobalModel, most: int, warnings: list[Diagnostic]
) -> dict[tuple[BasicEvent, ...], SingleFailure]:
    on_demand = list(onsets(model).values()).count("demand")
    drawn = sum(any(option.failure for option in draw.options) for draw in model.draws)
    possible = min(_MOST_DRAWS, drawn + on_demand)
    for draws in range(possible, 0, -1):
        with suppress(TooLarge):
            found = single_failures(model, draws, min(most, _MOST_WITH_DRAWS))
            break
    else:
        draws, found = 0, single_failures(model, 0, most)
    if draws < possible:
        failures = "failures from the start" + " or on demand" * bool(on_demand)
        message = f"what gets through only with {draws + 1} or more {failures} is too much to list here"
        warnings.append(Diagnostic("warning", message, None, "rmg cutsets has those sets"))
    return found
