"""The formats that rmg writes. For each, what its writer needs is taken from the source."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from rmg.base.diagnostics import Assumption, Diagnostic, UsageError
from rmg.engines.chain.types import Chain
from rmg.formats.assist.writer import assist_text
from rmg.formats.prism.writer import prism_text
from rmg.formats.sure.search import SearchSettings, plan_search
from rmg.formats.sure.writer import sure_text
from rmg.formats.written import Written
from rmg.model.types import GlobalModel
from rmg.sources.options import Options
from rmg.sources.source import Source


@dataclass(frozen=True, kw_only=True)
class ExportOptions(Options):
    to: str | None = None
    approximate: bool = False


class Format(NamedTuple):
    extension: str
    other_names: tuple[str, ...]
    tools: str
    write: Callable[[Source, float, ExportOptions], Written]
    # Whether a source's own translator writes all its cases as one file.
    holds_sweeps: bool = False


def _assist(source: Source, time: float, options: ExportOptions) -> Written:
    model, chain, assumptions, warnings = _explored(source, time, options)
    search = plan_search(chain, time) if chain else SearchSettings()
    text = assist_text(model, chain, search)
    return Written(text, cautions=tuple(search.warnings), assumptions=assumptions, warnings=warnings)


def _sure(source: Source, time: float, options: ExportOptions) -> Written:
    model, chain, assumptions, warnings = _explored(source, time, options, all_states=True)
    assert chain
    search = plan_search(chain, time)
    text = sure_text(replace(chain, model=model), search)
    return Written(text, cautions=tuple(search.warnings), assumptions=assumptions, warnings=warnings)


def _phase_end(source: Source, time: float, options: ExportOptions) -> Written:
    """Only a source whose states have numbers can write them, and it has a translator for that."""
    if options.condition is not None:
        raise UsageError("an .ini file holds the probabilities of all states; leave out --condition")
    hint = "write its .mod file first, and the .ini file from that"
    raise UsageError(f"an .ini file lists numbered states, and those of {source.name} have no numbers; {hint}")


def _prism(source: Source, time: float, options: ExportOptions) -> Written:
    model, chain, assumptions, warnings = _explored(source, time, options)
    written = prism_text(model, chain, assumptions, approximate=options.approximate)
    return replace(written, assumptions=assumptions, warnings=warnings)


def _openpsa(source: Source, time: float, options: ExportOptions) -> Written:
    from .fault_tree import fault_tree

    return fault_tree(source, time, options, approximate=options.approximate)


FORMATS = (
    Format("ast", ("assist",), "ASSIST", _assist),
    Format("mod", ("sure",), "SURE", _sure, holds_sweeps=True),
    Format("ini", (), "the next phase in SURE", _phase_end),
    Format("prism", ("sm", "storm"), "PRISM and Storm", _prism),
    Format("xml", ("openpsa", "open-psa", "scram"), "Open-PSA", _openpsa),
)


def _explored(
    source: Source, time: float, options: Options, *, all_states: bool = False
) -> tuple[GlobalModel, Chain | None, tuple[Assumption, ...], tuple[Diagnostic, ...]]:
    """The model as written, unless only merging its equal constants makes it small enough to explore."""

    def explored(model: GlobalModel) -> tuple[Chain | None, tuple[Diagnostic, ...]]:
        return (source.chain(model, options.limits), ()) if all_states else source.chain_if_small(model, options)

    model, merged = source.as_written(options), source.model(options)
    alike = model.lumped == merged.lumped
    chain, warnings = explored(model) if alike else source.chain_if_small(model, options)
    if not (alike or chain) and (chain := explored(merged)[0]):
        shared = "; ".join(source.merged_constants(options).values())
        message = f"to save states, each of these sets of equal constants is written as one: {shared}"
        model, warnings = merged, (Diagnostic("warning", message, None, "raise --max-states to keep them apart"),)
    assumptions = source.checked_assumptions(chain.assumptions if chain else model.possible_assumptions, options)
    return replace(model, time=time), chain, assumptions, (*source.warnings(chain, time), *warnings)
