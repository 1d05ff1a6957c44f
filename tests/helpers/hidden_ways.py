"""Models whose likeliest way to fail hides behind a rare single point, each with its unreliability at 10 h."""

import math

import numpy as np
from scipy import linalg, stats
from support import any_of, failed

BLOCKS = """IMPORT basic;
COMPONENT Dud(p) OUTPUT y = GOOD; FAILURE DEAD WITH p: y:n; END
COMPONENT Steps(n, up, down = 0)
  STATE k: 0..n = 0;
  OUTPUT y = NIL | k = n, GOOD | ELSE;
  IF k < n TRANTO k = k + 1 BY up;
  IF k > 0 AND k < n TRANTO k = k - 1 BY down;
END
COMPONENT Wears(mean, sd, lives = 1)
  STATE k: 0..lives = 0;
  OUTPUT y = NIL | k = lives, GOOD | ELSE;
  IF k < lives TRANTO k = k + 1 BY <mean, sd>;
END
COMPONENT Task(rate)
  OUTPUT y = GOOD;
  MODE DONE; MODE LATE: y:n;
  IF NOF TRANTO DONE BY rate;
  IF NOF TRANTO LATE BY <8, 0>;
END
"""


def beside_a_single_point(parts, condition, chance, rate=None):
    rate = rate or float(f"{chance / 500:.1g}")
    text = f"{BLOCKS}SYSTEM S {parts} s :: Supply({rate}) OUTPUT z; UNRELIABLE f IF {condition} OR z:n; END"
    return text, any_of([chance, failed(rate, 10)])


def at_least(k, chances):
    counts = np.ones(1)
    for one in chances:
        counts = np.convolve(counts, [1 - one, one])
    return counts[k:].sum()


def duds(count, chance):
    return f"FA i IN 1..{count}: d[i] :: Dud({chance} + i * 1e-4) OUTPUT w[i];"


def chances(first, last, chance):
    return [chance + i * 1e-4 for i in range(first, last + 1)]


def groups(count, size, chance, rate=None):
    firsts = range(1, count * size, size)
    condition = " OR ".join(f"ALL(w[{one}..{one + size - 1}]:n)" for one in firsts)
    either = any_of(math.prod(chances(one, one + size - 1, chance)) for one in firsts)
    return beside_a_single_point(duds(count * size, chance), condition, either, rate)


def steps(count, mean):
    return stats.poisson(mean).sf(count - 1)


def walk(count, up, down):
    rates = np.diag([up] * count, 1) + np.diag([down] * (count - 1) + [0.0], -1)
    return linalg.expm(10 * (rates - np.diag(rates.sum(axis=1))))[0, -1]


def early(mean, deviation, lives=1):
    return stats.gamma(lives * (mean / deviation) ** 2, scale=deviation**2 / mean).cdf(10)


HIDDEN = {
    "three groups of duds": groups(3, 4, 0.02, 1e-9),
    "ten groups of duds": groups(10, 5, 0.03),
    "a dozen likely duds": groups(1, 12, 0.3),
    "many duds of sixty": beside_a_single_point(duds(60, 0.05), "#(w:n) >= 16", at_least(16, chances(1, 60, 0.05))),
    "counted duds": beside_a_single_point(
        "FA i IN 1..30: d[i] :: Dud(0.1) OUTPUT w[i];", "#(w:n) >= 15", at_least(15, [0.1] * 30)
    ),
    "no dud at all": beside_a_single_point(
        duds(25, 0.4), "ALL(w:g)", math.prod(1 - one for one in chances(1, 25, 0.4))
    ),
    "duds and a rare failure": beside_a_single_point(
        duds(5, 0.05) + "l :: Supply(1e-4) OUTPUT v;",
        "ALL(w:n) AND v:n",
        math.prod(chances(1, 5, 0.05)) * failed(1e-4, 10),
    ),
    "ordinary steps": beside_a_single_point("c :: Steps(15, 0.2) OUTPUT v;", "v:n", steps(15, 2)),
    "slow steps": beside_a_single_point("c :: Steps(14, 0.05) OUTPUT v;", "v:n", steps(14, 0.5)),
    "quick steps": beside_a_single_point("c :: Steps(100, 5) OUTPUT v;", "v:n", steps(100, 50)),
    "four counters": beside_a_single_point(
        "FA i IN 1..4: c[i] :: Steps(12 + i, 0.1 + 0.03 * i) OUTPUT v[i];",
        "ANY(v:n)",
        any_of(steps(12 + i, 1 + 0.3 * i) for i in range(1, 5)),
    ),
    "duds and steps": beside_a_single_point(
        duds(3, 0.03) + "c :: Steps(10, 0.2) OUTPUT v;",
        "ALL(w:n) AND v:n",
        math.prod(chances(1, 3, 0.03)) * steps(10, 2),
    ),
    "duds or steps": beside_a_single_point(
        duds(4, 0.03) + "c :: Steps(12, 0.2) OUTPUT v;",
        "ALL(w:n) OR v:n",
        any_of([math.prod(chances(1, 4, 0.03)), steps(12, 2)]),
    ),
    "steps against repair": beside_a_single_point("c :: Steps(12, 0.5, 2) OUTPUT v;", "v:n", walk(12, 0.5, 2)),
    "rare steps against repair": beside_a_single_point("c :: Steps(8, 1, 20) OUTPUT v;", "v:n", walk(8, 1, 20)),
    "an early end": beside_a_single_point("u :: Wears(100, 30) OUTPUT v;", "v:n", early(100, 30)),
    "a very early end": beside_a_single_point("u :: Wears(100, 15) OUTPUT v;", "v:n", early(100, 15)),
    "three early ends": beside_a_single_point("u :: Wears(20, 10, 3) OUTPUT v;", "v:n", early(20, 10, 3)),
    "a step that fails to come": beside_a_single_point("u :: Task(2) OUTPUT v;", "v:n", math.exp(-16)),
}
