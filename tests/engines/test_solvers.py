"""Every transient method against arithmetic with 120 digits and against closed forms."""

import random
from functools import cache

import mpmath
import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.special import gammainc
from support import at_least, close, failed, one_block, system

import rmg
from rmg.engines.ctmc import extrapolation, laplace, squaring, transient, uniformization
from rmg.engines.ctmc.equations import ForwardEquations

METHODS = [
    lambda flow, time: uniformization.solve(flow, [time])[0],
    lambda flow, time: squaring.solve(flow, [time])[0],
    lambda flow, time: extrapolation.solve(extrapolation.ErlangStepper(flow), time),
]


def flow_of(edges, live, deaths):
    size = live + deaths
    sources, targets, rates = zip(*edges, strict=True)
    gains = csr_array((np.array(rates, float), (sources, targets)), shape=(size, size))
    return ForwardEquations.of_ctmc(gains, np.eye(1, size)[0], np.arange(live, size))


def exact(edges, live, deaths, time):
    return _exact(tuple(edges), live, deaths, time)


@cache
def _exact(edges, live, deaths, time):
    with mpmath.workdps(120):
        generator = mpmath.zeros(live + deaths)
        for source, target, rate in edges:
            generator[source, target] += rate
            generator[source, source] -= rate
        row = mpmath.expm(generator * time)
        return [float(row[0, state]) for state in range(live, live + deaths)]


def random_chain(seed, exponents):
    draw = random.Random(seed)
    live = draw.randint(3, 7)
    edges = [(state, state + 1, 10 ** draw.uniform(-9, -2)) for state in range(live)]
    edges += [(*draw.sample(range(live), 2), 10 ** draw.uniform(*exponents)) for _ in range(live)]
    return [*edges, (draw.randrange(live), live + 1, 10 ** draw.uniform(-12, -3))], live


def assert_accurate(result, expected):
    assert list(result.values) == close(expected, 8)
    assert list(result.values) == pytest.approx(expected, rel=result.error, abs=0)
    assert result.error < 1e-7


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(8))
def test_tiny_probabilities(seed, method):
    edges, live = random_chain(seed, (-6, 1))
    assert_accurate(method(flow_of(edges, live, 2), 10), exact(edges, live, 2, 10))


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("seed", range(12))
def test_stiff_chains_with_fast_loops(seed, method):
    edges, live = random_chain(seed, (0, 6))
    assert_accurate(method(flow_of(edges, live, 2), 1e4), exact(edges, live, 2, 1e4))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("depth", "time"), [(40, 1), (150, 150), (150, 60)])
def test_deep_paths(depth, time, method):
    edges = [(state, state + 1, 1) for state in range(depth)]
    assert_accurate(method(flow_of(edges, depth, 1), time), [gammainc(depth, time)])


@pytest.mark.parametrize("method", METHODS)
def test_an_oscillating_chain(method):
    edges = [*((state, (state + 1) % 20, 20) for state in range(20)), (10, 20, 1e-6)]
    assert_accurate(method(flow_of(edges, 20, 1), 3), exact(edges, 20, 1, 3))


@pytest.mark.parametrize("seed", range(10))
def test_laplace_inversion_of_stiff_chains_without_loops(seed):
    edges, live = random_chain(seed, (0, 6))
    edges = [(min(source, target), max(source, target), rate) for source, target, rate in edges]
    flow, times = flow_of(edges, live, 2), [0.01, 3, 10, 1e4]
    for time, result in zip(times, laplace.solve(flow, times, laplace.topological_levels(flow.rates)), strict=True):
        assert_accurate(result, exact(edges, live, 2, time))


@pytest.mark.parametrize(("depth", "time"), [(15, 1), (40, 1), (150, 150), (150, 60), (600, 700)])
def test_laplace_inversion_is_right_or_declines_on_deep_paths(depth, time):
    flow = flow_of([(state, state + 1, 1) for state in range(depth)], depth, 1)
    (result,) = laplace.solve(flow, [time], laplace.topological_levels(flow.rates))
    assert result or depth > 40
    assert result is None or result.values[0] == close(gammainc(depth, time))


def test_a_loop_has_no_levels():
    assert laplace.topological_levels(flow_of([(0, 1, 1), (1, 2, 1), (2, 1, 1), (2, 3, 1)], 3, 1).rates) is None


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("method", "exponents"),
    [
        (uniformization.solve, (-2, 1)),
        (squaring.solve, (0, 6)),
        (lambda flow, times: extrapolation.solve_many(extrapolation.ErlangStepper(flow), times), (0, 6)),
    ],
)
def test_many_times_at_once(seed, method, exponents):
    edges, live = random_chain(seed, exponents)
    times = [1e-3, 0.7, 1, 2.5, 33.3, 100]
    for time, result in zip(times, method(flow_of(edges, live, 2), times), strict=True):
        assert_accurate(result, exact(edges, live, 2, time))


def test_failure_to_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(extrapolation, "_PHASES", [6, 8, 12, 16, 24])
    edges = [(0, 1, 1e9), (1, 0, 1), *((state, state + 1, 1) for state in range(1, 5000))]
    with pytest.raises(rmg.ModelError, match="no method converges"):
        transient.solve_transient(flow_of(edges, 5000, 1), 5000)


def test_a_large_stiff_model(write):
    blocks = (
        """COMPONENT Unit(r) OUTPUT y = GOOD; FAILURE HIT BY r; MODE OFF: y:n; IF HIT TRANTO OFF BY FAST 1e6; END"""
    )
    body = "FA i IN 1..8: u[i] :: Unit(1e-8) OUTPUT w[i]; UNRELIABLE lost IF ALL(w:n); TIME 1e4;"
    result = rmg.load(write(system(body, blocks))).solve(reduce=False)
    each = (1e6 * failed(1e-8, 1e4) - 1e-8) / (1e6 - 1e-8)
    assert "Laplace" in result.method
    assert result.unreliability == close(each**8)
    assert result.lower <= each**8 <= result.upper <= result.lower * (1 + 1e-7)


@pytest.mark.parametrize("time", [1e-6, 0.01, 10, 1e5])
def test_a_voted_set_from_the_smallest_to_the_largest_probability(time):
    result = rmg.load("voting:Triad", n=7, lambda_stop=0).solve(time)
    expected = at_least(4, 7, failed(1e-5, time))
    assert result.unreliability == close(expected, 12)
    assert result.lower <= expected <= result.upper


def test_two_tiny_probabilities_add(write):
    body = "a :: Link(1e-18) INPUT x OUTPUT w; b :: Link(1e-18) INPUT w OUTPUT y; UNRELIABLE lost IF y:n; TIME 1;"
    assert rmg.load(write(system(body))).solve().unreliability == close(2e-18, 12)


def test_a_probability_below_the_range_of_floats_has_an_upper_bound(write):
    text = one_block("STATE k: 0..4 = 0; IF k < 4 TRANTO k = k + 1 BY 1e-100; OUTPUT y = x | k < 4, NIL | ELSE;")
    result = rmg.load(write(text)).solve()
    assert result.lower == 0 < result.upper < 1e-280
