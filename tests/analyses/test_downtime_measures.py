"""PFDavg, PFH and the probability per flight hour against closed forms; and all that can go by one of them."""

import csv
import io
import json
import math

import pytest
from saved_models import CLEAN
from support import close, failed, one_block, system

import rmg
from rmg.analyses.measures.sil import sil_band

TESTED = "COMPONENT Tested(l, t) OUTPUT y = GOOD; FAILURE HIDDEN BY l CHECKED EVERY t: y:n; END"
ONE = system("u :: Tested(l, t) OUTPUT y; UNRELIABLE lost IF y:n; TIME 1000;", TESTED, "l = 1e-5, t = 100")
# Unlike pairs on one supply, so that there are neither counters nor modules.
PLANT = system(
    """s :: Tested(1e-5, 100) OUTPUT power;
    FA i IN 1..n, j IN 1..2: u[i, j] :: Tested(i * 1e-4, 50 * j) OUTPUT w[i, j];
    FA i IN 1..n: y[i] = NIL | ALL(w[i]:n), GOOD | ELSE;
    UNRELIABLE lost IF ANY(y:n) AND power:n; TIME 1000;""",
    TESTED,
    "n = 4",
)


def time_down(rate, time):
    return time + math.expm1(-rate * time) / rate


def pfdavg(rate, period, time):
    whole, rest = divmod(time, period)
    return (whole * time_down(rate, period) + time_down(rate, rest)) / time


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("time", [1000, 1050])
def test_one_tested_part(write, reduce, time):
    whole, rest = divmod(time, 100)
    pfh = (whole * failed(1e-5, 100) + failed(1e-5, rest)) / time
    # Each flight counts the chance of being down at its end, since nothing is mended within it.
    flights = sum(failed(1e-5, (end - 1) % 100 + 1) for end in range(25, time + 1, 25)) / time
    mean = pfdavg(1e-5, 100, time)
    expected = {"pfdavg": mean, "mean_unavailability": mean, "pfh": pfh, "frequency": pfh}
    expected["per_flight_hour=1500 min"] = flights
    result = rmg.load(write(ONE)).solve(time, measures=list(expected), reduce=reduce)
    assert result.measures == close(expected)
    assert list(result.measure_methods) == list(result.measure_bounds) == list(expected)
    for name, bounds in result.measure_bounds.items():
        assert bounds.lower <= result.measures[name] <= bounds.upper <= bounds.lower * (1 + 1e-8)
    assert result.sil_bands == {"pfdavg": "SIL 3", "pfh": "SIL 1"}


def test_a_model_with_constant_rates(write):
    body = "OUTPUT y = x; FAILURE OUT BY 0.01: y:n; IF OUT TRANTO NOF BY 0.2;"
    result = rmg.load(write(one_block(body, time=30))).solve(measures=["pfdavg", "pfh"])
    mean = 0.01 / 0.21 * time_down(0.21, 30) / 30
    assert result.measures == close({"pfdavg": mean, "pfh": 0.01 * (1 - mean)})


@pytest.mark.parametrize("kind", [".ast", ".mod"])
def test_nasa_files(write, kind):
    result = rmg.load(write(CLEAN[kind], f"model{kind}")).solve(measures=["pfdavg", "pfh"])
    assert any("go on in the death states" in one.what for one in result.assumptions) == (kind == ".ast")
    assert result.measures["pfh"] == close(failed(2e-3, 10) / 10)
    assert result.measures["pfdavg"] == close(time_down(2e-3, 10) / 10)


def test_an_estimate_has_bounds_that_hold_and_decides_nothing_by_itself(write):
    model = rmg.load(write("1,2 = 3e-3; 2,3 = 2e-3; 2,4 = <1e-3, 1e-3>; 4,5 = 1e-3; TIME = 10;", "triad.mod"))
    result = model.solve(by="pfdavg", measures="pfh")
    assert "estimate" in result.measure_methods["pfdavg"]
    assert result.measure_bounds["pfdavg"] == rmg.Bounds(0, result.upper)
    assert result.measure_bounds["pfh"] == rmg.Bounds(result.lower / 10, result.upper / 10)
    assert result.verdict(1.5 * result.measures["pfdavg"]) == "undecided"
    assert result.sil_bands["pfdavg"] == "SIL 4 by the estimate"


@pytest.mark.parametrize(
    ("name", "lower", "upper", "band"),
    [
        ("pfdavg", 1e-3, 1e-3, "SIL 2"),
        ("pfdavg", 9.99e-4, 9.99e-4, "SIL 3"),
        ("pfdavg", 9.99e-4, 1e-3, "SIL 2 or SIL 3"),
        ("pfdavg", 0.1, 0.1, "no SIL"),
        ("pfdavg", 0, 9e-6, "beyond SIL 4"),
        ("pfh", 1e-9, 9e-9, "SIL 4"),
        ("pfh", 5e-8, 5e-6, "SIL 1 to SIL 3"),
        ("pfh", 1e-5, 1e-5, "no SIL"),
    ],
)
def test_sil_bands(name, lower, upper, band):
    assert sil_band(name, lower, upper) == band


def test_an_exact_measure_is_given_where_the_unreliability_is_not(write):
    model = rmg.load(write(PLANT))
    exact = model.solve(measures="pfdavg", reduce=False)
    result = model.solve(measures=["pfdavg", "reliability"], max_states=20, tolerance=1e-9)
    assert result.measures == {"pfdavg": close(exact.measures["pfdavg"]), "reliability": None}
    assert result.lower <= exact.unreliability <= result.upper
    assert ["only wide bounds" in one.message for one in result.warnings] == [True]
    with pytest.raises(rmg.ModelError):
        model.solve(max_states=20, tolerance=1e-9)


def test_bounds_from_the_downtime_where_no_method_gives_the_unreliability(write, monkeypatch):
    def refuse(*_):
        raise rmg.engines.chain.limits.TooLarge([rmg.Diagnostic("error", "too many states")])

    monkeypatch.setattr("rmg.analyses.unreliability.analysis.solution", refuse)
    result = rmg.load(write(ONE)).solve(by="pfdavg")
    assert (result.lower, result.upper) == close((pfdavg(1e-5, 100, 1000), 10 * failed(1e-5, 100)))
    assert result.estimated
    assert "too many states" in result.warnings[0].message


def test_require_judges_the_chosen_measure_only(write, run):
    path = write(ONE)
    assert run("solve", path, "--by", "pfdavg", "--require", "1e-3")[0] == 0
    assert run("solve", path, "--by", "pfdavg", "--require", "4e-4")[0] == 3
    assert run("solve", path, "--by", "pfh", "--require", "1e-5/h")[0] == 0
    assert run("solve", path, "--by", "pfh", "--require", "9000 FIT")[0] == 3
    status, _, err = run("solve", path, "--measure", "pfdavg", "--require", "1e-3")
    assert status == 3
    assert "--by pfdavg" in err


def test_json_csv_and_text_of_a_family(write, run):
    call = ("solve", write(ONE), "--by", "pfdavg", "--set", "t=100,500", "--require", "1e-3", "--workers", "1")
    expected = [pfdavg(1e-5, period, 1000) for period in (100, 500)]
    points = json.loads(run(*call, "--json")[1])["points"]
    assert [one["pfdavg"] for one in points] == close(expected)
    assert [(one["by"], one["requirement"]) for one in points] == [("pfdavg", "met"), ("pfdavg", "not met")]
    rows = list(csv.DictReader(io.StringIO(run(*call, "--csv")[1])))
    assert [float(one["pfdavg upper"]) for one in rows] == close(expected)
    assert [one["pfdavg band"] for one in rows] == ["SIL 3", "SIL 2"]
    text = run(*call)[1]
    assert f"{expected[1]:.7e}" in text
    assert "no SIL claim" in text


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (("--by", "mttf"), "has no bounds"),
        (("--by", "pfd"), "pfdavg"),
        (("--measure", "per_flight_hour"), "length of a flight"),
        (("--measure", "per_flight_hour=0"), "above 0"),
        (("--measure", "per_flight_hour=3 FIT"), "finite time"),
        (("--measure", "per_flight_hour=1e-9"), "flights"),
        (("--measure", "pfh", "--time", "0"), "above 0"),
        (("--by", "pfdavg", "--require", "100 FIT"), "takes a probability"),
        (("--by", "pfh", "--require", "1 h"), "takes a rate"),
    ],
)
def test_wrong_calls(write, run, call, said):
    status, _, err = run("solve", write(ONE), *call)
    assert status == 2
    assert said in err


def test_a_comparison_by_a_measure_can_differ_from_that_by_unreliability(write):
    path = write(ONE)
    sides = {"first_parameters": {"t": 500}, "second_parameters": {"l": 2e-5}, "workers": 1}
    assert rmg.compare(path, **sides).points[0].better == "first"
    found = rmg.compare(path, by="pfdavg", break_even=("l", 1e-6, 1e-5), **sides)
    first, second = pfdavg(1e-5, 500, 1000), pfdavg(2e-5, 100, 1000)
    (point,) = found.points
    assert (point.better, point.gain, found.by) == ("second", None, "pfdavg")
    assert (point.diff, point.rif) == close((first - second, first / second))
    assert pfdavg(found.break_even[0].parameters["l"], 500, 1000) == close(second, 8)
    (crossing,) = found.crossings
    assert pfdavg(1e-5, 500, crossing.time) == close(pfdavg(2e-5, 100, crossing.time), 8)


def elasticity_to_period(rate, period, time):
    whole, rest = divmod(time, period)
    return period * whole * (failed(rate, period) - failed(rate, rest)) / time / pfdavg(rate, period, time)


@pytest.mark.parametrize("time", [1010, 1090, 1_000_010])
def test_sensitivity_to_a_period_is_the_slope_and_not_the_trend(write, time):
    result = rmg.load(write(ONE)).solve(time, by="pfdavg", measures="sensitivity=t")
    assert result.measures["sensitivity=t"] == close(elasticity_to_period(1e-5, 100, time), 4)
    assert "slope at this value only" in result.warnings[0].message


@pytest.mark.parametrize("time", [1000, 1_000_000])
def test_there_is_none_where_a_test_meets_the_end(write, time):
    result = rmg.load(write(ONE)).solve(time, by="pfdavg", measures="sensitivity")
    assert result.measures["sensitivity=t"] is None
    assert result.measures["sensitivity=l"] == close(100 * failed(1e-5, 100) / time_down(1e-5, 100) - 1, 4)
    (warning,) = result.warnings
    assert f"{pfdavg(1e-5, 50, time) / pfdavg(1e-5, 100, time):.4g}" in warning.hint


def test_there_is_one_where_the_end_moves_with_the_tests(write):
    result = rmg.load(write(ONE.replace("TIME 1000", "TIME 10 * t"))).solve(by="pfdavg", measures="sensitivity=t")
    assert result.measures["sensitivity=t"] == close(100 * failed(1e-5, 100) / time_down(1e-5, 100) - 1, 4)
    assert not result.warnings


def test_there_is_none_where_two_tests_of_a_pair_coincide(write):
    body = "a :: Tested(1e-5, t) OUTPUT p; b :: Tested(1e-5, 100) OUTPUT q; UNRELIABLE lost IF p:n AND q:n; TIME 1050;"
    result = rmg.load(write(system(body, TESTED, "t = 100"))).solve(by="pfdavg", measures="sensitivity")
    assert result.measures["sensitivity=t"] is None


def test_there_is_none_where_a_renewal_meets_the_end(write):
    body = "OUTPUT y = x; FAILURE WORN BY WEIBULL(2, 1e4, NOW MOD t): y:n;"
    text = system(
        "u :: P(t) INPUT x OUTPUT y; UNRELIABLE lost IF y:n;", f"COMPONENT P(t) INPUT x; {body} END", "t = 10"
    )
    assert rmg.load(write(text)).solve(100, measures="sensitivity").measures["sensitivity=t"] is None
