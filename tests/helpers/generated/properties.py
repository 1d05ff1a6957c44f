"""What rmg must satisfy on every generated model. A property raises `Violation`; a refusal or a crash is one too."""

import math
import re
import traceback
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from random import Random
from unittest.mock import patch

import rmg
from rmg.engines.solver import by_modules, strategy

from . import tree as t
from .chain import TINIEST
from .draw_systems import draw
from .hazards import ages
from .interpreter import System
from .meaning import Unsuitable
from .mission import Mission
from .names import awkward_names, plain_names
from .read_back import paths_in, with_local_models
from .render import render

TOLERANCE = 1e-7
# The interpreter's own error, by which a bound may seem to miss.
SLACK = 1e-10


class Violation(Exception):
    """Its arguments are the kind of fault, in words that hold for other models too, and the details."""


@dataclass(frozen=True)
class Finding:
    seed: int
    kind: str
    details: str
    text: str

    def __str__(self):
        return f"seed {self.seed}: {self.kind}\n{self.details}\n{self.text}"


class Case:
    """One seed's model. `text` is the source that rmg was last given."""

    def __init__(self, seed, folder, timed=False):
        self.seed, self.timed, self.path = seed, timed, Path(folder) / "generated.sysd"
        self.model, self.expected = draw(seed, timed)
        self.floor = 100 * TINIEST * ages([t.contents(one) for one in t.everything(self.model, extra=False)])
        rng = Random(seed)
        self.names = awkward_names(self.model, rng)
        self.other_names = plain_names(self.model) if rng.random() < 0.2 else awkward_names(self.model, rng)
        self.text = ""

    def load(self, text, split=False):
        self.text = text
        if split:
            system = re.search(r"^SYSTEM .*?^END$", text, re.MULTILINE | re.DOTALL)[0]
            self.path.with_name("parts.bbd").write_text(text.replace(system, ""), encoding="utf-8")
            text = f'IMPORT voting;\nIMPORT "parts.bbd";\n{system}'
        self.path.write_text(text, encoding="utf-8")
        return rmg.load(self.path)

    @cached_property
    def source(self):
        return render(self.model, self.names)

    @cached_property
    def loaded(self):
        return self.load(self.source)

    @cached_property
    def measures(self):
        """By the names that rmg is asked for. There are none where the states after a failure are too many."""
        try:
            found = Mission(System(self.model.system)).measures(self.model.flight)
        except Unsuitable:
            return {}
        found[f"per_flight_hour={float(self.model.flight)}"] = found.pop("per_flight_hour")
        return found

    def agrees(self, value, expected):
        return math.isclose(value, expected, rel_tol=TOLERANCE, abs_tol=self.floor)

    def expect_within(self, lower, upper, expected, what="bounds"):
        if not lower * (1 - SLACK) - self.floor <= expected <= upper * (1 + SLACK) + self.floor:
            raise Violation(f"wrong {what}", f"{expected} is not within {lower} and {upper}")

    def expect_measures(self, result):
        for name, expected in self.measures.items():
            if not self.agrees(result.measures[name], expected):
                details = f"rmg gives {dict(result.measures)}, and the interpreter {self.measures}"
                raise Violation(f"wrong {name.partition('=')[0]}", f"{details}\n{result.measure_methods[name]}")

    def expect(self, result, names=None):
        expected = {(names or self.names)[name]: p for name, p in self.expected.items()}
        total = sum(expected.values())
        details = f"rmg gives {dict(result.conditions)}, and the interpreter {expected}\n{result.method}"
        if not self.agrees(result.unreliability, total):
            raise Violation("wrong total", details)
        if not all(self.agrees(result.conditions[name], p) for name, p in expected.items()):
            raise Violation("wrong condition", details)
        self.expect_within(result.lower, result.upper, total)


def as_interpreted(case):
    case.expect(case.loaded.solve())


def unreduced(case):
    case.expect(case.loaded.solve(reduce=False))


def measured(case):
    if case.timed:
        case.expect_measures(case.loaded.solve(measures=list(case.measures)))
        case.expect_measures(case.loaded.solve(measures=list(case.measures), reduce=False))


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


PROPERTIES = [as_interpreted, unreduced, measured, taken_apart, rewritten, read_back, failure_analysis]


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
