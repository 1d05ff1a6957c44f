"""Monte Carlo with a calendar, ageing and transitions in no time, against closed forms."""

import json
import math

import pytest
from scipy import stats
from support import at_least, failed, one_block, system

import rmg

TESTED = "COMPONENT Tested(r, p) OUTPUT y = GOOD; FAILURE HIDDEN BY r CHECKED EVERY p: y:n; END"
DEAD = "OUTPUT y = x; MODE DEAD: y:n; "


def replicas(count, body, condition, time, more=""):
    parts = f"FA i IN 1..{count}: u[i] :: Part INPUT x OUTPUT w[i]; {more} UNRELIABLE lost IF {condition}; TIME {time};"
    return system(parts, f"COMPONENT Part INPUT x; {body} END")


def phased(body, condition, time, phases="cruise FOR 4.9, landing FOR 0.1"):
    parts = f"PHASE f = {phases}; FA i IN 1..2: u[i] :: Part INPUT f OUTPUT w[i]; UNRELIABLE lost IF {condition};"
    return system(f"{parts} TIME {time};", f"COMPONENT Part INPUT f IN (cruise, landing); OUTPUT y = GOOD; {body} END")


def in_any(rounds, chance):
    return -math.expm1(rounds * math.log1p(-chance))


def agrees(value, lower, upper, expected):
    """Within about four standard errors, of an interval that is narrow enough to tell."""
    return abs(value - expected) <= upper - lower <= 0.25 * expected


def confirm(model, expected, **options):
    found = model.simulate(workers=1, **options)
    assert agrees(found.unreliability, found.lower, found.upper, expected), (found, expected)
    return found


RARE = {
    "a latent pair over 100,000 flights": (
        system(
            "a :: Tested(1e-7, 5) OUTPUT v; b :: Tested(2e-7, 5) OUTPUT w; UNRELIABLE lost IF v:n AND w:n; TIME 5e5;",
            TESTED,
        ),
        in_any(1e5, failed(1e-7, 5) * failed(2e-7, 5)),
    ),
    "a failure on demand": (
        one_block(
            DEAD + "FAILURE ASKED BY 2; IF ASKED TRANTO DEAD AT ONCE WITH 1e-6; "
            "IF ASKED TRANTO NOF AT ONCE WITH 1 - 1e-6;"
        ),
        failed(2e-6, 1),
    ),
    "rare shares on counters": (
        replicas(3, DEAD + "IF NOF TRANTO DEAD EVERY 1 WITH 1e-5;", "#(w:n) >= 2", 4),
        at_least(2, 3, in_any(3, 1e-5)),
    ),
    "both in a short phase": (
        phased("FAILURE OUT BY 1e-5: y:n;", "f = cruise AND ALL(w:n)", 10, "cruise FOR 0.01, landing FOR 9.99"),
        failed(1e-5, 0.01) ** 2,
    ),
    "infant mortality, yearly renewed": (
        replicas(
            2, "OUTPUT y = x; FAILURE OUT BY WEIBULL(0.1, 1e40, NOW MOD 1 y) CHECKED EVERY 1 y: y:n;", "ALL(w:n)", "3 y"
        ),
        in_any(3, failed(1, (8760 / 1e40) ** 0.1) ** 2),
    ),
}


@pytest.mark.parametrize("name", RARE)
def test_rare_failures_in_time(name, write):
    text, expected = RARE[name]
    found = confirm(rmg.load(write(text)), expected, trials=30_000)
    assert "importance sampling" in found.method
    assert not found.warnings


def behind_a_single_point(blocks, body, condition, time, chance):
    """With a link in series that fails as often, and which failure biasing finds first."""
    rest = f"l :: Link({chance / time}) INPUT x OUTPUT z; UNRELIABLE lost IF z:n OR {condition}; TIME {time};"
    return system(f"{body} {rest}", blocks), 2 * chance


HIDDEN = {
    "six tests in a row miss a failure": behind_a_single_point(
        "COMPONENT S STATE k: 0..7 = 0; OUTPUT y = NIL | k = 7, GOOD | ELSE; IF k = 0 TRANTO k = 1 BY 1e-6; "
        "IF k > 0 AND k < 7 TRANTO k = k + 1 EVERY 10 WITH 0.05; IF k > 0 AND k < 7 TRANTO k = 0 EVERY 10 WITH 0.95; END",
        "s :: S OUTPUT w;",
        "w:n",
        200,
        failed(1e-6, 140) * 0.05**6,
    ),
    "three failures in a short landing": behind_a_single_point(
        "COMPONENT S INPUT f IN (cruise, landing); OUTPUT y = GOOD; "
        "FAILURE OUT BY 1e-12 + 1e-2 * #(f = landing) CHECKED EVERY 5: y:n; END",
        "PHASE f = cruise FOR 4.999, landing FOR 0.001; FA i IN 1..3: s[i] :: S INPUT f OUTPUT w[i];",
        "ALL(w:n)",
        500,
        in_any(100, failed(1e-2, 0.001) ** 3),
    ),
    "a long count between two tests": behind_a_single_point(
        "COMPONENT S STATE k: 0..10 = 0; OUTPUT y = NIL | k = 10, GOOD | ELSE; IF k < 10 TRANTO k = k + 1 BY 0.05; "
        "TRANTO k = 0 EVERY 10; END",
        "s :: S OUTPUT w;",
        "w:n",
        30,
        in_any(3, stats.poisson(0.5).sf(9)),
    ),
}


@pytest.mark.parametrize("name", HIDDEN)
def test_a_way_to_fail_in_time_is_found_behind_a_single_point(name, write):
    text, expected = HIDDEN[name]
    assert not confirm(rmg.load(write(text)), expected).warnings


COMMON = {
    "unfit on entering a phase": (
        phased(
            "FAILURE OUT BY 0.1: y:n; IF OUT AND f = landing TRANTO NOF BY FAST 1e5;",
            "f = landing AND ANY(w:n)",
            4.9001,
        ),
        failed(0.2, 4.9001),
    ),
    "100,000 rounds of phases": (
        phased("FAILURE OUT BY 1e-7 * (1 + 99 * #(f = landing)): y:n;", "ANY(w:n)", 5e5),
        failed(2e-7, 1e5 * (4.9 + 10)),
    ),
    "ageing in one phase": (
        phased("FAILURE OUT BY 0.02 * NOW * #(f = landing): y:n;", "ANY(w:n)", 30),
        failed(0.04, sum(0.1 * (5 * flight - 0.05) for flight in range(1, 7))),
    ),
    "at once on entering a phase": (
        phased(
            "MODE USED; MODE JAMMED: y:n; IF NOF AND f = landing TRANTO USED AT ONCE WITH 0.7; "
            "IF NOF AND f = landing TRANTO JAMMED AT ONCE WITH 0.3; IF USED AND f = cruise TRANTO NOF AT ONCE;",
            "ALL(w:n)",
            10,
        ),
        (1 - 0.7**2) ** 2,
    ),
    "an imperfect test": (
        replicas(
            3,
            "OUTPUT y = x; FAILURE OUT WITH 0.6: y:n; IF OUT TRANTO NOF EVERY 1 WITH 0.2;",
            "f = late AND #(w:n) >= 2",
            3,
            "PHASE f = early FOR 2, late FOR 1;",
        ),
        at_least(2, 3, 0.6 * 0.8**2),
    ),
    "a formula of NOW": (
        one_block("OUTPUT y = x; FAILURE OUT BY EXP(-NOW) / 2 + MAX(0, NOW - 2): y:n;", time=3),
        failed(1, failed(1, 3) / 2 + 0.5),
    ),
    "many retries in no time": (
        one_block(
            DEAD + "MODE AGAIN; MODE SAFE; IF NOF TRANTO AGAIN AT ONCE WITH 1 - 4e-6; IF AGAIN TRANTO NOF AT ONCE; "
            "IF NOF TRANTO DEAD AT ONCE WITH 1e-6; IF NOF TRANTO SAFE AT ONCE WITH 3e-6;"
        ),
        0.25,
    ),
}


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("name", COMMON)
def test_plain_missions_in_time(name, reduce, write):
    text, expected = COMMON[name]
    confirm(rmg.load(write(text)), expected, plain=True, trials=1, reduce=reduce)


def test_two_claims_on_one_spare_are_settled_by_lot(write):
    claimant = (
        "COMPONENT Claim(r) INPUT other; OUTPUT y = GOOD; MODE HAS: y:n; FAILURE OFF BY r; "
        "IF NOF AND other:g TRANTO HAS AT ONCE; END"
    )
    body = "a :: Claim(0) INPUT w OUTPUT v; b :: Claim(1e-9) INPUT v OUTPUT w; UNRELIABLE lost IF v:n;"
    found = confirm(rmg.load(write(system(body, claimant))), 0.5, trials=1)
    assert any("by lot" in one.what for one in found.assumptions)


@pytest.mark.parametrize(("time", "chance"), [(2, 0), (2.001, 1)])
def test_a_result_is_that_just_before_what_is_due(time, chance, write):
    model = rmg.load(write(one_block(DEAD + "IF NOF TRANTO DEAD AT 2;", time=time)))
    assert model.simulate(plain=True, trials=1).unreliability == chance


CLOCK = DEAD + "STATE k: 0..1 = 0; TRANTO k = 1 - k EVERY 0.3; IF NOF TRANTO DEAD BY "


@pytest.mark.parametrize("mean", [1, 5])
def test_a_clock_runs_on_through_instants(mean, write):
    model = rmg.load(write(one_block(f"{CLOCK}<{mean} + 0 * k, {mean / 4}>; FAILURE OFF BY 1e-30 * k: y:n;")))
    found = confirm(model, stats.gamma(16, scale=mean / 16).cdf(1))
    assert any("runs on through an instant" in one.what for one in found.assumptions)


def test_a_clock_starts_again_when_an_instant_changes_its_numbers(write):
    model = rmg.load(write(one_block(CLOCK + "<0.4 + 0.2 * k, 0.2>;", time=0.6)))
    confirm(model, 1 - stats.gamma(4, scale=0.1).sf(0.3) * stats.gamma(9, scale=0.6 / 9).sf(0.3), trials=1)


def test_the_measures_of_a_tested_pair(write):
    rate, period = 1e-6, 100
    body = f"FA i IN 1..2: u[i] :: Tested({rate}, {period}) OUTPUT w[i]; UNRELIABLE lost IF ALL(w:n); TIME 1000;"
    expected = {
        "pfdavg": (rate * period) ** 2 / 3,
        "pfh": failed(rate, period) ** 2 / period,
        "per_flight_hour=50": (failed(rate, 50) ** 2 + failed(rate, period) ** 2) / period,
    }
    found = rmg.load(write(system(body, TESTED))).simulate(measures=list(expected), trials=1)
    for name, one in found.measure_estimates.items():
        assert agrees(found.measures[name], one.lower, one.upper, expected[name]), name


def test_going_down_at_the_start_of_a_flight_counts_once(write, run):
    path = write(
        one_block(DEAD + "IF NOF TRANTO DEAD EVERY 1.2 FROM 0; IF DEAD TRANTO NOF EVERY 1.2 FROM 0.4;", time=2.5)
    )
    names = ["pfdavg", "pfh", "per_flight_hour=0.3"]
    status, out, _ = run("simulate", path, "--plain", "--trials", "1", "--json", *(f"--measure={one}" for one in names))
    assert status == 0
    assert [json.loads(out)[name] for name in names] == pytest.approx([0.9 / 2.5, 3 / 2.5, 5 / 2.5])


def test_other_measures_are_refused_by_name(run):
    status, _, err = run("simulate", "example:voted", "--measure", "mttf")
    assert status
    assert "simulate cannot estimate mttf" in err


FAULTS = {
    "never settles": "MODE OTHER; IF HIT TRANTO OTHER AT ONCE; IF OTHER TRANTO HIT AT ONCE;",
    "add up to 0.9, not 1": "IF HIT TRANTO NOF AT ONCE WITH 0.5; IF HIT TRANTO DEAD AT ONCE WITH 0.4;",
    "add up to 1.2, over 1": "IF HIT TRANTO NOF EVERY 0.2 WITH 0.6; IF HIT TRANTO DEAD EVERY 0.4 WITH 0.6;",
    "is negative at": "IF HIT TRANTO DEAD BY 0.5 - NOW;",
    "cannot be integrated": "IF HIT TRANTO DEAD BY 1 / NOW;",
}


@pytest.mark.parametrize("explored", [True, False])
@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_a_located_error_even_where_the_states_are_too_many(message, explored, write, monkeypatch):
    if not explored:
        monkeypatch.setattr("rmg.analyses.simulation.analysis.explored_assumptions", lambda _: None)
    with pytest.raises(rmg.ModelError, match=message) as raised:
        rmg.load(write(one_block(DEAD + "FAILURE HIT BY 1; " + FAULTS[message]))).simulate()
    assert raised.value.diagnostics[0].line


def test_a_rate_is_no_fault_in_a_phase_that_its_state_never_meets(write):
    body = "FAILURE OUT WITH 0.5: y:n; IF OUT TRANTO NOF AT 1; IF OUT TRANTO NOF BY 1 - 2 * #(f = landing);"
    confirm(rmg.load(write(phased(body, "ALL(w:n)", 5))), 0.25, trials=1)
