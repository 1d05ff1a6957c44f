"""Files as people save them, names as they write them, and consoles as they have them."""

import os
import re
import subprocess
import sys
from dataclasses import replace

import pytest
from judges import needs_scram, needs_storm, scram, storm
from support import close, failed, system

import rmg

BLOCK = 'COMPONENT Pump "a pump" // café\n  OUTPUT y = GOOD;\n  FAILURE OFF BY 2e-3: y:n;\nEND\n'
CLEAN = {
    ".bbd": BLOCK,
    ".sysd": BLOCK + "SYSTEM S\n  u :: Pump OUTPUT y;\n  UNRELIABLE lost IF y:n;\nEND\n",
    ".ast": '(* café *)\n"TIME = 10;"\nSPACE = (N: 0..1);\nSTART = (1);\nDEATHIF N = 0;\nIF N > 0 TRANTO N = N - 1 BY 2E-3;\n',
    ".mod": "(* café *)\nL = 2E-3;\n1,2 = L;\nTIME = 10;\n",
}
SAVED = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{name: lambda text, name=name: text.encode(name) for name in ("cp1252", "cp850", "cp1250")},
    "CR LF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "minus signs": lambda text: text.replace("-", "\u2212").encode(),
    "curly quotes": lambda text: re.sub('"(.*?)"', "\u201c\\1\u201d", text).encode(),
}
# ANSWERS is in format 1 as it was first written. It must stay valid, fingerprint included.
ANSWERED = system(
    "FA i IN 1..2: u[i] :: Liar INPUT x OUTPUT w[i]; v :: Judge INPUT w OUTPUT y; UNRELIABLE wrong IF y:b;",
    """COMPONENT Liar INPUT x; OUTPUT y = x; FAILURE LIES BY 2e-3: y:b; END
    COMPONENT Judge(rate = 0) INPUT w[]; STATE k: 0..2 = 0; OUTPUT y = MAJ(w) | k < 2, NIL | ELSE;
    FAILURE OFF BY rate: y:n; IF k < 2 AND ANY(w:b) TRANTO k = k + 1 BY rate; END""",
)
ANSWERS = """\
# Answers to rmg's questions. Change an answer here, or delete its entry to be asked again.
# `meaning` ties an answer to what its block computed when it was given.
format: 1
answers:
- block: Judge
  signal: y
  question: tie
  answer: nil
  meaning: b43e5b7dc26e
"""


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("kind", CLEAN)
def test_a_model_as_people_save_it(tmp_path, kind, how):
    path = tmp_path / f"MODEL{kind.upper()}"
    path.write_bytes(SAVED[how](CLEAN[kind]))
    assert rmg.load(f"{path}:Pump" if kind == ".bbd" else path).solve().unreliability == close(failed(2e-3, 10))


@pytest.mark.parametrize("how", SAVED)
def test_stored_answers_as_people_save_them(write, how):
    path = write(ANSWERED)
    path.with_suffix(".answers.yaml").write_bytes(SAVED[how](ANSWERS))
    result = rmg.load(path).solve(strict=True)
    assert result.unreliability == close(failed(2e-3, 10) ** 2)
    assert not result.warnings


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        *((kind, "2E-3", "0,002") for kind in (".ast", ".mod")),
        (".sysd", "2e-3", "2,5e-3"),
        (".sysd", "u :: Pump OUTPUT", "INPUT x; u :: Processor(0,002) INPUT x OUTPUT"),
    ],
)
def test_a_decimal_comma_is_named(write, kind, old, new):
    text = "IMPORT voting;\n" * (kind == ".sysd") + CLEAN[kind].replace(old, new)
    assert "decimal point" in rmg.check(write(text, f"model{kind}"))[0].hint


@pytest.mark.parametrize("options", [["--time", "1,000"], ["--set", "lambda_bad=0,001"]])
def test_a_comma_in_a_number_is_no_list(run, options):
    status, _, err = run("solve", "example:voted", *options)
    assert (status, "thousands comma" in err) == (2, True)


AWKWARD = [
    "débit",
    "debit",
    "dèbit",
    "流量",
    "温度",
    "time",
    "start",
    "space",
    "prune",
    "rate",
    "module",
    "formula",
    "ctmc",
]
AWKWARD += ["a_name_that_is_far_longer_than_assist_allows_" + end for end in "12"]


def awkward(write):
    blocks = " ".join(f"u_{name} :: Link({name}) INPUT x OUTPUT y_{name};" for name in AWKWARD)
    conditions = " ".join(f"UNRELIABLE {name} IF y_{name}:n;" for name in AWKWARD)
    parameters = ", ".join(f"{name} = {place + 1}e-4" for place, name in enumerate(AWKWARD))
    return write(system(blocks + conditions, parameters=parameters)), failed(sum(range(len(AWKWARD) + 1)) * 1e-4, 10)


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


def test_a_console_that_is_not_utf8(write):
    command = [sys.executable, "-m", "rmg", "solve", awkward(write)[0]]
    done = subprocess.run(command, capture_output=True, env={**os.environ, "PYTHONIOENCODING": "cp1252"})
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"d\xe9bit" in done.stdout
    assert rb"\u6d41" in done.stdout


def test_a_closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "rmg", "library"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.stderr == b""


def test_results_in_a_notebook():
    model = rmg.load("example:voted")
    shown = [
        model.solve(),
        model.fmea(),
        model.cutsets(),
        model.states(),
        model.paths(),
        model.simulate(),
        model.trace(),
        rmg.sweep("example:voted", {"n": "3,5"}),
        rmg.compare("example:voted", second_parameters={"n": 5}),
    ]
    for one in shown:
        assert "<table" in one._repr_html_()
        assert " object at " not in one._repr_html_()
    assert f"{shown[0].unreliability:.8g}" in shown[0]._repr_html_()
    assert "tie" in shown[-2]._repr_html_()
    assert "<b>" not in rmg.Family(results=(replace(shown[0], system="<b>"),))._repr_html_()
