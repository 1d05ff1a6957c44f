"""Numbers states through a hash table that takes many at a time."""

from __future__ import annotations

import numpy as np

from rmg.engines.arrays import IndexArray, Int32Array

from .states import PackedStates

MISSING = np.iinfo(np.int32).min
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class StateTable:
    """Numbers states in the order in which they are added. It has open addressing, and is at most a quarter full."""

    def __init__(self, words: int) -> None:
        self._stored = np.zeros((16, words), np.uint64)
        self._size = 0
        self._slots = np.full(64, MISSING, np.int32)

    def __len__(self) -> int:
        return self._size

    @property
    def states(self) -> PackedStates:
        return self._stored[: self._size]

    def _hash(self, states: PackedStates) -> IndexArray:
        mixed = states[:, 0] * _HASH_MULTIPLIER
        for word in range(1, states.shape[1]):
            mixed = (mixed ^ (mixed >> np.uint64(29)) ^ states[:, word]) * _HASH_MULTIPLIER
        mixed = (mixed ^ (mixed >> np.uint64(32))) * _HASH_MULTIPLIER
        return np.asarray((mixed >> np.uint64(65 - len(self._slots).bit_length())).view(np.int64), np.intp)

    def _collides(self, numbers: Int32Array, states: PackedStates) -> IndexArray:
        others = self._stored.take(numbers, axis=0, mode="clip") != states
        return np.flatnonzero((numbers >= 0) & (others[:, 0] if states.shape[1] == 1 else others.any(axis=1)))

    def find(self, states: PackedStates) -> Int32Array:
        """Each state's number, or MISSING."""
        slots = self._hash(states)
        numbers = self._slots.take(slots)
        pending = self._collides(numbers, states)
        slots = slots[pending]
        while len(pending):
            slots = (slots + 1) & (len(self._slots) - 1)
            numbers[pending] = found = self._slots.take(slots)
            still = self._collides(found, states[pending])
            pending, slots = pending[still], slots[still]
        return numbers

    def add(self, states: PackedStates) -> None:
        """Gives the next numbers to these states, which must be new and differ from each other."""
        first, self._size = self._size, self._size + len(states)
        if self._size > len(self._stored):
            room = 1 << self._size.bit_length()
            self._stored = np.pad(self._stored, ((0, room - len(self._stored)), (0, 0)))
        self._stored[first : self._size] = states
        if 4 * self._size > len(self._slots):
            self._slots, first = np.full(4 * len(self._stored), MISSING, np.int32), 0
        numbers, slots = np.arange(first, self._size, dtype=np.int32), self._hash(self._stored[first : self._size])
        while len(numbers):
            free = self._slots[slots] < 0
            self._slots[slots[free]] = numbers[free]
            unplaced = self._slots[slots] != numbers
            numbers, slots = numbers[unplaced], (slots[unplaced] + 1) & (len(self._slots) - 1)
