"""How much and how often a system is down in a mission, where a failed state is not final."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from rmg.base.diagnostics import Assumption
from rmg.engines.arrays import FloatArray


class Figure(NamedTuple):
    """A value between bounds that hold, as far as the errors of the numerical methods can be estimated."""

    value: float
    lower: float
    upper: float


class Downtime(Protocol):
    """Each method takes mission times up to the horizon that it was made for. An `estimated` one has no true bounds."""

    method: str
    estimated: bool
    # Whether an answer so far has had too few phases for a long general time.
    means_only: bool
    assumptions: tuple[Assumption, ...]

    def up_and_down(self, times: Sequence[float], *, after: bool = False) -> FloatArray:
        """The probabilities as [time, up or down]: just before what is due at each time, or just `after` it."""

    def mean_unavailability(self, times: Sequence[float]) -> list[Figure]: ...

    def frequency(self, times: Sequence[float]) -> list[Figure]: ...

    def per_flight_hour(self, times: Sequence[float], flight: float) -> list[Figure]: ...
