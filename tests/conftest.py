import os

import pytest
from hypothesis import Phase, settings

from rmg.base.memory import BLAS_THREADS
from rmg.cli import main

# The tests already use every core, so threads of BLAS would only wait for each other, busily.
for name in BLAS_THREADS:
    os.environ.setdefault(name, "1")

# Shrinking a failure that compiles a model at each step takes minutes.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60, phases=[Phase.generate]
)
settings.load_profile("seeded")


@pytest.fixture
def write(tmp_path):
    """Saves text in a scratch folder and gives its path."""

    def save(text, name="model.sysd"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return save


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    """Runs the command line in a scratch folder, and gives its exit status, output and error output."""

    def command(*arguments):
        monkeypatch.setattr("sys.argv", ["rmg", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code or 0, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    return command
