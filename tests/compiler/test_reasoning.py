"""Comparisons of unknown data, quantifiers, ASSUME, loops and recovery, against closed forms."""

import math
import re
from itertools import product

import numpy as np
import pytest
from reasoning_models import ISOLATION, SELECTOR, WITH_ANSWERS
from scipy.linalg import expm
from support import close, failed, system

import rmg


def outcome_table(write, block, inputs):
    """The outcome of y for each combination of characteristics, each input being set by a source of its own."""
    sources = "".join(f"s{name} :: Processor INPUT x OUTPUT {name}0;" for name in inputs)
    wires = ", ".join(f"{name}0" for name in inputs)
    model = rmg.load(write(system(f"{sources} u :: Part INPUT {wires} OUTPUT y; UNRELIABLE lost IF y:b;", block)))
    table = {}
    for letters in product("gbn", repeat=len(inputs)):
        failures = [
            f"s{name}.{'BAD' if one == 'b' else 'NO_OP'}"
            for name, one in zip(inputs, letters, strict=True)
            if one != "g"
        ]
        table["".join(letters)] = next(one.outcome[0] for one in model.trace(*failures).signals if one.name == "y")
    return table


def test_the_selector_of_the_patent(write):
    printed = rmg.load(write(SELECTOR)).local("Selector")
    assert re.findall(r"OUTPUT (y:[gn] IF [^;]+);", printed) == [
        "y:g IF (x1:g AND x2:g) OR (x1:b AND x2:g AND r = 1)",
        "y:n IF x1:n",
    ]


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        # In the order gg gb gn bg bb bn ng nb nn.
        ("y = a | a = b, NIL | a <> b;", "gnnnbnnnn"),
        ("y = a | a = b, NIL | ELSE; ASSUME NOT BAD_AGREE; ASSUME y = NIL IF a:b AND b:b;", "gnnnnnnnn"),
        ("y = a | a = b, NIL | ELSE; ASSUME NOT BAD_DIFFERS;", "gnnbbnnnn"),
        ("y = a | a = b, NIL | ELSE; ASSUME NOT GOOD_AGREE; ASSUME y = NIL IF a:g AND b:g;", "nnnnbnnnn"),
        ("y = a | a > b, b | ELSE;", "gbnbbnnnn"),
        ("y = a | a > b, b | a <= b; ASSUME y = GOOD IF a:g;", "ggnbbnnnn"),
        ("y = a | ABS(a - b) < 3, NIL | ELSE;", "gnnbbnnnn"),
    ],
)
def test_comparisons(write, body, expected):
    table = outcome_table(write, f"COMPONENT Part INPUT a, b; OUTPUT {body} END", "ab")
    assert "".join(table.values()) == expected


def vote_by_values(letters, plurality, bad_agree):
    """The vote on actual data: every good input carries 0, and the bad ones 1, or each its own value."""
    values = [0 if one == "g" else 1 if bad_agree else 1 + place for place, one in enumerate(letters) if one != "n"]
    for value in set(values):
        rivals = [values.count(other) for other in set(values) - {value}]
        if values.count(value) > (max(rivals, default=0) if plurality else sum(rivals)):
            return "b" if value else "g"
    return "b" if values else "n"


@pytest.mark.parametrize("bad_agree", [True, False])
@pytest.mark.parametrize(
    ("sentence", "plurality"),
    [
        ("MAJ([a, b, c, d])", False),
        ("PLU([a, b, c, d])", True),
        ("t | EX t: #([a, b, c, d] = t) > #([a, b, c, d] <> t), NIL | ALL([a, b, c, d]:n), BAD | ELSE", False),
        ("t | EX t: FA z <> t: #([a, b, c, d] = t) > #([a, b, c, d] = z), NIL | ALL([a, b, c, d]:n), BAD | ELSE", True),
    ],
)
def test_votes_and_quantifiers(write, sentence, plurality, bad_agree):
    block = (
        f"COMPONENT Part INPUT a, b, c, d; OUTPUT y = {sentence}; {'' if bad_agree else 'ASSUME NOT BAD_AGREE;'} END"
    )
    table = outcome_table(write, block, "abcd")
    assert table == {letters: vote_by_values(letters, plurality, bad_agree) for letters in table}


@pytest.mark.parametrize("reduce", [True, False])
@pytest.mark.parametrize("name", WITH_ANSWERS)
def test_closed_forms(name, reduce, write):
    text, expected = WITH_ANSWERS[name]
    assert rmg.load(write(text)).solve(reduce=reduce).unreliability == close(expected)


def test_derived_recovery_gives_the_hand_made_chain(write):
    rate, delta = 1e-2, 50
    # Four good, three good and one bad, three good, two good and one bad, two good, lost. A tie is bad.
    moves = {
        (0, 1): 4 * rate,
        (1, 2): delta,
        (1, 5): 3 * rate,
        (2, 3): 3 * rate,
        (3, 4): delta,
        (3, 5): 2 * rate,
        (4, 5): 2 * rate,
    }
    generator = np.zeros((6, 6))
    for (source, target), value in moves.items():
        generator[source, target] = value
    expected = expm((generator - np.diag(generator.sum(axis=1))) * 10)[0, 5]
    model = rmg.load(write(ISOLATION.format(recovery=f"RECOVERY cut BY FAST {delta};")))
    assert model.solve().unreliability == close(expected)
    derived = model.describe().partition("Non-fault transitions, derived from loops")[2]
    assert "no -> yes" in derived
    assert "NOF -> BAD" not in derived


def test_a_split_reads_back_from_the_local_model(write):
    text, expected = WITH_ANSWERS["a split for each instance"]
    printed = rmg.load(write(text)).local("Check")
    again = re.sub(r"(?s)COMPONENT Check.*?END", lambda _: printed, text)
    assert "ASSUME" not in again
    assert rmg.load(write(again, "again.sysd")).solve().unreliability == close(expected)


@pytest.mark.parametrize("form", ["ast", "mod"])
def test_written_models_list_their_assumptions(write, form):
    text = rmg.load(write(WITH_ANSWERS["a split for each instance"][0])).compile(to=form).text
    assert re.search(r"Assumption: Check .*NIL WITH c.*\(written\)", " ".join(text.replace("*)\n(*", "").split()))


def test_a_control_loop_is_an_assumption_and_a_ring_is_none(write):
    loop, ring = (rmg.load(write(WITH_ANSWERS[name][0])).solve() for name in ("a control loop", "a ring"))
    assert [(one.origin, "keeps itself good" in one.what) for one in loop.assumptions] == [("proposed", True)]
    assert ring.assumptions == ()


def test_a_long_ring(write):
    n, p = 40, failed(1e-3, 10)
    text = system(
        f"first :: Merge INPUT [x, s[2], s[{n}]] OUTPUT s[1];"
        f"FA i IN 2..{n}: near[i] :: Merge INPUT [s[i - 1], s[i MOD {n} + 1]] OUTPUT t[i];"
        f"FA i IN 2..{n}: node[i] :: Link(1e-3 * MAX(0, MIN(1, 4 - MIN(i - 2, {n} - i)))) INPUT t[i] OUTPUT s[i];"
        "UNRELIABLE lost IF s[20]:n;"
    )
    assert rmg.load(write(text)).solve().unreliability == close(math.expm1(4 * math.log1p(-p)) ** 2)
