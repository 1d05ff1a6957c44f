"""ASSIST, SURE and PRISM get the transitions in no time by their effect, and refuse the calendar and ageing."""

import re
from collections import Counter

import pytest
from instant_models import CLOSED_FORMS, random_design
from judges import needs_storm, storm
from mod_reader import solve_mod
from nasa_programs import holds, needs_nasa, run_assist, sure_bounds
from support import close, failed, one_block

import rmg
from rmg.engines.chain.explore import explore
from rmg.formats.settling import model as settling
from rmg.model.lumping import lump_replicas

FORMATS = ["ast", "mod", "prism"]
# The recovery is undone half of the time, and then starts again.
RESTARTED = one_block(
    "OUTPUT y = x; MODE HIT; MODE TRY; MODE SAFE; MODE OFF: y:n; IF NOF TRANTO HIT BY 1e-2; IF HIT TRANTO OFF BY 1e-2;"
    "IF HIT TRANTO TRY BY <1e-3, 1e-3>; IF TRY TRANTO HIT AT ONCE WITH 0.5; IF TRY TRANTO SAFE AT ONCE WITH 0.5;"
)


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_the_sure_file_has_the_closed_form(name, write):
    text, expected = CLOSED_FORMS[name]
    assert solve_mod(rmg.load(write(text)).compile(to="mod").text)[1] == close(expected)


@needs_storm
@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_storm_finds_the_closed_form(name, write, tmp_path):
    text, expected = CLOSED_FORMS[name]
    assert storm(rmg.load(write(text)), tmp_path)["unreliability"] == close(expected, 7)


@needs_nasa
@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_assist_generates_the_closed_form(name, write, tmp_path):
    text, expected = CLOSED_FORMS[name]
    rmg.load(write(text)).compile(tmp_path / "rules.ast")
    assert solve_mod(run_assist(tmp_path / "rules.ast")[0].read_text())[1] == close(expected)


@needs_nasa
@pytest.mark.parametrize(
    ("text", "expected"),
    [CLOSED_FORMS["a draw that sets off a lot"], (RESTARTED, failed(1e-2, 1 - 1 / 500) * 1e-2 / 500.01)],
    ids=["lot", "restart"],
)
def test_sure_bounds_the_closed_form(text, expected, write, tmp_path):
    for bounds in sure_bounds(rmg.load(write(text)), tmp_path):
        assert holds(bounds, expected)
        assert bounds[1] < 1.25 * bounds[0]


def numbers_of(chain):
    """The start and the rates, by the values of the variables."""
    columns = [chain.layout.load(chain.states, variable.name).tolist() for variable in chain.model.variables]
    states = [*(tuple(column[state] for column in columns) for state in range(chain.n_live)), *chain.model.deaths]
    found = Counter({state: chance for state, chance in zip(states, chain.start, strict=True) if chance})
    for source, target, rate in zip(chain.source, chain.target, chain.weight, strict=True):
        found[states[source], states[target]] += rate * (source != target)
    return dict(+found)


@pytest.mark.parametrize("seed", range(12))
def test_random_designs_keep_their_chain(seed, write):
    source = rmg.load(write(random_design(seed)))._source
    model = lump_replicas(source.global_model(source.conditions))
    chain = explore(model, 10_000)
    settled = settling.settled_model(model, chain if seed % 2 else None)
    assert numbers_of(explore(settled, 10_000)) == close(numbers_of(chain), 11)


def test_constants_can_be_changed_in_the_file(write):
    text = rmg.load(write(CLOSED_FORMS["retries"][0])).compile(to="mod").text
    assert solve_mod(re.sub(r"(?m)^PART_D = 0.1;", "PART_D = 0.6;", text))[1] == close(failed(0.02 * 2 / 3, 1))


def test_replicas_stay_counted(write):
    text = rmg.load(write(CLOSED_FORMS["counted pairs"][0])).compile().text
    assert set(re.findall(r"(?m)^  \w+: (\d+\.\.\d+)", text)) == {"0..3"}


@pytest.mark.parametrize("to", FORMATS)
def test_a_lot_is_listed_where_it_matters(to, write):
    texts = [
        rmg.load(write(CLOSED_FORMS[name][0])).compile(to=to).text
        for name in ("two claims on one spare", "counted standbys")
    ]
    assert ["by lot" in text for text in texts] == [True, False]


@needs_storm
def test_a_fault_beyond_the_explored_states_becomes_a_check(write, tmp_path):
    body = (
        "STATE k: 0..200 = 0; OUTPUT y = x; MODE A; IF k < 200 TRANTO k = k + 1 BY 200;"
        "IF k = 200 AND NOF TRANTO A AT ONCE; IF A TRANTO NOF AT ONCE; FAILURE OFF BY 1e-9: y:n;"
    )
    assert storm(rmg.load(write(one_block(body))), tmp_path, max_states=5, time=2)["violation"] == close(1, 6)


def test_what_is_too_tangled_is_refused_but_for_sure(write, monkeypatch):
    monkeypatch.setattr(settling, "MOST_RULES", 1)
    text, expected = CLOSED_FORMS["standby"]
    model = rmg.load(write(text))
    for to in ("ast", "prism"):
        with pytest.raises(rmg.ModelError, match=r"(?s)model\.sysd:4:.*AT ONCE.*a \.mod file"):
            model.compile(to=to)
    compiled = model.compile(to="mod")
    assert solve_mod(compiled.text)[1] == close(expected)
    assert "written as numbers" in compiled.warnings[0].message


@pytest.mark.parametrize("to", FORMATS)
@pytest.mark.parametrize(
    ("failure", "feature"),
    [("BY 1e-3 CHECKED EVERY 10 h", "calendar"), ("BY WEIBULL(2, 100 h)", "ageing"), ("BY 1e-3 * NOW", "ageing")],
)
def test_the_calendar_and_ageing_are_refused(failure, feature, to, write):
    model = rmg.load(write(one_block(f"OUTPUT y = x;\nFAILURE OFF {failure}: y:n;")))
    with pytest.raises(rmg.ModelError, match=rf"(?s)model\.sysd:5:.*cannot take .*{feature}.*rmg solve"):
        model.compile(to=to)


def test_a_test_that_is_never_due_is_no_calendar(write):
    text = one_block("OUTPUT y = x; FAILURE OFF BY 0.01 CHECKED EVERY tau: y:n;", parameters="tau = INF")
    assert solve_mod(rmg.load(write(text)).compile(to="mod").text)[1] == close(failed(0.01, 1))
