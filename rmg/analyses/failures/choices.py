"""Where one block settles if each of its choices in no time goes the usual way."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

# The number of the mode, and then the value of each state variable.
State = tuple[int, ...]
# A state, and the number of a combination of inputs.
Situation = tuple[State, int]
_MOST_STEPS = 100


class Option(NamedTuple):
    """One way in which a choice can go."""

    step: int
    target: State
    share: float


class Choices:
    """`options` has the steps in no time of each unsettled situation. `usual` picks one by where each would end."""

    def __init__(
        self, options: Mapping[Situation, Sequence[Option]], usual: Callable[[Sequence[Option], int], Option]
    ) -> None:
        self.options, self._usual = options, usual
        # None while it is being worked out. A retry ends in the unsettled state that it returns to.
        self._ends: dict[Situation, State | None] = {}

    def settled(self, state: State, inputs: int) -> State:
        passed = set()
        while (state, inputs) in self.options and state not in passed:
            passed.add(state)
            state = self._end(state, inputs)
        return state

    def outcomes(self, state: State, inputs: int) -> list[Option]:
        """The options, each with the state in which it ends. Those that only try again are left out."""
        self.settled(state, inputs)
        ends = (one._replace(target=self._end(one.target, inputs)) for one in self.options[state, inputs])
        return [one for one in ends if (one.target, inputs) not in self.options]

    def chances(self, state: State, inputs: int) -> dict[State, float] | None:
        """The chance of settling in each state; None if that takes very many steps."""
        found = {state: 1.0}
        for _ in range(_MOST_STEPS):
            if not any((one, inputs) in self.options for one in found):
                return found
            before, found = found, defaultdict(float)
            for one, chance in before.items():
                options = self.options.get((one, inputs)) or [Option(-1, one, 1.0)]
                for option in options:
                    found[option.target] += chance * option.share / sum(other.share for other in options)
        return None

    def _end(self, first: State, inputs: int) -> State:
        stack = [] if (first, inputs) in self._ends else [first]
        while stack:
            options = self.options.get(key := (stack[-1], inputs), ())
            if key not in self._ends:
                self._ends[key] = None if options else stack[-1]
                stack += (one.target for one in options if (one.target, inputs) not in self._ends)
                continue
            stack.pop()
            if self._ends[key] is None:
                ends = [one._replace(target=self._ends[one.target, inputs] or one.target) for one in options]
                final = [one for one in ends if (one.target, inputs) not in self.options]
                self._ends[key] = (self._usual(final, inputs) if final else ends[0]).target
        return self._ends[first, inputs] or first
