"""The bundled blocks and examples against closed forms."""

import math

import pytest
from support import at_least, close, failed, system

import rmg

P = failed(0.1, 1)


@pytest.mark.parametrize(
    ("block", "settings", "rate"),
    [
        ("basic:Sensor", {"lambda_bad": 0.1, "lambda_stop": 0.2}, 0.3),
        ("basic:Processor", {"lambda_bad": 0.1, "lambda_stop": 0.2}, 0.3),
        *(
            (name, {"lambda": 0.1}, 0.1)
            for name in ("basic:Link", "basic:Supply", "basic:Repairable", "voting:Voter", "voting:Comparator")
        ),
    ],
)
def test_a_block_alone_fails_at_the_sum_of_its_rates(block, settings, rate):
    assert rmg.load(block, settings).solve(1).unreliability == close(failed(rate, 1))


@pytest.mark.parametrize(
    ("instance", "rates", "condition", "expected"),
    [
        ("Series INPUT w", "0, 0.1", "y:n", failed(0.3, 1)),
        ("Merge INPUT w", "0, 0.1", "y:n", P**3),
        ("Merge INPUT w", "0.1, 0", "y:b", failed(0.3, 1)),
        ("Voter INPUT w", "0.1, 0", "y:b", at_least(2, 3, P)),
        ("AtLeast(2) INPUT w", "0.05, 0.05", "y:n", at_least(2, 3, P)),
        ("Comparator INPUT w[1], w[2]", "0.1, 0", "y:n", failed(0.2, 1)),
        ("Comparator INPUT w[1], w[2]", "0.1, 0", "y:b", P**2),
    ],
)
def test_blocks_that_join_signals(instance, rates, condition, expected, write):
    body = f"FA i IN 1..3: s[i] :: Sensor({rates}) OUTPUT w[i]; j :: {instance} OUTPUT y; UNRELIABLE lost IF {condition}; TIME 1;"
    assert rmg.load(write(system(body))).solve().unreliability == close(expected)


def test_the_shared_supply_example():
    supply, channel = failed(2e-6, 100), failed(2e-4, 100)
    assert rmg.load("example:shared_supply").solve().unreliability == close(supply + (1 - supply) * channel**2)


def test_the_standby_example_with_a_dead_watchdog_is_one_computer():
    assert rmg.load("example:standby", dormant=1).solve().unreliability == close(failed(1.1e-4, 10))


def test_the_spared_triad_example_is_near_its_leading_terms():
    result = rmg.load("example:spared_triad").solve()
    first_fault, second_fault = 3e-4 * 10, 2e-4
    leading = {
        "coincident": first_fault * second_fault * 1.2 / 3600,
        "exhausted": first_fault**3 * second_fault * 10 / math.factorial(4),
    }
    assert result.conditions == close(leading, 2)
