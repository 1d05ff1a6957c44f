"""Valid files of each kind are damaged at random. RMG_FUZZ sets the number of tries for a longer hunt."""

import os
import random
import re
from functools import cache

import pytest
from saved_models import ANSWERED, ANSWERS
from support import ROOT, SMALL_EXAMPLES

import rmg
from rmg.base.resources import examples, libraries

TRIES = int(os.environ.get("RMG_FUZZ", "150"))
ODD = [*"()[];,:=|#-*/.<>\"'@{}&!\t\n\0é", "..", "**", "(*", "0", "-1", "0.5", "1e300", "1e-300", "INF", "NOT", "END"]


@cache
def corpus(kind):
    pages = "".join(page.read_text(encoding="utf-8") for page in sorted((ROOT / "docs").glob("*.md")))
    written = lambda language: re.findall(rf"(?ms)^```{language}(?: file=\S+)?\n(.*?)^```", pages)  # noqa: E731
    compiled = lambda: [rmg.load(f"example:{name}").compile(to=kind).text for name in ("voted", "spared_triad")]  # noqa: E731
    match kind:
        case "sysd":
            return [examples()[name].read_text() for name in SMALL_EXAMPLES] + written("rmg")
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


@pytest.mark.parametrize("kind", ["sysd", "bbd", "ast", "mod", "answers.yaml"])
def test_a_damaged_file_gives_a_message_or_a_valid_result(write, kind):
    refused = 0
    for seed in range(TRIES):
        chance = random.Random(seed)
        path = write(damaged(chance.choice(corpus(kind)), chance), f"model.{kind}")
        path = write(ANSWERED) if kind == "answers.yaml" else path
        errors = [str(one) for one in rmg.check(path) if one.severity == "error"]
        try:
            results = [case.solve(max_states=20_000) for case in rmg.load(path).cases]
        except (rmg.ModelError, rmg.UsageError) as failure:
            assert str(failure).strip(), seed  # noqa: PT017
            refused += 1
        else:
            assert not errors, seed
            assert all(0 <= one.lower <= one.unreliability <= one.upper <= 1 for one in results), seed
    assert refused > TRIES / 10


def test_rates_far_beyond_the_mission_keep_their_bounds(write):
    text = "L = 1E43; 1,2 = 3*L; 2,3 = 2*L; 2,4 = <1E-4, 5E-5>; 4,5 = L;"
    result = rmg.load(write(text, "model.mod")).solve()
    assert 0.5 < result.lower <= result.upper == 1
