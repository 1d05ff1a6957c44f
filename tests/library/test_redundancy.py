"""The redundancy schemes against their published values and closed forms."""

import math
import random

import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from support import at_least, close, failed

import rmg

INF = math.inf


def block(name, rate, **settings):
    return rmg.load(f"redundancy:{name}", {"lambda": rate, **settings})


def reliability(model, time):
    return 1 - model.solve(time).unreliability


def printed(text):
    """Equal to the last digit given."""
    return pytest.approx(float(text), rel=0, abs=0.51 * 10.0 ** -len(text.partition(".")[2]))


@pytest.mark.parametrize(
    ("name", "rate", "settings", "time", "expected"),
    [
        ("Hybrid", 1, {}, 0.1, "0.9967989"),
        ("Hybrid", 1, {}, 3, "0.0139037"),
        ("Hybrid", 1, {}, 13 / 12, "0.41653059"),
        ("Hybrid", 1, {"k": INF}, 0.1, "0.9975401"),
        ("Hybrid", 1, {"k": "INF"}, 3, "0.0191001"),
        ("Hybrid", 1, {"k": INF}, 7 / 6, "0.41978696"),
        ("Standby", 0.5, {"spares": 2, "k": 10, "c": 0.99}, 1, "0.97714919"),
        ("HybridSimplex", 1, {"k": INF}, 1, "0.69081430"),
        *(
            ("VotingSpares", 0.75, {"dormant": 0.01, "spares": 2}, time, value)
            for time, value in enumerate(
                ["0.9746", "0.7842", "0.5049", "0.2816", "0.1449", "0.0715", "0.0345", "0.0165"], 1
            )
        ),
    ],
)
def test_published_reliabilities(name, rate, settings, time, expected):
    assert reliability(block(name, rate, **settings), time) == printed(expected)


@pytest.mark.parametrize(
    ("k", "mttf", "longest"),
    [(1, "1.0833333", ["1.947997", "1.549674", "0.386340"]), (INF, "1.1666667", ["2.083103", "1.665986", "0.422594"])],
)
def test_published_lives_of_hybrid(k, mttf, longest):
    model = block("Hybrid", 1, k=k)
    assert quad(lambda time: reliability(model, time), 0, 15)[0] == printed(mttf)
    for level, expected in zip((0.1, 0.2, 0.9), longest, strict=True):
        assert brentq(lambda time, level=level: reliability(model, time) - level, 0.1, 3) == printed(expected)


def test_a_published_memory():
    assert block("EccMemory", 1e-9, words=1024, bits=39).solve(87600).unreliability == printed("0.00579282403")


def standby(exposure, spares=1, k=1, c=1, q=1):
    if k == INF:
        terms = ((c * q * exposure) ** i / math.factorial(i) for i in range(spares + 1))
    else:
        terms = (
            (c * failed(1 / k, exposure)) ** i / math.factorial(i) * math.prod(q * k + j for j in range(i))
            for i in range(spares + 1)
        )
    return math.exp(-q * exposure) * sum(terms)


def hot_hybrid(exposure, n=3, spares=1):
    return at_least(n // 2 + 1, n + spares, math.exp(-exposure))


def stages_outlast(exposure, rates):
    """A sum of exponential times, whose rates all differ."""
    return sum(
        math.exp(-rate * exposure) * math.prod(other / (other - rate) for other in rates if other != rate)
        for rate in rates
    )


def stuck_at(exposure, p):
    r = math.exp(-exposure)
    return 3 * r**2 - 2 * r**3 + 6 * p * (1 - p) * r * (1 - r) ** 2


SCHEMES = [
    ("Simplex", {}, lambda x: math.exp(-x)),
    ("Hybrid", {"spares": 0}, lambda x: hot_hybrid(x, 3, 0)),
    ("Hybrid", {"n": 5, "spares": 2}, lambda x: hot_hybrid(x, 5, 2)),
    ("Hybrid", {"n": 4}, lambda x: hot_hybrid(x, 4)),
    ("Hybrid", {"n": 1, "spares": 2, "k": INF}, lambda x: standby(x, 2, INF)),
    ("Hybrid", {"spares": 2, "k": 4}, lambda x: stages_outlast(x, [3.5, 3.25, 3, 2])),
    ("Standby", {}, standby),
    ("Standby", {"spares": 0, "q": 2, "c": 0.5}, lambda x: math.exp(-2 * x)),
    ("Standby", {"spares": 3, "k": 2.5, "c": 0.9, "q": 2}, lambda x: standby(x, 3, 2.5, 0.9, 2)),
    ("Standby", {"spares": 2, "k": INF, "c": 0.9, "q": 3}, lambda x: standby(x, 2, INF, 0.9, 3)),
    ("Standby", {"c": 0}, lambda x: math.exp(-x)),
    ("HybridSimplex", {"spares": 0}, lambda x: 1.5 * math.exp(-x) - 0.5 * math.exp(-3 * x)),
    ("HybridSimplex", {"spares": 2, "k": 4}, lambda x: stages_outlast(x, [3.5, 3.25, 3, 1])),
    ("StuckAtTMR", {"p": 0.3}, lambda x: stuck_at(x, 0.3)),
    ("StuckAtTMR", {"p": 1}, lambda x: hot_hybrid(x, 3, 0)),
]


@pytest.mark.parametrize(("name", "settings", "stage"), SCHEMES)
@pytest.mark.parametrize(("w", "z", "rv"), [(1, 1, 1), (3, 2, 0.99)])
def test_closed_forms_with_cascades_series_and_restoring_organs(name, settings, stage, w, z, rv):
    organ = {} if name in ("Simplex", "Standby") else {"rv": rv}
    model = block(name, 0.2, w=w, z=z, **settings, **organ)
    assert model.solve(3).unreliability == close(1 - (organ.get("rv", 1) * stage(0.6 / w)) ** (w * z), 8)


@pytest.mark.parametrize(("software", "rates"), [(1, [3.25, 3, 2, 1]), (0, [3.25, 3, 2])])
def test_voting_spares_with_and_without_software(software, rates):
    model = block("VotingSpares", 1, spares=1, dormant=0.25, software=software, rv=0.9)
    assert reliability(model, 0.7) == close(0.9 * stages_outlast(0.7, rates))


def test_a_tiny_unreliability_keeps_its_digits():
    assert block("Hybrid", 1e-7, spares=2).solve(10).unreliability == close(at_least(4, 5, failed(1e-7, 10)))


def test_standby_agrees_with_playing_out_every_spare():
    """The block counts spares by an equivalent chain, so this follows the units themselves."""
    draw, runs, time, k, c = random.Random(1), 40_000, 1.0, 1.5, 0.8

    def survives():
        active = [draw.expovariate(1) for _ in range(2)]
        for spare_dies in [draw.expovariate(1 / k) for _ in range(3)]:
            now = min(active)
            if now > time or draw.random() > c:
                break
            if spare_dies > now:
                active[active.index(now)] = now + draw.expovariate(1)
        return min(active) > time

    seen = sum(survives() for _ in range(runs)) / runs
    model = block("Standby", 1, spares=3, k=k, c=c, q=2)
    assert reliability(model, time) == pytest.approx(seen, abs=4 * math.sqrt(0.25 / runs))


def test_unlike_schemes_multiply(write):
    text = """IMPORT redundancy;
    SYSTEM Product INPUT x;
      a :: Hybrid(0.2) INPUT x OUTPUT s;
      b :: Standby(0.1, spares = 2, k = INF, c = 0.9) INPUT s OUTPUT y;
      UNRELIABLE lost IF NOT y:g;
    END"""
    assert reliability(rmg.load(write(text)), 2) == close(hot_hybrid(0.4) * standby(0.2, 2, INF, 0.9))


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("Hybrid", {"spares": -1}, "spares must be"),
        ("Hybrid", {"w": 0}, "w and z must be"),
        ("Hybrid", {"k": 0}, "k must be above 0"),
        ("Hybrid", {"rv": 1.1}, "rv is a probability"),
        ("Standby", {"c": 2}, "c is a probability"),
        ("Standby", {"q": 1.5}, "q must be"),
        ("StuckAtTMR", {"p": -0.1}, "are probabilities"),
        ("VotingSpares", {"spares": 1, "dormant": 0, "software": 2}, "software must be 0 or 1"),
    ],
)
def test_senseless_parameters_are_refused(name, settings, message):
    with pytest.raises(rmg.ModelError, match=message):
        block(name, 1, **settings).solve(1)
