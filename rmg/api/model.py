"""A loaded model, and all that can be asked of it. SciPy is slow to import, so each method imports what it needs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from rmg.analyses.failures.findings import Snapshot
from rmg.analyses.unreliability.options import SolveOptions, names_of
from rmg.analyses.unreliability.result import (
    Compiled,
    CutSets,
    Fmea,
    Formula,
    Paths,
    Report,
    Result,
    Simulation,
    States,
)
from rmg.base.diagnostics import Diagnostic, ModelError, UsageError
from rmg.base.workers import Workers
from rmg.base.writing import Location, chosen_suffix, write_atomically
from rmg.compiler.local.questions import Ask
from rmg.compiler.values import Value
from rmg.model.text import model_text
from rmg.sources.origin import Origin
from rmg.sources.source import Source
from rmg.sources.sure_orprob import AnyOfSource

if TYPE_CHECKING:
    from rmg.sources.design import DesignSource


def load(
    model: Location,
    parameters: Mapping[str, Value] | None = None,
    /,
    *,
    answers: Location | None = None,
    ask: Ask | None = None,
    **settings: Value,
) -> Model:
    """Reads and checks a model: a file, `example:NAME`, or a block alone, such as `voting:Triad`.

    Parameters are given by keyword, or in a mapping where the name is no Python one: `load(path, {"lambda": 1e-4})`.
    `ask` gets each open `Question` and gives its answer, or None for the proposal. Answers are kept in the file
    `answers`, which by default lies beside the model.
    Raises `ModelError` with every fault found, and `UsageError` for an unknown parameter.
    """
    return Model(Origin(model, {**(parameters or {}), **settings}, answers).open(ask))


def check(
    model: Location,
    parameters: Mapping[str, Value] | None = None,
    /,
    *,
    answers: Location | None = None,
    **settings: Value,
) -> tuple[Diagnostic, ...]:
    """Every error and warning. Takes what `load` takes, asks nothing, and raises no `ModelError`."""
    try:
        return load(model, {**(parameters or {}), **settings}, answers=answers).check()
    except ModelError as failure:
        return failure.diagnostics


def separate_cases(model: Model) -> list[Model]:
    """The cases that have states of their own, which ORPROB's has not."""
    return [Model([source]) for source in model._sources if not isinstance(source, AnyOfSource)]


class Model:
    """Made by `load`. In each method `condition` takes one UNRELIABLE condition alone, `time` replaces the model's own
    mission time, `reduce=False` turns all reductions off, and `strict` refuses a question that has no answer."""

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = sources

    @property
    def cases(self) -> tuple[Model, ...]:
        """A model for each result that the file asks for: several if it sweeps a variable or has several RUNs."""
        return tuple(Model([source]) for source in self._sources)

    @property
    def _source(self) -> Source:
        if len(self._sources) > 1:
            first, *others = (source.parameters for source in self._sources)
            varied = next((name for name in first if any(one.get(name) != first[name] for one in others)), "NAME")
            how = f"choose one with --set {varied}=VALUE, or in Python take one of `cases`"
            raise UsageError(f"{self.name} holds {len(self._sources)} cases; {how}")
        return self._sources[0]

    @property
    def _design(self) -> DesignSource:
        from rmg.sources.design import DesignSource

        if not isinstance(source := self._sources[0], DesignSource):
            raise UsageError(f"{self.name} has no blocks or signals; this needs a .sysd or .bbd file")
        return source

    @property
    def name(self) -> str:
        return self._sources[0].name

    @property
    def parameters(self) -> Mapping[str, float]:
        """The system's parameters, with times in hours."""
        return self._source.parameters

    @property
    def conditions(self) -> tuple[str, ...]:
        return self._sources[0].conditions

    def __repr__(self) -> str:
        return f"<rmg.Model {self.name}>"

    def check(
        self, *, condition: str | None = None, reduce: bool = True, strict: bool = False, max_states: int | None = None
    ) -> tuple[Diagnostic, ...]:
        """The warnings, and the errors that loading does not find: those in some state, or in an unused block."""
        found = (source.check(condition, reduce, strict, max_states) for source in self._sources)
        return tuple(dict.fromkeys(one for diagnostics in found for one in diagnostics))

    def local(self, block: str | None = None, *, reduce: bool = True) -> str:
        """The local models of all lowest-level blocks, or the model of one block or instance, as text.

        A block that is not part of a system is taken with any input.
        """
        return self._design.local(block, reduce)

    def describe(
        self, *, time: Value | None = None, condition: str | None = None, reduce: bool = True, strict: bool = False
    ) -> str:
        """The global model as text: variables, definitions, death conditions, transitions, and what was left out."""
        self._source.require_global_model()
        model = self._source.as_written(condition, reduce)
        self._source.listed(model.possible_assumptions, strict)
        return model_text(replace(model, time=self._source.mission(time)))

    def solve(
        self,
        time: Value | None = None,
        *,
        condition: str | None = None,
        reduce: bool = True,
        strict: bool = False,
        max_states: int | None = None,
        max_memory: float | None = None,
        tolerance: float | None = None,
        measures: Sequence[str] = (),
    ) -> Result:
        """The probability of failure by the mission time.

        `max_memory` is in gigabytes. Where no exact method fits, `tolerance` says how far apart the bounds may be, as
        a share of the result. `measures` names further figures, such as "mttf" or "tmax=0.999".
        """
        return self.curve(
            [time],
            condition=condition,
            reduce=reduce,
            strict=strict,
            max_states=max_states,
            max_memory=max_memory,
            tolerance=tolerance,
            measures=measures,
        )[0]

    def curve(
        self,
        times: Iterable[Value | None],
        *,
        condition: str | None = None,
        reduce: bool = True,
        strict: bool = False,
        max_states: int | None = None,
        max_memory: float | None = None,
        tolerance: float | None = None,
        measures: Sequence[str] = (),
    ) -> tuple[Result, ...]:
        """What `solve` gives at each of these times, for little more than the cost of one."""
        from rmg.analyses.unreliability.analysis import solve

        return tuple(
            solve(
                self._source,
                list(times),
                SolveOptions(condition, reduce, strict, max_states, max_memory, tolerance, names_of(measures)),
            )
        )

    def states(
        self,
        time: Value | None = None,
        *,
        condition: str | None = None,
        reduce: bool = True,
        strict: bool = False,
        max_states: int | None = None,
    ) -> States:
        """The probability of being in each death state and each live state at the mission time."""
        from rmg.analyses.states import states

        return states(self._source, self._source.mission(time), condition, reduce, strict, max_states)

    def paths(
        self,
        count: int = 10,
        *,
        time: Value | None = None,
        condition: str | None = None,
        reduce: bool = True,
        strict: bool = False,
        max_states: int | None = None,
    ) -> Paths:
        """The `count` likeliest sequences of transitions that end in a failure by the mission time."""
        from rmg.analyses.states import paths

        return paths(self._source, count, self._source.mission(time), condition, reduce, strict, max_states)

    def compile(
        self,
        output: Location | None = None,
        *,
        to: str | None = None,
        time: Value | None = None,
        condition: str | None = None,
        reduce: bool = True,
        strict: bool = False,
        max_states: int | None = None,
        approximate: bool = False,
    ) -> Compiled:
        """The model for another tool. `output` gets it, and may say by its extension what `to` would.

        What PRISM or Open-PSA cannot express exactly is refused, unless `approximate` allows a stated approximation.
        """
        from rmg.analyses.export.analysis import chosen_format, compiled, saved

        format_ = chosen_format(to, output)
        source = self._sources[0] if self._sources[0].writes_all_cases(format_, condition) else self._source
        result = compiled(source, format_, source.mission(time), condition, reduce, strict, max_states, approximate)
        return result if output is None else saved(result, Path(output))

    def fmea(self, *, strict: bool = False, max_states: int | None = None) -> Fmea:
        """The effects of each failure mode alone."""
        from rmg.analyses.cutsets.analysis import fmea

        return fmea(self._design, strict, max_states)

    def cutsets(
        self,
        order: int = 3,
        *,
        time: Value | None = None,
        condition: str | None = None,
        importance: bool = True,
        strict: bool = False,
        max_states: int | None = None,
    ) -> CutSets:
        """The minimal combinations of up to `order` failures, and the importance of each failure mode."""
        from rmg.analyses.cutsets.analysis import cutsets

        return cutsets(
            self._design,
            order,
            self._source.mission(time),
            importance,
            SolveOptions(condition, True, strict, max_states),
        )

    def trace(self, *failed: str, strict: bool = False) -> Snapshot:
        """Every signal's outcome with these failures: `a.p[1].BAD`, `link` if it has one mode, or `pool.left=0`."""
        from rmg.analyses.cutsets.analysis import trace

        return trace(self._design, failed, strict)

    def simulate(
        self,
        time: Value | None = None,
        *,
        seed: int = 0,
        precision: float = 0.05,
        trials: int = 2_000_000,
        distribution: str = "gamma",
        plain: bool = False,
        condition: str | None = None,
        reduce: bool = True,
        strict: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> Simulation:
        """Flies missions until the interval is within `precision` of the estimate, or for about `trials` of them.

        `distribution` is that of the <mean, sd> times, and `plain` turns importance sampling off.
        """
        from rmg.analyses.simulation import simulate

        options, source = SolveOptions(condition, reduce, strict), self._source
        return simulate(
            source,
            source.mission(time),
            options,
            seed,
            precision,
            trials,
            distribution,
            plain,
            Workers(workers, scheduler),
        )

    def formula(
        self,
        of: str = "reliability",
        *,
        symbols: Sequence[str] | None = None,
        time: Value | None = None,
        condition: str | None = None,
        reduce: bool = True,
        strict: bool = False,
    ) -> Formula:
        """The closed form of the (un)reliability, "mttf" or (un)availability, or "leading" terms for short missions.

        All parameters that can stay symbols do, or only those in `symbols`.
        """
        from rmg.analyses.formula.analysis import formula

        chosen = None if symbols is None else names_of(symbols)
        return formula(
            self._source, of.casefold(), chosen, self._source.mission(time), SolveOptions(condition, reduce, strict)
        )

    def report(
        self,
        output: Location | None = None,
        *,
        time: Value | None = None,
        require: float | None = None,
        measures: Sequence[str] = (),
        order: int = 3,
        condition: str | None = None,
        reduce: bool = True,
        strict: bool = False,
        max_states: int | None = None,
        tolerance: float | None = None,
    ) -> Report:
        """One self-contained page of HTML, which `output` gets. `require` is the most that the unreliability may be."""
        from rmg.views.report.gathering import report

        if output is not None:
            chosen_suffix(output, ("html", "htm"), "a report")
        options = SolveOptions(condition, reduce, strict, max_states, None, tolerance, names_of(measures))
        found = report(self._source, self._source.mission(time), require, order, options)
        if output is not None:
            write_atomically(Path(output), found.html)
        return found

    def diagram(
        self,
        output: Location | None = None,
        *,
        block: str | None = None,
        states: bool = False,
        to: str | None = None,
        condition: str | None = None,
        reduce: bool = True,
    ) -> str:
        """The block diagram of the system or of a `block`, or the diagram of the `states`, as "svg" or "dot"."""
        from rmg.sources.design import DesignSource
        from rmg.views.drawing.diagrams import block_diagram, state_diagram

        known = ("svg", "dot", "gv")
        named = "svg" if output is None else chosen_suffix(output, known, "a diagram")
        format_ = (named if to is None else chosen_suffix(f"x.{to}", known, "a diagram")).replace("gv", "dot")
        if block is None and (states or not isinstance(self._source, DesignSource)):
            text = state_diagram(self._source, condition, reduce, format_)
        else:
            text = block_diagram(self._design, block, format_)
        if output is not None:
            write_atomically(Path(output), text)
        return text
