"""Late effects, stuck outputs and choices: what they do to single points, cut sets and importance."""

import math

import pytest
from failure_checks import absorbed, analysed, certain, doubts
from support import close, failed, system

import rmg
from rmg.analyses.cutsets import minimal as cutsets


@pytest.fixture
def load(write):
    def loaded(body, condition="NOT y:g", ahead=None, time=1000):
        """The block `u`, fed by the block `p` if there is one `ahead`."""
        blocks, text = f"COMPONENT U {'INPUT x;' * bool(ahead)} {body} END", "u :: U OUTPUT y;"
        if ahead:
            blocks += f" COMPONENT P OUTPUT y = GOOD; {ahead} END"
            text = "p :: P OUTPUT w; u :: U INPUT w OUTPUT y;"
        return rmg.load(write(system(f"{text} UNRELIABLE lost IF {condition}; TIME {time};", blocks)))

    return loaded


def sets(found):
    return {cut.events: cut.probability for cut in found.sets}


def lost(*moves):
    return absorbed(moves, moves[0][0], lambda state: state == "lost", 1000)


OUT = "OUTPUT y = GOOD; MODE OUT: y:n;"
LEAK = f"{OUT} FAILURE LEAK BY 1e-5;"
SUPPLY = "FAILURE D BY 1e-5: y:n;"
# A block; what feeds it; the chain after the one failure; and the steps in doubt.
DELAYS = {
    "overheating": (f"{OUT} IF NOF AND x:n TRANTO OUT BY 0.5;", SUPPLY, [(1, "lost", 0.5)], []),
    "a tank": (
        "STATE v: 0..2 = 2; OUTPUT y = GOOD | v > 0, NIL | ELSE;"
        "IF x:n AND v > 0 TRANTO v = v - 1 BY 6; IF x:g AND v < 2 TRANTO v = v + 1 BY 6;",
        *(SUPPLY, [(1, 2, 6), (2, "lost", 6)], []),
    ),
    "a leak": (f"{LEAK} IF LEAK TRANTO OUT BY 0.2;", None, [(1, "lost", 0.2)], []),
    "a leak in two stages": (
        f"{LEAK} MODE LOW; IF LEAK TRANTO LOW BY 1; IF LOW TRANTO OUT BY 1;",
        *(None, [(1, 2, 1), (2, "lost", 1)], []),
    ),
    "a slow leak": (f"{LEAK} IF LEAK TRANTO OUT BY 0.005;", None, [(1, "lost", 0.005)], ["-> OUT"]),
    "a rare branch": (
        f"{LEAK} IF LEAK TRANTO NOF BY 99; IF LEAK TRANTO OUT BY 1;",
        *(None, [(1, 0, 99), (1, "lost", 1)], []),
    ),
}


@pytest.mark.parametrize("name", DELAYS)
def test_a_late_effect_leaves_its_cause_a_single_point(name, load):
    body, ahead, moves, doubted = DELAYS[name]
    found, rows = analysed(load(body, ahead=ahead))
    event = "p.D" if ahead else "u.LEAK"
    assert (list(rows), doubts(found)) == ([event], doubted)
    assert sets(found) == {(event,): close(lost((0, 1, 1e-5), *moves), 6)}


def test_a_battery_with_a_general_time_leaves_its_supply_a_single_point(load):
    found, _ = analysed(load(f"{OUT} IF NOF AND x:n TRANTO OUT BY <2 h, 10 min>;", ahead=SUPPLY))
    assert sets(found) == {("p.D",): close(failed(1e-5, 998), 3)}


def test_like_blocks_are_judged_by_what_fails_ahead_of_each(write):
    text = """p :: Supply(1e-5) OUTPUT v; q :: Supply(0.1) OUTPUT w; a :: U INPUT v OUTPUT y; b :: U INPUT w OUTPUT z;
              UNRELIABLE lost IF y:n OR z:n;"""
    model = rmg.load(write(system(text, f"COMPONENT U INPUT x; {OUT} IF NOF AND x:n TRANTO OUT BY 0.1; END")))
    assert sets(analysed(model)[0]).keys() == {("p.NO_OP",), ("b.OUT", "q.NO_OP")}


@pytest.mark.parametrize(
    ("rate", "time", "doubted"), [(1e-3, 1000, []), (1e-3, 1e4, []), (1e-4, 1e4, []), (1e-5, 1000, ["-> OUT"])]
)
def test_a_standby_unit_has_a_failure_of_its_own(rate, time, doubted, load):
    body = f"{OUT} IF NOF AND x:n TRANTO OUT BY 1e-3;"
    found, _ = analysed(load(body, ahead=f"FAILURE D BY {rate}: y:n;", time=time))
    both = absorbed([(0, 1, rate), (1, 2, 1e-3)], 0, lambda state: state == 2, time)
    assert (sets(found), doubts(found)) == ({("p.D", "u.OUT"): close(both, 7)}, doubted)


@pytest.mark.parametrize("stated", ["", "AS FAILURE"])
@pytest.mark.parametrize("repair", [0, 0.1])
def test_an_output_that_sticks_on_has_failed(repair, stated, load):
    body = f"OUTPUT y = x; MODE OPEN: y:g; IF NOF TRANTO OPEN BY 2e-5 {stated};"
    found, rows = analysed(load(body + "IF OPEN TRANTO NOF BY 0.1;" * bool(repair), "w:n AND y:g", SUPPLY))
    both = lost((0, 1, 2e-5), (1, 0, repair), (0, 2, 1e-5), (1, "lost", 1e-5), (2, "lost", 2e-5))
    assert (len(rows), sets(found), found.warnings) == (2, {("p.D", "u.OPEN"): close(both, 7)}, ())


def test_an_output_that_is_stuck_from_the_start(load):
    body = "STATE stuck: 0..1 = 0 WITH 0.99, 1 WITH 0.01; OUTPUT y = GOOD | stuck = 1, x | ELSE;"
    found, _ = analysed(load(body, "w:n AND y:g", SUPPLY))
    assert sets(found) == {("p.D", "u: stuck drawn 1"): close(0.01 * failed(1e-5, 1000))}


def test_a_spurious_action_is_a_failure(load):
    found, _ = analysed(load("OUTPUT y = NIL; MODE FIRED: y:g; IF NOF TRANTO FIRED BY 1e-5;", "y:g"))
    assert (sets(found), doubts(found)) == ({("u.FIRED",): close(failed(1e-5, 1000))}, ["-> FIRED"])


@pytest.mark.parametrize("stated", ["", "AS NORMAL"])
def test_a_forced_failure_keeps_its_slow_detection(stated, load):
    body = f"{OUT} FAILURE D BY 1e-4: y:b; IF D TRANTO OUT BY 0.5 {stated}; IF OUT TRANTO NOF BY 0.125;"
    assert certain(analysed(load(body, "y:n", time=3))[0], "u.D") == close(failed(0.5, 3), 7)


@pytest.mark.parametrize("repair", ["IF OUT TRANTO NOF BY 1;", "MODE SPARE; IF OUT TRANTO SPARE BY 1;"])
def test_a_forced_failure_is_not_repaired_after_its_effect(repair, load):
    found, _ = analysed(load(f"{LEAK} IF LEAK TRANTO OUT BY 0.2; {repair}", "y:n AND w:n", SUPPLY))
    both = lost((0, 1, 0.2), (0, 2, 1e-5), (1, "lost", 1e-5), (2, "lost", 0.2))
    assert certain(found, "u.LEAK") == close(both, 7)


COVERED = f"""{OUT} MODE ONE; FAILURE DET BY 2e-4; IF ONE TRANTO OUT BY 1e-4;
    IF DET TRANTO ONE BY FAST 0.9999 * 60; IF DET TRANTO OUT BY FAST 0.0001 * 60;"""


@pytest.mark.parametrize("few", [0, math.inf])
def test_missed_coverage_hides_no_larger_set(few, load, write, monkeypatch):
    monkeypatch.setattr(cutsets, "_FEW_COMBINATIONS", few)
    found, _ = analysed(load(COVERED))
    assert sets(found) == {
        ("u.DET",): close(1e-4 * failed(2e-4, 1000), 4),
        ("u.DET", "u.OUT"): close(lost((0, 1, 2e-4), (1, 2, 59.994), (1, 3, 0.006), (2, "lost", 1e-4)), 6),
    }
    text = "a :: U OUTPUT y; b :: U OUTPUT z; UNRELIABLE lost IF y:n AND z:n; TIME 1000;"
    found, _ = analysed(rmg.load(write(system(text, f"COMPONENT U {COVERED} END"))), 4)
    assert list(sets(found)) == [("a.DET", "a.OUT", "b.DET", "b.OUT"), ("a.DET", "b.DET")]


def test_a_higher_order_is_advised_only_where_it_helps(load):
    assert "--order" in load(COVERED).cutsets(1).warnings[0].hint
    worn = f"{OUT} STATE worn: 0..1 = 0; TRANTO worn = 1 BY 0.1; TRANTO OUT BY 1e-6 + worn;"
    assert "--order" not in load(worn).cutsets().warnings[0].hint


def test_the_rate_shown_is_that_of_the_usual_start(load):
    body = "STATE lot: 1..3 = 2 WITH 0.3, 1 WITH 0.6, 3 WITH 0.1; OUTPUT y = GOOD; FAILURE D BY lot * 1e-5: y:n;"
    assert analysed(load(body))[1]["u.D"].rate == close(1e-5)


def test_a_one_way_phase_is_no_failure(load):
    found, _ = analysed(load(f"{OUT} MODE LATE; IF NOF TRANTO LATE BY 0.125; IF LATE TRANTO OUT BY 1e-4;", time=10))
    late = absorbed([(0, 1, 0.125), (1, 2, 1e-4)], 0, lambda state: state == 2, 10)
    assert (sets(found), doubts(found)) == ({("u.OUT",): close(late, 7)}, ["-> LATE"])


def test_a_unit_that_fails_during_maintenance_is_a_single_point(load):
    body = """STATE n: 0..2 = 2; OUTPUT y = GOOD | n > 0, NIL | ELSE; IF n > 0 TRANTO n = n - 1 BY n * 1e-4;
        IF n = 2 TRANTO n = 0 BY 1e-6; IF n = 2 TRANTO n = 1 BY 0.01 AS NORMAL; IF n = 1 TRANTO n = 2 BY 0.25;"""
    assert sets(analysed(load(body))[0]) == {
        ("u: n--",): close(lost((2, 1, 0.0102), (1, 2, 0.25), (1, "lost", 1e-4)), 7),
        ("u: n = 0",): close(lost((2, 1, 0.01), (1, 2, 0.25), (2, "lost", 1e-6)), 7),
    }
