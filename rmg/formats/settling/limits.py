"""How much work and how many rules the removal of the transitions in no time may take."""

from __future__ import annotations

from rmg.base.diagnostics import Diagnostic, ModelError, Span

# A step is a look at one block in one unsettled state.
MOST_STEPS, MOST_RULES = 150_000, 10_000


class TooIntricate(ModelError):
    def __init__(self, excess: str, span: Span | None) -> None:
        message = f"removing the transitions in no time (AT ONCE, EACH TIME) from this model takes over {excess}"
        hint = "a .mod file can hold it, with its rates as numbers, and rmg solve can solve it"
        super().__init__([Diagnostic("error", message, span, hint)])
