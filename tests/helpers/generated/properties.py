"""What rmg must satisfy on every generated model. A property raises `Violation`; a refusal or a crash is one too."""

import re
import traceback
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from random import Random
from unittest.mock import patch

import rmg
from rmg.engines.solver import by_modules, strategy

from . import tree as t
from .case import TOLERANCE, Violation
from .interpreter import System
from .meaning import Unsuitable
from .mission import Mission
from .read_back import paths_in, with_local_models
from .render import render
from .second_opinions import exported, simulated


@dataclass(frozen=True)
class Finding:
    seed: int
    kind: str
    details: str
    text: str

    def __str__(self):
        return f"seed {self.seed}: {self.kind}\n{self.details}\n{self.text}"


def as_interpreted(case):
    case.expect(case.loaded.solve())


def unreduced(case):
    case.expect(case.loaded.solve(reduce=False))


def measured(case):
    if case.timed:
        case.expect_measures(case.loaded.solve(measures=list(case.measures)))
        case.expect_measures(case.loaded.solve(measures=list(case.measures), reduce=False))


def at_other_times(case):
    """A curve that ends at the mission time, through an instant if there is one, and through a time between two."""
    if not case.timed:
        return
    whole, rng = Mission(System(case.model.system)), Random(case.seed)
    instants = sorted(time for time in whole.times.values() if time)
    times = sorted({whole.time * Fraction(37, 100), *rng.sample(instants, min(2, len(instants))), whole.time})
    results = case.loaded.curve(map(float, times), measures=list(case.measures))
    for time, result in zip(times, results, strict=True):
        try:
            earlier = case.until(time)
        except Unsuitable:
            continue
        earlier.expect(result)
        earlier.expect_measures(result)


def taken_apart(case):
    """As a large model would be. Where the diagram gives only bounds, those must hold."""
    with patch.object(strategy, "_SMALL", 0), patch.object(strategy, "_MANY_VARIABLES", 200 * (case.seed % 2)):
        model = case.load(case.source)
        case.expect(model.solve())
        with patch.object(by_modules, "_ENUMERATE_UP_TO", 0):
            result = case.load(case.source).solve(tolerance=1, measures=list(case.measures) if case.timed else [])
    case.expect_within(result.lower, result.upper, sum(case.expected.values()), "wide bounds")
    if not result.estimated:
        case.expect(result)
    if case.timed:
        case.expect_measures(result)


def rewritten(case):
    """Renamed, reordered, with an irrelevant block and in two files, all at once. A failure takes them one by one."""

    def check(renamed=False, reordered=False, extended=False, split=False):
        names = case.other_names if renamed else case.names
        text = render(case.model, names, Random(case.seed) if reordered else None, extended)
        try:
            case.expect(case.load(text, split).solve(), names)
        except rmg.ModelError:
            if not extended or _may_be_extended(case.model):
                raise

    if together := _fault(lambda: check(True, True, True, split=case.seed % 4 == 0)):
        text = case.text
        for change in ["renamed", "reordered", "extended", "split"]:
            if alone := _fault(lambda change=change: check(**{change: True})):
                raise Violation(f"{change}: {alone[0]}", alone[1])
        case.text = text
        raise Violation(*together)


def _may_be_extended(model):
    """The irrelevant block was never followed, so it may have a fault of its own, such as never settling."""
    try:
        Mission(System(t.everything(model)[-1])).states(final=False)
    except Unsuitable as fault:
        return fault.args == ("too many states",)
    return True


def read_back(case):
    text = with_local_models(case.model, case.names, case.loaded.local())
    case.expect(case.load(f"{text}(* Printed for:\n{case.source}*)\n").solve())


def failure_analysis(case):
    sets, total = case.loaded.cutsets(2, importance=False).sets, sum(case.expected.values())
    for one in sets:
        if one.probability > total * (1 + TOLERANCE):
            raise Violation("a cut set is likelier than the total", f"{one} against {total}")
    alone = {one.events[0].casefold().replace(": ", ".").replace(" ", "") for one in sets if len(one.events) == 1}
    rows = [row for row in case.loaded.fmea().rows if row.single_point]
    points = {
        f"{path}.{row.mode.casefold()}".replace(" ", "") for row in rows for path in paths_in(", ".join(row.instances))
    }
    if points - alone:
        raise Violation("a single point is no cut set of one", f"{sorted(points)} against {sorted(alone)}")
    if alone - points:
        raise Violation("a cut set of one is no single point", f"{sorted(alone)} against {sorted(points)}")


QUICK = [as_interpreted, unreduced, measured, at_other_times, taken_apart, rewritten, read_back, failure_analysis]
PROPERTIES = [*QUICK, exported, simulated]


def _fault(check):
    try:
        check()
    except Violation as violation:
        return violation.args
    except rmg.ModelError as error:
        message = next(one.message for one in error.diagnostics if one.severity == "error")
        return "refused: " + " ".join(re.sub(r"'[^']*'|\d+", "_", message).split()[:9]), str(error)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return f"{type(error).__name__} in {Path(place.filename).name}, {place.name}", traceback.format_exc()
    return None


def findings(case, properties=PROPERTIES):
    """The other properties say nothing new about a model that rmg gets wrong as it stands."""
    found = []
    for check in properties:
        case.text = case.source
        if fault := _fault(lambda check=check: check(case)):
            found.append(Finding(case.seed, f"{check.__name__}: {fault[0]}", fault[1], case.text))
            if check is as_interpreted:
                break
    return found
