"""The .mod file made of an ASSIST file has ASSIST's states and transitions, and the model that rmg solves."""

import numpy as np
import pytest
from assist_models import FEATURES, random_file, read_mod
from nasa_programs import holds, needs_nasa, run_assist, run_sure
from scipy.linalg import expm
from support import close

import rmg

FILES = {**FEATURES, **{f"random {seed}": random_file(seed) for seed in range(16)}}
EXPONENTIAL = [name for name in FILES if name != "general"]


def generated(path, **settings):
    return rmg.load(path, **settings).compile(to="mod", reduce=False).text


def ends(text):
    return [transition[:2] for transition in read_mod(text)[0]]


@needs_nasa
@pytest.mark.parametrize("name", FILES)
def test_every_transition_is_the_real_programs(name, write):
    path = write(FILES[name], "model.ast")
    ours, our_prunes = read_mod(generated(path))
    theirs, their_prunes = read_mod(run_assist(path)[0].read_text())
    if name == "trim full, each death":
        # ASSIST trims a failure that leads to an unlumped death state, and so loses it.
        assert len(ours) == len(theirs)
        return
    assert ours == [(*head, close(numbers, 12)) for *head, numbers in theirs]
    assert our_prunes == their_prunes


@pytest.mark.parametrize("name", EXPONENTIAL)
def test_the_result_is_that_of_the_generated_chain(name, write):
    path, time = write(FILES[name], "model.ast"), 0.5
    text = generated(path)
    transitions, prunes = read_mod(text)
    size = max(max(transition[:2]) for transition in transitions) + 1
    rates, live = np.zeros((size, size)), set()
    for source, target, _, (rate,) in transitions:
        if source != target:
            rates[source, target] += rate
            live.add(source)
    start = int(text.partition("START = ")[2].partition(";")[0])
    final = expm((rates - np.diag(rates.sum(axis=1))) * time)[start]
    dead = sum(final[state] for state in range(size) if state not in live and state not in prunes)
    pruned = sum(final[state] for state in prunes if state < size)
    for reduce in (False, True):
        result = rmg.load(path).solve(time, reduce=reduce)
        assert (result.unreliability, result.upper) == (close(dead, 7), close(dead + pruned, 7))


@pytest.mark.parametrize("name", ["operators", "macros", "loops", "general", "trim full", "random 1"])
@pytest.mark.parametrize("suffix", [".ast", ".mod"])
def test_a_file_written_from_an_assist_file_reads_back(name, suffix, write, tmp_path):
    model = rmg.load(write(FILES[name], "model.ast"))
    model.compile(tmp_path / f"again{suffix}", time=0.5)
    first, again = model.solve(0.5), rmg.load(tmp_path / f"again{suffix}").solve()
    assert (again.lower, again.upper) == (close(first.lower, 7), close(first.upper, 7))


def test_states_are_numbered_breadth_first_with_fast_rules_first(write):
    text = """L = 2; SPACE = (A: 0..2, B: 0..1); START = (0, 0);
        DEATHIF A = 2; DEATHIF FALSE; PRUNEIF A + B = 2;
        TRANTO A++ BY (1 - A) * L; TRANTO B = 1 BY FAST L;"""
    lines = generated(write(text, "model.ast")).splitlines()
    assert [line for line in lines if line and not line.startswith("(*")] == [
        "START = 4;",
        "L = 2;",
        "PRUNESTATES = (3);",
        "4,5 = FAST L;",
        "4,6 = L;",
        "5,5 = FAST L;",
        "5,3 = L;",
        "6,3 = FAST L;",
        "6,1 = 0;",
    ]


def test_without_onedeath_each_dead_state_has_a_number_and_is_not_trimmed(write):
    text = """ONEDEATH OFF; TRIM ON WITH 1; SPACE = (A: 0..1, B: 0..2); START = (0, 0); DEATHIF A = 1;
        TRANTO A = 1 BY 1; IF B < 2 TRANTO B++ BY 1; IF B = 1 TRANTO B = 0, A = 1 BY FAST 9;"""
    assert ends(generated(write(text, "model.ast"))) == [(3, 4), (3, 5), (5, 4), (5, 6), (5, 2), (2, 1)]


SWEPT = """N = 2; "L = 1E-4 TO* 1E-2 BY 10; INPUT MU, NU;" TIME = 5;
    SPACE = (UP: 0..N); START = (N); DEATHIF UP = 0;
    TRANTO UP-- BY UP * L; IF UP < N TRANTO UP++ BY MU + NU;"""


def test_quoted_text_is_copied_and_settings_replace_it(write):
    path = write(SWEPT, "model.ast")
    copied = rmg.load(path).compile(to="mod")
    assert "N = 2;\nL = 1E-4 TO* 1E-2 BY 10; INPUT MU, NU;\nTIME = 5;\n" in copied.text
    assert "\nL = 1E-4 TO* 1E-2 BY 10; MU = 1; NU = 2;\n" in rmg.load(path, mu=1, nu=2).compile(to="mod").text
    assert "\nL = 0.5; MU = 3; INPUT NU;\nTIME = 7;\n" in rmg.load(path, l=0.5, mu=3).compile(to="mod", time=7).text


def test_names_without_a_value_stay_in_the_rates(write):
    path = write("SPACE = (A: 0..1); START = (0); DEATHIF A = 1; TRANTO A++ BY 2 * LATER;", "model.ast")
    compiled = rmg.load(path).compile(to="mod")
    assert "2,1 = 2 * LATER;" in compiled.text
    assert ["LATER" in warning.message for warning in compiled.warnings] == [True]


@needs_nasa
@pytest.mark.parametrize("name", ["general", "trim full", "each death"])
def test_sure_accepts_the_file_and_encloses_the_result(name, write, tmp_path):
    model = rmg.load(write(FILES[name], "model.ast"))
    model.compile(tmp_path / "model.mod", reduce=False)
    assert holds(run_sure(tmp_path / "model.mod"), model.solve().unreliability)
