"""Opens a file in the language that its extension names."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from pathlib import Path

from rmg.base.diagnostics import UsageError
from rmg.base.reading import reading_through
from rmg.compiler.local.questions import Answer, Ask, Question
from rmg.compiler.values import Value

from .origin import Origin
from .source import Source

# The module of this package for each extension; any other is BBD and SYSD. Each is imported only for its own files.
LANGUAGES = {".ast": "assist", ".mod": "sure"}


def open_cases(origin: Origin, ask: Ask | None = None) -> Sequence[Source]:
    """One source for each case of the file."""
    inputs: dict[str, Value] = {}

    def noting(question: Question) -> Answer | None:
        answer = ask(question) if ask else None
        if question.kind == "input" and answer is not None:
            inputs[question.signal] = str(answer)
        return answer

    language = import_module(f".{LANGUAGES.get(Path(origin.model).suffix.lower(), 'design')}", __package__)
    read_cases: Callable[[Origin, Ask | None], Sequence[Source]] = language.read_cases
    with reading_through(origin.cache):
        cases = read_cases(origin, noting if ask else None)
    answered = origin.changed(inputs)
    for place, source in enumerate(cases):
        source.origin, source.case = answered, place
    return cases


def reopened(source: Source, parameters: Mapping[str, Value]) -> Source:
    """The same case of the same files, with some parameters changed."""
    cases = open_cases(source.origin.changed(parameters))
    changed = cases[source.case if len(cases) > 1 else 0]
    changed.borrow_chain(source)
    return changed


def only_case(cases: Sequence[Source]) -> Source:
    if len(cases) > 1:
        first, *others = (source.parameters for source in cases)
        varied = next((name for name in first if any(one.get(name) != first[name] for one in others)), "NAME")
        how = f"choose one with --set {varied}=VALUE, or in Python take one of `cases`"
        raise UsageError(f"{cases[0].name} holds {len(cases)} cases; {how}")
    return cases[0]
