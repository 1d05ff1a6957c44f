"""The documentation is run: its models load, and its commands print what it shows."""

import re
import shlex

import pytest
from support import ROOT

import rmg
from rmg.base.resources import examples, libraries
from rmg.cli.commands import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}(?: file=(\S+))?\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_snippets_commands_and_links(page, run, write):
    for name, text in blocks(page, "rmg"):
        assert rmg.check(write(text, name or "snippet.sysd")) == (), text
    for name, text in blocks(page, "assist"):
        assert rmg.check(write(text, name or "snippet.ast")) == (), text
    for name, text in blocks(page, "sure"):
        assert rmg.check(write(text, name or "snippet.mod")) == (), text
    for _, session in blocks(page, "console"):
        for command, shown in re.findall(r"(?m)^\$ rmg (.*)\n((?:(?!\$ ).*\n)*)", session):
            status, out, _ = run(*shlex.split(command))
            assert status == 0
            assert out == shown or not shown, command
    for _, code in blocks(page, "python"):
        exec(code, {})
    for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_the_library_page_lists_every_block_and_example():
    page = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    bundled = {f"example:{name}" for name in examples()}
    required = {
        "redundancy": {"lambda": 1e-4, "p": 0.5, "spares": 1, "dormant": 0},
        "safety": {"lambda": 1e-6, "m": 2, "n": 3},
    }
    for part, path in libraries().items():
        assert rmg.check(path, required.get(part, {})) == ()
        bundled |= {f"{part}:{block}" for block in re.findall(r"COMPONENT (\w+)", path.read_text())}
    assert set(re.findall(r"(?m)^\| `(\w+:\w+)", page)) == bundled


def test_the_python_page_lists_the_public_interface():
    page = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    members = [name for name in vars(rmg.Model) if not name.startswith("_")]
    assert [name for name in (*rmg.__all__, *members) if not re.search(rf"`{name}[`(]", page)] == []


@pytest.mark.parametrize("command", [one.name or one.callback.__name__ for one in app.registered_commands])
def test_the_example_in_each_help_runs(command, run):
    status, shown, _ = run(command, "--help")
    assert status == 0
    example = re.search(r"(?s)Example: rmg (.*?)\n\s*\n", shown)[1]
    assert example.startswith(command)
    # The editor runs until it is stopped, and has its own tests.
    assert command == "edit" or run(*shlex.split(example))[0] in (0, 3)
