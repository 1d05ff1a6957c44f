"""A decision diagram in plain arrays, with any number of branches at a level and of terminals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from rmg.engines.chain.states import Floats, Indices

Key = TypeVar("Key", bound=Hashable)
BOTTOM = 1 << 30
MOST_NODES = 1_000_000


class TooIntricate(Exception):
    """The diagram would be too large, or a condition cannot be put into one."""


class Diagram(Generic[Key]):
    """Nodes are numbered, the terminals first. `expand` gives a key's terminal, or its level and its branches."""

    def __init__(
        self, terminals: int, roots: Iterable[Key], expand: Callable[[Key], int | tuple[int, Sequence[Key]]]
    ) -> None:
        self.terminals = terminals
        self.level = [BOTTOM] * terminals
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
            if len(self.level) > MOST_NODES:
                raise TooIntricate
            return tuple(numbers)

        self.roots = add(roots)
        self.children: list[tuple[int, ...]] = [()] * terminals + [add(keys) for keys in branches]

    def __len__(self) -> int:
        return len(self.level)

    @cached_property
    def rows(self) -> list[tuple[int, Indices, Indices]]:
        """From the bottom up: each level, its nodes, and a row of children for each."""
        at: dict[int, list[int]] = defaultdict(list)
        for node in range(self.terminals, len(self)):
            at[self.level[node]].append(node)
        return [
            (level, np.array(at[level]), np.array([self.children[node] for node in at[level]]))
            for level in sorted(at, reverse=True)
        ]

    def expectations(self, chances: Callable[[int], Floats], times: int) -> Floats:
        """[node, terminal, time]: the chance of ending there. `chances` gives [branch, time] for a level."""
        values = np.zeros((len(self), self.terminals, times))
        values[: self.terminals] = np.eye(self.terminals)[:, :, None]
        for level, nodes, children in self.rows:
            values[nodes] = np.einsum("nbet,bt->net", values[children], chances(level))
        return values

    def reach(self, chances: Callable[[int], Floats], times: int, seeds: Floats | None = None) -> Floats:
        """[node, time]: the chance of passing through it, from the first root or from weights on the nodes."""
        found = np.zeros((len(self), times)) if seeds is None else seeds
        if seeds is None:
            found[self.roots[0]] = 1
        for level, nodes, children in reversed(self.rows):
            np.add.at(found, children, found[nodes, None] * chances(level))
        return found

    def gradient(self, values: Floats, reach: Floats) -> dict[int, Floats]:
        """For each level [branch, time]: how the value at the top grows with that chance. Both are [node, time]."""
        return {level: np.einsum("nt,nbt->bt", reach[nodes], values[children]) for level, nodes, children in self.rows}
