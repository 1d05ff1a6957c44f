"""The options that the commands share."""

from __future__ import annotations

from typing import Annotated

from typer import Argument, Option

from rmg import UsageError
from rmg.compiler.values import Value, expand, setting
from rmg.engines.chain.limits import MAX_STATES
from rmg.sources.options import STATES_CHECKED

from .process import output_is_a_file

ModelName = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help="A .sysd, .bbd, .ast or .mod file, example:NAME, or a block alone such as voting:Triad.",
        show_default=False,
    ),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Give a parameter a value; units are allowed. Repeatable."),
]
Time = Annotated[
    str | None,
    Option("--time", metavar="T", help="The mission time, in hours or with a unit, in place of the model's TIME."),
]
Condition = Annotated[str | None, Option("--condition", metavar="NAME", help="Take this UNRELIABLE condition alone.")]
NoReduce = Annotated[bool, Option("--no-reduce", help="Use no reduction: enumerate every state of every replica.")]
Strict = Annotated[bool, Option("--strict", help="Make a question that has no answer an error.")]
Batch = Annotated[bool, Option("--batch", help="Never ask a question.")]
Answers = Annotated[
    str | None,
    Option("--answers", metavar="FILE", help="Where answers are kept. Default: MODEL.answers.yaml, beside the model."),
]
Csv = Annotated[bool, Option("--csv", callback=output_is_a_file, help="Print CSV.")]
Json = Annotated[bool, Option("--json", callback=output_is_a_file, help="Print JSON.")]
MaxStates = Annotated[
    int | None,
    Option(
        "--max-states",
        metavar="N",
        help=f"Explore at most this many states. Default: {MAX_STATES:,}, or {STATES_CHECKED:,} for a check.",
    ),
]
MaxMemory = Annotated[
    float | None, Option("--max-memory", metavar="GB", help="Explore no more than fits in this. Default: 4.")
]
Tolerance = Annotated[
    float | None,
    Option(
        "--tolerance",
        metavar="SHARE",
        help="How far apart the bounds may be where no exact method fits. Default: aim at 0.001, accept 0.05.",
    ),
]


Require = Annotated[
    str | None, Option("--require", metavar="P", help="Exit with 3 unless the upper bound is at most P.")
]
Plot = Annotated[str | None, Option("--plot", metavar="FILE", help="Also draw the results, as .png, .svg or .pdf.")]
Workers = Annotated[
    int | None, Option("--workers", metavar="N", help="Use this many processes. Default: all cores, for long work.")
]
Measures = Annotated[
    list[str] | None,
    Option(
        "--measure",
        metavar="NAME",
        help="Also give mttf, tmax=R, availability, mut, mdt, sensitivity or another measure. Repeatable.",
    ),
]
Order = Annotated[int, Option("--order", metavar="N", min=1, help="The most failures in a set.")]
Output = Annotated[
    str | None, Option("-o", "--output", metavar="OUT", help="The file to write. Default: standard output.")
]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster.")]


def named(settings: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for entry in settings or ():
        name, equals, text = (part.strip() for part in entry.partition("="))
        if not name or not equals:
            raise UsageError(f"--set takes NAME=VALUE, as in --set n=5, not '{entry}'")
        if name in found:
            raise UsageError(f"the parameter '{name}' is set twice; several values are written {name}=2,3")
        found[name] = text
    return found


def single(settings: list[str] | None) -> dict[str, Value]:
    found = {name: expand(text, f"the value of {name}") for name, text in named(settings).items()}
    if any(len(values) > 1 for values in found.values()):
        raise UsageError("this takes no list or range, nor a decimal comma; give each parameter one value")
    return {name: values[0] for name, values in found.items()}


def requirement(text: str | None) -> float | None:
    if text is None:
        return None
    limit, time_power = setting(text, "--require")
    if time_power or not 0 <= limit <= 1:
        hint = "; multiply a rate by the mission time, as in '600 FIT * 10 h'" * bool(time_power)
        raise UsageError(f"--require takes a probability, such as 1e-9, not {text}{hint}")
    return limit
