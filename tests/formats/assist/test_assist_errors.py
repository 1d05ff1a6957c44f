"""Each invalid ASSIST file gets one located error, exit status 1 and no number. `@` marks where the error points."""

import pytest

import rmg

HEAD = "SPACE = (A: 0..3, F: BOOLEAN, V: ARRAY[1..2] OF 0..1); START = (0, FALSE, 0, 0);\n"
RULES = "\nDEATHIF A = 3; TRANTO A++ BY 1;"
DOUBLING = "FUNCTION G0(X) = X + 1;" + "".join(f"FUNCTION G{i + 1}(X) = G{i}(X) * G{i}(X + 1);" for i in range(40))

BEFORE_SPACE = [
    ("X = 1; @X = 2;", "X is already defined"),
    ("@SUM = 1;", "word of the language"),
    ("X = @Y;", "Y is not defined"),
    ("X = @1 / 0;", "no finite value"),
    ("X = @SQRT(-1);", "no finite value"),
    ("X = @1 DIV 0;", "divides by zero"),
    ("X = @7.5 MOD 2;", "MOD takes integers"),
    ("X = @10**11;", "overflows"),
    ("X = 9**@9**99;", "overflows"),
    ("X = @FACT(2000000000);", "overflows"),
    ("X = @COMB(2, 3);", "k outside"),
    ("X = @1E999;", "beyond the range"),
    ("X = @1E-999;", "beyond the range"),
    ("X = @1 < 2;", "a condition, where a number"),
    ("X = @+1;", "expected a value"),
    ("K = @[[1], [1, 2]];", "rows of one length"),
    ("K = [@1000000000 OF 1];", "at most 10,000"),
    ("K_1 = 1; @K = [1];", "K_1 to SURE"),
    ("INPUT @N;", "N needs a value"),
    ("@TRIM ON;", "TRIMOMEGA needs a value"),
    ("TRIM OFF WITH @1;", "WITH belongs"),
    ("COMMENT = @3;", "cannot be 3"),
    ("@FUNCTION G(X) = X;", "must follow SPACE"),
    ('"X = @Y;"', "Y is not defined"),
    ('"INPUT @N;"', "N needs a value"),
    ('@"TIME = 1;', "never closed"),
    ("@(* open", "never closed"),
    ("@{ open", "never closed"),
    ("X = 1@\nY = 2;", "';' is missing"),
    ("X = " + "(" * 199 + "@" + "(" * 802 + "1" + ")" * 1001 + ";", "nested more than"),
]
AFTER_START = [
    ("X = @A + 1;", "depends on the state"),
    ("@START = (0, FALSE, 0, 0);", "one START"),
    ("FUNCTION G(X) = X + @A;", "may not read the state variable A"),
    ("IMPLICIT G[A] = A; IMPLICIT H[V] = @G;", "may not read the state variable A"),
    ("IMPLICIT G[A] = @G + 1;", "G is not defined"),
    ("FUNCTION G(X) = X; DEATHIF @G(1, 2) = 1;", "takes 1 argument"),
    ("DEATHIF A = 2; @X = 1;", "only rules can follow"),
    ("IF F THEN @X = 1; ENDIF;", "only rules can follow"),
    ("DEATHIF @A;", "a number, where a condition"),
    ("DEATHIF NOT @A = 1;", "a number, where a condition"),
    ("DEATHIF @F = TRUE;", "a condition, where a number"),
    ("DEATHIF @A / 2 = 1;", "a real, where an integer"),
    ("DEATHIF 0 < A @< 2;", "expected ';' but"),
    ("DEATHIF @V = 1;", "V is an array"),
    ("DEATHIF @V[1, 1] = 1;", "takes 1 subscript"),
    ("DEATHIF V[@3] = 1;", "outside its range 1..2"),
    ("DEATHIF @A[1] = 1;", "not an array"),
    ("DEATHIF @A^2 = 1;", "in a rate only"),
    ("DEATHIF A @!= 1;", "no character"),
    ("@DEATHIFF A = 1;", "does not start a statement"),
    ("IF F @THEN DEATHIF A = 1;", "IF ... THEN is never closed"),
    ("@FOR I IN [1..2] DEATHIF A = I; ENDIF;", "FOR is never closed"),
    ("@ENDFOR;", "no block to close"),
    ("FOR I IN [1..2] FOR @I IN [1..2] ENDFOR; ENDFOR;", "enclosing FOR"),
    ("FOR I IN [2..1] DEATHIF @A; ENDFOR;", "a number, where a condition"),
    ("FOR I IN [@1..2000000000] DEATHIF A = I; ENDFOR;", "over 100,000 rules"),
    ("FOR I IN [1..2] TRANTO @I = 1 BY 1; ENDFOR;", "no state variable"),
    ("TRANTO @(1, TRUE) BY 1;", "2 values, and SPACE has 4"),
    ("TRANTO F = @1 BY 1;", "a number, where a condition"),
    ("TRANTO A = 1 BY @F;", "a condition, where a number"),
    ("TRANTO A = 1 BY @LAMBDA;", "LAMBDA, which has no value"),
    ("D0 = 1; D1 = 1; TRANTO A = 3 BY @D^A;", "D2, which has no value"),
    ("@TRANTO A = 3 BY 1 - A;", "rate is negative"),
    ("@TRANTO A = 3 BY 1 / A;", "rate has no value"),
    ("@TRANTO A = A + 2 BY 1;", "A would become 4"),
    ("@TRANTO A = A + 2 BY MAX(0, 2 - A);", "A would become 4"),
    ("@TRANTO A = 1 BY <1, 1, 0.5>;", "add up to 0.5"),
    ("TRANTO A = 3 BY <1, 1>; @TRANTO A = 3 BY FAST 1;", "has no chance"),
    ("IF A > 0 AND V[@A] = 0 TRANTO A = 3 BY 1;", "subscript of V"),
    ("TRANTO V[@A + 1] = 1 BY 1;", "subscript of V"),
    ("DEATHIF V[@A + 1] = 1 OR A = 2;", "subscript of V"),
    ("IF @1 DIV A = 5 TRANTO A = 3 BY 1;", "divides by zero"),
    ("IF @A * 2000000000 = 5 TRANTO A = 3 BY 1;", "overflows"),
]
WHOLE = [
    ("SPACE = (A: @3..1); START = (1);" + RULES, "is empty"),
    ("SPACE = (A: @0..40000); START = (1);" + RULES, "not within 0..32767"),
    ("SPACE = (A, V: @ARRAY[1..30000, 1..30000]); START = (1);" + RULES, "at most 10,000"),
    ("SPACE = (A: 0..3); START = (@4);" + RULES, "starts at 4"),
    ("SPACE = (A, (B, C)); START = (0, @1);" + RULES, "group in parentheses"),
    ("SPACE = (A, B); START = @(0, );" + RULES, "gives B no value"),
    ("SPACE = (A); @DEATHIF A = 3; TRANTO A++ BY 1;", "no START"),
    ("SPACE = (A); START = (0); DEATHIF A = 3@;", "no TRANTO"),
    ("SPACE = (A); START = (0); TRANTO A++ BY 1@", "ends inside a statement"),
]
CASES = [
    *((f"{text}\n{HEAD}{RULES}", message) for text, message in BEFORE_SPACE),
    *((HEAD + text + RULES, message) for text, message in AFTER_START),
    *WHOLE,
]


@pytest.mark.parametrize(("marked", "message"), CASES, ids=[message for _, message in CASES])
def test_an_error_is_located(marked, message, write, run):
    path = write(marked.replace("@", ""), "model.ast")
    (found,) = (one for one in rmg.check(path) if one.severity == "error")
    assert message in found.message
    assert found.span.start == marked.index("@")
    assert found.hint
    status, out, err = run("solve", path)
    assert (status, out) == (1, "")
    assert message in err


@pytest.mark.parametrize("text", ["", "\x00\x01", "(* nothing *)"])
def test_a_file_without_a_model(text, write, run):
    assert run("solve", write(text, "model.ast"))[:2] == (1, "")


def test_macros_that_double_reach_a_stated_limit(write, monkeypatch):
    monkeypatch.setattr("rmg.formats.assist.reader.values._MOST_OPERANDS", 2000)
    (found,) = rmg.check(write(f"{HEAD}{DOUBLING} TRANTO A++ BY G40(A);", "model.ast"))
    assert "once its" in found.message


def test_one_run_reports_every_fault_once(write):
    text = f"X = Y;\nZ = X + 1;\n{HEAD}FOR I IN [1..2]\nDEATHIF V[I];\nENDFOR;\nTRANTO B++ BY Z;"
    assert [found.line for found in rmg.check(write(text, "model.ast"))] == [1, 5, 7]


def test_a_fault_in_a_state_shows_the_way_there(write, run):
    path = write(HEAD + "DEATHIF F; FOR I IN [2] TRANTO A = A + I BY 1; ENDFOR;", "model.ast")
    for command in (["solve"], ["compile", "--no-reduce", "--to", "mod"]):
        status, out, err = run(*command, path)
        assert (status, out) == (1, "")
        assert "1. A: TRANTO A = A + I for I = 2" in err


def test_compile_does_not_replace_its_own_input(write, run):
    path = write(HEAD + RULES, "model.ast")
    assert run("compile", path, "-o", "./model.ast")[0] == 2
    assert path.read_text() == HEAD + RULES
