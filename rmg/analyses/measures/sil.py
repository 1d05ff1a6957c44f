"""The bands of the safety integrity levels: IEC 61508-1, table 2 for PFDavg and table 3 for PFH."""

from __future__ import annotations

# For each measure, the limits of SIL 4 down to SIL 1. A band includes its lower limit and not its upper one.
LIMITS = {"pfdavg": (1e-5, 1e-4, 1e-3, 1e-2, 1e-1), "pfh": (1e-9, 1e-8, 1e-7, 1e-6, 1e-5)}
BANDS = ("beyond SIL 4", "SIL 4", "SIL 3", "SIL 2", "SIL 1", "no SIL")
NO_CLAIM = (
    "a band of IEC 61508-1 alone is no SIL claim, which also needs the architectural constraints and systematic "
    "capability"
)


def sil_band(name: str, lower: float, upper: float) -> str:
    """The band that holds these bounds, or the worst and the best of those that they reach."""
    worst, best = (sum(value >= limit for limit in LIMITS[name]) for value in (upper, lower))
    return BANDS[worst] if worst == best else f"{BANDS[worst]} {'or' if worst == best + 1 else 'to'} {BANDS[best]}"
