"""The command: python -m benchmarks [ROW ...]"""

from __future__ import annotations

import argparse
import compileall
import os
import platform
import sys
import tempfile
from collections.abc import Sequence
from importlib.metadata import PackageNotFoundError, version
from importlib.resources import files
from pathlib import Path

from .processes import SHORT_SECONDS, Runner
from .report import COLUMNS, Bench, table_line
from .rows import ROWS

_ABOUT = (
    "Runs rmg beside Storm, SCRAM, and ASSIST with SURE (where RMG_ASSIST and RMG_SURE name them), checks that the "
    "answers agree, and prints a Markdown table. The exit status is 1 if they disagree or rmg gives none."
)


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text(encoding="utf-8").splitlines() if info.exists() else []
    processor = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), "")
    parts = [f"{os.cpu_count()} cores of {processor or platform.machine()}", f"Python {platform.python_version()}"]
    try:
        return ", ".join([*parts, f"stormpy {version('stormpy')}"])
    except PackageNotFoundError:
        return ", ".join(parts)


def main(arguments: Sequence[str] | None = None) -> int:
    rows = {row.name: row for row in ROWS}
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=_ABOUT)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(rows)}; default: all")
    parser.add_argument("--repeats", type=int, default=3, metavar="N", help="best of N for short runs; default: 3")
    parser.add_argument("--timeout", type=float, default=300, metavar="S", help="seconds for one run; default: 300")
    parser.add_argument("--small", action="store_true", help="tiny sizes, to try the tools; targets are not judged")
    given = parser.parse_args(arguments)
    if unknown := [name for name in given.rows if name not in rows]:
        parser.error(f"there is no row '{unknown[0]}'; the rows are {', '.join(rows)}")
    if given.repeats < 1 or not 0 < given.timeout < 1e6:
        parser.error("--repeats and --timeout must be above 0, and the timeout below a million")
    # An installed package has its bytecode; a checkout under PYTHONDONTWRITEBYTECODE would compile at every start.
    compileall.compile_dir(str(files("rmg")), quiet=2)
    print(f"{_machine()}. Whole processes; best of {given.repeats} for runs under {SHORT_SECONDS} s.\n")
    print(table_line(COLUMNS), "|---|---|--:|--:|--:|---|---|---|---|", sep="\n", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Runner(Path(folder), given.repeats, given.timeout), judge_targets=not given.small)
        for name in given.rows or rows:
            for line in bench.lines(rows[name].shrunk() if given.small else rows[name]):
                print(line, flush=True)
    for fault in bench.faults:
        print(f"error: {fault}", file=sys.stderr)
    return 1 if bench.faults else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
