"""Runs a command as a whole process, and measures its wall time and peak memory."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

# A run shorter than this is repeated, since noise is a large share of it.
SHORT_SECONDS = 5


class Failed(Exception):
    """A tool gave no answer."""


class TimedOut(Failed):
    def __init__(self, seconds: float) -> None:
        super().__init__(f"stopped after {seconds:g} s")
        self.seconds = seconds


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    output: str


@dataclass(frozen=True)
class Runner:
    folder: Path
    repeats: int
    timeout: float

    def best(self, command: Sequence[str], typed: str = "") -> Run:
        """The fastest run, with the largest peak memory."""
        runs = [self.once(command, typed)]
        while len(runs) < self.repeats and runs[0].seconds < SHORT_SECONDS:
            runs.append(self.once(command, typed))
        return replace(min(runs, key=lambda run: run.seconds), megabytes=max(run.megabytes for run in runs))

    def once(self, command: Sequence[str], typed: str = "") -> Run:
        with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            given.write(typed.encode())
            given.seek(0)
            begin = time.perf_counter()
            try:
                process = subprocess.Popen(
                    command, cwd=self.folder, stdin=given, stdout=output, stderr=errors, start_new_session=True
                )
            except OSError as failure:
                raise Failed(f"cannot run {command[0]}: {failure.strerror}") from None
            timer = threading.Timer(self.timeout, _stop, [process.pid])
            timer.start()
            try:
                # Unlike the totals for all children, wait4 gives the peak of this process alone.
                _, status, usage = os.wait4(process.pid, 0)
            except KeyboardInterrupt:
                _stop(process.pid)
                raise
            finally:
                timer.cancel()
            seconds = time.perf_counter() - begin
            process.returncode = os.waitstatus_to_exitcode(status)
            output.seek(0)
            errors.seek(0)
            printed, complaints = (file.read().decode(errors="replace") for file in (output, errors))
        if process.returncode and seconds >= self.timeout:
            raise TimedOut(self.timeout)
        if process.returncode:
            lines = (complaints or printed).strip().splitlines() or [""]
            reason = next((line for line in lines if "error" in line.lower()), lines[-1])
            raise Failed(f"exit status {process.returncode}: {reason.strip()[:200]}".removesuffix(": "))
        return Run(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, printed)


def _stop(group: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)
