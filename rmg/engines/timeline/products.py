"""A plan for multiplying a long row of matrices, in which whatever repeats itself is multiplied once."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rmg.engines.arrays import BoolArray, IndexArray

_MIXER = np.uint64(0x9E3779B97F4A7C15)


class ProductPlan:
    """The first nodes are the factors. Each later one is the product of its `left` and `right`, and has `size` factors.

    Neighbours are paired by what they are, not by where they stand, so each round of a calendar is paired in the same
    way, and n rounds take about log n products. Nested periods, offsets and single instants need no rules of their own.
    """

    def __init__(self, factors: int) -> None:
        self.left, self.right, self.size = np.zeros(factors, np.intp), np.zeros(factors, np.intp), np.ones(factors, int)
        # The nodes of a generation need only those of earlier ones.
        self.generations: list[slice] = []

    def __len__(self) -> int:
        return len(self.size)

    def join(self, nodes: IndexArray, lengths: IndexArray) -> IndexArray:
        """The product of each row, where `nodes` holds rows of these lengths one after another."""
        nodes, opens = nodes.copy(), np.zeros(len(nodes), bool)
        opens[np.cumsum(lengths) - lengths] = True
        while len(nodes) > len(lengths):
            keys = nodes[:-1] * len(self) + nodes[1:]
            firsts = np.flatnonzero(_paired(keys, nodes[:-1] == nodes[1:], ~opens[1:]))
            pairs, places = np.unique(keys[firsts], return_inverse=True)
            left, right = np.divmod(pairs, len(self))
            nodes[firsts] = len(self) + places
            self.generations.append(slice(len(self), len(self) + len(pairs)))
            self.left, self.right = np.append(self.left, left), np.append(self.right, right)
            self.size = np.append(self.size, self.size[left] + self.size[right])
            nodes, opens = np.delete(nodes, firsts + 1), np.delete(opens, firsts + 1)
        return nodes

    def prefixes(self, root: int, counts: IndexArray) -> Iterator[tuple[IndexArray, IndexArray]]:
        """The products of the root's first factors: in turn, which of the `counts` take a further node, and which."""
        waiting = np.flatnonzero(counts)
        node, needed = np.full(len(waiting), root), counts[waiting]
        while len(waiting):
            taken = np.where(needed == self.size[node], node, self.left[node])
            fits = needed >= self.size[taken]
            yield waiting[fits], taken[fits]
            node, needed = np.where(fits, self.right[node], taken), needed - fits * self.size[taken]
            waiting, node, needed = waiting[needed > 0], node[needed > 0], needed[needed > 0]


def _paired(keys: IndexArray, equal: BoolArray, allowed: BoolArray) -> BoolArray:
    """Which neighbours to pair: every other in a run of equals, and else those whose key's hash is a local minimum."""
    equal &= allowed
    places = np.arange(len(keys))
    in_runs = equal & ((places - np.maximum.accumulate(np.where(equal, 0, places + 1))) & 1 == 0)
    busy = np.pad(equal, 1)
    free = allowed & ~(equal | busy[:-2] | busy[2:])
    hashes = keys.astype(np.uint64) * _MIXER
    hashes = (hashes ^ hashes >> np.uint64(29)) * _MIXER >> np.uint64(2)
    rank = np.pad(np.where(free, hashes.view(np.int64), 1 << 62), 1, constant_values=1 << 62)
    return np.asarray(in_runs | (free & (rank[1:-1] < rank[:-2]) & (rank[1:-1] <= rank[2:])))
