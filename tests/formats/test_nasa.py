"""NASA's own programs read the written files, and their bounds hold rmg's number."""

import pytest
from architectures import Architecture
from awkward_models import AWKWARD
from judges import ACCEPTANCE, SETTLING_CASES, SMALL_CASES
from mod_reader import solve_mod
from nasa_programs import holds, needs_nasa, run_assist, sure_bounds
from reasoning_models import WITH_ANSWERS
from support import SMALL_EXAMPLES

import rmg

pytestmark = needs_nasa


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize(
    "case",
    [case for case in SMALL_CASES if case["group"] in ("core", "reasoning")] + SETTLING_CASES,
    ids=lambda case: case["model"],
)
def test_acceptance_models(case, reduce, tmp_path):
    model = rmg.load(ACCEPTANCE / case["model"], case.get("set"))
    value = model.solve(case.get("time")).unreliability
    for bounds in sure_bounds(model, tmp_path, time=case.get("time"), reduce=reduce):
        assert holds(bounds, value)


@pytest.mark.parametrize("name", SMALL_EXAMPLES)
def test_examples_get_narrow_bounds(name, tmp_path):
    model = rmg.load(f"example:{name}")
    value = model.solve().unreliability
    for lower, upper in sure_bounds(model, tmp_path):
        assert holds((lower, upper), value)
        # SURE's own bounds are wide where many repairs fit into the mission.
        assert upper < 1.25 * lower or name in ("covered_pairs", "repairable_stages", "unlike_pair")


@pytest.mark.parametrize("name", AWKWARD | WITH_ANSWERS)
def test_traps_and_limits(name, write, tmp_path):
    text, expected = (AWKWARD | WITH_ANSWERS)[name]
    for lower, upper in sure_bounds(rmg.load(write(text)), tmp_path):
        assert holds((lower, upper), expected)
        assert upper <= 1.1 * lower or "repairs" in name


def test_nine_voted_processors_have_few_states(tmp_path):
    model = rmg.load("example:voted", n=9)
    model.compile(tmp_path / "nine.ast")
    assert run_assist(tmp_path / "nine.ast")[1] == model.solve().states < 100


@pytest.mark.parametrize("seed", range(200, 220))
def test_assist_generates_the_chain_of_random_architectures(seed, write, tmp_path):
    architecture = Architecture(seed)
    rmg.load(write(architecture.text())).compile(tmp_path / "random.ast")
    deaths = solve_mod(run_assist(tmp_path / "random.ast")[0].read_text())
    for state, expected in enumerate(architecture.expected().values(), 1):
        assert deaths.get(state, 0) == pytest.approx(expected, rel=1e-9, abs=1e-17)


@pytest.mark.parametrize("seed", range(6))
def test_semi_markov_architectures(seed, write, tmp_path):
    model = rmg.load(write(Architecture(seed, timed=True).text()))
    value = model.solve(0.5).unreliability
    for bounds in sure_bounds(model, tmp_path, time=0.5):
        assert holds(bounds, value)
