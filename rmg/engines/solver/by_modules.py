"""Solves a model module by module, each in the best way that it allows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.progress import progress
from rmg.engines.arrays import FloatArray
from rmg.engines.bdd.levels import Level
from rmg.engines.bdd.mdd import DiagramInfeasible
from rmg.engines.bdd.modules import Module, model_of, modules_of
from rmg.engines.bdd.structure_function import StructureFunction, structure_of
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.model.parts import Submodels
from rmg.model.types import GlobalModel, Rule, Violation

from .by_mdd import MddCurve
from .curves import ChainCurve, Solution, SolutionMethod, UnreliabilityCurve, tightest_solution, truncations
from .series import SeriesCurve

# Up to this many states, a module is enumerated without first trying whether bounds will do.
_ENUMERATE_UP_TO = 100_000


class ModularSolver:
    """Solves each module by itself, and combines them. Raises `DiagramInfeasible` if the model does not come apart."""

    def __init__(self, model: GlobalModel, horizon: float, limits: Limits) -> None:
        if model.prunes:
            raise DiagramInfeasible
        self.model = model
        self._structure = structure = structure_of(model, horizon)
        self._modules = [_solver_of(module, structure, limits) for module in modules_of(structure)]
        starts = [_start_chances(level, structure.submodels) for level in structure.levels]
        self._start = structure.mdd.root_chances(starts.__getitem__, 1)[1:, 0]
        # A part that no condition reads may still leave its range, which is an error.
        read = {level.part for level in structure.levels}
        if any(part not in read and part not in structure.ctmcs for part in structure.parts):
            raise DiagramInfeasible
        # Whether it is known to give an exact result soon; and whether it gives bounds without a long search.
        self.exact = all(module.exact for module in self._modules)
        self.bounded = all(module.exact or module.mdd_curve for module in self._modules)
        self.beats_enumeration = len(self._modules) > 1 or self._modules[0].mdd_curve is not None

    def solve(self, times: Sequence[float], tolerance: float) -> Solution:
        found: dict[ModuleSolver, Solution] = {}
        known = np.zeros(len(times))
        inexact = max(1, sum(not module.exact for module in self._modules))
        for module in sorted(self._modules, key=lambda module: not module.exact):
            found[module] = tightest_solution(module.methods(max(times)), times, tolerance, (known / inexact).tolist())
            known += [point.lower * module.exact for point in found[module].points]
            progress("solving", len(found), f"of {len(self._modules):,} modules")
        solutions = list(found.values())
        if len(solutions) == 1:
            return solutions[0]
        series = self._in_series([one.curve for one in solutions])
        obstacle = next((one.obstacle for one in solutions if one.obstacle), "")
        return Solution(series, series.combined(times, [one.points for one in solutions]), obstacle)

    def _in_series(self, curves: Sequence[UnreliabilityCurve]) -> SeriesCurve:
        if not self.model.varies_in_time:
            return SeriesCurve(curves, self._start)
        from rmg.engines.timeline.calendar import calendar_of, schedules_of

        from .timed_series import TimedSeriesCurve

        return TimedSeriesCurve(
            curves, self._start, calendar_of(schedules_of(self.model), self._structure.horizon).times
        )


def _start_chances(level: Level, submodels: Submodels) -> FloatArray:
    """The initial chance of each class, as [class, 1]."""
    if level.ctmc:
        return np.asarray(level.classes.members @ level.ctmc.chain.start[:, None])
    if level.part.draws:
        raise DiagramInfeasible
    start = level.variables[0].start
    if settling := tuple(filter(_takes_no_time, level.part.rules)):
        try:
            chain = explore(replace(submodels.of([level.part]), rules=settling), 1)
        except TooLarge:
            raise DiagramInfeasible from None
        (start,) = chain.layout.load(chain.states, level.variables[0].name)
    return np.asarray(level.classes.values == start, float)


def _takes_no_time(rule: Rule) -> bool:
    timing: Exponential | General | Ageing | Immediate | Scheduled | Violation = rule.timing
    return isinstance(timing, Immediate)


class ModuleSolver(Protocol):
    """It is `exact` if it is known to give an exact result soon. An `mdd_curve` gives bounds without a search."""

    exact: bool
    mdd_curve: UnreliabilityCurve | None

    def methods(self, time: float) -> Iterator[SolutionMethod]: ...


def _solver_of(module: Module, structure: StructureFunction, limits: Limits) -> ModuleSolver:
    if not module.timed:
        return _ConstantModuleSolver(module, structure, limits)
    from .timed_modules import TimedModuleSolver

    return TimedModuleSolver(module, structure, limits)


class _ConstantModuleSolver:
    def __init__(self, module: Module, structure: StructureFunction, limits: Limits) -> None:
        self._module, self._structure, self._limits = module, structure, limits
        self._size = 0 if module.absorbing else module.live_state_bound()
        self.exact = self._size <= min(_ENUMERATE_UP_TO, limits.states)
        self.mdd_curve: UnreliabilityCurve | None = None
        if module.absorbing or (module.explored and not self.exact):
            self.mdd_curve = MddCurve(module)

    @cached_property
    def _model(self) -> GlobalModel:
        return model_of(self._module, self._structure)

    @cached_property
    def _enumerated(self) -> UnreliabilityCurve:
        return ChainCurve(explore(self._model, self._limits, self._module.first_condition))

    def methods(self, time: float) -> Iterator[SolutionMethod]:
        if (mdd_curve := self.mdd_curve) is not None:
            yield lambda effort: [mdd_curve]
        fits = self._size <= self._limits.states
        yield lambda effort: [self._enumerated] if fits or not self._module.explored else []
        yield partial(truncations, self._model, time, self._limits, self._module.first_condition)
