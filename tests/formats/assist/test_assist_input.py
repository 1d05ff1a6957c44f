"""ASSIST files against closed forms."""

import math

import pytest
from support import at_least, close, failed

import rmg

ONE_STEP = "SPACE = (A: 0..1); START = (0); DEATHIF A = 1;"
UNITS = """INPUT N; L = 1E-3;
    SPACE = (DOWN: ARRAY[1..N] OF BOOLEAN); START = (N OF FALSE);
    DEATHIF 2 * COUNT(DOWN) > N;
    FOR I IN [1..N] IF NOT DOWN[I] TRANTO DOWN[I] = TRUE BY L; ENDFOR;"""


@pytest.fixture
def load(write):
    return lambda text, **settings: rmg.load(write(text, "model.ast"), **settings)


def messages(result):
    return " | ".join(warning.message for warning in result.warnings)


@pytest.mark.parametrize(
    ("rate", "value"),
    [
        ("7 DIV 2 + -7 DIV 2 + 1", 1),
        ("-7 MOD 3 + 7 MOD -3 + 1", 1),
        ("6 CYC 3 + 7 CYC 3", 4),
        ("2**3**2 / 512", 1),
        ("2**(-2)", 0.25),
        ("MAX(2**(-2), 1 / 8)", 0.125),
        ("1D-1 + .5 + 1. + 1.e-1", 1.7),
        ("FACT(4) / PERM(4, 2) + COMB(5, 2) / GAM(5)", 2 + 10 / 24),
        ("FACT(15) / FACT(14) / 10", 1.5),
        ("SQRT(2) * EXP(1) * LN(2) * ABS(-0.5)", 2**0.5 * math.e * math.log(2) / 2),
        ("SIN(1) + COS(1) + TAN(1)", math.sin(1) + math.cos(1) + math.tan(1)),
        ("ARCSIN(0.5) + ARCCOS(0.5) + ARCTAN(1)", 3 * math.pi / 4),
        ("COUNT(TRUE XOR TRUE XOR TRUE, FALSE == FALSE, 1.5 > 2, ALL(TRUE, A = 0), ANY(FALSE))", 3),
        ("SUM(M[2, *]) / M[1, 2] + SIZE(M) + MIN(M) - K_2", 7 / 2 + 4 + 1 - 5),
        (" - ".join(["3", *["0.001"] * 2000]), 1),
    ],
    ids=lambda case: str(case)[:30],
)
def test_arithmetic(rate, value, load):
    result = load(f"M = [[1, 2], [3, 4]]; K = [2 OF 5]; {ONE_STEP} TRANTO A++ BY {rate};").solve(0.1)
    assert result.unreliability == close(failed(value, 0.1))


def test_a_minus_before_a_power_is_sures_in_a_rate_and_assists_in_a_condition(load):
    result = load(f"X = -2**2; {ONE_STEP} IF X = 4 TRANTO A++ BY 5 + X;").solve(1)
    assert result.unreliability == close(failed(1, 1))
    assert "-a**b" in messages(result)


def test_like_units_are_counted(load):
    model = load(UNITS, n=7)
    reduced, whole = model.solve(), model.solve(reduce=False)
    assert reduced.unreliability == close(at_least(4, 7, failed(1e-3, 10)))
    assert whole.unreliability == close(reduced.unreliability)
    assert reduced.states < 7 < whole.states
    assert (reduced.parameters, list(reduced.conditions)) == ({"N": 7}, ["death1"])


def test_settings_override_constants_and_keep_their_type(load):
    assert load(UNITS, N=3.0, l="1 / 500 h").solve().unreliability == close(at_least(2, 3, failed(2e-3, 10)))
    model = load(f"X = 1.0; Y = X * X / 1E11; {ONE_STEP} TRANTO A++ BY Y;", x=100_000)
    assert model.solve().unreliability == close(failed(0.1, 10))
    with pytest.raises(rmg.UsageError, match="did you mean 'L'"):
        load(UNITS, n=3, ll=1)


def test_input_is_asked_with_its_prompt(load):
    replies = {"How many?": "2", "what is R?": "N * 1D-2;", "what is ON_?": "N > 1", "what is S?": "3"}
    text = f'INPUT "How many?": N, R, BOOLEAN ON_; "INPUT S;" {ONE_STEP} IF ON_ TRANTO A++ BY R * S;'
    result = load(text, ask=lambda question: replies[question.text]).solve()
    assert result.unreliability == close(failed(0.06, 10))
    assert load(text, n=1, r=1, on_=True, s=1).solve(1).unreliability == close(failed(1, 1))


def test_a_sweep_gives_a_case_for_each_value(load):
    text = f'K = 2; "L = 1E-3 TO* 1E-1 BY 10; M = K * L; TIME = 1 / M;" {ONE_STEP} TRANTO A++ BY M + 1E-3;'
    results = [case.solve() for case in load(text).cases]
    assert [result.parameters["L"] for result in results] == close([1e-3, 1e-2, 1e-1])
    assert [result.unreliability for result in results] == close([failed(1 + 1e-3 / m, 1) for m in (2e-3, 2e-2, 0.2)])
    assert load(text, l=0.5).solve().unreliability == close(failed(1.001, 1))
    with pytest.raises(rmg.UsageError, match="--set TIME=3"):
        load(f"TIME = 2; {ONE_STEP} TRANTO A++ BY 1 / TIME;").solve(3)


def test_quoted_text_acts_in_order_with_the_constants(load):
    text = f'X = 1; "X = 3; A = 2; Z = A;" Y = X * 2; "X = 0.5;" {ONE_STEP} IF X = 1 TRANTO A++ BY X + Y + Z;'
    assert load(text).solve(0.1).unreliability == close(failed(8.5, 0.1))


CHAIN = "SPACE = (A: 0..2); START = (0); DEATHIF A = 2; TRANTO A++ BY 0.1;"


@pytest.mark.parametrize(
    ("quoted", "expected"),
    [
        ("START = 2;", 1 - 2 / math.e),
        ("START = 3;", failed(0.1, 10)),
        ("INITIAL_PROBS(2: 0.5, 3: 0.5);", 1 - 1.5 / math.e),
        ("2,1 = 0.1;", failed(0.1, 10)),
        ("9,2 = 0.1;", 1 - 2.5 / math.e),
    ],
)
def test_quoted_text_may_speak_of_state_numbers(quoted, expected, load):
    model = load(f'"{quoted}" {CHAIN}')
    assert model.solve().unreliability == close(expected)
    assert f"{quoted}\n\n2,3 = 0.1;\n3,1 = 0.1;" in model.compile(to="mod").text


def test_a_gap_keeps_the_value(load):
    text = "SPACE = (F: BOOLEAN, (A, B)); START = (TRUE, (0, 5)); DEATHIF F AND A + B = 7; TRANTO (, (A + 1, )) BY 0.1;"
    assert load(text).solve().unreliability == close(1 - 2 / math.e)


def test_nested_loops_over_variables_with_the_default_range(load):
    text = """INPUT FIRST; SPACE = (N, M, A); START = (FIRST, 2, 0); DEATHIF A = 1;
        FOR I IN [1..N] FOR J IN [I..M] TRANTO A++ BY J * 1E-2; ENDFOR; ENDFOR;"""
    assert load(text, first=3).solve().unreliability == close(failed(5e-2, 10))
    with pytest.raises(rmg.ModelError, match="passes 41"):
        load(text, first=50).solve()


def test_each_deathif_is_a_condition(load):
    model = load("SPACE = (A, B); START = (0, 0); DEATHIF A > 0; DEATHIF B > 0; TRANTO A = 1 BY 1; TRANTO B = 1 BY 3;")
    assert model.solve(0.1).conditions == close({"death1": failed(4, 0.1) / 4, "death2": failed(4, 0.1) * 3 / 4})
    assert model.solve(0.1, condition="death1").unreliability == close(failed(1, 0.1))


def test_pruned_states_widen_the_upper_bound_only(load):
    text = "SPACE = (A: 0..2); START = (0); PRUNEIF A > 0; DEATHIF A = 2; TRANTO A = 1 BY 1; TRANTO A = 2 BY 3;"
    result = load(text).solve(0.1)
    assert (result.unreliability, result.upper) == close((failed(4, 0.1) * 3 / 4, failed(4, 0.1)))


def test_trim_is_a_listed_assumption(load):
    text = """TRIM ON WITH 3; SPACE = (A: 0..3); START = (0); DEATHIF A = 3;
        IF A = 0 TRANTO A = 3 BY FAST 1; IF A < 3 TRANTO A++ BY 2;"""
    result = load(text).solve(1)
    assert result.unreliability == close(failed(3, 1) / 3)
    assert result.upper == close(failed(3, 1) / 3 + 2 / 3 * (1 - 4 * math.exp(-3)))
    assert ["TRIMOMEGA" in str(assumption) for assumption in result.assumptions] == [True]


@pytest.mark.parametrize(
    ("last_rule", "dies"), [("", True), ("TRANTO A = 1 BY 1;", True), ("TRANTO A = 2 BY 0;", False)]
)
def test_a_state_with_no_exit_is_a_failure(last_rule, dies, load):
    rules = f"IF A = 0 THEN TRANTO A = 1 BY 0.1; TRANTO A = 2 BY 0.1; ELSE {last_rule} ENDIF;"
    result = load(f"SPACE = (A: 0..2); START = (0); DEATHIF A = 2; {rules}").solve()
    assert result.unreliability == close(failed(0.2, 10) / (1 if dies else 2))
    assert ("no_exit" in result.conditions) == ("has no exit" in messages(result)) == dies


def test_dead_ends_are_found_in_a_model_too_large_to_glance_at(load):
    text = """SPACE = (V: ARRAY[1..14] OF 0..1); START = (14 OF 0);
        FOR I IN [1..14] IF V[I] = 0 TRANTO V[I] = 1 BY 0.1; ENDFOR;"""
    result = load(text).solve()
    assert result.conditions == close({"no_exit": failed(0.1, 10) ** 14})
    assert "have no exit" in messages(result)


def test_assert_only_warns_and_sees_dead_states(load):
    result = load(UNITS + "ASSERT COUNT(DOWN) < 2; ASSERT COUNT(DOWN) < 3;", n=3).solve()
    assert result.unreliability == close(at_least(2, 3, failed(1e-3, 10)))
    assert [warning.span.text for warning in result.warnings] == ["ASSERT COUNT(DOWN) < 2"]


def test_a_subscript_is_not_read_once_an_earlier_deathif_holds(load):
    text = "SPACE = (U: 1..3, W: ARRAY[1..2] OF 0..1); START = (1, 0, 0); DEATHIF U = 3; DEATHIF W[U] = 1;"
    assert load(text + "TRANTO U++ BY 0.1;").solve().unreliability == close(1 - 2 / math.e)


def test_like_units_share_the_probability_of_their_recoveries(load):
    text = """SPACE = (V: ARRAY[1..3] OF 0..2); START = (3 OF 1); DEATHIF MIN(V) = 0;
        FOR I IN [1..3] IF V[I] = 1 THEN
          TRANTO V[I] = 0 BY <1E-4, 1E-4, 0.1 / (6 - SUM(V))>; TRANTO V[I] = 2 BY <1E-4, 1E-4, 0.9 / (6 - SUM(V))>;
        ENDIF; ENDFOR;
        IF SUM(V) = 6 TRANTO V[1] = 0 BY 0;"""
    assert load(text).solve().unreliability == close(1 - 0.9**3, 6)


def test_a_dead_start_is_a_certain_failure_with_a_warning(load):
    result = load("SPACE = (A); START = (1); DEATHIF A = 1; TRANTO A++ BY 1;").solve()
    assert (result.unreliability, messages(result)) == (1, "the start state is already dead or pruned")


def test_check_names_rules_without_effect(load):
    found = load(f"{ONE_STEP} TRANTO A++ BY 1;\nIF A > 0 TRANTO A-- BY 1;\nTRANTO A = 0 BY 1;").check()
    assert [(one.line, one.message) for one in found] == [
        (2, "this TRANTO is never enabled"),
        (3, "this TRANTO makes 1 self-loop"),
    ]


def test_a_long_chain_of_macros_and_an_old_encoding(tmp_path):
    macros = "".join(f"IMPLICIT G{i}[A] = NOT (G{i - 1} OR A = 7);" for i in range(1, 401))
    text = f"(* Müller *) SPACE = (A); IMPLICIT G0[A] = A = 1; {macros} START = (0); DEATHIF G400; TRANTO A++ BY 1;"
    (tmp_path / "OLD.AST").write_bytes(text.encode("latin-1") + b"\r\n\x1a")
    assert rmg.load(tmp_path / "OLD.AST").solve(1).unreliability == close(failed(1, 1))


@pytest.mark.parametrize("example", ["voted", "shared_supply", "spared_triad", "repaired_pair"])
def test_a_file_that_rmg_wrote_reads_back(example, tmp_path):
    model = rmg.load(f"example:{example}")
    model.compile(tmp_path / "written.ast")
    result = rmg.load(tmp_path / "written.ast").solve()
    assert (result.unreliability, result.warnings) == (close(model.solve().unreliability), ())
