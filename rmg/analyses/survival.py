"""Survival coefficients of a store that corrects one bad bit in each word."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rmg.base.diagnostics import UsageError

MOST_ERRORS = 100_000
ASSUMPTION = "errors strike bits uniformly and independently, and a bit that is struck again stays bad"


@dataclass(frozen=True, kw_only=True)
class Survival:
    """The chance that no word has two bad bits after this many `errors`, and the chance that one has."""

    errors: int
    survives: float
    fails: float


def survival_coefficients(words: float, bits: float, errors: int) -> tuple[Survival, ...]:
    """H(0) to H(`errors`), by recursion on the number of words that were struck. Both chances keep their digits."""
    for name, value, least, most in (
        ("words", words, 1, 2**53),
        ("bits", bits, 1, 2**20),
        ("errors", errors, 0, MOST_ERRORS),
    ):
        if not (least <= value <= most and value == int(value)):
            raise UsageError(f"the number of {name} must be a whole number from {least} to {most:,}")
    struck = np.arange(min(errors, words) + 1.0)
    again, fresh, fatal = struck / words / bits, (words - struck) / words, struck * (bits - 1) / words / bits
    # The chances of `low`, `low` + 1 ... struck words; those below have died out.
    chances, low, fails, found = np.ones(1), 0, 0.0, []
    for thrown in range(int(errors) + 1):
        found.append(Survival(errors=thrown, survives=min(1.0, float(chances.sum())), fails=min(1.0, fails)))
        here = slice(low, low + len(chances))
        fails += float(chances @ fatal[here])
        chances = (np.append(chances * again[here], 0) + np.append(0, chances * fresh[here]))[: len(struck) - low]
        gone = int(np.argmax(chances > 1e-305)) if (chances > 1e-305).any() else len(chances)
        chances, low = chances[gone:], low + gone
    return tuple(found)
