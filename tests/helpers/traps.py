"""Runs a table of small models that each hold one trap."""

from typing import NamedTuple

import pytest
from support import close

import rmg


class Gives(NamedTuple):
    """A model, its unreliability at 10 h, and words of the warning that it must get; with none it gets none."""

    text: str
    unreliability: float
    warning: str = ""

    def check(self, write):
        model = rmg.load(write(self.text))
        for reduce in (True, False):
            result = model.solve(reduce=reduce)
            assert result.unreliability == close(self.unreliability)
            said = [one.message for one in result.warnings if " never " not in one.message]
            assert any(self.warning in message for message in said) if self.warning else said == []


class Refused(NamedTuple):
    text: str
    words: str

    def check(self, write):
        with pytest.raises(rmg.ModelError) as refusal:
            rmg.load(write(self.text)).solve()
        (found,) = (one for one in refusal.value.diagnostics if one.severity == "error")
        assert self.words in found.message
        assert found.line


def alone(body, parameters="", condition="NOT y:g", before=""):
    """A system of one block with the output y, whose input x stops at 0.01 and turns bad at 0.02 per hour."""
    return f"""IMPORT basic; {before}
COMPONENT Part({parameters}) INPUT x; {body} END
SYSTEM S source :: Sensor(0.02, 0.01) OUTPUT x; u :: Part INPUT x OUTPUT y = y; UNRELIABLE f IF {condition}; END"""


def failing(timing, parameters=""):
    return alone(f"OUTPUT y = GOOD; FAILURE F {timing}: y:n;", parameters)
