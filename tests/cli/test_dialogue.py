"""The questions as a person meets them, through a pseudo-terminal."""

import re
import signal
import sys
from functools import partial

import pytest
from reasoning_models import CHECK, CHECKED, ISOLATION, LANES, P
from support import at_least, close, system
from timed_models import checked, missed_glitch

pexpect = pytest.importorskip("pexpect")
CHOICE = "Your choice [1]: "


def start(path, *options):
    # A test run in the background ignores Ctrl-C, and its children would too.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    arguments = ["-m", "rmg", "solve", str(path), *options]
    return pexpect.spawn(sys.executable, arguments, encoding="utf-8", timeout=60, preexec_fn=heed)


def finish(child, status=0):
    child.expect(pexpect.EOF)
    child.close()
    assert child.exitstatus == status, child.before
    assert "Traceback" not in child.before
    return child.before


def reply(child, *exchanges):
    for prompt, text in exchanges:
        child.expect_exact(prompt)
        child.sendline(text)


def unreliability(screen):
    return float(re.search(r"Unreliability +(\S+)", screen)[1])


@pytest.mark.parametrize(
    ("exchanges", "bad_share"),
    [
        ([(CHOICE, "")], 1),
        ([(CHOICE, "2")], 0),
        ([(CHOICE, "9"), ("give a number from 1 to 7", "nil")], 0),
        (
            [
                (CHOICE, "6"),
                ("good [0]", "120"),
                (CHOICE, "6"),
                ("good [0]", ""),
                ("bad [0]", "12.5%"),
                ("nil [87.5]", ""),
            ],
            0.125,
        ),
    ],
    ids=["proposal", "ruled out", "another outcome", "percentages"],
)
def test_each_resolution(write, run, exchanges, bad_share):
    path = write(CHECKED)
    child = start(path)
    reply(child, *exchanges)
    screen = finish(child)
    assert unreliability(screen) == close(at_least(2, 3, bad_share * P), 7)
    status, out, _ = run("solve", path, "--strict")
    assert (status, unreliability(out)) == (0, unreliability(screen))


def test_what_is_shown_and_that_ctrl_c_loses_nothing(write):
    path = write(system(LANES.replace("#(w:b) >= 2", "#(w:g) < 2"), CHECK.format("")))
    child = start(path)
    child.expect_exact(CHOICE)
    shown = child.before
    assert re.findall(r"\^+", shown) == ["^" * len("x | x <= 30"), "^" * len("NIL | x > 30")]
    assert re.search(
        r"(?s)x:g.*model.sysd:2.*1  y is good  \(proposed\).*2  .*never applies.*y is nil.*percentages", shown
    )
    child.sendline("")
    child.expect_exact(CHOICE)
    child.sendintr()
    assert "model.answers.yaml" in finish(child, 130)
    child = start(path)
    child.expect_exact(CHOICE)
    assert "x:b" in child.before
    child.sendline("")
    finish(child)
    assert CHOICE not in finish(start(path))


def test_batch_never_asks(write):
    assert "(proposed)" in finish(start(write(CHECKED), "--batch"))


def test_a_recovery_time_is_asked_for_with_its_loop(write):
    child = start(write(ISOLATION.format(recovery="")))
    reply(child, ("cut[1] -> cut[1]", "soon"), ("no answer", "FAST 3600"), (CHOICE, ""))
    assert "cut follows its driver BY FAST 3600 (answered)" in " ".join(finish(child).split())


def test_long_work_shows_progress_and_stops_on_ctrl_c(write):
    body = "FA i IN 1..60: u[i] :: Link(i) INPUT x OUTPUT w[i]; UNRELIABLE lost IF ALL(w:n);"
    child = start(write(system(body)), "--no-reduce", "--max-states", "100000000")
    child.expect(r"exploring: [\d,]+ states")
    child.sendintr()
    assert "Unreliability" not in finish(child, 130)


def test_a_split_drawn_each_time_is_proposed_where_the_overlap_recurs(write):
    child = start(write(checked(check=CHECK.format("ASSUME y = GOOD IF x:g;"))))
    child.expect_exact(CHOICE)
    assert re.search(r"6  split.*drawn once.*\s+7  split.*each time.*\s+\(proposed for a split", child.before)
    child.sendline("7")
    reply(child, ("good [0]", ""), ("bad [0]", "25"), ("nil [75]", ""))
    assert unreliability(finish(child)) == close(missed_glitch(0.25), 7)
