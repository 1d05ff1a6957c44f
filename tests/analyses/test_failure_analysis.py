"""Cut sets, importance, FMEA and traces."""

import csv
import io
import json
import math

import pytest
from architectures import Architecture, Modules
from networks import Network, NeverSettles
from reasoning_models import ISOLATION
from support import at_least, close, failed, seeds, system

import rmg
from rmg.analyses.cutsets import analysis as failure_analysis
from rmg.analyses.cutsets import minimal as cutsets


def settles(network):
    try:
        return network.unreliability() > 0
    except NeverSettles:
        return False


SEEDS = [seed for seed in seeds(24) if settles(Network(seed))]
SUPPLIED = system(
    "e :: Link(0.01) INPUT x OUTPUT power; FA i IN 1..2: c[i] :: Link(0.02) INPUT power OUTPUT w[i]; UNRELIABLE lost IF ALL(w:n);"
)


def test_the_random_networks_have_loops():
    assert sum(Network(seed).has_loop for seed in SEEDS) > len(SEEDS) / 2


@pytest.mark.parametrize("seed", SEEDS)
def test_random_networks_against_enumeration(seed, write):
    network = Network(seed)
    total = network.unreliability()
    found = [rmg.load(write(network.text(order))).cutsets(3, importance=order == 0) for order in (0, 1)]
    assert found[0].sets == found[1].sets
    assert {one.events for one in found[0].sets} == network.cut_sets(3)
    assert found[1].unreliability == close(total)
    for cut in found[0].sets[:2]:
        if not any(set(other.events) < set(cut.events) for other in found[0].sets):
            alone = network.unreliability(cut.events.__contains__)
            assert cut.masked == (alone > total * (1 + 1e-7))
            assert cut.probability <= total * (1 + 1e-9) if cut.masked else cut.probability == close(alone, 7)
    for one in found[0].importance[:2]:
        assert one.fussell_vesely == pytest.approx(1 - network.unreliability(one.event.__ne__) / total, abs=1e-9)


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        *((Network, seed) for seed in SEEDS[: len(SEEDS) // 2]),
        *((Modules, seed) for seed in seeds(7)),
        *((Architecture, seed) for seed in seeds(7)),
    ],
)
def test_the_diagram_finds_what_the_search_of_all_states_does(family, seed, write, monkeypatch):
    model = rmg.load(write(family(seed).text(0) if family is Network else family(seed).text()))
    monkeypatch.setattr(cutsets, "_FEW_COMBINATIONS", math.inf)
    plain = model.cutsets(time=0.01)
    monkeypatch.setattr(cutsets, "_FEW_COMBINATIONS", 0)
    monkeypatch.setattr(failure_analysis, "_SMALL_MODEL", 0)
    found = model.cutsets(time=0.01)
    assert {(one.events, one.conditions, one.sequences): one.probability for one in found.sets} == close(
        {(one.events, one.conditions, one.sequences): one.probability for one in plain.sets}
    )
    rough = any("estimates" in warning.message for warning in found.warnings)
    for measure in ("fussell_vesely", "birnbaum"):
        expected, got = ({one.event: getattr(one, measure) for one in result.importance} for result in (plain, found))
        assert got == pytest.approx(expected, rel=0.05 if rough else 1e-8, abs=0.01 if rough else 1e-11)


def test_three_hundred_components(write):
    body = """s[0] = x; FA k IN 1..100: t[k] :: Triad(3, 1e-5 * k, 0) INPUT s[k - 1] OUTPUT s[k];
              UNRELIABLE lost IF s[100]:b;"""
    found = rmg.load(write(system(body))).cutsets()
    chances = [failed(1e-5 * k, 10) for k in range(100, 0, -1)]
    assert [one.probability for one in found.sets] == close([p * p for p in chances for _ in range(3)])
    others = math.prod(1 - at_least(2, 3, p) for p in chances[1:])
    assert found.importance[0].birnbaum == close(2 * chances[0] * (1 - chances[0]) * others)


def test_a_shared_supply_is_one_event_and_the_importance_measures(write):
    e, c = failed(0.01, 10), failed(0.02, 10)
    total = e + (1 - e) * c * c
    found = rmg.load(write(SUPPLIED)).cutsets()
    assert [(one.events, one.probability, one.sequences) for one in found.sets] == [
        (("e.NO_OP",), close(e), ()),
        (("c[1].NO_OP", "c[2].NO_OP"), close(c * c), ()),
    ]
    expected = {"e.NO_OP": (c * c, 1), "c[1].NO_OP": (e, e + (1 - e) * c), "c[2].NO_OP": (e, e + (1 - e) * c)}
    assert {
        one.event: (one.birnbaum, one.fussell_vesely, one.risk_achievement, one.risk_reduction)
        for one in found.importance
    } == {
        event: close((certain - without, 1 - without / total, certain / total, total / without))
        for event, (without, certain) in expected.items()
    }


def test_an_infinite_importance_stays_infinite(write, run):
    path = write(system("l :: Link INPUT x OUTPUT y; UNRELIABLE lost IF y:n;"))
    assert rmg.load(path).cutsets().importance[0].risk_reduction == math.inf
    assert json.loads(run("cutsets", path, "--json")[1])["importance"][0]["risk_reduction"] == "INF"
    assert list(csv.DictReader(io.StringIO(run("cutsets", path, "--csv")[1])))[1]["risk_reduction"] == "INF"


def test_a_sequence_where_order_matters(write):
    block = "COMPONENT Second INPUT x, first; OUTPUT y = x; MODE OFF: y:n; IF NOF AND first:n TRANTO OFF BY 0.1; END"
    text = system("a :: Link(0.1) INPUT x OUTPUT w; b :: Second INPUT x, w OUTPUT y; UNRELIABLE lost IF y:n;", block)
    (cut,) = rmg.load(write(text)).cutsets().sets
    assert cut.sequences == (rmg.FailureSequence(events=("a.NO_OP", "b.OFF"), race=False),)
    assert cut.probability == close(1 - 2 / math.e)


def test_a_race_with_recovery_does_not_hide_exhaustion(write):
    found = rmg.load(write(ISOLATION.format(recovery="RECOVERY cut BY FAST 3600;"))).cutsets()
    assert [len(one.events) for one in found.sets] == [3] * 4 + [2] * 6
    assert found.sets[0].probability == close(failed(0.01, 10) ** 3, 3)
    assert [one.race for one in found.sets[-1].sequences] == [True, True]
    assert found.sets[-1].probability == close(failed(0.02, 10) * 0.01 / 3600, 3)


def test_fmea_of_a_standby_pair():
    rows = {(row.instances, row.mode): row for row in rmg.load("example:standby").fmea().rows}
    wrong, stops = rows[("computer[1]",), "BAD"], rows[("computer[1]",), "NO_OP"]
    assert (wrong.rate, wrong.path, wrong.end_effect, wrong.masked_by) == (
        1e-5,
        (("w[1] bad",), ("y bad",)),
        ("wrong",),
        (),
    )
    assert (stops.local_effect, stops.masked_by, stops.detected_by, stops.end_effect) == (
        ("w[1] nil",),
        ("switch",),
        ("watchdog",),
        (),
    )
    assert rows[("watchdog",), "DEAD"].probability == 1e-3
    assert [key for key, row in rows.items() if row.single_point] == [(("computer[1]",), "BAD")]


def test_fmea_groups_like_instances_only(write, run):
    path = write(
        system("FA i IN 1..5: l[i] :: Link(MAX(i, 3)) INPUT x OUTPUT w[i]; UNRELIABLE lost IF w[1]:n OR ALL(w:n);")
    )
    rows = list(csv.DictReader(io.StringIO(run("fmea", path, "--csv")[1])))
    assert [(row["instances"], row["rate"], row["single_point"]) for row in rows] == [
        ("l[1]", "3", "yes"),
        ("l[2..3]", "3", "no"),
        ("l[4]", "4", "no"),
        ("l[5]", "5", "no"),
    ]
    assert json.loads(run("fmea", path, "--json")[1])["rows"][1]["instances"] == ["l[2]", "l[3]"]


@pytest.mark.parametrize("seed", SEEDS[:10])
def test_single_points_and_traces_against_enumeration(seed, write):
    network = Network(seed)
    model = rmg.load(write(network.text(0)))
    single = {(f"{one}.{row.mode}",) for row in model.fmea().rows if row.single_point for one in row.instances}
    assert single == network.cut_sets(1)
    for states, _, event, _ in network.moves(network.start):
        assert {one.name: one.outcome[0] for one in model.trace(event).signals} == network.signals(states)


def test_a_trace_follows_recovery(write, run):
    path = write(ISOLATION.format(recovery="RECOVERY cut BY FAST 3600;"))
    signals = {one["name"]: one for one in json.loads(run("trace", path, "p[2]", "--json")[1])["signals"]}
    assert [signals["w[2]"][key] for key in ("usual", "outcome", "after_recovery")] == ["good", "bad", "nil"]
    assert rmg.load(path).trace("p[1..2].BAD").conditions == ("lost",)


@pytest.mark.parametrize(
    ("failures", "words"),
    [
        (["a.q[1]"], "did you mean 'a.p[1]'"),
        (["a.p[1]"], "a.p[1].BAD or a.p[1].NO_OP"),
        (["a.p[1].BAD", "a.p[1].NO_OP"], "exclude"),
        (["a.v.BAD"], "never"),
    ],
)
def test_a_wrong_failure_is_a_wrong_call(run, failures, words):
    status, _, err = run("trace", "example:voted", *failures)
    assert status == 2
    assert words in err
