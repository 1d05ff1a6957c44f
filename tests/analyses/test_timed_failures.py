"""FMEA, cut sets, importance and traces of models with tests, phases, ageing and demands, against closed forms."""

import csv
import io
import json
import math

import pytest
from scipy.integrate import quad
from support import close, failed, system
from timed_models import ageing, checked, flight, standby, timed

import rmg

VALVE = """COMPONENT Valve(lambda, every = 100, first = every) INPUT x; OUTPUT y = x;
FAILURE STUCK BY lambda CHECKED EVERY every FROM first: y:n; END"""
COMMON, OWN, DETECTED, REPAIR = 1e-5, 1e-3, 1e-4, 0.5
TRIP = system(
    f"""both :: Valve({COMMON}) INPUT x OUTPUT w; logic :: Repairable({DETECTED}, {REPAIR}) INPUT w OUTPUT c;
    FA i IN 1..2: v[i] :: Valve({OWN}) INPUT c OUTPUT shut[i]; UNRELIABLE dangerous IF ALL(shut:n); TIME 500;""",
    "IMPORT basic;\n" + VALVE,
)
PAIR = ("v[1].STUCK", "v[2].STUCK")


def mean(figure, end=100):
    """Over five tests, where `figure` takes the time since the last one."""
    return quad(figure, 0, end, epsabs=0, epsrel=1e-11, points=[1, 10])[0] / end


def logic_down(time):
    return DETECTED / (DETECTED + 1 / REPAIR) * failed(DETECTED + 1 / REPAIR, time)


def trip_pfd(common=None, first=None, logic=logic_down):
    def down(time, start):
        valve = failed(OWN, time)
        up = 1 - (failed(COMMON, time) if common is None else common)
        return 1 - up * (1 - logic(start + time)) * (1 - valve * (valve if first is None else first))

    return sum(mean(lambda time, start=start: down(time, start)) for start in range(0, 500, 100)) / 5


def weights(found):
    return {cut.events: cut.probability for cut in found.sets}


def test_sets_are_weighed_by_the_chosen_measure(write):
    model = rmg.load(write(TRIP))
    assert weights(model.cutsets(by="pfdavg")) == {
        PAIR: close(mean(lambda time: failed(OWN, time) ** 2), 7),
        ("both.STUCK",): close(mean(lambda time: failed(COMMON, time)), 7),
        ("logic.DOWN",): close(mean(logic_down, 500), 7),
    }
    assert weights(model.cutsets(by="pfh")) == {
        PAIR: close(failed(OWN, 100) ** 2 / 100, 7),
        ("both.STUCK",): close(failed(COMMON, 100) / 100, 7),
        ("logic.DOWN",): close(DETECTED * (1 - mean(logic_down, 500)), 7),
    }
    assert weights(model.cutsets()) == {
        PAIR: close(1 - (1 - failed(OWN, 100) ** 2) ** 5, 7),
        ("both.STUCK",): close(failed(COMMON, 500), 7),
        ("logic.DOWN",): close(failed(DETECTED, 500), 7),
    }


def test_a_quickly_repaired_failure_is_first_by_unreliability_and_last_by_pfdavg(write):
    model = rmg.load(write(TRIP))
    plain, averaged = model.cutsets(), model.cutsets(by="pfdavg")
    assert plain.sets[0].events == averaged.sets[-1].events == ("logic.DOWN",)
    assert (averaged.by, averaged.unreliability, averaged.total) == ("pfdavg", None, close(trip_pfd(), 7))
    assert "--by pfdavg" in " ".join(plain.method)


def test_importance_by_pfdavg(write):
    ranked = {one.event: one for one in rmg.load(write(TRIP)).cutsets(by="pfdavg").importance}
    for event, without, forced in [
        ("both.STUCK", trip_pfd(common=0), 1),
        ("v[2].STUCK", trip_pfd(first=0), trip_pfd(first=1)),
        ("logic.DOWN", trip_pfd(logic=lambda _: 0), 1),
    ]:
        assert ranked[event].birnbaum == close(forced - without, 6)
        assert ranked[event].fussell_vesely == close(1 - without / trip_pfd(), 5)
        assert ranked[event].risk_achievement == close(forced / trip_pfd(), 6)


@pytest.mark.parametrize("by", ["pfdavg", "pfh", "per_flight_hour=100", None])
def test_a_plant_too_large_to_list_has_its_sets_and_importance(by, write):
    pairs = 20
    rates = [1e-5 * (1 + stage / 7) for stage in range(pairs)]
    body = "".join(f"FA i IN 1..2: v{k}[i] :: Valve({rate}) INPUT x OUTPUT y{k}[i];" for k, rate in enumerate(rates))
    body += f"UNRELIABLE lost IF {' OR '.join(f'ALL(y{k}:n)' for k in range(pairs))}; TIME 300;"
    found = rmg.load(write(system(body, VALVE))).cutsets(2, by=by)

    def figure(stages):
        def down(time):
            return -math.expm1(sum(math.log1p(-(failed(rate, time) ** valves)) for rate, valves in stages))

        return mean(down) if by == "pfdavg" else down(100) / 100 if by else 1 - (1 - down(100)) ** 3

    stages = [(rate, 2) for rate in rates]
    assert weights(found) == {
        (f"v{k}[1].STUCK", f"v{k}[2].STUCK"): close(figure([stage]), 6) for k, stage in enumerate(stages)
    }
    first, digits = found.importance[0], 5 if by else 2
    assert (first.event, found.total) == (f"v{pairs - 1}[1].STUCK", close(figure(stages), 6))
    assert first.fussell_vesely == close(1 - figure(stages[:-1]) / figure(stages), digits)
    assert first.risk_achievement == close(figure([*stages[:-1], (rates[-1], 1)]) / figure(stages), digits)


HIDDEN = "FAILURE F BY 1e-4: y:n; IF F TRANTO NOF"
EXPOSURES = {
    "a plain test": (f"{HIDDEN} EVERY 100;", 100, 50),
    "a late first test": (f"{HIDDEN} EVERY 100 FROM 200;", 200, (200 * 100 + 200 * 50) / 400),
    "two tests": (f"{HIDDEN} EVERY 200; IF F TRANTO NOF AT 50;", 200, (50**2 + 150**2 + 200**2) / 2 / 400),
    # One that is missed at 200 h waits for the end.
    "a test that may miss": (f"{HIDDEN} EVERY 200 WITH 0.75;", 400, 100 + 0.25 * 200 / 2),
    "a test and then a repair": (
        "FAILURE F BY 1e-4: y:n; IF F TRANTO OFF EVERY 100; IF OFF TRANTO NOF BY 0.125;",
        100,
        50,
    ),
    "a failure from the start": ("FAILURE F WITH 0.1 CHECKED EVERY 200 FROM 30: y:n;", 30, 30),
    "a failure on a date": (
        "MODE F: y:n; IF NOF TRANTO F AT 130 WITH 0.1; IF F TRANTO NOF EVERY 100;",
        70,
        70,
    ),
    "a test that needs a count": (
        f"STATE k: 0..1 = 0; {HIDDEN} EVERY 200; IF F AND k = 1 TRANTO NOF EVERY 100 FROM 50; TRANTO k = 1 - k BY 9 AS NORMAL;",
        200,
        None,
    ),
    "a test after the mission": (f"{HIDDEN} EVERY 1000;", 400, 200),
}


@pytest.mark.parametrize("name", EXPOSURES)
def test_a_latent_failure_has_its_exposure_and_a_test_is_no_failure(name, write):
    statements, longest, average = EXPOSURES[name]
    model = rmg.load(write(timed(statements, time=400)))
    fmea, sets = model.fmea(), model.cutsets()
    (row,) = fmea.rows
    assert (row.mode, row.exposure.latent, row.exposure.longest) == ("F", True, longest)
    assert row.exposure.mean == (average and close(average, 7))
    assert (list(weights(sets)), sets.exposures) == ([("u.F",)], {"u.F": row.exposure})
    assert fmea.warnings == sets.warnings == ()


def test_a_test_that_needs_a_good_input_is_not_sure_to_find_a_failure(write):
    unit = f"COMPONENT Unit INPUT ok; OUTPUT y = GOOD; {HIDDEN} EVERY 200; IF F AND ok:g TRANTO NOF EVERY 10; END"
    body = "l :: Link(1e-3) INPUT x OUTPUT w; u :: Unit INPUT w OUTPUT y; UNRELIABLE lost IF y:n; TIME 400;"
    found = rmg.load(write(system(body, unit))).cutsets().exposures["u.F"]
    assert (found.longest, found.mean, found.tests) == (200, None, ("every 200 h", "every 10 h in some states only"))


def test_a_standby_that_switches_at_once_has_an_exposure(write):
    unit = """COMPONENT Ups INPUT m; OUTPUT y = m; MODE ON: y:g; FAILURE WEAK BY 1e-6 CHECKED EVERY 100;
    IF NOF AND m:n TRANTO ON AT ONCE; IF ON AND m:g TRANTO NOF AT ONCE; END"""
    body = "l :: Repairable(1e-3, 2) INPUT x OUTPUT w; u :: Ups INPUT w OUTPUT y; UNRELIABLE lost IF y:n; TIME 400;"
    found = rmg.load(write(system(body, "IMPORT basic;" + unit))).cutsets().exposures
    assert {name: (one.longest, one.mean) for name, one in found.items()} == {"u.WEAK": (100, 50)}


def test_what_a_date_is_sure_to_bring_hides_no_single_point(write):
    battery = "COMPONENT Battery OUTPUT y = GOOD; MODE FLAT: y:n; IF NOF TRANTO FLAT AT 8; END"
    body = "l :: Link(0.01) INPUT x OUTPUT w; b :: Battery OUTPUT y; UNRELIABLE lost IF y:n AND w:n;"
    model = rmg.load(write(system(body, battery)))
    assert weights(model.cutsets()) == {("l.NO_OP",): close(failed(0.01, 10))}
    assert [(one.time, one.conditions) for one in model.trace("l").later] == [(8, ("lost",))]


def test_a_mission_that_ends_before_the_first_test_has_a_warning_with_its_averages(write):
    model = rmg.load(write(TRIP))
    short = model.solve(99, by="pfdavg"), model.cutsets(1, time=99, by="pfh", importance=False)
    assert all("shorter than the 100 h" in one.warnings[0].message for one in short)
    assert model.solve(100, by="pfdavg").warnings == model.solve(99).warnings == ()


def test_the_warning_does_not_call_a_late_first_date_an_interval(write):
    unit = "COMPONENT U OUTPUT y = GOOD; FAILURE F BY 1e-6: y:n; IF F TRANTO NOF EVERY 7 FROM 900; END"
    (warning,) = rmg.load(write(system("u :: U OUTPUT y; UNRELIABLE lost IF y:n;", unit))).solve(by="pfdavg").warnings
    assert "900 h until this is first due" in warning.message


def test_what_is_checked_every_flight_is_not_latent():
    found = rmg.load("example:wheel_brake").cutsets(2, by="per_flight_hour=5", importance=False)
    latent = {name: one.longest for name, one in found.exposures.items() if one.latent}
    assert latent == {"monitor[1].BLIND": 250, "monitor[2].BLIND": 250, "selector.STUCK": 500}
    assert found.exposures["green.LOST"].longest == 5
    # The selector must have stuck, and the supply be lost, by the end of a flight.
    each_flight = [failed(3e-5, 5) * failed(2e-8, 5 * flight) for flight in range(1, 101)]
    assert found.sets[0].probability == close(sum(each_flight) / 500, 7)
    assert (found.sets[0].events, found.sets[0].phases) == (("green.LOST", "selector.STUCK"), ("landing",))


def test_a_test_that_takes_a_unit_off_line_is_no_failure(write):
    unit = """COMPONENT Unit(first) OUTPUT y = GOOD; MODE TESTING: y:n; FAILURE F BY 1e-3: y:n;
    IF NOF OR F TRANTO TESTING EVERY 100 FROM first; IF TESTING TRANTO NOF EVERY 100 FROM first + 2; END"""
    body = "a :: Unit(40) OUTPUT v; b :: Unit(90) OUTPUT w; UNRELIABLE lost IF v:n AND w:n; TIME 200;"
    model = rmg.load(write(system(body, unit)))
    sets = {cut.events: cut.in_outage for cut in model.cutsets(by="pfdavg").sets}
    assert sets == {("a.F",): True, ("b.F",): True, ("a.F", "b.F"): False}
    assert {(row.mode, row.in_outage) for row in model.fmea().rows} == {("F", True)}
    assert [one.time for one in model.trace("a.F", at=50).later] == [90, 92, 140]


def test_a_failure_on_demand(write):
    model = rmg.load(write(standby()))
    found = model.cutsets()
    assert weights(found) == {("l.NO_OP", "s.DEAD"): close(0.1 * failed(0.1, 10))}
    assert {one.event: one.risk_achievement for one in found.importance} == {
        "l.NO_OP": close(1 / failed(0.1, 10)),
        "s.DEAD": close(10),
    }
    row = next(row for row in model.fmea().rows if row.mode == "DEAD")
    assert (row.onset, row.probability, row.single_point) == ("demand", close(0.1), False)
    assert model.trace("l.NO_OP").conditions == ()
    assert model.trace("l.NO_OP", "s.DEAD").conditions == ("lost",)


def test_a_glitch_that_passes_needs_the_check_to_miss_it(write):
    assert list(weights(rmg.load(write(checked())).cutsets())) == [("r: y drawn bad", "s.GLITCH")]


def test_an_ageing_failure_has_its_mean_rate(write):
    model = rmg.load(write(ageing("WEIBULL(3, 20)")))
    (row,) = model.fmea().rows
    assert (row.onset, row.rate) == ("ageing", close(0.5**3 / 10, 7))
    assert weights(model.cutsets()) == {("u.WORN",): close(failed(1, 0.5**3), 7)}


def test_rates_and_effects_by_phase(write):
    model = rmg.load(write(flight("climb FOR 1, cruise FOR 4", "UNRELIABLE lost IF y:n AND stage = cruise;")))
    (row,) = model.fmea().rows
    assert [(one.phase, one.rate, one.end_effect) for one in row.by_phase] == [
        ("climb", close(0.05), ()),
        ("cruise", close(0.01), ("lost",)),
    ]
    (cut,) = model.cutsets().sets
    assert (cut.phases, cut.probability) == (("cruise",), close(failed(1, 0.09)))
    early, late = model.trace("e.OUT"), model.trace("e.OUT", phase="cruise")
    assert (early.conditions, early.later[0].time, early.later[0].conditions) == ((), 1, ("lost",))
    assert (late.time, late.phases, late.conditions) == (1, ("cruise",), ("lost",))


def test_a_trace_follows_a_failure_to_the_test_that_finds_it(write):
    found = rmg.load(write(TRIP)).trace("both.STUCK", at=250)
    assert found.conditions == ("dangerous",)
    assert [(one.time, one.conditions) for one in found.later] == [(300, ())]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"at": 501}, "the mission ends at 500 h"),
        ({"phase": "climb"}, "has no phases"),
        ({"at": 1, "phase": "climb"}, "not both"),
    ],
)
def test_a_trace_refuses_a_moment_that_does_not_come(arguments, words, write):
    with pytest.raises(rmg.UsageError, match=words):
        rmg.load(write(TRIP)).trace("both.STUCK", **arguments)


def test_every_form_of_output_has_the_measure_and_the_exposure(write, run):
    path, share = write(TRIP), mean(lambda time: failed(OWN, time) ** 2) / trip_pfd()
    text = run("cutsets", path, "--by", "pfdavg")[1]
    assert f"{share:.1%}  dangerous  v[1].STUCK (latent 100 h), v[2].STUCK (latent 100 h)" in text
    document = json.loads(run("cutsets", path, "--by", "pfdavg", "--json")[1])
    assert (document["pfdavg"], document["exposures"]["both.STUCK"]["mean"]) == (close(trip_pfd(), 7), 50)
    rows = csv.DictReader(io.StringIO(run("fmea", path, "--csv")[1]))
    assert {(row["mode"], row["latent"]) for row in rows} == {("STUCK", "yes"), ("DOWN", "")}
    page = rmg.load(path).report(by="pfdavg").html.partition('id="cutsets"')[2]
    assert f"{share:.1%}" in page
    assert "both.STUCK <small>(latent 100 h)" in page
