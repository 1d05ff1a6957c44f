"""Every command and writer, on every construct of time and events, does what the table in docs/time.md says."""

import json
import math
import re
from pathlib import Path

import pytest
from feature_models import AGEING, CALENDAR, FEATURES
from judges import needs_scram, needs_storm, scram_on
from support import ROOT, close

import rmg
from rmg.analyses.export.writers import FORMATS
from rmg.cli.commands import app
from rmg.editor.solver import solved
from rmg.sources.origin import Origin

MODEL = "model.sysd"
# These take no design. An .ini file is written from a .mod file.
EXEMPT = {"library", "new", "survival", "compile --to ini"}
ROWS = {}


def promised():
    """For each command and column of the manual's table, its cell."""
    page = (ROOT / "docs" / "time.md").read_text(encoding="utf-8")
    lines = page[page.index("| Command |") :].partition("\n\n")[0].splitlines()
    (_, *kinds), _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return {
        command: dict(zip(kinds, (re.sub(r"\[(.*)\]\(.*\)", r"\1", cell) for cell in cells), strict=True))
        for commands, *cells in rows
        for command in re.findall("`(.*?)`", commands)
    }


TABLE = promised()


class Refused(Exception):
    pass


def row(*commands, marks=()):
    """Registers what checks the output of these commands. It gets a function that runs one with further arguments."""

    def register(check):
        ROWS.update(dict.fromkeys(commands, (check, marks)))
        return check

    return register


def point(ask, *arguments):
    return json.loads(ask("--json", *arguments))["points"][0]


def known(feature, value=None, digits=9):
    return close(feature.unreliability if value is None else value, min(digits, feature.digits))


def first_failure(feature):
    return "HIT" if "HIT" in feature.text else "OFF"


@row("check")
def checks(ask, _):
    assert json.loads(ask("--json")) == {"errors": [], "warnings": []}


@row("local")
def reads_back(ask, feature):
    printed, system = ask(), feature.text[feature.text.index("SYSTEM") :]
    Path("again.sysd").write_text(printed + system, encoding="utf-8")
    if "<mean, sd>" in feature.kind:
        assert re.search(feature.words, printed)
        assert re.search("BY <.*, .*>", printed)
    else:
        assert rmg.load("again.sysd").solve().unreliability == known(feature)


@row("model")
def names_the_construct(ask, feature):
    assert re.search(f"(?i){feature.words}", ask().partition("Variables")[2])


@row("diagram")
def draws_blocks(ask, feature):
    assert ("PHASE" in ask("--to", "dot")) == ("PHASE" in feature.text)


@row("diagram --states")
def draws_states(ask, feature):
    drawn = ask("--to", "dot")
    marks = {CALENDAR: "style=dashed", AGEING: "WEIBULL|NOW"}
    assert re.search(marks.get(feature.kind, "then at once"), drawn)


@row("simulate")
def simulates(ask, feature):
    found = json.loads(ask("--json", "--trials", "1", "--workers", "1"))
    assert abs(found["unreliability"] - feature.unreliability) < found["upper"] - found["lower"] < 0.02


@row("solve")
def solves_a_family(ask, feature):
    values = [feature.k, 0.9 * feature.k]
    points = json.loads(ask("--json", "--workers", "1", "--set", "k={},{}".format(*values)))["points"]
    assert [one["unreliability"] for one in points] == [known(feature, feature.unreliability_for(k)) for k in values]


@row("solve --measure pfh")
def counts_entries(ask, feature):
    assert 10 * point(ask)["pfh"] == known(feature, feature.entries)


@row("solve --measure sensitivity")
def differentiates(ask, feature):
    low, high = (feature.unreliability_for(feature.k * math.exp(step)) for step in (-1e-5, 1e-5))
    assert point(ask)["sensitivity=k"] == known(feature, math.log(high / low) / 2e-5, 3)


@row("solve --measure unavailability")
def has_a_long_run(ask, feature):
    # Only glitches end.
    assert point(ask)["unavailability"] == close(feature.k * 0.1 / 1.1 if feature.entries else 1)


@row("compare")
def compares(ask, feature):
    found = point(ask, "--workers", "1", "--set-b", f"k={0.9 * feature.k}")
    assert found["rif"] == known(feature, feature.unreliability / feature.unreliability_for(0.9 * feature.k))


@row("states")
def lists_states(ask, feature):
    states = point(ask)["states"]
    assert sum(one["probability"] for one in states if one["kind"] == "death") == known(feature)
    assert sum(one["probability"] for one in states) == known(feature, 1)


@row("paths")
def lists_paths(ask, feature):
    assert sum(one["probability"] for one in point(ask, "--top", "20")["paths"]) == known(feature)


@row("formula")
def derives(ask, feature):
    found, defined = json.loads(ask("--json", "--of", "unreliability")), {}
    exec(found["python"], defined)
    assert defined["U"](10, **{**found["symbols"], "k": 0.6}) == known(feature, feature.unreliability_for(0.6))


@row("report")
def reports(ask, feature):
    shown = re.search(r"Unreliability +(\S+)", ask("-o", "report.html"))[1]
    assert float(shown) == known(feature)
    assert shown[:4] in Path("report.html").read_text(encoding="utf-8")


@row("edit")
def solves_in_the_editor(_, feature):
    """The command runs until it is stopped, so this is what its server calls."""
    found = solved(Origin(MODEL, {}, None))
    if "unreliability" not in found:
        raise Refused(found["problems"][0]["message"])
    assert found["unreliability"] == known(feature)


@row("fmea")
def lists_effects(ask, feature):
    rows = {one["mode"]: one for one in json.loads(ask("--json"))["rows"]}
    assert "NOF" not in rows
    assert rows[first_failure(feature)]["onset"] == ("ageing" if feature.kind == AGEING else "rate")
    if feature.words == "EVERY":
        assert rows["HIT"]["exposure"]["longest"] == feature.k


@row("cutsets")
def lists_cut_sets(ask, feature):
    assert sum(one["probability"] for one in json.loads(ask("--json"))["sets"]) == known(feature)


@row("trace")
def traces(ask, feature):
    found = json.loads(ask("--json", f"u.{first_failure(feature)}"))
    assert bool(found["settling"]) == (feature.words in ("AT ONCE", "EACH TIME"))
    assert [one["time"] for one in found["later"]] == [feature.k] * bool(re.search("EVERY|AT k|PHASE", feature.text))


@row("compile --to ast", "compile --to mod")
def is_read_back(ask, feature):
    path = Path("written.ast" if "SPACE" in (text := ask()) else "written.mod")
    path.write_text(text, encoding="utf-8")
    assert rmg.load(path).solve().unreliability == known(feature)


@row("compile --to prism", "compile --to prism --approximate", marks=needs_storm)
def is_solved_by_storm(ask, feature):
    from benchmarks.storm import check

    ask("-o", "written.prism")
    assert check(Path("written.prism"))["values"]["unreliability"] == known(feature, digits=5)


@row("compile --to xml", "compile --to xml --approximate", marks=needs_scram)
def is_solved_by_scram(ask, feature):
    ask("-o", "written.xml")
    # The failure in the climb is over by the end of the mission, and the top gate says that it is about that moment.
    expected = {"unavailable": 0} if "PHASE" in feature.text else {"failed": known(feature, digits=5)}
    assert scram_on("written.xml") == expected


def test_the_table_has_every_command_format_and_construct():
    commands = {one.name or one.callback.__name__ for one in app.registered_commands} - {"compile"}
    commands |= {f"compile --to {one.extension}" for one in FORMATS}
    assert commands - set(TABLE) == EXEMPT
    assert set(ROWS) == set(TABLE)
    assert set(TABLE["solve"]) == {one.kind for one in FEATURES.values()}


@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.parametrize("command", [pytest.param(command, marks=marks) for command, (_, marks) in ROWS.items()])
def test_a_construct_is_handled_or_refused_by_name(command, name, run, write):
    feature = FEATURES[name]
    write(feature.text, MODEL)

    def ask(*arguments):
        word, *options = command.split()
        status, out, err = run(word, MODEL, *options, *arguments)
        if status == 1:
            raise Refused((err or json.loads(out)["errors"][0]["message"]).splitlines()[0])
        assert status == 0, err
        return out

    check, cell = ROWS[command][0], TABLE[command][feature.kind]
    if cell == "yes" or (cell, name) == ("where exact", "WEIBULL"):
        check(ask, feature)
    else:
        with pytest.raises(Refused, match=feature.words + "|<mean, sd>" * ("<mean, sd>" in feature.kind)):
            check(ask, feature)
