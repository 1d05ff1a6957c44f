"""What a change to one part does to the unreliability, for all parts from one pass over the decision diagram.

The probability of a failed state, and the rate of entry into one, are linear in each part's chances and flows.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence

from rmg.engines.bdd.crossings import Crossings
from rmg.engines.bdd.failed_set import FailedSet
from rmg.engines.bdd.graph import TooIntricate
from rmg.engines.bdd.levels import Level, class_of, classes_of
from rmg.engines.bdd.modules import whole_module
from rmg.engines.bdd.processes import MOST_PART_STATES, Processes
from rmg.engines.chain.states import Batch, Floats
from rmg.engines.ctmc.quadrature import fixed_rule
from rmg.engines.solver.occupancy import PartValues
from rmg.model.parts import Part
from rmg.model.types import GlobalModel


class Influence:
    """Exact where no transition leaves the failed states. Elsewhere it is about the expected number of entries.

    Raises `TooIntricate`.
    """

    def __init__(self, model: GlobalModel) -> None:
        self._failed = failed = FailedSet(model)
        if not all(one.process and one.process.shape.chain.live <= MOST_PART_STATES for one in failed.levels):
            raise TooIntricate
        self._module, self._time = whole_module(failed), model.time
        self._processes = Processes(failed.submodels)
        self.exact = self._module.closed
        self._entries: float | None = None
        self._crossings = None if self.exact else Crossings(self._module)
        self._places = {
            variable.owner: place for place, level in enumerate(failed.levels) for variable in level.part.variables
        }

    def entries(self) -> float:
        """The expected number of times that the system fails, if it is not `exact`."""
        assert self._crossings is not None
        if self._entries is None:
            parts, diagram = PartValues(self._module.levels), self._module.diagram
            self._entries = float(diagram.expectations(parts.at([0.0]).chances, 1)[diagram.roots[0], 1:].sum())
            for times, weights in fixed_rule(self._time, parts.pace):
                chances, flows, _ = parts.at(times.tolist())
                self._entries += float(self._crossings.rates(chances, flows, len(times))[:-1].sum(axis=0) @ weights)
        return self._entries

    def part_with(self, owner: str) -> GlobalModel | None:
        """None if no condition reads it."""
        return (
            self._failed.submodels.of([self._failed.levels[self._places[owner]].part])
            if owner in self._places
            else None
        )

    def changes(self, variants: Sequence[tuple[str, GlobalModel]]) -> list[float | None]:
        """For each owner and changed model of its part, what the unreliability gains; None if that is unknown."""
        levels, diagram = self._failed.levels, self._module.diagram
        known: dict[Hashable, Level | None] = {}
        changed = {
            index: level for index, (owner, model) in enumerate(variants) if (level := self._level(owner, model, known))
        }
        usual, other = PartValues(self._module.levels), PartValues(changed)
        places = {index: self._places[variants[index][0]] for index in changed}
        gains = dict.fromkeys(changed, 0.0)
        for times, weights in self._steps(usual.pace):
            before, after = usual.at(times), other.at(times)
            by_flow: dict[int, Floats] = {}
            if self._crossings is None or weights is None:
                failed = diagram.expectations(before.chances, 1)[:, 1:].sum(axis=1)
                by_chance = diagram.gradient(failed, diagram.reach(before.chances, 1))
            else:
                by_chance, by_flow = self._crossings.gradient(before.chances, before.flows, len(times))
            for index, place in places.items():
                gain = (by_chance.get(place, 0) * (after.chances(index) - before.chances(place))).sum(axis=0)
                if place in by_flow and levels[place].classes.moves:
                    gain += (by_flow[place] * (after.flows(index) - before.flows(place))).sum(axis=0)
                gains[index] += float(gain.sum() if weights is None else gain @ weights)
        return [gains.get(index) for index in range(len(variants))]

    def _steps(self, pace: float) -> Iterator[tuple[list[float], Floats | None]]:
        """One time for the probability of a failed state; then times and weights for integrating the rate of entry."""
        yield [self._time if self.exact else 0.0], None
        if not self.exact and self._time:
            yield from ((times.tolist(), weights) for times, weights in fixed_rule(self._time, pace))

    def _level(self, owner: str, model: GlobalModel, known: dict[Hashable, Level | None]) -> Level | None:
        """The changed part, with the classes and moves of the one that it replaces."""
        usual = self._failed.levels[self._places[owner]]
        part = Part(list(model.variables), list(model.rules), list(model.draws), dict(model.definitions))
        if (process := self._processes.of(part)) is None or process.shape.chain.live > MOST_PART_STATES:
            return None
        if (key := (process.shape, usual.classes)) not in known:
            # A shape has the names of the first part that had it.
            chain = process.shape.chain
            own = [chain.model.variables[usual.part.variables.index(one)] for one in usual.variables]
            of_state = class_of(Batch(chain.layout, chain.states), Level(part, None, tuple(own), usual.classes))
            classes = classes_of(process.shape, usual.classes.values, of_state, usual.classes.moves)
            fits = (of_state >= 0).all() and classes.moves == usual.classes.moves
            known[key] = Level(part, process, usual.variables, classes) if fits else None
        return (found := known[key]) and Level(part, process, usual.variables, found.classes)
