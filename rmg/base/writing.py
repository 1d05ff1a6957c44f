"""Writes files so that nothing is lost."""

from __future__ import annotations

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from .diagnostics import UsageError, error, listing

Location = str | os.PathLike[str]


def chosen_suffix(output: Location, known: Sequence[str], what: str) -> str:
    if (suffix := Path(output).suffix.lower()[1:]) not in known:
        raise UsageError(f"{what} is written as {listing([f'.{one}' for one in known], 'or')}, not as '.{suffix}'")
    return suffix


def plot_format(output: Location) -> str:
    return chosen_suffix(output, ("png", "svg", "pdf"), "a plot")


def write_atomically(path: Path, content: str | bytes) -> None:
    # The text may quote a file's name, whose bytes need not be valid.
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    target = Path(os.path.realpath(path))
    scratch = target.parent / (f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        if path.exists() and not path.is_file():
            # A device or a pipe must not be replaced.
            path.write_bytes(data)
            return
        try:
            with scratch.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as failure:
        raise error(
            f"cannot write {path}: {failure.strerror}", hint="check that the folder exists and is writable"
        ) from None
