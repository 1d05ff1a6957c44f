"""Families and comparisons."""

import json
import math

import mpmath
import pytest
from support import at_least, close, failed, system

import rmg
from rmg.sources import source

TRIAD = system("a :: Triad(n, r, 0) INPUT x OUTPUT y; UNRELIABLE lost IF y:b;", parameters="n = 3, r = 0.01")


def test_every_combination_in_order(write):
    family = rmg.sweep(write(TRIAD), {"n": [3, 5], "r": "1e-3..1e-1:x10"}, times="1,1 d")
    expected = [
        at_least((n + 1) // 2, n, failed(r, time)) for n in (3, 5) for r in (1e-3, 1e-2, 1e-1) for time in (1, 24)
    ]
    assert [one.unreliability for one in family.results] == close(expected)
    assert family.varied == ("n", "r")


def test_the_chain_is_reused_while_only_rates_change(write, monkeypatch):
    explored = []
    monkeypatch.setattr(source, "explore", lambda *call, real=source.explore: explored.append(1) or real(*call))
    text = """INPUT L, M, K; SPACE = (UP: 0..3); START = (3); DEATHIF UP < K;
              IF UP > 0 TRANTO UP-- BY UP * L; IF UP < 3 TRANTO UP++ BY <1E-3 / (4 - UP), 1E-4>; IF UP = 3 TRANTO UP = 1 BY M;"""
    path, values = write(text, "model.ast"), {"K": [1, 2], "M": [0, 1e-3], "L": [1e-3, 1e-2, 0.1]}
    family = rmg.sweep(path, values, workers=1)
    # A rate of 0 leaves transitions out, so such a chain serves no other.
    assert len(explored) == 8
    for result in family.results:
        fresh = rmg.load(path, result.parameters).solve()
        assert (result.unreliability, result.lower, result.upper) == (fresh.unreliability, fresh.lower, fresh.upper)


def test_a_question_of_a_later_member_is_asked_once(write):
    asked = []
    family = rmg.sweep(write(TRIAD), {"n": "3..6"}, ask=lambda question: asked.append(question) or "good")
    assert len(asked) == 1
    assert [one.unreliability for one in family.results] == close(
        [at_least(n // 2 + 1, n, failed(0.01, 10)) for n in range(3, 7)]
    )


def test_a_fault_names_its_member(write):
    with pytest.raises(rmg.ModelError, match="this is with r = -1"):
        rmg.sweep(write(TRIAD), {"r": [1, -1]})


def test_the_published_comparison():
    found = rmg.compare(
        "redundancy:Hybrid", None, {"lambda": 1}, second_parameters={"k": "INF"}, times=0.1, reliability=0.9
    )
    (point,) = found.points
    works = mpmath.exp(-0.1)
    hot, cold = 6 * works**2 - 8 * works**3 + 3 * works**4, 9 * works**2 - 8.6 * works**3
    assert point.diff == close(float(cold - hot))
    assert [point.diff, point.rif, point.gain, point.ratif] == close(
        [7.41191e-4, 1.30131, 1.00074, 0.422594 / 0.386340], 5
    )
    assert (point.better, found.crossings) == ("second", ())


def test_crossing_and_break_even(run):
    call = (
        "compare",
        "redundancy:Simplex",
        "redundancy:Hybrid",
        "--set",
        "lambda=1e-3",
        "--set",
        "spares=0",
        "--time",
        "100,2000",
    )
    found = json.loads(run(*call, "--break-even", "rv=0.5..1", "--json")[1])
    works = math.exp(-0.1)
    assert [one["better"] for one in found["points"]] == ["second", "first"]
    assert [(one["time"], one["better"]) for one in found["crossings"]] == [(close(1000 * math.log(2)), "first")]
    assert [(one["time"], one["parameters"]["rv"]) for one in found["break_even"]] == [
        (100, close(1 / (3 * works - 2 * works**2)))
    ]
    assert run(*call, "--csv")[1].count("\n") == 3
    assert "no parameter 'mu'" in run(*call, "--set", "mu=1")[2]


def test_tiny_differences_keep_their_digits_and_equal_designs_are_undecided(write):
    path = write(TRIAD)
    (point,) = rmg.compare(path, first_parameters={"r": 2e-10}, second_parameters={"r": 1e-10}).points
    assert (point.diff, point.rif) == close((9e-18, 4), 7)
    same = rmg.compare(path, path)
    assert (same.points[0].better, same.crossings) == ("undecided", ())
