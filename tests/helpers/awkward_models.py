"""Models that meet the traps and limits of ASSIST and SURE, each with its unreliability in closed form."""

import math

from support import at_least, failed, one_block, system

P = failed(0.01, 1)
TWO_STEPS = 1 - math.exp(-0.01) * 1.01
FAILS = "OUTPUT y = x; FAILURE OFF BY 0.01: y:n;"


def counting(declaration, rule, dead):
    return one_block(f"STATE k: {declaration}; {rule} OUTPUT y = NIL | {dead}, x | ELSE;")


def series(block, count, condition):
    body = f"s[0] = x; FA i IN 1..{count}: l[i] :: {block} INPUT s[i - 1] OUTPUT s[i];"
    return system(f"{body} UNRELIABLE lost IF {condition}; TIME 1;")


def unlike(count, condition):
    body = f"FA i IN 1..{count}: l[i] :: Link(1e-5 * i) INPUT x OUTPUT w[i];"
    return system(f"{body} UNRELIABLE lost IF {condition}; TIME 1;")


NAMES = [
    "time",
    "start",
    "points",
    "count",
    "exp",
    "a_very_long_name_that_goes_on_and_on_1",
    "a_very_long_name_that_goes_on_and_on_2",
    "débit",
    "debit",
    "_1",
    "число",
]

AWKWARD = {
    "live state with no exit": (one_block(FAILS + "FAILURE SAFE BY 0.03;"), failed(0.04, 1) / 4),
    "way back to the start": (one_block(FAILS + "FAILURE NAP BY 0.02; IF NAP TRANTO NOF BY 1e-9;"), failed(0.03, 1) / 3),
    "failed from the start": (system("UNRELIABLE lost IF x:g;"), 1),
    "never fails": (system("UNRELIABLE lost IF x:b;"), 0),
    "failure present from the start": (one_block(FAILS + "FAILURE FLAW WITH 0.1: y:b;"), 0.1 + 0.9 * P),
    "certain failure from the start": (one_block(FAILS + "FAILURE FLAW WITH 1: y:b;"), 1),
    "draws of counted replicas": (
        system("FA i IN 1..4: u[i] :: U OUTPUT w[i]; UNRELIABLE lost IF #(w:n) > 1; TIME 1;", "COMPONENT U OUTPUT y = GOOD; FAILURE A WITH 0.1: y:n; FAILURE B BY 0.01: y:n; END"),
        at_least(2, 4, 0.1 + 0.9 * P),
    ),
    "self-loop": (one_block("OUTPUT y = x; MODE OFF: y:n; TRANTO OFF BY 0.01; TRANTO NOF BY 1e-30;"), P),
    "fast rate of zero": (counting("0..2 = 0", "IF k < 2 TRANTO k = k + 1 BY 0.01; TRANTO k = k + 5 BY FAST 1e4 * MAX(k - 2, 0);", "k = 2"), TWO_STEPS),
    "slow rate marked fast": (one_block("OUTPUT y = x; FAILURE OFF BY FAST 0.01: y:n;"), P),
    "huge rate not marked": (one_block("OUTPUT y = x; FAILURE HIT BY 0.01; MODE OFF: y:n; IF HIT TRANTO OFF BY 1e12;"), P),
    "negative range": (counting("-2..0 = 0", "IF k > -2 TRANTO k = k - 1 BY 0.01;", "-k > 1"), TWO_STEPS),
    "range beyond 32767": (counting("100000..100002 = 100000", "IF k < 100002 TRANTO k = k + 1 BY k * 1e-7 / (k / 100000);", "k * k > 100001 ** 2"), TWO_STEPS),
    "real comparison": (counting("0..4 = 0", "IF k < 4 TRANTO k = k + 1 BY 0.01;", "k / 3 >= 0.4"), TWO_STEPS),
    "function in a comparison": (counting("0..4 = 0", "IF k < 4 TRANTO k = k + 1 BY 0.01;", "SQRT(k) > 1.2"), TWO_STEPS),
    "function in a rate": (counting("0..2 = 0", "IF k < 2 TRANTO k = k + 1 BY 0.01 * EXP(k * LN(2)) / 2 ** k;", "k = 2"), TWO_STEPS),
    "minimum of a real": (counting("0..2 = 0", "IF k < 2 TRANTO k = k + 1 BY MIN(0.01, k + 0.5) * -(-1) ** 3;", "k = 2"), TWO_STEPS),
    "remainder of a negative": (counting("0..2 = 0", "TRANTO k = (k - 1) MOD 3 BY 0.01;", "k MOD 2 = 1"), TWO_STEPS),
    "division in an update": (counting("1..4 = 4", "IF k = 4 OR k = 2 TRANTO k = k / 2 BY 0.01;", "k = 1"), TWO_STEPS),
    "large and infinite constants": (one_block("OUTPUT y = x; FAILURE OFF BY big * big / 10 ** 14 + 1 / k - -tiny ** 2: y:n;", parameters="big = 1000000, k = INF, tiny = -1e-20"), P),
    "reserved, long and accented names": (
        system(
            "".join(f"{name} :: Link({name}) INPUT x OUTPUT w[{i}];" for i, name in enumerate(NAMES)) + "UNRELIABLE lost IF ANY(w:n); TIME 1;",
            parameters=", ".join(f"{name} = {i + 1}e-4" for i, name in enumerate(NAMES)),
        ),
        failed(66e-4, 1),
    ),
    "description that tries to escape": (one_block(FAILS).replace("SYSTEM Test()", 'SYSTEM Test "*) TIME = 99; { (* \\ ' + "*" * 300 + '"'), P),
    "more than 32 arguments": (unlike(40, "#(w:n) > 0"), failed(820e-5, 1)),
    "more than 200 variables": (unlike(250, "ANY(w:n)"), failed(250 * 251 / 2 * 1e-5, 1)),
    "deep definitions": (series("Processor(1e-5, 1e-4)", 120, "s[120]:b OR s[120]:n"), failed(120 * 11e-5, 1)),
    "long series": (series("Link(1e-5)", 600, "s[600]:n"), failed(600e-5, 1)),
}  # fmt: skip
