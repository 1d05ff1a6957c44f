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
from .parts import Part, State

# The probability of each of a part's states at the mission time.
PartSolver = Callable[[Part], Sequence[float]]


@dataclass(frozen=True)
class _Branching:
    event: Event
    then: _Tree
    otherwise: _Tree


_Tree = _Branching | State


@dataclass(frozen=True)
class _Option:
    name: str
    weight: Expr
    tree: _Tree


class PartEvents:
    """A part that moves at most once has `symbolic` events. Any other gets numbers for the one mission time."""

    def __init__(self, part: Part, constants: ConstantFolder, solver: PartSolver) -> None:
        self._part = part
        self._constants = constants
        self._exits: dict[State, dict[State, list[Expr]]] = defaultdict(lambda: defaultdict(list))
        for move in part.moves:
            self._exits[move.source][move.target].append(move.rate)
        self.symbolic = not any(move.target in self._exits for move in part.moves)
        if self.symbolic:
            drawn = [_Option(part.describe(state), chance, self._from(state)) for state, chance in part.start.items()]
            self._tree = self._choice(drawn, "starts with", "", whole=ONE)
        else:
            found = sorted(zip(part.states, solver(part), strict=True))
            options = [_Option(part.describe(state), number(chance), state) for state, chance in found if chance > 0]
            self._tree = self._choice(options, "ends with", "")

    def within(self, states: Collection[State], gates: Gates) -> Node:
        """The node that holds if the part is in one of `states` at the mission time."""

        def node(tree: _Tree) -> Node:
            if isinstance(tree, _Branching):
                return gates.either_way(tree.event, node(tree.then), node(tree.otherwise))
            return tree in states

        shown = [self._part.describe(state) for state in self._part.states if state in states]
        found = node(self._tree)
        return gates.named(found, f"{self._part.name} in {listing(shown, 'or')}") if len(shown) <= 4 else found

    def _from(self, state: State) -> _Tree:
        part = self._part
        options = [_Option(part.describe(to), total(rates), to) for to, rates in self._exits.get(state, {}).items()]
        if not options:
            return state
        origin = f", if it starts with {part.describe(state)}" if len(part.start) > 1 else ""
        modes = listing([option.name for option in options], "or")
        name = f"{part.name} {'fails' if options[1:] else modes}"
        event = Event(
            name, f"{part.name} goes to {modes}{origin}", total(one.weight for one in options), exponential=True
        )
        return _Branching(event, self._choice(options, "fails to", f" it leaves {part.describe(state)}"), state)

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
