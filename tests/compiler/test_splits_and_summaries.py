"""Splits that are drawn once although their overlap recurs, and summaries that their bodies contradict."""

import pytest
from support import SMALL_EXAMPLES, at_least, close, failed, system

import rmg

BLOCKS = """
IMPORT monitoring;
COMPONENT Source(repair = 0)
  OUTPUT y = GOOD;
  FAILURE GLITCH BY 1e-2: y:b;
  IF GLITCH TRANTO NOF BY FAST repair;
END
COMPONENT Cable(repair = 0)
  INPUT x; OUTPUT y = x;
  FAILURE CUT BY 1e-3: y:n;
  IF CUT TRANTO NOF BY repair;
END
COMPONENT Worn(wraps)
  STATE k: 0..5 = 0;
  OUTPUT y = BAD | k = 2 OR k = 3, GOOD | ELSE;
  IF k < 5 TRANTO k = k + 1 BY 0.1;
  IF k = 5 TRANTO k = 0 BY wraps;
END
COMPONENT Check(c = 0.99)
  INPUT x;
  OUTPUT y = x | x <= 30, NIL | x > 30;
  ASSUME y = GOOD IF x:g;
  ASSUME y = NIL WITH c, BAD WITH 1 - c IF x:b;
END
"""
GLITCHES, PERMANENT = "s :: Source(3600) OUTPUT w;", "s :: Source OUTPUT w;"
CABLED = "s :: Source OUTPUT v; c :: Cable({}) INPUT v OUTPUT w;"
WIDE = "FA i IN 1..41: s[i] :: Source({}) OUTPUT v[i]; w = MAJ(v);"
SWITCHED = (
    "FA i IN 1..2: s[i] :: Source OUTPUT u[i]; FA i IN 1..2: c[i] :: Cable INPUT u[i] OUTPUT v[i];"
    "k :: Switch INPUT v[1], v[2] OUTPUT w;"
)


def checked(upstream, check="Check", condition="y:b"):
    return system(f"{upstream} r :: {check} INPUT w OUTPUT y; UNRELIABLE wrong IF {condition}; TIME 10000 h;", BLOCKS)


def about(word, result):
    return [one for one in getattr(result, "warnings", result) if word in one.message]


@pytest.mark.parametrize(
    ("text", "recurs"),
    [
        (checked(GLITCHES), True),
        (checked(GLITCHES, "RangeCheck"), True),
        (checked(CABLED.format(1)), True),
        (checked(SWITCHED), True),
        (checked("s :: Worn(1) OUTPUT w;"), True),
        (checked(WIDE.format(1)), True),
        (checked(PERMANENT), False),
        (checked(PERMANENT, "RangeCheck"), False),
        (checked(CABLED.format(0)), False),
        (checked("s :: Worn(0) OUTPUT w;"), False),
        (checked(WIDE.format(0)), False),
        (checked(GLITCHES, "Check(1)"), False),
        (checked(GLITCHES, condition="NOT y:g"), False),
        (checked(GLITCHES, condition="w:b"), False),
        (checked(PERMANENT + "t :: Source(1) OUTPUT z;", condition="y:b AND z:b"), False),
    ],
    ids=range(15),
)
def test_a_split_warns_just_where_its_overlap_can_recur(write, text, recurs):
    found = about("drawn once", rmg.load(write(text)).simulate(trials=1, time=1e-3, plain=True))
    assert ["can end and arise again" in one.message for one in found] == [True] * recurs


def test_a_recurring_split_keeps_its_meaning_and_its_way_out_works(write):
    once = rmg.load(write(checked(GLITCHES))).solve()
    assert once.unreliability == close(0.01 * failed(1e-2, 1e4))
    (warning,) = about("drawn once", once)
    assert warning.span.text.startswith("ASSUME y = NIL WITH c")
    each_time = """COMPONENT Checked(c = 0.99, r = 1e-2) OUTPUT y = GOOD;
      FAILURE CAUGHT BY c * r: y:n; FAILURE MISSED BY (1 - c) * r: y:b; IF CAUGHT TRANTO NOF BY FAST 3600; END"""
    found = rmg.load(write(system("s :: Checked OUTPUT y; UNRELIABLE wrong IF y:b; TIME 1e4;", each_time))).solve()
    assert (found.unreliability, found.warnings) == (close(failed(1e-4, 1e4), 5), ())


def test_an_answered_split_warns_too(write):
    text = checked(GLITCHES).replace("ASSUME y = NIL WITH c, BAD WITH 1 - c IF x:b;", "")
    model = rmg.load(
        write(text), ask=lambda question: {"nil": 0.99, "bad": 0.01} if question.kind == "overlap" else None
    )
    assert len(about("drawn once", model.solve())) == 1


def boxed(body, summary, upstream="w = x;", ports="INPUT x; OUTPUT q;", uses="b :: Box ABSTRACT INPUT w OUTPUT y;"):
    box = f"COMPONENT Box(r = 1e-2) {ports} {body} SUMMARY {summary} END"
    return system(f"{upstream} {uses} UNRELIABLE lost IF NOT y:g;", BLOCKS + box)


LINK = "l :: Link(r) INPUT x OUTPUT q;"
LOSES = "OUTPUT q = x; FAILURE LOST BY {}: q:n;"
MASKS = "OUTPUT q = GOOD; FAILURE LOST BY r: q:n;"
FALSE_SUMMARY = boxed(LINK, "OUTPUT q = x; FAILURE LOST BY 1e-9: q:b;")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (FALSE_SUMMARY, f"q:n has the probability 0 by the SUMMARY, and {failed(1e-2, 10):.3g} by the body"),
        (boxed(LINK, LOSES.format("r / 2")), f"{failed(5e-3, 10):.3g} by the SUMMARY"),
        (boxed(LINK, LOSES.format("100 * r")), "far worse"),
        (boxed(LINK, MASKS, PERMANENT), "q:b (given x:b) has the probability 0 by the SUMMARY, and 1 by"),
        (boxed(LINK, LOSES.format(1e-2), uses="b :: Box(0.1) ABSTRACT INPUT w OUTPUT y;"), "is better"),
        (boxed("OUTPUT q = x; FAILURE CUT BY r: q:n;", LOSES.format(1e-9), ports="INPUT x;"), "is better"),
        (boxed("FA i IN 1..400: l[i] :: Link(r) INPUT x OUTPUT v[i]; q = NS(v);", MASKS), "too large"),
        (boxed("FA i IN 1..99: l[i] :: Link(r * i) INPUT x OUTPUT v[i]; q = NS(v);", MASKS), "is better"),
        (boxed("l :: Link(r) INPUT x OUTPUT v; q = v | v:g;", MASKS), "cannot be solved"),
        (boxed(LINK, LOSES.format("r")), None),
        (boxed(LINK, LOSES.format("2 * r")), None),
        (boxed(LINK, LOSES.format("r"), CABLED.format(0)), None),
        (boxed(LINK, MASKS), None),
        (FALSE_SUMMARY.replace("ABSTRACT", ""), None),
    ],
    ids=range(14),
)
def test_a_summary_is_held_to_its_body(write, text, said):
    found = about("SUMMARY", rmg.load(write(text)).solve())
    assert [said in one.message for one in found] == [True] * bool(said), [str(one) for one in found]


def test_a_summary_that_was_fitted_to_one_mission_is_checked_for_the_one_that_is_solved(write):
    fitted = f"OUTPUT q = x; FAILURE LOST BY {at_least(2, 3, failed(1e-4, 10)) / 10}: q:b;"
    model = rmg.load(write(boxed("t :: Triad(3, 1e-4, 0) INPUT x OUTPUT q;", fitted)))
    assert not model.solve().warnings
    (warning,) = model.solve(time=1000).warnings
    assert f"{at_least(2, 3, failed(1e-4, 1000)):.3g} by the body" in warning.message


def test_a_summary_that_hides_a_common_cause_is_found(write):
    text = boxed(
        "l :: Link(r) INPUT x OUTPUT q; p = q;",
        "OUTPUT q = x; OUTPUT p = x; FAILURE ONE BY r: q:n; FAILURE TWO BY r: p:n;",
        ports="INPUT x; OUTPUT q, p;",
        uses="b :: Box ABSTRACT INPUT w OUTPUT u, v; y = NNS(u, v);",
    )
    assert about("all outputs at once has the probability 0 by the SUMMARY", rmg.load(write(text)).solve())


@pytest.mark.parametrize(("rate", "left_unchecked"), [("1e-6", 0), ("i * 1e-6", 1)])
def test_only_so_many_different_summaries_are_checked(write, rate, left_unchecked):
    uses = f"FA i IN 1..100: b[i] :: Box({rate}) ABSTRACT INPUT w OUTPUT v[i]; y = NS(v);"
    found = rmg.load(write(boxed(LINK, LOSES.format("r"), uses=uses))).solve()
    assert len(found.warnings) == len(about("was not checked", found)) == left_unchecked


@pytest.mark.parametrize("command", ["solve", "check", "simulate", "compile", "fmea", "cutsets"])
def test_the_warnings_reach_every_result(write, run, command):
    for text, word in ((FALSE_SUMMARY, "SUMMARY of Box"), (checked(GLITCHES).replace("10000 h", "10 h"), "drawn once")):
        assert word in run(command, str(write(text)))[2]


@pytest.mark.parametrize("name", [name for name in SMALL_EXAMPLES if "computer" in name])
def test_the_bundled_summary_agrees_with_its_body(name):
    assert not rmg.load(f"example:{name}").solve().warnings


def test_a_summary_under_another_is_checked_too(write):
    summary = "SUMMARY OUTPUT y = x; FAILURE F BY 1e-5: y:n; END"
    text = f"""IMPORT basic; COMPONENT Core INPUT x; OUTPUT y; a :: Link(0.1) INPUT x OUTPUT y; {summary}
    COMPONENT Box INPUT x; OUTPUT y; a :: Core ABSTRACT INPUT x OUTPUT y; {summary}
    SYSTEM S INPUT x; b :: Box ABSTRACT INPUT x OUTPUT y; UNRELIABLE f IF y:n; END"""
    (warning,) = rmg.load(write(text)).solve().warnings
    assert "the SUMMARY of Core" in warning.message


def test_a_cause_that_two_of_three_outputs_share_is_found(write):
    own = " ".join(
        f"STATE {name}_up: 0..1 = 1; TRANTO {name}_up = 0 BY 0.01; {name} = GOOD | {name}_up = 1, NIL | ELSE;"
        for name in "abc"
    )
    text = f"""IMPORT basic; COMPONENT Box OUTPUT a, b, c; s :: Supply(0.01) OUTPUT a; b = a; t :: Supply(0.01) OUTPUT c; SUMMARY {own} END
    SYSTEM S u :: Box ABSTRACT OUTPUT a, b, c; UNRELIABLE f IF a:n AND b:n; END"""
    (warning,) = rmg.load(write(text)).solve().warnings
    assert "the loss of a and b at once" in str(warning)
