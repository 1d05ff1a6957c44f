"""Independent basic events for the mutually exclusive states of one part.

The events are the branchings of a tree whose leaves are the states. Each has the probability of its branch given
that the branching is reached, so the product along the way to a leaf is exactly that state's probability.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from rmg.base.diagnostics import listing
from rmg.base.expressions.build import apply, number, total
from rmg.base.expressions.tree import ONE, Expr, Number
from rmg.formats.folding import ConstantFolder

from .gates import Event, Gates, Node
from .laws import departure
from .parts import Move, Part, State

# The probability of each of a part's states at the mission time. It may refuse.
PartSolver = Callable[[Part], Sequence[float]]


@dataclass(frozen=True)
class _Branching:
    event: Event
    then: _Tree
    otherwise: _Tree


@dataclass(frozen=True)
class _Leaf:
    """The part is in one of these states. No event tells which."""

    states: tuple[State, ...]


_Tree = _Branching | _Leaf


@dataclass(frozen=True)
class _Option:
    name: str
    weight: Expr
    tree: _Tree


class Indistinct(Exception):
    """A condition tells apart states of the part for which its distribution has one event."""

    def __init__(self, part: Part) -> None:
        super().__init__(part.name)
        self.part = part


class PartEvents:
    """The events are `symbolic` where a built-in distribution fits. Otherwise they are numbers for the one time."""

    def __init__(self, part: Part, constants: ConstantFolder, solver: PartSolver, *, as_numbers: bool = False) -> None:
        self._part = part
        self._constants = constants
        exits: dict[State, list[Move]] = defaultdict(list)
        for move in part.moves:
            exits[move.source].append(move)
        self.departures = {state: departure(state, exits, constants) for state in part.start if state in exits}
        self.symbolic = all(self.departures.values()) and not as_numbers
        if self.symbolic:
            drawn = [_Option(part.describe(state), chance, self._from(state)) for state, chance in part.start.items()]
            self._tree = self._choice(drawn, "starts with", "", whole=ONE)
        else:
            found = sorted(zip(part.states, solver(part), strict=True))
            options = [_Option(part.describe(state), number(p), _Leaf((state,))) for state, p in found if p > 0]
            self._tree = self._choice(options, "ends with", "")

    def within(self, states: Collection[State], gates: Gates) -> Node:
        """The node that holds if the part is in one of `states` at the mission time."""

        def node(tree: _Tree) -> Node:
            if isinstance(tree, _Branching):
                return gates.either_way(tree.event, node(tree.then), node(tree.otherwise))
            inside = [state in states for state in tree.states]
            if any(inside) != all(inside):
                raise Indistinct(self._part)
            return inside[0]

        shown = [self._part.describe(state) for state in self._part.states if state in states]
        found = node(self._tree)
        return gates.named(found, f"{self._part.name} in {listing(shown, 'or')}") if len(shown) <= 4 else found

    def _from(self, state: State) -> _Tree:
        part = self._part
        if not (away := self.departures.get(state)):
            return _Leaf((state,))
        options = [
            _Option(" or ".join(map(part.describe, states)), weight, _Leaf(states))
            for states, weight in away.places.items()
        ]
        origin = f", if it starts with {part.describe(state)}" if len(part.start) > 1 else ""
        modes = listing([option.name for option in options], "or")
        name = f"{part.name} {'fails' if options[1:] else modes}"
        event = Event(name, f"{part.name} {'goes to' if away.law.exposure else 'is in'} {modes}{origin}", away.law)
        then = self._choice(options, "fails to", f" it leaves {part.describe(state)}")
        return _Branching(event, then, _Leaf((state,)))

    def _choice(self, options: Sequence[_Option], verb: str, given: str, whole: Expr | None = None) -> _Tree:
        """Halves the options. The event is the less likely half, so that no small number comes from 1 - p."""
        if len(options) == 1:
            return options[0].tree
        middle = len(options) // 2
        rarer, likelier = sorted((options[middle:], options[:middle]), key=self._weight)
        if whole is None:
            whole = total(option.weight for option in options)
        share = apply("/", total(option.weight for option in rarer), whole)
        name = f"{self._part.name} {verb} {_span(rarer)}"
        about = f"{name}, given that{given}" if given else name
        return _Branching(
            Event(name, about, share),
            self._choice(rarer, verb, f" it {verb} {_span(rarer)}"),
            self._choice(likelier, verb, f" it {verb} {_span(likelier)}"),
        )

    def _weight(self, options: Sequence[_Option]) -> float:
        values = (self._constants.valued(option.weight) for option in options)
        return sum(value.value for value in values if isinstance(value, Number))


def _span(options: Sequence[_Option]) -> str:
    if len(options) > 3:
        return f"one of {options[0].name} to {options[-1].name}"
    return listing([option.name for option in options], "or")
