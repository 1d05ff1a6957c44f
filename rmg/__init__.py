"""rmg, the reliability model generator.

>>> import rmg
>>> result = rmg.load("example:voted", n=5).solve(time=10)

The names exported here are the whole public interface; the packages below them may change.
"""

from rmg.api.model import Model, check, load
from rmg.api.results import Compiled, Result
from rmg.diagnostics import Assumption, Diagnostic, ModelError, UsageError

__all__ = ["Assumption", "Compiled", "Diagnostic", "Model", "ModelError", "Result", "UsageError", "check", "load"]
