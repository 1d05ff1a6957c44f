"""Finds the model that a name stands for, and writes files so that nothing is lost."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from rmg import resources
from rmg.diagnostics import UsageError, did_you_mean, error, listing
from rmg.syntax.files import is_bundled
from rmg.syntax.loader import library_path

Location = str | os.PathLike[str]


def locate(model: Location) -> tuple[Path, str | None]:
    """The file, and the block in it if one is named: `FILE`, `example:NAME`, `PART:Block` or `FILE.bbd:Block`."""
    text = os.fspath(model)
    found = re.fullmatch(r"(.{2,}):(\w*)", text)
    if not os.path.exists(text) and text in resources.examples():
        raise error(f"there is no file called '{text}'", hint=f"the bundled example is example:{text}")
    if os.path.isfile(text) or not found:
        return Path(text), None
    container, name = found.groups()
    if container.casefold() == "example":
        examples = resources.examples()
        if name.casefold() not in examples:
            hint = did_you_mean(name, examples, f"the examples are {listing(list(examples), most=20)}")
            raise error(f"there is no example called '{name}'", hint=hint)
        return examples[name.casefold()], None
    return library_path(container) if re.fullmatch(r"\w+", container) else Path(container), name


def answers_beside(model: Location) -> Path | None:
    """None for a bundled model, whose folder is not the user's."""
    path, _ = locate(model)
    return None if is_bundled(path) and not os.path.isfile(model) else path.parent / f"{path.stem}.answers.yaml"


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
