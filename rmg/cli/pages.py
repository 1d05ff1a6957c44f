"""The commands that write a report or a diagram."""

import sys
from typing import Annotated

import typer

from . import options as o
from .render import results_text
from .session import NOT_MET, loaded
from .session import report as show


def report(
    model: o.ModelName,
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="OUT.html", help="The page to write.", show_default=False)
    ],
    settings: o.Settings = None,
    time: o.Time = None,
    require: o.Require = None,
    measures: o.Measures = None,
    order: o.Order = 3,
    condition: o.Condition = None,
    no_reduce: o.NoReduce = False,
    strict: o.Strict = False,
    max_states: o.MaxStates = None,
    tolerance: o.Tolerance = None,
    answers: o.Answers = None,
    batch: o.Batch = False,
) -> None:
    """Write one self-contained page with the result and all that it rests on.

    Example: rmg report example:voted --require 1e-6 -o voted.html
    """
    limit = o.requirement(require)
    found = loaded(model, o.single(settings), answers, batch).report(
        output,
        time=time,
        require=limit,
        measures=measures or (),
        order=order,
        condition=condition,
        reduce=not no_reduce,
        strict=strict,
        max_states=max_states,
        tolerance=tolerance,
    )
    show(found.result.warnings)
    print(f"{results_text([found.result], limit)}\nWrote {output}")
    if limit is not None and found.result.verdict(limit) != "met":
        raise typer.Exit(NOT_MET)


def diagram(
    model: o.ModelName,
    block: Annotated[
        str | None, typer.Argument(metavar="[BLOCK]", help="An intermediate block. Default: the system.")
    ] = None,
    output: o.Output = None,
    to: Annotated[
        str | None, typer.Option("--to", metavar="svg|dot", help="The format, if the extension does not say.")
    ] = None,
    states: Annotated[bool, typer.Option("--states", help="Draw the states in place of the blocks.")] = False,
    settings: o.Settings = None,
    condition: o.Condition = None,
    no_reduce: o.NoReduce = False,
    answers: o.Answers = None,
    batch: o.Batch = False,
) -> None:
    """Draw a block diagram or the state diagram, as SVG or DOT.

    Example: rmg diagram example:voted Triad -o triad.svg
    """
    output = None if output == "-" else output
    text = loaded(model, o.single(settings), answers, batch).diagram(
        output, block=block, states=states, to=to, condition=condition, reduce=not no_reduce
    )
    show(())
    sys.stdout.write(text if output is None else f"Wrote {output}\n")
