"""How long a transition takes."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass

from .text import Printer
from .tree import ONE, Expr

_LARGEST = sys.float_info.max


@dataclass(frozen=True)
class Exponential:
    rate: Expr
    fast: bool = False

    kinds = ("rate",)
    limits = ((0.0, _LARGEST),)

    @property
    def parts(self) -> tuple[Expr, ...]:
        return (self.rate,)

    @property
    def weight(self) -> Expr:
        """Where this is 0 there is no transition."""
        return self.rate

    def map(self, change: Callable[[Expr], Expr]) -> Exponential:
        return Exponential(change(self.rate), self.fast)

    def text(self, printer: Printer) -> str:
        return ("FAST " if self.fast else "") + printer.text(self.rate)


@dataclass(frozen=True)
class General:
    """Any distribution with this mean and deviation; `probability` is its share among the fast exits."""

    mean: Expr
    deviation: Expr
    probability: Expr = ONE

    kinds = ("mean", "standard deviation", "probability")
    limits = ((sys.float_info.min, _LARGEST), (0.0, _LARGEST), (0.0, 1 + 1e-12))

    @property
    def fast(self) -> bool:
        return True

    @property
    def parts(self) -> tuple[Expr, ...]:
        return (self.mean, self.deviation, self.probability)

    @property
    def weight(self) -> Expr:
        return self.probability

    def map(self, change: Callable[[Expr], Expr]) -> General:
        return General(*map(change, self.parts))

    def text(self, printer: Printer) -> str:
        return f"<{', '.join(map(printer.text, self.parts[: 2 if self.probability == ONE else 3]))}>"


Timing = Exponential | General


def number_fault(kind: str, value: float) -> str | None:
    """What is wrong with `value` as one of the `kinds` of a timing."""
    least, most = dict(zip(Exponential.kinds + General.kinds, Exponential.limits + General.limits, strict=True))[kind]
    if least <= value <= most:
        return None
    if math.isnan(value):
        return f"the {kind} has no value, through a division by zero or the like"
    if value < 0:
        return f"the {kind} is negative: {value:.6g}"
    return f"the {kind} is infinite" if math.isinf(value) else f"the {kind} cannot be {value:.12g}"
