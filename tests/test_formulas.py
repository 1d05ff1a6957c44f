"""Closed forms against those of the textbooks."""

import json

import pytest
import sympy
from reasoning_models import ISOLATION
from support import at_least, close, failed, one_block, system
from sympy import exp

import rmg

t, rate, c, k, mttr = sympy.symbols("t lambda c k mttr", positive=True)


def same(found, expected):
    return sympy.simplify(found.expression - expected) == 0


def hybrid(**parameters):
    return rmg.load("redundancy:Hybrid", {"lambda": 1e-3, **parameters})


def test_a_triad():
    model = hybrid(spares=0)
    assert same(model.formula(), 3 * exp(-2 * rate * t) - 2 * exp(-3 * rate * t))
    assert same(model.formula("mttf"), 5 / (6 * rate))
    assert same(model.formula("leading"), 3 * rate**2 * t**2)
    assert model.formula("mttf").latex == r"\mathrm{MTTF} = \frac{5}{6 \lambda}"


def test_repeated_rates():
    model = rmg.load("redundancy:Standby", {"lambda": 1e-3}, k="INF", c=0.99, spares=2)
    assert same(model.formula(), exp(-rate * t) * (1 + c * rate * t + (c * rate * t) ** 2 / 2))


def test_rates_that_are_equal_only_at_these_values(write):
    text = one_block(
        "OUTPUT y = x; FAILURE WORN BY a; MODE OFF: y:n; IF WORN TRANTO OFF BY b;", parameters="a = 0.5, b = 0.5"
    )
    found = rmg.load(write(text)).formula()
    a = sympy.Symbol("a", positive=True)
    assert same(found, (1 + a * t) * exp(-a * t))
    assert found.holds_for == ("b = a",)


def test_a_parameter_that_shapes_the_model_stays_a_number():
    found = rmg.load("redundancy:Standby", {"lambda": 1e-3}, k=2, c=1).formula("mttf")
    assert same(found, 1 / (rate + rate / k) + 1 / rate)
    assert "c = 1" in found.holds_for
    with pytest.raises(rmg.UsageError, match="'spares' cannot stay a symbol"):
        hybrid().formula(symbols=["spares"])


def test_with_repair():
    model = rmg.load("example:repaired_pair")
    assert same(model.formula("mttf"), (3 * rate + 1 / mttr) / (2 * rate**2))
    assert same(model.formula("availability"), 1 - (rate / (rate + 1 / mttr)) ** 2)
    found = model.formula().expression
    assert sympy.simplify(found.diff(t).subs(t, 0)) == 0
    assert sympy.simplify(found.diff(t, 2).subs(t, 0) + 2 * rate**2) == 0


def test_a_race_and_exhaustion_both_lead(write):
    found = rmg.load(write(ISOLATION.format(recovery="RECOVERY cut BY FAST 3600.5;"))).formula("leading", time=0.5)
    symbols = {one.name: one for one in found.expression.free_symbols}
    fails, recovers = symbols["lambda_bad"], symbols["recovery_rate"]
    assert same(found, 12 * fails**2 * t / recovers + 4 * (fails * t) ** 3)


@pytest.mark.parametrize("name", ["lambda", "t", "E", "exp", "débit"])
def test_the_python_form_runs_whatever_the_names(write, run, name):
    path = write(
        system(f"a :: Triad(3, {name}, 0) INPUT x OUTPUT y; UNRELIABLE lost IF y:b;", parameters=f"{name} = 0.01")
    )
    scope = {}
    exec(run("formula", path, "--to", "python", "--of", "unreliability")[1], scope)
    assert scope["U"](2, 0.3) == close(at_least(2, 3, failed(0.3, 2)))
    assert json.loads(run("formula", path, "--json")[1])["symbols"] == {name: 0.01}


@pytest.mark.parametrize(
    ("model", "words"),
    [("example:flight_dual", "too many"), ("example:spared_triad", "no closed form"), ("example:unlike_pair", "cubic")],
)
def test_refusals(run, model, words):
    status, _, err = run("formula", model)
    assert status == 1
    assert words in err
