"""The benchmark harness measures real processes, and notices a wrong answer and a missed target."""

import sys
from dataclasses import replace

import pytest
from judges import needs_scram, needs_storm

from benchmarks.__main__ import main
from benchmarks.processes import Failed, Runner, TimedOut
from benchmarks.report import Bench, verdict_of
from benchmarks.rows import ROWS
from benchmarks.tools import Measured, Missing

ROW = {row.name: row for row in ROWS}


def test_time_and_memory_are_those_of_the_process(tmp_path):
    runner = Runner(tmp_path, repeats=1, timeout=30)
    run = runner.best(
        [sys.executable, "-c", "import time; x = b'1' * 900_000_000; time.sleep(0.2); print(input())"], "hi"
    )
    assert (run.output, run.seconds > 0.2, run.megabytes > 900) == ("hi\n", True, True)
    with pytest.raises(Failed, match="exit status 1: why"):
        runner.once([sys.executable, "-c", "raise SystemExit('why')"])
    with pytest.raises(TimedOut):
        replace(runner, timeout=0.1).once([sys.executable, "-c", "import time; time.sleep(20)"])


@pytest.mark.parametrize(
    ("row", "own", "baseline", "verdict"),
    [
        ("stiff", Measured(1, 50), Measured(21, 50), "met"),
        ("stiff", Measured(1, 50), Measured(19, 50), "**missed**"),
        ("stiff", Measured(1, 50), TimedOut(21), "met"),
        ("stiff", Measured(1, 50), TimedOut(19), "not judged"),
        ("stiff", Measured(1, 50), Missing("no Storm"), "not judged"),
        ("stiff", Failed("too large"), Measured(21, 50), "**missed**"),
        ("large", Measured(5, 1900), Measured(12, 50, build=11), "met"),
        ("large", Measured(5, 1900), Measured(12, 50, build=9), "**missed**"),
        ("large", Measured(5, 2100), Measured(12, 50, build=11), "**missed**"),
    ],
)
def test_verdicts(row, own, baseline, verdict):
    assert verdict_of(ROW[row], own, baseline) == verdict


def test_a_wrong_answer_is_a_fault(tmp_path):
    bench = Bench(Runner(tmp_path, repeats=1, timeout=60))
    lines = list(bench.lines(replace(ROW["start"], judges=(), reference=6.39945e-07)))
    assert "DISAGREES" in lines[0]
    assert len(bench.faults) == 1


@needs_storm
@needs_scram
def test_the_command_prints_a_table_in_which_the_tools_agree(capsys, monkeypatch):
    monkeypatch.delenv("RMG_SURE", raising=False)
    assert main(["start", "--repeats", "1"]) == 0
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines() if "agrees" in line]
    assert {"rmg, voted.sysd", "Storm", "SCRAM"} <= {row[1] for row in rows}
