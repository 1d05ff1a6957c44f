"""Questions through the Python callback, and the answers file."""

import pytest
from reasoning_models import CHECKED, CONTROL, ISOLATION, P
from support import at_least, close, failed, system

import rmg

FORMAT_1 = """\
format: 1
answers:
- block: Check
  signal: y
  question: overlap
  case: 'x:b: bad or nil, bad proposed'
  answer:
    bad: 0.25
    nil: 0.75
  meaning: f2dc477109d6
"""


def answering(*answers):
    def ask(question):
        ask.questions.append(question)
        return answers[len(ask.questions) - 1]

    ask.questions = []
    return ask


def origins(result):
    return sorted(one.origin for one in result.assumptions)


@pytest.mark.parametrize(
    ("answer", "bad_share"),
    [
        (None, 1),
        ("bad", 1),
        ("rule out x | x <= 30", 0),
        ("rule out NIL | x > 30", 1),
        ("GOOD", 0),
        ({"nil": 0.75, "bad": 0.25}, 0.25),
    ],
)
def test_one_question_for_a_kind_of_block_and_none_the_next_time(write, answer, bad_share):
    path, ask = write(CHECKED), answering(answer)
    for model in (rmg.load(path, ask=ask), rmg.load(path, ask=ask), rmg.load(path)):
        result = model.solve(strict=True)
        assert result.unreliability == close(at_least(2, 3, bad_share * P))
        assert origins(result) == ["answered", "written"]
    (question,) = ask.questions
    assert (question.kind, question.block, question.proposal) == ("overlap", "Check", "bad")


def test_without_a_callback_the_proposal_applies_and_nothing_is_written(write, tmp_path):
    model = rmg.load(write(CHECKED))
    assert origins(model.solve()) == ["proposed", "written"]
    assert [path.name for path in tmp_path.iterdir()] == ["model.sysd"]
    for command in (model.solve, model.describe, model.compile, model.fmea, model.cutsets, model.trace):
        with pytest.raises(rmg.ModelError, match="ASSUME y = BAD IF x:b;"):
            command(strict=True)


def test_nothing_is_asked_that_cannot_reach_a_condition(write):
    text = CHECKED.replace("#(w:b) >= 2", "#(raw:b) >= 2")
    assert rmg.load(write(text), ask=answering()).solve(strict=True).assumptions == ()


def test_a_tie_is_asked_about_only_where_it_can_happen(write):
    path = write(system("a :: Triad(n, 0.01, 0) INPUT x OUTPUT y; UNRELIABLE lost IF y:b;", parameters="n"))
    assert rmg.load(path, n=3, ask=answering()).solve().assumptions == ()
    assert rmg.load(path, n=4, ask=answering("good")).solve().unreliability == close(at_least(3, 4, P))
    assert rmg.load(path, n=6).solve().unreliability == close(at_least(4, 6, P))


def test_denying_that_bad_values_agree(write):
    text = system(
        "FA i IN 1..5: p[i] :: Processor(0.01, 0) INPUT x OUTPUT w[i]; v :: Plurality INPUT w OUTPUT y; UNRELIABLE lost IF y:b;",
        "COMPONENT Plurality INPUT w[]; OUTPUT y = PLU(w); END",
    )
    ask = answering("no", None)
    assert rmg.load(write(text), ask=ask).solve().unreliability == close(at_least(4, 5, P))
    assert [question.kind for question in ask.questions] == ["equality", "tie"]


def test_the_start_of_a_loop(write):
    assert rmg.load(write(system(CONTROL)), ask=answering("nil")).solve().unreliability == 1


@pytest.mark.parametrize("time", ["FAST 50", "<1 s, 0.25 s>"])
def test_the_time_of_a_recovery(write, time):
    path, ask = write(ISOLATION.format(recovery="")), answering(time, None)
    written = rmg.load(write(ISOLATION.format(recovery=f"RECOVERY cut BY {time};"), "written.sysd"))
    assert rmg.load(path, ask=ask).solve().unreliability == close(written.solve().unreliability)
    assert rmg.load(path).solve().unreliability == close(written.solve().unreliability)


def test_a_wrong_answer_from_a_callback_is_refused(write):
    with pytest.raises(rmg.UsageError, match="add up to 90"):
        rmg.load(write(CHECKED), ask=answering({"bad": 0.5, "nil": 0.4}))


@pytest.mark.parametrize(
    ("old", "new", "stale"),
    [
        ("IMPORT voting;", "// moved down\n\nIMPORT voting;", False),
        ("OUTPUT y = x | x <= 30,", "output  Y = X | x <= 30, (* the limit *)\n", False),
        ("Processor(0.01, 0)", "Processor(0.01 * 1, 0)", False),
        ("x <= 30, NIL | x > 30", "x <= 40, NIL | x > 40", True),
    ],
)
def test_answers_survive_edits_until_their_block_changes(write, old, new, stale):
    path = write(CHECKED)
    rmg.load(path, ask=answering({"nil": 0.5, "bad": 0.5}))
    assert old in CHECKED
    write(CHECKED.replace(old, new))
    result = rmg.load(path).solve()
    assert result.unreliability == close(at_least(2, 3, P if stale else P / 2))
    assert [one.file for one in result.warnings if "stale" in one.message] == [
        str(path.with_name("model.answers.yaml"))
    ] * stale
    assert rmg.load(path, ask=answering(None)).solve().warnings == ()


def test_a_stored_file_of_format_1_opens(write):
    answers = write(FORMAT_1, "kept.yaml")
    result = rmg.load(write(CHECKED), answers=answers).solve(strict=True)
    assert result.unreliability == close(at_least(2, 3, failed(0.01, 10) / 4))


def test_comments_in_the_file_are_kept(write):
    answers = write("# reviewed\nformat: 1\nanswers:\n", "model.answers.yaml")
    rmg.load(write(CHECKED), ask=answering("nil"))
    assert answers.read_text().startswith("# reviewed\nformat: 1\nanswers:\n- block: Check")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format: 1", "format: 2", "format 1"),
        ("nil: 0.75", "nil: 0.7", "add up to"),
        ("nil: 0.75", "nil: most", "a share"),
        ("nil: 0.75", "none: 0.75", "'none' is not"),
        ("  signal: y", " signal: [y", "not YAML"),
        ("  question: overlap\n", "", "no 'question'"),
    ],
)
def test_a_damaged_file_is_a_located_error(write, old, new, words):
    answers = write(FORMAT_1.replace(old, new), "model.answers.yaml")
    (found,) = [one for one in rmg.check(write(CHECKED)) if one.severity == "error"]
    assert words in found.message
    assert found.file == str(answers)
