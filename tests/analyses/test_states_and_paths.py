"""The probability of each state, and the likeliest paths to failure."""

import csv
import json
import math
import random

import numpy as np
import pytest
from scipy.linalg import expm
from support import close, failed, one_block

import rmg
from rmg.engines.solver import paths

DUPLEX = "1,2 = 2E-3; 2,3 = 1E-3; 1,4 = 0; PRUNESTATES = 4;"


def test_states_of_a_sure_file(write):
    down = failed(1e-3, 10)
    rows = rmg.load(write(DUPLEX, "a.mod")).states().rows
    assert [(row.name, row.kind, row.probability) for row in rows] == [
        ("state_3", "death", close(down**2)),
        ("state_4", "prune", 0),
        ("state_1", "live", close((1 - down) ** 2)),
        ("state_2", "live", close(2 * down * (1 - down))),
    ]


def test_a_live_state_keeps_its_digits_when_it_is_almost_empty(write):
    _, row = rmg.load(write("1,2 = 20;", "a.mod")).states().rows
    assert row.lower <= math.exp(-200) <= row.upper < row.lower * (1 + 1e-8)


def test_states_and_paths_of_a_design(write):
    body = "OUTPUT y = x; FAILURE WORN BY 0.2; MODE OFF: y:n; IF WORN TRANTO OFF BY 0.5;"
    model = rmg.load(write(one_block(body, time=1)))
    worn = 0.2 / 0.3 * (math.exp(-0.2) - math.exp(-0.5))
    assert {row.name: row.probability for row in model.states().rows} == close(
        {"lost": failed(0.2, 1) - worn, "nothing has failed": math.exp(-0.2), "u.WORN": worn}
    )
    (path,) = model.paths().rows
    assert (path.steps, path.condition) == (("u: NOF -> WORN", "u: WORN -> OFF"), "lost")
    assert path.probability == close(failed(0.2, 1) - worn)


def every_path(edges, time, longest):
    """Each path from state 1 to state 0, with its probability from a matrix exponential."""
    stack = [[]]
    while stack:
        path = stack.pop()
        if path and path[-1][1] == 0:
            exits = [sum(rate for source, _, rate in edges if source == step[0]) for step in path]
            generator = np.diag([-rate for rate in exits] + [0]) + np.diag([step[2] for step in path], 1)
            yield expm(generator * time)[0, -1]
        elif len(path) < longest:
            stack += [[*path, edge] for edge in edges if edge[0] == (path[-1][1] if path else 1)]


@pytest.mark.parametrize("seed", range(8))
def test_the_likeliest_paths_are_those_of_a_full_listing(seed, write):
    choose = random.Random(seed)
    edges = [
        (state, target, round(10 ** choose.uniform(-2, 0.3), 4))
        for state in (1, 2, 3, 4)
        for target in ((state + 1) % 5, choose.choice([other for other in range(5) if other != state]))
    ]
    text = "TIME = 1; START = 1;" + "".join(f"{source},{target} = {rate};" for source, target, rate in edges)
    found = rmg.load(write(text, "a.mod")).paths(5)
    expected = sorted(every_path(edges, 1, 12), reverse=True)[:5]
    assert [path.probability for path in found.rows] == close(expected, 6)
    assert found.warnings == ()


def test_paths_with_general_times_several_starts_and_prune_states(write):
    text = """INITIAL_PROBS(1: 0.9, 5: 0.1); PRUNESTATES = 6;
              1,2 = 1E-2; 2,3 = <0.01, 0, 0.25>; 2,4 = <0.01, 0, 0.75>; 4,6 = 1;"""
    dead, recovered = rmg.load(write(text, "a.mod")).paths().rows
    assert (dead.start, dead.steps, dead.probability) == ("state_5", (), close(0.1))
    assert recovered.steps == ("1 -> 2", "2 -> 3")
    assert recovered.lower <= 0.9 * 0.25 * failed(1e-2, 9.99) <= recovered.upper < 1.002 * recovered.lower


def test_a_search_that_is_cut_short_says_so(write, monkeypatch):
    monkeypatch.setattr(paths, "_MAX_STEPS", 500)
    text = "".join(f"{state},{state + 1} = 1E-3;" * 4 for state in range(1, 9))
    found = rmg.load(write(text, "a.mod")).paths(3)
    assert [path.probability for path in found.rows] == close([1e-16 / math.factorial(8)] * 3, 1)
    assert "not listed may have up to" in found.warnings[0].message


@pytest.mark.parametrize("text", ["TIME = 0; 1,2 = 1;", "START = 1; 1,2 = 1; 2,1 = <1, 1>;", "1,2 = 0;"])
def test_models_that_cannot_fail(text, write, run):
    path = write(text, "a.mod")
    assert "No path" in run("paths", path)[1]
    assert sum(row.probability for row in rmg.load(path).states().rows) == close(1)


def test_the_commands_in_each_form(write, run):
    path = write("X = 1 TO 2 BY 1; 1,2 = X * 1E-3; RUN; X = 1 TO 2 BY 1; 1,2 = 1; RUN; ORPROB;", "=sum.mod")
    points = json.loads(run("states", path, "--json")[1])["points"]
    assert [point["states"][0]["probability"] for point in points[:2]] == close([failed(1e-3, 10), failed(2e-3, 10)])
    rows = list(csv.DictReader(run("paths", path, "--csv", "--set", "RUN=1")[1].splitlines()))
    assert [(row["X"], row["steps"]) for row in rows] == [("1", "1 -> 2"), ("2", "1 -> 2")]
    assert rows[0]["assumptions"].startswith("'=sum")
    assert "3 more together" in run("states", "example:voted", "--top", 1)[1]
    assert run("paths", path, "--top", 0)[0] == 2
