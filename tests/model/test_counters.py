"""Interchangeable replicas become counters, and others do not."""

import math

import pytest
from support import at_least, close, failed, system

import rmg

P = failed(0.1, 1)


@pytest.mark.parametrize("n", [3, 9, 41])
def test_a_voted_set_has_a_state_for_each_pair_of_counts(n):
    live = sum(bad < n - bad - nil for bad in range(n + 1) for nil in range(n + 1 - bad))
    assert rmg.load("example:voted", n=n).solve().states == live + 2


def lanes(source="x", rate="0.1", condition="ALL(w:n)", extra=""):
    body = f"FA i IN 1..4: p[i] :: Link(lambda = {rate}) INPUT {source} OUTPUT w[i];"
    return system(f"{extra} {body} UNRELIABLE lost IF {condition}; TIME 1;")


SUPPLY = "s :: Link(0.1) INPUT x OUTPUT power;"


@pytest.mark.parametrize(
    ("text", "counted", "expected"),
    [
        (lanes(), "p[1..4]", P**4),
        (lanes("power", extra=SUPPLY), "p[1..4]", P + (1 - P) * P**4),
        (lanes(condition="ALL(w:n) OR p[1].NO_OP AND #(w:n) > 2"), "p[2..4]", P * at_least(2, 3, P)),
        (lanes(rate="0.1 * MAX(1, i - 2)"), "p[1..3]", P**3 * failed(0.2, 1)),
        (
            lanes("feed[i]", extra="s :: Link(0.2) INPUT x OUTPUT feed[1]; FA i IN 2..4: feed[i] = x;"),
            "p[2..4]",
            P**3 * failed(0.3, 1),
        ),
    ],
    ids=["alike", "shared supply", "one is named", "one has its own rate", "one has its own supply"],
)
def test_only_interchangeable_replicas_are_counted(text, counted, expected, write):
    result = rmg.load(write(text)).solve()
    assert result.method.endswith(f"counters for {counted}")
    assert result.unreliability == close(expected)


def test_replicas_of_replicas_are_counted(write):
    body = "FA k IN 1..5: t[k] :: Triad(lambda_bad = 0.1, lambda_stop = 0) INPUT x OUTPUT w[k]; UNRELIABLE lost IF MOST(w:b); TIME 1;"
    result = rmg.load(write(system(body))).solve()
    assert result.unreliability == close(at_least(3, 5, at_least(2, 3, P)))
    # Up to two triads have two or three bad units; the others have none or one.
    assert result.states == 1 + sum((lost + 1) * (5 - lost + 1) for lost in range(3))


def test_counters_are_taken_from_as_well_as_added_to():
    rate, repair, time = 1 / 87600, 1 / 8, 8760
    total, product = 3 * rate + repair, 2 * rate**2
    fast = (total + math.sqrt(total**2 - 4 * product)) / 2
    slow = product / fast
    result = rmg.load("example:repaired_pair").solve()
    assert result.unreliability == close((fast * failed(slow, time) - slow * failed(fast, time)) / (fast - slow))
    assert (result.states, result.transitions) == (3, 3)
