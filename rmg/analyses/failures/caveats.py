"""What the failure analyses assume, explain and warn of alike."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from rmg.base.diagnostics import Assumption, Diagnostic
from rmg.base.expressions.text import rounded_text

from .result import Exposure

if TYPE_CHECKING:
    from rmg.compiler.local.types import ModelledDesign

EXPOSURE_MEANS = (
    "exposure is the longest that a failure stays until a test is sure to find it or the mission ends, without the "
    "time to repair it; the mean is for a failure that is as likely at any time"
)
# What follows a rate or a probability, by the onset of its failure.
ONSET_WORDS = {"ageing": "on average", "demand": "per demand", "date": "on its date"}
FAILS_UNAIDED = Diagnostic(
    "warning",
    "the system can fail with no failure, through normal operation, the calendar, recoveries or its start alone",
    None,
    "rmg paths shows how, or with a calendar rmg trace; write AS FAILURE after a step that is one",
)


def exposure_details(exposure: Exposure) -> list[str]:
    """Its mean and its tests. Nothing for the usual test, which says no more than its interval does."""
    if exposure.tests == (f"every {rounded_text(exposure.longest, 6)} h",):
        return []
    mean = [f"mean {rounded_text(exposure.mean, 4)} h"] if exposure.mean is not None and exposure.tests else []
    return [*mean, *([f"tested {test}" for test in exposure.tests] or ["never tested"])]


def with_all_signals(modelled: ModelledDesign, assumptions: Iterable[Assumption]) -> tuple[Assumption, ...]:
    """A result that shows every signal also rests on assumptions that reach no condition."""
    models = dict.fromkeys(modelled.models.values())
    local = (one for model in models for found in model.assumptions.values() for one in found)
    return tuple(dict.fromkeys([*assumptions, *local, *modelled.signal_assumptions.values()]))
