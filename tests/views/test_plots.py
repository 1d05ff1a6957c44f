"""Plots of families and comparisons."""

import xml.etree.ElementTree as ET

from support import at_least, close, failed, system

import rmg

TRIAD = system("a :: Triad(n, r, 0) INPUT x OUTPUT y; UNRELIABLE lost IF y:b;", parameters="n = 3, r = 0.01")


def test_a_plot_has_its_numbers_labels_and_bounds(write):
    figure = rmg.sweep(write(TRIAD), {"n": [3, 5], "r": "1e-4..1e-2:x10"}, measures=["mttf"]).plot(require=1e-6)
    top, bottom = figure.axes
    assert (top.get_yscale(), bottom.get_xscale(), bottom.get_xlabel()) == ("log", "log", "r")
    assert bottom.get_ylabel() == "mean time to failure (h)"
    assert [text.get_text() for text in top.get_legend().get_texts()] == ["n = 3", "n = 5", "required: 1e-6"]
    assert list(top.lines[1].get_ydata()) == close([at_least(3, 5, failed(r, 10)) for r in (1e-4, 1e-3, 1e-2)])
    assert len(top.collections) == 2


def test_plots_in_each_format(write, run, tmp_path):
    path = write(
        '"TIME = 5;" INPUT L; SPACE = (UP: 0..1); START = (1); DEATHIF UP = 0; TRANTO UP-- BY L;', "a$b$<i>.ast"
    )
    assert run("solve", path, "--set", "L=1", "--plot", "one.svg")[0] == 0
    assert "a$b$<i> (L = 1)" in [node.text for node in ET.parse(tmp_path / "one.svg").iter()]
    assert run("solve", path, "--set", "L=1..3", "--time", "1..4", "--plot", "two.pdf", "--surface")[0] == 0
    assert run("compare", path, "--set-a", "L=1", "--set-b", "L=2", "--plot", "three.PNG")[0] == 0
    assert [(tmp_path / name).read_bytes()[:4] for name in ("two.pdf", "three.PNG")] == [b"%PDF", b"\x89PNG"]
    assert run("solve", path, "--set", "L=1", "--plot", "one.gif")[0] == 2
    assert "two things that vary" in run("solve", path, "--set", "L=1", "--plot", "one.png", "--surface")[2]
