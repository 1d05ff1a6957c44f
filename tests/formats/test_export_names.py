"""Constants and names in written files: unrelated ones stay apart, and the other tools read them all."""

# ruff: noqa: RUF001

import re

import pytest
from judges import needs_scram, needs_storm, scram, scram_on, storm
from nasa_programs import holds, needs_nasa, sure_bounds
from saved_models import awkward
from support import at_least, close, failed, system

import rmg
from rmg.formats.identifiers import in_ascii

RADIO = """pump :: Link(1e-4) INPUT x OUTPUT a; radio :: Link(1e-4) INPUT x OUTPUT b; c :: Link(3e-4) INPUT x OUTPUT d;
           UNRELIABLE lost IF a:n OR (b:n AND d:n);"""
PAIR = (
    "COMPONENT Pair(r = 1e-3) INPUT x; OUTPUT y; a :: Link(2e-3) INPUT x OUTPUT w; b :: Link(r) INPUT w OUTPUT y; END"
)


@pytest.mark.parametrize("to", ["ast", "mod"])
def test_editing_a_constant_changes_one_part(to, write):
    text = rmg.load(write(system(RADIO))).compile(to=to).text
    edited = write(text.replace("PUMP_LAMBDA = 1E-4;", "PUMP_LAMBDA = 5E-2;"), f"edited.{to}")
    assert rmg.load(edited).solve().unreliability == close(
        1 - (1 - failed(0.05, 10)) * (1 - failed(1e-4, 10) * failed(3e-4, 10))
    )


@needs_scram
def test_editing_a_parameter_of_a_fault_tree_changes_one_part(write):
    text = rmg.load(write(system(RADIO))).compile(to="xml").text
    edited = re.sub(r'(?s)(define-parameter name="radio_lambda".*?value=")[^"]*', r"\g<1>0.05", text)
    expected = 1 - (1 - failed(1e-4, 10)) * (1 - failed(0.05, 10) * failed(3e-4, 10))
    assert scram_on(write(edited, "edited.xml"))["failed"] == close(expected, 5)


@pytest.mark.parametrize(
    ("first", "second", "constants"),
    [
        ("a :: Link(1e-3)", "b :: Link(1e-3)", {"a.lambda", "b.lambda"}),
        ("a[1] :: Link(1e-3)", "a[2] :: Link(1e-3)", {"a[1].lambda", "a[2].lambda"}),
        ("a :: Link(k)", "b :: Link(k)", {"k"}),
        ("a :: Link(2 * k)", "b :: Link(2 * k)", {"k", "a.lambda", "b.lambda"}),
        ("a :: Pair(1e-3)", "b :: Pair", {"a.r", "Pair::r", "Pair::a.lambda"}),
        ("a :: Pair", "b :: Link(2e-3)", {"Pair::r", "a.a.lambda", "b.lambda"}),
    ],
)
def test_there_is_a_constant_for_each_written_value(first, second, constants, write):
    body = f"{first} INPUT x OUTPUT v; {second} INPUT x OUTPUT w; UNRELIABLE lost IF v:n AND w:n;"
    text = rmg.load(write(system(body, PAIR, "k = 1e-3"))).describe()
    assert set(re.findall(r"(?m)^  (\S+) = ", text)) == constants


def covered(write, c):
    block = f"COMPONENT B(c = {c}, r = 2) OUTPUT y = GOOD; FAILURE F BY (1 - c) * r: y:n; END"
    return rmg.load(write(f"{block} SYSTEM S u :: B OUTPUT y; UNRELIABLE f IF y:n; END"))


@pytest.mark.parametrize("to", ["ast", "mod"])
def test_a_coverage_near_1_keeps_its_digits(to, write):
    again = write(covered(write, "1 - 1e-15").compile(to=to).text, f"again.{to}")
    assert rmg.load(again).solve().unreliability == close(failed(2e-15, 10))


@pytest.mark.parametrize("to", ["ast", "mod", "prism"])
def test_a_constant_that_went_into_a_number_says_so(to, write):
    texts = [covered(write, c).compile(to=to).text for c in ("0.99", "1 - 1e-15")]
    assert [re.findall(r"(\w) of u; also worked into", text) for text in texts] == [[], ["c"]]


def spelled_out(count):
    links = " ".join(f"l{i} :: Link(0.01) INPUT x OUTPUT w[{i}];" for i in range(count))
    return system(f"{links} UNRELIABLE lost IF #(w:n) >= 4;")


def test_replicas_that_are_written_out_are_still_counted(write):
    model = rmg.load(write(spelled_out(12)))
    result = model.solve()
    assert (result.states, result.unreliability) == (5, close(at_least(4, 12, failed(0.01, 10))))
    assert len(re.findall(r"(?m)^L\d+_LAMBDA = ", model.compile(to="mod").text)) == 12


def test_equal_constants_are_merged_with_a_warning_where_states_run_out(write):
    model = rmg.load(write(spelled_out(12)))
    compiled = model.compile(to="mod", max_states=50)
    assert "l0.lambda, l1.lambda" in compiled.warnings[-1].message
    assert rmg.load(write(compiled.text, "m.mod")).solve().unreliability == close(at_least(4, 12, failed(0.01, 10)))
    assert model.formula().holds_for[0].startswith("one lambda for l0.lambda, l1.lambda")


@pytest.mark.parametrize(
    ("text", "spelled"),
    [
        ("λ_μ2", "lambda_mu2"),
        ("Σύστημα", "Systima"),
        ("ОТКАЗ_щита", "OTKAZ_shchita"),
        ("Größe", "Grosse"),
        ("泵", "u6cf5"),
    ],
)
def test_other_alphabets_are_transliterated(text, spelled):
    assert in_ascii(text) == spelled


NAMES = [
    "true_rate false1 endmodule_a init min P formula failed unreliability mission_time p_f deadlock design",
    "time prune list count start points exp run readme pi e e1 upper_bound draw_rate x_true_rate",
    "λ μ lambda mu потеря poterya ъ ь 泵 阀 débit debit",
    "a_b a__b _a_b a_b_ a_b_2 _ x _1 x_1 n2_a_b",
    " ".join(f"the_rate_of_the_left_hydraulic_pump_{end}" for end in "abc") + " the_rate_of_x the_rate_of_y",
]


@pytest.fixture(params=NAMES, ids=["PRISM", "NASA", "alphabets", "underscores", "long"])
def named(request, write):
    """Each name is a parameter, an instance and a condition."""
    names = list(enumerate(request.param.split(), 1))
    parameters = ", ".join(f"{name} = {place}e-5" for place, name in names)
    body = " ".join(
        f"{name} :: Supply({name}) OUTPUT w[{place}]; UNRELIABLE {name} IF w[{place}]:n;" for place, name in names
    )
    return rmg.load(write(f"IMPORT basic; SYSTEM Система({parameters}) {body} END")), failed(
        sum(dict(names)) * 1e-5, 10
    )


@needs_storm
def test_storm_reads_awkward_names(named, tmp_path):
    assert storm(named[0], tmp_path)["unreliability"] == close(named[1], 5)


@needs_scram
def test_scram_reads_awkward_names(named, tmp_path):
    assert scram(named[0], tmp_path)["failed"] == close(named[1], 5)


@needs_nasa
def test_assist_and_sure_read_awkward_names(named, tmp_path):
    for lower, upper in sure_bounds(named[0], tmp_path):
        assert holds((lower, upper), named[1])
        assert upper < 1.1 * lower


@pytest.mark.parametrize("to", ["ast", "mod"])
def test_awkward_names_read_back(named, to, write):
    assert rmg.load(write(named[0].compile(to=to).text, f"again.{to}")).solve().unreliability == close(named[1])


def test_greek_and_cyrillic_names_stay_recognisable(write):
    block = """COMPONENT Gerät(λ, mission_time = 2) "a <b> & c -- d ]]>" OUTPUT y = GOOD;
               FAILURE ОТКАЗ BY λ * SQRT(mission_time): y:n; END"""
    body = "tür :: Gerät(λ) OUTPUT a; kb :: Gerät(μ) OUTPUT b; fi :: Gerät(ν) OUTPUT c; UNRELIABLE потеря IF #(a:n, b:n, c:n) >= 2;"
    model = rmg.load(write(f"{block} SYSTEM Система(λ = 1e-3, μ = 2e-3, ν = 3e-3) {body} END"))
    for to in ("ast", "mod", "prism", "xml"):
        assert {"lambda", "mu", "nu", "poterya"} <= set(re.findall(r"\w+", model.compile(to=to).text.lower()))


@pytest.mark.parametrize("form", ["ast", "mod"])
def test_awkward_names_stay_distinct_in_nasas_formats(write, tmp_path, form):
    path, expected = awkward(write)
    assert rmg.load(path).compile(tmp_path / f"out.{form}").text.isascii()
    assert rmg.load(tmp_path / f"out.{form}").solve().unreliability == close(expected)


@needs_storm
@needs_scram
def test_awkward_names_stay_distinct_for_storm_and_scram(write, tmp_path):
    path, expected = awkward(write)
    assert storm(rmg.load(path), tmp_path)["unreliability"] == close(expected, 6)
    assert scram(rmg.load(path), tmp_path)["failed"] == close(expected, 5)
