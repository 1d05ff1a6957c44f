"""Finds the file that a model's name stands for, and the answers that go with it."""

import os
import re
from pathlib import Path

from rmg.base import resources
from rmg.base.diagnostics import did_you_mean, error, listing
from rmg.base.reading import is_bundled
from rmg.base.writing import Location
from rmg.compiler.syntax.loader import library_path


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
