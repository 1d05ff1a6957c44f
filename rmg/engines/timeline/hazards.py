"""Rates as functions of the time since the mission began."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rmg.base.diagnostics import ModelError, Span, error
from rmg.base.expressions.tree import Expr
from rmg.engines.arrays import FloatArray

from . import formulas
from .breakpoints import Unfollowable, breakpoints


@dataclass(frozen=True)
class Hazard:
    """A `formula` of `NOW` and numbers alone. `owner` and `span` place the error where it is no rate."""

    formula: Expr
    owner: str = field(default="", compare=False)
    span: Span | None = field(default=None, compare=False)

    def at(self, times: FloatArray | float, offsets: FloatArray | float = 0.0) -> FloatArray:
        """The rate at `times` plus `offsets`, and just after a step. At a singularity it is huge or infinite.

        With a breakpoint as the time, an offset keeps its digits however small it is.
        """
        values = self.unchecked(times, offsets)
        if (wrong := ~(values >= 0)).any():
            when = np.where(wrong, times + offsets, np.inf)
            time, value = float(when.min()), float(values.flat[when.argmin()])
            if np.isnan(value):
                hint = "look for a division by 0, a root or logarithm of a negative number, or a negative age"
                raise self.fault(f"has no value at {time:.6g} h", hint)
            raise self.fault(f"is negative at {time:.6g} h: {value:.6g}", "keep it from falling below 0: MAX(0, ...)")
        return values

    @np.errstate(all="ignore")
    def unchecked(self, times: FloatArray | float, offsets: FloatArray | float) -> FloatArray:
        values = formulas.evaluate(self.formula, times, np.where(offsets == 0, formulas.NUDGE, offsets)).value
        return np.array(np.broadcast_to(values, np.broadcast(times, offsets).shape), float)

    def breakpoints(self, horizon: float) -> FloatArray:
        """The rising times inside the mission at which it may have a step, a kink, a singularity or a peak."""
        try:
            return breakpoints(self.formula, horizon)
        except Unfollowable as obstacle:
            raise self.fault(*obstacle.args) from None

    def fault(self, what: str, hint: str) -> ModelError:
        return error(f"in {self.owner}, " * bool(self.owner) + f"the rate {what}", self.span, hint)
