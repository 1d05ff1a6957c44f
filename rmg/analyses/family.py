"""Solves a model for every combination of some parameter values and times."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import TYPE_CHECKING

from rmg.analyses.unreliability.options import SolveOptions, names_of
from rmg.analyses.unreliability.result import Result
from rmg.base.diagnostics import ModelError, Note, UsageError
from rmg.base.display import Displayed
from rmg.base.expressions.text import number_text
from rmg.base.workers import Workers
from rmg.base.writing import Location
from rmg.compiler.local.questions import Answer, Ask, Question
from rmg.compiler.values import MOST_POINTS, Value, expand
from rmg.sources.origin import Origin
from rmg.sources.source import Source

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# One value, several, or text with a list or a range.
Values = Value | Iterable[Value]


@dataclass(frozen=True, kw_only=True)
class Family(Displayed):
    """One result for each combination. The last parameter changes faster than the first, and the time fastest."""

    results: tuple[Result, ...]

    @property
    def varied(self) -> tuple[str, ...]:
        """The parameters that differ among the results."""
        names = dict.fromkeys(name for result in self.results for name in result.parameters)
        return tuple(name for name in names if len({result.parameters.get(name) for result in self.results}) > 1)

    def plot(self, output: Location | None = None, *, require: float | None = None, surface: bool = False) -> Figure:
        """Curves, or with `surface` a surface over the two things that vary. `output` is a .png, .svg or .pdf file."""
        from rmg.views.plots.results import family_figure

        return family_figure(self, output, require, surface)


def sweep(
    model: Location,
    parameters: Mapping[str, Values] | None = None,
    /,
    *,
    times: Values | None = None,
    measures: Sequence[str] = (),
    condition: str | None = None,
    reduce: bool = True,
    strict: bool = False,
    max_states: int | None = None,
    max_memory: float | None = None,
    tolerance: float | None = None,
    answers: Location | None = None,
    ask: Ask | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Family:
    """Solves for all combinations. Each parameter, and `times`, is a value, a list, or text such as "1e-6..1e-3:x10".

    Long work uses all local cores, or `workers` of them, or the Dask cluster at `scheduler`.
    """
    options = SolveOptions(condition, reduce, strict, max_states, max_memory, tolerance, names_of(measures))
    missions = missions_of(times)
    found = solved_for_each(
        Origin(model, {}, answers),
        combinations(parameters, len(missions)),
        missions,
        options,
        ask,
        Workers(workers, scheduler),
    )
    return Family(results=tuple(result for results in found for result in results))


def listed(values: Values, what: str) -> list[Value]:
    found: list[Value] = (
        expand(values, what) if isinstance(values, str) else list(values) if isinstance(values, Iterable) else [values]
    )
    if not found:
        raise UsageError(f"{what} is an empty list")
    return found


def missions_of(times: Values | None) -> list[Value | None]:
    return [None] if times is None else [*listed(times, "the time")]


def combinations(parameters: Mapping[str, Values] | None, times: int = 1) -> list[dict[str, Value]]:
    choices = {name: listed(values, f"the value of {name}") for name, values in (parameters or {}).items()}
    if (count := prod(map(len, choices.values()))) > MOST_POINTS or count * times > 10 * MOST_POINTS:
        limits = f"{MOST_POINTS:,} combinations of parameters, and {10 * MOST_POINTS:,} points with the times"
        raise UsageError(f"a family has at most {limits}; take larger steps")
    return [dict(zip(choices, values, strict=True)) for values in product(*choices.values())]


class _Unanswered(Exception):
    pass


class _Solver:
    """Keeps the last model, whose chain the next may be able to use."""

    def __init__(self, origin: Origin, times: Sequence[Value | None], options: SolveOptions, asking: bool) -> None:
        self._origin, self._times, self._options, self._asking = origin, times, options, asking
        self._last: Source | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**self.__dict__, "_last": None}

    def __call__(self, parameters: Mapping[str, Value]) -> list[Result] | None:
        """None if a question has to be answered first."""
        from rmg.analyses.unreliability.analysis import solve

        results = []
        try:
            for source in self._origin.changed(parameters).open(self._refuse if self._asking else None):
                source.follow(self._last)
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

        return [
            [result for source in origin.changed(settings[0]).open(ask) for result in solve(source, times, options)]
        ]
    found: dict[int, list[Result]] = {}
    while waiting := [place for place in range(len(settings)) if place not in found]:
        origin = origin.changed(settings[waiting[0]]).open(ask)[0].origin
        solver = _Solver(origin, times, options, ask is not None)
        outcomes = workers.map(solver, [settings[place] for place in waiting], "solving the family")
        found.update((place, results) for place, results in zip(waiting, outcomes, strict=True) if results is not None)
    return [found[place] for place in range(len(settings))]
