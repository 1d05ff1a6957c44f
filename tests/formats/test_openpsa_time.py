"""Periodic tests and Weibull events in a fault tree, judged by SCRAM against closed forms."""

import math
import subprocess
import xml.etree.ElementTree as ElementTree

import pytest
from judges import needs_scram, scram
from scipy.integrate import quad
from support import at_least, close, failed, one_block, system

import rmg

# SCRAM prints six digits.
DIGITS = 5
TESTED = "COMPONENT T(r, tau, first) OUTPUT y = GOOD; FAILURE HIDDEN BY r CHECKED EVERY tau FROM first: y:n; END"
REPAIRED = (
    "FAILURE HIDDEN BY 1e-3: y:n; MODE SHOP: y:{};"
    "IF HIDDEN TRANTO SHOP EVERY 100 h; IF SHOP TRANTO NOF BY 0.1;"
)  # fmt: skip


def block(body, time, condition="NOT y:g", parameters=""):
    return one_block(f"OUTPUT y = x;\n{body}", condition, parameters, time)


def worn(exposure):
    return -math.expm1(-exposure)


def in_shop_and_hidden():
    """5 h after the first test."""
    shop = failed(1e-3, 100) * math.exp(-0.5)
    sound = math.exp(-0.105) + failed(1e-3, 100) * 0.1 * (math.exp(-0.005) - math.exp(-0.5)) / 0.099
    return shop, 1 - shop - sound


# The model, its top gate, the element that it must use, and the closed form.
EXACT = {
    "between tests": (block("FAILURE H BY 1e-3 CHECKED EVERY 100 h: y:n;", 250), "unavailable", "periodic-test", failed(1e-3, 50)),
    "at a test": (block("FAILURE H BY 1e-3 CHECKED EVERY 20 min: y:n;", 2), "unavailable", "periodic-test", failed(1e-3, 1 / 3)),
    "a late first test": (block("FAILURE H BY 1e-3 CHECKED EVERY 10 h FROM 300 h: y:n;", 250), "unavailable", "periodic-test", failed(1e-3, 250)),
    "two modes, one test": (
        block("FAILURE A BY 1e-3 CHECKED EVERY tau: y:n; FAILURE B BY 3e-3 CHECKED EVERY tau: y:b;", 130, "y:b", "tau = 100"),
        "unavailable", "periodic-test", 0.75 * failed(4e-3, 30),
    ),
    "a flaw that no test finds": (
        block("FAILURE A BY 1e-3 CHECKED EVERY 100 h: y:n; FAILURE F WITH 0.01: y:n;", 130),
        "unavailable", "periodic-test", 0.01 + 0.99 * failed(1e-3, 30),
    ),
    "a repair after the test": (block(REPAIRED.format("n"), 105), "unavailable", "periodic-test", sum(in_shop_and_hidden())),
    "staggered tests": (
        system("a :: T(1e-3, 100, 100) OUTPUT w[1]; b :: T(2e-3, 100, 50) OUTPUT w[2]; UNRELIABLE lost IF ALL(w:n); TIME 400;", TESTED),
        "unavailable", "periodic-test", failed(1e-3, 100) * failed(2e-3, 50),
    ),
    "a vote": (
        system("FA i IN 1..3: a[i] :: T(1e-3, 100, 100) OUTPUT w[i]; UNRELIABLE lost IF #(w:n) >= 2; TIME 370;", TESTED),
        "unavailable", "periodic-test", at_least(2, 3, failed(1e-3, 70)),
    ),
    "never tested": (block("FAILURE H BY 1e-3 CHECKED EVERY tau: y:n;", 250, parameters="tau = INF"), "failed", "exponential", failed(1e-3, 250)),
    "wear": (block("FAILURE W BY WEIBULL(2.5, 1000 h): y:n;", 200), "failed", "Weibull", worn(0.2**2.5)),
    "early failures": (block("FAILURE W BY WEIBULL(0.5, 1000 h): y:n;", 200), "failed", "Weibull", worn(0.2**0.5)),
    "modes that age alike": (
        block("FAILURE A BY c * WEIBULL(2, 1000): y:n; FAILURE B BY WEIBULL(2, 1000) / 2: y:b;", 200, "y:b", "c = 3"),
        "failed", "Weibull", worn(3.5 * 0.04) / 7,
    ),
    "a used part": (block("FAILURE W BY WEIBULL(2, 1000, NOW + 500 h): y:n;", 200), "failed", "pow", worn(0.49 - 0.25)),
    "a bathtub": (
        block("FAILURE W BY WEIBULL(0.5, 1e6) + 1e-4 + WEIBULL(3, 1000): y:n;", 100),
        "failed", "pow", worn(0.01 + 0.01 + 0.001),
    ),
    "very little wear": (block("FAILURE W BY WEIBULL(4, 1e5): y:n;", 2), "failed", "sinh", 1.6e-19),
    "wear switched off": (
        block("FAILURE W BY WEIBULL(2, life) + 1e-3: y:n;", 2, parameters="life = INF"), "failed", "exponential", failed(1e-3, 2)
    ),
}  # fmt: skip

# The model, the feature, its top gate, and the closed form.
NO_LAW = {
    "an imperfect test": (
        block("FAILURE H BY 1e-3: y:n; IF H TRANTO NOF EVERY 100 h WITH 0.6;", 150),
        "calendar", "unavailable", 1 - (1 - 0.4 * failed(1e-3, 100)) * math.exp(-0.05),
    ),
    "a mode that the test misses": (
        block("FAILURE A BY 1e-3 CHECKED EVERY 100 h: y:n; FAILURE B BY 1e-3: y:b;", 200, "y:b"),
        "calendar", "failed", (p := failed(2e-3, 100) / 2) + (1 - p) * p,
    ),
    "a repair that shows otherwise": (block(REPAIRED.format("b"), 105, "y:b"), "calendar", "unavailable", in_shop_and_hidden()[0]),
    "one date": (block("MODE OFF: y:n; IF NOF TRANTO OFF AT 2 h WITH 0.1;", 3), "calendar", "failed", 0.1),
    "tested wear": (block("FAILURE W BY WEIBULL(2, 1000) CHECKED EVERY 100 h: y:n;", 200), "ageing", "unavailable", worn(0.03)),
    "renewal": (block("FAILURE W BY WEIBULL(2, 1000, NOW MOD 100): y:n;", 250), "ageing", "failed", worn(0.0225)),
    "modes that age differently": (
        block("FAILURE A BY 1e-3: y:n; FAILURE B BY WEIBULL(2, 1000): y:b;", 500, "y:b"),
        "ageing", "failed", quad(lambda t: 2e-6 * t * math.exp(-1e-3 * t - 1e-6 * t * t), 0, 500)[0],
    ),
}  # fmt: skip


@needs_scram
@pytest.mark.parametrize("name", EXACT)
def test_what_a_distribution_fits(name, write, tmp_path):
    text, top, element, expected = EXACT[name]
    assert scram(rmg.load(write(text)), tmp_path) == {top: close(expected, DIGITS)}
    assert list(ElementTree.parse(tmp_path / "model.xml").iter(element))


@needs_scram
@pytest.mark.parametrize("name", NO_LAW)
def test_the_rest_is_refused_or_on_request_written_as_numbers(name, write, tmp_path):
    text, feature, top, expected = NO_LAW[name]
    model = rmg.load(write(text))
    with pytest.raises(rmg.ModelError, match=rf"(?s)model\.sysd:5:.*cannot take (a )?{feature}.*--approximate"):
        model.compile(to="xml")
    assert scram(model, tmp_path, approximate=True) == {top: close(expected, DIGITS)}
    assert "APPROXIMATION: the basic events of u are numbers" in (tmp_path / "model.xml").read_text()


def test_a_tested_tree_says_that_it_is_not_the_unreliability(write):
    tested, worn_out = (rmg.load(write(EXACT[name][0])).compile(to="xml") for name in ("a vote", "wear"))
    assert "not the unreliability" in tested.warnings[0].message
    assert "not the unreliability" in " ".join(tested.text.split())
    assert not worn_out.warnings


def test_a_tested_event_too_small_for_scram_gets_a_warning(write):
    compiled = rmg.load(write(block("FAILURE H BY 1e-13 CHECKED EVERY 5 h: y:n;", 1e4))).compile(to="xml")
    assert "loses digits" in compiled.warnings[-1].message


@needs_scram
def test_scram_s_average_over_the_mission_is_pfdavg(write):
    text = rmg.load(write(block("FAILURE H BY 1e-3 CHECKED EVERY 100 h: y:n;", 777))).compile(to="xml").text
    path = write(text.replace('<float value="777"/>', "<system-mission-time/>"), "swept.xml")
    options = "--bdd --probability true --sil true --mission-time 300 --time-step 0.02"
    run = subprocess.run(["scram", *options.split(), path], capture_output=True, text=True, timeout=60, check=True)
    found = next(ElementTree.fromstring(run.stdout).iter("safety-integrity-levels")).get("PFD-avg")
    assert float(found) == close(1 - failed(1e-3, 100) / 0.1, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            block("MODE A; MODE B: y:n; IF NOF TRANTO A BY 1; IF A TRANTO B AT ONCE;", 1),
            r"no time \(AT ONCE.*a \.prism or \.mod file",
        ),
        (
            system(
                "PHASE f = up FOR 1, down FOR 2; e :: E INPUT f OUTPUT y; UNRELIABLE lost IF y:n;",
                "COMPONENT E INPUT s IN (up, down); OUTPUT y = GOOD; FAILURE OUT BY 1 + #(s = up): y:n; END",
            ),
            r"ties e to f phase.*rmg solve and rmg simulate take it",
        ),
    ],
    ids=["at once", "phase"],
)
def test_what_no_tree_holds(text, message, write):
    with pytest.raises(rmg.ModelError, match=rf"(?s)model\.sysd:\d+:.*{message}"):
        rmg.load(write(text)).compile(to="xml", approximate=True)
