"""Closed forms of models with transitions in no time, and the refusal of the calendar and of ageing."""

import pytest
import sympy
from instant_models import CLOSED_FORMS
from support import close, one_block

import rmg


def same(formula, expected):
    plain = formula.expression.xreplace({one: sympy.Symbol(one.name) for one in formula.expression.free_symbols})
    return sympy.simplify(plain - sympy.sympify(expected)) == 0


@pytest.mark.parametrize(
    ("name", "of", "expected"),
    [
        ("standby", "reliability", "exp(-r*t) * (1 + c*r*t)"),
        ("standby", "mttf", "(1 + c) / r"),
        ("retries", "reliability", "exp(-TRY_rate*t*d / (c + d))"),
        ("a split drawn each time", "mttf", "(1/r + c/back) / (1 - c)"),
    ],
)
def test_the_chances_stay_symbols(name, of, expected, write):
    assert same(rmg.load(write(CLOSED_FORMS[name][0])).formula(of), expected)


@pytest.mark.parametrize("name", ["a start that settles by lot", "a draw that sets off a lot", "counted standbys"])
def test_its_value_is_the_known_one(name, write):
    text, expected = CLOSED_FORMS[name]
    assert rmg.load(write(text)).formula("unreliability").value == close(expected)


def test_the_long_run_sees_only_settled_states(write):
    formula = rmg.load(write(CLOSED_FORMS["a split drawn each time"][0])).formula("unavailability")
    assert same(formula, "(1 - c) * r / (r + back)")


def test_shares_that_must_add_up_stay_numbers(write):
    body = (
        "OUTPUT y = x; MODE A; MODE OFF: y:n; IF NOF TRANTO A BY r;"
        "IF A TRANTO NOF AT ONCE WITH c; IF A TRANTO OFF AT ONCE WITH d;"
    )
    formula = rmg.load(write(one_block(body, parameters="r = 0.1, c = 0.75, d = 0.25"))).formula("mttf")
    assert same(formula, "4 / r")


@pytest.mark.parametrize(
    ("failure", "feature"), [("BY 1e-3 CHECKED EVERY 10 h", "a calendar"), ("BY WEIBULL(2, 100 h)", "ageing")]
)
def test_the_calendar_and_ageing_are_refused(failure, feature, write):
    model = rmg.load(write(one_block(f"OUTPUT y = x;\nFAILURE OFF {failure}: y:n;")))
    with pytest.raises(rmg.ModelError, match=rf"(?s)model\.sysd:5:.*cannot take {feature}.*rmg solve"):
        model.formula()


def test_a_test_that_is_never_due_is_no_calendar(write):
    text = one_block("OUTPUT y = x; FAILURE OFF BY r CHECKED EVERY tau: y:n;", parameters="r = 0.01, tau = INF")
    assert same(rmg.load(write(text)).formula("mttf"), "1 / r")
