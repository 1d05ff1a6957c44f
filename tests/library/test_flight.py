"""The flight-control examples against a second description of the same aircraft."""

import math
import random
from functools import cache

import pytest
from flight_reference import Aircraft
from support import close

import rmg

AIRCRAFT = {"triplex": Aircraft(3, checked=False), "dual": Aircraft(2, checked=True)}
FLIGHT, LONG = 3, 1000


@cache
def model(name):
    return rmg.load(f"example:flight_{name}")


@cache
def results(name):
    # The long mission has wide bounds, and its estimate is what gets checked.
    return model(name).curve([FLIGHT, LONG], tolerance=0.9)


@pytest.mark.parametrize("name", AIRCRAFT)
def test_a_flight_is_the_sum_over_one_and_two_failures(name):
    result, expected = results(name)[0], AIRCRAFT[name].two_failures(FLIGHT)
    assert result.upper < 1.005 * result.lower
    assert result.unreliability == close(sum(expected.values()), 3)
    assert result.conditions == pytest.approx(expected, abs=1e-3 * result.unreliability)


def test_a_long_mission_agrees_with_simulation():
    runs, result = 20_000, results("dual")[1]
    for condition, seen in AIRCRAFT["dual"].simulate(LONG, runs, seed=1).items():
        assert result.conditions[condition] == pytest.approx(seen, abs=3 * math.sqrt(seen / runs))


def test_many_failures_of_power_and_servos_have_the_same_effect():
    """No two of these bring the aircraft down, so the sum over pairs cannot see their wiring."""
    aircraft, draw, seen = AIRCRAFT["triplex"], random.Random(2), set()
    parts = sorted(part for part in aircraft.parts if part.startswith(("electrics", "hydraulics", "surfaces")))
    for _ in range(20):
        stopped = draw.sample(parts, 12)
        expected = aircraft.condition(dict.fromkeys(stopped, "n"))
        found = model("triplex").trace(*(f"{part}.NO_OP" for part in stopped)).conditions
        assert next(iter(found), None) == expected, stopped
        seen.add(expected)
    assert seen == {None, "lost"}
