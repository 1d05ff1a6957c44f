"""The global model as text."""

from dataclasses import replace

from rmg.compiler.values import Value
from rmg.model.text import model_text
from rmg.sources.options import Options
from rmg.sources.source import Source


def describe(source: Source, time: Value | None, options: Options) -> str:
    model = source.as_written(options)
    model.require_complete()
    source.checked_assumptions(model.possible_assumptions, options)
    return model_text(replace(model, time=source.mission_hours(time)))
