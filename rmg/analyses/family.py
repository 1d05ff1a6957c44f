"""Solves a model for every combination of some parameter values and times."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod

from rmg.analyses.unreliability.options import SolveOptions
from rmg.analyses.unreliability.result import Result
from rmg.base.diagnostics import ModelError, Note, UsageError
from rmg.base.display import NotebookDisplay
from rmg.base.expressions.text import number_text
from rmg.base.workers import Workers
from rmg.compiler.local.questions import Answer, Ask, Question
from rmg.compiler.values import Value
from rmg.sources.opening import open_cases
from rmg.sources.origin import Origin
from rmg.sources.source import Source

from .ranges import MOST_POINTS, expand

# One value, several, or text with a list or a range.
Values = Value | Iterable[Value]


@dataclass(frozen=True, kw_only=True)
class Family(NotebookDisplay):
    """One result for each combination. The last parameter changes faster than the first, and the time fastest."""

    results: tuple[Result, ...]

    @property
    def varied(self) -> tuple[str, ...]:
        """The parameters that differ among the results."""
        names = dict.fromkeys(name for result in self.results for name in result.parameters)
        return tuple(name for name in names if len({result.parameters.get(name) for result in self.results}) > 1)


def sweep(
    origin: Origin,
    parameters: Mapping[str, Values] | None,
    times: Values | None,
    options: SolveOptions,
    ask: Ask | None,
    workers: Workers,
) -> tuple[Result, ...]:
    missions = missions_of(times)
    found = solved_for_each(origin, combinations(parameters, len(missions)), missions, options, ask, workers)
    return tuple(result for results in found for result in results)


def _listed(values: Values, what: str) -> list[Value]:
    found: list[Value] = (
        expand(values, what) if isinstance(values, str) else list(values) if isinstance(values, Iterable) else [values]
    )
    if not found:
        raise UsageError(f"{what} is an empty list")
    return found


def missions_of(times: Values | None) -> list[Value | None]:
    return [None] if times is None else [*_listed(times, "the time")]


def combinations(parameters: Mapping[str, Values] | None, times: int = 1) -> list[dict[str, Value]]:
    choices = {name: _listed(values, f"the value of {name}") for name, values in (parameters or {}).items()}
    if (count := prod(map(len, choices.values()))) > MOST_POINTS or count * times > 10 * MOST_POINTS:
        limits = f"{MOST_POINTS:,} combinations of parameters, and {10 * MOST_POINTS:,} points with the times"
        raise UsageError(f"a family has at most {limits}; take larger steps")
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


class _Unanswered(Exception):
    pass


class _Solver:
    """Keeps the last model, whose chain the next may be able to use."""

    def __init__(self, origin: Origin, times: Sequence[Value | None], options: SolveOptions, *, asking: bool) -> None:
        self._origin, self._times, self._options, self._asking = origin, times, options, asking
        self._last: Source | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_last": None}

    def __call__(self, parameters: Mapping[str, Value]) -> list[Result] | None:
        """None if a question has to be answered first."""
        from rmg.analyses.unreliability.analysis import solve

        results = []
        try:
            for source in open_cases(self._origin.changed(parameters), self._refuse if self._asking else None):
                source.borrow_chain(self._last)
                results += solve(source, self._times, self._options)
                self._last = source
        except _Unanswered:
            return None
        except ModelError as failure:
            shown = ", ".join(
                f"{name} = {value if isinstance(value, str) else number_text(value)}"
                for name, value in parameters.items()
            )
            note = Note(f"this is with {shown}")
            raise type(failure)(replace(one, notes=(*one.notes, note)) for one in failure.diagnostics) from None
        return results

    @staticmethod
    def _refuse(question: Question) -> Answer:
        raise _Unanswered


def solved_for_each(
    origin: Origin,
    settings: Sequence[Mapping[str, Value]],
    times: Sequence[Value | None],
    options: SolveOptions,
    ask: Ask | None,
    workers: Workers,
) -> list[list[Result]]:
    """Questions are asked here, and the work that waited for their answers is then spread again."""
    if len(settings) == 1:
        from rmg.analyses.unreliability.analysis import solve

        cases = open_cases(origin.changed(settings[0]), ask)
        return [[result for source in cases for result in solve(source, times, options)]]
    found: dict[int, list[Result]] = {}
    while waiting := [place for place in range(len(settings)) if place not in found]:
        origin = open_cases(origin.changed(settings[waiting[0]]), ask)[0].origin
        solver = _Solver(origin, times, options, asking=ask is not None)
        outcomes = workers.map(solver, [settings[place] for place in waiting], "solving the family")
        found.update((place, results) for place, results in zip(waiting, outcomes, strict=True) if results is not None)
    return [found[place] for place in range(len(settings))]
