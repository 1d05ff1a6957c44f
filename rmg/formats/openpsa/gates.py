"""The nodes of a fault tree, and constructors that simplify and share them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from rmg.base.expressions.tree import Expr

from .laws import Law


@dataclass(frozen=True, eq=False)
class Event:
    """A basic event. `chance` is its probability, or the law that gives it."""

    name: str
    about: str
    chance: Expr | Law


@dataclass(frozen=True, eq=False)
class Gate:
    """`kind` is `and`, `or`, `not`, `atleast` (of `least`), or `same` for a gate that only repeats its input."""

    kind: str
    inputs: tuple[Node, ...]
    least: int = 0


Node = Event | Gate | bool


class Gates:
    """Equal gates are one object, so that no comparison of them descends. `names` keeps the first that each got."""

    def __init__(self) -> None:
        self._made: dict[tuple[str, frozenset[Node], int], Gate] = {}
        self.names: dict[Gate, str] = {}

    def named(self, node: Node, name: str) -> Node:
        if isinstance(node, Gate) and node.kind != "not":
            self.names.setdefault(node, name)
        return node

    def alias(self, node: Node, name: str) -> Node:
        """A gate of this name, even if the node is an event or has a name already."""
        own = isinstance(node, Gate) and node.kind != "not" and node not in self.names
        return self.named(node if own else Gate("same", (node,)), name)

    def _gate(self, kind: str, inputs: Iterable[Node], least: int = 0) -> Gate:
        given = tuple(inputs)
        return self._made.setdefault((kind, frozenset(given), least), Gate(kind, given, least))

    def all_of(self, nodes: Iterable[Node]) -> Node:
        return self._joined("and", nodes)

    def any_of(self, nodes: Iterable[Node]) -> Node:
        return self._joined("or", nodes)

    def _joined(self, kind: str, nodes: Iterable[Node]) -> Node:
        neutral = kind == "and"
        inputs = dict.fromkeys(node for node in nodes if node is not neutral)
        if (not neutral) in inputs:
            return not neutral
        return self._gate(kind, inputs) if len(inputs) > 1 else next(iter(inputs), neutral)

    def either_way(self, event: Event, then: Node, otherwise: Node) -> Node:
        """`then` where the event occurs, and `otherwise` where it does not."""
        if then is otherwise:
            return then
        absent = self._gate("not", [event])
        if then is True or otherwise is True:
            return self.any_of([event, otherwise] if then is True else [absent, then])
        return self.any_of([self.all_of([event, then]), self.all_of([absent, otherwise])])

    def at_least(self, least: int, votes: Iterable[tuple[Node, int]]) -> Node:
        """Whether the weights of the nodes that hold add up to `least`."""
        weights: Counter[Node] = Counter()
        for node, weight in votes:
            weights[node] += weight
        least -= weights.pop(True, 0)
        weights.pop(False, 0)
        if not 0 < least <= weights.total():
            return least <= 0
        if enough := [node for node, weight in weights.items() if weight >= least]:
            rest = [(node, weight) for node, weight in weights.items() if weight < least]
            return self.any_of([*enough, self.at_least(least, rest)])
        if weights.total() - min(weights.values()) < least:
            return self.all_of(weights)
        alike: dict[int, list[Node]] = {}
        for node, weight in weights.items():
            alike.setdefault(weight, []).append(node)
        if len(alike) > 1:
            return self._by_weights(least, alike)
        return self._gate("atleast", weights, -(-least // max(alike)))

    def _by_weights(self, least: int, alike: dict[int, list[Node]]) -> Node:
        """A vote for each weight. SCRAM can get a gate wrong that has an input twice, even through further gates."""
        goals, levels, left = {least}, [], sum(weight * len(nodes) for weight, nodes in alike.items())
        for weight, nodes in sorted(alike.items(), reverse=True):
            levels.append((weight, nodes, goals))
            left -= weight * len(nodes)
            rests = {goal - count * weight for goal in goals for count in range(len(nodes) + 1)}
            goals = {rest for rest in rests if 0 < rest <= left}
        lighter: dict[int, Node] = {}
        for weight, nodes, goals in reversed(levels):
            votes = [self.at_least(count, [(node, 1) for node in nodes]) for count in range(len(nodes) + 1)]
            lighter = {
                goal: self.any_of(
                    self.all_of([vote, goal <= count * weight or lighter.get(goal - count * weight, False)])
                    for count, vote in enumerate(votes[: -(-goal // weight) + 1])
                )
                for goal in goals
            }
        return lighter[least]
