"""What users stored with a release opens, whole. The files in stored/ are never edited, only joined by others.

Every expected value is a closed form, or a sum over all draws at the start.
"""

import itertools
import math
import shutil
from pathlib import Path

import pytest
from support import at_least, close, failed

import rmg

STORED = Path(__file__).with_name("stored")
DRAWN = {"g": 0.7, "b": 0.1, "n": 0.2}
SECOND = 1 / 3600
WORDS = (  # noqa: SIM905
    "at once each every checked phase for now weibull const table sheet common beta mgl alpha uncertain as lognormal "
    "gamma uniform target hazard severity limit measure fpmh"
).split()


def chance(holds, signals=3):
    """That `holds` is true of the outputs of some `Drawn` blocks, given as text such as "gbn"."""
    draws = map("".join, itertools.product(DRAWN, repeat=signals))
    return sum(math.prod(map(DRAWN.get, w)) for w in draws if holds(w))


def in_turn(rates, time):
    """That exponential stages with different rates are all over by then."""
    return 1 - sum(math.exp(-a * time) * math.prod(b / (b - a) for b in rates if b != a) for a in rates)


def equal_stages(count, rate, time):
    """The same for one rate: the tail of a Poisson distribution."""
    return 1 - sum(math.exp(-rate * time) * (rate * time) ** k / math.factorial(k) for k in range(count))


# For each model, the unreliability with each of its conditions alone.
EXPECTED = {
    "numbers.sysd": {
        "parameters": failed(6e-4, 1.5),
        "short_units": failed(1e-3 + 5e-4 + 1e-2, 1.5),
        "long_units": failed(1 / 5000 + 1 / 240 + 1 / 17520 + 5e-7, 1.5),
        "operators": failed((-4 + 10 + 2 + 0.5) * 1e-4, 1.5),
        "functions": failed((3 + math.e + math.log(2) + 4 + 1 + 6) * 1e-4, 1.5),
        "decimals": failed(1e-12, 1.5),
    },
    "signals.sysd": {
        "ns": chance(lambda w: "n" not in w and "b" in w),
        "nns": chance(lambda w: "b" in w),
        "maj": chance(lambda w: w.count("b") > w.count("g")),
        "arithmetic": chance(lambda w: "n" not in w and "b" in w, signals=2),
        "clauses": DRAWN["b"],
        "majority": chance(lambda w: w.count("b") == w.count("g")),
        "plurality": chance(lambda w: w.count("g") > w.count("b")),
        "plu": chance(lambda w: w.count("g") >= 2 or ("g" in w and "b" not in w)),
        "array": chance(lambda w: "g" not in (w[0], w[2]) or "g" not in (w[1], w[0])),
        "counts": chance(lambda w: w.count("n") == 1 and w[0] != "b" and w[1] != "n"),
        "binding": chance(lambda w: w.count("n") >= 2 or (w[0] != "g" and w[1] == "b")),
    },
    "values.sysd": {
        "selection": 0.7 * 0.2 + 0.3 * 0.4,
        "split": 0.1 * 0.1,
        "other_function": 0.2 + 0.1 * 0.75,
        "direct": 0.4 + 0.6 * failed(0.01, 10),
        # The lamps differ from the first cut on.
        "direct_value": failed(0.02, 10),
    },
    "transitions.sysd": {
        "counted": in_turn([0.03, 0.02, 0.01], 20),
        "drawn_start": 0.75 * failed(0.01, 20) + 0.25 * failed(0.05, 20),
        "shared_load": in_turn([0.02, 0.03], 20),
        "fast_exits": 0.1 * in_turn([0.01, 1000], 20),
        # With each time at its mean, which is one of the distributions that the bounds must hold for.
        "timed_exits": 0.1 * failed(0.01, 20 - 3.2 * SECOND),
    },
    "structure.sysd": {
        "banks": at_least(1, 2, failed(0.02, 10) ** 2),
        "grid": failed(0.03, 10) ** 2,
        "inner_modes": failed(0.04, 10) * failed(0.02, 10),
        "inner_signal": failed(0.01, 10),
        "body": failed(0.03, 10),
        "summarised": failed(0.04, 10),
        "library": at_least(2, 3, failed(0.01, 10)),
    },
    "first_failure.sysd": {"near": failed(0.01, 10), "far": failed(0.04, 10)},
    "loops.sysd": {
        "ring_cut_off": failed(0.01, 10),
        "control": failed(0.02, 10),
        "fast_recovery": 0.1 * failed(0.2, 10),
        "timed_recovery": 0.1,
    },
    "questions.sysd": {
        "overlap": 0.2 + 0.1 * 0.75,
        "tie": chance(lambda w: w.count("b") > w.count("g"), signals=2),
        "equality": chance(lambda w: "n" in w, signals=2),
        "loop_start": 0.1,
        "fast_recovery": 0.1 * failed(0.2, 10),
        "timed_recovery": 0.1,
    },
    "time.sysd": {
        "at_once": 0.1 * failed(0.1, 10),
        "recovery": failed(0.1, 10),
        # There are three pulses.
        "each_time": 1 - 0.9**3,
        "answered_each_time": 1 - 0.8**3,
        "checked": 1 - (1 - failed(0.1, 2) ** 2) ** 5,
        "dates": 1 - 0.5 * 0.8,
        "phases": failed(0.05, 1),
        "ageing": failed(1, 0.5**2 + 2 * 0.25**3 + 0.05),
        "ageing_parameter": failed(1, 0.1),
    },
    "words_as_blocks.sysd": {"lost": failed(27e-3, 10), "named": failed(1e-3, 10) ** 2},
    "words_as_macros.sysd": {"lost": failed(0.01, 10)},
    "words_as_modes.sysd": {"lost": in_turn([27e-3, 0.1], 10), "last": equal_stages(27, 2, 10)},
    # The defaults are 1e-4 to 27e-4, and the first and the eighth are replaced.
    "words_as_parameters.sysd": {"lost": failed((sum(range(28)) - 1 - 8) * 1e-4 + 2e-4 + 0.1, 10)},
    "words_as_signals.sysd": dict.fromkeys(WORDS, failed(0.01, 10)),
    "words_as_valued_signals.sysd": {"lost": failed(0.01, 10)},
    "words_as_variables.sysd": {"last": equal_stages(27, 2, 10)},
}


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED, tmp_path / "stored")


def assert_results(model, expected):
    assert list(model.conditions) == list(expected)
    for condition, value in expected.items():
        # Being strict, it fails if a question is left open.
        result = model.solve(condition=condition, strict=True)
        assert result.unreliability == close(value, 4 if result.estimated else 9), condition
        assert result.lower * (1 - 1e-9) <= value <= result.upper * (1 + 1e-9), condition


@pytest.mark.parametrize("name", sorted({*EXPECTED, *(path.name for path in STORED.glob("*.sysd"))}))
def test_a_stored_model_keeps_its_results(stored, name):
    assert_results(rmg.load(stored / name), EXPECTED[name])


def test_a_failure_goes_to_the_first_condition(stored):
    either = failed(0.04, 10)
    assert rmg.load(stored / "first_failure.sysd").solve().conditions == close(
        {"near": either / 4, "far": either * 3 / 4}
    )


def test_a_block_of_a_stored_file_is_solved_alone(stored):
    assert rmg.load(f"{stored / 'parts.bbd'}:Stops", rate=0.01).solve().unreliability == close(failed(0.01, 10))


def test_every_stored_answer_is_applied_and_the_file_is_left_alone(stored):
    model = rmg.load(stored / "questions.sysd", ask=lambda question: pytest.fail(f"asked again: {question}"))
    assert [one.message for one in model.check() if "stale" in one.message] == []
    assert {one.origin for one in model.solve(condition="tie").assumptions} == {"answered"}
    assert (stored / "questions.answers.yaml").read_bytes() == (STORED / "questions.answers.yaml").read_bytes()


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8-sig", "\r"), ("utf-16", "\r\n"), ("cp1252", "\r\n")])
def test_text_from_a_word_processor(stored, encoding, line_end):
    path = stored / "values.sysd"
    text = path.read_text("utf-8").replace('"parts.bbd"', "\u201cparts.bbd\u201d").replace(" - ", "\xa0\u2013 ")
    path.write_text(text, encoding, newline=line_end)
    assert_results(rmg.load(path), EXPECTED["values.sysd"])


def test_an_assist_file(stored):
    one = failed(0.01, 20)
    assert rmg.load(stored / "pair.ast").solve().unreliability == close(one**2 + 0.1 * 2 * one * (1 - one))


def test_a_sure_file(stored):
    found = [case.solve().unreliability for case in rmg.load(stored / "triad.mod").cases]
    assert found == close([at_least(2, 3, failed(rate, 20)) for rate in (1e-3, 1e-2)])
