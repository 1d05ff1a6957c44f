"""The bounds must hold every distribution with the given mean and deviation."""

import math

import pytest
from architectures import Architecture
from scipy.integrate import quad
from support import failed, one_block, seeds, system

import rmg

RATE, SECOND, TIME = 1e-3, 0.5, 10


def race(mean, deviation, coverage):
    """After a first fault, a recovery races a second one. An uncovered recovery is a failure too."""
    body = f"""OUTPUT y = x; FAILURE HIT BY {RATE}; MODE SAFE; MODE OFF: y:n; IF HIT TRANTO OFF BY {SECOND};
               IF HIT TRANTO SAFE BY <{mean}, {deviation}, {coverage}>; IF HIT TRANTO OFF BY <{mean}, {deviation}, 1 - {coverage}>;"""
    return one_block(body, time=TIME)


def with_fixed_recovery(duration, coverage):
    second_fault = quad(lambda t: SECOND * math.exp(-SECOND * t) * failed(RATE, TIME - t), 0, min(duration, TIME))[0]
    return second_fault + (1 - coverage) * math.exp(-SECOND * duration) * failed(RATE, max(0, TIME - duration))


@pytest.mark.parametrize("coverage", [1, 0.999])
@pytest.mark.parametrize("share", [0.5, 0.1, 1e-3, 1e-7])
@pytest.mark.parametrize(("mean", "deviation"), [(1e-3, 0), (1e-3, 1e-3), (0.3, 0.1)])
def test_bounds_hold_two_point_distributions(mean, deviation, share, coverage, write):
    long, short = mean + deviation * math.sqrt((1 - share) / share), mean - deviation * math.sqrt(share / (1 - share))
    truth = share * with_fixed_recovery(long, coverage) + (1 - share) * with_fixed_recovery(short, coverage)
    result = rmg.load(write(race(mean, deviation, coverage))).solve()
    assert result.estimated
    assert result.lower <= truth <= result.upper
    assert result.upper - result.lower < (mean + deviation) * truth


@pytest.mark.parametrize("seed", seeds(13))
def test_bounds_hold_random_architectures_with_erlang_times(seed, write):
    architecture = Architecture(seed, timed=True)
    model, truth = rmg.load(write(architecture.text())), sum(architecture.expected().values())
    reduced, plain = model.solve(), model.solve(reduce=False)
    assert reduced.lower * (1 - 1e-9) <= truth <= reduced.upper * (1 + 1e-9)
    assert reduced.unreliability == pytest.approx(truth, rel=0.02, abs=0)
    assert plain.unreliability == pytest.approx(reduced.unreliability, rel=1e-9, abs=0)


def test_many_repairs_in_a_long_mission(write):
    def pair(repair):
        body = f"""STATE down: 0..2 = 0; IF down < 2 TRANTO down = down + 1 BY (2 - down) * 1e-3; IF down = 1 TRANTO down = 0 BY {repair};
                   OUTPUT y = x | down < 2, NIL | ELSE;"""
        return rmg.load(write(one_block(body, time=1e5))).solve()

    general, exponential = pair("<0.5, 0.5>"), pair("2")
    assert general.lower <= exponential.unreliability <= general.upper < general.lower * 1.25
    assert general.unreliability == pytest.approx(exponential.unreliability, rel=1e-9)


@pytest.mark.parametrize(("needed", "listed"), [(1, False), (2, True)])
def test_simultaneous_recoveries_are_listed_as_an_assumption_if_they_can_happen(needed, listed, write):
    blocks = "COMPONENT Unit OUTPUT y = GOOD; FAILURE HIT BY 1e-3: y:b; MODE OFF: y:n; IF HIT TRANTO OFF BY <1 s, 0.1 s>; END"
    body = f"FA i IN 1..4: u[i] :: Unit OUTPUT w[i]; UNRELIABLE lost IF #(w:b) > {needed};"
    result = rmg.load(write(system(body, blocks))).solve()
    assert any("taken as exponential" in assumption.what for assumption in result.assumptions) == listed


def test_a_slow_general_time_gives_wide_bounds_and_a_warning(write):
    result = rmg.load(write(one_block("OUTPUT y = x; FAILURE WORN BY <5 h, 1 h>: y:n;", time=10))).solve()
    assert result.lower <= 0.97
    assert result.upper == 1
    assert ["far apart" in warning.message for warning in result.warnings] == [True]


@pytest.mark.parametrize(
    ("other", "condition", "words"),
    [
        ("Supply(1e-5)", "y:n AND z:n", "starts again"),
        ("Worn", "y:n OR z:n", "as exponential"),
        ("Supply(1e-5)", "y:n OR z:n", ""),
    ],
)
def test_a_lifetime_that_other_blocks_disturb_gets_a_warning(write, other, condition, words):
    text = f"""IMPORT basic; COMPONENT Worn OUTPUT y = GOOD; MODE D: y:n; IF NOF TRANTO D BY <1000, 300>; END
    SYSTEM S u :: Worn OUTPUT y; v :: {other} OUTPUT z; UNRELIABLE f IF {condition}; TIME 500; END"""
    model = rmg.load(write(text))
    located = [one.message for one in model.solve().warnings if one.line == 1]
    assert [words in message for message in located] == [True] * bool(words)
    assert [one.message for one in model.simulate(trials=200, seed=1).warnings if one.line == 1] == located
