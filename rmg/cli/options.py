"""The options that the commands share."""

from __future__ import annotations

from itertools import product
from math import prod
from typing import Annotated

from typer import Argument, Option

from rmg import UsageError
from rmg.api.source import MOST_STATES, STATES_CHECKED
from rmg.api.values import MOST_POINTS, Value, expand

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
Csv = Annotated[bool, Option("--csv", help="Print CSV.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
MaxStates = Annotated[
    int | None,
    Option(
        "--max-states",
        metavar="N",
        help=f"Explore at most this many states. Default: {MOST_STATES:,}, or {STATES_CHECKED:,} for a check.",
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


def combinations(settings: list[str] | None) -> list[dict[str, Value]]:
    """One set of parameters for each combination of the values given."""
    choices: dict[str, list[Value]] = {}
    for entry in settings or ():
        name, equals, text = (part.strip() for part in entry.partition("="))
        if not name or not equals:
            raise UsageError(f"--set takes NAME=VALUE, as in --set n=5, not '{entry}'")
        if name in choices:
            raise UsageError(f"the parameter '{name}' is set twice; several values are written {name}=2,3")
        choices[name] = expand(text, f"the value of {name}")
    if prod(map(len, choices.values())) > MOST_POINTS:
        raise UsageError(f"the settings give more than {MOST_POINTS:,} combinations")
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


def single(settings: list[str] | None) -> dict[str, Value]:
    first, *others = combinations(settings)
    if others:
        raise UsageError("only solve takes lists and ranges; give each parameter one value")
    return first
