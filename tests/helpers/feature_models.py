"""A small model for each construct of time and events, with its unreliability in closed form.

In each, only the construct reads the parameter `k`, and the mission takes 10 h.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from support import failed

AT_ONCE, CALENDAR, AGEING = "In no time", "Calendar", "Ageing"
TEMPLATE = """COMPONENT Part(k)
  OUTPUT y = GOOD;
  {part}
END
{blocks}
SYSTEM Sample(k = {k})
  u :: Part(k) OUTPUT y;
  {system}
  TIME 10 h;
END
"""


@dataclass(frozen=True)
class Feature:
    """`kind` is its column in the manual's table, and `words` a pattern for how a text may name it."""

    kind: str
    words: str
    k: float
    unreliability_for: Callable[[float], float]
    part: str
    blocks: str = ""
    system: str = "UNRELIABLE lost IF y:n;"
    digits: int = 6
    # How often the system goes down in the mission, where that may be more than once.
    entries: float | None = None

    @property
    def text(self):
        return TEMPLATE.format(**vars(self))

    @property
    def unreliability(self):
        return self.unreliability_for(self.k)


def _glitches(k):
    """Glitches come at 0.1/h and last 1 h, and each passes with the chance k."""
    root = math.sqrt(1.1**2 - 0.4 * k)
    slow, quick = (1.1 - root) / 2, (1.1 + root) / 2
    return 1 - ((quick - 0.1 * k) * math.exp(-10 * slow) + (0.1 * k - slow) * math.exp(-10 * quick)) / root


def _tested(k):
    """Two steps at 0.1/h between two tests, which are k hours apart."""
    rounds, rest = divmod(10, k)
    return 1 - (1 + 0.1 * k) ** rounds * (1 + 0.1 * rest) * math.exp(-1)


def _with_a_general_time(feature):
    """The failure shows a moment later, which hardly changes its probability."""
    part = feature.part.replace("OFF: y:n;", "OFF;") + "\n  MODE SHOWN: y:n;\n  IF OFF TRANTO SHOWN BY <1 s, 0.5 s>;"
    kind = "`<mean, sd>`, and " + ("in no time" if feature.kind == AT_ONCE else "a calendar or ageing")
    return replace(feature, kind=kind, part=part, digits=3)


_RANGE_CHECK = """COMPONENT Check(k)
  INPUT x;
  OUTPUT y = x | x <= 30, NIL | x > 30;
  ASSUME y = GOOD IF x:g;
  ASSUME y = BAD WITH k, NIL WITH 1 - k EACH TIME IF x:b;
END"""
_LATCH = """COMPONENT Latch
  INPUT x, held;
  OUTPUT y = NIL | x:b OR held:n, GOOD | ELSE;
END"""
_SECOND_STEP = "MODE OFF: y:n;\n  IF HIT TRANTO OFF BY 0.1;"

FEATURES = {
    "AT ONCE": Feature(
        AT_ONCE,
        "AT ONCE",
        0.3,
        lambda k: failed(0.1 * k, 10),
        "FAILURE HIT BY 0.1;\n  MODE OFF: y:n;\n  IF HIT TRANTO OFF AT ONCE WITH k;\n  IF HIT TRANTO NOF AT ONCE WITH 1 - k;",
    ),
    "RECOVERY AT ONCE": Feature(
        AT_ONCE,
        "AT ONCE",
        0.3,
        lambda k: failed(0.1 * k, 10),
        "FAILURE HIT BY 0.1 * k: y:b;",
        _LATCH,
        "latch :: Latch INPUT y, z OUTPUT z;\n  RECOVERY z AT ONCE;\n  UNRELIABLE lost IF z:n;",
    ),
    "EACH TIME": Feature(
        AT_ONCE,
        "EACH TIME",
        0.3,
        _glitches,
        "FAILURE HIT BY 0.1: y:b;\n  IF HIT TRANTO NOF BY 1;",
        _RANGE_CHECK,
        "check :: Check(k) INPUT y OUTPUT z;\n  UNRELIABLE lost IF z:b;",
        entries=0.3 * (1 / 1.1 + 0.01 / 1.1**2 * failed(1.1, 10)),
    ),
    "EVERY": Feature(CALENDAR, "EVERY", 3, _tested, f"FAILURE HIT BY 0.1;\n  {_SECOND_STEP}\n  IF HIT TRANTO NOF EVERY k;"),
    "CHECKED": Feature(CALENDAR, "EVERY", 3, _tested, f"FAILURE HIT BY 0.1 CHECKED EVERY k;\n  {_SECOND_STEP}"),
    "AT": Feature(CALENDAR, r"\bAT\b", 3, lambda k: failed(0.1, k), "FAILURE HIT BY 0.1;\n  MODE OFF: y:n;\n  IF HIT TRANTO OFF AT k;"),
    "PHASE": Feature(
        CALENDAR,
        "PHASE",
        3,
        lambda k: failed(0.1, k),
        "FAILURE HIT BY 0.1: y:n;",
        system="PHASE flight = climb FOR k, cruise FOR 20 h;\n  UNRELIABLE lost IF y:n AND flight = climb;",
    ),
    "WEIBULL": Feature(
        AGEING, "WEIBULL", 3, lambda k: failed(1, 0.5**k), "FAILURE HIT BY WEIBULL(k, 20 h): y:n;"
    ),
    "NOW": Feature(
        AGEING, "NOW", 0.3, lambda k: failed(k / 2, 1), "MODE OFF: y:n;\n  IF NOF TRANTO OFF BY k * NOW / 100;"
    ),
}  # fmt: skip
FEATURES |= {f"{name} beside <mean, sd>": _with_a_general_time(FEATURES[name]) for name in ("AT ONCE", "EVERY", "NOW")}
