"""Dimensions: which power of time a quantity has, as far as the units that were written tell.

A number without a unit is in hours or per hour, and does not say which. So it fits anywhere, and in a product with a
unit it leaves a doubt: `1e-4 * 8 h` may be a probability or a duration.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal

Verdict = Literal["fits", "doubtful", "wrong"]
_RATE = -1


class Bare(IntEnum):
    """The least transparent kind of factor without a unit."""

    NONE = 0
    LITERAL = 1
    NAMED = 2


@dataclass(frozen=True)
class Dimension:
    """`power` is that of the written units. From `low` to `high` is what results if bare factors are rates."""

    power: float = 0
    low: float = 0
    high: float = 0
    written: bool = False
    bare: Bare = Bare.NONE

    def raised(self, exponent: float) -> Dimension:
        low, high = sorted((self.low * exponent, self.high * exponent))
        return replace(self, power=self.power * exponent, low=low, high=high)

    def against(self, other: Dimension) -> Verdict:
        if not (self.written and other.written) or max(self.low, other.low) <= min(self.high, other.high) + 1e-9:
            return "fits"
        bare = max(self.bare, other.bare)
        return "doubtful" if bare == Bare.NAMED or (bare and self.power * other.power >= 0) else "wrong"

    def __str__(self) -> str:
        words: dict[float, str] = {1: "a duration", _RATE: "a rate", 0: "a plain number"}
        return words.get(self.power, f"in hours to the power {self.power:g}")


ANY_UNIT = Dimension(low=_RATE, bare=Bare.NAMED)
COUNT = Dimension(bare=Bare.LITERAL)


def of_unit(power: float) -> Dimension:
    return Dimension(power, power, power, written=True)


def of_literal(value: float) -> Dimension:
    if value == 1:
        return Dimension()
    return COUNT if value and value % 1 == 0 else replace(COUNT, low=_RATE)


def of_product(factors: Sequence[Dimension]) -> Dimension:
    found = Dimension(
        sum(one.power for one in factors),
        sum(one.low for one in factors),
        sum(one.high for one in factors),
        any(one.written for one in factors),
        max(one.bare for one in factors),
    )
    # Such as 1 / 5000, which may well be a rate.
    return found if found.written else replace(found, low=min(found.low, _RATE))


def of_sum(terms: Sequence[Dimension]) -> Dimension:
    """For terms that agree. One without a unit takes that of the others."""
    if written := [one for one in terms if one.written]:
        return min(written, key=lambda one: (one.high - one.low, one.bare, one.power))
    return Dimension(
        0, min(one.low for one in terms), max(one.high for one in terms), False, max(one.bare for one in terms)
    )


def of_parameter(value: Dimension) -> Dimension:
    return value if value.written else of_sum([value, ANY_UNIT])
