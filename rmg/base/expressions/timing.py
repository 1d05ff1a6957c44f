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


@dataclass(frozen=True)
class Ageing:
    """A rate that reads `NOW`. `WEIBULL(shape, scale, age)` stays an operator in it, with all three arguments."""

    rate: Expr

    fast = False
    part_names = ("rate",)
    limits = ((0.0, _LARGEST),)

    @property
    def parts(self) -> tuple[Expr, ...]:
        return (self.rate,)

    @property
    def weight(self) -> Expr:
        return self.rate

    def map(self, change: Callable[[Expr], Expr]) -> Ageing:
        return Ageing(change(self.rate))

    def text(self, printer: Printer) -> str:
        return printer.text(self.rate)


@dataclass(frozen=True)
class Immediate:
    """In no time. Of the actors that have one enabled, one goes first by lot, and picks among its own by `share`.

    Only the actors of the highest `priority` take part. `claimants` is how many like blocks the actor stands for.
    """

    share: Expr = ONE
    claimants: Expr = ONE
    priority: int = 0

    fast = False
    part_names = ("probability", "number of claimants")
    limits = ((0.0, 1 + 1e-12), (0.0, _LARGEST))

    @property
    def parts(self) -> tuple[Expr, ...]:
        return (self.share, self.claimants)

    @property
    def weight(self) -> Expr:
        return self.share

    def map(self, change: Callable[[Expr], Expr]) -> Immediate:
        return Immediate(change(self.share), change(self.claimants), self.priority)

    def text(self, printer: Printer) -> str:
        return "AT ONCE" + _with(self.share, printer)


@dataclass(frozen=True)
class Scheduled:
    """At the time `first`, and then after each `period` if it has one; each time with the chance `share`.

    `first` and `period` read constants only. If either is infinite, it is never due.
    """

    first: Expr
    period: Expr | None
    share: Expr = ONE

    fast = False
    # Without a period, `parts` is one shorter than these.
    part_names = ("probability", "time", "period")
    limits = ((0.0, 1 + 1e-12), (0.0, math.inf), (sys.float_info.min, math.inf))

    @property
    def parts(self) -> tuple[Expr, ...]:
        return (self.share, self.first) if self.period is None else (self.share, self.first, self.period)

    @property
    def weight(self) -> Expr:
        return self.share

    def map(self, change: Callable[[Expr], Expr]) -> Scheduled:
        return Scheduled(change(self.first), None if self.period is None else change(self.period), change(self.share))

    def text(self, printer: Printer) -> str:
        if self.period is None:
            return f"AT {printer.text(self.first)}" + _with(self.share, printer)
        start = "" if self.first == self.period else f" FROM {printer.text(self.first)}"
        return f"EVERY {printer.text(self.period)}{start}" + _with(self.share, printer)


def _with(share: Expr, printer: Printer) -> str:
    return "" if share == ONE else f" WITH {printer.text(share)}"


Timing = Exponential | General | Ageing | Immediate | Scheduled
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
