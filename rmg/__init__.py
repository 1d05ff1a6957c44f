"""rmg, the reliability model generator.

>>> import rmg
>>> result = rmg.load("example:voted", n=5).solve(time=10)

The names exported here are the whole public interface; the packages below them may change.
"""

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
