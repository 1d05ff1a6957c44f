"""What the failure analyses assume and warn of alike."""

from collections.abc import Iterable

from rmg.base.diagnostics import Assumption, Diagnostic
from rmg.compiler.local.types import ModelledDesign

EXPOSURE_MEANS = (
    "exposure is the longest that a failure stays until a test is sure to find it or the mission ends, without the "
    "time to repair it; the mean is for a failure that is as likely at any time"
)
FAILS_UNAIDED = Diagnostic(
    "warning",
    "the system can fail with no failure, through normal operation, recoveries or its start alone",
    None,
    "rmg paths shows how; write AS FAILURE after the step that is one",
)


def with_all_signals(modelled: ModelledDesign, assumptions: Iterable[Assumption]) -> tuple[Assumption, ...]:
    """A result that shows every signal also rests on assumptions that reach no condition."""
    models = dict.fromkeys(modelled.models.values())
    local = (one for model in models for found in model.assumptions.values() for one in found)
    return tuple(dict.fromkeys([*assumptions, *local, *modelled.signal_assumptions.values()]))
