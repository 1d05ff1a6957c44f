"""The command that solves a model, or a family of them."""

import sys
from functools import partial
from typing import Annotated

import typer

import rmg
from rmg.base.diagnostics import warnings_of
from rmg.base.writing import plot_format
from rmg.compiler.values import times_to_plot

from . import options as o
from . import render
from .layout import chosen_form
from .session import NOT_MET, asking, report


def solve(
    model: o.ModelName,
    settings: o.Settings = None,
    time: o.Time = None,
    measures: o.Measures = None,
    condition: o.Condition = None,
    require: o.Require = None,
    plot: o.Plot = None,
    surface: Annotated[bool, typer.Option("--surface", help="Plot a surface over the two things that vary.")] = False,
    no_reduce: o.NoReduce = False,
    strict: o.Strict = False,
    max_states: o.MaxStates = None,
    max_memory: o.MaxMemory = None,
    tolerance: o.Tolerance = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
    as_csv: o.Csv = False,
    answers: o.Answers = None,
    batch: o.Batch = False,
) -> None:
    """Give the probability of failure, with bounds, by condition.

    The value of --set and --time may be a list (3,5) or a range (3..9, 0..100:+20, 1e-6..1e-3:x10).

    Example: rmg solve example:voted --set n=3,5 --time 1,10 --require 1e-6
    """
    show = {"text": render.results_text, "json": render.results_json, "csv": render.results_csv}[
        chosen_form(as_json, as_csv)
    ]
    limit = o.requirement(require)
    if plot is not None:
        plot_format(plot)
    elif surface:
        raise rmg.UsageError("--surface goes with --plot FILE")
    with asking([model], answers, batch) as ask:
        sweep = partial(
            rmg.sweep,
            model,
            o.named(settings),
            measures=measures or (),
            condition=condition,
            reduce=not no_reduce,
            strict=strict,
            max_states=max_states,
            max_memory=max_memory,
            tolerance=tolerance,
            answers=answers,
            ask=ask,
            workers=workers,
            scheduler=scheduler,
        )
        family = sweep(times=time)
        if plot is not None:
            drawn = sweep(times=times_to_plot(family.results[0].time)) if len(family.results) == 1 else family
            drawn.plot(plot, require=limit, surface=surface)
    report(warnings_of(family.results))
    sys.stdout.write(show(family.results, limit))
    if limit is not None and any(result.verdict(limit) != "met" for result in family.results):
        raise typer.Exit(NOT_MET)
