"""What `rmg local` prints is the model: it shows each instance's values, and reads back with the same result."""

import math
import re

import pytest
from support import close, failed

import rmg

SOURCE = "COMPONENT Src OUTPUT r IN (0, 1) = 0; FAILURE A BY 1e-3: r = 1; FAILURE G BY 1e-2: r:b; END"
ONE = "u :: B OUTPUT y; UNRELIABLE f IF NOT y:g;"
FED = "s :: Src OUTPUT x; u :: B INPUT x OUTPUT y;"


def in_turn(first, leaving, second, time=10):
    """A step of rate `first` out of a state that is left at `leaving`, then one of rate `second`."""
    return (
        first
        / leaving
        * (1 - (second * math.exp(-leaving * time) - leaving * math.exp(-second * time)) / (second - leaving))
    )


# The blocks, the inside of the system, and its unreliability.
CASES = {
    "a default and a given rate": (
        "COMPONENT B(a = 1e-2) INPUT x; OUTPUT y = x; FAILURE Z BY a: y:b; END",
        "INPUT x; r :: B(1e-3) INPUT x OUTPUT w; s :: B INPUT x OUTPUT y; UNRELIABLE f IF y:b OR w:b;",
        failed(0.011, 10),
    ),
    "defaults that follow other parameters": (
        "COMPONENT B(a = 1e-2, b = 2 * a, c = b) OUTPUT y = GOOD; FAILURE Z BY a + b + c: y:b; END",
        "r :: B(1e-3) OUTPUT w; s :: B(b = 3e-3) OUTPUT y; UNRELIABLE f IF y:b OR w:b;",
        failed(0.005 + 0.016, 10),
    ),
    "switched off at unlike rates": (
        "COMPONENT B(a, c = 1) OUTPUT y = GOOD; FAILURE Z BY a * c: y:b; FAILURE N BY a * (1 - c): y:n; END",
        "FA i IN 1..3: u[i] :: B(i / 100) OUTPUT y[i]; UNRELIABLE f IF ANY(y:b);",
        failed(0.06, 10),
    ),
    "a recovered signal": (
        f"{SOURCE} COMPONENT B INPUT x IN (0, 1); h = BAD | x:g AND x = 1, GOOD | ELSE; OUTPUT y = h; RECOVERY h BY FAST 2; END",
        f"{FED} UNRELIABLE f IF y:b;",
        in_turn(1e-3, 0.011, 2),
    ),
    "an inner signal that a condition reads": (
        f"{SOURCE} COMPONENT B INPUT x IN (0, 1); h = BAD | x:g AND x = 1, GOOD | ELSE; OUTPUT y = GOOD; END",
        f"{FED} UNRELIABLE f IF u.h:b;",
        failed(0.011, 10) / 11,
    ),
    "a rate that reads a signal": (
        f"{SOURCE} COMPONENT B INPUT x IN (0, 1); OUTPUT y = GOOD; MODE Z: y:b; IF x:g TRANTO Z BY 2 * x; END",
        f"{FED} UNRELIABLE f IF y:b;",
        in_turn(1e-3, 0.011, 2),
    ),
    "a fraction near 1": (
        "COMPONENT B(c = 1 - 1e-12 / 3) OUTPUT y = GOOD; FAILURE Z BY (1 - c) + (1 - c / c) + 1 / 3 * 1e-12: y:b; END",
        ONE,
        failed(2e-12 / 3, 10),
    ),
    "drawn values": (
        "COMPONENT B(p = 1 / 3) STATE k: 0..2 = 0 WITH p, 2 WITH 1 - p AS FAILURE dud; OUTPUT y = NIL | k = 2, GOOD | ELSE; END",
        ONE,
        2 / 3,
    ),
    "units": (
        "COMPONENT B(r, life) OUTPUT y = GOOD; FAILURE D WITH r * 1e4 h: y:n; FAILURE Z BY (2 h / life) / 1 d: y:b; END",
        "u :: B(1000 FIT, 5 h) OUTPUT y; UNRELIABLE f IF NOT y:g;",
        0.01 + 0.99 * failed(0.4 / 24, 10),
    ),
    "a default with a unit": (
        "COMPONENT B(life = 5 d, r = 2e5 FIT) OUTPUT y = GOOD; FAILURE D WITH life / 1 y: y:n; FAILURE Z BY r + 1 / life: y:b; END",
        ONE,
        1 - 360 / 365 * (1 - failed(2e-4 + 1 / 120, 10)),
    ),
    "a recovered input": (
        "COMPONENT B INPUT x; OUTPUT y = x; RECOVERY x BY 2; END",
        "s :: Supply(0.01) OUTPUT x; u :: B INPUT x OUTPUT y; UNRELIABLE f IF y:n;",
        in_turn(0.01, 0.01, 2),
    ),
    "values called b and bad": (
        f"""{SOURCE} COMPONENT B INPUT x IN (0, 1); STATE good: 0..1 = 0; RECOVERY h BY 2;
            h IN (b, bad) = b | x:g AND x = 0, bad | x:g AND x = 1, BAD() | ELSE; OUTPUT y IN (b, bad) = h; END""",
        f"{FED} UNRELIABLE f IF y:b;",
        in_turn(1e-2, 0.011, 2),
    ),
    "a signal called bad": (
        f"{SOURCE} COMPONENT B INPUT x; bad = x; RECOVERY bad BY 2; OUTPUT y = NS(bad); END",
        f"{FED} UNRELIABLE f IF y:b;",
        in_turn(1e-2, 0.011, 2),
    ),
    "a number called BAD": (
        f"""{SOURCE} COMPONENT B(BAD = 1) INPUT x IN (0, 1); h IN (0, 1) = x; RECOVERY h BY 2; OUTPUT y = h; END""",
        f"{FED} UNRELIABLE f IF y:b;",
        in_turn(1e-2, 0.011, 2),
    ),
    "an input with the name of a value": (
        """COMPONENT D OUTPUT r IN (up, down) = up; FAILURE Z BY 0.01: r = down; END
           COMPONENT B INPUT x IN (up, down), down IN (up, down); OUTPUT y IN (up, down) = x; END""",
        "a :: D OUTPUT v; b :: D OUTPUT w; u :: B INPUT v, w OUTPUT y; UNRELIABLE f IF y = down;",
        failed(0.01, 10),
    ),
    "a block that the model takes from the library": (
        "IMPORT voting; COMPONENT Processor INPUT x; OUTPUT y = x; FAILURE Z BY 0.01: y:n; END",
        "INPUT x; t :: Triad(1, 0, 0.02) INPUT x OUTPUT w; u :: Processor INPUT w OUTPUT y; UNRELIABLE f IF y:n;",
        failed(0.03, 10),
    ),
    "a parameter called fast": (
        "COMPONENT B(fast = 0.01, a = 0.02) OUTPUT y = GOOD; FAILURE Z BY (fast) + a: y:b; END",
        ONE,
        failed(0.03, 10),
    ),
    "modes called TRUE, NOT and ELSE": (
        """COMPONENT B OUTPUT y = h; OUTPUT z = GOOD; h = GOOD; RECOVERY h BY 2;
             FAILURE TRUE BY 0.1; FAILURE NOT BY 0.01: h:b; FAILURE ELSE BY 0.02: h:n; END""",
        "u :: B OUTPUT y, z; UNRELIABLE f IF NOT y:g OR NOT z:g;",
        in_turn(0.03, 0.13, 2),
    ),
    "an input called like a parameter": (
        f"{SOURCE} COMPONENT B(x = 1) INPUT x IN (0, 1); OUTPUT y:b IF ANY([x] = 1); END",
        f"{FED} UNRELIABLE f IF y:b;",
        failed(0.011, 10) / 11,
    ),
    "a count over a mode and a signal": (
        """COMPONENT B INPUT x; h IN (a, b) = NIL | NOF, BAD | ELSE; FAILURE F WITH 0.25;
           OUTPUT y = NIL | #(x:n, h <> b) >= 2, GOOD | ELSE; ASSUME y = NIL; END""",
        "s :: Supply(0.01) OUTPUT x; u :: B INPUT x OUTPUT y; UNRELIABLE f IF y:n;",
        0.25 * failed(0.01, 10),
    ),
    "a summary": (
        "COMPONENT B OUTPUT y; s :: Supply(1) OUTPUT y; SUMMARY OUTPUT y = GOOD; FAILURE Z BY 0.01: y:n; END",
        "u :: B ABSTRACT OUTPUT y; UNRELIABLE f IF y:n;",
        failed(0.01, 10),
    ),
    "a driver that is printed under two names": (
        """COMPONENT D INPUT x; OUTPUT y = x; FAILURE Z BY 0.01: y:n; END COMPONENT B INPUT x FROM D; OUTPUT y = x; END
           COMPONENT D_2 OUTPUT y = GOOD; END""",
        "z :: D_2 OUTPUT x; a :: D INPUT x OUTPUT v; b :: D INPUT v OUTPUT w; u :: B INPUT w OUTPUT y; UNRELIABLE f IF y:n;",
        failed(0.02, 10),
    ),
    "a loop that starts from good": (
        "COMPONENT B INPUT x, back; h = NNS(x, back); OUTPUT y = h; LOOP y FROM g; FAILURE Z BY 0.02: y:n; END",
        "s :: Supply(0.01) OUTPUT x; u :: B INPUT x, w OUTPUT y; w = y; UNRELIABLE f IF y:n;",
        failed(0.02, 10),
    ),
}


def read_back(printed, inside):
    """The system, with each instance given the block whose comment names it."""
    for paths, name in re.findall(r"(?m)^// The local model of (.*)\n(?://.*\n)*COMPONENT (\w+)", printed):
        for path in re.sub(r"\[.*?\]", "", paths).split(", "):
            inside = re.sub(rf"(\b{path}(\[\w\])? :: )\w+", rf"\g<1>{name}", inside)
    return f"IMPORT voting;\n{printed}SYSTEM S {inside} END"


@pytest.mark.parametrize("name", CASES)
def test_printed_blocks_read_back_with_the_same_result(name, write):
    blocks, inside, expected = CASES[name]
    model = rmg.load(write(f"IMPORT basic; {blocks} SYSTEM S {inside} END"))
    assert model.solve().unreliability == close(expected)
    again = rmg.load(write(read_back(model.local(), inside), "again.sysd"))
    assert again.solve().unreliability == close(expected)
    assert not [warning for warning in again.check() if "unit" in warning.message]


def printed(name, write):
    blocks, inside, _ = CASES[name]
    return rmg.load(write(f"{blocks} SYSTEM S {inside} END")).local()


def test_each_instance_is_shown_with_its_own_values(write):
    assert printed("a default and a given rate", write).splitlines()[:4] == [
        "// The local model of r, s",
        "//   r: a = 1e-3",
        "//   s: a = 0.01",
        "COMPONENT B(a = 1e-2)",
    ]
    assert "COMPONENT B(a, c = 1)" in printed("switched off at unlike rates", write)


def test_stated_roles_are_printed(write):
    assert "2 WITH 1 - p AS FAILURE dud;" in printed("drawn values", write)
    block = "COMPONENT B OUTPUT y = GOOD; FAILURE Z BY 1: y:n; IF Z TRANTO NOF BY 2 AS REPAIR; END"
    assert "IF Z TRANTO NOF BY 2 AS REPAIR;" in rmg.load(write(block, "b.bbd")).local()


def test_the_comment_names_every_instance(write):
    names = [f"part{letter}" for letter in "abcdefghijkl"]
    inside = " ".join(f"{name} :: Supply OUTPUT w[{place}];" for place, name in enumerate(names))
    text = rmg.load(write(f"IMPORT basic; SYSTEM S {inside} UNRELIABLE f IF ALL(w:n); END")).local()
    assert f"// The local model of {', '.join(names)}\n" in text


def test_a_recovery_time_that_an_answer_gave_is_printed(write):
    block = """COMPONENT B INPUT x; held IN (no, yes) = yes | x:n OR held = yes, no | ELSE;
               OUTPUT y = NIL | held = yes, GOOD | ELSE; END"""
    inside = "s :: Supply(0.01) OUTPUT x; u :: B INPUT x OUTPUT y; UNRELIABLE f IF y:n;"
    model = rmg.load(write(f"IMPORT basic; {block} SYSTEM S {inside} END"), ask=lambda question: "FAST 2")
    again = rmg.load(write(read_back(model.local(), inside), "again.sysd"))
    assert again.solve().unreliability == close(in_turn(0.01, 0.01, 2))
