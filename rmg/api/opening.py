"""Reads a model in whichever language its name says."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

from rmg.local.questions import Ask

from .files import Location
from .source import Source
from .values import Value


def open_sources(
    model: Location, parameters: Mapping[str, Value], answers: Location | None, ask: Ask | None
) -> Sequence[Source]:
    path = Path(model)
    if path.suffix.lower() == ".ast":
        from .assist_source import open_assist

        return open_assist(path, parameters, ask)
    if path.suffix.lower() == ".mod":
        from .sure_source import open_sure

        return open_sure(path, parameters, ask)
    from .design_source import DesignSource
    from .loading import open_model

    return [DesignSource(open_model(model, parameters, answers, ask is not None), ask)]
