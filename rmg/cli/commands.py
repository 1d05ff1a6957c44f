"""The commands. Each calls the Python interface and prints what it gives."""

import atexit
import errno
import gc
import os
import sys
from typing import Annotated

import typer

import rmg
from rmg.base.diagnostics import plural

from . import (
    compare,
    edit,
    failure_analysis,
    formula,
    library,
    new,
    pages,
    progress,
    render,
    simulate,
    solve,
    states,
    survival,
)
from . import options as o
from .process import output_is_a_file
from .session import FAULT, WRONG_CALL, loaded, report

_PRINT_FILES = ("compile", "diagram", "formula", "library", "local", "model")

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"rmg {version('reliability-model-generator')}")
        raise typer.Exit


@app.callback()
def root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """From a description of a fault-tolerant design to its reliability model and its probability of failure.

    Start with: rmg solve example:voted
    """
    output_is_a_file(context.invoked_subcommand in _PRINT_FILES)


@app.command()
def check(
    model: o.ModelName,
    settings: o.Settings = None,
    condition: o.Condition = None,
    no_reduce: o.NoReduce = False,
    strict: o.Strict = False,
    max_states: o.MaxStates = None,
    as_json: o.Json = False,
    answers: o.Answers = None,
    batch: o.Batch = False,
) -> None:
    """List every error and warning.

    Example: rmg check example:voted
    """
    try:
        found = loaded(model, o.single(settings), answers, batch=True).check(
            condition=condition, reduce=not no_reduce, strict=strict, max_states=max_states
        )
    except rmg.ModelError as failure:
        found = failure.diagnostics
    errors = [diagnostic for diagnostic in found if diagnostic.severity == "error"]
    warnings = [diagnostic for diagnostic in found if diagnostic.severity == "warning"]
    if as_json:
        sys.stdout.write(render.check_json(errors, warnings))
    else:
        report(found)
        print(f"{model}: {plural(len(errors), 'error')}, {plural(len(warnings), 'warning')}")
    raise typer.Exit(FAULT if errors else 0)


@app.command()
def local(
    model: o.ModelName,
    block: Annotated[
        str | None, typer.Argument(metavar="[BLOCK]", help="A block or an instance. Default: all lowest-level blocks.")
    ] = None,
    settings: o.Settings = None,
    no_reduce: o.NoReduce = False,
    answers: o.Answers = None,
    batch: o.Batch = False,
) -> None:
    """Print local models: when each output is good, bad or nil.

    An intermediate block gives its aggregated model.

    Example: rmg local example:voted Voter
    """
    sys.stdout.write(loaded(model, o.single(settings), answers, batch).local(block, reduce=not no_reduce))


@app.command("model")
def global_model(
    model: o.ModelName,
    settings: o.Settings = None,
    time: o.Time = None,
    condition: o.Condition = None,
    no_reduce: o.NoReduce = False,
    strict: o.Strict = False,
    answers: o.Answers = None,
    batch: o.Batch = False,
) -> None:
    """Print the global model: variables, conditions, transitions.

    Example: rmg model example:voted --set n=5
    """
    sys.stdout.write(
        loaded(model, o.single(settings), answers, batch).describe(
            time=time, condition=condition, reduce=not no_reduce, strict=strict
        )
    )


@app.command("compile")
def compile_model(
    model: o.ModelName,
    output: o.Output = None,
    to: Annotated[
        str | None,
        typer.Option("--to", metavar="ast|mod|prism|openpsa", help="The format, if the extension does not say."),
    ] = None,
    approximate: Annotated[
        bool, typer.Option("--approximate", help="Where the format cannot be exact, write a stated approximation.")
    ] = False,
    settings: o.Settings = None,
    time: o.Time = None,
    condition: o.Condition = None,
    no_reduce: o.NoReduce = False,
    strict: o.Strict = False,
    max_states: o.MaxStates = None,
    answers: o.Answers = None,
    batch: o.Batch = False,
) -> None:
    """Write the model for ASSIST, SURE, PRISM, Storm or SCRAM.

    The extension chooses: .ast for ASSIST, .mod for SURE, .prism or .sm for a CTMC (with its properties in a .props
    file beside it), .xml for an Open-PSA fault tree.

    Example: rmg compile example:voted -o voted.ast
    """
    output = None if output == "-" else output
    if output is not None and os.path.isfile(output) and os.path.isfile(model) and os.path.samefile(model, output):
        raise rmg.UsageError(f"writing to {output} would replace the model itself; choose another name")
    compiled = loaded(model, o.single(settings), answers, batch).compile(
        output,
        to=to,
        time=time,
        condition=condition,
        reduce=not no_reduce,
        strict=strict,
        max_states=max_states,
        approximate=approximate,
    )
    report(compiled.warnings)
    sys.stdout.write(
        compiled.text
        if output is None
        else f"Wrote {' and '.join(compiled.files)}\n" + "".join(f"Assumption: {one}\n" for one in compiled.assumptions)
    )


for command in (
    solve.solve,
    compare.compare,
    simulate.simulate,
    formula.formula,
    states.states,
    states.paths,
    failure_analysis.fmea,
    failure_analysis.cutsets,
    failure_analysis.trace,
    pages.report,
    pages.diagram,
    edit.edit,
    survival.survival,
    library.library,
    new.new,
):
    app.command()(command)


def run() -> None:
    # A run builds many small objects that all stay alive, so looking for garbage among them is wasted.
    gc.set_threshold(200_000, 50)
    atexit.register(gc.freeze)
    try:
        try:
            with progress.shown():
                app(prog_name="rmg")
        finally:
            sys.stdout.flush()
    except rmg.ModelError as failure:
        report(failure.diagnostics)
        sys.exit(FAULT)
    except rmg.UsageError as failure:
        print(f"error: {failure}", file=sys.stderr)
        sys.exit(WRONG_CALL)
    except RecursionError:
        print("error: an expression is nested too deeply\n  help: split it into named signals", file=sys.stderr)
        sys.exit(FAULT)
    except OSError as failure:
        if failure.errno not in (errno.EPIPE, errno.ENOSPC):
            raise
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # A reader that closes its pipe has only seen enough.
        if failure.errno == errno.ENOSPC:
            print(f"error: cannot write the output: {failure.strerror}", file=sys.stderr)
            sys.exit(FAULT)
