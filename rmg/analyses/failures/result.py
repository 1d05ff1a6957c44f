"""What the FMEA and the cut sets both say of a failure mode."""

from dataclasses import dataclass
from typing import Literal

from rmg.base.expressions.text import rounded_text

# How a failure comes about: at a rate, at one that ages, at the start, as a share AT ONCE, or on a date.
Onset = Literal["rate", "ageing", "start", "demand", "date"]


@dataclass(frozen=True, kw_only=True)
class Exposure:
    """How many hours a failure stays until one of its `tests` finds it, or else until the mission ends.

    `longest` is the longest time between tests that are sure to find it. `mean` is for a failure that is as likely at
    one time of the mission as at another; it is None if the failure can also be put right without a test. A `latent`
    one can outlast a flight, or a day where neither the model nor the measure has flights.
    """

    latent: bool
    longest: float
    mean: float | None
    tests: tuple[str, ...]

    def __str__(self) -> str:
        return f"{rounded_text(self.longest, 6)} h" + ", never tested" * (not self.tests)
