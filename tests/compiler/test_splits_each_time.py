"""The two kinds of split as answers, and the warning where the one that is drawn once can recur."""

import pytest
from support import close, failed, system
from timed_models import CHECK, checked, missed_glitch

import rmg

OPEN = CHECK.replace("ASSUME y = NIL WITH c, BAD WITH 1 - c EACH TIME IF x:b;", "")
ONCE = CHECK.replace("EACH TIME ", "")
SHARES = {"nil": 0.75, "bad": 0.25}


def fed(source, check=ONCE, condition="y:b"):
    block = f"COMPONENT Source INPUT seen; OUTPUT y = GOOD; MODE GLITCH: y:b; {source} END\n{check}"
    return system(f"s :: Source INPUT y OUTPUT w; r :: Check INPUT w OUTPUT y; UNRELIABLE wrong IF {condition};", block)


def test_an_answer_is_drawn_each_time_and_is_stored_so(write):
    path = write(checked(check=OPEN))
    result = rmg.load(path, ask=lambda question: {"each time": SHARES}).solve()
    assert (result.unreliability, result.warnings) == (close(missed_glitch(0.25)), ())
    assert "drawn anew each time" in result.assumptions[-1].what
    assert "  answer:\n    each time:\n      bad: 0.25\n" in path.with_name("model.answers.yaml").read_text().replace(
        "      nil: 0.75\n", ""
    )
    model = rmg.load(path)
    assert model.solve(strict=True).unreliability == result.unreliability
    assert "1 WITH 0.75, 2 WITH 0.25 EACH TIME IF x:b;" in model.local()


def test_each_element_of_an_array_and_each_tie_has_its_own_draw(write):
    blocks = """COMPONENT Glitchy OUTPUT y = GOOD; FAILURE GLITCH BY 0.3: y:b; IF GLITCH TRANTO NOF BY 2; END
    COMPONENT Votes INPUT w[2]; OUTPUT q[2]; FA i IN 1..2: q[i] = MAJ(w); END"""
    path = write(system("s :: Glitchy OUTPUT w; v :: Votes INPUT [w, x] OUTPUT q; UNRELIABLE f IF ALL(q:b);", blocks))
    model = rmg.load(path, ask=lambda question: {"each time": {"good": 0.5, "bad": 0.5}})
    assert model.solve().unreliability == close(missed_glitch(0.25))


@pytest.mark.parametrize(
    "answer", [{"each time": {"nil": 0.5}}, {"each time": 0.5}, {"each time": SHARES, "good": 0}, {"each time": {}}]
)
def test_a_wrong_answer_is_refused(answer, write):
    with pytest.raises(rmg.UsageError, match=r"add up to|all the shares go under"):
        rmg.load(write(checked(check=OPEN)), ask=lambda question: answer)


def test_a_wrong_answer_in_the_file_is_located(write):
    rmg.load(path := write(checked(check=OPEN)), ask=lambda question: SHARES)
    file = path.with_name("model.answers.yaml")
    file.write_text(file.read_text().replace("    nil:", "    each time: true\n    nil:"))
    (found,) = rmg.check(path)
    assert (found.file, "all the shares go under" in found.message) == (str(file), True)


SOURCES = {
    "IF NOF TRANTO GLITCH BY 1;": False,
    "IF NOF TRANTO GLITCH BY 1; IF GLITCH TRANTO NOF EVERY 2;": True,
    "IF NOF TRANTO GLITCH BY 1; IF GLITCH TRANTO NOF EVERY INF;": False,
    "IF NOF TRANTO GLITCH BY WEIBULL(2, 1); IF GLITCH TRANTO NOF AT 2;": True,
    "IF NOF TRANTO GLITCH AT 1; IF GLITCH TRANTO NOF BY 1;": False,
    "IF NOF TRANTO GLITCH BY 1; IF GLITCH AND seen:n TRANTO NOF AT ONCE;": True,
}


@pytest.mark.parametrize(("source", "recurs"), SOURCES.items())
def test_the_question_and_the_warning_know_whether_the_overlap_recurs(source, recurs, write):
    asked = []
    rmg.load(write(fed(source, OPEN)), ask=asked.append)
    assert [question.recurs for question in asked] == [recurs]
    found = rmg.check(write(fed(source), "once.sysd"))
    assert ["write EACH TIME" in one.hint for one in found] == [True] * recurs


def test_a_failed_state_that_is_only_passed_through_does_not_hide_a_recurrence(write):
    source = "IF NOF TRANTO GLITCH BY 1; IF GLITCH AND seen:n TRANTO NOF AT ONCE;"
    result = rmg.load(write(fed(source, condition="NOT y:g"))).solve()
    assert result.unreliability == close(0.25 * failed(1, 10))
    assert ["can end and arise again" in one.message for one in result.warnings] == [True]
    each_time = rmg.load(write(fed(source, CHECK, "NOT y:g"))).solve()
    assert (each_time.unreliability, each_time.warnings) == (close(failed(0.25, 10)), ())


def test_an_answer_outlives_a_change_of_the_calendar(write):
    text = checked(check=OPEN.replace("END", "FAILURE DEAD BY 0.1: y:n; END"))
    rmg.load(write(text), ask=lambda question: {"each time": SHARES})
    changed = text.replace("BY 0.1:", "BY WEIBULL(2, 1e9) CHECKED EVERY 1 y:")
    assert rmg.load(write(changed)).solve(strict=True).unreliability == close(missed_glitch(0.25))
