"""Holds rmg to a literal interpreter on generated models. `python -m generated`, in tests/helpers, runs many more."""

import math
from random import Random

import pytest
from generated import library
from generated import tree as t
from generated.chain import absorbed
from generated.draw_systems import draw, is_telling
from generated.features import FEATURES, features_of
from generated.interpreter import System
from generated.properties import Case, as_interpreted, findings
from generated.shrink import shrunk
from support import at_least, close, failed


@pytest.mark.parametrize("seed", range(60))
def test_rmg_has_every_property(seed, tmp_path):
    found = findings(Case(seed, tmp_path))
    assert not found, "\n".join(map(str, found))


def test_the_models_have_every_feature_and_can_both_fail_and_survive():
    drawn = {seed: draw(seed) for seed in range(150)}
    assert FEATURES.difference(*(features_of(model, Random(seed)) for seed, (model, _) in drawn.items())) == set()
    assert sum(is_telling(expected) for _, expected in drawn.values()) >= 0.98 * len(drawn)


def test_some_replicas_get_counted(tmp_path):
    assert any("with counters" in Case(seed, tmp_path).loaded.solve().method for seed in range(20))


def test_a_wrong_number_is_found_and_its_model_shrunk(tmp_path):
    class Misread(Case):
        def load(self, text):
            return super().load(text.replace(" BY ", " BY 1.00001 * ").replace("1.00001 * FAST", "FAST"))

    case = Misread(1, tmp_path)
    (finding,) = findings(case, [as_interpreted])
    assert finding.kind == "as_interpreted: wrong total"
    assert len(shrunk(case, finding).text) < len(finding.text)


def test_the_chain_solver_keeps_the_digits_of_a_small_probability():
    moves = [("up", "worn", 1e-9), ("worn", "up", 3600.0), ("worn", "lost", 1e-9)]
    assert absorbed([("up", 1)], moves, ["lost"], 100) == {"lost": close(1e-18 / 3600 * (100 - 1 / 3600))}
    steps = [(k, k + 1, 1e-3) for k in range(20)]
    poisson_tail = sum(math.exp(-0.01) * 0.01**k / math.factorial(k) for k in range(20, 30))
    assert absorbed([(0, 1)], steps, [20], 10) == {20: close(poisson_tail)}


def test_the_interpreter_gives_the_closed_form_of_a_triad():
    x, y, lost = t.Name("signal"), t.Name("signal"), t.Name("condition")
    rates = t.Binding(library.RATE_BAD, t.Number("1e4", "FIT")), t.Binding(library.RATE_STOP, t.number(0))
    ports = (t.Binding(library.X, t.Ref(x)),), (t.Binding(library.Q, t.Ref(y)),)
    triad = t.Use(t.Ref(t.Name("instance")), library.TRIAD, rates, *ports)
    body = [t.Input(x), triad, t.Unreliable(lost, t.Has(t.Ref(y), "b")), t.Time(t.Number("2", "d"))]
    assert System(t.Block(t.Name("block"), body=body)).probabilities() == {
        lost: close(at_least(2, 3, failed(1e-5, 48)))
    }
