"""A multi-valued decision diagram (MDD) in plain arrays, with any number of branches at a level and of terminals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from rmg.engines.arrays import FloatArray, IndexArray

Key = TypeVar("Key", bound=Hashable)
# For a level, the chance of each branch as [branch, time], or the probability flow along each move as [move, time].
PerLevel = Callable[[int], FloatArray]
_TERMINAL_LEVEL = 1 << 30
_MAX_NODES = 1_000_000


class DiagramInfeasible(Exception):
    """The diagram would be too large, or a condition cannot be put into one."""


class MDD(Generic[Key]):
    """A diagram with numbered nodes, terminals first. `expand` gives a key's terminal, or its level and branches."""

    def __init__(
        self, terminals: int, roots: Iterable[Key], expand: Callable[[Key], int | tuple[int, Sequence[Key]]]
    ) -> None:
        self.terminals = terminals
        self.level = [_TERMINAL_LEVEL] * terminals
        self.nodes: dict[Key, int] = {}
        branches: list[Sequence[Key]] = []

        def add(keys: Iterable[Key]) -> tuple[int, ...]:
            numbers = []
            for key in keys:
                if (node := self.nodes.get(key)) is None:
                    if isinstance(found := expand(key), int):
                        node = found
                    else:
                        node = len(self.level)
                        self.level.append(found[0])
                        branches.append(found[1])
                    self.nodes[key] = node
                numbers.append(node)
            if len(self.level) > _MAX_NODES:
                raise DiagramInfeasible
            return tuple(numbers)

        self.roots = add(roots)
        self.children: list[tuple[int, ...]] = [()] * terminals + [add(keys) for keys in branches]

    def __len__(self) -> int:
        return len(self.level)

    @cached_property
    def rows(self) -> list[tuple[int, IndexArray, IndexArray]]:
        """From the bottom up: each level, its nodes, and a row of children for each."""
        at: dict[int, list[int]] = defaultdict(list)
        for node in range(self.terminals, len(self)):
            at[self.level[node]].append(node)
        return [
            (level, np.array(at[level]), np.array([self.children[node] for node in at[level]]))
            for level in sorted(at, reverse=True)
        ]

    def terminal_chances(self, chances: PerLevel, n_times: int) -> FloatArray:
        """The chance of ending at each terminal, as [node, terminal, time]."""
        values = np.zeros((len(self), self.terminals, n_times))
        values[: self.terminals] = np.eye(self.terminals)[:, :, None]
        for level, nodes, children in self.rows:
            values[nodes] = np.einsum("nbet,bt->net", values[children], chances(level))
        return values

    def root_chances(self, chances: PerLevel, n_times: int) -> FloatArray:
        """The chance of each terminal from the first root, as [terminal, time]."""
        return np.asarray(self.terminal_chances(chances, n_times)[self.roots[0]])

    def visit_chances(self, chances: PerLevel, n_times: int, seeds: FloatArray | None = None) -> FloatArray:
        """The chance of passing each node, as [node, time], from the first root or from weights on the nodes."""
        found = np.zeros((len(self), n_times)) if seeds is None else seeds
        if seeds is None:
            found[self.roots[0]] = 1
        for level, nodes, children in reversed(self.rows):
            np.add.at(found, children, found[nodes, None] * chances(level))
        return found

    def gradient(self, values: FloatArray, visits: FloatArray) -> dict[int, FloatArray]:
        """For each level [branch, time]: how the value at the top grows with that chance. Both are [node, time]."""
        return {level: np.einsum("nt,nbt->bt", visits[nodes], values[children]) for level, nodes, children in self.rows}
