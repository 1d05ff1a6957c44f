"""The solver for calendars and ageing, by each of its methods, against a slow integrator and closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, special
from support import close, one_block, seeds
from timed_reference import HORIZON, random_equations, reference

import rmg
from rmg.engines.timeline import solver, tallies
from rmg.engines.timeline.by_instants import ByInstants
from rmg.engines.timeline.by_vectors import ByVectors
from rmg.engines.timeline.collocation import CollocationFlow
from rmg.engines.timeline.sparse_flows import TransientFlow

TIMES = [0.375, 24.0, 50.0625, HORIZON]


def forced(method, flow):
    """Stands in for the choice of methods, which takes matrices for any small chain."""

    def only(equations, size, earliest):
        course = solver.course_of(equations, 0.0, earliest, logarithmic=False)
        return [(0.0, course, method(equations, course, flow(equations, course)))]

    return only


def assert_holds(readings, expected):
    """The results have their digits, and their errors cover the truth."""
    values, errors = readings
    expected = expected.astype(float)
    assert values == pytest.approx(expected, rel=1e-8, abs=1e-200)
    assert np.all(abs(values - expected) <= errors * values + 1e-200)
    assert errors[values > 1e-200].max(initial=0) < 1e-6


@pytest.mark.parametrize("ageing", [False, True])
@pytest.mark.parametrize("seed", seeds(3))
def test_random_chains(seed, ageing, monkeypatch):
    equations, laws = random_equations(np.random.default_rng(seed), ageing=ageing, fastest=0.5)
    inside = np.arange(len(equations.start)) >= len(equations.start) // 2
    expected = reference(equations, laws, TIMES, inside)
    assert_holds(solver.Timeline(equations).at(TIMES), expected[:, :-2])
    assert_holds(tallies.time_in(equations, inside, TIMES), expected[:, -2:-1])
    assert_holds(tallies.entries_into(equations, inside, TIMES), expected[:, -1:])
    for flow in (CollocationFlow,) if ageing else (CollocationFlow, TransientFlow):
        for method in (ByVectors, ByInstants):
            monkeypatch.setattr(solver, "_solvers", forced(method, flow))
            assert_holds(solver.Timeline(equations).at(TIMES), expected[:, :-2])


def solved(write, rate, time):
    return rmg.load(write(one_block(f"OUTPUT y = x; FAILURE OUT BY {rate}: y:n;", time=time))).solve()


@pytest.mark.parametrize(
    ("rate", "exposure"),
    [
        ("WEIBULL(0.02, 1e9)", 1e-8**0.02),
        ("WEIBULL(40, 1000)", 1e-80),
        ("WEIBULL(0.5, 1e6, NOW MOD 3)", 1e-3 * (3 * math.sqrt(3) + 1)),
        ("#(NOW > 4) * WEIBULL(0.5, 1e6, ABS(NOW - 4))", 1e-3 * math.sqrt(6)),
        ("1e-3 * #(NOW > 5 AND NOW < 5 + 2 ** -20)", 1e-3 * 2**-20),
        ("EXP(-1e8 * (NOW - 5) ** 2)", 1e-4 * math.sqrt(math.pi)),
        ("1e-3 * (1 - EXP(-1e-4 * NOW))", 1e-3 * (5e-3 - 1e-5 / 6 + 1e-8 / 24 - 1e-11 / 120)),
        ("1e-3 / SQRT(NOW) + 1e-12 * NOW ** -0.99", 2e-3 * math.sqrt(10) + 1e-10 * 10**0.01),
        ("1e-3 * MAX(0, NOW - 7) + 1e-3 * MIN(NOW, 2)", 1e-3 * (4.5 + 18)),
    ],
)
def test_awkward_hazards(rate, exposure, write):
    result, expected = solved(write, rate, 10), -math.expm1(-exposure)
    assert result.unreliability == close(expected, 8)
    assert result.lower <= expected <= result.upper


@pytest.mark.parametrize("repair", [1, 1e4])
def test_an_ageing_part_with_quick_repair(repair, write):
    """It is down at T if it last failed at some t, and was not repaired since."""
    text = one_block(f"OUTPUT y = x; FAILURE OUT BY WEIBULL(2, 100): y:n; IF OUT TRANTO NOF BY {repair};", time=50)

    def last_failure(ago):
        return 2e-4 * (50 - ago) * math.exp(-repair * ago - 1e-4 * ago * (100 - ago))

    expected = integrate.quad(last_failure, 0, min(50, 50 / repair), epsrel=1e-12, epsabs=0)[0]
    result = rmg.load(write(text)).solve(measures=["point_unavailability"])
    assert result.measures["point_unavailability"] == close(expected, 8)


def test_the_mean_life_of_a_part_that_is_replaced(write):
    text = one_block("OUTPUT y = x; FAILURE OUT BY WEIBULL(2, 1000, NOW MOD 10): y:n;")
    expected = 500 * math.sqrt(math.pi) * special.erf(0.01) / -math.expm1(-1e-4)
    assert rmg.load(write(text)).solve(measures=["mttf"]).measures["mttf"] == close(expected, 8)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("1 / NOW", "cannot be integrated"),
        ("1 / ABS(NOW - 3)", "cannot be integrated"),
        ("SQRT(5 - NOW)", "has no value at 5"),
        ("ABS(NOW - 3) - 0.001", "is negative at 2.99"),
        ("EXP(100 * NOW)", "is infinite at"),
        ("WEIBULL(0.5, 10, MAX(0, NOW - 3))", "is infinite at"),
    ],
)
def test_what_is_no_rate_is_refused_where_it_is_written(rate, message, write):
    with pytest.raises(rmg.ModelError, match=message) as caught:
        solved(write, rate, 10)
    assert ":4:" in str(caught.value)
