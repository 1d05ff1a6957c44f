"""Results show as tables in a notebook."""

from dataclasses import replace

import rmg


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
