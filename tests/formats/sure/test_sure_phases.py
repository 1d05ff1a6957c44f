"""Phased missions in SURE's language, against closed forms, matrix exponentials and SURE itself."""

import math

import numpy as np
import pytest
from nasa_programs import holds, needs_nasa, run_sure
from scipy.linalg import expm
from support import close, failed

import rmg

PAIR = "LIST = 3; 2,3 = 2*L; 3,1 = L;"
# Deviations equal to the means, so that an exponential recovery is one of those that the bounds must cover.
CRUISE = "LIST = 3; TIME = 4; 2,3 = 3E-3; 3,1 = 2E-3; 3,4 = <0.01, 0.01>; 4,1 = 1E-6;"
LANDING = "LIST = 3; TIME = 0.5; 2,3 = 3E-2; 3,1 = 2E-2; 4,1 = 1E-5;"


@pytest.fixture
def load(write):
    write(PAIR, "pair.mod"), write(CRUISE, "cruise.mod"), write(LANDING, "landing.mod")
    return lambda text, **settings: rmg.load(write(text, "mission.mod"), **settings)


def cruise_then_landing():
    state = np.eye(5)[2]
    for time, rates in (
        (4, {(2, 3): 3e-3, (3, 1): 2e-3, (3, 4): 100, (4, 1): 1e-6}),
        (0.5, {(2, 3): 3e-2, (3, 1): 2e-2, (4, 1): 1e-5}),
    ):
        generator = np.zeros((5, 5))
        for move, rate in rates.items():
            generator[move] = rate
        state = state @ expm((generator - np.diag(generator.sum(axis=1))) * time)
    return state[1]


def messages(model):
    return " ".join(one.message for one in model.check())


def test_each_phase_goes_on_from_the_last_and_nothing_is_written(load, tmp_path):
    phases = [(1e-7, 2), (5e-7, 0.5), (2e-8, 10)]
    text = "".join(
        f"L = {rate}; TIME = {time}; READ pair; {'READ pair.ini;' * bool(place)} RUN;"
        for place, (rate, time) in enumerate(phases)
    )
    exposure = 0.0
    for case, (rate, time) in zip(load(text).cases, phases, strict=True):
        exposure += rate * time
        result = case.solve()
        assert result.unreliability == close(failed(exposure, 1) ** 2, 11)
        assert result.lower <= failed(exposure, 1) ** 2 <= result.upper <= result.lower * (1 + 1e-9)
    assert "run 3 starts as run 2 ends" in str(result.assumptions)
    assert not list(tmp_path.glob("*.ini"))


def test_bounds_hold_where_a_phase_ends_in_a_recovery(load):
    result = load("READ cruise; RUN; READ landing; READ cruise.ini; RUN;", RUN=2).solve()
    assert result.lower <= cruise_then_landing() <= result.upper < 1.05 * result.lower
    assert result.unreliability == close(cruise_then_landing(), 6)
    assert not result.warnings


def test_a_recovery_that_begins_anew_is_an_assumption(load):
    result = load("READ cruise; RUN; READ cruise; READ cruise.ini; RUN;", RUN=2).solve()
    assert "begins anew" in str(result.assumptions)


def test_results_in_memory_hide_the_file_on_the_disk(load, write):
    old = write("not SURE's language", "pair.ini")
    model = load("L = 0.1; TIME = 1; READ pair; RUN; READ pair; READ PAIR.INI; RUN;", RUN=2)
    assert model.solve().unreliability == close(failed(0.1, 2) ** 2)
    assert old.read_text() == "not SURE's language"


def test_a_file_that_no_run_has_left_comes_from_the_disk_with_a_warning(load, write):
    write("INITIAL_PROBS(3: 1);", "mission.ini")
    model = load("TIME = 1; 2,3 = 1; 3,1 = 1; RUN; 3,1 = 0.5; READ mission.ini; RUN;", RUN=2)
    assert model.solve().unreliability == close(failed(0.5, 1))
    assert "may be old" in messages(model)


def test_run_can_set_list(load):
    model = load("TIME = 1; 2,1 = 1; RUN(1, 3); 2,1 = 2; READ mission.ini; RUN;", RUN=2)
    assert model.solve().unreliability == close(failed(3, 1))


def test_a_sweep_is_carried_value_by_value(load):
    sweep = "L = 0.1 TO 0.3 BY 0.1; TIME = 1; READ pair;"
    later = load(f"{sweep} RUN; {sweep} READ pair.ini; RUN;", RUN=2).cases
    assert [one.solve().unreliability for one in later] == [close(failed(rate, 2) ** 2) for rate in (0.1, 0.2, 0.3)]


def test_each_phase_can_have_its_own_input(load):
    text = "TIME = 1; INPUT L; READ pair; RUN; INPUT L; READ pair; READ pair.ini; RUN;"
    assert load(text, L=0.1, RUN=2).solve().unreliability == close(failed(0.2, 1) ** 2)
    result = load(text, RUN=2, **{"L": 0.1, "L@2": 0.4}).solve(measures=["sensitivity"])
    assert result.unreliability == close(failed(0.5, 1) ** 2)
    slope = 2 * math.exp(-0.5) / failed(0.5, 1)
    assert result.measures["sensitivity=L"] == close(0.1 * slope, 5)
    assert result.measures["sensitivity=L@2"] == close(0.4 * slope, 5)


@pytest.mark.parametrize("again", ["PRUNESTATES = 3;", ""])
def test_what_was_pruned_stays_out_of_the_lower_bound(load, again):
    text = f"LIST = 3; TIME = 1; 2,3 = 1; PRUNESTATES = 3; RUN; 2,1 = 1; {again} READ mission.ini; RUN;"
    result, certain = load(text, RUN=2).solve(), math.exp(-1) * failed(1, 1)
    assert (result.lower, result.unreliability, result.upper) == close((certain, certain, certain + failed(1, 1)))


@pytest.mark.parametrize(
    ("later", "warning"), [("2,1 = 1;", "is missing in this one"), ("1,4 = 1; 2,4 = 1; 3,4 = 1;", "has exits in this")]
)
def test_other_numbers_for_the_states_are_noticed(load, later, warning):
    assert warning in messages(load(f"L = 1; READ pair; RUN; {later} READ pair.ini; RUN;", RUN=2))


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("2,1 = 1; RUN; 2,1 = 1; READ mission.ini;", "set LIST = 3"),
        ("L = 1; READ pair; RUN; 2,1 = 1; READ mission.ini;", "they have left pair.ini"),
        ("L = 1 TO 2; READ pair; RUN; L = 1; READ pair; READ pair.ini;", "ends differently for each value of L"),
        ("L = 1; READ pair; RUN; READ pair; READ pair.ini; RUN; ORPROB;", "needs independent runs"),
    ],
)
def test_what_cannot_be_carried_is_refused(load, text, fault):
    with pytest.raises(rmg.ModelError, match=rf"(?s)mission\.mod:1:.*{fault}"):
        load(text)


def test_the_time_of_a_phase_that_another_follows_is_not_changed_from_outside(load):
    first, second = load("L = 0.1; TIME = 1; READ pair; RUN; READ pair; READ pair.ini; RUN;").cases
    assert second.solve(time=4).unreliability == close(failed(0.1, 5) ** 2)
    with pytest.raises(rmg.UsageError, match="starts where run 1 ends"):
        first.solve(time=4)


def test_a_written_ini_file_carries_a_phase_to_another_file(load, tmp_path):
    load("READ cruise;").compile(tmp_path / "end.ini")
    result = load("READ landing; READ end.ini;").solve()
    assert result.lower <= cruise_then_landing() <= result.upper < 1.05 * result.lower


def test_an_ini_file_needs_one_case_with_numbered_states(load):
    with pytest.raises(rmg.UsageError, match="holds 10 cases"):
        load("L = 1 TO 2; READ pair;").compile(to="ini")
    with pytest.raises(rmg.UsageError, match="have no numbers"):
        rmg.load("example:voted").compile(to="ini")


@needs_nasa
def test_sure_and_rmg_read_each_other_s_ini_files(load, write, tmp_path):
    ours = load("READ cruise;").compile(to="ini").text
    assert holds(run_sure(write(LANDING.replace("LIST = 3;", "") + "\n" + ours, "next.mod")), cruise_then_landing())
    run_sure(write(CRUISE + "\n", "first.mod"))
    assert (tmp_path / "first.ini").exists()
    result = load("READ landing; READ first.ini;").solve()
    assert holds((result.lower, result.upper), cruise_then_landing())
