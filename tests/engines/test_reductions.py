"""Every reduction, forced onto models small enough for the plain evaluator; and large models with closed forms."""

import math
import re
from collections import Counter

import numpy as np
import pytest
from architectures import TIME, Architecture, Modules
from scipy.linalg import expm
from support import at_least, close, failed, seeds, system

import rmg
from rmg.engines.solver import by_modules, strategy


@pytest.fixture
def apart(monkeypatch):
    """Takes even the smallest model apart."""
    monkeypatch.setattr(strategy, "_SMALL", 0)
    return monkeypatch


RANDOM = [*((Architecture, seed) for seed in seeds(15, 3000)), *((Modules, seed) for seed in seeds(15))]


@pytest.mark.parametrize(("family", "seed"), RANDOM)
def test_random_models_with_every_reduction(family, seed, write, apart):
    design = family(seed)
    path, expected = write(design.text()), design.expected()
    total = sum(expected.values())
    model = rmg.load(path)
    plain = model.curve([0, 0.3, TIME], reduce=False)
    for result, other in zip(model.curve([0, 0.3, TIME]), plain, strict=True):
        assert not result.estimated
        assert result.conditions == pytest.approx(other.conditions, rel=1e-8, abs=0)
        assert result.lower <= other.upper and other.lower <= result.upper <= result.lower * (1 + 1e-7)  # noqa: PT018
    assert result.conditions == pytest.approx(expected, rel=1e-8, abs=1e-16)
    apart.setattr(by_modules, "_ENUMERATE_UP_TO", 0)
    apart.setattr(strategy, "_MANY_VARIABLES", 0)
    model = rmg.load(path)
    for options in ({}, {"max_states": 12}):
        bounded = model.solve(tolerance=1, **options)
        assert bounded.lower * (1 - 1e-10) <= total <= bounded.upper * (1 + 1e-10) + 1e-16


def test_the_random_models_meet_every_method(write, apart):
    wanted = Counter({"in series": 3, "proved never": 3, "counters": 3})
    for family, seed in reversed(RANDOM):
        if wanted:
            method = rmg.load(write(family(seed).text())).solve().method
            wanted -= Counter(word for word in wanted if word in method)
    assert not wanted


def test_masking_is_not_taken_for_a_fault_tree(write, apart):
    text = system(
        "p :: Processor(1e-3, 0) INPUT x OUTPUT w; l :: Link(2e-3) INPUT w OUTPUT y; UNRELIABLE wrong IF y:b; TIME 1000;"
    )
    expected = failed(3e-3, 1000) / 3
    assert rmg.load(write(text)).solve().unreliability == close(expected)
    apart.setattr(by_modules, "_ENUMERATE_UP_TO", 0)
    bounded = rmg.load(write(text)).solve(tolerance=1)
    assert bounded.estimated
    assert bounded.upper == close(expected)
    assert failed(1e-3, 1000) * math.exp(-2) < bounded.lower < expected


def test_more_blocks_in_series_than_fit_any_stack(write, monkeypatch):
    monkeypatch.setattr("rmg.base.expressions.bdd_stack.SHALLOW", 1000)
    body = "FA i IN 1..1200: l[i] :: Link(1e-9 * i) INPUT s[i - 1] OUTPUT s[i]; s[0] = x; UNRELIABLE lost IF s[1200]:n;"
    assert rmg.load(write(system(body))).solve().unreliability == close(failed(1e-9 * 1200 * 1201 / 2, 10))


def test_a_wide_voter_of_unlike_units(write):
    body = "FA i IN 1..101: p[i] :: Processor(1e-3 * (1 + i / 100), 0) INPUT x OUTPUT w[i]; v :: Voter INPUT w OUTPUT y; UNRELIABLE lost IF y:b;"
    spread = np.array([1.0])
    for chance in (failed(1e-3 * (1 + i / 100), 10) for i in range(1, 102)):
        spread = np.convolve(spread, [1 - chance, chance])
    assert rmg.load(write(system(body))).solve().unreliability == close(spread[51:].sum())


def test_a_wide_voter_of_like_units():
    assert rmg.load("voting:Triad", n=101, lambda_stop=0).solve(1e4).unreliability == close(
        at_least(51, 101, failed(1e-5, 1e4))
    )


def first_passage(rates, time):
    """For a chain in a row, with (forward, back) rates out of each live state."""
    generator = np.zeros((len(rates) + 1,) * 2)
    for state, (forward, back) in enumerate(rates):
        generator[state, state + 1], generator[state, state - 1] = forward, generator[state, state - 1] + back
    return expm((generator - np.diag(generator.sum(axis=1))) * time)[0, -1]


def test_repaired_pairs_in_series(write):
    body = """FA k IN 1..60, i IN 1..2: u[k, i] :: Repairable(1e-4 * k, 2) INPUT x OUTPUT w[k, i];
              FA k IN 1..60: m[k] :: Merge INPUT w[k] OUTPUT y[k]; UNRELIABLE lost IF ANY(y:n); TIME 500;"""
    result = rmg.load(write(system(body))).solve()
    survives = math.prod(1 - first_passage([(2e-4 * k, 0), (1e-4 * k, 0.5)], 500) for k in range(1, 61))
    assert result.method.startswith("60 independent modules in series")
    assert result.unreliability == close(1 - survives)


# Forty units of which each has a rate of its own, by name, and shares a crew with all the others.
CREW = system(
    "FA i IN 1..40: u[i] :: Unit(r = 1e-4 + 0 * i) INPUT x, w OUTPUT w[i]; UNRELIABLE lost IF #(w:n) >= 3; TIME 100;",
    "COMPONENT Unit(r) INPUT x, all[]; OUTPUT y = x; FAILURE DOWN BY r: y:n; IF DOWN TRANTO NOF BY 1 / #(all:n); END",
)


@pytest.fixture
def uncounted(monkeypatch):
    monkeypatch.setattr("rmg.sources.source.lump_replicas", lambda model: model)


def test_the_likeliest_states_give_bounds(write, uncounted):
    text = CREW.replace("1e-4", "1e-6").replace(">= 3", ">= 2 AND (w[1]:n OR #(w:n) >= 9)")
    whole = rmg.load(write(text.replace(">= 9", ">= 4"))).solve(reduce=False)
    result = rmg.load(write(text)).solve(max_states=60_000)
    assert result.estimated
    assert "likeliest" in result.method
    assert result.upper - result.lower < 1e-3 * result.upper
    assert result.lower <= whole.unreliability
    assert result.unreliability == close(whole.unreliability, 3)


def test_at_a_limit_the_bounds_reached_are_given(write, run, uncounted):
    expected = first_passage([(40e-4, 0), (39e-4, 1), (38e-4, 1)], 100)
    status, out, err = run("solve", write(CREW), "--max-states", 300)
    lower, upper = map(float, re.search(r"lies between (\S+) and (\S+)", err).groups())
    assert (status, out) == (1, "")
    assert lower <= expected <= upper
    assert run("solve", "model.sysd", "--max-states", 300, *re.search(r"--tolerance \S+", err)[0].split())[0] == 0
    assert "needs more than 0.0001 GB" in run("solve", "model.sysd", "--max-memory", 1e-4, "--no-reduce")[2]
    assert rmg.load(write(CREW)).solve().unreliability == close(expected)


@pytest.mark.parametrize("death", ["MAX(V) = 2", "MAX(V) > 1", "MIN(V) >= 1", "MIN(V) <> 0"])
def test_like_elements_of_an_assist_array_are_counted(write, death):
    text = f"SPACE = (V: ARRAY[1..30] OF 0..2); START = (30 OF 0); DEATHIF {death}; FOR I IN [1..30] IF V[I] < 2 TRANTO V[I]++ BY 0.1; ENDFOR;"
    result = rmg.load(write(text, "model.ast")).solve()
    assert "counters" in result.method
    assert result.unreliability == close(1 - (2 / math.e) ** 30 if "MAX" in death else failed(0.1, 10) ** 30)


POOL = """SPACE = (UP: ARRAY[1..{size}] OF 0..2, WAITS: ARRAY[1..{size}] OF 0..1, SPARES: 0..3); START = ({size} OF 2, {size} OF 0, 3);
DEATHIF MIN(UP) = 0;
FOR I IN [1..{size}]
  IF WAITS[I] = 0 TRANTO UP[I]--, WAITS[I] = 1 BY 0.01 * UP[I];
  IF WAITS[I] = 1 TRANTO UP[I]-- BY 0.01;
  IF WAITS[I] = 1 AND SPARES > 0 TRANTO UP[I]++, WAITS[I] = 0, SPARES-- BY FAST 5 * SPARES;
ENDFOR; {extra}"""


@pytest.mark.parametrize(
    "extra", ["", "IF SPARES < 3 AND UP[2] = 1 AND WAITS[2] = 1 TRANTO WAITS[2] = 0, UP[2]++, SPARES++ BY 0.3;"]
)
def test_like_units_that_share_a_pool_of_spares_are_counted(write, extra):
    model = rmg.load(write(POOL.format(size=5, extra=extra), "model.ast"))
    result, plain = model.solve(), model.solve(reduce=False)
    assert result.unreliability == close(plain.unreliability)
    assert result.states < plain.states / 3
    assert rmg.load(write(POOL.format(size=100, extra=""), "model.ast")).solve().states < 1000
