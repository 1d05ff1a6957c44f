"""How a model was loaded, so that it can be loaded again with other parameters, even on another machine."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rmg.base.reading import Shelf, shelved
from rmg.base.writing import Location
from rmg.compiler.local.questions import Answer, Question
from rmg.compiler.local.questions import Ask as Ask
from rmg.compiler.values import Value

from .source import Source


@dataclass(frozen=True, eq=False)
class Origin:
    """`shelf` holds the files as they were first read, so later changes on the disk do not reach the model."""

    model: Location
    parameters: Mapping[str, Value]
    answers: Location | None = None
    shelf: Shelf = field(default_factory=Shelf)

    def changed(self, parameters: Mapping[str, Value]) -> Origin:
        names = {name.casefold() for name in parameters}
        kept = {name: value for name, value in self.parameters.items() if name.casefold() not in names}
        return replace(self, parameters={**kept, **parameters})

    def open(self, ask: Ask | None = None) -> Sequence[Source]:
        """One source for each case of the file."""
        inputs: dict[str, Value] = {}

        def noting(question: Question) -> Answer | None:
            answer = ask(question) if ask else None
            if question.kind == "input" and answer is not None:
                inputs[question.signal] = str(answer)
            return answer

        with shelved(self.shelf):
            sources = self._read(noting if ask else None)
        origin = self.changed(inputs)
        for place, source in enumerate(sources):
            source.origin, source.case = origin, place
        return sources

    def _read(self, ask: Ask | None) -> Sequence[Source]:
        """Each language's reader is imported only for its own files."""
        path = Path(self.model)
        if path.suffix.lower() == ".ast":
            from .assist import open_assist

            return open_assist(path, self.parameters, ask)
        if path.suffix.lower() == ".mod":
            from .sure import open_sure

            return open_sure(path, self.parameters, ask)
        from rmg.compiler.driver import open_model

        from .design import DesignSource

        return [DesignSource(open_model(self.model, self.parameters, self.answers, ask is not None), ask)]
