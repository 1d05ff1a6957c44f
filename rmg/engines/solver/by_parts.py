"""Solves a model module by module, each in the best way that it allows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from rmg.base.expressions.tree import FALSE
from rmg.base.progress import progress
from rmg.engines.bdd.failed_set import FailedSet
from rmg.engines.bdd.graph import TooIntricate
from rmg.engines.bdd.levels import Level
from rmg.engines.bdd.modules import Module, modules_of
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import Limits
from rmg.engines.chain.states import Floats
from rmg.model.parts import most_states
from rmg.model.types import GlobalModel

from .by_bdd import ByDiagram
from .curves import Curve, Enumerated, Solved, Way, narrowest
from .series import Series
from .truncation import truncations

# Up to this many states, a module is enumerated without first trying whether bounds will do.
_GLADLY = 100_000


class ByParts:
    """Raises `TooIntricate` if the model cannot be taken apart."""

    def __init__(self, model: GlobalModel, limits: Limits) -> None:
        if model.prunes:
            raise TooIntricate
        self.model = model
        failed = FailedSet(model)
        self._modules = [_ModuleSolver(module, failed, limits) for module in modules_of(failed)]
        starts = [_start(level) for level in failed.levels]
        self._start = failed.diagram.expectations(starts.__getitem__, 1)[failed.diagram.roots[0], 1:, 0]
        # A part that no condition reads may still leave its range, which is an error.
        read = {level.part for level in failed.levels}
        if any(part not in read and part not in failed.processes for part in failed.parts):
            raise TooIntricate

    @property
    def exact(self) -> bool:
        """Whether it is known to give an exact result, and soon."""
        return all(module.exact for module in self._modules)

    @property
    def bounded(self) -> bool:
        """Whether it gives bounds without a long search."""
        return all(module.exact or module.by_diagram for module in self._modules)

    @property
    def helps(self) -> bool:
        """Whether it does more than enumerate the whole model."""
        first, *others = self._modules
        return bool(others) or first.by_diagram is not None

    def solve(self, times: Sequence[float], tolerance: float) -> Solved:
        found: dict[_ModuleSolver, Solved] = {}
        known = np.zeros(len(times))
        inexact = max(1, sum(not module.exact for module in self._modules))
        for module in sorted(self._modules, key=lambda module: not module.exact):
            found[module] = narrowest(module.ways(max(times)), times, tolerance, (known / inexact).tolist())
            known += [point.lower * module.exact for point in found[module].points]
            progress("solving", len(found), f"of {len(self._modules):,} modules")
        solved = list(found.values())
        if len(solved) == 1:
            return solved[0]
        series = Series([one.curve for one in solved], self._start)
        obstacle = next((one.obstacle for one in solved if one.obstacle), "")
        return Solved(series, series.combined(times, [one.points for one in solved]), obstacle)


def _start(level: Level) -> Floats:
    """[class, 1]"""
    if level.process:
        return np.asarray(level.classes.members @ level.process.shape.chain.start[:, None])
    if level.part.draws:
        raise TooIntricate
    return np.asarray(level.classes.values == level.variables[0].start, float)


class _ModuleSolver:
    def __init__(self, module: Module, failed: FailedSet, limits: Limits) -> None:
        self._module, self._submodels, self._limits = module, failed.submodels, limits
        self._conditions = dict.fromkeys(failed.model.deaths, FALSE)
        variables = (variable for part in module.parts for variable in part.variables)
        self._size = 0 if module.closed else min(module.live_states(), most_states(variables))
        self.exact = self._size <= min(_GLADLY, limits.states)
        self.by_diagram: Curve | None = None
        if module.closed or (module.explored and not self.exact):
            self.by_diagram = ByDiagram(module)

    @cached_property
    def _model(self) -> GlobalModel:
        return replace(self._submodels.of(self._module.parts), deaths=self._conditions)

    @cached_property
    def _enumerated(self) -> Curve:
        return Enumerated(explore(self._model, self._limits, self._module.first_condition))

    def ways(self, time: float) -> Iterator[Way]:
        if (by_diagram := self.by_diagram) is not None:
            yield lambda modest: [by_diagram]
        fits = self._size <= self._limits.states
        yield lambda modest: [self._enumerated] if fits or not self._module.explored else []
        yield lambda modest: truncations(self._model, time, self._limits, self._module.first_condition, modest)
