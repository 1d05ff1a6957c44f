"""An invalid SURE file gets a located error and no number. `»` marks the place."""

import json

import pytest

import rmg

LEE = "LEE; 1,2 = 1E-3; "
WRONG = {
    "1,2 = 1; »(* open": "never closed",
    "1,2 = 1; »{ open": "never closed",
    "L = 1E-4»\n1,2 = L;": "';' is missing",
    "1,2 = 1E-4»\n2,3 = 1;": "';' is missing",
    "1,2 = 1; RUN»\nORPROB;": "';' is missing",
    "SHOW L»\n1,2 = 1;": "';' is missing",
    "1,2 = 3 »L;": "expected an operator or ';' but found 'L'",
    "1,2 = (3 * 4»;": "')'",
    "1,2 =»;": "expected a number or a name",
    "1,2 = <1, 2»;": "'>'",
    "1,»A = 1;": "the number of a state",
    "1»-2 = 1;": "expected ','",
    "»-1,2 = 1;": "cannot begin with '-'",
    "»1,99999999999 = 1;": "at most 2,147,483,647",
    "»A$ = 1;": "does not start a statement",
    "»ORPORB;": "does not start a statement",
    "LAMBDA = 1; 1,2 = »LAMBA;": "LAMBA is not defined",
    "1,2 = »LOG(2);": "no function called LOG",
    "1,2 = »EXP(1, 2);": "takes 1 argument",
    "A = 1 »/ 0; 1,2 = 2 * A;": "1 / 0 has no value",
    "1,2 = »LN(0);": "LN(0) has no value",
    "1,2 = »EXP(1000);": "too large",
    "1,2 = (-8) »** 0.5;": "has no value",
    "1,2 =» 1E999;": "too large",
    "»1,2 = -1;": "the rate is negative",
    "X = 1 TO -1 BY -1; »1,2 = X;": "the rate is negative",
    "»1,2 = <0, 0>;": "the mean cannot be 0",
    "»1,2 = <1, -1>;": "standard deviation is negative",
    "»1,2 = <1, 1, 1.5>;": "probability cannot be 1.5",
    "»1,2 = <1, 1, 1, 1>;": "too many values",
    "»1,2 = <1>;": "needs a standard deviation",
    "»1,2 = <1, 1, 0.5>; 1,3 = <1, 1, 0.4999999>;": "add up to 0.9999999, not 1",
    "»1,2 = <1, 1>; 1,3 = <1, 1>;": "add up to 2",
    "»1,2 = <1E-4, 0>; 1,3 = FAST 1E3;": "no chance",
    "AUTOFAST = 1; »1,2 = <1E-4, 0>; 1,3 = 1E3;": "no chance",
    "1,2 = FAST 1E4; »1,3 = <1E-3, 0, 0.2>;": "too slow",
    "1,2 = FAST 1E3; »1,3 = <1E-3, 1E-2, 0.1>;": "too slow",
    "»TIME = -1; 1,2 = 1;": "negative",
    "»START = 1.5; 1,2 = 1;": "number of a state",
    "»INITIAL_PROBS(1: 1.5); 1,2 = 1;": "probability cannot be",
    "»INITIAL_PROBS(1: (0.9, 0.8)); 1,2 = 1;": "lower end",
    "INPUT »L; 1,2 = L;": "--set L=VALUE",
    "X = 1 TO 2; INPUT »X; 1,2 = X;": "swept variable",
    "X = 1 TO 2; »Y = 1 TO 2; 1,2 = X * Y;": "only one variable",
    "»X = 3 TO 1 BY 1; 1,2 = X;": "never leads",
    "»X = 1 TO 3 BY 0; 1,2 = X;": "never leads",
    "»X = 0 TO* 1; 1,2 = X;": "cannot include 0",
    "»X = 0 TO 1 BY 1E-300; 1,2 = X;": "more than 10,000 values",
    "»X = 0 TO 1; POINTS = 1E300; 1,2 = X;": "more than 10,000 values",
    "»X = 0 TO 1; POINTS = 10000;" + "1,2 = X;" * 1100: "more than 10,000,000 statements",
    "»X = 1 TO 2; 1,2 = X; IF X > 1 THEN RUN; 1,3 = 1;": "depends on the value of X",
    "X = 1 TO 2; 1,2 = X; RUN; 1,2 = »X;": "no value since the RUN",
    "L = 1;»": "no transitions",
    "»": "no transitions",
    "1,2 = 1; RUN; »RUN;": "no transitions",
    "1,2 = 1; »ORPROB;": "there are none",
    "X = 1 TO 2; 1,2 = X; RUN; 1,2 = 1; RUN; »ORPROB;": "the same values",
    "1,2 = »#U1;": "no result of run 1",
    "X = 1 TO 2; 1,2 = X; RUN; 1,2 = »#U1;": "has 10 results",
    "»READ missing; 1,2 = 1;": "cannot read",
    "»READ model;": "READ each other",
    "1,2 = 1; »@1 = <1, 2, 1>;": "Lee's form",
    LEE + "»2,3 = <1, 1>;": "only a probability",
    LEE + "»2,3 = FAST 1;": "only a probability",
    LEE + "»2,3 = <1>;": "no holding time",
    LEE + "2,3 = 1; »@2 = <1, 2, 1>;": "no fast exit",
    LEE + "2,3 = <1>; »@2 = <1, 2>;": "three values",
    LEE + "2,3 = <1>; @2 = <1, 2, 1>; »@2 = <1, 2, 1>;": "already has",
    LEE + "»2,3 = <0.9>; @2 = <1, 2, 1>;": "add up to 0.9",
    "»1,2 = <1, 1>; LEE; 2,3 = <1>; @2 = <1, 2, 1>;": "cannot mix",
    "»1,2 = " + "-(" * 3000 + "1" + ")" * 3000 + ";": "nested too deeply",
}


@pytest.mark.parametrize("text", WRONG, ids=lambda text: ascii(text[:40]))
def test_the_error_and_its_place(text, write):
    before = text[: text.index("»")]
    (found,) = rmg.check(write(text.replace("»", ""), "model.mod"))
    assert found.severity == "error"
    assert WRONG[text] in str(found)
    assert (found.line, found.column) == (before.count("\n") + 1, len(before.rpartition("\n")[2]) + 1)


def test_all_errors_come_in_one_run_and_each_once(write):
    assert [one.line for one in rmg.check(write("1,2 = ;\n2,3 = 1;\nA = (;\n", "a.mod"))] == [1, 3]
    assert [one.line for one in rmg.check(write("A = B;\n1,2 = A;\n2,3 = C;\n", "a.mod"))] == [1, 3]


@pytest.mark.parametrize("time", ["<1E-300, 0>", "<1, 1E300>"])
def test_times_whose_squares_no_float_holds_are_refused(time, write):
    with pytest.raises(rmg.ModelError, match=r"a\.mod:1:10: error: a mean must lie between"):
        rmg.load(write(f"1,2 = 1; 2,3 = {time};", "a.mod")).solve()


def test_files_that_read_many_times_over_are_stopped(write):
    for level in range(30):
        write(f"READ f{level + 1}; READ f{level + 1};", f"f{level}.mod")
    (found,) = rmg.check(write("1,2 = 1;", "f30.mod").with_name("f0.mod"))
    assert "limited to 1,000 files" in found.message


@pytest.mark.parametrize("command", ["model", "compile"])
@pytest.mark.parametrize(
    "text",
    [LEE + "2,3 = <1>; @2 = <1, 2, 1>;", "1,2 = 1; INITIAL_PROBS(1: (0.5, 1));", "1,2 = 1; INITIAL_PROBS(1: .5);"],
)
def test_what_a_global_model_cannot_say_is_refused(command, text, write, run):
    status, out, err = run(command, write(text, "a.mod"))
    assert (status, out) == (1, "")
    assert "can only be solved" in err


@pytest.mark.parametrize("command", ["solve", "states", "paths", "compile", "model"])
def test_the_command_line_gives_no_number(command, write, run):
    status, out, err = run(command, write("X = 1 TO -1 BY -1;\n1,2 = X;", "a.mod"))
    assert (status, out) == (1, "")
    assert "a.mod:2:1: error" in err
    assert "X = -1" in err


def test_cases_of_different_shapes_are_printed_in_every_form(write, run):
    path = write("1,2 = 1E-3; 1,3 = 1E-3; RUN; INPUT L; 1,4 = L; RUN; ORPROB;", "a.mod")
    text, csv, document = (run("solve", path, "--set", "L=1E-3", *form)[1] for form in ([], ["--csv"], ["--json"]))
    assert "ORPROB" in text
    assert csv.startswith("time,RUN,L,ORPROB,")
    assert [list(point["conditions"]) for point in json.loads(document)["points"]] == [
        ["state_2", "state_3"],
        ["state_4"],
        [],
    ]
    assert run("solve", write("START = 1; 1,2 = 1; 2,1 = 1;", "b.mod"))[0] == 0
