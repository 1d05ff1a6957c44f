"""Small helpers that many tests share."""

import math
import os
from pathlib import Path

import numpy as np
import pytest

from rmg.base.resources import examples

ROOT = Path(__file__).resolve().parents[2]
TIMED_EXAMPLES = ["pressure_trip", "wheel_brake"]
# Those with constant rates, whose states can all be listed.
SMALL_EXAMPLES = [name for name in examples() if not name.startswith("flight") and name not in TIMED_EXAMPLES]


def seeds(count, first=0):
    """Those of a property test. RMG_SEEDS multiplies their number, for a longer hunt."""
    return range(first, first + count * int(os.environ.get("RMG_SEEDS", "1")))


def close(expected, digits=9):
    """Equal by relative error alone, however small the value."""
    return pytest.approx(expected, rel=10.0**-digits, abs=0)


def failed(rate, time):
    return -math.expm1(-rate * time)


def any_of(chances):
    return -np.expm1(sum(np.log1p(-one) for one in chances))


def at_least(k, n, p):
    return sum(math.comb(n, i) * p**i * (1 - p) ** (n - i) for i in range(k, n + 1))


def system(body, blocks="", parameters=""):
    return f"IMPORT voting;\n{blocks}\nSYSTEM Test({parameters})\n  INPUT x;\n{body}\nEND\n"


def one_block(body, condition="NOT y:g", parameters="", time=1):
    """A system around one block with the input x and the output y."""
    block = f"COMPONENT Part({parameters})\n  INPUT x;\n{body}\nEND"
    return system(f"u :: Part INPUT x OUTPUT y;\nUNRELIABLE lost IF {condition};\nTIME {time};", block)
