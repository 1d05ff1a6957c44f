"""`rmg library` and `rmg new`."""

import json
import math
import re
import sys

import pytest
from support import at_least, close, failed

import rmg
from rmg.base.resources import examples, libraries


def test_every_block_and_example_is_listed_and_described(run):
    names = {f"example:{name}" for name in examples()}
    for part, path in libraries().items():
        names |= {f"{part}:{block}" for block in re.findall(r"(?m)^COMPONENT (\w+)", path.read_text())}
    entries = json.loads(run("library", "--json")[1])["entries"]
    assert {entry["name"] for entry in entries} == names == set(re.findall(r"(?m)^\w+:\w+", run("library")[1]))
    assert all(entry["description"] and (entry["outputs"] or entry["conditions"]) for entry in entries)


def test_what_an_entry_holds():
    (hybrid,) = rmg.library("redundancy:Hybrid")
    defaults = {one.name: one.default for one in hybrid.parameters}
    assert defaults == {"lambda": None, "n": "3", "spares": "1", "k": "1", "w": "1", "z": "1", "rv": "1"}
    assert (hybrid.parameters[1].description, hybrid.uses) == ("units that vote", ("HybridStage",))
    (monitor,) = rmg.library("Monitor")
    assert monitor.inputs[2] == rmg.LibraryPort(name="held", size=None, values=("no", "yes"))
    assert monitor.modes == (rmg.LibraryMode(name="FALSE_ALARM", entered=("BY lambda",), effects=("cut = yes",)),)
    (common,) = rmg.library("CommonCause")
    assert [port.size for port in (*common.inputs, *common.outputs)] == [(), ("SIZE(w)",)]
    assert [mode.entered for mode in rmg.library("ActivePair")[0].modes] == [("BY 2 * (1 - c) * lambda",)]


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("hybrid", ["redundancy:Hybrid"]),
        ("EXAMPLE:Hybrid", ["example:hybrid"]),
        ("voted", ["example:voted"]),
        ("redundancy:EccMemory", ["memory:EccMemory"]),
        ("common_cause", ["common_cause:CommonCause", "common_cause:BetaFactor"]),
    ],
)
def test_names(name, found):
    assert [entry.name for entry in rmg.library(name)] == found


def test_one_block_is_shown(run):
    status, out, _ = run("library", "basic:Repairable")
    assert status == 0
    for line in (r"mttr += 8 h +mean time to repair", r"Inputs +x", r"DOWN +BY lambda +y:n", r"IF DOWN TRANTO NOF"):
        assert re.search(line, out)


def test_the_source_of_an_example_is_a_model(run, write):
    path = write(run("library", "example:series", "--source")[1])
    assert rmg.load(path).solve().unreliability == close(failed(0.0085, 100))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["votr"], "did you mean 'Voter'"), (["basic:Voter"], "has no 'basic:Voter'"), (["--source"], "needs one block")],
)
def test_wrong_calls_of_library(run, arguments, message):
    status, out, err = run("library", *arguments)
    assert (status, out) == (2, "")
    assert message in err


P = failed(0.01, 10)


@pytest.mark.parametrize(
    ("scheme", "settings", "expected"),
    [
        ("simplex", [], P),
        ("voted", [], at_least(2, 3, P)),
        ("voted", ["n=5", "spares=1"], at_least(4, 6, P)),
        ("standby", ["k=INF", "c=0.9"], 1 - math.exp(-0.1) * 1.09),
        ("parallel", ["n=3"], 1 - math.exp(-0.01) * (1 - failed(0.009, 10) ** 3)),
        ("repairable", ["c=0", "mttr=30 min"], failed(0.02, 10)),
    ],
)
def test_new_without_a_terminal(run, scheme, settings, expected):
    options = [word for setting in ("lambda=1 / 100 h", *settings) for word in ("--set", setting)]
    status, out, _ = run("new", "first", "--scheme", scheme, "--time", "600 min", "--json", *options)
    assert status == 0
    assert json.loads(out)["points"][0]["unreliability"] == close(expected)
    assert rmg.check("first.sysd") == ()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--batch", "give the answers as options"),
        ("--scheme voted", "--set lambda=1e-4"),
        ("--scheme votd", "did you mean 'voted'"),
        ("--scheme voted --set lambda=5000h", "must be a rate"),
        ("--scheme voted --set lambda=1//2", "must be a rate"),
        ("--scheme voted --set lambda=1;END", "must be a rate"),
        ("--scheme voted --set lambda=1 --set n=2.5", "whole number"),
        ("--scheme voted --set lambda=1 --set c=1", "has no parameter 'c'"),
        ("--scheme voted --set lambda=1 --time 5FIT", "must be a time"),
        ("model.ast --scheme voted --set lambda=1", "ends in .sysd"),
    ],
)
def test_a_wrong_call_of_new_writes_nothing(run, tmp_path, arguments, message):
    status, _, err = run("new", *arguments.split())
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert message in err


def test_new_replaces_a_file_only_when_told_to(run, write):
    path, call = write("mine"), ("new", "--scheme", "simplex", "--set", "lambda=1e-4/h")
    status, _, err = run(*call)
    assert (status, path.read_text()) == (1, "mine")
    assert "--force" in err
    assert run(*call, "--force")[0] == 0
    assert rmg.load(path).parameters == {"lambda": 1e-4}


def converse(folder, arguments, *exchanges):
    pexpect = pytest.importorskip("pexpect")
    child = pexpect.spawn(sys.executable, ["-m", "rmg", "new", *arguments], cwd=folder, encoding="utf-8", timeout=60)
    for prompt, text in exchanges:
        child.expect_exact(prompt)
        child.sendeof() if text is None else child.sendline(text)
    screen = child.read()
    child.close()
    assert "Traceback" not in screen
    return child.exitstatus, screen


def test_the_dialogue_asks_again_and_keeps_an_existing_file(tmp_path, write):
    mine = write("mine")
    status, screen = converse(
        tmp_path,
        [],
        ("Your choice [voted]: ", "9"),
        ("a number from 1 to 5", "2"),
        ("failure rate of one unit", ""),
        ("must be a rate", "5000 h"),
        ("must be a rate", "1 / 5000 h"),
        ("units that vote [3]: ", "five"),
        ("must be a whole number", "5"),
        ("spares [0]: ", ""),
        ("mission time [10 h]: ", "2 d"),
        ("file to write [model.sysd]: ", ""),
        ("Replace it? (yes or no) [no]: ", ""),
        ("file to write", "nowhere/five"),
        ("There is no folder nowhere", "five"),
    )
    assert (status, mine.read_text()) == (0, "mine")
    assert float(re.search(r"Unreliability +(\S+)", screen)[1]) == close(at_least(3, 5, failed(2e-4, 48)), 7)
    assert "lambda = 1 / 5000 h,  // failure rate of one unit" in (tmp_path / "five.sysd").read_text()


def test_the_dialogue_asks_only_what_is_open_and_replaces_a_file_on_a_yes(tmp_path, write):
    path = write("mine")
    status, _ = converse(
        tmp_path, ["model.sysd", "--scheme", "simplex", "--time", "1"], ("lambda", "200 FIT"), ("Replace it?", "yes")
    )
    assert (status, rmg.load(path).parameters) == (0, close({"lambda": 2e-7}))


def test_leaving_the_dialogue_writes_nothing(tmp_path):
    status, screen = converse(tmp_path, [], ("Your choice", "1"), ("lambda", None))
    assert (status, list(tmp_path.iterdir())) == (130, [])
    assert "Nothing was written" in screen
