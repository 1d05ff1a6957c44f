"""The general blocks of the library, and the examples from the literature, against closed forms."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from support import at_least, close, failed

import rmg

PARTS = ("devices", "monitoring", "repair", "common_cause", "computer", "flight")
P, Q = failed(0.1, 1), failed(0.2, 1)


def absorbed(rates, time):
    """The chance of having reached the state "lost" from the first state named."""
    states = list(dict.fromkeys(state for move in rates for state in move))
    generator = np.zeros((len(states), len(states)))
    for (source, target), rate in rates.items():
        generator[states.index(source), states.index(target)] += rate
        generator[states.index(source), states.index(source)] -= rate
    return expm(generator * time)[0, states.index("lost")]


@pytest.fixture
def solve(write):
    def unreliability(body, condition):
        imports = "".join(f"IMPORT {part};" for part in PARTS)
        text = f"{imports} SYSTEM Test INPUT x; {body} UNRELIABLE lost IF {condition}; END"
        return rmg.load(write(text)).solve(1).unreliability

    return unreliability


TWO = "a :: Sensor(0, 0.1) OUTPUT first; b :: Sensor(0, 0.2) OUTPUT second;"
# The rates of covered and uncovered first failures, with lambda = 1 and c = 0.8.
PAIRS = [("ActivePair", 1.6, 0.4), ("HotStandby", 1.8, 0.2), ("ColdStandby", 0.8, 0.2)]
SHORT = 2 / 3 * failed(0.3, 1)


@pytest.mark.parametrize(
    ("body", "condition", "expected"),
    [
        ("u :: Bus(0.1, 0.2) INPUT x OUTPUT y;", "y:n", SHORT),
        ("u :: Bus(0.1, 0.2) INPUT x OUTPUT y;", "y:b", SHORT / 2),
        (f"{TWO} u :: Powered INPUT first, second OUTPUT y;", "y:n", failed(0.3, 1)),
        ("s :: Sensor(0.1, 0) OUTPUT power; u :: Powered INPUT x, power OUTPUT y;", "y:n", P),
        ("u :: Actuator(0.1, 0.2) INPUT x, x OUTPUT y;", "y:n", SHORT),
        ("s :: Supply(0.2) OUTPUT power; u :: Actuator(0.1, 0) INPUT x, power OUTPUT y;", "y:b", SHORT / 2),
        ("u :: RecoveringProcessor(0.1, 0.1, 0.1) INPUT x OUTPUT y;", "y:b", SHORT),
        (
            "u :: RecoveringProcessor(1, 0.5, 0.1, 0.25 h, 0.5 h) INPUT x OUTPUT y;",
            "u.NO_OP",
            absorbed({(0, 1): 1, (1, 2): 4, (2, 0): 2, (0, 3): 0.5, (3, "lost"): 4, (0, "lost"): 0.1}, 1),
        ),
        ("u :: SelfCheckingPair(0.1, 0.2, 0.3) INPUT x OUTPUT y;", "y:n", failed(0.9, 1)),
        ("u :: SelfCheckingPair(0.1, 0) INPUT x OUTPUT y;", "y:b", P**2),
        ("s :: Sensor(0.1, 0) OUTPUT w; u :: RangeCheck(0.8) INPUT w OUTPUT y;", "y:b", 0.2 * P),
        ("s :: Sensor(0.1, 0) OUTPUT w; u :: RangeCheck(0.8) INPUT w OUTPUT y;", "y:n", 0.8 * P),
        (f"{TWO} u :: Switch(c = 0.9) INPUT first, second OUTPUT y;", "y:n", P * (0.1 + 0.9 * Q)),
        (
            "a :: Sensor(0, 0.1) OUTPUT first; u :: Switch(0.2) INPUT first, x OUTPUT y;",
            "y:n",
            P - failed(0.3, 1) / 3,
        ),
        (
            "m :: Monitor(0.1) INPUT x, x, x OUTPUT cut; u :: CutOffGate(0.7) INPUT x, cut OUTPUT y;",
            "y:n",
            0.7 * P,
        ),
        (
            "FA i IN 1..4: s[i] :: Sensor(0.1, 0) OUTPUT w[i]; u :: IsolatingVoter(0.2 h) INPUT w OUTPUT y;",
            "NOT y:g",
            absorbed(
                {(0, 1): 0.4, (1, "lost"): 0.3, (1, 2): 5, (2, 3): 0.3, (3, "lost"): 0.2, (3, 4): 5, (4, "lost"): 0.2},
                1,
            ),
        ),
        ("u :: CoveredUnit(0.3, 1, 0.8) INPUT x OUTPUT y;", "NOT y:g", failed(0.3, 1)),
        (
            "u :: CoveredUnit(1, 0.5, 0.8) INPUT x OUTPUT y;",
            "y:b",
            absorbed({(0, 1): 0.8, (1, 0): 2, (0, "lost"): 0.2}, 1),
        ),
        *(
            (
                f"u :: {block}(1, 0.5, 0.8) INPUT x OUTPUT y;",
                "y:n",
                absorbed({(0, 1): covered, (1, 0): 2, (1, "lost"): 1, (0, "lost"): uncovered}, 1),
            )
            for block, covered, uncovered in PAIRS
        ),
        ("u :: SparePool(0.1, 5, 3, 0) INPUT x OUTPUT y;", "y:n", at_least(3, 5, P)),
        (
            "u :: SparePool(1, 2, 1, 1, 0.3, 0.2 h) INPUT x OUTPUT y;",
            "y:n",
            absorbed(
                {(21, 11): 2, (21, 20): 0.3, (11, 20): 5, (11, 10): 0.3, (11, "lost"): 1, (20, 10): 2, (10, "lost"): 1},
                1,
            ),
        ),
        (f"{TWO} u :: CommonCause(0.3) INPUT [first, second] OUTPUT y;", "ALL(y:n)", 1 - math.exp(-0.3) * (1 - P * Q)),
        ("u :: BetaFactor(0.3, 1 / 3, 3) INPUT x OUTPUT y;", "ALL(y:n)", P + (1 - P) * Q**3),
        ("u :: BetaFactor(0.3, 1 / 3, 3) INPUT x OUTPUT y;", "y[2]:n", failed(0.3, 1)),
    ],
)
def test_general_blocks(solve, body, condition, expected):
    assert solve(body, condition) == close(expected, 8)


def reliability(name, time=None, **options):
    return 1 - rmg.load(f"example:{name}").solve(time, **options).unreliability


def test_the_series_example():
    assert reliability("series") == close(0.427415, 6)


def test_the_series_parallel_example():
    def expected(time):
        return (
            math.exp(-time * (1 / 1000 + 1 / 5000))
            * (1 - failed(1 / 200, time) ** 2)
            * (1 - at_least(2, 3, failed(1 / 500, time)))
        )

    assert quad(expected, 0, 1000)[0] / (1 - expected(1000)) == close(179.293, 5)
    assert reliability("series_parallel", 300) == close(expected(300))


def test_the_repairable_stages_example_is_close_to_the_papers_approximation():
    result = rmg.load("example:repairable_stages").solve(measures=["mut", "mdt", "availability"])
    assert result.measures == pytest.approx({"mut": 998, "mdt": 1.0033, "availability": 0.999}, rel=3e-4)


@pytest.mark.parametrize("crews", [1, 2])
@pytest.mark.parametrize(("block", "covered", "uncovered"), PAIRS)
def test_the_unavailability_of_repaired_pairs(block, covered, uncovered, crews):
    model = rmg.load(f"repair:{block}", {"lambda": 1}, mttr=0.5, c=0.8, mttr_uncovered=3, crews=crews)
    one_down = covered * 0.5
    down = one_down * 0.5 / crews + uncovered * 3
    assert model.solve(measures=["unavailability"]).measures["unavailability"] == close(down / (1 + one_down + down))


@pytest.mark.parametrize(
    ("name", "condition", "mttf"),
    [
        ("covered_pairs", "active", 4964),
        ("covered_pairs", "hot", 9832),
        ("covered_pairs", "cold", 9920),
        ("unlike_pair", None, 13576),
    ],
)
def test_the_printed_lives_of_repaired_pairs(name, condition, mttf):
    result = rmg.load(f"example:{name}").solve(condition=condition, measures=["mttf"])
    assert round(result.measures["mttf"]) == mttf


def test_the_examples_of_redundancy_schemes():
    assert reliability("hybrid") == close(0.9967989, 7)
    assert reliability("voting_spares") == close(0.9746, 4)


MEMORY, BUS, CPU, DEVICE = 1e-5, 2.01e-6, 6.5e-6, 2.1e-5


@pytest.mark.parametrize(
    ("name", "rate"), [("computer_single", MEMORY + 2 * BUS + CPU), ("computer_io", MEMORY + BUS + CPU + 3 * DEVICE)]
)
def test_a_computer_with_no_redundancy_fails_at_the_sum_of_its_rates(name, rate):
    assert reliability(name) == close(math.exp(-1000 * rate))


def test_the_multiprocessor():
    # A lane is up, or silent from its line, its inner bus or its device. A fault after that point still shows.
    wrong_bus, stop_bus, registers, inner_bus, alu = 1e-8, 2e-6, 2e-6, 5e-7, 4e-6
    lane = {
        ("up", "lost"): wrong_bus + registers + alu,
        ("up", "line"): stop_bus,
        ("up", "inner"): inner_bus,
        ("up", "off"): DEVICE,
        ("line", "lost"): alu,
        ("line", "inner"): inner_bus,
        ("line", "off"): DEVICE,
        ("inner", "lost"): alu,
        ("inner", "off"): DEVICE,
    }
    # Left out: both registers wrong behind a silent line, which takes three failures.
    names = ("up", "line", "inner", "off")
    rates = {}
    for pair in ((first, second) for first in names for second in names if "up" in (first, second)):
        rates[pair, "lost"] = MEMORY
        for (source, target), rate in lane.items():
            for place in (place for place in (0, 1) if pair[place] == source):
                after = (target, pair[1]) if place == 0 else (pair[0], target)
                move = (pair, "lost" if target == "lost" or "up" not in after else after)
                rates[move] = rates.get(move, 0) + rate
    assert 1 - reliability("computer_multi") == close(absorbed(rates, 1000), 6)


def test_the_four_channels_example():
    channel, interface = failed(220e-6, 10), failed(40e-6, 10)
    expected = 0
    for running in np.ndindex(2, 2, 2, 2):
        chance = math.prod(1 - channel if up else channel for up in running)
        expected += chance * (1 if sum(running) < 2 else interface ** int(np.dot(running, [1, 2, 2, 1])))
    assert rmg.load("example:four_channels").solve().unreliability == close(expected)
