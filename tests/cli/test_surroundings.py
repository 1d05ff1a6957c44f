"""The command line on narrow consoles, with nowhere to write, and under signals."""

import io
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest
from browser import call
from saved_models import awkward
from subprocesses import RMG, WIDE_SERIES, on_linux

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


@pytest.fixture
def redirected(run, monkeypatch):
    """Runs the command line on streams with an encoding, and gives its exit status and the bytes of each."""

    def command(encoding, *arguments):
        out, err = (io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2))
        with monkeypatch.context() as streams:
            streams.setattr("sys.stdout", out)
            streams.setattr("sys.stderr", err)
            return run(*arguments)[0], out.buffer.getvalue(), err.buffer.getvalue()

    return command


def test_redirected_xml_is_utf8(redirected, write):
    path, plain_c = write(OTHER_ALPHABETS), {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    drawn = subprocess.run([*RMG, "diagram", path], capture_output=True, env=os.environ | plain_c).stdout
    for written in (drawn, redirected("cp1252", "compile", "--to", "openpsa", path)[1]):
        text = "".join(ElementTree.fromstring(written).itertext())
        assert "tür" in text
        assert "потеря" in text


@pytest.mark.parametrize("arguments", [["solve", "--csv"], ["local"]])
def test_other_redirected_files_are_utf8(arguments, redirected, write):
    assert "λ" in redirected("cp1252", *arguments, write(OTHER_ALPHABETS))[1].decode()


@on_linux
def test_output_to_a_full_disk():
    with open("/dev/full", "w") as full:
        found = subprocess.run([*RMG, "--version"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (found.returncode, found.stderr) == (1, "error: cannot write the output: No space left on device\n")


def test_a_message_that_the_console_cannot_show(redirected, write):
    status, _, err = redirected("ascii", "solve", write(OTHER_ALPHABETS.replace("Gerät(μ)", "Gerät(ω)")))
    assert status == 1
    assert rb"'\u03c9'" in err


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


def test_a_console_that_is_not_utf8(redirected, write):
    status, out, err = redirected("cp1252", "solve", awkward(write)[0])
    assert (status, err) == (0, b"")
    assert b"d\xe9bit" in out
    assert rb"\u6d41" in out


def test_a_closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([sys.executable, "-m", "rmg", "library"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.stderr == b""
