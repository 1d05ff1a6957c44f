"""The signals of a system in each state, after docs/language.md and docs/assumptions.md."""

import math

import networkx

from . import tree as t
from .instances import Instance
from .meaning import Reader, Undrawn, Unsuitable, letter, outcome_of, possibilities, spread


class System:
    def __init__(self, block):
        self.starts = []
        self.top = Instance(block, self.starts)
        self.instances = self.top.descendants()
        self.wires_of = {one: [w for row in one.wires.values() for w in row.values()] for one in self.instances}
        wires = list(dict.fromkeys(wire for row in self.wires_of.values() for wire in row))
        if not all(wire.copies or wire.direct or None in wire.sentences for wire in wires):
            raise Unsuitable("a signal without a driver")
        self.reads = {wire: _read_for(wire) for wire in wires}
        self.delayed = [wire for wire in wires if wire.delay]
        self.splits = {slot: shares for one in self.instances for slot, shares in one.splits.items()}
        timings = [transition.timing for one in self.instances for transition in one.transitions]
        self.has_at_once = any(isinstance(one, t.AtOnce) for one in timings) or any(
            wire.delay == math.inf for wire in self.delayed
        )
        self.known = {}
        self.settled = {}
        graph = networkx.DiGraph()
        graph.add_nodes_from(wires)
        graph.add_edges_from((read, wire) for wire in wires if not wire.delay for read in self.reads[wire])
        groups = networkx.condensation(graph)
        self.order = []
        for group in networkx.topological_sort(groups):
            members = list(groups.nodes[group]["members"])
            is_loop = len(members) > 1 or graph.has_edge(members[0], members[0])
            self.order.append((members, self.start_of(members) if is_loop else None))

    def start_of(self, loop):
        """Nil, unless the source says otherwise or the loop cannot start itself however good its inputs are."""
        if written := [wire.start for wire in loop if wire.start]:
            return written[0]
        state = tuple(next(iter(start)) for start in self.starts)
        entering = {read: (*read.values, "g")[0] for wire in loop for read in self.reads[wire]}
        from_nil, from_good = (self.settle(loop, start, state, dict(entering)) for start in "ng")
        return "n" if from_nil == from_good else "g"

    def settle(self, loop, start, state, outcomes):
        outcomes.update(dict.fromkeys(loop, start))
        for _ in range(3 * len(loop) + 3):
            following = {wire: self.due(wire, state, outcomes) for wire in loop}
            if all(outcomes[wire] == following[wire] for wire in loop):
                return following
            outcomes.update(following)
        raise Unsuitable("a loop that does not settle")

    def outcomes(self, state):
        if state not in self.settled:
            outcomes = {}
            for wires, start in self.order:
                if start:
                    self.settle(wires, start, state, outcomes)
                else:
                    (wire,) = wires
                    outcomes[wire] = self.due(wire, state, outcomes) if wire.slot is None else state[wire.slot]
            self.settled[state] = outcomes
        return self.settled[state]

    def due(self, wire, state, outcomes):
        key = (wire, *[state[slot] for slot in wire.owner.slots.values()], *[outcomes[w] for w in self.reads[wire]])
        if key not in self.known:
            self.known[key] = self.driven(wire, state, outcomes)
        return self.known[key]

    def driven(self, wire, state, outcomes):
        if wire.copies:
            return outcomes[wire.copies]
        owner = wire.owner
        mode, as_guard = state[owner.slots["mode"]], Reader(owner, {}, state, outcomes)
        if mode in wire.effects:
            return wire.effects[mode]
        if wire.direct:
            return next((outcome for outcome, when in wire.direct if as_guard(when)), (*wire.values, "g")[0])
        clauses, bound, _ = wire.sentences.get(mode, wire.sentences[None])

        def evaluate(signal, data):
            clauses, bound, place = signal.sentences.get(mode, signal.sentences[None])
            reader = Reader(owner, bound, state, outcomes, data)
            result = reader.clauses(clauses)
            return outcome_of(result[place] if isinstance(result, list) else result, signal.values), reader.tied

        def assumed(signal):
            for assume in signal.assumed:
                if assume.condition is None or as_guard(assume.condition):
                    if (drawn := state[owner.slots[assume]]) is None:
                        raise Undrawn(owner.slots[assume])
                    return outcome_of(as_guard(assume.shares[drawn].value), signal.values)
            return None

        found = possibilities(lambda data: evaluate(wire, data))
        possible = {outcome for outcome, _ in found}
        if (len(possible) > 1 or any(tied for _, tied in found)) and assumed(wire) is not None:
            return assumed(wire)
        if len(possible) > 1 and (settled := [one for one in _sharing_data(wire) if assumed(one) is not None]):
            worlds = possibilities(lambda data: [evaluate(one, data)[0] for one in [wire, *settled]])
            possible = {outcome for outcome, *others in worlds if others == [*map(assumed, settled)]}
        if len(possible) == 1:
            return possible.pop()
        if wire.values:
            raise Unsuitable("the proposal among values is not documented")
        letters = {letter(outcomes[read]) for read in _read_in(clauses, owner, bound)}
        return next(one for one in "g" * (letters <= {"g"}) + "n" * ("n" in letters) + "bng" if one in possible)

    def holds(self, condition, state):
        return Reader(self.top, {}, state, self.outcomes(state))(condition)


def _sharing_data(wire):
    """The other signals of its block whose sentences compare the same unknown data with the same number."""

    def pairs(one):
        compared = [(n.left, n.right) for n in t.walk(one.sentences[None][0]) if isinstance(n, t.Compare)]
        return {(a, b) for a, b in compared if isinstance(a, t.Ref) and not a.name.values and isinstance(b, t.Number)}

    siblings = [one for row in wire.owner.wires.values() for one in row.values() if one.owner is wire.owner]
    return [one for one in siblings if one is not wire and one.assumed and pairs(one) & pairs(wire)]


def _read_in(nodes, instance, bound):
    reader, nodes = Reader(instance, bound), t.walk(nodes)
    sized = {id(one.arguments[0]) for one in nodes if isinstance(one, t.Call) and one.function == "SIZE"}
    signals = [one for one in nodes if isinstance(one, t.Ref) and one.name.kind == "signal" and id(one) not in sized]
    return spread([reader.wires(one) for one in signals])


def _read_for(wire):
    if wire.copies:
        return [wire.copies]
    parts = [(clauses, bound) for clauses, bound, _ in wire.sentences.values()]
    parts += [([when for _, when in wire.direct], {}), ([one.condition for one in wire.assumed], {})]
    return list(dict.fromkeys(read for nodes, bound in parts for read in _read_in(nodes, wire.owner, bound)))
