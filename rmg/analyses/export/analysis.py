"""From a source to the input of another tool."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from rmg.analyses.unreliability.result import Compiled
from rmg.base.diagnostics import Assumption, Diagnostic, UsageError
from rmg.base.writing import Location, write_atomically
from rmg.engines.chain.types import Chain
from rmg.formats.assist.writer import assist_text
from rmg.formats.exchange import Written
from rmg.formats.prism.writer import PROPERTIES_MARK, prism_text
from rmg.formats.sure.search import Search, plan_search
from rmg.formats.sure.writer import sure_text
from rmg.model.types import GlobalModel
from rmg.sources.source import Source

_FORMATS = {
    **dict.fromkeys(("ast", "assist"), "ast"),
    **dict.fromkeys(("mod", "sure"), "mod"),
    **dict.fromkeys(("prism", "sm", "storm"), "prism"),
    **dict.fromkeys(("xml", "openpsa", "open-psa", "scram"), "openpsa"),
}


def chosen_format(to: str | None, output: Location | None) -> str:
    name = to or (Path(output).suffix[1:] if output is not None else "ast")
    if name.lower() not in _FORMATS:
        raise UsageError(
            "rmg writes .ast for ASSIST, .mod for SURE, .prism for PRISM and Storm, and .xml for Open-PSA, "
            f"not '{name}'; use one of those extensions, or --to"
        )
    if output is not None and Path(output).suffix.lower() in (".sysd", ".bbd"):
        raise UsageError(f"writing to {output} would replace a source file; choose another extension")
    if output is not None and Path(output).suffix.lower() == ".props":
        raise UsageError(f"{output} is a name for properties; write the model to a .prism file, and both are made")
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
    if format_ == "openpsa":
        from .fault_tree import fault_tree

        return _result(*fault_tree(source, time, condition, strict, max_states, approximate))
    model, chain, warnings = _explored(source, condition, reduce, max_states, needed=format_ == "mod")
    assumptions = source.listed(chain.assumptions if chain else model.possible_assumptions, strict)
    model = replace(model, time=time)
    if format_ == "prism":
        written = prism_text(model, chain, assumptions, approximate)
        return _result(written, assumptions, (*source.warnings_for(chain, time), *warnings))
    search = plan_search(chain, time) if chain else Search()
    if chain and format_ == "mod":
        text = sure_text(replace(chain, model=model), search)
    else:
        text = assist_text(model, chain, search)
    warnings = (
        *source.warnings_for(chain, time),
        *warnings,
        *(Diagnostic("warning", message) for message in search.warnings),
    )
    return Compiled(text=text, assumptions=assumptions, warnings=warnings)


def _explored(
    source: Source, condition: str | None, reduce: bool, max_states: int | None, needed: bool
) -> tuple[GlobalModel, Chain | None, tuple[Diagnostic, ...]]:
    """The model as written, unless only merging its equal constants makes it small enough to explore."""

    def explored(model: GlobalModel) -> tuple[Chain | None, tuple[Diagnostic, ...]]:
        return (source.chain(model, max_states), ()) if needed else source.checked(model, max_states)

    apart, merged = source.as_written(condition, reduce), source.model(condition, reduce)
    if apart.counted == merged.counted:
        return apart, *explored(apart)
    chain, warnings = source.checked(apart, max_states)
    if chain or not (smaller := explored(merged)[0]):
        return apart, chain, warnings
    shared = "; ".join(source.merged_constants(condition).values())
    message = f"to save states, each of these sets of equal constants is written as one: {shared}"
    return merged, smaller, (Diagnostic("warning", message, None, "raise --max-states to keep them apart"),)


def _result(written: Written, assumptions: tuple[Assumption, ...], warnings: tuple[Diagnostic, ...]) -> Compiled:
    messages = (*(f"this is an approximation: {one}" for one in written.approximations), *written.cautions)
    return Compiled(
        text=written.text,
        assumptions=assumptions,
        warnings=(*warnings, *(Diagnostic("warning", message) for message in messages)),
        approximations=written.approximations,
        properties=written.properties,
    )


def saved(result: Compiled, path: Path) -> Compiled:
    """Writes the model, and its properties beside it unless that would replace someone's own."""
    write_atomically(path, result.text)
    result = replace(result, files=(str(path),))
    if not result.properties or not path.is_file() or path.absolute().is_relative_to("/dev"):
        return result
    beside = path.with_suffix(".props")
    if beside.exists() and not _is_written_by_rmg(beside):
        hint = f"the properties are also in a comment at the head of {path}"
        warning = Diagnostic("warning", f"{beside} was not written by rmg, so it is left as it is", None, hint)
        return replace(result, warnings=(*result.warnings, warning))
    write_atomically(beside, result.properties)
    return replace(result, files=(*result.files, str(beside)))


def _is_written_by_rmg(path: Path) -> bool:
    try:
        return path.is_file() and path.read_text(encoding="utf-8").startswith(PROPERTIES_MARK)
    except (OSError, UnicodeDecodeError):
        return False
