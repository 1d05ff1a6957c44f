"""Estimates with long `<mean, sd>` times, against the gamma distribution itself."""

import math

import pytest
from scipy import integrate, stats
from support import close, one_block

import rmg

WEARS = "OUTPUT y = x; MODE DEAD: y:n; IF NOF TRANTO DEAD BY <{}, {}>;"


def gamma(mean, deviation):
    return stats.gamma((mean / deviation) ** 2, scale=deviation**2 / mean)


def integral(function, end):
    return integrate.quad(function, 0, end, epsabs=0, epsrel=1e-9, limit=200)[0]


@pytest.mark.parametrize("deviation", [100, 130, 300, 700, 1000, 1001, 2500])
@pytest.mark.parametrize("time", [10, 500, 1500])
def test_a_lifetime(write, deviation, time):
    found = rmg.load(write(one_block(WEARS.format(1000, deviation), time=time))).solve()
    assert found.unreliability == close(gamma(1000, deviation).cdf(time), 4)
    assert "estimate from gamma" in found.method


def test_lifetimes_with_shares_beside_an_exponential_exit(write):
    body = """OUTPUT y = x; FAILURE SAFE BY 1e-3; MODE WORN; MODE DEAD: y:n; IF WORN TRANTO DEAD BY 2e-3;
      IF NOF TRANTO WORN BY <1000, 300, 0.25>; IF NOF TRANTO DEAD BY <2000, 900, 0.75>;"""

    def density(at):
        worn = 0.25 * gamma(1000, 300).pdf(at) * -math.expm1(-2e-3 * (800 - at))
        return math.exp(-1e-3 * at) * (worn + 0.75 * gamma(2000, 900).pdf(at))

    assert rmg.load(write(one_block(body, time=800))).solve().unreliability == close(integral(density, 800), 4)


def test_the_measures_of_a_lifetime(write):
    life, names = gamma(1000, 300), ["mttf", "r_at_mttf", "mission_mut", "point_unavailability"]
    found = rmg.load(write(one_block(WEARS.format(1000, 300), time=500))).solve(measures=names)
    expected = [1000, life.sf(1000), integral(life.sf, 500) / life.cdf(500), life.cdf(500)]
    assert [found.measures[name] for name in names] == close(expected, 4)
    assert all("gamma" in method for method in found.measure_methods.values())
    assert "not the expected up time" in found.measure_methods["mission_mut"]


def test_the_availability_of_a_part_that_wears_and_is_replaced(write):
    text = one_block(WEARS.format(100, 20) + "IF DEAD TRANTO NOF BY <20, 20 / SQRT(5)>;", time=230)
    # Both have the scale 4, so the k-th failure and the k-th replacement come at gamma times.
    down = sum(stats.gamma(30 * k - 5, scale=4).cdf(230) - stats.gamma(30 * k, scale=4).cdf(230) for k in range(1, 9))
    assert rmg.load(write(text)).solve(measures=["point_unavailability"]).measures["point_unavailability"] == close(
        down, 6
    )


@pytest.mark.parametrize("deviation", [0, 2])
def test_a_time_that_is_too_sharp_for_phases_is_not_called_gamma(write, deviation):
    found = rmg.load(write(one_block(WEARS.format(1000, deviation), time=900))).solve(measures=["mission_mut"])
    assert all("rough" in text and "gamma" not in text for text in (found.method, found.measure_methods["mission_mut"]))
    assert sum("too many phases" in one.message for one in found.warnings) == 1
    assert found.unreliability < 1e-9
