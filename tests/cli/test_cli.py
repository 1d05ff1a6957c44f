"""The commands, their output and their exit status."""

import csv
import json
import subprocess
import sys

import pytest
from support import at_least, close, failed, one_block, system

import rmg
from rmg.analyses.ranges import expand

TRIAD = ("voting:Triad", "--set", "lambda_stop=0")


def triad(n, time):
    return at_least((n + 1) // 2, n, failed(1e-5, time))


def test_solve_prints_the_number_with_bounds_that_are_rounded_outwards(run):
    status, out, err = run("solve", *TRIAD, "--time", "1 d")
    lines = dict(line.split(maxsplit=1) for line in out.splitlines()[2:4])
    lower, upper = map(float, lines["Bounds"].split(".."))
    assert (status, err) == (0, "")
    assert lines["Unreliability"] == f"{triad(3, 24):.7e}  at 24 h"
    assert lower < triad(3, 24) < upper


def test_json_has_a_point_for_each_combination(run):
    document = json.loads(run("solve", *TRIAD, "--set", "n=3,5", "--time", "0..20:+10", "--json")[1])
    assert set(document) == {"points", "assumptions", "warnings"}
    found = {(point["parameters"]["n"], point["time"]): point["unreliability"] for point in document["points"]}
    assert found == {(n, time): close(triad(n, time)) for n in (3, 5) for time in (0, 10, 20)}
    assert {"lower", "upper", "conditions", "method", "states", "transitions"} <= set(document["points"][0])


def test_json_is_strict_and_carries_assumptions_and_warnings(run, write):
    path = write(system("t :: Triad INPUT x OUTPUT y; UNRELIABLE a IF y:b; UNRELIABLE b IF x:n;", parameters="k = INF"))
    status, out, err = run("solve", path, "--json")
    document = json.loads(out, parse_constant=pytest.fail)
    assert (status, document["points"][0]["parameters"]) == (0, {"k": "INF"})
    assert [set(assumption) for assumption in document["assumptions"]] == [{"where", "what", "origin"}]
    assert "'b' can never hold" in document["warnings"][0]
    assert "'b' can never hold" in err


def test_csv(run):
    rows = list(csv.DictReader(run("solve", *TRIAD, "--time", "1,2", "--csv")[1].splitlines()))
    assert [float(row["unreliability"]) for row in rows] == close([triad(3, 1), triad(3, 2)])


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1..3", [1, 2, 3]),
        ("0..0.3:+0.1", [0, 0.1, 0.2, 0.3]),
        ("1e-6..1e-4:x10", [1e-6, 1e-5, 1e-4]),
        ("MIN(1, 2),3", ["MIN(1, 2)", "3"]),
    ],
)
def test_lists_and_ranges(text, values):
    assert expand(text, "it") == values


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["solve", "example:voted", "--require", "1e-6"], 0, "met"),
        (["solve", "example:voted", "--require", "1e-9"], 3, "not met"),
        (["solve", "example:spared_triad", "--require", "2.02243e-10"], 3, "undecided"),
        (["solve", "example:voted", "--strict"], 1, "ASSUME q = BAD IF NOT ALL(w:n) AND #(w:b) = #(w:g);"),
        (["solve", "example:voted", "--batch", "--no-reduce", "--condition", "silent"], 0, "silent"),
        (["solve", "example:votd"], 1, "did you mean 'voted'"),
        (["solve", "missing.sysd"], 1, "cannot read missing.sysd"),
        (["solve", "."], 1, "cannot read"),
        (["solve", "model.ast"], 1, "cannot read model.ast"),
        (["solve", "voting:Triid"], 2, "did you mean 'Triad'"),
        (["solve", "example:voted", "--set", "lamda_bad=1"], 2, "did you mean 'lambda_bad'"),
        (["solve", "example:voted", "--set", "n"], 2, "NAME=VALUE"),
        (["solve", "example:voted", "--set", "n=__import__('os')"], 2, "must be a number"),
        (["solve", "example:voted", "--set", "n=0"], 1, "at least one processor"),
        (["solve", "example:voted", "--set", "lambda_bad=-1"], 1, "negative"),
        (["solve", "example:voted", "--time", "-1"], 2, "not negative"),
        (["solve", "example:voted", "--time", "5..1"], 2, "must rise"),
        (["solve", "example:voted", "--condition", "rong"], 2, "did you mean 'wrong'"),
        (["solve", "example:voted", "--frobnicate"], 2, "No such option"),
        (["model", "example:voted", "--set", "n=3,5"], 2, "no list or range"),
        (["model", "example:voted"], 0, "wrong IF y:b;"),
        (["local", "example:voted", "Votr"], 2, "did you mean 'Voter'"),
        (["local", "example:voted", "a.p[2]"], 0, "COMPONENT Processor"),
        (["compile", "example:voted", "-o", "voted.txt"], 2, ".ast for ASSIST"),
        (["compile", "example:voted", "-o", "voted.sysd", "--to", "ast"], 2, "source file"),
        (["compile", "example:voted", "-o", "no/such/folder.ast"], 1, "cannot write"),
        (["compile", "example:voted", "--to", "sure"], 0, "START = 3;"),
        (["check", "example:voted"], 0, "0 errors, 0 warnings"),
        (["--version"], 0, "rmg "),
    ],
)
def test_exit_status_and_message(arguments, status, words, run):
    found, out, err = run(*arguments)
    assert found == status
    assert words in (out if status in (0, 3) else err)
    assert status in (0, 3) or out == ""


def test_check_gives_located_errors_as_json(run, write):
    status, out, _ = run("check", write(one_block("OUTPUT y = z;")), "--json")
    (found,) = json.loads(out)["errors"]
    assert (status, found["line"], found["column"]) == (1, 4, 12)


def test_compile_writes_the_text_that_python_gets(run, tmp_path):
    assert run("compile", "example:voted", "--set", "n=5", "--time", "2", "-o", "five.MOD")[0] == 0
    assert (tmp_path / "five.MOD").read_text() == rmg.load("example:voted", n=5).compile(to="mod", time=2).text


def test_a_closed_pipe_and_a_narrow_encoding_cause_no_traceback(write):
    path = write(one_block("OUTPUT y = x; FAILURE PERDU_É BY 1: y:n;"))
    command = f'PYTHONIOENCODING=ascii "{sys.executable}" -m rmg local "{path}" | true'
    assert subprocess.run(command, shell=True, capture_output=True, text=True).stderr == ""


@pytest.mark.parametrize("options", [["--time", "1,000"], ["--set", "lambda_bad=0,001"]])
def test_a_comma_in_a_number_is_no_list(run, options):
    status, _, err = run("solve", "example:voted", *options)
    assert (status, "thousands comma" in err) == (2, True)
