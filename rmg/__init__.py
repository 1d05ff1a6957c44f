"""rmg, the reliability model generator.

>>> import rmg
>>> result = rmg.load("example:voted", n=5).solve(time=10)

The names exported here are the whole public interface; the packages below them may change.
"""

# They load at first use, so that the command line is running before the slow imports. Even `typing` is one of those.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from rmg.analyses.comparison import ComparedPoint, Comparison, Crossing, compare
    from rmg.analyses.failures.findings import CutSet, FailureEffect, FailureSequence, Importance, SignalState, Snapshot
    from rmg.analyses.family import Family, sweep
    from rmg.analyses.survival import Survival, survival_coefficients
    from rmg.analyses.unreliability.result import (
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
    from rmg.api.model import Model, check, load
    from rmg.base.diagnostics import Assumption, Diagnostic, ModelError, UsageError
    from rmg.catalogue.entries import LibraryEntry, LibraryMode, LibraryParameter, LibraryPort, library
    from rmg.catalogue.schemes import new
    from rmg.compiler.local.questions import Question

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
    "rmg.analyses.comparison",
    "rmg.analyses.family",
    "rmg.catalogue.entries",
    "rmg.catalogue.schemes",
    "rmg.api.model",
    "rmg.analyses.unreliability.result",
    "rmg.analyses.survival",
    "rmg.base.diagnostics",
    "rmg.compiler.local.questions",
    "rmg.analyses.failures.findings",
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
