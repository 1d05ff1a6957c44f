"""Counters, what is left out, and agreement with plain enumeration."""

import math

import pytest
from architectures import Architecture
from support import at_least, close, failed, one_block, system

import rmg
from rmg.base.expressions.build import apply, number
from rmg.base.expressions.templates import TEMPLATES

P = failed(0.1, 1)


@pytest.mark.parametrize("seed", range(80))
def test_random_architectures_agree_with_plain_enumeration(seed, write):
    architecture = Architecture(seed)
    model = rmg.load(write(architecture.text()))
    expected = architecture.expected()
    for reduce in (True, False):
        # The plain evaluator's matrix exponential has a small absolute error.
        assert model.solve(reduce=reduce).conditions == pytest.approx(expected, rel=1e-9, abs=1e-17)


@pytest.mark.parametrize("seed", range(5))
def test_the_order_of_blocks_and_instances_changes_nothing(seed, write):
    architecture = Architecture(seed)
    first, second = (rmg.load(write(architecture.text())).solve() for _ in range(2))
    assert (first.conditions, first.states) == (close(second.conditions, 14), second.states)


@pytest.mark.parametrize("n", [3, 9, 41])
def test_a_voted_set_has_a_state_for_each_pair_of_counts(n):
    live = sum(bad < n - bad - nil for bad in range(n + 1) for nil in range(n + 1 - bad))
    assert rmg.load("example:voted", n=n).solve().states == live + 2


def lanes(source="x", rate="0.1", condition="ALL(w:n)", extra=""):
    body = f"FA i IN 1..4: p[i] :: Link(lambda = {rate}) INPUT {source} OUTPUT w[i];"
    return system(f"{extra} {body} UNRELIABLE lost IF {condition}; TIME 1;")


SUPPLY = "s :: Link(0.1) INPUT x OUTPUT power;"


@pytest.mark.parametrize(
    ("text", "counted", "expected"),
    [
        (lanes(), "p[1..4]", P**4),
        (lanes("power", extra=SUPPLY), "p[1..4]", P + (1 - P) * P**4),
        (lanes(condition="ALL(w:n) OR p[1].NO_OP AND #(w:n) > 2"), "p[2..4]", P * at_least(2, 3, P)),
        (lanes(rate="0.1 * MAX(1, i - 2)"), "p[1..3]", P**3 * failed(0.2, 1)),
        (
            lanes("feed[i]", extra="s :: Link(0.2) INPUT x OUTPUT feed[1]; FA i IN 2..4: feed[i] = x;"),
            "p[2..4]",
            P**3 * failed(0.3, 1),
        ),
    ],
    ids=["alike", "shared supply", "one is named", "one has its own rate", "one has its own supply"],
)
def test_only_interchangeable_replicas_are_counted(text, counted, expected, write):
    result = rmg.load(write(text)).solve()
    assert result.method.endswith(f"counters for {counted}")
    assert result.unreliability == close(expected)


def test_replicas_of_replicas_are_counted(write):
    body = "FA k IN 1..5: t[k] :: Triad(lambda_bad = 0.1, lambda_stop = 0) INPUT x OUTPUT w[k]; UNRELIABLE lost IF MOST(w:b); TIME 1;"
    result = rmg.load(write(system(body))).solve()
    assert result.unreliability == close(at_least(3, 5, at_least(2, 3, P)))
    # Up to two triads have two or three bad units; the others have none or one.
    assert result.states == 1 + sum((lost + 1) * (5 - lost + 1) for lost in range(3))


def test_counters_are_taken_from_as_well_as_added_to():
    rate, repair, time = 1 / 87600, 1 / 8, 8760
    total, product = 3 * rate + repair, 2 * rate**2
    fast = (total + math.sqrt(total**2 - 4 * product)) / 2
    slow = product / fast
    result = rmg.load("example:repaired_pair").solve()
    assert result.unreliability == close((fast * failed(slow, time) - slow * failed(fast, time)) / (fast - slow))
    assert (result.states, result.transitions) == (3, 3)


def test_a_new_template_is_one_definition(write, monkeypatch):
    monkeypatch.setitem(TEMPLATES, "SEVERAL", lambda holding, size: apply(">=", holding, number(2)))
    blocks = "COMPONENT Pick INPUT w[]; OUTPUT y = NIL | SEVERAL(w:n), GOOD | ELSE; END"
    body = "FA i IN 1..9: l[i] :: Link(0.1) INPUT x OUTPUT w[i]; p :: Pick INPUT w OUTPUT y; UNRELIABLE lost IF y:n; TIME 1;"
    model = rmg.load(write(system(body, blocks)))
    assert "y:n IF SEVERAL(w:n);" in model.local("Pick")
    assert (model.solve().unreliability, model.solve().states) == (close(at_least(2, 9, P)), 3)


def test_what_cannot_matter_is_left_out_and_listed(write):
    body = """p :: Processor(lambda_bad = 0.1, lambda_stop = 0) INPUT x OUTPUT y; FA i IN 1..30: lamp[i] :: Link INPUT y OUTPUT lit[i];
              UNRELIABLE wrong IF y:b; TIME 1;"""
    result = rmg.load(write(system(body))).solve(reduce=False)
    assert set(result.left_out) == {
        "NO_OP of p: its rate is 0",
        "NO_OP of lamp[1..30]: cannot reach an unreliable condition",
    }
    assert (result.unreliability, result.states) == (close(P), 2)


def test_a_mode_without_effects_stays_in_if_it_keeps_a_failure_off(write):
    shielding = rmg.load(write(one_block("OUTPUT y = x; FAILURE SAFE BY 0.3; FAILURE OFF BY 0.1: y:n;"))).solve()
    assert (shielding.unreliability, shielding.left_out) == (close(failed(0.4, 1) / 4), ())
    harmless = rmg.load(
        write(one_block("OUTPUT y = x; FAILURE OLD BY 0.3; MODE OFF: y:n; IF NOT OFF TRANTO OFF BY 0.1;"))
    ).solve()
    assert (harmless.unreliability, harmless.left_out) == (
        close(P),
        ("OLD of u: cannot reach an unreliable condition",),
    )


def test_a_shared_input_leaves_definitions_in_normal_form(write):
    body = """a :: Triad(lambda_stop = 0) INPUT x OUTPUT s; b :: Triad(lambda_stop = 0) INPUT s OUTPUT y; UNRELIABLE wrong IF y:b;"""
    assert "y:b IF b.p#BAD >= b.p#NOF OR s:b;" in rmg.load(write(system(body))).describe()


def test_states_wider_than_one_word(write):
    body = "FA i IN 1..70: l[i] :: Link(0.1) INPUT x OUTPUT w[i]; UNRELIABLE lost IF #(w:n) >= 3; TIME 0.1;"
    result = rmg.load(write(system(body))).solve(reduce=False)
    assert (result.unreliability, result.states) == (
        close(at_least(3, 70, failed(0.1, 0.1))),
        1 + 70 + math.comb(70, 2) + 1,
    )


def test_the_state_limit_is_an_error_with_a_way_out():
    with pytest.raises(rmg.ModelError, match=r"(?s)more than 10 states.*--max-states"):
        rmg.load("example:voted", n=9).solve(reduce=False, max_states=10)
