"""The process under limits on its memory and stack, on narrow consoles, under signals, and without Graphviz."""

import json
import math
import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from support import ROOT, at_least, close, failed
from test_editor_server import call

import rmg

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and signals")
RMG = [sys.executable, "-m", "rmg"]
WIDE_SERIES = """
COMPONENT U(l)
  INPUT x; OUTPUT y = x;
  FAILURE OFF BY l: y:n; FAILURE W BY l: y:b;
END
SYSTEM W(n=3000)
  INPUT x;
  FA i IN 1..n: u[i] :: U(1e-9) INPUT x OUTPUT w[i];
  y = NS(w);
  UNRELIABLE lost IF y:n;
END
"""
OTHER_ALPHABETS = """
COMPONENT Gerät(λ = 1e-4) "a <b> & c"
  INPUT x; OUTPUT y = x;
  FAILURE отказ BY λ: y:n;
END
SYSTEM Система(λ=1e-3, μ=2e-3)
  INPUT x;
  tür :: Gerät(λ) INPUT x OUTPUT a;
  kb :: Gerät(μ) INPUT x OUTPUT b;
  UNRELIABLE потеря IF a:n AND b:n;
END
"""


def limited(limit, *command):
    return subprocess.run(["sh", "-c", f'ulimit {limit}; exec "$@"', "sh", *command], capture_output=True, text=True)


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
    script = "import rmg, sys; from rmg.expressions import deep; deep.SHALLOW = 400; print(rmg.load(sys.argv[1]).solve().unreliability)"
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


@pytest.mark.parametrize(
    ("arguments", "console"),
    [
        (["compile", "--to", "openpsa"], {"PYTHONIOENCODING": "cp1252"}),
        (["diagram"], {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}),
    ],
)
def test_redirected_xml_is_utf8(arguments, console, write):
    found = subprocess.run([*RMG, *arguments, write(OTHER_ALPHABETS)], capture_output=True, env=os.environ | console)
    text = "".join(ElementTree.fromstring(found.stdout).itertext())
    assert "tür" in text
    assert "потеря" in text


@pytest.mark.parametrize("arguments", [["solve", "--csv"], ["local"]])
def test_other_redirected_files_are_utf8(arguments, write):
    console = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert (
        "λ"
        in subprocess.run([*RMG, *arguments, write(OTHER_ALPHABETS)], capture_output=True, env=console).stdout.decode()
    )


@on_linux
def test_output_to_a_full_disk():
    with open("/dev/full", "w") as full:
        found = subprocess.run([*RMG, "--version"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (found.returncode, found.stderr) == (1, "error: cannot write the output: No space left on device\n")


def test_a_message_that_the_console_cannot_show(write):
    path = write(OTHER_ALPHABETS.replace("Gerät(μ)", "Gerät(ω)"))
    found = subprocess.run([*RMG, "solve", path], capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert found.returncode == 1
    assert rb"'\u03c9'" in found.stderr
    assert b"Traceback" not in found.stderr


@pytest.mark.parametrize("module", ["typer", "numpy", "scipy"])
@pytest.mark.parametrize(
    "reaction",
    ["press()", "try: press()\n        except BaseException: raise ImportError", "Finalized()"],
    ids=["passed on", "changed", "lost"],
)
def test_ctrl_c_during_an_import(module, reaction):
    script = f"""
import runpy, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
def press(*_): signal.raise_signal(signal.SIGINT)
class Finalized: __del__ = press
class Finder:
    def find_spec(name, *_):
        if name != {module!r}: return
        {reaction}
sys.meta_path.insert(0, Finder)
runpy.run_module("rmg", run_name="__main__")
"""
    found = subprocess.run([sys.executable, "-c", script, "solve", "example:voted"], capture_output=True, text=True)
    assert (found.returncode, found.stderr.strip()) == (130, "")


def until(holds):
    deadline = time.monotonic() + 60
    while not (found := holds()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@contextmanager
def started(*arguments):
    """Gives the process, and a function that lists the workers in its group."""
    psutil = pytest.importorskip("psutil")

    def workers():
        found = []
        for one in psutil.process_iter():
            with suppress(psutil.Error, ProcessLookupError):
                if os.getpgid(one.pid) == process.pid and "--process-name" in one.cmdline():
                    found.append(one)
        return found

    with subprocess.Popen(
        [*RMG, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        try:
            yield process, workers
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def assert_all_end(process, workers, name):
    until(workers)
    process.send_signal(getattr(signal, name))
    process.wait(60)
    until(lambda: not workers())
    assert name == "SIGKILL" or process.stderr.read() == ""


@on_linux
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_the_editors_solver_ends_with_it(name, write):
    def solve():
        with suppress(OSError):
            call(editor, "api/solve", {"text": WIDE_SERIES.replace("3000", "90000")})

    with started("edit", write(WIDE_SERIES), "--no-browser") as (process, workers):
        editor = SimpleNamespace(url=process.stdout.readline().split()[-1])
        (asking := threading.Thread(target=solve)).start()
        assert_all_end(process, workers, name)
        asking.join()


@on_linux
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_familys_workers_end_with_it(name, write):
    with started("solve", write(WIDE_SERIES), "--set", "n=2,3,90000,90001", "--workers", 2) as (process, workers):
        assert_all_end(process, workers, name)


def test_all_but_drawing_works_without_pygraphviz(run, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    status, _, err = run("diagram", "example:voted", "-o", "voted.svg")
    assert status == 1
    assert "pip install pygraphviz" in err
    assert run("diagram", "example:voted", "--to", "dot")[1].startswith("digraph")
    assert run("report", "example:voted", "-o", "voted.html")[0] == 0
    assert "needs pygraphviz" in (tmp_path / "voted.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("libc", "machine", "draws"),
    [
        (("glibc", "2.36"), "x86_64", True),
        (("glibc", "2.17"), "x86_64", False),
        (("", ""), "x86_64", False),
        (("musl", "1.2.5"), "aarch64", False),
        (("glibc", "2.36"), "ARM64", False),
    ],
)
def test_pygraphviz_is_asked_for_only_where_it_has_a_wheel(libc, machine, draws, monkeypatch):
    core = pytest.importorskip("hatchling.metadata.core")
    from hatchling.plugin.manager import PluginManager

    monkeypatch.setattr("sys.platform", "linux")
    monkeypatch.setattr("platform.libc_ver", lambda: libc)
    asked = core.ProjectMetadata(str(ROOT), PluginManager()).core.dependencies_complex.values()
    names = {one.name for one in asked if not one.marker or one.marker.evaluate({"platform_machine": machine})}
    assert "numpy" in names
    assert ("pygraphviz" in names) == draws


def test_all_that_is_imported_is_declared():
    sources = "\n".join(path.read_text(encoding="utf-8") for path in (ROOT / "rmg").rglob("*.py"))
    imported = set(re.findall(r"(?m)^ *(?:import|from(?= [\w.]+ import )) (\w+)[\w.]*(?: import | as |$)", sources))
    declared = set(re.findall(r"(\w+)\]?>=", (ROOT / "pyproject.toml").read_text(encoding="utf-8").lower()))
    assert imported - sys.stdlib_module_names - declared == {"rmg", "yaml"}
    assert "pyyaml" in declared
