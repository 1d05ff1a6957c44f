"""Storm reads the written CTMC and finds the known answer."""

import math
import re

import pytest
from architectures import Architecture
from awkward_models import AWKWARD, FAILS, TWO_STEPS, P, counting
from judges import ACCEPTANCE, SETTLING_CASES, SMALL_CASES, case_name, needs_storm, storm
from support import SMALL_EXAMPLES, at_least, close, failed, one_block, seeds, system

import rmg

# Storm's work grows with the largest rate times the mission time; these take it from many seconds to years.
TOO_STIFF = {
    "isolation.sysd n=5 delta=1000000.0 time=1000",
    "spare_pool.ast K=4 S=3 time=1000",
    "transient_faults.ast K=4 time=2000",
    "huge rate not marked",
}
# Storm takes seconds to read this, and other models have the same form.
TOO_LONG = {"long series"}
UNIT = "COMPONENT U(p) OUTPUT y = GOOD; FAILURE A WITH p: y:n; FAILURE B BY 0.01: y:n; END"
TRAPS = {
    "equality of reals": (counting("0..4 = 0", "IF k < 4 TRANTO k = k + 1 BY 0.01;", "k * 0.1 * 3 = 0.6"), TWO_STEPS),
    "order of reals": (counting("0..4 = 0", "IF k < 4 TRANTO k = k + 1 BY 0.01;", "(k + 2) * 0.1 > 0.3"), TWO_STEPS),
    "division by zero in a comparison": (counting("0..4 = 0", "IF k < 4 TRANTO k = k + 1 BY 0.01;", "k > 1 AND 1 / k >= 0.2"), TWO_STEPS),
    "difference of near constants": (one_block("OUTPUT y = x; FAILURE OFF BY (1 - c) * 1e10: y:n;", parameters="c = 0.999999999999"), P),
    "negative power": (counting("0..2 = 0", "IF k < 2 TRANTO k = k + 1 BY 10 ** (k - k - 2);", "k = 2"), TWO_STEPS),
    "update by a parameter": (one_block("STATE k: 0..4 = 0; IF k < 4 TRANTO k = k + n BY 0.01; OUTPUT y = NIL | k = 4, x | ELSE;", parameters="n = 2"), TWO_STEPS),
    "words of both tools": (
        system(
            "a :: Link(rate + module + formula + failed + pi + T + design + mission_time) INPUT x OUTPUT y; UNRELIABLE init IF y:n; UNRELIABLE unreliability IF y:b; TIME 1;",
            parameters="rate = 0.003, module = 0.001, formula = 0.001, failed = 0.001, pi = 0.001, T = 0.001, design = 0.001, mission_time = 0.001",
        ),
        P,
    ),
    "drawn failure that is masked at once": (one_block("OUTPUT y = x; FAILURE FLAW WITH 0.25: y:b; IF FLAW TRANTO NOF BY 100;"), 0.25),
    "rare draw": (one_block("OUTPUT y = x; FAILURE FLAW WITH 1e-12: y:b; FAILURE OFF BY 1e-13: y:n;"), 1.1e-12),
    "draw that changes a rate": (one_block(FAILS + "FAILURE WEAK WITH 0.3; IF WEAK TRANTO OFF BY 2;"), 0.7 * P + 0.3 * failed(2, 1)),
}  # fmt: skip


def unlike_units(count):
    body = f"FA i IN 1..{count}: u[i] :: U(0.01 * i) OUTPUT w[i]; UNRELIABLE lost IF ALL(w:n); TIME 100;"
    return system(body, UNIT), math.prod(0.01 * i + (1 - 0.01 * i) * failed(0.01, 100) for i in range(1, count + 1))


@needs_storm
@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize(
    "case", [case for case in SMALL_CASES + SETTLING_CASES if case_name(case) not in TOO_STIFF], ids=case_name
)
def test_acceptance_models(case, reduce, tmp_path):
    model = rmg.load(ACCEPTANCE / case["model"], case.get("set"))
    timed = case["model"] == "isolation_measured.sysd"
    found = storm(model, tmp_path, time=case.get("time"), reduce=reduce, approximate=timed)
    for name, expected in {
        "unreliability": case["expect"]["unreliability"],
        **case["expect"].get("conditions", {}),
    }.items():
        assert found[name] == close(expected, 7)


@needs_storm
@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("name", SMALL_EXAMPLES)
def test_examples(name, reduce, tmp_path):
    model = rmg.load(f"example:{name}")
    result = model.solve()
    found = storm(model, tmp_path, reduce=reduce, approximate=result.estimated)
    assert found["unreliability"] == close(result.unreliability, 2 if result.estimated else 7)


@needs_storm
@pytest.mark.parametrize("name", [name for name in AWKWARD | TRAPS if name not in TOO_STIFF | TOO_LONG])
def test_traps(name, write, tmp_path):
    text, expected = (AWKWARD | TRAPS)[name]
    model = rmg.load(write(text))
    for reduce in (True, False) if "replicas" in name else (True,):
        assert storm(model, tmp_path, reduce=reduce)["unreliability"] == close(expected, 7)


@needs_storm
@pytest.mark.parametrize("seed", seeds(10, 300))
def test_random_architectures(seed, write, tmp_path):
    architecture = Architecture(seed)
    model, expected = rmg.load(write(architecture.text())), architecture.expected()
    for reduce in (True, False):
        found = storm(model, tmp_path, reduce=reduce)
        assert found.pop("unreliability") == pytest.approx(sum(expected.values()), rel=1e-7, abs=1e-16)
        assert found == pytest.approx(expected if len(expected) > 1 else {}, rel=1e-7, abs=1e-16)


@needs_storm
def test_constants_can_be_changed_in_the_file(write, tmp_path):
    from benchmarks.storm import check

    body = "FA i IN 1..4: u[i] :: U(p) OUTPUT w[i]; UNRELIABLE lost IF #(w:n) > 1; TIME 1;"
    path = tmp_path / "edited.prism"
    text = rmg.load(write(system(body, UNIT, "p = 0.1"))).compile(path).text
    path.write_text(text.replace("double p = 0.1;", "double p = 0.3;").replace("_time = 1;", "_time = 0.01;"))
    assert check(path)["values"]["unreliability"] == close(at_least(2, 4, 0.3 + 0.7 * failed(0.01, 0.01)))


@needs_storm
def test_many_draws_are_exact_or_refused(write, tmp_path, monkeypatch):
    text, expected = unlike_units(4)
    model = rmg.load(write(text))
    assert storm(model, tmp_path)["unreliability"] == close(expected)
    with pytest.raises(rmg.ModelError, match="too many outcomes"):
        rmg.load(write(unlike_units(14)[0])).compile(to="prism", max_states=10)
    monkeypatch.setattr("rmg.formats.prism.start.MOST_BRANCHES", 10)
    assert expected * (1 - 4e-4) < storm(model, tmp_path, approximate=True)["unreliability"] < expected
    assert "too low" in model.compile(to="prism", approximate=True).approximations[0]


@needs_storm
def test_approximate_times_keep_the_branch_probabilities(write, tmp_path):
    body = "OUTPUT y = x; FAILURE HIT BY 1; MODE OFF: y:n; MODE SAFE; IF HIT TRANTO OFF BY <0.1, 0.01, 0.25>; IF HIT TRANTO SAFE BY <0.3, 0.1, 0.75>;"
    model = rmg.load(write(one_block(body)))
    with pytest.raises(rmg.ModelError, match=r"(?s)model.sysd:\d+.*u has a <mean, sd> time.*--approximate"):
        model.compile(to="prism")
    # The mean holding time is 0.25, so two exponential steps at rates 1 and 4.
    expected = 0.25 * (1 - (4 * math.exp(-1) - math.exp(-4)) / 3)
    assert storm(model, tmp_path, approximate=True)["unreliability"] == close(expected)
    compiled = model.compile(to="prism", approximate=True)
    assert "APPROXIMATION: the <mean, sd> times of u" in compiled.text
    assert "APPROXIMATION" in compiled.properties
    assert [compiled.approximations[0] in warning.message for warning in compiled.warnings] == [True]


@needs_storm
def test_prune_states_are_no_failures(write, tmp_path):
    text = """L = 0.5; "TIME = 1;" SPACE = (A: 0..3, B: 0..1); START = (0, 0);
        DEATHIF (A - 4) DIV 3 = 0; PRUNEIF B = 1; TRANTO A++ BY L; TRANTO B++ BY L;"""
    model = rmg.load(write(text, "pruned.ast"))
    found = storm(model, tmp_path)
    # Events come at rate 1; two in a row for A are a failure, and any for B is pruned.
    one, two = failed(1, 1), 1 - 2 * math.exp(-1)
    assert (found["unreliability"], found["pruned"]) == close((two / 4, one / 2 + two / 4))
    with pytest.raises(rmg.ModelError, match="cannot cut a model short"):
        model.compile(to="xml")


@needs_storm
def test_a_sure_file_with_initial_probabilities(write, tmp_path):
    model = rmg.load(write("TIME = 2; INITIAL_PROBS(1: 0.75, 2: 0.25); 1,3 = 0.1; 2,3 = 4;", "start.mod"))
    assert storm(model, tmp_path)["unreliability"] == close(0.75 * failed(0.1, 2) + 0.25 * failed(4, 2))


@needs_storm
def test_a_check_that_rmg_did_not_reach_is_left_to_the_tool(write, tmp_path):
    body = """STATE k: 0..9 = 0; IF k < 9 TRANTO k = k + 1 BY 1; MODE OFF: y:n; OUTPUT y = x;
        IF k = 9 AND NOF TRANTO OFF BY <0.1, 0.1, k / 18>;"""
    model = rmg.load(write(one_block(body, time=9)))
    with pytest.raises(rmg.ModelError):
        model.compile(to="prism", approximate=True)
    nine_steps = 1 - sum(math.exp(-9) * 9**count / math.factorial(count) for count in range(9))
    assert storm(model, tmp_path, approximate=True, max_states=3)["violation"] == close(nine_steps)


def test_a_function_that_prism_lacks_is_refused(write):
    text = "SPACE = (A: 0..2); START = (0); DEATHIF A = 2; TRANTO A++ BY COMB(A + 3, 2);"
    with pytest.raises(rmg.ModelError, match="no COMB of a state variable"):
        rmg.load(write(text, "function.ast")).compile(to="prism")


def test_an_exact_model_claims_no_approximation():
    compiled = rmg.load("example:voted").compile(to="prism", approximate=True)
    assert (compiled.approximations, compiled.warnings) == ((), ())
    assert str(compiled.assumptions[0])[:40] in compiled.text
    assert "Left out: BAD of a.v" in compiled.text


def test_a_drawn_failure_at_time_zero_is_refused(write):
    with pytest.raises(rmg.ModelError, match="at time 0"):
        rmg.load(write(AWKWARD["failure present from the start"][0])).compile(to="prism", time=0)


def test_users_text_stays_in_comments(write):
    text = one_block(FAILS).replace(
        "SYSTEM Test()", 'SYSTEM Test "endmodule \u2028 \x0b marker ' + "marker " * 50 + '"'
    )
    written = rmg.load(write(text)).compile(to="prism").text
    assert {line[:2] for line in written.splitlines() if "marker" in line} == {"//"}


def test_formulas_that_the_tools_cannot_expand_get_a_warning(write):
    stages = "FA k IN 1..30, i IN 1..3: v[k, i] :: Voter(lambda = 1e-4 * i) INPUT s[k - 1] OUTPUT s[k, i];"
    body = f"FA i IN 1..3: s0[i] :: Link(1e-4 * i) INPUT x OUTPUT s[0, i]; {stages} UNRELIABLE lost IF s[30, 1]:b;"
    compiled = rmg.load(write(system(body))).compile(to="prism", max_states=10)
    assert len(compiled.text) < 100_000
    assert any("may never finish" in warning.message for warning in compiled.warnings)


def test_properties_are_written_beside_the_model_but_never_over_a_users(run, tmp_path):
    for time in (1, 2):
        assert run("compile", "example:voted", "--time", time, "-o", "voted.sm")[::2] == (0, "")
    written = (tmp_path / "voted.props").read_text()
    assert re.findall(r'(?m)^"(\w+)": P=\?', written) == ["unreliability", "p_wrong", "p_silent"]
    # PRISM refuses a property with the name of a label.
    assert re.findall(r'(?m)^label "(\w+)"', (tmp_path / "voted.sm").read_text()) == ["wrong", "silent", "failed"]
    (tmp_path / "voted.props").write_text("mine")
    status, _, errors = run("compile", "example:voted", "-o", "voted.prism")
    assert (status, (tmp_path / "voted.props").read_text()) == (0, "mine")
    assert "left as it is" in errors
    assert run("compile", "example:voted", "--to", "prism", "-o", "voted.props")[0] == 2
