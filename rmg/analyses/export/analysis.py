"""From a source to the input of another tool, and to its files."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rmg.base.diagnostics import Diagnostic, UsageError
from rmg.base.writing import Location, write_atomically
from rmg.compiler.values import Value
from rmg.formats.prism.writer import PROPERTIES_MARK
from rmg.sources.opening import only_case
from rmg.sources.source import Source

from .result import Compiled
from .writers import FORMATS, ExportOptions, Format


def export(cases: Sequence[Source], output: Location | None, time: Value | None, options: ExportOptions) -> Compiled:
    format_ = _chosen_format(options.to, output)
    translator = cases[0].translators.get(format_.extension) if options.condition is None else None
    source = cases[0] if translator and format_.holds_sweeps else only_case(cases)
    mission = source.mission_hours(time)
    if not (written := translator and translator(mission, options)):
        source.as_written(options.unreduced).require_complete()
        written = format_.write(source, mission, options)
    messages = (*(f"this is an approximation: {one}" for one in written.approximations), *written.cautions)
    result = Compiled(
        text=written.text,
        assumptions=written.assumptions,
        warnings=(*written.warnings, *(Diagnostic("warning", message) for message in messages)),
        approximations=written.approximations,
        properties=written.properties,
    )
    return result if output is None else _saved(result, Path(output))


def _chosen_format(to: str | None, output: Location | None) -> Format:
    name = to or (Path(output).suffix[1:] if output is not None else "ast")
    chosen = next((one for one in FORMATS if name.lower() in (one.extension, *one.other_names)), None)
    if chosen is None:
        *others, last = (f".{one.extension} for {one.tools}" for one in FORMATS)
        raise UsageError(
            f"rmg writes {', '.join(others)}, and {last}, not '{name}'; use one of those extensions, or --to"
        )
    if output is not None and Path(output).suffix.lower() in (".sysd", ".bbd"):
        raise UsageError(f"writing to {output} would replace a source file; choose another extension")
    if output is not None and Path(output).suffix.lower() == ".props":
        raise UsageError(f"{output} is a name for properties; write the model to a .prism file, and both are made")
    return chosen


def _saved(result: Compiled, path: Path) -> Compiled:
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
