"""What counts as a failure, and that the FMEA, the cut sets and traces agree about it."""

import itertools
import math
import re

import pytest
from failure_checks import absorbed, analysed, certain, doubts
from support import close, failed, system

import rmg
from rmg.analyses.cutsets import minimal as cutsets
from rmg.base.resources import libraries


def pair(body, condition="ALL(w:n)", time=100):
    """Two like blocks with the output y."""
    text = f"a :: U OUTPUT w[1]; b :: U OUTPUT w[2]; UNRELIABLE lost IF {condition}; TIME {time};"
    return system(text, f"COMPONENT U\n{body}\nEND")


def beside_a_supply(body, time=10, condition="NOT y:g"):
    text = f"a :: U OUTPUT y; s :: Supply(1e-2) OUTPUT z; UNRELIABLE lost IF {condition} OR z:n; TIME {time};"
    return system(text, f"COMPONENT U\n{body}\nEND")


def both_down(moves, down, time=100):
    states = {state for move in moves for state in move[:2]}
    joint = [((a, other), (b, other), rate) for a, b, rate in moves for other in states]
    joint += [((other, a), (other, b), rate) for a, b, rate in moves for other in states]
    return absorbed(joint, (moves[0][0],) * 2, lambda state: down.issuperset(state), time)


DOWN = "OUTPUT y = GOOD; FAILURE DOWN BY 1e-3: y:n;"
SHOP = [(0, 1, 1e-3), (1, 2, 1), (2, 0, 0.5)]
# A block; its chain, and the states in which it is down; and its one failure.
ONE_FAILURE = {
    "a repair in two steps": (
        f"{DOWN} MODE SHOP: y:n; IF DOWN TRANTO SHOP BY 1; IF SHOP TRANTO NOF BY 0.5;",
        *(SHOP, {1, 2}, ".DOWN"),
    ),
    "the same in a variable": (
        "STATE s: 0..2 = 0; OUTPUT y = GOOD | s = 0, NIL | ELSE;"
        "IF s = 0 TRANTO s = 1 BY 1e-3; IF s = 1 TRANTO s = 2 BY 1; IF s = 2 TRANTO s = 0 BY 0.5;",
        *(SHOP, {1, 2}, ": s = 1"),
    ),
    "one rule that fails and then repairs": (
        "STATE s: 0..2 = 0; OUTPUT y = GOOD | s = 0, NIL | ELSE;"
        "TRANTO s = (s + 1) MOD 3 BY 1e-3 * #(s = 0) + #(s = 1) + 0.5 * #(s = 2);",
        *(SHOP, {1, 2}, ": s = (s + 1) MOD 3"),
    ),
    "a repair that may wait for parts": (
        f"{DOWN} MODE WAIT: y:n; IF DOWN TRANTO WAIT BY 0.1; IF WAIT TRANTO DOWN BY 0.05; IF DOWN TRANTO NOF BY 1;",
        *([(0, 1, 1e-3), (1, 2, 0.1), (2, 1, 0.05), (1, 0, 1)], {1, 2}, ".DOWN"),
    ),
    "a repair that uses up a spare": (
        f"{DOWN} STATE left: 0..1 = 1; MODE SWAP: y:n;"
        "IF DOWN AND left > 0 TRANTO SWAP, left = left - 1 BY 1; IF SWAP TRANTO NOF BY 0.5;",
        *([(0, 1, 1e-3), (1, 2, 1), (2, 3, 0.5), (3, 4, 1e-3)], {1, 2, 4}, ".DOWN"),
    ),
    "a repair to a worn state": (
        f"{DOWN} STATE worn: 0..1 = 0; IF DOWN TRANTO NOF BY 0.9; IF DOWN TRANTO NOF, worn = 1 BY 0.1;"
        "IF NOF AND worn = 1 TRANTO DOWN BY 1e-2;",
        *([(0, 1, 1e-3), (1, 0, 0.9), (1, 2, 0.1), (2, 3, 0.011), (3, 2, 1)], {1, 3}, None),
    ),
    "a detection step": (
        "OUTPUT y = GOOD; FAILURE WRONG BY 1e-3: y:b; MODE FOUND: y:n; IF WRONG TRANTO FOUND BY 1; IF FOUND TRANTO NOF BY 0.5;",
        *(SHOP, {2}, ".WRONG"),
    ),
    "a fast step that makes things worse": (
        "OUTPUT y = GOOD; FAILURE UPSET BY 1e-3; MODE OFF: y:n; IF UPSET TRANTO NOF BY FAST 90; IF UPSET TRANTO OFF BY FAST 10;",
        *([(0, 1, 1e-3), (1, 0, 90), (1, 2, 10)], {2}, ".UPSET"),
    ),
    "a fast step with no failure before it": (
        "OUTPUT y = GOOD; MODE OFF: y:n; IF NOF TRANTO OFF BY FAST 1e-2;",
        *([(0, 1, 1e-2)], {1}, ".OFF"),
    ),
    "two causes of one mode": (
        f"{DOWN} IF NOF TRANTO DOWN BY 2e-3; IF DOWN TRANTO NOF BY 1;",
        *([(0, 1, 3e-3), (1, 0, 1)], {1}, ".DOWN"),
    ),
    "a stated duty cycle": (
        "OUTPUT y = GOOD; MODE ON; MODE DOWN: y:n;"
        "IF NOF TRANTO ON BY 1e-3 AS NORMAL; IF ON TRANTO NOF BY 0.1; IF ON TRANTO DOWN BY 1e-2;",
        *([(0, 1, 1e-3), (1, 0, 0.1), (1, 2, 1e-2)], {2}, ".DOWN"),
    ),
    "a stated name and repair": (
        "OUTPUT y = GOOD; MODE DOWN: y:n; MODE TEST: y:b;"
        "IF NOF TRANTO DOWN BY 1e-3 AS FAILURE seized; IF DOWN TRANTO TEST BY 1 AS REPAIR; IF TEST TRANTO NOF BY 0.5;",
        *(SHOP, {1}, ".seized"),
    ),
}


@pytest.mark.parametrize("name", ONE_FAILURE)
def test_a_pair_of_blocks_with_one_failure_each(name, write):
    body, moves, down, event = ONE_FAILURE[name]
    found, rows = analysed(rmg.load(write(pair(body))), 4)
    assert found.unreliability == close(both_down(moves, down), 7)
    assert found.warnings == ()
    if event is None:
        assert sorted(rows) == ["a.DOWN", "a: DOWN if worn = 1", "b.DOWN", "b: DOWN if worn = 1"]
    else:
        assert sorted(rows) == [f"a{event}", f"b{event}"]
        assert [(cut.events, cut.probability) for cut in found.sets] == [
            (tuple(sorted(rows)), close(found.unreliability, 7))
        ]


LEVEL = "STATE v: 0..4 = 2; IF v > 0 TRANTO v = v - 1 BY 0.02; IF v < 4 TRANTO v = v + 1 BY 0.03;"
# A block; its failures; those that are in doubt; and its cut sets.
BLOCKS = {
    "a failure that resets wear": (
        "STATE units: 0..1 = 1; STATE wear: 0..1 = 0; OUTPUT y = GOOD | units > 0, NIL | ELSE;"
        "IF units > 0 AND wear = 0 TRANTO wear = 1 BY 1e-2; IF units > 0 TRANTO units = units - 1, wear = 0 BY (1 + wear) * 1e-3;",
        *({"units--, wear = 0", "wear = 1"}, [], [["units--, wear = 0"]]),
    ),
    "a counter from mid-range": (f"{LEVEL} OUTPUT y = GOOD | v > 0, NIL | ELSE;", {"v--"}, [], [["v--"] * 2]),
    "drift to either side": (
        f"{LEVEL} OUTPUT y = GOOD | v > 0 AND v < 4, BAD | ELSE;",
        *({"v--", "v++"}, [], [["v++"] * 2, ["v--"] * 2]),
    ),
    "wear that is serviced": (
        "STATE w: 0..3 = 0; OUTPUT y = GOOD | w < 3, NIL | ELSE; IF w < 3 TRANTO w = w + 1 BY 0.5; IF w = 2 TRANTO w = 0 BY 1;",
        *({"w++"}, [], [["w++"] * 3]),
    ),
    "a very long counter": (
        "STATE n: 0..1000000000 = 0; OUTPUT y = GOOD; FAILURE OFF BY 1e-3: y:n; MODE SHOP: y:n;"
        "IF n < 40 OR (n > 500000 AND n < 1000000000) TRANTO n = n + 1 BY 1e-3; IF OFF TRANTO SHOP BY 1; IF SHOP TRANTO NOF, n = 0 BY 1;",
        *({"OFF", "n++"}, [], [["OFF"]]),
    ),
    "two units with a flag each": (
        "STATE p: 0..1 = 1; STATE q: 0..1 = 1; OUTPUT y = GOOD | p + q > 0, NIL | ELSE;"
        "TRANTO p = 0 BY 1e-2; TRANTO q = 0 BY 2e-2; TRANTO p = 1 BY 1; TRANTO q = 1 BY 1;",
        *({"p = 0", "q = 0"}, [], [["p = 0", "q = 0"]]),
    ),
    "a slow swap that never returns to the start": (
        "STATE up: 0..2 = 2; STATE left: 0..1 = 1; OUTPUT y = GOOD | up > 0, NIL | ELSE;"
        "IF up > 0 TRANTO up = up - 1 BY 1e-2; IF up = 1 AND left > 0 TRANTO up = 2, left = 0 BY 0.5;",
        *({"up--"}, [], [["up--"] * 2]),
    ),
    "a long general lifetime": (
        "OUTPUT y = GOOD; MODE OLD; MODE OFF: y:n; IF NOF TRANTO OLD BY <8 h, 4 h>; IF OLD TRANTO OFF BY <8 h, 4 h>;",
        *({"OLD", "OFF"}, [], [["OFF", "OLD"]]),
    ),
    "a lifetime with two ends": (
        "OUTPUT y = GOOD; MODE OFF: y:n; MODE WILD: y:b; IF NOF TRANTO OFF BY <20, 5, 0.9>; IF NOF TRANTO WILD BY <20, 5, 0.1>;",
        *({"OFF", "WILD"}, [], [["OFF"], ["WILD"]]),
    ),
    "spares that are restocked from mid-range": (
        f"{DOWN} STATE left: 0..3 = 1; IF left < 3 TRANTO left = left + 1 BY 0.1;"
        "IF DOWN AND left > 0 TRANTO NOF, left = left - 1 BY 1;",
        *({"DOWN"}, [], [["DOWN"]]),
    ),
    "quick damage that piles up": (
        "STATE hits: 0..200 = 0; OUTPUT y = GOOD; MODE OFF: y:n; IF NOF AND hits < 200 TRANTO hits = hits + 1 BY 1;"
        "IF NOF TRANTO OFF BY 1e-6 * hits;",
        *({"OFF", "hits++"}, [], [["OFF", "hits++"]]),
    ),
    "burn-in": (
        "STATE young: 0..1 = 1; OUTPUT y = GOOD; FAILURE OFF BY 1e-3 * (1 + young): y:n; TRANTO young = 0 BY 1e-2;",
        *({"OFF"}, ["young = 0"], [["OFF"]]),
    ),
    "a botched repair": (
        f"{DOWN} MODE WILD: y:b; IF DOWN TRANTO NOF BY 0.9; IF DOWN TRANTO WILD BY 0.1;",
        *({"DOWN"}, [], [["DOWN"]]),
    ),
    "a duty cycle": (
        "OUTPUT y = GOOD; MODE ON; MODE OFF: y:n; IF NOF TRANTO ON BY 1 / 16 h; IF ON TRANTO NOF BY 1 / 8 h; IF ON TRANTO OFF BY 1e-4;",
        *({"OFF"}, ["-> ON"], [["OFF"]]),
    ),
    "a demand that shows a hidden failure": (
        "STATE asked: 0..1 = 0; FAILURE STUCK BY 1e-4; OUTPUT y = NIL | STUCK AND asked = 1, GOOD | ELSE;"
        "TRANTO asked = 1 BY 0.1; TRANTO asked = 0 BY 2;",
        *({"STUCK"}, ["asked = 1"], [["STUCK"]]),
    ),
    "phases": (
        "STATE phase: 0..2 = 0; OUTPUT y = GOOD; MODE OFF: y:n; IF phase < 2 TRANTO phase = phase + 1 BY 1; IF phase = 2 TRANTO OFF BY 1e-4;",
        *({"OFF"}, ["phase++"], [["OFF"]]),
    ),
    "a repaired pair in modes": (
        "OUTPUT y = GOOD; MODE ONE; MODE OFF: y:n; IF NOF TRANTO ONE BY 2e-3; IF ONE TRANTO NOF BY 1; IF ONE TRANTO OFF BY 1e-3;",
        *({"ONE", "OFF"}, ["-> ONE"], [["OFF", "ONE"]]),
    ),
    "two ways into one mode": (
        "STATE used: 0..1 = 0; OUTPUT y = GOOD; MODE LOST: y:n; IF NOF AND used = 0 TRANTO used = 1 BY 0.0999;"
        "IF NOF AND used = 0 TRANTO LOST BY 0.0001; IF NOF AND used = 1 TRANTO LOST BY 0.1;",
        *({"used = 1", "LOST", "LOST if used = 1"}, [], [["LOST if used = 1", "used = 1"], ["LOST"]]),
    ),
    "one mode from the start or later": (
        "OUTPUT y = GOOD; FAILURE OFF WITH 0.1: y:n; IF NOF TRANTO OFF BY 1e-3;",
        *({"OFF", "OFF from the start"}, [], [["OFF from the start"], ["OFF"]]),
    ),
    "a spare that may be missing": (
        "STATE n: 0..2 = 1 WITH 0.1, 2 WITH 0.9; OUTPUT y = GOOD | n > 0, NIL | ELSE; IF n > 0 TRANTO n = n - 1 BY 1e-3;",
        *({"n--", "n drawn 1"}, [], [["n drawn 1", "n--"], ["n--"] * 2]),
    ),
    "a rare extra spare": (
        "STATE n: 0..2 = 2 WITH 0.01, 1 WITH 0.99; OUTPUT y = GOOD | n > 0, NIL | ELSE; IF n > 0 TRANTO n = n - 1 BY 1e-3;",
        *({"n--"}, [], [["n--"]]),
    ),
    "a drawn set-up": (
        "STATE side: 0..1 = 0 WITH 0.5, 1 WITH 0.5; OUTPUT y = GOOD; MODE OFF: y:n; IF NOF TRANTO OFF BY 1e-3 * (1 + side);",
        *({"OFF"}, ["side drawn 1"], [["OFF"]]),
    ),
    "a stated draw": (
        "STATE side: 0..1 = 0 WITH 0.5 AS FAILURE wrong_side, 1 WITH 0.5; OUTPUT y = GOOD; MODE OFF: y:n; IF side = 0 TRANTO OFF BY 1e-3;",
        *({"OFF", "wrong_side"}, [], [["OFF", "wrong_side"]]),
    ),
}


@pytest.mark.parametrize("name", BLOCKS)
def test_the_failures_of_a_block(name, write):
    body, failures, doubted, sets = BLOCKS[name]
    model = rmg.load(write(beside_a_supply(body)))
    found, rows = analysed(model)
    assert {row.mode for row in rows.values()} == {*failures, "NO_OP"}
    assert doubts(found) == doubts(model.fmea()) == doubts(model.trace()) == doubted
    assert doubts(model.solve()) == []
    listed = [sorted(rows[event].mode for event in cut.events) for cut in found.sets]
    assert sorted(listed) == sorted([*sets, ["NO_OP"]])


@pytest.mark.parametrize(
    ("stop", "doubted"),
    [("TRANTO OFF BY 1e-3;", []), ("IF NOF TRANTO OFF BY 1e-3; IF WILD TRANTO OFF BY 1e-3;", ["-> OFF"])],
)
def test_a_wrong_unit_that_then_stops_has_failed_twice(stop, doubted, write):
    body = f"OUTPUT y = GOOD; FAILURE WILD BY 1e-3: y:b; MODE OFF: y:n; {stop}"
    found, rows = analysed(rmg.load(write(beside_a_supply(body, condition="y:n"))))
    assert (rows["a.WILD"].single_point, rows["a.OFF"].single_point, doubts(found)) == (False, True, doubted)


def test_many_duty_cycles(write):
    text = "FA i IN 1..20: u[i] :: U OUTPUT w[i]; UNRELIABLE lost IF ANY(w:n);"
    model = rmg.load(write(system(text, f"COMPONENT U {BLOCKS['a duty cycle'][0]} END")))
    one = absorbed([(0, 1, 1 / 16), (1, 0, 1 / 8), (1, 2, 1e-4)], 0, lambda state: state == 2, 10)
    assert [cut.probability for cut in model.cutsets(importance=False).sets] == close([one] * 20, 7)
    assert [(len(row.instances), row.single_point) for row in model.fmea().rows] == [(20, True)]


def test_the_line_that_a_doubt_gives_settles_it(write):
    text = beside_a_supply(BLOCKS["a duty cycle"][0])
    (warning,) = rmg.load(write(text)).fmea().warnings
    assert warning.line == 3
    line = re.search("'(.*);'", warning.hint)[1]
    found, _ = analysed(rmg.load(write(text.replace(line.removesuffix(" AS FAILURE"), line))))
    assert (found.warnings, found.sets[1].events) == ((), ("a.OFF", "a.ON"))


def test_a_failure_that_needs_normal_operation_first_has_its_rate_and_its_trace(write):
    model = rmg.load(write(beside_a_supply(BLOCKS["a duty cycle"][0])))
    row = analysed(model)[1]["a.OFF"]
    assert (row.rate, row.requires, row.local_effect) == (1e-4, "", ("y nil",))
    assert model.trace("a.OFF").on_the_way == ("a: NOF -> ON",)


def test_drift_counts_only_the_steps_away_from_the_start(write):
    found = rmg.load(write(beside_a_supply(BLOCKS["drift to either side"][0]))).cutsets()
    upwards = absorbed([(2, 3, 0.03), (3, 2, 0.02), (3, 4, 0.03)], 2, lambda level: level == 4, 10)
    assert {cut.events: cut.probability for cut in found.sets}["a: v++", "a: v++"] == close(upwards, 7)


def test_a_mode_that_only_a_condition_reads(write):
    body = "OUTPUT y = GOOD; STATE hits: 0..3 = 0; IF hits < 3 TRANTO hits = hits + 1 BY 0.01; IF hits > 0 TRANTO hits = hits - 1 BY 1;"
    found, rows = analysed(rmg.load(write(pair(body, "a.hits + b.hits >= 2"))))
    assert (sorted(rows), len(found.sets), found.warnings) == (["a: hits++", "b: hits++"], 3, ())


@pytest.mark.parametrize("shares", list(itertools.permutations(["1 WITH 0.999998", "0 WITH 1e-6", "2 WITH 1e-6"])))
def test_a_rare_start_hides_nothing(shares, write):
    body = f"STATE up: 0..2 = {', '.join(shares)}; OUTPUT y = GOOD | up = 1, NIL | up = 0, BAD | ELSE;"
    model = rmg.load(write(beside_a_supply(body)))
    assert [(cut.events, cut.probability) for cut in analysed(model)[0].sets] == [
        (("s.NO_OP",), close(failed(1e-2, 10))),
        (("a: up drawn 0",), close(1e-6)),
        (("a: up drawn 2",), close(1e-6)),
    ]
    assert model.trace().conditions == ()


CHECKED = """COMPONENT Check INPUT x; OUTPUT y = x | x <= 30, NIL | x > 30;
  ASSUME y = GOOD IF x:g; {split} END"""
TWO_CHECKS = (
    "p :: Sensor(1e-3, 0) OUTPUT v; c :: Check INPUT v OUTPUT w; d :: Check INPUT w OUTPUT y; UNRELIABLE wrong IF y:b;"
)


@pytest.mark.parametrize("few", [0, math.inf])
@pytest.mark.parametrize("shares", ["NIL WITH 0.99, BAD WITH 0.01", "BAD WITH 0.01, NIL WITH 0.99"])
def test_what_gets_past_coverage_is_in_the_fmea(shares, few, write, monkeypatch):
    monkeypatch.setattr(cutsets, "_FEW_COMBINATIONS", few)
    blocks = CHECKED.format(split=f"ASSUME y = {shares} IF x:b;")
    found, rows = analysed(rmg.load(write(system(TWO_CHECKS, blocks))))
    assert [(cut.events, cut.probability) for cut in found.sets] == [
        (("c: y drawn bad", "d: y drawn bad", "p.BAD"), close(1e-4 * failed(1e-3, 10)))
    ]
    assert rows["p.BAD"].escapes == ("wrong with c: y drawn bad and d: y drawn bad",)
    assert rows["c: y drawn bad"].probability == close(0.01)


def test_an_answered_split_is_an_event(write):
    def answer(question):
        return {"bad": 0.01, "nil": 0.99}

    found, _ = analysed(rmg.load(write(system(TWO_CHECKS, CHECKED.format(split=""))), ask=answer))
    assert [cut.events for cut in found.sets] == [("c: y drawn bad", "d: y drawn bad", "p.BAD")]


def test_a_certain_failure_hides_nothing(write):
    body = "p :: Sensor(1e-3, 0) OUTPUT v; c :: RangeCheck(0) INPUT v OUTPUT y; UNRELIABLE wrong IF y:b;"
    found, _ = analysed(rmg.load(write("IMPORT monitoring;" + system(body))))
    assert [(cut.events, cut.probability) for cut in found.sets] == [(("p.BAD",), close(failed(1e-3, 10)))]


@pytest.mark.parametrize("few", [0, math.inf])
def test_failing_with_no_failure_hides_nothing(few, write, monkeypatch):
    monkeypatch.setattr(cutsets, "_FEW_COMBINATIONS", few)
    body = f"{DOWN} STATE away: 0..1 = 0 WITH 0.999, 1 WITH 0.001 AS NORMAL;".replace(
        "y = GOOD", "y = NIL | away = 1, GOOD | ELSE"
    )
    text = "a :: U OUTPUT y; b :: Supply OUTPUT u; c :: Supply OUTPUT v; UNRELIABLE lost IF y:n OR (u:n AND v:n);"
    found, _ = analysed(rmg.load(write(system(text, f"COMPONENT U {body} END"))))
    assert {cut.events: cut.probability for cut in found.sets} == {
        (): close(1e-3),
        ("a.DOWN",): close(0.999 * failed(1e-3, 10)),
        ("b.NO_OP", "c.NO_OP"): close(0.999 * failed(1e-4, 1) ** 2),
    }
    assert "with no failure" in found.warnings[0].message


def test_a_masked_set_is_weighed_in_the_whole_model(write, run):
    body = "p :: Sensor(0.01, 1) OUTPUT y; s :: Supply(1e-4) OUTPUT z; UNRELIABLE lost IF y:b OR z:n;"
    masked, other = analysed(rmg.load(path := write(system(body))))[0].sets
    assert (masked.masked, masked.probability) == (True, close(0.01 / 1.0101 * failed(1.0101, 10), 7))
    assert (other.masked, other.probability) == (False, close(failed(1e-4, 10)))
    assert "masked by other failures" in run("cutsets", path)[1]


def test_a_race_does_not_count_the_using_up_of_spares():
    found, _ = analysed(rmg.load("repair:SparePool", {"lambda": 1e-3}), 4)
    by_size = {len(cut.events): cut.probability for cut in found.sets}
    assert by_size == {2: close(3e-3 * 10 * 2e-3 / 3600, 2), 4: close(54e-8 / 24, 1)}


def test_the_sets_of_a_standby_with_coverage_make_up_its_unreliability():
    found, _ = analysed(rmg.load("redundancy:Standby", {"lambda": 1e-2, "c": 0.999, "k": math.inf}))
    exhausted = absorbed([(0, 1, 0.00999), (1, 2, 0.01)], 0, lambda used: used == 2, 10)
    assert [cut.probability for cut in found.sets] == close([exhausted, failed(1e-5, 10)], 7)
    assert sum(cut.probability for cut in found.sets) == close(found.unreliability, 2)


def test_sets_that_leave_most_of_the_total_out_say_so(write):
    body = "STATE worn: 0..1 = 0; OUTPUT y = GOOD; MODE OFF: y:n; TRANTO worn = 1 BY 0.1; TRANTO OFF BY 1e-6 + worn;"
    (warning,) = rmg.load(write(beside_a_supply(body))).cutsets().warnings
    assert "account for only" in warning.message


def test_forcing_a_glitch_leaves_the_other_repair(write):
    body = f"{DOWN} IF DOWN TRANTO NOF BY 0.5; FAILURE GLITCH BY 1e-3: y:n; IF GLITCH TRANTO NOF BY FAST 3600;"
    found, _ = analysed(rmg.load(write(pair(body))))
    moves = [(0, 1, 1e-3), (1, 0, 0.5), (0, 2, 1e-3), (2, 0, 3600)]
    joint = [((a, s), (b, s), r) for a, b, r in moves for s in range(3)]
    joint += [((s, a), (s, b), r) for a, b, r in moves for s in range(3)]
    assert certain(found, "a.GLITCH") == close(absorbed(joint, (2, 0), all, 100), 6)
    assert certain(found, "a.DOWN") == close(failed(2e-3, 100), 7)


def test_a_forced_failure_is_not_repaired_after_its_detection(write):
    body = "OUTPUT y = GOOD; FAILURE WRONG BY 1e-3: y:b; MODE OFF: y:n; IF WRONG TRANTO OFF BY FAST 1e4; IF OFF TRANTO NOF BY 1;"
    found, _ = analysed(rmg.load(write(pair(body, "NOT ANY(w:g)"))))
    assert certain(found, "a.WRONG") == close(failed(1e-3, 100), 7)


def test_forcing_one_unit_down_leaves_the_repair_of_a_second(write):
    body = """STATE down: 0..3 = 0; OUTPUT y = GOOD | down < 3, NIL | ELSE;
              IF down < 3 TRANTO down = down + 1 BY 0.01; IF down > 0 TRANTO down = down - 1 BY 1;"""
    found, _ = analysed(rmg.load(write(beside_a_supply(body))))
    lost = absorbed([(1, 2, 0.01), (2, 1, 1), (2, 3, 0.01)], 1, lambda down: down == 3, 10)
    assert certain(found, "a: down++") == close(1 - (1 - lost) * math.exp(-0.1), 7)


def test_forcing_wear_leaves_a_repair_that_resets_it_in_passing(write):
    body = """STATE worn: 0..1 = 0; OUTPUT y = GOOD; FAILURE DOWN BY 1e-3 + 1e-2 * worn: y:n;
              IF NOF TRANTO worn = 1 BY 1e-2; IF DOWN TRANTO NOF, worn = 0 BY 1;"""
    text = "a :: U OUTPUT y; b :: Repairable(1e-3, 1) INPUT x OUTPUT z; UNRELIABLE lost IF y:n AND z:n;"
    found, _ = analysed(rmg.load(write(system(text, f"COMPONENT U {body} END"))))
    moves = [(0, 1, 0.011), (1, 0, 1), (0, 2, 1e-3), (2, 0, 1), (1, 3, 1e-3), (2, 3, 0.011)]
    assert certain(found, "a: worn = 1") == close(absorbed(moves, 0, lambda state: state == 3, 10), 7)


def test_a_trace_makes_the_whole_update(write, run):
    body = (
        "STATE left: 0..1 = 1; MODE LOST; OUTPUT y = GOOD | left = 1, NIL | ELSE; IF NOF TRANTO LOST, left = 0 BY 1e-3;"
    )
    traced = rmg.load(path := write(beside_a_supply(body))).trace("a.LOST")
    assert traced.conditions == ("lost",)
    assert next(one.driver_state for one in traced.signals if one.name == "y") == "LOST, left = 0"
    assert "is not one of a.LOST or a.left=0..1" in run("trace", path, "a: left--")[2]


REQUIRED = {"m": 1, "n": 2, "lambda": 1e-3, "p": 0.4, "spares": 1, "dormant": 1e-4, "c": 0.999, "rv": 0.999}
LIBRARY = [
    (f"{part}:{block}", {name: value for name, value in REQUIRED.items() if re.search(rf"[(,]\s*{name}\b", head)})
    for part, path in libraries().items()
    for block, head in re.findall(r'(?s)COMPONENT (\w+)(.*?)"', re.sub("//.*", "", path.read_text()))
    if part != "flight"
]


@pytest.mark.parametrize(("block", "parameters"), LIBRARY, ids=[block for block, _ in LIBRARY])
def test_every_library_block_is_decided_and_its_sets_make_up_its_total(block, parameters):
    found, _ = analysed(rmg.load(block, parameters), 4)
    assert doubts(found) == []
    assert sum(cut.probability for cut in found.sets) == close(found.unreliability, 1.3)


@pytest.mark.parametrize(
    "body",
    [
        "OUTPUT y = GOOD; FAILURE F BY 2e-3; WHEN F: y = GOOD | k = 0, BAD | ELSE;",
        "OUTPUT y:n IF k = 1; FAILURE F BY 0.01: y:b;",
    ],
)
def test_a_step_into_a_condition_is_a_failure_even_if_it_mends_an_output(body, write):
    block = f"COMPONENT U STATE k: 0..1 = 1; {body} IF k > 0 TRANTO k = k - 1 BY 0.01; END"
    model = rmg.load(write(system("u :: U OUTPUT y; UNRELIABLE lost IF u.k = 0;", block)))
    (cut,) = model.cutsets().sets
    assert (cut.events, cut.probability) == (("u: k--",), close(failed(0.01, 10)))
    assert [row.mode for row in model.fmea().rows if row.single_point] == ["k--"]


def test_a_rare_draw_of_another_value_is_an_event_and_stays_when_a_count_is_forced(write):
    block = """COMPONENT U STATE k: 0..2 = 2 WITH 0.9, 0 WITH 0.1; OUTPUT r IN (1, 0, 2) = k;
    IF k > 0 TRANTO k = k - 1 BY 0.01; END"""
    found = rmg.load(write(system("u :: U OUTPUT r; UNRELIABLE lost IF r = 0;", block))).cutsets()
    assert [cut.events for cut in found.sets] == [("u: k drawn 0",), ("u: k--", "u: k--")]
    (step,) = (one for one in found.importance if one.event == "u: k--")
    assert step.birnbaum == close(0.9 * failed(0.01, 10))
