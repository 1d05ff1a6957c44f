"""rmg, the reliability model generator.

>>> import rmg
>>> result = rmg.load("example:voted", n=5).solve(time=10)

The names exported here are the whole public interface; the packages below them may change.
"""

# They load at first use, so that the command line is running before the slow imports. Even `typing` is one of those.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from rmg.api.comparing import ComparedPoint, Comparison, Crossing, compare
    from rmg.api.families import Family, sweep
    from rmg.api.library import LibraryEntry, LibraryMode, LibraryParameter, LibraryPort, library
    from rmg.api.library_schemes import new
    from rmg.api.model import Model, check, load
    from rmg.api.results import (
        Compiled,
        CutSets,
        FailurePath,
        Fmea,
        Formula,
        Paths,
        Report,
        Result,
        Simulation,
        StateProbability,
        States,
    )
    from rmg.api.survival import Survival, survival_coefficients
    from rmg.diagnostics import Assumption, Diagnostic, ModelError, UsageError
    from rmg.local.questions import Question
    from rmg.studies.findings import CutSet, FailureEffect, FailureSequence, Importance, SignalState, Snapshot

__all__ = [
    "Assumption",
    "ComparedPoint",
    "Comparison",
    "Compiled",
    "Crossing",
    "CutSet",
    "CutSets",
    "Diagnostic",
    "FailureEffect",
    "FailurePath",
    "FailureSequence",
    "Family",
    "Fmea",
    "Formula",
    "Importance",
    "LibraryEntry",
    "LibraryMode",
    "LibraryParameter",
    "LibraryPort",
    "Model",
    "ModelError",
    "Paths",
    "Question",
    "Report",
    "Result",
    "SignalState",
    "Simulation",
    "Snapshot",
    "StateProbability",
    "States",
    "Survival",
    "UsageError",
    "check",
    "compare",
    "library",
    "load",
    "new",
    "survival_coefficients",
    "sweep",
]

_HOMES = (
    "rmg.api.comparing",
    "rmg.api.families",
    "rmg.api.library",
    "rmg.api.library_schemes",
    "rmg.api.model",
    "rmg.api.results",
    "rmg.api.survival",
    "rmg.diagnostics",
    "rmg.local.questions",
    "rmg.studies.findings",
)

if not TYPE_CHECKING:

    def __getattr__(name):
        from importlib import import_module

        if name in __all__:
            for home in map(import_module, _HOMES):
                globals().update({one: getattr(home, one) for one in __all__ if hasattr(home, one)})
            return globals()[name]
        raise AttributeError(f"module 'rmg' has no attribute '{name}'")

    def __dir__():
        return sorted({*globals(), *__all__})
