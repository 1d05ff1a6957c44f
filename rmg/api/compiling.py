"""From a source to the input of another tool."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from rmg.diagnostics import Diagnostic, UsageError
from rmg.formats.assist import assist_text
from rmg.formats.sure import sure_text
from rmg.formats.sure_search import Search, plan_search

from .files import Location
from .results import Compiled
from .source import Source

_FORMATS = {"ast": "ast", "assist": "ast", "mod": "mod", "sure": "mod"}


def chosen_format(to: str | None, output: Location | None) -> str:
    name = to or (Path(output).suffix[1:] if output is not None else "ast")
    if name.lower() not in _FORMATS:
        raise UsageError(
            f"rmg writes .ast for ASSIST and .mod for SURE, not '{name}'; use one of those extensions, or --to"
        )
    if output is not None and Path(output).suffix.lower() in (".sysd", ".bbd"):
        raise UsageError(f"writing to {output} would replace a source file; choose a name that ends in .ast or .mod")
    return _FORMATS[name.lower()]


def compiled(
    source: Source,
    format_: str,
    time: float,
    condition: str | None,
    reduce: bool,
    strict: bool,
    max_states: int | None,
    approximate: bool,
) -> Compiled:
    if own := source.own_text(format_, condition, time, reduce, max_states):
        return own
    model = source.model(condition, reduce)
    chain, warnings = (source.chain(model, max_states), ()) if format_ == "mod" else source.checked(model, max_states)
    assumptions = source.listed(chain.assumptions if chain else model.possible_assumptions, strict)
    model = replace(model, time=time)
    search = plan_search(chain, time) if chain else Search()
    if chain and format_ == "mod":
        text = sure_text(replace(chain, model=model), search)
    else:
        text = assist_text(model, chain, search)
    warnings = (*source.warnings(chain), *warnings, *(Diagnostic("warning", message) for message in search.warnings))
    return Compiled(text=text, assumptions=assumptions, warnings=warnings)
