"""The report and the diagrams."""

import hashlib
import sys
from xml.etree import ElementTree

import pygraphviz
import pytest
from browser import needs_browser, page_at
from saved_models import CLEAN
from support import failed, system

import rmg

TRAP = "<img src=x onerror=alert(1)></svg><script>"
PAIR = system(
    "FA i IN 1..n: u[i] :: Unit INPUT x OUTPUT w[i]; UNRELIABLE lost IF ALL(w:n);",
    f'COMPONENT Unit "{TRAP}" INPUT x; OUTPUT y; wire :: Link(0.1) INPUT x OUTPUT y; END',
    "n = 2",
)


@needs_browser
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_page_in_a_browser(write, tmp_path, run):
    path, output = write(PAIR), tmp_path / "report.html"
    assert run("report", path, "-o", output, "--require", "0.1")[0] == 3
    with page_at(output.as_uri()) as page:
        text = page.inner_text("body")
        assert page.locator("img, script").count() == 0
        assert page.locator("svg").count() >= 4
    assert "not met" in text[:400].lower()
    assert f"{10 * failed(0.1, 10) ** 2:.3f}" in text[:400]
    assert TRAP in text
    assert hashlib.sha256(path.read_bytes()).hexdigest() in text


@pytest.mark.parametrize("kind", [".ast", ".mod"])
def test_a_report_on_a_nasa_file(write, tmp_path, kind):
    rmg.load(write(CLEAN[kind], f"model{kind}")).report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f"{100 * failed(2e-3, 10):.3f}&nbsp;&times;&nbsp;10<sup>\u22122</sup>" in page


def test_replicas_are_folded(write):
    few, many = (rmg.load(write(PAIR), n=n).diagram(to="dot") for n in (2, 200))
    assert len(pygraphviz.AGraph(many)) == len(pygraphviz.AGraph(few))


def test_diagrams_are_well_formed(write):
    model = rmg.load(write(PAIR))
    assert "wire" in "".join(ElementTree.fromstring(model.diagram(block="Unit", to="svg")).itertext())
    states = pygraphviz.AGraph(model.diagram(states=True, to="dot"))
    assert (len(states), len(states.edges())) == (3, 2)


def test_all_but_drawing_works_without_pygraphviz(run, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    status, _, err = run("diagram", "example:voted", "-o", "voted.svg")
    assert status == 1
    assert "pip install pygraphviz" in err
    assert run("diagram", "example:voted", "--to", "dot")[1].startswith("digraph")
    assert run("report", "example:voted", "-o", "voted.html")[0] == 0
    assert "needs pygraphviz" in (tmp_path / "voted.html").read_text(encoding="utf-8")
