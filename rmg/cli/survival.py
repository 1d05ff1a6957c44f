"""The command that gives survival coefficients."""

import sys
from dataclasses import astuple
from typing import Annotated

import typer

import rmg
from rmg.analyses.survival import ASSUMPTION
from rmg.compiler.values import setting

from . import options as o
from .layout import csv_text, json_text, section, table

_METHOD = "recursion on the number of words that were struck"


@o.offers("as_json as_csv")
def survival(
    given: o.Given,
    words: Annotated[str, typer.Argument(metavar="WORDS", help="The number of words, such as 1024 or 2**30.")],
    bits: Annotated[str, typer.Argument(metavar="BITS", help="The bits in a word, check bits included.")],
    errors: Annotated[int, typer.Option("--errors", metavar="N", help="The most errors.")] = 10,
) -> None:
    """Give the chance that an error-correcting memory survives so many bit errors.

    Example: rmg survival 1024 39 --errors 10
    """
    form = given.form()
    size = setting(words, "WORDS")[0], setting(bits, "BITS")[0]
    rows = rmg.survival_coefficients(*size, errors)
    if form == "json":
        assumed = rmg.Assumption("the memory", ASSUMPTION, "proposed")
        sys.stdout.write(json_text({"rows": rows, "method": _METHOD, "assumptions": [assumed], "warnings": []}))
    elif form == "csv":
        sys.stdout.write(csv_text([("errors", "survives", "fails"), *map(astuple, rows)]))
    else:
        cells = ((str(row.errors), f"{row.survives:.8g}", f"{row.fails:.7e}") for row in rows)
        title = f"{size[0]:,.0f} words of {size[1]:,.0f} bits"
        lines = [title, "", *table([("errors", "survives", "fails"), *cells]), ""]
        print("\n".join([*lines, *section("Method", [_METHOD]), *section("Assumptions", [ASSUMPTION])]))
