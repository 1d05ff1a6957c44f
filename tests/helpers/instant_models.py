"""Models with transitions in no time: some with a closed form for their unreliability, and seeded random ones."""

import math
import random

from support import at_least, failed, one_block, system

_MAIN = "COMPONENT Main(r) OUTPUT y = GOOD; FAILURE OUT BY r: y:n; END\n"
_STANDBY = """COMPONENT Standby(c, r) INPUT main; OUTPUT y = NIL; MODE ON: y:g; MODE DEAD;
  IF NOF AND main:n TRANTO ON AT ONCE WITH c; IF NOF AND main:n TRANTO DEAD AT ONCE WITH 1 - c;
  IF ON TRANTO DEAD BY r; END
"""
# It takes the spare if it needs one and its rival has not.
_CLAIM = """COMPONENT Claim INPUT main, rival; OUTPUT y = NIL; MODE HAS: y:g;
  IF NOF AND main:n AND rival:n TRANTO HAS AT ONCE; END
"""
_CLAIMS = "a :: Claim INPUT m, yb OUTPUT ya; b :: Claim INPUT m, ya OUTPUT yb; UNRELIABLE lost IF m:n AND ya:n; TIME 1;"
_CHECKED = """COMPONENT Sensor(r, back) OUTPUT y = GOOD; FAILURE GLITCH BY r: y:b; IF GLITCH TRANTO NOF BY back; END
COMPONENT Check(c) INPUT x; OUTPUT y = x | x <= 30, NIL | x > 30; ASSUME y = GOOD IF x:g;
  ASSUME y = NIL WITH c, BAD WITH 1 - c EACH TIME IF x:b; END
"""


def _glitches(rate, back, caught):
    """Survival is a sum of two exponentials, by the roots of s^2 + (rate + back) s + rate back (1 - caught)."""
    half = (rate + back) / 2
    slow, fast = (-half + sign * math.sqrt(half**2 - rate * back * (1 - caught)) for sign in (1, -1))
    share = (-rate * (1 - caught) - fast) / (slow - fast)
    return 1 - share * math.exp(slow) - (1 - share) * math.exp(fast)


_ONE_STANDBY = 1 - math.exp(-0.02) * (1 + 0.9 * 0.02)
# Each has a mission time of 1.
CLOSED_FORMS = {
    "standby": (
        system(
            "p :: Main(r) OUTPUT m; s :: Standby(c, r) INPUT m OUTPUT y; UNRELIABLE lost IF m:n AND y:n; TIME 1;",
            _MAIN + _STANDBY,
            "r = 0.02, c = 0.9",
        ),
        _ONE_STANDBY,
    ),
    "counted standbys": (
        system(
            "p :: Main(r) OUTPUT m; FA i IN 1..4: s[i] :: Standby(c, 0) INPUT m OUTPUT y[i];"
            "UNRELIABLE lost IF m:n AND #(y:g) < 2; TIME 1;",
            _MAIN + _STANDBY,
            "r = 0.02, c = 0.7",
        ),
        failed(0.02, 1) * at_least(3, 4, 0.3),
    ),
    "counted pairs": (
        system(
            "FA i IN 1..3: p[i] :: Main(r) OUTPUT m[i]; FA i IN 1..3: s[i] :: Standby(c, r) INPUT m[i] OUTPUT y[i];"
            "FA i IN 1..3: z[i] = NIL | m[i]:n AND y[i]:n, GOOD | ELSE; UNRELIABLE lost IF #(z:n) >= 2; TIME 1;",
            _MAIN + _STANDBY,
            "r = 0.02, c = 0.9",
        ),
        at_least(2, 3, _ONE_STANDBY),
    ),
    "two claims on one spare": (system("p :: Main(0.02) OUTPUT m;" + _CLAIMS, _MAIN + _CLAIM), failed(0.02, 1) / 2),
    "a start that settles by lot": (
        system("p :: Off OUTPUT m;" + _CLAIMS, "COMPONENT Off OUTPUT y = NIL; END\n" + _CLAIM),
        0.5,
    ),
    "a draw that sets off a lot": (
        system(
            "p :: Flawed OUTPUT m;" + _CLAIMS,
            "COMPONENT Flawed OUTPUT y = GOOD; FAILURE FLAW WITH 0.1: y:n; FAILURE OUT BY 0.02: y:n; END\n" + _CLAIM,
        ),
        (0.1 + 0.9 * failed(0.02, 1)) / 2,
    ),
    "a start that settles for certain": (
        one_block("OUTPUT y = x; MODE ON; MODE OFF: y:n; IF NOF TRANTO ON AT ONCE; IF ON TRANTO OFF BY 0.02;"),
        failed(0.02, 1),
    ),
    "retries": (
        one_block(
            "OUTPUT y = x; MODE TRY; MODE AGAIN; MODE OFF: y:n; IF NOF TRANTO TRY BY 0.02;"
            "IF TRY TRANTO NOF AT ONCE WITH c; IF TRY TRANTO OFF AT ONCE WITH d;"
            "IF TRY TRANTO AGAIN AT ONCE WITH 1 - c - d; IF AGAIN TRANTO TRY AT ONCE;",
            parameters="c = 0.3, d = 0.1",
        ),
        failed(0.02 * 0.25, 1),
    ),
    "spares tried in turn": (
        one_block(
            "STATE left: 0..3 = 3; OUTPUT y = NIL | OUT, x | ELSE; MODE OUT; IF NOF AND left = 3 TRANTO OUT BY 0.02;"
            "IF OUT AND left > 0 TRANTO NOF, left = left - 1 AT ONCE WITH c;"
            "IF OUT AND left > 0 TRANTO left = left - 1 AT ONCE WITH 1 - c;",
            parameters="c = 0.6",
        ),
        failed(0.02, 1) * 0.4**3,
    ),
    "a split drawn each time": (
        system(
            "s :: Sensor(r, back) OUTPUT w; k :: Check(c) INPUT w OUTPUT y; UNRELIABLE wrong IF y:b; TIME 1;",
            _CHECKED,
            "r = 0.05, back = 2, c = 0.9",
        ),
        _glitches(0.05, 2, 0.9),
    ),
    "counted splits": (
        system(
            "FA i IN 1..3: s[i] :: Sensor(r, 0) OUTPUT w[i]; FA i IN 1..3: k[i] :: Check(c) INPUT w[i] OUTPUT y[i];"
            "UNRELIABLE wrong IF #(y:b) >= 2; TIME 1;",
            _CHECKED,
            "r = 0.05, c = 0.9",
        ),
        at_least(2, 3, 0.1 * failed(0.05, 1)),
    ),
}


def _random_block(draw, name):
    modes = ["NOF", "A", "B"]
    tests = ["x:g", "x:n", "z:g", "z:n", "k = 0", "k > 0", "x:n AND z:n", "x:g OR k = 2"]
    lines = [f"COMPONENT {name}(c) INPUT x, z; STATE k: 0..2 = 0; OUTPUT y = GOOD; MODE A: y:n;"]
    lines.append(draw.choice(["MODE B;", "MODE B: y:n;", "FAILURE B WITH 0.25: y:n;"]))

    def change(source):
        target = draw.choice([mode for mode in modes if mode != source])
        return target + draw.choice(["", "", "", ", k = 0", ", k = MIN(k + 1, 2)", ", k = 2 - k"])

    for source in modes:
        rate = draw.choice(["0.3", "0.7", "0.2 * (1 + k)", "c"])
        lines.append(f"IF {source} TRANTO {change(source)} BY {rate};")
    for source in draw.sample(modes, draw.choice([1, 1, 2])):
        guard = f"{source} AND ({draw.choice(tests)})"
        shares = draw.choice([[""], ["WITH c", "WITH 1 - c"], ["WITH c / (1 + k)", "WITH 1 - c / (1 + k)"]])
        if draw.random() < 0.25:
            lines.append(f"IF {guard} AND k < 2 TRANTO k = k + 1 AT ONCE {shares[0]};")
            guard, shares = guard + " AND k < 2", shares[1:]
        lines += [f"IF {guard} TRANTO {change(source)} AT ONCE {share};" for share in shares]
    return "\n".join([*lines, "END\n"])


def random_design(seed):
    """Blocks that read each other, with replicas, draws, retries and lots. Some never settle."""
    draw = random.Random(seed)
    replicas = draw.choice([1, 2, 3])
    body = [
        f"FA i IN 1..{replicas}: r[i] :: P(c) INPUT {draw.choice('ux')}, {draw.choice('uv')} OUTPUT w[i];",
        f"v = GOOD | #(w:g) >= {draw.randint(1, replicas)}, NIL | ELSE;",
        f"q :: Q(0.2) INPUT v, {draw.choice('xvs')} OUTPUT u;",
        "g :: Sensor(0.4, 2) OUTPUT raw; h :: Check(0.8) INPUT raw OUTPUT s;" if draw.random() < 0.3 else "s = x;",
        f"UNRELIABLE lost IF {draw.choice(['u:n AND v:n', 'u:n AND ALL(w:n)', 'ALL(w:n)'])};",
        "UNRELIABLE wrong IF s:b AND u:n; TIME 1;",
    ]
    return system("\n".join(body), _random_block(draw, "P") + _random_block(draw, "Q") + _CHECKED, "c = 0.6")
