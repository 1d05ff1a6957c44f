"""The commands that analyse failures."""

import sys
from typing import Annotated

import typer

from . import failure_render as render
from . import options as o
from .layout import chosen_form
from .session import loaded, report


def fmea(
    model: o.ModelName,
    settings: o.Settings = None,
    answers: o.Answers = None,
    strict: o.Strict = False,
    max_states: o.MaxStates = None,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
    batch: o.Batch = False,
) -> None:
    """List the effects of each failure mode.

    Example: rmg fmea example:voted
    """
    show = {"text": render.fmea_text, "json": render.fmea_json, "csv": render.fmea_csv}[chosen_form(as_json, as_csv)]
    found = loaded(model, o.single(settings), answers, batch).fmea(strict=strict, max_states=max_states)
    report(found.warnings)
    sys.stdout.write(show(found))


def cutsets(
    model: o.ModelName,
    order: o.Order = 3,
    top: Annotated[int, typer.Option("--top", metavar="N", min=0, help="Rows of each printed table; 0 for all.")] = 20,
    no_importance: Annotated[
        bool,
        typer.Option(
            "--no-importance", help="Skip the importance measures, which solve the model twice for each mode."
        ),
    ] = False,
    settings: o.Settings = None,
    time: o.Time = None,
    condition: o.Condition = None,
    answers: o.Answers = None,
    strict: o.Strict = False,
    max_states: o.MaxStates = None,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
    batch: o.Batch = False,
) -> None:
    """List minimal cut sets, and the importance of each failure mode.

    Example: rmg cutsets example:voted --order 2
    """
    form = chosen_form(as_json, as_csv)
    found = loaded(model, o.single(settings), answers, batch).cutsets(
        order, time=time, condition=condition, importance=not no_importance, strict=strict, max_states=max_states
    )
    report(found.warnings)
    sys.stdout.write(
        render.cutsets_text(found, top)
        if form == "text"
        else (render.cutsets_json if as_json else render.cutsets_csv)(found)
    )


def trace(
    model: o.ModelName,
    failed: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FAILURE]...",
            help="A name that cutsets prints, INSTANCE.MODE, an instance, or INSTANCE.VARIABLE=N.",
        ),
    ] = None,
    settings: o.Settings = None,
    answers: o.Answers = None,
    strict: o.Strict = False,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
    batch: o.Batch = False,
) -> None:
    """Show every signal, with the given components failed.

    Example: rmg trace example:voted a.p[1].BAD a.p[2].NO_OP
    """
    show = {"text": render.trace_text, "json": render.trace_json, "csv": render.trace_csv}[chosen_form(as_json, as_csv)]
    found = loaded(model, o.single(settings), answers, batch).trace(*failed or (), strict=strict)
    report(found.warnings)
    sys.stdout.write(show(found))
