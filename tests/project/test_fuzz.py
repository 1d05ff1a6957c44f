"""Valid files of each kind are damaged at random. RMG_FUZZ sets the number of tries for a longer hunt."""

import os
import random
import re
from functools import cache

import pytest
from feature_models import FEATURES
from saved_models import ANSWERED, ANSWERS
from support import ROOT, SMALL_EXAMPLES

import rmg
from rmg.base.resources import examples, libraries

TRIES = int(os.environ.get("RMG_FUZZ", "150"))
MOST_STATES = 2000
ODD = [*"()[];,:=|#-*/.<>\"'@{}&!\t\n\0é", "..", "**", "(*", "0", "-1", "0.5", "1e300", "1e-300", "INF", "NOT", "END"]
ODD += ["NOW", "AT ONCE", "EVERY", "FROM", "WITH", "EACH TIME", "MOD"]
MIXED = """COMPONENT Valve(test = 3 h)
  INPUT stage IN (open, shut);
  OUTPUT y = GOOD;
  FAILURE STUCK BY WEIBULL(0.5, 90 h, NOW MOD 4 h) * (1 + #(stage = shut)) CHECKED EVERY 2 * test FROM 1 h: y:n;
  MODE FOUND: y:n;
  IF STUCK TRANTO FOUND EVERY test FROM 0.5 h WITH 0.6;
  IF FOUND AND stage = open TRANTO NOF AT ONCE WITH 0.9;
  IF FOUND AND stage = open TRANTO STUCK AT ONCE WITH 0.1;
  IF NOF TRANTO STUCK AT 5 h WITH 0.01;
END
SYSTEM Plant
  PHASE cycle = open FOR 5 h, shut FOR 90 min;
  FA i IN 1..2: v[i] :: Valve INPUT cycle OUTPUT w[i];
  UNRELIABLE lost IF cycle = shut AND ALL(w:n);
END"""


@cache
def corpus(kind):
    pages = "".join(page.read_text(encoding="utf-8") for page in sorted((ROOT / "docs").glob("*.md")))
    written = lambda language: re.findall(rf"(?ms)^```{language}(?: file=\S+)?\n(.*?)^```", pages)  # noqa: E731
    compiled = lambda: [rmg.load(f"example:{name}").compile(to=kind).text for name in ("voted", "spared_triad")]  # noqa: E731
    match kind:
        case "sysd":
            return [examples()[name].read_text() for name in SMALL_EXAMPLES] + written("rmg")
        case "timed.sysd":
            return [one.text for one in FEATURES.values()] + [MIXED]
        case "bbd":
            return [libraries()[name].read_text() for name in ("basic", "voting")]
        case "answers.yaml":
            return [ANSWERS]
    return compiled() + written("assist" if kind == "ast" else "sure")


def damaged(text, chance):
    tokens = re.findall(r"\w+|\s+|.", re.sub(r"(?s)\(\*.*?\*\)|//[^\n]*", "", text))
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        place = chance.choice([place for place, token in enumerate(tokens) if token.strip()])
        alike = [token for token in tokens if token.isidentifier() == tokens[place].isidentifier() and token.strip()]
        new = chance.choice(
            [[], [chance.choice(alike)], [chance.choice(ODD)], [chance.choice(ODD), " ", tokens[place]]]
        )
        tokens[place : place + 1] = new
    return "".join(tokens)


@pytest.mark.parametrize("kind", ["sysd", "timed.sysd", "bbd", "ast", "mod", "answers.yaml"])
def test_a_damaged_file_gives_a_message_or_a_valid_result(write, kind):
    refused, measures = 0, ["pfdavg", "pfh", "per_flight_hour=2"] if kind == "timed.sysd" else []
    for seed in range(TRIES // 3 if kind == "answers.yaml" else TRIES):
        chance = random.Random(seed)
        path = write(damaged(chance.choice(corpus(kind)), chance), f"model.{kind}")
        path = write(ANSWERED) if kind == "answers.yaml" else path
        try:
            model = rmg.load(path)
            errors = [str(one) for one in model.check(max_states=MOST_STATES) if one.severity == "error"]
            results = [case.solve(max_states=MOST_STATES, measures=measures) for case in model.cases]
        except (rmg.ModelError, rmg.UsageError) as failure:
            assert str(failure).strip(), seed  # noqa: PT017
            refused += 1
        else:
            assert not errors, seed
            assert all(0 <= one.lower <= one.unreliability <= one.upper <= 1 for one in results), seed
            assert all(one.measures[name] >= 0 for one in results for name in measures), seed
    assert refused > TRIES / 10


def test_rates_far_beyond_the_mission_keep_their_bounds(write):
    text = "L = 1E43; 1,2 = 3*L; 2,3 = 2*L; 2,4 = <1E-4, 5E-5>; 4,5 = L;"
    result = rmg.load(write(text, "model.mod")).solve()
    assert 0.5 < result.lower <= result.upper == 1
