"""The process under limits on its memory and its stack."""

import json
import math
import subprocess
import sys

import pytest
from subprocesses import RMG, WIDE_SERIES, on_linux
from support import at_least, close, failed

import rmg
from rmg.base.memory import BLAS_THREADS


def limited(limit, *command):
    script = f'unset {" ".join(BLAS_THREADS)}; ulimit {limit}; exec "$@"'
    return subprocess.run(["sh", "-c", script, "sh", *command], capture_output=True, text=True)


@on_linux
def test_many_loops_fit_in_two_gigabytes_of_address_space(write):
    """Each loop keeps its diagrams."""
    path = write("""
        COMPONENT Tie INPUT a, b; OUTPUT y = GOOD | a:g OR b:g, NIL | ELSE; FAILURE OFF BY 1e-3: y:n; END
        SYSTEM Rings INPUT x;
          FA i IN 1..40: p[i] :: Tie INPUT x, back[i] OUTPUT there[i];
          FA i IN 1..40: q[i] :: Tie INPUT there[i], there[i] OUTPUT back[i];
          UNRELIABLE lost IF #(back:n) >= 3;
        END""")
    found = limited("-v 2000000", *RMG, "solve", path, "--json")
    assert found.stderr == ""
    assert json.loads(found.stdout)["points"][0]["unreliability"] == close(at_least(3, 40, failed(2e-3, 10)))


@on_linux
@pytest.mark.parametrize("kilobytes", [100_000, 380_000])
def test_too_little_memory_is_an_error(kilobytes):
    found = limited(f"-v {kilobytes}", *RMG, "solve", "example:voted")
    assert (found.returncode, found.stderr.splitlines()[0]) == (1, "error: out of memory")


@on_linux
def test_a_wide_series_on_a_small_stack(write):
    script = "import rmg, sys; from rmg.base.expressions import bdd_stack; bdd_stack.SHALLOW = 400; print(rmg.load(sys.argv[1]).solve().unreliability)"
    found = limited("-s 256", sys.executable, "-c", script, write(WIDE_SERIES))
    assert found.returncode == 0
    assert float(found.stdout) == close(-math.expm1(3000 * math.log1p(-failed(2e-9, 10) / 2)))


@pytest.mark.parametrize("name", ["voted", "shared_supply", "four_channels"])
def test_deep_diagrams_mean_what_shallow_ones_do(name, monkeypatch):
    def findings():
        model = rmg.load(f"example:{name}")
        return model.local(), model.solve(reduce=False), model.cutsets(), model.fmea()

    shallow = findings()
    monkeypatch.setattr("rmg.base.expressions.bdd_stack.SHALLOW", 3)
    assert findings() == shallow
