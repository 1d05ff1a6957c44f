"""Closed forms against those of the textbooks."""

import json
import math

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


def rated(write, rate, parameters, more=""):
    return rmg.load(write(one_block(f"OUTPUT y = x; FAILURE F BY {rate}: y:n; {more}", parameters=parameters)))


@pytest.mark.parametrize(
    ("rate", "function"),
    [
        ("p + ABS(p)", lambda p, q: 2 * p),
        ("ABS(p - q)", lambda p, q: abs(p - q)),
        ("p + q MOD p", lambda p, q: p + q % p),
        ("q MOD p", lambda p, q: q % p),
        ("MIN(p, q) + MAX(2 * p, q, 0.01)", lambda p, q: min(p, q) + max(2 * p, q, 0.01)),
        ("EXP(1 - p) + SQRT(q) - LN(p) + p ** q", lambda p, q: math.exp(1 - p) + q**0.5 - math.log(p) + p**q),
    ],
)
def test_every_occurrence_of_a_symbol_stays_one(rate, function, write):
    found = rated(write, rate, "p = 0.02, q = 0.05").formula()
    scope = {}
    exec(found.python, scope)
    for values in ({"p": 0.3, "q": 0.125}, {"p": 0.25, "q": 0.8}):
        given = {name: values[name] for name in found.symbols}
        assert scope["R"](2, **given) == close(math.exp(-2 * function(**values)))
        assert float(sympy.sympify(found.text.partition(" = ")[2], {**given, "t": 2})) == close(scope["R"](2, **given))


def test_a_formula_says_where_it_used_a_sign(write):
    assert rated(write, "p + ABS(p)", "p = 0.02").formula().holds_for == ("p > 0",)


@pytest.mark.parametrize(
    "more", ["FAILURE G BY MAX(0, q - 0.5): y:n;", "STATE k: 0..1 = 0 WITH q, 1 WITH 0.75; IF k = 1 TRANTO F BY 1;"]
)
def test_a_parameter_that_cannot_move_alone_stays_a_number(more, write):
    assert list(rated(write, "p + q", "p = 0.02, q = 0.25", more).formula("mttf").symbols) == ["p"]


def test_names_of_the_model_are_not_those_of_the_formula(write):
    names = ["t", "t_", "E", "I", "S", "pi", "gamma", "oo", "abs", "x1", "x_1"]
    parameters = ", ".join(f"{name} = 0.{place}5" for place, name in enumerate(names))
    found = rated(write, f"ABS({' + '.join(names)} - 1)", parameters).formula()
    values = {name: 0.1 * place for place, name in enumerate(names, 1)}
    expected = close(math.exp(-5.6 * 2))
    assert found.text.startswith("R(t__) = ")
    assert float(sympy.sympify(found.text.partition(" = ")[2], values | {"t__": 2})) == expected
    assert (
        float(found.expression.subs({one: values.get(one.name, 2) for one in found.expression.free_symbols}))
        == expected
    )
    scope = {}
    exec(found.python, scope)
    assert scope["R"](2, *values.values()) == expected
    assert "{x_{1}}'" in found.latex


def test_unrelated_parts_with_equal_rates_have_their_own_symbols(write):
    body = "a :: Link(1e-4) INPUT x OUTPUT v; b :: Link(1e-4) INPUT x OUTPUT w; UNRELIABLE lost IF v:n AND w:n;"
    a, b = sympy.symbols("a_lambda b_lambda", positive=True)
    assert same(rmg.load(write(system(body))).formula("mttf", symbols=["lambda"]), 1 / a + 1 / b - 1 / (a + b))


def test_a_formula_says_that_an_unreliable_condition_reads_a_symbol(write):
    body = "FA i IN 1..3: a[i] :: Link(p) INPUT x OUTPUT w[i]; UNRELIABLE lost IF #(w:n) > 3 * p;"
    (proviso,) = rmg.load(write(system(body, parameters="p = 0.5"))).formula().holds_for
    assert proviso.startswith("p only while")


def test_equal_rates_of_two_transitions_are_two_symbols(write):
    model = rated(write, "0.25", "", "FAILURE WORN BY 0.5; IF WORN TRANTO F BY 0.25;")
    first, worn, second = sympy.symbols("Part_F_rate WORN_rate Part_F_rate_", positive=True)
    assert same(model.formula("mttf"), (1 + worn / second) / (first + worn))
