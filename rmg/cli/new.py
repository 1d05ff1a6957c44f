"""`rmg new`: asks for what the options leave open, writes the model and solves it."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, TypeVar

import typer

import rmg
from rmg.base.diagnostics import listing
from rmg.catalogue.schemes import MISSION, SCHEMES, Field, given_values, model_path, scheme_named
from rmg.compiler.values import Value

from . import dialogue, render
from . import options as o
from .layout import table
from .session import show_diagnostics

_USUAL_FILE = "model.sysd"
_Answer = TypeVar("_Answer")


@o.offers("settings time force as_json batch")
def new(
    given: o.Given,
    file: Annotated[
        str | None, typer.Argument(metavar="[FILE]", help=f"The model to write. Default: {_USUAL_FILE}.")
    ] = None,
    scheme: Annotated[
        str | None, typer.Option("--scheme", metavar="NAME", help=f"{listing(list(SCHEMES), 'or')}.")
    ] = None,
    time: Annotated[
        str | None, typer.Option("--time", metavar="T", help="The mission time, in hours or with a unit.")
    ] = None,
    *,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Write a first model by question and answer, and solve it.

    What the options give is not asked. Without a terminal, --scheme and --set lambda=RATE are needed.

    Example: rmg new triad.sysd --scheme voted --set "lambda=1/5000 h" --time 10
    """
    parameters: Mapping[str, Value] = o.single(given.settings)
    path = None if file is None else model_path(file)
    if time is not None:
        MISSION.text_of(time)
    if not given.batch and dialogue.at_terminal():
        try:
            scheme = scheme or _ask_scheme()
            parameters = _ask_parameters(scheme, parameters)
            time = time or _ask_field(MISSION)
            path, force = _ask_file(path, force=force)
        except KeyboardInterrupt:
            dialogue.say("\nStopped. Nothing was written.")
            raise
    elif scheme is None:
        raise rmg.UsageError(
            "there is nobody to ask, so give the answers as options: rmg new --scheme voted --set lambda=1e-4; "
            f"the schemes are {listing(list(SCHEMES))}"
        )
    path = path or Path(_USUAL_FILE)
    model = rmg.new(path, scheme, parameters, time=time, overwrite=force)
    print(f"Wrote {path}\n", file=sys.stderr if given.as_json else sys.stdout, flush=True)
    result = model.solve()
    show_diagnostics(result.warnings)
    sys.stdout.write((render.results_json if given.as_json else render.results_text)([result], None))


def _ask_scheme() -> str:
    numbered = {str(place): name for place, name in enumerate(SCHEMES, 1)}
    dialogue.say("Which scheme?")
    dialogue.say("\n".join(table([[place, name, SCHEMES[name].summary] for place, name in numbered.items()], "  ")))

    def read(reply: str) -> str:
        if (name := numbered.get(reply, reply.casefold())) not in SCHEMES:
            raise ValueError(f"give a number from 1 to {len(SCHEMES)}, or a name")
        return name

    return _ask("Your choice", "voted", read)


def _ask_parameters(name: str, given: Mapping[str, Value]) -> dict[str, str]:
    scheme = scheme_named(name)
    values = given_values(scheme, given)
    for field in scheme.fields:
        if field.name not in values and not (field.name == "k" and values["spares"] == "0"):
            values[field.name] = _ask_field(field)
    return values


def _ask_field(field: Field) -> str:
    examples = f" ({field.quantity.wanted.partition('such as ')[2]})" if field.default is None else ""
    label = field.meaning if field.name in field.meaning.split()[-1:] else f"{field.name}, {field.meaning}"
    return _ask(label + examples, field.default, field.text_of)


def _ask_file(path: Path | None, *, force: bool) -> tuple[Path, bool]:
    while True:
        path = path or _ask("file to write", _USUAL_FILE, lambda reply: model_path(os.path.expanduser(reply)))
        if not os.path.isdir(path.parent) or os.path.isdir(path):
            dialogue.say(f"{path} is a folder." if os.path.isdir(path) else f"There is no folder {path.parent}.")
        elif force or not os.path.lexists(path):
            dialogue.say("")
            return path, force
        elif _ask(f"{path} already exists. Replace it? (yes or no)", "no", _yes):
            dialogue.say("")
            return path, True
        path = None


def _yes(reply: str) -> bool:
    if reply.casefold() not in ("y", "yes", "n", "no"):
        raise ValueError("say yes or no")
    return reply.casefold().startswith("y")


def _ask(prompt: str, default: str | None, read: Callable[[str], _Answer]) -> _Answer:
    while True:
        try:
            return read(dialogue.read_line(f"{prompt}{f' [{default}]' if default else ''}: ") or default or "")
        except ValueError as fault:
            dialogue.say(f"That is no answer: {fault}.")
