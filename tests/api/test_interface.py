"""What a program may rely on beside the names: what importing costs, and that a model can be sent to a process."""

import dataclasses
import pickle
import subprocess
import sys
import typing

import pytest
from support import ROOT, close, failed, one_block

import rmg

WAYS_IN = ["from rmg import *", "import rmg.cli.commands", "import rmg.analyses.family", "import rmg.editor.solver"]


def printed_by(code):
    return subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True).stdout


@pytest.mark.parametrize("way_in", WAYS_IN[:2])
def test_the_slow_libraries_wait_until_they_are_needed(way_in):
    loaded = printed_by(f"import sys; {way_in}; print(*sys.modules)").split()
    assert "rmg.api.model" in loaded
    assert {"scipy", "sympy", "matplotlib", "jinja2", "yaml", "networkx", "oxidd"}.isdisjoint(loaded)


@pytest.mark.parametrize("way_in", WAYS_IN)
def test_memory_is_reserved_before_numpy_takes_its_own(way_in):
    spy = "import sys; from rmg.base import memory; memory.reserve_sparingly = lambda: print('numpy' in sys.modules)"
    assert printed_by(f"{spy}; {way_in}") == "False\n"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.sysd", one_block("OUTPUT y = x; FAILURE OFF BY 0.25: y:n;")),
        ("a.ast", "TIME = 1; SPACE = (N: 0..1); START = (1); DEATHIF N = 0; IF N > 0 TRANTO N = 0 BY 0.25;"),
        ("a.mod", "1,2 = 0.25; TIME = 1;"),
    ],
)
def test_a_loaded_model_can_be_pickled(write, name, text):
    model = pickle.loads(pickle.dumps(rmg.load(write(text, name))))
    assert model.solve().unreliability == close(failed(0.25, 1))


@pytest.mark.parametrize("function", [rmg.load, rmg.check, rmg.sweep, rmg.compare, rmg.new, rmg.Model.solve])
def test_annotations_can_be_resolved(function):
    assert typing.get_type_hints(function).keys() == function.__annotations__.keys()


def test_a_family_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        rmg.Family(results=()).note = 1
