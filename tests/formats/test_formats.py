"""The written files, judged without NASA's programs."""

import re

import pytest
from architectures import Architecture
from awkward_models import AWKWARD
from mod_reader import solve_mod
from support import close, one_block, seeds, system

import rmg


def code_of(text):
    return re.sub(r"\(\*.*?\*\)", "", text)


@pytest.mark.parametrize("name", [name for name in AWKWARD if name != "huge rate not marked"])
def test_the_sure_file_has_the_models_probability(name, write):
    text, expected = AWKWARD[name]
    assert sum(solve_mod(rmg.load(write(text)).compile(to="mod").text).values()) == close(expected, 8)


@pytest.mark.parametrize("seed", seeds(8, 100))
def test_sure_files_of_random_architectures(seed, write):
    architecture = Architecture(seed)
    deaths = solve_mod(rmg.load(write(architecture.text())).compile(to="mod").text)
    for state, expected in enumerate(architecture.expected().values(), 1):
        assert deaths.get(state, 0) == pytest.approx(expected, rel=1e-9, abs=1e-17)


@pytest.mark.parametrize("name", AWKWARD)
def test_the_assist_file_keeps_to_the_measured_limits(name, write):
    text = rmg.load(write(AWKWARD[name][0])).compile().text
    code = code_of(text)
    assert text.isascii()
    assert max(map(len, text.splitlines())) <= 131
    assert not re.search(r"[{}\\$]|\*\)|\(\*|\*\*|\bVARIABLE\b|= *(TRUE|FALSE)|[-+*/] *-\d", code)
    assert max(map(len, re.findall(r"\w+", code))) <= 28
    constants = re.findall(r"(?m)^(\w+) = ", code)
    assert len({constant[:12] for constant in constants}) == len(constants)
    assert not {"TIME", "POINTS", "COUNT", "EXP"} & set(constants)
    assert f'"START = {code.count("DEATHIF") + 1};"' in code
    assert "COMMENT OFF;" in code


def test_nine_voted_processors_become_three_counters():
    text = rmg.load("example:voted", n=9).compile().text
    assert re.findall(r"(?m)^ +(\w+): 0\.\.9,.*a\.p\[1\.\.9\]", text) == ["A_P_NOF", "A_P_BAD", "A_P_NO_OP"]
    assert "(* a.p[1..9]: NOF -> BAD" in text
    assert "TRANTO A_P_NOF--, A_P_BAD++ BY A_P_NOF * LAMBDA_BAD;" in text
    assert "Assumption: Voter" in text


def test_a_bare_rate_becomes_a_named_constant(write):
    text = rmg.load(write(one_block("OUTPUT y = x; FAILURE OFF BY 1 / 5000 h: y:n;"))).compile().text
    assert "PART_OFF_RATE = 2E-4;" in text
    assert "BY PART_OFF_RATE;" in text


@pytest.mark.parametrize("to", ["ast", "mod"])
def test_exactly_the_large_rates_are_marked_fast(to, write):
    marked = [
        "FAST" in code_of(rmg.load(write(AWKWARD[name][0])).compile(to=to).text)
        for name in ("slow rate marked fast", "huge rate not marked")
    ]
    assert marked == [False, True]


def test_a_model_beyond_assist_is_refused_and_nothing_is_written(write, tmp_path):
    body = "s[0] = x; FA i IN 1..14: t[i] :: Triad INPUT s[i - 1] OUTPUT s[i]; UNRELIABLE lost IF s[14]:b;"
    kept = write("earlier", "out.ast")
    with pytest.raises(rmg.ModelError, match=r"(?s)too large for ASSIST.*operands.*\.mod"):
        rmg.load(write(system(body))).compile(kept, max_states=100)
    assert kept.read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["model.sysd", "out.ast"]


def test_a_model_too_large_to_explore_is_still_written_with_a_warning():
    compiled = rmg.load("example:voted", n=9).compile(max_states=5)
    assert "BY 0;" in compiled.text
    assert ["first states only" in warning.message for warning in compiled.warnings] == [True]
