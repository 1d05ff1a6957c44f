"""One seed's model, what the interpreter makes of it, and how rmg's results are compared with that."""

import math
import re
from copy import copy
from functools import cached_property
from pathlib import Path
from random import Random

import rmg

from . import tree as t
from .chain import TINIEST
from .draw_systems import draw
from .hazards import ages
from .interpreter import System
from .meaning import Unsuitable
from .mission import Mission
from .names import awkward_names, plain_names
from .render import render

TOLERANCE = 1e-7
# The interpreter's own error, by which a bound may seem to miss.
SLACK = 1e-10


class Violation(Exception):
    """Its arguments are the kind of fault, in words that hold for other models too, and the details."""


class Case:
    """One seed's model. `text` is the source that rmg was last given."""

    def __init__(self, seed, folder, timed=False):
        self.seed, self.timed, self.path = seed, timed, Path(folder) / "generated.sysd"
        self.model, self.expected = draw(seed, timed)
        self.floor = 100 * TINIEST * ages([t.contents(one) for one in t.everything(self.model, extra=False)])
        rng = Random(seed)
        self.names = awkward_names(self.model, rng)
        self.other_names = plain_names(self.model) if rng.random() < 0.2 else awkward_names(self.model, rng)
        self.text, self.time = "", None

    def until(self, time):
        """The same with another mission time."""
        other = copy(self)
        other.time = time
        other.expected = other.mission().probabilities()
        if self.measures:
            del other.measures
        return other

    def mission(self):
        return Mission(System(self.model.system), self.time)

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
            found = self.mission().measures(self.model.flight)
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
