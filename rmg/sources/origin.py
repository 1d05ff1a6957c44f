"""How a model was loaded, so that it can be loaded again with other parameters, even on another machine."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from rmg.base.reading import FileCache
from rmg.base.writing import Location
from rmg.compiler.values import Value


@dataclass(frozen=True, eq=False)
class Origin:
    """`cache` holds the files as they were first read, so later changes on the disk do not reach the model."""

    model: Location
    parameters: Mapping[str, Value]
    answers: Location | None = None
    cache: FileCache = field(default_factory=FileCache)

    def changed(self, parameters: Mapping[str, Value]) -> Origin:
        names = {name.casefold() for name in parameters}
        kept = {name: value for name, value in self.parameters.items() if name.casefold() not in names}
        return replace(self, parameters={**kept, **parameters})
