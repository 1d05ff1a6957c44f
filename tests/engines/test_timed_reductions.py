"""Counters, modules and the decision diagram on models with a calendar or ageing, against closed forms."""

import math

import numpy as np
import pytest
from support import any_of, at_least, close, failed, seeds, system
from timed_designs import TIME, timed_design

import rmg
from rmg.engines.solver import downtime_choice, mission, strategy, timed_modules

UNIT = """
COMPONENT Unit(rate, every = INF, first = every) INPUT x; OUTPUT y = x;
  FAILURE OUT BY rate CHECKED EVERY every FROM first: y:n; END
"""
STRESSED = """
COMPONENT Stressed(rate) INPUT x; INPUT stage IN (climb, cruise); OUTPUT y = x;
  FAILURE OUT BY rate * (1 + 4 * #(stage = climb)): y:n; END
"""


@pytest.fixture
def apart(monkeypatch):
    """Takes even the smallest model apart, and enumerates no module that a diagram can solve."""
    monkeypatch.setattr(strategy, "_SMALL_TIMED", 0)
    monkeypatch.setattr(strategy, "_MANY_VARIABLES", 0)
    monkeypatch.setattr(downtime_choice, "_SMALL", 0)
    monkeypatch.setattr(timed_modules, "quickly_solved_states", lambda model, horizon: 0)
    monkeypatch.setattr(timed_modules, "_FEW_STATES", 0)


@pytest.fixture
def solved(write):
    def solve(body, blocks=UNIT, *measures, **options):
        return rmg.load(write(system(body, blocks))).solve(measures=measures, **options)

    return solve


def mean(function, step, time):
    """Of a function that is smooth between the multiples of the step."""
    places, weights = np.polynomial.legendre.leggauss(10)
    times = step * (np.arange(round(time / step))[:, None] + (places + 1) / 2)
    return float((function(times) @ weights).mean() / 2)


def down(exposure):
    return -np.expm1(-exposure)


def assert_measure(result, measure, expected):
    bounds = result.measure_bounds[measure]
    assert "decision diagram" in result.measure_methods[measure]
    assert result.measures[measure] == close(expected, 8)
    assert bounds.lower * (1 - 1e-12) <= expected <= bounds.upper * (1 + 1e-12)
    assert bounds.upper == close(bounds.lower, 6)


def assert_exact(result, method, expected):
    assert method in result.method
    assert not result.estimated
    assert result.unreliability == close(expected, 8)
    assert result.lower * (1 - 1e-12) <= expected <= result.upper * (1 + 1e-12)


@pytest.mark.parametrize("rate", [1e-5, 1e-40])
def test_staggered_pairs_on_one_supply(rate, solved):
    """The units of a pair differ in nothing but their first test, so they must not be counted."""
    body = f"""supply :: Unit({rate} ** 2, 50) INPUT x OUTPUT p;
      FA i IN 1..20, j IN 1..2: u[i, j] :: Unit({rate} * i, 200, 100 * j) INPUT p OUTPUT w[i, j];
      FA i IN 1..20: y[i] = GOOD | ANY(w[i]:g), NIL | ELSE;
      UNRELIABLE lost IF ANY(y:n); TIME 1000;"""

    def pairs(t):
        ages = np.where(t < 100, t, (t - 100) % 200), t % 200
        return [(rate * i, down(rate * i * ages[0]), down(rate * i * ages[1])) for i in range(1, 21)]

    def unavailability(t):
        return any_of([down(rate**2 * (t % 50)), *(a * b for _, a, b in pairs(t))])

    def frequency(t):
        hazards = sum(own * (a * (1 - b) + b * (1 - a)) / (1 - a * b) for own, a, b in pairs(t))
        return (1 - unavailability(t)) * (rate**2 + hazards)

    result = solved(body, UNIT, "pfdavg", "pfh", "point_unavailability")
    assert_measure(result, "pfdavg", mean(unavailability, 50, 1000))
    assert_measure(result, "pfh", mean(frequency, 50, 1000))
    assert result.measures["point_unavailability"] == close(unavailability(np.array(1000 - 1e-10)))
    assert "counters" not in result.method


def test_like_tested_units_are_counted(solved):
    body = "FA i IN 1..60: u[i] :: Unit(1e-4, 100) INPUT x OUTPUT w[i]; UNRELIABLE lost IF #(w:n) >= 5; TIME 3000;"
    assert_exact(solved(body), "counters", any_of([at_least(5, 60, failed(1e-4, 100))] * 30))


def test_bounds_from_the_entries_hold(solved):
    """With all tested together, the intervals are independent."""
    body = """FA i IN 1..40: u[i] :: Unit(1e-6 * i, 100) INPUT x OUTPUT w[i]; v :: Unit(0.5, 7) INPUT x OUTPUT z;
      UNRELIABLE lost IF #(w:n) >= 2 AND (z:n OR z:g); TIME 3000;"""
    odds = [math.expm1(1e-4 * i) for i in range(1, 41)]
    expected = 1 - ((1 + sum(odds)) * math.exp(-1e-4 * 820)) ** 30
    result = solved(body, tolerance=1, max_states=20)
    assert "decision diagram" in result.method
    assert result.lower * (1 - 1e-12) <= expected <= result.upper * (1 + 1e-12) <= 1.06 * expected


def test_parts_that_change_at_one_instant_change_together(solved, apart):
    """One unit goes off duty as the other comes back, which is no outage. A shock to both is one outage, not two."""
    blocks = """
    COMPONENT Shift(off) OUTPUT y = GOOD; MODE OFF: y:n;
      IF NOF TRANTO OFF EVERY 20 FROM off WITH 0.3; IF OFF TRANTO NOF EVERY 20 FROM off + 10; END
    COMPONENT Shocked(p) OUTPUT y = GOOD; MODE HIT: y:n;
      IF NOF TRANTO HIT EVERY 20 FROM 5 WITH p; IF HIT TRANTO NOF EVERY 20 FROM 6; END"""
    body = """a :: Shift(0) OUTPUT wa; b :: Shift(10) OUTPUT wb; c :: Shocked(0.1) OUTPUT wc; d :: Shocked(0.2) OUTPUT wd;
      UNRELIABLE gap IF wa:n AND wb:n; UNRELIABLE first IF wc:n; UNRELIABLE second IF wd:n; TIME 40;"""
    result = solved(body, blocks, "pfdavg", "pfh")
    assert_measure(result, "pfh", 0.28 / 20)
    assert_measure(result, "pfdavg", 0.28 / 20)
    assert_exact(result, "in series", 1 - 0.72**2)
    assert result.conditions == close({"gap": 0, "first": 0.1 * 1.72, "second": 0.9 * 0.2 * 1.72})


def test_down_at_the_start_and_a_condition_that_is_not_coherent(solved, apart):
    blocks = UNIT + "COMPONENT Fitted OUTPUT y = GOOD; FAILURE WRONG WITH 0.1 CHECKED EVERY 10: y:n; END"
    body = """a :: Fitted OUTPUT wa; b :: Unit(0.01, 20) INPUT x OUTPUT wb;
      UNRELIABLE differ IF #(wa:n) + #(wb:n) = 1; TIME 20;"""
    result, early, whole = solved(body, blocks, "pfh", "per_flight_hour=10"), failed(0.01, 10), failed(0.01, 20)
    # With both failed it is up, and goes down when the test mends one.
    entries = 0.1 + 0.9 * early + 0.1 * early + (whole - early)
    assert_measure(result, "pfh", entries / 20)
    assert_measure(result, "per_flight_hour=10", (0.1 + 0.9 * early + early + (whole - early)) / 20)
    assert result.unreliability == close(0.1 + 0.9 * whole)


def test_imperfect_tests(solved, apart):
    blocks = """COMPONENT Missed(rate) OUTPUT y = GOOD; FAILURE OUT BY rate: y:n;
      IF OUT TRANTO NOF EVERY 10 WITH 0.6; END"""
    body = "FA i IN 1..2: u[i] :: Missed(0.001 * i) OUTPUT w[i]; UNRELIABLE lost IF ALL(w:n); TIME 5000;"

    def unit(rate, t):
        kept = 0.4 * math.exp(-10 * rate)
        after_test = 0.4 * failed(rate, 10) * (1 - kept ** (t // 10)) / (1 - kept)
        return any_of([after_test, down(rate * (t % 10))])

    expected = mean(lambda t: unit(0.001, t) * unit(0.002, t), 10, 5000)
    assert_measure(solved(body, blocks, "pfdavg"), "pfdavg", expected)


@pytest.mark.parametrize(("rounds", "method"), [(1, "the one instant"), (3, "the 5 instants"), (200, "last end")])
def test_a_phase_links_no_parts(rounds, method, solved):
    """Without repair, it has failed if it was unfit at the end of the last climb, or is lost at the end."""
    body = f"""PHASE flight = climb FOR 1, cruise FOR 4;
      FA i IN 1..14: u[i] :: Stressed(1e-5 * i) INPUT x, flight OUTPUT w[i];
      UNRELIABLE lost IF flight = climb AND #(w:n) >= 5 OR #(w:n) >= 6; TIME {5 * rounds};"""
    # By how many have failed at the end of the last climb, and how many more in the last cruise.
    counts = np.zeros((15, 15))
    counts[0, 0] = 1
    for rate in 1e-5 * np.arange(1, 15):
        early, late = failed(rate, 9 * rounds - 4), failed(rate, 4)
        unchanged = (1 - late) * counts + late * np.roll(counts, 1, axis=1)
        counts = early * np.roll(counts, 1, axis=0) + (1 - early) * unchanged
    first, more = np.indices(counts.shape)
    assert_exact(solved(body, STRESSED, max_states=400), method, counts[(first >= 5) | (first + more >= 6)].sum())


def test_unlike_ageing_parts(solved):
    blocks = "COMPONENT Worn(k, life) OUTPUT y = GOOD; FAILURE OUT BY WEIBULL(k, life): y:n; END"
    body = """FA i IN 1..6, j IN 1..3: u[i, j] :: Worn(i / 2, 10 ** (20 / i)) OUTPUT w[i, j];
      FA i IN 1..6: y[i] = GOOD | #(w[i]:g) >= 2, NIL | ELSE; UNRELIABLE lost IF ANY(y:n); TIME 3;"""
    expected = any_of(at_least(2, 3, failed((3 / 10 ** (20 / i)) ** (i / 2), 1)) for i in range(1, 7))
    assert_exact(solved(body, blocks), "proved never", expected)


def test_standbys_that_start_at_once(solved, apart):
    blocks = """COMPONENT Standby INPUT x; OUTPUT y = x; MODE ON: y:g; MODE DEAD;
      IF NOF AND x:n TRANTO ON AT ONCE WITH 0.9; IF NOF AND x:n TRANTO DEAD AT ONCE WITH 0.1;
      IF NOT x:n AND NOT NOF TRANTO NOF AT ONCE; END"""
    body = """FA i IN 1..2: u[i] :: Unit(0.001 * i, 10) INPUT x OUTPUT w[i];
      FA i IN 1..2: s[i] :: Standby INPUT w[i] OUTPUT y[i]; UNRELIABLE lost IF ALL(y:n); TIME 30;"""
    result = solved(body, UNIT + blocks, "pfdavg")
    assert_measure(result, "pfdavg", mean(lambda t: 0.01 * down(0.001 * t) * down(0.002 * t), 10, 10))
    assert_exact(result, "remember", any_of([0.01 * failed(0.001, 10) * failed(0.002, 10)] * 3))


@pytest.mark.parametrize(
    ("latent", "exposure", "hazard"),
    [
        ("Unit(1e-5, 1000)", lambda t: 1e-5 * (t % 1000), lambda t: 1e-5),
        ("Unit(1e-5)", lambda t: 1e-5 * t, lambda t: 1e-5),
        ("Unit(1e-5, 70000)", lambda t: 1e-5 * (t % 70000), lambda t: 1e-5),
        ("Unit(WEIBULL(2, 1e5))", lambda t: (t / 1e5) ** 2, lambda t: 2e-10 * t),
        (
            "Unit(WEIBULL(2, 1e4, NOW MOD 100), 100)",
            lambda t: (t % 100 / 1e4) ** 2,
            lambda t: 2e-8 * (t % 100),
        ),
    ],
    ids=["repeating", "never checked", "seldom checked", "ageing", "replaced"],
)
def test_many_flights_cost_few(latent, exposure, hazard, solved, apart, monkeypatch):
    """The active unit is first checked late, so the flights before that are unlike the rest."""
    monkeypatch.setattr(mission, "_MAX_NUMBERS", 2e7)
    monkeypatch.setattr(strategy, "_SMALL_TIMED", 200)
    monkeypatch.setattr(strategy, "_MANY_VARIABLES", 200)
    body = f"""a :: Unit(1e-4, 5, 1000) INPUT x OUTPUT wa; b :: {latent} INPUT x OUTPUT wb;
      UNRELIABLE lost IF wa:n AND wb:n; TIME 100000;"""

    def active(t):
        return down(1e-4 * np.where(t < 1000, t, t % 5))

    def frequency(t):
        return 1e-4 * (1 - active(t)) * down(exposure(t)) + hazard(t) * np.exp(-exposure(t)) * active(t)

    starts = np.arange(0, 100000, 5.0)
    result = solved(body, UNIT, "pfdavg", "per_flight_hour=5")
    assert_measure(result, "pfdavg", mean(lambda t: active(t) * down(exposure(t)), 5, 100000))
    expected = mean(frequency, 5, 100000) + (active(starts) * down(exposure(starts))).sum() / 100000
    assert_measure(result, "per_flight_hour=5", expected)


def test_one_odd_round_among_many_is_not_missed(solved, apart):
    blocks = """COMPONENT Counter OUTPUT y = NIL | k = 131, GOOD | ELSE; STATE k: 0..132 = 0;
      IF k < 132 TRANTO k = k + 1 EVERY 1; END"""
    body = "a :: Counter OUTPUT wa; b :: Unit(1e-3) INPUT x OUTPUT wb; UNRELIABLE lost IF wa:n AND wb:n; TIME 2000;"
    expected = mean(lambda t: down(1e-3 * (131 + t)), 1, 1) / 2000
    assert_measure(solved(body, UNIT + blocks, "pfdavg"), "pfdavg", expected)


@pytest.mark.parametrize("seed", seeds(5))
def test_random_designs_agree_with_their_whole_chain(seed, write, apart):
    model, measures = rmg.load(write(timed_design(seed))), ["pfdavg", "pfh", "per_flight_hour=1.5"]
    plain = model.curve([2, TIME], measures=measures, reduce=False)
    for result, other in zip(model.curve([2, TIME], measures=measures, tolerance=1), plain, strict=True):
        assert result.lower <= other.upper
        assert other.lower <= result.upper
        assert result.measures == close(other.measures, 7)
        assert result.estimated or result.conditions == pytest.approx(other.conditions, rel=1e-6, abs=1e-12)
