"""Holds rmg to a literal interpreter on generated models. `python -m generated`, in tests/helpers, runs many more."""

import math
from fractions import Fraction
from random import Random

import numpy
import pytest
from generated import library
from generated import tree as t
from generated.case import Case
from generated.chain import carrier, integrated
from generated.draw_systems import draw, is_telling
from generated.features import FEATURES, features_of
from generated.interpreter import System
from generated.mission import Mission
from generated.properties import QUICK, as_interpreted, findings
from generated.shrink import shrunk
from support import at_least, close, failed


@pytest.mark.parametrize("seed", range(25))
def test_rmg_has_every_property(seed, tmp_path):
    found = findings(Case(seed, tmp_path), QUICK)
    assert not found, "\n".join(map(str, found))


def test_the_models_have_every_feature_and_can_both_fail_and_survive():
    missing, trivial = set(FEATURES), 0
    for seed in range(400):
        model, expected = draw(seed // 2, timed=seed % 2)
        missing -= features_of(model, Random(seed))
        trivial += not is_telling(expected)
        if not missing:
            break
    assert missing == set()
    assert trivial <= 0.02 * seed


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
    rates = numpy.array([[0, 1e-9, 0], [3600, 0, 1e-9], [0, 0, 0]])
    assert carrier(rates, 100)[0, 2] == close(1e-18 / 3600 * (100 - 1 / 3600))
    poisson_tail = sum(math.exp(-0.01) * 0.01**k / math.factorial(k) for k in range(20, 30))
    assert carrier(1e-3 * numpy.eye(21, k=1), 10)[0, 20] == close(poisson_tail)


def test_the_integrator_keeps_the_digits_where_the_hazard_starts_infinite():
    def rates_at(times):
        return (0.5e-3 / numpy.sqrt(times))[:, None, None] * numpy.eye(5, k=1)

    poisson = [math.exp(-0.002) * 0.002**k / math.factorial(k) for k in range(12)]
    assert list(integrated(numpy.identity(5)[0], rates_at, 4, 2)) == close([*poisson[:4], sum(poisson[4:])])


def test_the_interpreter_gives_the_closed_forms_of_a_tested_part():
    y, hidden, lost = t.Name("signal"), t.Name("mode"), t.Name("condition")
    timing, check = t.Timing("slow", t.Number("0.01")), t.Calendar(t.number(5))
    body = [t.Output(y, None, (t.Clause(t.GOOD),)), t.Mode(hidden, (t.Effect(t.Ref(y), "n"),), timing, check=check)]
    part = t.Use(t.Ref(t.Name("instance")), t.Block(t.Name("block"), body=body), (), (), (t.Binding(y, t.Ref(y)),))
    body = [part, t.Unreliable(lost, t.Has(t.Ref(y), "n")), t.Time(t.number(20))]
    assert Mission(System(t.Block(t.Name("block"), body=body))).measures(Fraction(5, 2)) == close(
        {
            "pfdavg": 1 - failed(0.01, 5) / 0.05,
            "pfh": failed(0.01, 5) / 5,
            "per_flight_hour": (failed(0.01, 2.5) + failed(0.01, 5)) / 5,
            "point_unavailability": failed(0.01, 5),
        }
    )


def test_the_interpreter_gives_the_closed_form_of_a_triad():
    x, y, lost = t.Name("signal"), t.Name("signal"), t.Name("condition")
    rates = t.Binding(library.RATE_BAD, t.Number("1e4", "FIT")), t.Binding(library.RATE_STOP, t.number(0))
    ports = (t.Binding(library.X, t.Ref(x)),), (t.Binding(library.Q, t.Ref(y)),)
    triad = t.Use(t.Ref(t.Name("instance")), library.TRIAD, rates, *ports)
    body = [t.Input(x), triad, t.Unreliable(lost, t.Has(t.Ref(y), "b")), t.Time(t.Number("2", "d"))]
    assert Mission(System(t.Block(t.Name("block"), body=body))).probabilities() == {
        lost: close(at_least(2, 3, failed(1e-5, 48)))
    }
