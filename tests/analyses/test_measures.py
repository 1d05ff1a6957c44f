"""Times to failure, availability and sensitivity, against published values, closed forms and 60-digit arithmetic."""

import csv
import io
import json
import math
import random

import mpmath
import numpy as np
import pytest
from scipy.sparse import csr_array
from support import close, failed, one_block, system

import rmg
from rmg.engines.ctmc import elimination


def measured(model, *names, time=None, **parameters):
    return list(rmg.load(model, parameters).solve(time, measures=names).measures.values())


@pytest.mark.parametrize(
    ("k", "mttf", "at_mttf", "longest"),
    [
        (1, 1.0833333, 0.41653059, [1.947997, 1.549674, 0.386340]),
        ("INF", 1.1666667, 0.41978696, [2.083103, 1.665986, 0.422594]),
    ],
)
def test_the_published_hybrid(k, mttf, at_mttf, longest):
    found = measured(
        "redundancy:Hybrid", "mttf", "r_at_mttf", "tmax=0.1", "tmax=0.2", "tmax=0.9", **{"lambda": 1, "k": k}
    )
    assert found[:2] == close([mttf, at_mttf], 7)
    assert found[2:] == pytest.approx(longest, abs=1e-6)


def test_against_a_simplex_unit():
    names = ("simrel", "simgain", "simrif", "simtmax=0.9", "simtif=0.9", "simrel@2")
    works, own = math.exp(-0.1), -math.log(0.9)
    expected = [works, 0.9967989 / works, (1 - works) / (1 - 0.9967989), own, 0.386340 / own, works**2]
    assert measured("redundancy:Hybrid", *names, time=0.1, **{"lambda": 1}) == close(expected, 5)


def test_the_worked_examples_with_repair():
    assert measured("example:series", "reliability", "mission_mut", time=100) == close([0.427415, 117.65], 4)
    assert measured("example:series_parallel", "mission_mut", time=1000) == close([179.293], 5)
    assert measured("example:repairable_stages", "mut", "mdt", "availability") == close([998, 1.0033, 0.999], 2)
    assert measured("example:unlike_pair", "mttf") == close([13576], 4)


def pair(rate, mttr):
    return system(f"FA i IN 1..2: u[i] :: Repairable({rate}, {mttr}) INPUT x OUTPUT w[i]; UNRELIABLE down IF ALL(w:n);")


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("rate", [0.3, 1e-6, 1e-9])
def test_a_repaired_pair_keeps_its_digits(write, rate, reduce):
    names = ("mttf", "unavailability", "mdt", "mut", "point_unavailability", "point_availability")
    found = rmg.load(write(pair(rate, 1))).solve(2, measures=names, reduce=reduce).measures
    down, now = (rate / (rate + 1)) ** 2, (rate / (rate + 1) * failed(rate + 1, 2)) ** 2
    assert list(found.values()) == close(
        [(3 * rate + 1) / (2 * rate**2), down, 0.5, 0.5 * (1 - down) / down, now, 1 - now], 11
    )


def test_several_closed_classes(write):
    body = """OUTPUT y = x; FAILURE DEAD BY 1: y:n; FAILURE FRAIL BY 3; FAILURE SOUND WITH 0.5; MODE OFF: y:n;
              IF FRAIL TRANTO OFF BY 2; IF OFF TRANTO FRAIL BY 6;"""
    down = 0.5 * (0.25 + 0.75 * 0.25)
    assert measured(write(one_block(body)), "unavailability", "mttf", "r_at_mttf", "tmax=0.4") == [
        close(down),
        math.inf,
        close(0.5),
        math.inf,
    ]


def test_nothing_repaired(write, run):
    status, out, err = run("solve", "example:voted", "--json", "--measure", "mdt", "--measure", "MUT")
    point = json.loads(out)["points"][0]
    assert (status, point["mdt"], point["mut"]) == (0, "INF", None)
    assert "stays down" in err


def test_a_tiny_reliability_and_a_tiny_target(write):
    path = write(system("l :: Link(2) INPUT x OUTPUT y; UNRELIABLE lost IF y:n;"))
    assert measured(path, "reliability", "tmax=1-1e-18", "tmax=1e-40", time=50) == close(
        [math.exp(-100), 5e-19, 20 * math.log(10)]
    )


def test_a_large_design_by_parts(write):
    body = """FA k IN 1..30, i IN 1..2: u[k, i] :: Repairable(1e-3 * k, 2) INPUT x OUTPUT w[k, i];
              FA k IN 1..30: m[k] :: Merge INPUT w[k] OUTPUT y[k]; UNRELIABLE lost IF ANY(y:n);"""
    rates = [1e-3 * k for k in range(1, 31)]
    downs = [(rate / (rate + 0.5)) ** 2 for rate in rates]

    def works(rate, time):
        slow, fast = (
            mpmath.mpf(3 * rate + 0.5) / 2 + sign * mpmath.sqrt((3 * rate + 0.5) ** 2 / 4 - 2 * rate**2)
            for sign in (-1, 1)
        )
        return (fast * mpmath.exp(-slow * time) - slow * mpmath.exp(-fast * time)) / (fast - slow)

    mttf = mpmath.quad(lambda time: mpmath.fprod(works(rate, time) for rate in rates), [0, 3, 30, 300, 3000])
    expected = [math.prod(1 - down for down in downs), 1 / sum(down / (1 - down) for down in downs), float(mttf)]
    assert measured(write(system(body)), "availability", "mut", "mttf") == close(expected, 8)


def test_the_mttf_of_many_unlike_blocks_and_of_a_huge_memory(write):
    text = system("FA i IN 1..300: l[i] :: Link(1e-6 * i) INPUT x OUTPUT w[i]; UNRELIABLE lost IF ANY(w:n);")
    assert measured(write(text), "mttf") == close([1 / (1e-6 * 300 * 301 / 2)])
    with mpmath.workdps(30):
        mttf = mpmath.quad(lambda t: (8 * mpmath.exp(-7 * t) - 7 * mpmath.exp(-8 * t)) ** 2**24, [0, 1e-5, 1e-4, 1e-3])
    assert measured("memory:EccMemory", "mttf", time=1e-6, **{"lambda": 1, "words": 2**24, "bits": 8}) == close(
        [float(mttf)]
    )


@pytest.mark.parametrize("way", ["dense", "sparse", "returns"])
@pytest.mark.parametrize("seed", range(3))
def test_mean_times_against_60_digits(seed, way, monkeypatch):
    draw, size = random.Random(seed), 14
    rates = np.zeros((size, size))
    for state in range(1, size):
        rates[state - 1, state], rates[state, draw.randrange(state)] = (
            10 ** draw.uniform(-4, -1),
            10 ** draw.uniform(0, 3),
        )
    leaks, inflow = np.eye(size)[-1] * 1e-3, np.eye(size)[0]
    with mpmath.workdps(60):
        generator = mpmath.diag(
            [mpmath.fsum(row) + leak for row, leak in zip(rates.tolist(), leaks, strict=True)]
        ) - mpmath.matrix(rates.tolist())
        expected = [float(value) for value in mpmath.lu_solve(generator.T, inflow.tolist())]
    monkeypatch.setattr(elimination, "_SMALL", 2 if way == "sparse" else 100)
    monkeypatch.setattr(elimination, "_MAX_DENSE", 0 if way == "returns" else 100)
    assert elimination.sojourn_times(csr_array(rates), leaks, inflow).tolist() == close(expected, 10)


def test_sensitivities(write):
    block = (
        "COMPONENT Unit(r, c) INPUT x; OUTPUT y = x; FAILURE SAFE BY c * r; FAILURE BAD BY (1 - c) * r + 0.01: y:b; END"
    )
    body = "FA i IN 1..n: u[i] :: Unit(r, c) INPUT x OUTPUT w[i]; UNRELIABLE lost IF #(w:b) >= k;"
    found = (
        rmg.load(write(system(body, block, "r = 0.2, c = 1, n = 2, k = 2"))).solve(3, measures=["sensitivity"]).measures
    )

    def logarithm(r, c):
        return 2 * mpmath.log(((1 - c) * r + 0.01) / (r + 0.01) * (1 - mpmath.exp(-3 * (r + 0.01))))

    assert found == {
        "sensitivity=r": close(0.2 * float(mpmath.diff(logarithm, (0.2, 1), (1, 0))), 6),
        "sensitivity=c": close(float(mpmath.diff(logarithm, (0.2, 1), (0, 1))), 5),
        "sensitivity=n": None,
        "sensitivity=k": None,
    }


def test_measures_of_sure_files_and_with_general_times(write, run):
    path = write("L = 1E-3; 1,2 = 2*L; 2,3 = <0.5, 0.2>; 3,4 = L;", "model.mod")
    row = next(
        csv.DictReader(io.StringIO(run("solve", path, "--csv", "--measure", "mttf", "--measure", "sensitivity=l")[1]))
    )
    assert float(row["mttf"]) == close(1500.5)
    assert float(row["sensitivity=L"]) == close(2, 2)
    assert "an estimate" in run("solve", path, "--measure", "mttf")[1]
    assert "prune" in run("solve", write("PRUNESTATES = 3; 1,2 = 1; 1,3 = 1;", "cut.mod"), "--measure", "mttf")[2]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mtf", "did you mean 'mttf'"),
        ("tmax", "tmax=0.999"),
        ("tmax=5", "between 0 and 1"),
        ("mttf=3", "write mttf"),
        ("simrel", "simrel@1e-4"),
        ("sensitivity=m", "no parameter"),
    ],
)
def test_a_wrong_measure_is_a_wrong_call(run, name, words):
    status, _, err = run("solve", "example:voted", "--measure", name)
    assert status == 2
    assert words in err
