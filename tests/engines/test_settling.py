"""Transitions in no time, and what is due at an instant, as exploration sees them."""

import math

import pytest
from support import close, failed, one_block, system

import rmg

MAINS = "m :: Link(0.1) INPUT x OUTPUT mains;"
DEMAND = failed(0.1, 1)
CLAIMANT = """COMPONENT Claimant(c = 1)
  INPUT mains, rival; OUTPUT y = GOOD; MODE HAS: y:n;
  IF NOF AND mains:n AND rival:g TRANTO HAS AT ONCE WITH c;
  IF NOF AND mains:n AND rival:g TRANTO NOF AT ONCE WITH 1 - c;
END"""


@pytest.fixture
def solve(write):
    return lambda text, **options: rmg.load(write(text)).solve(**options)


def by_lot(result):
    return [one.where for one in result.assumptions if "by lot" in one.what]


def test_a_claim_that_may_come_to_nothing_draws_the_lot_again(solve):
    body = f"""{MAINS} a :: Claimant(0.3) INPUT mains, v OUTPUT u; b :: Claimant INPUT mains, u OUTPUT v;
        UNRELIABLE won IF u:n; TIME 1;"""
    result = solve(system(body, CLAIMANT))
    assert result.unreliability == close(DEMAND * 0.15 / 0.65)
    assert by_lot(result) == ["a and b"]


def test_blocks_that_do_not_bear_on_each_other_need_no_lot_and_no_orders(solve):
    blocks = "FA i IN 1..40: a[i] :: Claimant(1 / i) INPUT mains, x OUTPUT u[i];"
    result = solve(system(f"{MAINS} {blocks} UNRELIABLE won IF ALL(u:n); TIME 1;", CLAIMANT), reduce=False)
    assert result.unreliability == close(DEMAND)
    assert by_lot(result) == []


def test_retries_keep_the_digits_of_a_rare_way_out(solve):
    body = """OUTPUT y = GOOD; MODE A; MODE B; MODE DONE; MODE LOST: y:n;
        IF NOF TRANTO A AT ONCE; IF B TRANTO A AT ONCE;
        IF A TRANTO B AT ONCE WITH 1 - 1e-12 - 1e-30;
        IF A TRANTO DONE AT ONCE WITH 1e-12; IF A TRANTO LOST AT ONCE WITH 1e-30;"""
    assert solve(one_block(body)).unreliability == close(1e-18)


def test_a_measured_time_that_settles_back_to_its_state_starts_again(solve):
    # With a deviation equal to the mean, the estimate is that of an exponential time.
    body = """OUTPUT y = GOOD; MODE TRIES; MODE LOST: y:n; MODE SICK; MODE WELL;
        IF NOF TRANTO SICK BY 0.01; IF SICK TRANTO LOST BY 0.1; IF SICK TRANTO TRIES BY {};
        IF TRIES TRANTO SICK AT ONCE WITH 0.75; IF TRIES TRANTO WELL AT ONCE WITH 0.25;"""
    result, leaving = solve(one_block(body.format("<1e-4, 1e-4>"), time=10)), 0.1 + 2500
    exact = 0.1 / leaving * (leaving * failed(0.01, 10) - 0.01 * failed(leaving, 10)) / (leaving - 0.01)
    assert result.lower <= exact <= result.upper < 1.01 * result.lower
    assert result.unreliability == close(exact, 4)


@pytest.mark.parametrize(
    ("rules", "message", "step"),
    [
        ("IF A TRANTO B AT ONCE; IF B TRANTO A AT ONCE;", "never settles", "3. u: B -> A, at once, to a state"),
        ("IF A TRANTO B AT ONCE WITH 0.4;", "add up to 0.4, not 1", "1. u: NOF -> A"),
        ("IF A TRANTO k = k + 1 AT ONCE; IF k = 2 TRANTO B BY 1;", "k would become 3", "3. u: k++, at once"),
        (
            "IF A TRANTO B EVERY 0.5 WITH 0.7; IF A TRANTO NOF AT 0.5 WITH 0.7;",
            "1.4, over 1 at 0.5 h",
            "1. u: NOF -> A",
        ),
        ("TRANTO k = k + 1 EVERY 0.25; IF k = 2 TRANTO B BY 1;", "at 0.75 h", "2. what is due at 0.5 h"),
    ],
)
def test_a_fault_is_shown_with_its_place_and_its_path(solve, rules, message, step):
    body = f"OUTPUT y = GOOD; STATE k: 0..2 = 0; FAILURE A BY 1; MODE B: y:n; {rules}"
    with pytest.raises(rmg.ModelError) as failure:
        solve(one_block(body))
    (fault,) = failure.value.diagnostics
    assert fault.line
    assert message in fault.message
    assert step in str(fault)


@pytest.mark.parametrize("steps", [3, 300])
def test_a_range_need_only_hold_what_the_mission_can_reach(solve, steps):
    body = f"""OUTPUT y = GOOD; STATE k: 0..{steps} = 0; MODE LOST: y:n;
        TRANTO k = k + 1 EVERY 1; IF NOF TRANTO LOST BY 1e-5 * k;"""
    assert solve(one_block(body, time=steps + 1)).unreliability == close(failed(1e-5, steps * (steps + 1) / 2))


def test_what_is_due_is_not_tried_in_a_state_that_has_passed(solve):
    body = """OUTPUT y = GOOD; STATE k: 0..3 = 2; MODE LOST: y:n;
        TRANTO k = 0 AT 1; TRANTO k = k + 3 AT 2; IF NOF AND k = 3 TRANTO LOST BY 0.1;"""
    assert solve(one_block(body, time=3)).unreliability == close(failed(0.1, 1))


def test_the_rest_of_a_share_near_one_keeps_its_digits(solve):
    body = """OUTPUT y = GOOD; MODE SAFE; MODE LOST: y:n;
        IF NOF TRANTO SAFE AT 1 WITH 1 - 1e-15; IF NOF TRANTO LOST AT 2;"""
    assert solve(one_block(body, time=3)).unreliability == close(1e-15)


@pytest.mark.parametrize("n", [3, 80])
def test_counted_replicas_spread_as_a_multinomial(solve, n):
    # Reading the others changes nothing, but keeps the replicas from being solved apart.
    block = """COMPONENT Part INPUT peers[]; OUTPUT y = GOOD; MODE A: y:b; MODE B: y:n;
        IF NOF TRANTO A EVERY 1 WITH 0.2; IF NOF TRANTO B EVERY 1 WITH 0.3;
        IF A AND NOT ALL(peers:n) TRANTO B EVERY 1; END"""
    body = f"FA i IN 1..{n}: p[i] :: Part INPUT w OUTPUT w[i]; UNRELIABLE lost IF #(w:n) >= {n - 1}; TIME 2.5;"
    result, nil = solve(system(body, block)), 0.3 + 0.2 + 0.5 * 0.3
    assert result.unreliability == close(math.pow(nil, n) + n * (1 - nil) * nil ** (n - 1))
    assert "counters" in result.method
