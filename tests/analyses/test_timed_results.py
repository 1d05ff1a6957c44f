"""The older measures, the states, the paths, the saw-tooth and the pictures, on a calendar, ageing and AT ONCE."""

import math

import numpy as np
import pygraphviz
import pytest
from support import close, failed, one_block, system

import rmg

TESTED = one_block("OUTPUT y = x; FAILURE HIDDEN BY 1e-3 CHECKED EVERY 100: y:n;", time=250)
WORN = one_block("OUTPUT y = x; FAILURE WORN BY WEIBULL(2, 1000): y:n;", time=300)
PHASED = system(
    """PHASE flight = cruise FOR 3, landing FOR 1; gear :: Link(1e-3) INPUT x OUTPUT y;
    UNRELIABLE stuck IF flight = landing AND y:n;"""
)
STANDBY = """COMPONENT Mains(l) OUTPUT y = GOOD; FAILURE OUT BY l: y:n; IF OUT TRANTO NOF BY 0.25; END
COMPONENT Spare INPUT mains; OUTPUT y = NIL; MODE RUNNING: y:g; MODE DEAD;
  IF NOF AND mains:n TRANTO RUNNING AT ONCE WITH 0.9; IF NOF AND mains:n TRANTO DEAD AT ONCE WITH 0.1;
  IF NOT NOF AND mains:g TRANTO NOF AT ONCE; END"""
SWITCHED = system(
    """FA i IN 1..n: m[i] :: Mains(i * 1e-3) OUTPUT a[i]; FA i IN 1..n: s[i] :: Spare INPUT a[i] OUTPUT b[i];
    FA i IN 1..n: y[i] = NIL | a[i]:n AND b[i]:n, GOOD | ELSE; UNRELIABLE dark IF ANY(y:n); TIME 10;""",
    STANDBY,
    "n = 1",
)


@pytest.mark.parametrize("reduce", [True, False])
def test_measures_of_an_ageing_part(write, reduce):
    expected = {
        "reliability": math.exp(-0.09),
        "point_unavailability": failed(0.09, 1),
        "mttf": 1000 * math.gamma(1.5),
        "r_at_mttf": math.exp(-math.pi / 4),
        "mission_mut": 500 * math.sqrt(math.pi) * math.erf(0.3) / failed(0.09, 1),
        "tmax=0.5": 1000 * math.sqrt(math.log(2)),
        "tmax=1-1e-12": 1e-3,
    }
    assert rmg.load(write(WORN)).solve(measures=list(expected), reduce=reduce).measures == close(expected, 7)


def test_measures_of_a_tested_part(write):
    first, second = rmg.load(write(TESTED)).curve([200, 250], measures=["point_unavailability", "mttf"])
    assert first.measures == close({"point_unavailability": failed(1e-3, 100), "mttf": 1000})
    assert second.measures["point_unavailability"] == close(failed(1e-3, 50))


def test_the_longest_mission_ends_at_the_phase_that_it_cannot_enter(write):
    assert rmg.load(write(PHASED)).solve(measures="tmax=0.999").measures["tmax=0.999"] == close(3)


@pytest.mark.parametrize("n", [1, 6])
def test_the_steady_state_of_what_switches_at_once(write, n):
    up = math.prod(1 - 0.1 * i * 1e-3 / (i * 1e-3 + 0.25) for i in range(1, n + 1))
    mdt = (1 - up) / up / sum(0.25 * (down := 0.1 * i / (i + 250)) / (1 - down) for i in range(1, n + 1))
    found = rmg.load(write(SWITCHED), n=n).solve(measures=["unavailability", "mdt"]).measures
    assert found == close({"unavailability": 1 - up, "mdt": mdt})


@pytest.mark.parametrize(("text", "feature"), [(TESTED, "calendar"), (PHASED, "PHASE"), (WORN, "ageing")])
def test_what_has_no_meaning_is_refused_by_name(write, text, feature):
    model = rmg.load(write(text))
    for ask in (model.paths, *(lambda name=name: model.solve(measures=name) for name in ("availability", "mut"))):
        with pytest.raises(rmg.ModelError, match=feature) as refusal:
            ask()
        assert refusal.value.diagnostics[0].line
        assert refusal.value.diagnostics[0].hint


def test_states_just_before_a_phase(write):
    found = rmg.load(write(PHASED)).states(3)
    chances = {row.name: row.probability for row in found.rows if row.probability}
    assert sorted(chances.values()) == close([failed(1e-3, 3), math.exp(-3e-3)])
    assert all("cruise" in name for name in chances)
    later = rmg.load(write(PHASED)).states(4)
    assert (later.rows[0].name, later.rows[0].probability) == ("stuck", close(failed(1e-3, 4)))
    assert not later.warnings


def test_paths_say_what_follows_at_once(write):
    first, second = rmg.load(write(SWITCHED)).paths(2).rows
    assert first.probability == close(0.1 * failed(1e-3, 10))
    assert first.steps[0].endswith("then at once: dark")
    assert "RUNNING" in second.steps[0]


def test_the_state_diagram_has_the_calendar_and_the_hazard(write):
    def labels(text):
        graph = pygraphviz.AGraph(rmg.load(write(text)).diagram(states=True, to="dot"))
        return {edge.attr["label"] for edge in graph.edges()}

    assert labels(PHASED) == {"1e-3", "every 4 h", "every 4 h from 3 h"}
    assert "WEIBULL(2, 1000" in labels(WORN).pop()
    assert "PHASE flight" in rmg.load(write(PHASED)).diagram(to="dot")


def test_the_sawtooth_has_vertical_edges(write):
    found = rmg.load(write(TESTED)).sawtooth()
    times, values = np.array(found.times), np.array(found.unavailability)
    edges = np.flatnonzero(np.diff(times) == 0)
    assert times[edges].tolist() == [100, 200]
    assert values[edges].tolist() == close([failed(1e-3, 100)] * 2)
    assert not values[edges + 1].any()
    between = times % 100 > 0
    assert values[between].tolist() == close([failed(1e-3, time % 100) for time in times[between]], 8)
    assert np.trapezoid(values, times) / 250 == close(found.mean, 4)
    drawn = found.plot().axes[0]
    assert drawn.lines[0].get_xdata().tolist() == times.tolist()
    assert "SIL 1" in [one.get_text() for one in drawn.texts]


def test_a_hundred_thousand_teeth_become_an_envelope_and_a_detail(write):
    found = rmg.load(write(TESTED)).sawtooth(1e7)
    assert (found.instants, found.times[-1]) == (99_999, 1e7)
    assert len(found.times) < 3000
    starts, ends, least, most = zip(*found.envelope, strict=True)
    assert (starts[0], starts[1:], ends[-1]) == (0, ends[:-1], 1e7)
    assert not any(least)
    assert most == close((failed(1e-3, 100),) * len(most), 8)


def test_a_report_goes_by_the_chosen_measure_and_says_what_it_leaves_out(write):
    report = rmg.load(write(TESTED)).report(time=200, by="pfdavg", require=0.06)
    assert report.result.unreliability > 0.06
    for said in ("Requirement met", "The PFDavg may be at most", "no SIL claim", "Unavailability through the mission"):
        assert said in report.html


def test_a_family_is_drawn_by_the_chosen_measure(write):
    figure = rmg.sweep(write(TESTED), times=[100, 200], by="pfh", workers=1).plot(require=1e-3)
    (panel,) = figure.axes
    assert panel.get_ylabel() == "PFH (/h)"
    assert panel.lines[0].get_ydata().tolist() == close([failed(1e-3, 100) / 100] * 2)
