"""The rates at which independent parts carry a module into its failed states and out of them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from rmg.engines.chain.states import Floats

from .failed_set import ALIVE
from .graph import Diagram
from .modules import Module

_NO_CROSSING = 0


class Crossings:
    """A second diagram follows the ways before and after a transition side by side, down to their two terminals.

    Its terminal k + 1 is an entry that condition k gets the credit for, and its last terminal is an exit.
    """

    def __init__(self, module: Module) -> None:
        self._module = module
        self._diagram = diagram = module.diagram
        self._moves = {
            place: np.array(level.classes.moves, int).reshape(-1, 2) for place, level in module.levels.items()
        }
        roots = [children[:, self._moves[place]].reshape(-1, 2).tolist() for place, _, children in diagram.rows]
        self._pairs = Diagram(diagram.terminals + 1, (tuple(pair) for row in roots for pair in row), self._expand)
        flat = np.split(np.array(self._pairs.roots, int), np.cumsum([len(row) for row in roots], dtype=int))
        # For each row of the diagram, [node, move].
        self._begins = [pairs.reshape(len(nodes), -1) for pairs, (_, nodes, _) in zip(flat, diagram.rows, strict=False)]

    def __len__(self) -> int:
        return len(self._pairs) + len(self._diagram)

    def _expand(self, pair: tuple[int, ...]) -> int | tuple[int, Sequence[tuple[int, ...]]]:
        before, after = pair
        diagram = self._diagram
        if before == after or ALIVE < min(pair) <= max(pair) < diagram.terminals:
            return _NO_CROSSING
        if max(pair) < diagram.terminals:
            return after if before == ALIVE else diagram.terminals
        level = min(diagram.level[before], diagram.level[after])
        width = len(self._module.levels[level].classes.values)
        sides = (diagram.children[node] if diagram.level[node] == level else (node,) * width for node in pair)
        return level, list(zip(*sides, strict=True))

    def rates(self, chances: Callable[[int], Floats], flows: Callable[[int], Floats], times: int) -> Floats:
        """[entry by condition, then exit; time]. For a level, `flows` gives the probability flow [move, time]."""
        ends = self._pairs.expectations(chances, times)[:, 1:]
        return np.asarray(self._below(ends, chances, flows)[self._diagram.roots[0]])

    def _below(self, ends: Floats, chances: Callable[[int], Floats], flows: Callable[[int], Floats]) -> Floats:
        """[node, kind, time]: the rates through the parts from that node down."""
        rates = np.zeros((len(self._diagram), *ends.shape[1:]))
        for (level, nodes, children), begins in zip(self._diagram.rows, self._begins, strict=True):
            below = np.einsum("nbet,bt->net", rates[children], chances(level))
            rates[nodes] = below + np.einsum("nmet,mt->net", ends[begins], flows(level))
        return rates

    def gradient(
        self, chances: Callable[[int], Floats], flows: Callable[[int], Floats], times: int
    ) -> tuple[dict[int, Floats], dict[int, Floats]]:
        """How the whole rate of entry grows with each level's chances, and with its flows."""
        enters = self._pairs.expectations(chances, times)[:, 1:-1].sum(axis=1)
        reach = self._diagram.reach(chances, times)
        by_chance = self._diagram.gradient(self._below(enters[:, None], chances, flows)[:, 0], reach)
        by_flow, seeds = {}, np.zeros((len(self._pairs), times))
        for (level, nodes, _), begins in zip(self._diagram.rows, self._begins, strict=True):
            by_flow[level] = np.einsum("nt,nmt->mt", reach[nodes], enters[begins])
            np.add.at(seeds, begins, reach[nodes, None] * flows(level))
        for level, more in self._pairs.gradient(enters, self._pairs.reach(chances, times, seeds)).items():
            by_chance[level] += more
        return by_chance, by_flow

    def highest_entry_rate(self) -> float:
        """No live state is left for a failed one faster than this."""
        enters = np.zeros(len(self._pairs), bool)
        enters[1 : self._diagram.terminals] = True
        for _, nodes, children in self._pairs.rows:
            enters[nodes] = enters[children].any(axis=1)
        total = 0.0
        for (place, _, _), begins in zip(self._diagram.rows, self._begins, strict=True):
            level = self._module.levels[place]
            assert level.process
            fatal = np.append(enters[begins].any(axis=0), False)[level.classes.of_transition]
            total += np.bincount(level.process.shape.chain.source, level.process.rates * fatal).max(initial=0)
        return float(total)
