"""Splits a model into parts that evolve without regard to each other."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import ONE, Expr, Symbol, names, names_through

from .types import Draw, GlobalModel, Rule, Variable, Violation, expressions_of


@dataclass(eq=False)
class Part:
    """A piece of a model: some variables, with the rules and draws that change them.

    A part `is_clock` if it follows the calendar alone, as a PHASE does. Its state at any time is then certain, so it
    links no parts that read it. `clocks` are those that this one reads.
    """

    variables: list[Variable] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    draws: list[Draw] = field(default_factory=list)
    definitions: dict[str, Expr] = field(default_factory=dict)
    clocks: list[Part] = field(default_factory=list)
    is_clock: bool = False

    @property
    def varies_in_time(self) -> bool:
        timings: list[Exponential | General | Ageing | Immediate | Scheduled | Violation]
        timings = [rule.timing for rule in self.rules]
        return self.jumps or any(isinstance(timing, Ageing) for timing in timings)

    @property
    def jumps(self) -> bool:
        """Whether anything can happen to it at an instant."""
        timings: list[Exponential | General | Ageing | Immediate | Scheduled | Violation]
        timings = [rule.timing for rule in self.rules]
        return bool(self.clocks) or any(isinstance(timing, Scheduled) for timing in timings)


def joined(parts: Sequence[Part]) -> Part:
    """The parts as one, with a single copy of each clock that they read. The clocks come last."""
    parts = list(dict.fromkeys([*parts, *(clock for part in parts for clock in part.clocks)]))
    return Part(
        [variable for part in parts for variable in part.variables],
        [rule for part in parts for rule in part.rules],
        [draw for part in parts for draw in part.draws],
        {name: condition for part in parts for name, condition in part.definitions.items()},
    )


def parts_by(model: GlobalModel, key: Callable[[str], str]) -> dict[str, Part]:
    """Groups the variables, rules and draws by a key of their owner."""
    parts: dict[str, Part] = defaultdict(Part)
    for variable in model.variables:
        parts[key(variable.owner)].variables.append(variable)
    for rule in model.rules:
        parts[key(rule.owner)].rules.append(rule)
    for draw in model.draws:
        parts[key(draw.owner)].draws.append(draw)
    return parts


def _clocks_behind(model: GlobalModel) -> dict[str, tuple[str, ...]]:
    """For each name whose value at any time is certain, the owners of the clocks that give it.

    A clock is a block, such as a PHASE, whose rules are all scheduled, certain, and about itself alone. Any other kind
    of rule makes it an ordinary part.
    """
    uncertain = {draw.owner for draw in model.draws}
    uncertain |= {
        rule.owner for rule in model.rules if not isinstance(rule.timing, Scheduled) or rule.timing.share != ONE
    }
    if not (owners := {rule.owner for rule in model.rules} - uncertain):
        return {}
    constants = {constant.name for constant in model.constants}
    behind: dict[str, tuple[str, ...]] = {one.name: (one.owner,) for one in model.variables if one.owner in owners}
    for name, condition in model.definitions.items():
        if all(one in behind or one in constants for one in names(condition)):
            behind[name] = tuple(dict.fromkeys(owner for one in names(condition) for owner in behind.get(one, ())))
    for rule in model.rules:
        touched = [*dict(rule.updates), *(names(*rule.expressions) if rule.owner in owners else ())]
        if strange := [name for name in touched if name not in constants and behind.get(name) != (rule.owner,)]:
            uncertain.add(rule.owner)
            uncertain.update(owner for name in strange if name in dict(rule.updates) for owner in behind.get(name, ()))
    return {name: found for name, found in behind.items() if uncertain.isdisjoint(found)}


def may_come_apart(model: GlobalModel) -> bool:
    """Any change of state starts a general time again, so no part is independent of one that has such a time."""
    timings: list[Exponential | General | Ageing | Immediate | Scheduled | Violation]
    timings = [rule.timing for rule in model.rules]
    return not any(isinstance(timing, General) for timing in timings)


def independent_parts(model: GlobalModel) -> list[Part]:
    """The smallest parts whose rules read and change their own variables only, apart from reading clocks."""
    parents: dict[str, str] = {}
    clocks_behind = _clocks_behind(model)
    certain_reads: list[tuple[str, str]] = []

    def root(name: str) -> str:
        while (above := parents.get(name, name)) != name:
            parents[name] = parents.get(above, above)
            name = parents[name]
        return name

    owners = {variable.name: variable.owner for variable in model.variables}
    readers: dict[str, str] = {}
    changes = [(rule.owner, rule.expressions, rule.updates) for rule in model.rules]
    changes += ((draw.owner, draw.expressions, sum((one.updates for one in draw.options), ())) for draw in model.draws)
    for owner, expressions, updates in changes:
        waiting = [*names(*expressions), *dict(updates)]
        for name in waiting:
            if name in clocks_behind:
                certain_reads.append((owner, name))
            elif name in model.definitions and name not in readers:
                readers[name] = owner
                waiting += names(model.definitions[name])
            elif (other := owners.get(name, readers.get(name))) is not None:
                parents[root(other)] = root(owner)
    parts = parts_by(model, root)
    for owner in {owner for found in clocks_behind.values() for owner in found}:
        parts[owner].is_clock = True
    users: dict[str, list[Part]] = defaultdict(list, {name: [parts[root(owner)]] for name, owner in readers.items()})
    certain = {name: condition for name, condition in model.definitions.items() if name in clocks_behind}
    for part, name in dict.fromkeys((parts[root(owner)], name) for owner, name in certain_reads):
        clocks = (parts[owner] for owner in clocks_behind[name])
        part.clocks += [clock for clock in clocks if clock is not part and clock not in part.clocks]
        for needed in names_through(certain, [Symbol(name)]):
            users[needed].append(part)
    for name, condition in model.definitions.items():
        for part in users.get(name, ()):
            part.definitions[name] = condition
    return list(parts.values())


class Submodels:
    """Makes models of a few parts, each at a cost that does not grow with the whole."""

    def __init__(self, model: GlobalModel) -> None:
        self._model, self.time = model, model.time
        self.constants = {constant.name: constant for constant in model.constants}

    def of(self, parts: Sequence[Part]) -> GlobalModel:
        """The model of these parts alone and the clocks that they read, with no death condition."""
        whole = joined(parts)
        read = names(*expressions_of(whole.rules, whole.draws), *whole.definitions.values())
        return replace(
            self._model,
            constants=tuple(self.constants[name] for name in read if name in self.constants),
            variables=tuple(whole.variables),
            definitions=whole.definitions,
            rules=tuple(whole.rules),
            draws=tuple(whole.draws),
            deaths={},
        )


def state_count_bound(variables: Iterable[Variable]) -> float:
    """The most states that the variables' ranges allow."""
    counters: dict[tuple[str, int], int] = defaultdict(int)
    logarithm = 0.0
    for variable in variables:
        if variable.counter:
            counters[variable.owner, variable.high] += 1
        else:
            logarithm += math.log(variable.high - variable.low + 1)
    logarithm += sum(math.log(math.comb(size + kinds - 1, size)) for (_, size), kinds in counters.items())
    return math.exp(min(logarithm, 700))
