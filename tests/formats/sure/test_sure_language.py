"""SURE's language, against closed forms."""

import math
import subprocess
import sys

import pytest
from support import close, failed

import rmg
from rmg.base.diagnostics import SourceText, Span
from rmg.formats.sure.reader.session import run_sure


@pytest.fixture
def load(write):
    return lambda text, **settings: rmg.load(write(text, "model.mod"), **settings)


def in_series(first, second, time):
    return (second * failed(first, time) - first * failed(second, time)) / (second - first)


def messages(model):
    return [warning.message for warning in model.check()]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5D-2 + .5 + 1. + 2e+0", 3.515),
        ("10 - 2**2**0.5 * 3", 10 - 2 ** math.sqrt(2) * 3),
        ("5 + (-2**2)", 1),
        ("2^3 / [1 + 3] / 2", 1),
        ("8 - 3 - 2", 3),
        ("exp(1) * LN(3) + Sqrt(2) + abs(-3)", math.e * math.log(3) + math.sqrt(2) + 3),
        ("SIN(1) + COS(1) + TAN(1)", math.sin(1) + math.cos(1) + math.tan(1)),
        ("ARCSIN(1) + ARCCOS(0) + ARCTAN(1)", 1.25 * math.pi),
        ("FACT(4) + COMB(5, 2) + PERM(5, 2) + GAM(0.5)", 54 + math.sqrt(math.pi)),
        ("DIV(7.2, 2) + 10 * MOD(7, 4) + 100 * CYC(6, 3) + 1000 * (9 DIV 4)", 2333),
        ("2 (* ; *) * { 1,2 = 9; } 3", 6),
        ("+".join(["1"] * 3000), 3000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_expressions(text, value, load):
    assert load(f"_x1 = {text}; 1,2 = _X1 * 1E-5;").solve().unreliability == close(failed(value * 1e-5, 10))


def test_statements_act_in_order(load):
    text = r"\L = 1E-3\ 1,2 = L;; L = 2 * L; 2,3 = L; IF L > 1E-3 THEN IF L <= 1 THEN TIME = 50; IF L = 0 THEN 1,3 = Z;"
    assert load(text).solve().unreliability == close(in_series(1e-3, 2e-3, 50))


def test_names_may_begin_like_keywords(load):
    text = "TOTAL = 1; BYTE = 2; RUNS = 3; FASTER = 4; LEEWAY = TOTAL; IFF = 1; SHOWN = 1; 1,2 = FASTER * BYTE * 1E-3;"
    assert load(text).solve().unreliability == close(failed(8e-3, 10))


def test_steering_and_display_leave_the_model_alone(load):
    model = load(
        "LIST = 3; ECHO = 0; PRUNE = 1; TRUNC = 1; QTCALC = 0; ETCALC = 1; WARNDIG = 5; A = 2; 1,2 = 1E-3; 1,2 = 2E-3;"
        "SHOW A,\n1-2; CALC A * 2 TO out.dat; PLOT XYLOG; LINEAR; HELP; DEBUG; RUN out.dat; EXIT; this is not read"
    )
    assert model.solve().unreliability == close(failed(3e-3, 10))
    assert model.check() == ()


def test_old_encodings_and_names(tmp_path):
    (path := tmp_path / "OLD.MOD").write_bytes(b"(* 5 \xb5s *)\r\n1,2 = 1E-3;\r\n\x1a")
    assert rmg.load(path).solve().unreliability == close(failed(1e-3, 10))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("X = 1 TO 10;", range(1, 11)),
        ("X = 1 TO* 1000; POINTS = 4;", [1, 10, 100, 1000]),
        ("POINTS = 3; X = 1 TO+ 5 BY 1;", [1, 3, 5]),
        ("X = 1 TO 5; POINTS = 1;", [1, 5]),
        ("X = 1 TO 4 BY 2;", [1, 3]),
        ("X = 1 TO 4.5 BY 2;", [1, 3]),
        ("X = 0.3 TO 0 BY -0.1;", [0.3, 0.2, 0.1, 0]),
        ("X = 8 TO * 1 BY 0.5;", [8, 4, 2, 1]),
        ("X = -4 TO + 4 BY 4;", [-4, 0, 4]),
        ("X = 0 TO 1 BY 0.9999999999;", [0, 1]),
        ("X = 0.9999998 TO 1 BY 1E-7;", [0.9999998, 0.9999999, 1]),
        ("X = 2 TO 2;", [2]),
    ],
)
def test_sweeps(text, values, load):
    cases = load(f"{text} Y = ABS(X); 1,2 = Y * 1E-3;").cases
    assert [case.parameters for case in cases] == [{"X": value} for value in values]
    assert [case.solve().unreliability for case in cases] == [close(failed(abs(x) * 1e-3, 10)) for x in values]


def test_a_sweep_rereads_the_file(load):
    model = load("N = 1 TO 9; TIME = 10 * N; 1,2 = 1E-3; IF N > 1 THEN 2,3 = 2E-3; RUN (2, 1);")
    assert [case.solve().unreliability for case in model.cases] == [
        close(failed(1e-3, 10)),
        close(in_series(1e-3, 2e-3, 90)),
    ]
    with pytest.raises(rmg.UsageError, match="--set N=VALUE"):
        model.solve()


def test_settings_answer_input_fix_the_variable_and_override_constants(load):
    text = "INPUT A; B = 1 TO 5; C = 7; D = 2 * C; 1,2 = A * B * D * 1E-4;"
    result = load(text, a=2, b=3, C="2 * 2", time="1 d").solve()
    assert result.unreliability == close(failed(48e-4, 24))
    assert result.parameters == {"A": 2, "B": 3, "C": 4, "TIME": 24}
    with pytest.raises(rmg.UsageError, match="no constant 'E'"):
        load(text, A=1, E=1)


def test_input_is_asked_once_for_a_whole_sweep(load):
    asked = []
    model = load("X = 1 TO 2 BY 1; INPUT A, B; 1,2 = X * A * B;", B=0.5, ask=lambda q: asked.append(q) or "2E-3")
    assert [(question.kind, question.signal, question.choices) for question in asked] == [("input", "A", {})]
    assert [case.solve().unreliability for case in model.cases] == [close(failed(x * 1e-3, 10)) for x in (1, 2)]


def test_another_time_is_refused_where_the_file_computes_with_it(load):
    assert load("TRUNC = TIME; 1,2 = 1E-3;").solve(3).unreliability == close(failed(1e-3, 3))
    with pytest.raises(rmg.UsageError, match="--set TIME=3"):
        load("1,2 = 0.1 / TIME;").solve(3)
    assert load("1,2 = 0.1 / TIME;", TIME=3).solve().unreliability == close(failed(0.1, 1))


@pytest.mark.parametrize(
    ("text", "value", "warning"),
    [
        ("7,9 = 2E-3; 5,7 = 1E-3;", in_series(1e-3, 2e-3, 10), None),
        ("7,9 = 2E-3; 5,7 = 1E-3; START = 7;", failed(2e-3, 10), None),
        ("9,12 = 1; 0,1 = 1E-3;", failed(1e-3, 10), "states 0 and 9 have no way in"),
        ("2,1 = 1E-3; 2,3 = 0; 3,2 = 1;", failed(1e-3, 10), "the first, 2 (WinSURE would take 1)"),
        ("1,2 = 1E-3; START = 2;", 1, "ends at once"),
        ("1,2 = 1E-3; INITIAL_PROB(1: .9, 2: .1);", 0.1 + 0.9 * failed(1e-3, 10), None),
        ("1,2 = 1E-3; INITIAL_PROBS(1: .5);", 0.5 * failed(1e-3, 10), "add up to 0.5"),
        ("1,2 = 1E-3; START = 2; INITIAL_PROBS(1: 1);", failed(1e-3, 10), "START is ignored"),
        ("1,2 = 1E-3; 1,1 = 5;", failed(1e-3, 10), "to itself"),
        ("1,2 = 1E-3; 1,3 = 1E-3; 3,4 = 0;", failed(2e-3, 10) / 2, None),
        ("START = 1; 1,2 = 1E-3; 2,1 = 1;", 0, "no death state"),
        ("1,2 = 1E-3; PRUNESTATE = 2;", failed(1e-3, 10), "prunes nothing"),
        ("1,2 = 1E-3; 2,3 = 2E-3; PRUNESTATES = 2;", in_series(1e-3, 2e-3, 10), "no effect"),
        ("START = 1; 1,2 = 1E-3; 5,6 = <1, 1, 0.5>;", failed(1e-3, 10), "never reached"),
        ("2,1 = 1E-3; 2,3 = 1E-3; (* 4 DEATH STATES AGGREGATED STATES 1 - 1 *)", failed(2e-3, 10), "no DEATHIF"),
        ("C = 1 - 1E-15; 1,2 = 1 - C;", failed(1 - (1 - 1e-15), 10), "6 sure digits"),
        ("X = 1 TO 3; X = 1E-3; 1,2 = X;", failed(1e-3, 10), "replaces the range"),
        ("A = 1 / 0; 1,2 = 1E-3", failed(1e-3, 10), "no ';'"),
    ],
)
def test_start_and_death_states(text, value, warning, load):
    model = load(text)
    assert model.solve().unreliability == close(value)
    assert [warning in message for message in messages(model)] == ([True] if warning else [])


def test_a_condition_is_one_death_state_alone(load):
    model = load("1,2 = 1E-3; 1,3 = 3E-3;")
    assert model.solve().conditions == {
        "state_2": close(failed(4e-3, 10) / 4),
        "state_3": close(failed(4e-3, 10) * 0.75),
    }
    assert model.solve(condition="2").unreliability == close(failed(4e-3, 10) / 4)


def test_prune_states_add_to_the_upper_bound_only(load):
    result = load("PRUNESTATES = (3, 4); 1,2 = 1E-3; 1,3 = 2E-3; 1,4 = 1E-3;").solve()
    quarter = failed(4e-3, 10) / 4
    assert (result.lower, result.unreliability, result.upper) == close((quarter, quarter, 4 * quarter))
    assert list(result.conditions) == ["state_2"]
    assert "prune states" in result.warnings[0].message


def test_intervals_of_initial_probabilities(load):
    result = load("1,2 = 1E-3; INITIAL_PROBS(1: (0.8, 0.9), 2: (0.1, 0.2));").solve()
    share = failed(1e-3, 10)
    assert (result.lower, result.upper) == close((0.1 + 0.8 * share, 0.2 + 0.9 * share))
    assert result.estimated


RUNS = "L = 1E-3; TIME = 5; PRUNESTATES = 3; 1,2 = L; RUN; 1,3 = 2 * L; RUN; ORPROB;"


def test_runs_keep_constants_and_orprob_combines_them(load):
    results = [case.solve() for case in load(RUNS).cases]
    assert [result.parameters for result in results] == [{"RUN": 1}, {"RUN": 2}, {"ORPROB": 2}]
    assert [result.unreliability for result in results] == [close(failed(k * 1e-3, 5)) for k in (1, 2, 3)]
    assert results[2].lower <= failed(3e-3, 5) <= results[2].upper
    assert any("independently" in assumption.what for assumption in results[2].assumptions)
    assert load(RUNS, run=2).solve().unreliability == close(failed(2e-3, 5))


def test_orprob_keeps_small_probabilities_over_a_sweep(load):
    cases = load("POINTS = 2; X = 1 TO 2; 1,2 = X * 1E-20; RUN; X = 1 TO 2; 1,2 = X * 3E-20; RUN; ORPROB;").cases
    assert [case.solve().unreliability for case in cases[4:]] == [close(4e-19), close(8e-19)]


def test_results_of_earlier_runs_can_be_read(load):
    text = "X = 1 TO 2 BY 1; 1,2 = X * 1E-3; RUN; 1,2 = 1E-2; RUN; INITIAL_PROBS(1: 1 - #2, 2: #U2); 1,2 = #L1[2];"
    first = failed(1e-2, 10)
    assert load(text).cases[-1].solve().unreliability == close(first + (1 - first) * failed(failed(2e-3, 10), 10))


def test_clear_drops_the_transitions(load):
    assert load("L = 1E-3; 1,2 = 1; CLEAR; 1,2 = L;").solve().unreliability == close(failed(1e-3, 10))


def test_read_finds_files_beside_the_reader_and_obeys_if(load, write):
    write("L = 1E-3; READ0 step;", "parts/Rates.mod")
    write("1,2 = L;", "parts/step.mod")
    write("1,2 = 1; 1,2 = 2;", "never.mod")
    model = load('READ parts/RATES; IF L > 1 THEN READ "never.mod"; 2,3 = 2 * L;')
    assert model.solve().unreliability == close(in_series(1e-3, 2e-3, 10))


WRITTEN = """L = 1E-3; C = 0.9; 1,2 = C * L; 1,5 = (1 - C) * L; L = SQRT(L) * COS(0); 2,3 = L; 2,6 = L; PRUNESTATES = 6;
             2,4 = FAST 1E3; 2,1 = <1E-4, 1E-4, 0.5>; 4,3 = L; TIME = 20; START = 1;"""


@pytest.mark.parametrize("suffix", ["mod", "ast"])
@pytest.mark.parametrize("start", ["", "INITIAL_PROBS(1: 0.75, 4: 0.25);"])
def test_a_compiled_file_has_the_same_meaning(suffix, start, load, tmp_path):
    model = load(WRITTEN + start)
    assert "C * L" in model.compile(tmp_path / f"out.{suffix}").text
    before, after = model.solve(), rmg.load(tmp_path / f"out.{suffix}").solve()
    assert (after.unreliability, after.upper) == close((before.unreliability, before.upper), 7)
    assert "state = 1 TRANTO state = 2 BY C * L;" in model.describe()


def test_pieces_keep_their_places():
    source = SourceText("rules.ast", 'X = 1;\n"L = 1 TO 2 BY 1; TIME ="\n"3 * L; 1,2 = M;"\n')
    pieces = [Span(source, 8, 31), Span(source, 34, 49)]
    with pytest.raises(rmg.ModelError) as failure:
        run_sure(pieces)
    assert [(one.file, one.line, one.column) for one in failure.value.diagnostics] == [("rules.ast", 3, 15)]
    assert [case.time for case in run_sure([pieces[0], Span(source, 34, 40)]).cases] == [3, 6]


def test_a_large_file(load):
    count = 20_000
    lines = (f"1(* a *), {k}(* b *) = L;\n{k}, 0 = {1 + k % 2} * M;\n" for k in range(2, count + 2))
    result = load(f"L = 1E-7; M = 1E-2; {''.join(lines)}").solve()
    assert result.unreliability == close((in_series(2e-3, 1e-2, 10) + in_series(2e-3, 2e-2, 10)) / 2)


def test_reading_does_not_import_scipy(write):
    code = f"import rmg, sys; rmg.check({str(write('1,2 = 1;', 'a.mod'))!r}); sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
