"""Unfolds a tree into instances, the wires between them, and the slots of the state."""

import math
from collections import defaultdict
from copy import copy
from fractions import Fraction
from itertools import product

from . import tree as t
from .meaning import Reader, Unsuitable, spread


class Wire:
    """One signal. `owner` is the instance whose statements drive it."""

    def __init__(self):
        self.values, self.owner, self.copies = (), None, None
        # For each mode, or None for any other: the clauses, the indices that are bound, and the place in the array.
        self.sentences = {}
        self.effects, self.direct, self.assumed = {}, [], []
        self.start = self.slot = self.delay = None
        # What the rest of the system sees of it, if that is delayed.
        self.outside = None


class Instance:
    """Has a method for each kind of statement. `starts` has the distribution of each slot, for the whole system."""

    def __init__(self, block, starts, parent=None, use=None, bound=None):
        self.block, self.starts, self.parent, self.use, self.bound = block, starts, parent, use, bound
        self.wires, self.children = defaultdict(dict), defaultdict(dict)
        self.parameters, self.slots, self.modes, self.ranges = {}, {}, {}, {}
        self.transitions, self.conditions, self.denied = [], [], set()
        # By slot: the shares of each EACH TIME split, and each phase's values with their lengths.
        self.splits, self.phases = {}, {}
        self.time = None
        self.around = Reader(parent, bound) if parent else None
        given = {one.name: self.around(one.value) for one in use.arguments} if use else {}
        for one in block.parameters:
            self.parameters[one.name] = given[one.name] if one.name in given else Reader(self, {})(one.value)
        self.statements = block.body
        if use and use.abstract:
            self.statements = [*block.ports(t.Input | t.Output), *block.summary]
        self.slots["mode"] = self.new_slot({None: Fraction(1)})
        for statement in self.statements:
            self.take(statement, Reader(self, {}))
        rounds = [sum(length for _, length in stages) for stages in self.phases.values()]
        self.time = self.time or (*rounds, Fraction(10))[0]

    def take(self, statement, reader):
        getattr(self, f"_{type(statement).__name__.lower()}")(statement, reader)

    def descendants(self):
        return [self, *(d for row in self.children.values() for one in row.values() for d in one.descendants())]

    def new_slot(self, distribution):
        self.starts.append(distribution)
        return len(self.starts) - 1

    def wire(self, name, index):
        return self.wires[name].setdefault(tuple(map(int, index)), Wire())

    def _input(self, node, reader):
        if not self.parent:
            wire = self.wire(node.name, ())
            wire.owner, wire.values, wire.sentences[None] = self, node.name.values, ((t.Clause(t.GOOD),), {}, 0)
            return
        source = next(one.value for one in self.use.inputs if one.name is node.name)
        if isinstance(source, t.Ref) and node.size is None:
            self.parent.wire(source.name, map(self.around, source.index))  # Its driver may come later.
        wires = spread([self.around.wires(source)])
        if any(isinstance(one, t.Recovery) and one.target.name is node.name for one in self.statements):
            originals, wires = wires, [Wire() for _ in wires]
            for wire, original in zip(wires, originals, strict=True):
                wire.owner, wire.values, wire.copies = self, node.name.values, original
        self.wires[node.name] = {() if node.size is None else (i,): wire for i, wire in enumerate(wires, 1)}

    def _output(self, node, reader):
        target = next((one.value for one in self.use.outputs if one.name is node.name), None)
        for index in product(*(range(1, int(reader(one)) + 1) for one in node.size or ())):
            wire = self.parent.wire(target.name, [*map(self.around, target.index), *index]) if target else Wire()
            wire.values = node.name.values
            self.wires[node.name][index] = wire
        if node.clauses:
            self.define(t.Ref(node.name), None, node.clauses, reader)

    def targets(self, reference, reader):
        wires = spread([reader.wires(reference)])
        for wire in wires:
            wire.owner = self
        return wires

    def define(self, target, mode, clauses, reader):
        for place, wire in enumerate(self.targets(target, reader)):
            wire.values = target.name.values
            wire.sentences[mode] = (clauses, reader.bound, place)

    def _sentence(self, node, reader):
        if node.target.index or not self.wires[node.target.name]:
            self.wire(node.target.name, map(reader, node.target.index))
        self.define(node.target, None, node.clauses, reader)

    def _when(self, node, reader):
        self.define(node.target, node.mode, node.clauses, reader)

    def outcome(self, effect, reader):
        if effect.outcome == "g":
            return (*effect.target.name.values, "g")[0]
        return effect.outcome if isinstance(effect.outcome, str) else reader(effect.outcome)

    def _direct(self, node, reader):
        for wire in self.targets(node.effect.target, reader):
            wire.direct.append((self.outcome(node.effect, reader), node.condition))

    def _mode(self, node, reader):
        self.modes[node.name] = node
        for effect in node.effects:
            for wire in self.targets(effect.target, reader):
                wire.effects[node.name] = self.outcome(effect, reader)
        if node.timing:
            self.transitions.append(t.Transition(t.NOF, t.Ref(node.name), (), node.timing))
        if node.check:
            self.transitions.append(t.Transition(t.Ref(node.name), t.NOF, (), node.check))
        if node.chance:
            start = self.starts[self.slots["mode"]]
            start[node.name] = reader(node.chance)
            start[None] -= start[node.name]

    def _state(self, node, reader):
        start = defaultdict(Fraction)
        for share in node.shares:
            start[reader(share.value)] += reader(share.chance) if share.chance else 1
        self.slots[node.name], self.ranges[node.name] = self.new_slot(start), reader(node.span)

    def _transition(self, node, reader):
        self.transitions.append(node)

    def _assume(self, node, reader):
        draw = {i: reader(share.chance) if share.chance else 1 for i, share in enumerate(node.shares)}
        self.slots[node] = self.new_slot({None: 1} if node.each_time else draw)
        if node.each_time:
            self.splits[self.slots[node]] = draw
        reader.wires(node.target).assumed.append(node)

    def _premise(self, node, reader):
        if not node.holds:
            self.denied.add(node.text)

    def _use(self, node, reader):
        index = tuple(int(reader(one)) for one in node.target.index)
        self.children[node.target.name][index] = Instance(node.block, self.starts, self, node, reader.bound)

    def _repeat(self, node, reader):
        for value in reader(node.span):
            self.take(node.statement, Reader(self, reader.bound | {node.name: Fraction(value)}))

    def _loop(self, node, reader):
        reader.wires(node.target).start = node.letter

    def _recovery(self, node, reader):
        for wire in spread([reader.wires(node.target)]):
            if wire.delay:
                raise Unsuitable("two recovery times for one signal")
            if wire.owner is not self and not wire.owner.children:
                wire.owner.keep_undelayed(wire)
            wire.slot = self.new_slot({(*wire.values, "g")[0]: 1})
            wire.delay = math.inf if isinstance(node.timing, t.AtOnce) else reader(node.timing.value)

    def keep_undelayed(self, wire):
        inner = copy(wire)
        inner.outside, wire.copies = wire, inner
        for port in self.block.ports(t.Output):
            row = self.wires[port.name]
            row.update({index: inner for index, one in row.items() if one is wire})

    def _require(self, node, reader):
        if not reader(node.condition):
            raise Unsuitable("a requirement that is not met")

    def _unreliable(self, node, reader):
        self.conditions.append(node)

    def _phase(self, node, reader):
        wire = self.wire(node.name, ())
        wire.owner, wire.values, wire.sentences[None] = self, node.name.values, ((), {}, 0)
        wire.slot = self.new_slot({node.stages[0].label: 1})
        self.phases[wire.slot] = [(one.label, reader(one.length)) for one in node.stages]

    def _time(self, node, reader):
        self.time = reader(node.value)
