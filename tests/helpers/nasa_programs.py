"""Runs NASA's ASSIST and SURE, where the environment names them.

RMG_ASSIST is the `assist` program. RMG_SURE is WinSURE.jar, or a command that takes `--run FILE`.
"""

import os
import re
import shlex
import subprocess

import pytest

ASSIST = os.environ.get("RMG_ASSIST", "")
SURE = os.environ.get("RMG_SURE", "")
# SURE prints six digits.
PRINTED = 2e-5

needs_nasa = pytest.mark.skipif(not (ASSIST and SURE), reason="RMG_ASSIST and RMG_SURE do not name NASA's programs")


def run_assist(path):
    """Gives the .mod file that it writes, and its number of states."""
    command = [os.path.abspath(ASSIST)] if os.path.isfile(ASSIST) else shlex.split(ASSIST)
    run = subprocess.run([*command, path.name], cwd=path.parent, input="", capture_output=True, text=True, timeout=60)
    output = run.stdout + run.stderr
    assert run.returncode == 0, output
    assert "[ERROR]" not in output, output
    return path.with_suffix(".mod"), int(re.search(r"NUMBER OF STATES IN MODEL = (\d+)", output)[1])


def run_sure(path, timeout=60):
    """Gives its lower and upper bound."""
    jar = ["java", "-cp", os.path.abspath(SURE), "gov.nasa.larcfm.Reliab.bSURE"]
    command = [*(jar if SURE.endswith(".jar") else shlex.split(SURE)), "--run", path.name]
    run = subprocess.run(command, cwd=path.parent, input="EXIT;\n", capture_output=True, text=True, timeout=timeout)
    output = re.sub(r"(?m)^\d+: .*$", "", run.stdout + run.stderr)
    assert not re.search(r"ERROR|\^ |Exception|NaN", output), output
    lower, upper = re.findall(r"(\d\.\d+E[-+]\d+)\s+(\d\.\d+E[-+]\d+)", output)[-1]
    return float(lower), float(upper)


def sure_bounds(model, folder, timeout=60, **options):
    """SURE's bounds on the written .mod, and on what ASSIST makes of the written .ast."""
    model.compile(folder / "direct.mod", **options)
    model.compile(folder / "rules.ast", **options)
    generated, _ = run_assist(folder / "rules.ast")
    return [run_sure(path, timeout) for path in (folder / "direct.mod", generated)]


def holds(bounds, value):
    return bounds[0] * (1 - PRINTED) <= value <= bounds[1] * (1 + PRINTED)
