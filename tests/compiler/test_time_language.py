"""Transitions in no time, the calendar and ageing mean what the manual says, and print as they are."""

import re

import pytest
from support import close, failed, system
from timed_models import CLAIMED, TIMED_MODELS, ageing, checked, flight, linked, missed_glitch, standby, timed, valves

import rmg

WORDS = ["at", "once", "every", "from", "checked", "phase", "for", "now", "weibull", "each", "time", "inf", "with"]


def read_back(text, printed):
    """The model with each of its blocks replaced by what was printed for it."""
    for paths, name in re.findall(r"(?m)^// The local model of (.*)\n(?://.*\n)*COMPONENT (\w+)", printed):
        text = re.sub(rf"(?s)COMPONENT {name}\b.*?\bEND\b", "", text)
        for path in re.sub(r"\[.*?\]|\w+\.", "", paths).split(", "):
            text = re.sub(rf"(\b{path}(\[\w\])? :: )\w+", rf"\g<1>{name}", text)
    return text + printed


@pytest.mark.parametrize("name", TIMED_MODELS)
def test_a_model_and_its_local_models_give_the_closed_form(name, write):
    text, expected = TIMED_MODELS[name]
    model = rmg.load(write(text))
    assert model.solve().unreliability == close(expected, 8)
    assert model.check() == ()
    again = rmg.load(write(read_back(text, model.local()), "again.sysd")).solve(reduce=False)
    assert (again.unreliability, again.warnings) == (close(expected, 8), ())


@pytest.mark.parametrize("word", WORDS)
def test_a_new_word_is_a_name_in_every_new_place(word, write):
    blocks = f"""COMPONENT Number({word} = 0.5) OUTPUT y = GOOD; MODE OFF: y:n; MODE ON;
      FAILURE IDLE BY 0 * {word} CHECKED EVERY {word} FROM {word} WITH {word};
      IF NOF TRANTO OFF AT ONCE() WITH {word}; IF NOF TRANTO ON AT ONCE() WITH {word};
      IF ON TRANTO OFF EVERY {word} FROM {word} WITH {word}; IF ON TRANTO OFF AT {word} * 1.5 WITH {word}; END
    COMPONENT Mode INPUT {word} IN ({word}, other); OUTPUT y = GOOD; MODE {word}: y:n;
      IF NOF AND {word} = {word} TRANTO {word} AT 1 WITH 0.5; END
    COMPONENT Variable STATE {word}: 0..1 = 0; OUTPUT y = NIL | {word} = 1, GOOD | ELSE;
      TRANTO {word} = 1 - {word} AT 1 WITH 0.5; END"""
    body = f"""PHASE {word} = other FOR 0.5, {word} FOR 0.75; a :: Number OUTPUT w[1]; b :: Mode INPUT {word} OUTPUT w[2];
    c :: Variable OUTPUT w[3]; UNRELIABLE {word} IF ANY(w:n);"""
    assert rmg.load(write(system(body, blocks))).solve().unreliability == close(1 - 0.5**6)


@pytest.mark.parametrize(
    ("statement", "parameter", "expected", "warned"),
    [
        ("IF NOF TRANTO OFF AT ONCE WITH 0.5;", "once = 2", 0.5, True),
        ("IF NOF TRANTO OFF BY 0.1 * NOW;", "now = 2", failed(0.2, 10), True),
        ("IF NOF TRANTO OFF EVERY INF WITH 0.5;", "inf = 4", 0.75, False),
    ],
)
def test_a_declared_name_wins(statement, parameter, expected, warned, write):
    result = rmg.load(write(timed(statement, parameters=parameter))).solve()
    assert result.unreliability == close(expected)
    assert ["is read as" in one.message for one in result.warnings] == [True] * warned


def test_the_order_of_blocks_is_an_assumption_only_where_it_matters(write):
    assert ["by lot" in one.what for one in rmg.load(write(CLAIMED)).solve().assumptions] == [True]
    assert rmg.load(write(CLAIMED.replace("AND other = free", ""))).solve().assumptions == ()


@pytest.mark.parametrize(
    ("text", "stays_old"),
    [
        (ageing("WEIBULL(2, 20)"), False),
        (ageing("WEIBULL(2, 20) CHECKED EVERY 4"), True),
        (ageing("WEIBULL(2, 20) CHECKED EVERY INF"), False),
        (ageing("0.1 CHECKED EVERY 4"), False),
        (timed("IF NOF TRANTO OFF BY r; IF OFF TRANTO NOF BY 1;", parameters="r = WEIBULL(2, 20)"), True),
        (
            timed(
                "MODE SHOP; IF NOF TRANTO OFF BY 0.1 * NOW; IF OFF TRANTO SHOP AT ONCE; IF SHOP TRANTO NOF BY 1;",
                "u.SHOP",
            ),
            True,
        ),
        (timed("STATE k: 0..2 = 0; IF k < 2 TRANTO k = k + 1 BY 0.1 * NOW; TRANTO k = 0 EVERY 3;", "u.k = 2"), True),
        (timed("MODE ON; IF NOF TRANTO ON AT 1; IF ON TRANTO OFF BY 0.1 * NOW;"), False),
    ],
    ids=range(8),
)
def test_results_say_that_repair_does_not_make_a_part_young(text, stays_old, write):
    assumptions = rmg.load(write(text)).solve().assumptions
    assert ["does not make the part young" in one.what for one in assumptions] == [True] * stays_old


@pytest.mark.parametrize(
    ("text", "lost"),
    [
        (standby("c", "c = 1"), lambda c: (1 - c) * failed(0.1, 10)),
        (checked("c", "c = 1"), lambda c: missed_glitch(1 - c)),
    ],
    ids=["at once", "each time"],
)
def test_a_share_of_0_hides_nothing_from_other_values(text, lost, write):
    path, values = write(text), [1, 0.5, 0, 1, 0.25]
    found = [one.unreliability for one in rmg.sweep(path, {"c": values}).results]
    assert found == close([lost(c) if c < 1 else 0 for c in values])
    assert 'REQUIRE c = 1 "derived for this case only";' in rmg.load(path).local()


def test_the_printed_block_of_an_ageing_parameter_takes_no_other(write):
    text = linked("WEIBULL(2, 20 h)")
    (found,) = rmg.check(write(linked("WEIBULL(3, 20 h)") + rmg.load(write(text)).local()))
    assert found.message == "derived for this case only"


def test_settings_reach_into_an_ageing_parameter_or_replace_it(write):
    path = write(linked("wear", "life = 20 h, wear = WEIBULL(2, life)"))
    result = rmg.load(path).solve()
    assert result.parameters == {"life": 20}
    assert rmg.load(path, life=40).solve().unreliability == close(failed(1, 1 / 16))
    assert rmg.load(path, wear=0.1).solve().unreliability == close(failed(0.1, 10))


def test_the_global_model_is_written_as_the_source_is(write, run):
    for text, line in [
        (standby(), "TRANTO s.DEAD AT ONCE WITH 1 - Standby::c;"),
        (valves("2, 1", "3", 10), "TRANTO a.NOF EVERY a.every FROM a.first;"),
        (flight("climb FOR 1, cruise FOR 3"), "TRANTO stage phase.cruise EVERY 4 FROM 1;"),
        (ageing("WEIBULL(2, 20, NOW + 5)"), "BY WEIBULL(2, 20, NOW + 5);"),
    ]:
        assert line in run("model", write(text))[1]


def boxed(body, summary):
    block = f"COMPONENT Box OUTPUT y = GOOD; {body} SUMMARY OUTPUT y = GOOD; {summary} END"
    return system("b :: Box ABSTRACT OUTPUT y; UNRELIABLE lost IF y:n;", block)


@pytest.mark.parametrize(
    ("body", "summary", "said"),
    [
        ("0.1 CHECKED EVERY 2", "0.1 CHECKED EVERY 2", None),
        ("0.1 CHECKED EVERY 2", "0.1 CHECKED EVERY 1", "holds for a share of the time of 0.0484 by the SUMMARY"),
        ("WEIBULL(2, 20)", "0.025", None),
        ("WEIBULL(2, 20)", "0.01", f"{failed(0.01, 10):.3g} by the SUMMARY, and {failed(1, 0.25):.3g} by the body"),
        ("<1, 1> CHECKED EVERY 2", "1", "cannot take <mean, sd> times"),
    ],
)
def test_a_summary_is_held_to_the_calendar_and_the_ageing_of_its_body(body, summary, said, write):
    found = rmg.check(write(boxed(f"FAILURE F BY {body}: y:n;", f"FAILURE F BY {summary}: y:n;")))
    assert [said in one.message for one in found] == [True] * bool(said)


def test_check_tells_of_a_condition_that_the_mission_is_too_short_for(write):
    (found,) = rmg.check(write(timed("IF NOF TRANTO OFF AT 10;")))
    assert found.message == "'lost' cannot hold within 10 h"
