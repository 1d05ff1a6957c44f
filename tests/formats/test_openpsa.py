"""SCRAM reads the written fault tree and finds the known answer; what no tree gives exactly is refused."""

import math
import xml.etree.ElementTree as ElementTree

import numpy
import pytest
from architectures import Architecture
from awkward_models import AWKWARD, FAILS, P, series
from judges import ACCEPTANCE, SMALL_CASES, case_name, needs_scram, scram, scram_on
from support import SMALL_EXAMPLES, at_least, close, failed, one_block, system

import rmg

# SCRAM prints six digits.
DIGITS = 5
REFUSED = {
    "masked.sysd": r"masking: the system has failed with p \(BAD\).*wire: NOF -> NO_OP",
    "powered_stages.sysd": "masking",
    "selector.sysd": "masking",
    "repairable.sysd": "repair",
    "isolation.sysd": "recovery",
    "isolation_measured.sysd": "recovery",
    "spare_pool.ast": "recovery",
    "transient_faults.ast": "recovery",
    "repair_crew.ast": "independent|repair",
}
MASKED = system(
    "p :: Processor(1e-3, 0) INPUT x OUTPUT w; wire :: Link(2e-3) INPUT w OUTPUT y; UNRELIABLE wrong IF y:b; TIME 1000;"
)
COUNTER = "COMPONENT C(r) STATE k: 0..2 = 0; IF k < 2 TRANTO k = k + 1 BY r; OUTPUT y = GOOD; END"


def steps(rate):
    """The probabilities of 0, 1 and 2 steps of a counter in one hour."""
    return [math.exp(-rate), rate * math.exp(-rate), 1 - (1 + rate) * math.exp(-rate)]


@needs_scram
@pytest.mark.parametrize("case", [case for case in SMALL_CASES if case["model"] not in REFUSED], ids=case_name)
def test_acceptance_models(case, tmp_path):
    found = scram(rmg.load(ACCEPTANCE / case["model"], case.get("set")), tmp_path, time=case.get("time"))
    assert found == {"failed": close(case["expect"]["unreliability"], DIGITS)}


@pytest.mark.parametrize("case", [case for case in SMALL_CASES if case["model"] in REFUSED], ids=case_name)
def test_acceptance_models_that_are_no_fault_trees(case):
    model = rmg.load(ACCEPTANCE / case["model"], case.get("set"))
    with pytest.raises(rmg.ModelError, match=REFUSED[case["model"]]):
        model.compile(to="openpsa")


def exact_or_bounds(model, folder, expected, **options):
    """Checks whichever tree is written, and tells which it was."""
    try:
        found = scram(model, folder, approximate=True, **options)
    except rmg.ModelError as failure:
        if "are independent" in str(failure) or "a recovery" in str(failure):
            return "refused"
        raise
    if "failed" in found:
        assert found == {"failed": pytest.approx(expected, rel=1e-5, abs=1e-15)}
        assert model.compile(to="xml", **options).approximations == ()
        return "exact"
    assert found["lower_bound"] * (1 - 1e-5) <= expected <= found.get("upper_bound", 1) * (1 + 1e-5)
    with pytest.raises(rmg.ModelError, match="--approximate"):
        model.compile(to="xml", **options)
    return "bounds"


@needs_scram
def test_examples(tmp_path):
    models = {name: rmg.load(f"example:{name}") for name in SMALL_EXAMPLES}
    kinds = {name: exact_or_bounds(model, tmp_path, model.solve().unreliability) for name, model in models.items()}
    assert (kinds["voted"], kinds["shared_supply"], kinds["repaired_pair"]) == ("exact", "exact", "bounds")


@needs_scram
@pytest.mark.parametrize("name", AWKWARD)
def test_traps(name, write, tmp_path):
    text, expected = AWKWARD[name]
    leaves_failure = name in ("self-loop", "remainder of a negative")
    assert exact_or_bounds(rmg.load(write(text)), tmp_path, expected) == ("bounds" if leaves_failure else "exact")


@needs_scram
def test_random_architectures(write, tmp_path):
    kinds = []
    for seed in (*range(400, 412), 431, 440, 449, 464, 465):
        architecture = Architecture(seed)
        expected = sum(architecture.expected().values())
        kinds.append(exact_or_bounds(rmg.load(write(architecture.text())), tmp_path, expected, reduce=seed % 2 == 0))
    assert min(map(kinds.count, ("exact", "bounds", "refused"))) >= 3


@needs_scram
def test_masking_is_refused_and_on_request_bounded(write, tmp_path, run):
    status, _, errors = run("compile", write(MASKED), "-o", "masked.xml")
    assert (status, (tmp_path / "masked.xml").exists()) == (1, False)
    assert "failed with p (BAD), but looks sound again after 'wire: NOF -> NO_OP'" in errors
    status, _, errors = run("compile", write(MASKED), "-o", "masked.xml", "--approximate")
    assert status == 0
    assert "this is an approximation" in errors
    assert "APPROXIMATION" in (tmp_path / "masked.xml").read_text()
    bounds = {"lower_bound": failed(1, 1) * math.exp(-2), "upper_bound": failed(1, 1)}
    assert scram_on(tmp_path / "masked.xml") == close(bounds, DIGITS)


@needs_scram
@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("a.k + b.k >= 3", lambda a, b: a + b >= 3),
        ("2 * a.k + 3 * b.k > 4", lambda a, b: 2 * a + 3 * b > 4),
        ("a.k / 3 + b.k / 2 >= 0.8", lambda a, b: 2 * a + 3 * b >= 5),
        ("a.k * 0.1 + b.k * 0.1 > 0.3", lambda a, b: a + b > 3),
        ("a.k * b.k >= 2", lambda a, b: a * b >= 2),
        ("MAX(a.k, b.k) = 2", lambda a, b: max(a, b) == 2),
        ("a.k + b.k <> 0", lambda a, b: a + b != 0),
        ("NOT (4 - a.k - b.k > 1)", lambda a, b: a + b >= 3),
        ("a.k + b.k = 4", lambda a, b: a + b == 4),
    ],
)
def test_arithmetic_across_blocks_becomes_gates(condition, holds, write, tmp_path):
    text = system(f"a :: C(0.5) OUTPUT u; b :: C(0.8) OUTPUT v; UNRELIABLE lost IF {condition}; TIME 1;", COUNTER)
    expected = sum(p * q for a, p in enumerate(steps(0.5)) for b, q in enumerate(steps(0.8)) if holds(a, b))
    model = rmg.load(write(text))
    assert scram(model, tmp_path) == {"failed": close(expected, DIGITS)}
    assert any("follow no parameter" in warning.message for warning in model.compile(to="xml").warnings)


@needs_scram
@pytest.mark.parametrize("weights", [(2, 2, 1), (1, 2, 2, 3)], ids=str)
def test_votes_with_weights(weights, write, tmp_path):
    """SCRAM takes 4 of (a, a, b, b, c) to be a and c."""
    links = "".join(f"l{i} :: Link({0.1 * (i + 1)}) INPUT x OUTPUT w{i};" for i in range(len(weights)))
    votes = " + ".join(f"{weight} * #(w{i}:n)" for i, weight in enumerate(weights))
    chances = [1.0]
    for i, weight in enumerate(weights):
        chances = numpy.convolve(chances, [1 - (p := failed(0.1, i + 1)), *[0] * (weight - 1), p])
    goals = range(1, sum(weights) + 1)
    conditions = "".join(f"UNRELIABLE c{goal} IF {votes} >= {goal};" for goal in goals)
    model = rmg.load(write(system(f"{links} {conditions} TIME 1;")))
    for goal in goals:
        assert scram(model, tmp_path, condition=f"c{goal}") == {"failed": close(sum(chances[goal:]), DIGITS)}


@needs_scram
def test_exclusive_modes_are_not_taken_as_independent(write, tmp_path):
    modes = "".join(f"FAILURE M{i} BY {i}: y:{'b' if i in (2, 5) else 'n'};" for i in range(1, 6))
    model = rmg.load(
        write(one_block(f"OUTPUT y = x; {modes} FAILURE L WITH 0.2: y:n; FAILURE K WITH 0.1: y:b;", "y:b", time=0.1))
    )
    assert scram(model, tmp_path) == {"failed": close(0.1 + 0.7 * failed(15, 0.1) * 7 / 15, DIGITS)}


@needs_scram
def test_a_tiny_rate_keeps_its_digits(write, tmp_path):
    model = rmg.load(write(one_block("OUTPUT y = x; FAILURE OFF BY 3e-17: y:n;")))
    assert scram(model, tmp_path) == {"failed": close(3e-17, DIGITS)}


@needs_scram
def test_a_vote_is_one_gate_on_parameters_that_can_be_changed(write, tmp_path):
    body = "FA i IN 1..5: p[i] :: Processor(r, 0) INPUT x OUTPUT w[i]; v :: Voter INPUT w OUTPUT y; UNRELIABLE lost IF y:b;"
    text = rmg.load(write(system(body, parameters="r = 0.25"))).compile(to="xml").text
    tree = ElementTree.fromstring(text)
    assert [(gate.get("min"), len(gate)) for gate in tree.iter("atleast")] == [("3", 5)]
    assert len(list(tree.iter("exponential"))) == 5
    edited = write(text.replace('"0.25"', '"0.01"').replace('value="10"', 'value="7"'), "edited.xml")
    assert scram_on(edited) == {"failed": close(at_least(3, 5, failed(0.01, 7)), DIGITS)}


@needs_scram
def test_users_text_stays_text(write, tmp_path):
    text = one_block(FAILS).replace("SYSTEM Test()", 'SYSTEM Test "---> <define-gate> & \x01 ]]> -"')
    assert scram(rmg.load(write(text)), tmp_path) == {"failed": close(P, DIGITS)}


@needs_scram
def test_closure_is_proved_far_beyond_enumeration(write, tmp_path):
    body = """s[0] = x; FA k IN 1..20, i IN 1..3: p[k, i] :: Processor(0.01, 0) INPUT s[k - 1] OUTPUT w[k, i];
        FA k IN 1..20: v[k] :: Voter INPUT w[k] OUTPUT s[k];
        l :: Link(1e-4) INPUT s[20] OUTPUT y; UNRELIABLE wrong IF y:b; UNRELIABLE silent IF y:n;"""
    expected = 1 - (1 - at_least(2, 3, failed(0.01, 10))) ** 20 * math.exp(-1e-3)
    assert scram(rmg.load(write(system(body))), tmp_path) == {"failed": close(expected, DIGITS)}


@needs_scram
def test_a_counter_that_only_the_death_condition_stops(write, tmp_path):
    text = '"TIME = 1;" SPACE = (A: 0..2, B: 0..1); START = (0, 0); DEATHIF A + B >= 2; TRANTO A++ BY 0.5; IF B = 0 TRANTO B = 1 BY 0.2;'
    _, one, two = steps(0.5)
    assert scram(rmg.load(write(text, "a.ast")), tmp_path) == {"failed": close(two + one * failed(0.2, 1), DIGITS)}


def test_a_rate_that_reads_another_block_is_refused(write):
    block = "COMPONENT Hot INPUT x; OUTPUT y = GOOD; MODE OFF: y:n; IF NOF AND x:n TRANTO OFF BY 1; END"
    model = rmg.load(
        write(system("fan :: Link INPUT x OUTPUT air; cpu :: Hot INPUT air OUTPUT y; UNRELIABLE lost IF y:n;", block))
    )
    with pytest.raises(rmg.ModelError, match=r"model.sysd:2.*'cpu: NOF -> OFF' ties cpu to fan"):
        model.compile(to="xml", approximate=True)


def test_a_variable_that_leaves_its_range_is_an_error(write):
    body = "STATE k: 0..1 = 0; TRANTO k = k + 1 BY 1;" + FAILS
    with pytest.raises(rmg.ModelError, match="outside its range"):
        rmg.load(write(one_block(body))).compile(to="xml")


def test_a_long_chain_is_no_deep_recursion(write):
    text = rmg.load(write(series("Link(1e-5)", 1100, "s[1100]:n"))).compile(to="xml").text
    assert len(list(ElementTree.fromstring(text).iter("define-basic-event"))) == 1100
