"""How long a transition takes. The kinds of transition are those of `Timing`, and no others.

Code that tells kinds apart names all that it was written for, in a `match` or as in `timing: Exponential | General`,
so that mypy points at it when `Timing` grows. An alias or a predicate that such places shared would hide them again.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import get_args

from .text import Printer
from .tree import ONE, Expr

_LARGEST = sys.float_info.max


@dataclass(frozen=True)
class Exponential:
    rate: Expr
    fast: bool = False

    part_names = ("rate",)
    limits = ((0.0, _LARGEST),)

    @property
    def parts(self) -> tuple[Expr, ...]:
        return (self.rate,)

    @property
    def weight(self) -> Expr:
        """Where this is 0 there is no transition."""
        return self.rate

    def map(self, change: Callable[[Expr], Expr]) -> Exponential:
        return Exponential(change(self.rate), fast=self.fast)

    def text(self, printer: Printer) -> str:
        return ("FAST " if self.fast else "") + printer.text(self.rate)


@dataclass(frozen=True)
class General:
    """Any distribution with this mean and deviation; `probability` is its share among the fast exits."""

    mean: Expr
    deviation: Expr
    probability: Expr = ONE

    part_names = ("mean", "standard deviation", "probability")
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
_LIMITS = {name: limit for kind in get_args(Timing) for name, limit in zip(kind.part_names, kind.limits, strict=True)}


def number_fault(name: str, value: float) -> str | None:
    """What is wrong with `value` as one of the `part_names` of a timing."""
    least, most = _LIMITS[name]
    if least <= value <= most:
        return None
    if math.isnan(value):
        return f"the {name} has no value, through a division by zero or the like"
    if value < 0:
        return f"the {name} is negative: {value:.6g}"
    return f"the {name} is infinite" if math.isinf(value) else f"the {name} cannot be {value:.12g}"
