"""The command that gives closed forms."""

import sys
import textwrap
from typing import Annotated

import typer

import rmg
from rmg.base.expressions.text import rounded_text

from . import options as o
from .layout import WIDTH, assumption_section, condition_section, fields_of, result_json, section
from .session import loaded, show_diagnostics


@o.offers("settings time condition no_reduce strict as_json answers batch")
def formula(
    given: o.Given,
    model: o.ModelName,
    of: Annotated[
        str,
        typer.Option(
            "--of",
            metavar="WHAT",
            help="reliability, unreliability, mttf, availability, unavailability, or leading for short missions.",
        ),
    ] = "reliability",
    to: Annotated[str, typer.Option("--to", metavar="text|latex|python", help="How to write it.")] = "text",
    symbols: Annotated[
        list[str] | None,
        typer.Option("--symbol", metavar="NAME", help="Keep only these parameters as symbols. Repeatable."),
    ] = None,
) -> None:
    """Give a closed form in the model's own parameters.

    Example: rmg formula example:shared_supply --of mttf --to latex
    """
    if to not in ("text", "latex", "python"):
        raise rmg.UsageError(f"--to takes text, latex or python, not '{to}'")
    found = loaded(model, given).formula(of, symbols=symbols or None, time=given.time, **given.model_choice)
    show_diagnostics(found.warnings)
    if given.as_json:
        keys = "system of text latex python symbols holds_for time value solved"
        sys.stdout.write(result_json(fields_of(found, keys), found))
        return
    values = [f"{name} = {rounded_text(value)}" for name, value in found.symbols.items()] + [
        f"{rounded_text(found.time)} h"
    ] * ("(t" in found.text.partition(" ")[0])
    digits = 13 if 0.999 < found.value < 1 else 8
    check = (
        f"{rounded_text(found.value, digits)}, where the solver gives {rounded_text(found.solved, digits)}"
        + f", at {', '.join(values)}" * bool(values)
    )
    notes = [
        *condition_section(given.condition),
        *section("Holds for", [", ".join(found.holds_for)]),
        *section("Value", [check]),
        *assumption_section(found.assumptions),
    ]
    if to == "text":
        wrapper = textwrap.TextWrapper(WIDTH, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False)
        lines = [part for line in found.text.splitlines() for part in wrapper.wrap(line)]
        print("\n".join([found.system, "", *lines, "", *notes]))
    else:
        mark, body = ("%", found.latex) if to == "latex" else ("#", found.python.rstrip())
        print("\n".join([*(f"{mark} {line}" for line in (found.system, *notes)), body]))
