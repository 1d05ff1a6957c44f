"""Mistakes that tools in this field have made. Each is tried with and without reduction."""

import math

import pytest
from support import close, failed, system

import rmg

BLOCKS = """
COMPONENT Part(p) INPUT x; OUTPUT y = x; FAILURE OFF BY -LN(1 - p): y:n; END
COMPONENT Split(lambda, c)
  OUTPUT y = GOOD;
  FAILURE SAFE BY c * lambda: y:n;
  FAILURE UNSAFE BY (1 - c) * lambda: y:b;
END
COMPONENT Order(lambda)
  STATE a: 0..1 = 0; STATE c: 0..1 = 0; STATE first: 0..1 = 0;
  OUTPUT y = NIL | first = 1 AND c = 1, GOOD | ELSE;
  IF a = 0 TRANTO a = 1, first = 1 - c BY lambda;
  IF c = 0 TRANTO c = 1 BY lambda;
END
"""


@pytest.fixture(params=[True, False], ids=["reduced", "plain"])
def solve(request, write):
    return lambda body, time=1: rmg.load(write(system(body, BLOCKS))).solve(time, reduce=request.param)


@pytest.mark.parametrize(("least", "expected"), [(2, 0.0523), (3, 0.0037), (4, 0.0001)])
def test_at_least_so_many_of_four(solve, least, expected):
    body = f"FA i IN 1..4: u[i] :: Part(0.1) INPUT x OUTPUT w[i]; UNRELIABLE lost IF #(w:n) >= {least};"
    assert solve(body).unreliability == close(expected)


def test_a_shared_supply_counts_once(solve):
    body = "s :: Part(0.1) INPUT x OUTPUT p; FA i IN 1..2: u[i] :: Part(0.1) INPUT p OUTPUT w[i];"
    assert solve(body + "UNRELIABLE lost IF ALL(w:n);").unreliability == close(0.109)


def test_tiny_probabilities_in_series(solve):
    body = "a :: Link(1e-18) INPUT x OUTPUT m; c :: Link(1e-18) INPUT m OUTPUT y; UNRELIABLE lost IF y:n;"
    assert solve(body).unreliability == close(2e-18)


@pytest.mark.parametrize("time", [0, 1])
def test_a_condition_that_always_holds(solve, time):
    assert solve("u :: Part(0.1) INPUT x OUTPUT y; UNRELIABLE lost IF NOT y:b;", time).unreliability == 1


def test_a_condition_that_never_can(solve):
    result = solve("u :: Part(0.1) INPUT x OUTPUT y; UNRELIABLE lost IF y:b;")
    assert result.unreliability == 0
    assert "never" in result.warnings[0].message


def test_one_order_of_two_is_half_of_both(solve):
    assert solve("u :: Order(0.3) OUTPUT y; UNRELIABLE lost IF y:n;").unreliability == close(failed(0.3, 1) ** 2 / 2)


def test_a_failure_split_between_two_modes(solve):
    result = solve("u :: Split(0.2, 0.9) OUTPUT y; UNRELIABLE safe IF y:n; UNRELIABLE unsafe IF y:b;")
    assert result.conditions == {"safe": close(0.9 * failed(0.2, 1)), "unsafe": close(0.1 * failed(0.2, 1))}


@pytest.mark.parametrize(("life", "mission"), [("2400 h", "48 h"), ("100 d", "2 d"), ("100 d", "2880 min")])
def test_hours_and_days(solve, life, mission):
    body = f"u :: Link(1 / {life}) INPUT x OUTPUT y; UNRELIABLE lost IF y:n; TIME {mission};"
    assert solve(body, None).unreliability == close(failed(0.01, 2))


def test_a_coverage_of_five(solve):
    with pytest.raises(rmg.ModelError, match="negative"):
        solve("u :: Split(0.2, 5) OUTPUT y; UNRELIABLE lost IF y:n;")


@pytest.mark.parametrize("reduce", [True, False])
def test_two_units_share_one_cold_spare(write, reduce):
    text = """SPACE = (UP: ARRAY[1..2] OF 0..1, SPARE: 0..1); START = (1, 1, 1); DEATHIF UP[1] + UP[2] < 2;
    FOR I IN [1..2]
      IF SPARE = 1 THEN TRANTO SPARE = 0 BY 0.1; ELSE TRANTO UP[I] = 0 BY 0.1; ENDIF;
    ENDFOR;"""
    result = rmg.load(write(text, "spare.ast")).solve(1, reduce=reduce)
    assert result.unreliability == close(1 - math.exp(-0.2) * 1.2)
