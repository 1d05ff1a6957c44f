"""The properties of written files and of simulation. Either may refuse a model, but must not get it wrong."""

import importlib.util
import math
import os
import re
import shutil

from judges import scram, storm
from nasa_programs import run_assist

import rmg

from . import tree as t
from .case import Violation
from .hazards import ages

# Storm's work is the largest rate times the mission time.
MOST_JUMPS = 1e5
# How many times wider than its 95% interval a simulation's error may be.
WIDENING = 3
DISOWNED = re.compile("cannot be trusted|may be too low")


def follows_the_clock(case):
    nodes = [node for one in t.everything(case.model, extra=False) for node in t.contents(one)]
    return ages(nodes) or any(isinstance(one, t.Calendar | t.Phase) for one in nodes)


def exported(case):
    """rmg reads its own .ast and .mod files back. The other tools have their say where they are installed."""
    total, reduce, folder = sum(case.expected.values()), case.seed % 3 > 0, case.path.parent
    readers = {"ast": _read_back, "mod": _read_back}
    if importlib.util.find_spec("stormpy") and _jumps(case) < MOST_JUMPS:
        readers["prism"] = lambda model, path, **options: storm(model, folder, **options)["unreliability"]
    if shutil.which("scram"):
        readers["xml"] = lambda model, path, **options: scram(model, folder, **options)
    if os.environ.get("RMG_ASSIST"):
        readers["nasa.ast"] = _through_assist
    for extension, read in readers.items():
        try:
            case.loaded.compile(to=extension.rpartition(".")[2], reduce=reduce)
        except rmg.ModelError as refusal:
            if extension == "xml" or follows_the_clock(case) or "<mean, sd>" in str(refusal):
                continue
            raise
        found, expected = read(case.loaded, folder / f"written.{extension}", reduce=reduce), total
        if extension == "xml" and "failed" in found:
            found = found["failed"]
        elif extension == "xml":
            found, expected = found["unavailable"], case.measures.get("point_unavailability", found["unavailable"])
        # SCRAM prints six digits, and ASSIST's initial draws take a little time.
        if not math.isclose(found, expected, rel_tol=1e-5, abs_tol=case.floor):
            raise Violation(
                f"wrong .{extension}", f"with reduce={reduce} it gives {found}, and the interpreter {expected}"
            )


def _jumps(case):
    mission = case.mission()
    exits = (sum(rate for _, rate, _ in mission.events.moves(one)) for one in mission.states(final=True))
    return max(exits, default=0) * mission.time


def _read_back(model, path, **options):
    model.compile(path, **options)
    return rmg.load(path).solve().unreliability


def _through_assist(model, path, **options):
    model.compile(path, **options)
    return rmg.load(run_assist(path)[0]).solve().unreliability


def simulated(case):
    """The unreliability, and for a model of time one of the measures of downtime too."""
    names = [name for name in case.measures if name != "point_unavailability"] if case.timed else []
    measures = [names[case.seed // 3 % len(names)]] if names else []
    found = case.loaded.simulate(
        seed=case.seed, precision=0.03, trials=40_000, reduce=case.seed % 3 > 0, measures=measures, workers=1
    )
    if any(DISOWNED.search(one.message) for one in found.warnings):
        return
    _expect_near(case, "interval", found.unreliability, found, sum(case.expected.values()))
    for name, one in found.measure_estimates.items():
        _expect_near(case, f"interval of {name.partition('=')[0]}", one.value, one, case.measures[name])


def _expect_near(case, what, value, found, expected):
    below, above = value - found.lower, found.upper - value
    if not (-WIDENING * below <= expected - value <= WIDENING * above or case.agrees(found.upper, expected)):
        raise Violation(f"wrong {what}", f"{found.lower} to {found.upper} against {expected}\n{found.method}")
