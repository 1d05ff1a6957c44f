"""Solves a module from the state probabilities of its parts, without enumerating their combinations.

Where no transition leaves the failed states, the unreliability is the probability of being in one. Elsewhere it lies
below the expected number of entries, and above that less the entries that can follow an exit.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rmg.base.diagnostics import Diagnostic
from rmg.base.progress import progress
from rmg.engines.bdd.crossings import Crossings
from rmg.engines.bdd.failed_set import ALIVE
from rmg.engines.bdd.modules import Module
from rmg.engines.chain.states import Floats
from rmg.engines.ctmc.quadrature import integrals
from rmg.engines.ctmc.transient import NoConvergence

from .by_chain import Unreliability, enclosed_by
from .curves import Curve
from .occupancy import PartValues, in_the_long_run

_NUMBERS_AT_ONCE = 1 << 23
_PerLevel = Callable[[int], Floats]


class ByDiagram(Curve):
    """Raises `TooIntricate`."""

    def __init__(self, module: Module) -> None:
        self._module = module
        self._parts = PartValues(module.levels)
        chains = [level.process.shape.chain for level in module.levels.values() if level.process]
        self._crossings = None if module.closed and module.steady else Crossings(module)
        self.states, self.transitions = sum(one.live for one in chains), sum(len(one.source) for one in chains)
        self.estimated = not module.closed
        self._error = 0.0

    @property
    def pace(self) -> float:
        return self._parts.pace

    def at(self, times: Sequence[float]) -> list[Unreliability]:
        diagram = self._module.diagram
        chances = (
            diagram.expectations(chances, size)[diagram.roots[0], 1:] for chances, _, size in self._batches([0, *times])
        )
        start, now = np.split(np.concatenate(list(chances), axis=1), [1], axis=1)
        total, error = now.sum(axis=0), self._error
        how = "decision diagram over the chains of independent parts"
        if self._crossings is None:
            values, lower, upper = now, total * (1 - error), total * (1 + error)
        else:
            beside = np.append(start, [[start.sum()]], axis=0) + np.zeros(len(times))
            beside[-1] += total
            counts, errors = integrals(self._crossing_rates, times, self.pace, beside)
            values, errors = start + np.maximum(counts[:-1], 0), errors + self._error * abs(counts)
            entries, unsure = values.sum(axis=0), errors.sum(axis=0) + error * start.sum()
            lower, upper = total * (1 - error), total * (1 + error)
            if self._module.closed:
                if np.any(abs(entries - total) > 1e-7 * total + 1e-290):
                    message = "the shares of the conditions do not converge"
                    raise NoConvergence([Diagnostic("error", message, None, "solve one --condition at a time")])
                values *= np.divide(total, entries, out=np.zeros_like(total), where=entries > 0)
            else:
                again = -np.expm1(-self._crossings.highest_entry_rate() * np.array(times))
                lower, upper = np.maximum(lower, entries - counts[-1] * again - unsure), entries + unsure
                values /= np.maximum(entries, 1)
                how += ", with bounds from the rates into and out of the failed states"
        if self._module.closed:
            how += ", proved never to leave its failed states"
        can_fail = len(diagram) > diagram.terminals
        return [
            enclosed_by(column, low, high, how, can_fail and time > 0, exact=self._module.closed)
            for time, column, low, high in zip(times, values.T, lower.tolist(), upper.tolist(), strict=True)
        ]

    def surviving(self, times: Sequence[float]) -> Floats:
        diagram = self._module.diagram
        return np.concatenate(
            [diagram.expectations(chances, size)[diagram.roots[0], ALIVE] for chances, _, size in self._batches(times)]
        )

    def at_last(self) -> tuple[float, float]:
        diagram = self._module.diagram
        ends = diagram.expectations(in_the_long_run(self._module.levels).chances, 1)[diagram.roots[0], :, 0]
        return float(ends[ALIVE + 1 :].sum()), float(ends[ALIVE])

    def _crossing_rates(self, nodes: Floats) -> Floats:
        assert self._crossings is not None
        found = [self._crossings.rates(*batch) for batch in self._batches(nodes.ravel().tolist())]
        return np.concatenate(found, axis=1).reshape(-1, *nodes.shape)

    def _batches(self, times: Sequence[float]) -> Iterator[tuple[_PerLevel, _PerLevel, int]]:
        """For some times at once: each level's chances by class, its flows by move, and the number of times."""
        size = len(self._crossings or self._module.diagram) * (self._module.diagram.terminals + 1)
        size += self._parts.held
        step = max(1, _NUMBERS_AT_ONCE // size)
        for begin in range(0, len(times), step):
            progress("evaluating the decision diagram", begin, f"of {len(times):,} times")
            chances, flows, error = self._parts.at(some := times[begin : begin + step])
            self._error = max(self._error, error)
            yield chances, flows, len(some)
