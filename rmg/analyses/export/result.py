"""What writing a model for another tool gives."""

from dataclasses import dataclass

from rmg.base.diagnostics import Assumption, Diagnostic


@dataclass(frozen=True, kw_only=True)
class Compiled:
    """A model in the language of another tool.

    `approximations` say where it is not the model exactly; each is also a warning. `properties` is the text of the
    .props file that goes with a PRISM model. `files` are those that were written.
    """

    text: str
    assumptions: tuple[Assumption, ...]
    warnings: tuple[Diagnostic, ...]
    approximations: tuple[str, ...] = ()
    properties: str = ""
    files: tuple[str, ...] = ()
