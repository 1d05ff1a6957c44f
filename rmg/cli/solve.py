"""The command that solves a model, or a family of them."""

import sys
from functools import partial
from typing import Annotated

import typer

import rmg
from rmg.analyses.ranges import times_to_plot
from rmg.base.diagnostics import warnings_of
from rmg.base.writing import plot_format

from . import options as o
from . import render
from .session import NOT_MET, asking, show_diagnostics


@o.offers(
    "settings time measures by condition require plot surface no_reduce strict max_states max_memory tolerance "
    "workers scheduler as_json as_csv answers batch"
)
def solve(
    given: o.Given,
    model: o.ModelName,
    *,
    surface: Annotated[bool, typer.Option("--surface", help="Plot a surface over the two things that vary.")] = False,
) -> None:
    """Give the probability of failure, with bounds, by condition.

    The value of --set and --time may be a list (3,5) or a range (3..9, 0..100:+20, 1e-6..1e-3:x10).

    Example: rmg solve example:voted --set n=3,5 --time 1,10 --require 1e-6
    """
    show = {"text": render.results_text, "json": render.results_json, "csv": render.results_csv}[given.form()]
    limit = o.requirement(given)
    if given.plot is not None:
        plot_format(given.plot)
    elif surface:
        raise rmg.UsageError("--surface goes with --plot FILE")
    with asking([model], given) as ask:
        sweep = partial(
            rmg.sweep,
            model,
            o.named(given.settings),
            measures=given.measures or (),
            by=given.by,
            max_states=given.max_states,
            max_memory=given.max_memory,
            tolerance=given.tolerance,
            answers=given.answers,
            ask=ask,
            workers=given.workers,
            scheduler=given.scheduler,
            **given.model_choice,
        )
        family = sweep(times=given.time)
        if given.plot is not None:
            drawn = sweep(times=times_to_plot(family.results[0].time)) if len(family.results) == 1 else family
            drawn.plot(given.plot, require=limit, surface=surface)
    show_diagnostics([*warnings_of(family.results), *o.about_requirement(given)])
    sys.stdout.write(show(family.results, limit))
    if limit is not None and any(result.verdict(limit) != "met" for result in family.results):
        raise typer.Exit(NOT_MET)
