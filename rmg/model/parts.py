"""Splits a model into parts that evolve without regard to each other."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

from rmg.base.expressions.tree import Expr, names

from .types import Draw, GlobalModel, Rule, Variable, expressions_of


@dataclass(eq=False)
class Part:
    """A piece of a model: some variables, with the rules and draws that change them."""

    variables: list[Variable] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    draws: list[Draw] = field(default_factory=list)
    definitions: dict[str, Expr] = field(default_factory=dict)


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


def independent_parts(model: GlobalModel) -> list[Part]:
    """The smallest parts whose rules read and change their own variables only, through their own definitions."""
    parents: dict[str, str] = {}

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
            if name in model.definitions and name not in readers:
                readers[name] = owner
                waiting += names(model.definitions[name])
            elif (other := owners.get(name, readers.get(name))) is not None:
                parents[root(other)] = root(owner)
    parts = parts_by(model, root)
    for name in filter(readers.__contains__, model.definitions):
        parts[root(readers[name])].definitions[name] = model.definitions[name]
    return list(parts.values())


class Submodels:
    """Makes models of a few parts, each at a cost that does not grow with the whole."""

    def __init__(self, model: GlobalModel) -> None:
        self._model = model
        self.constants = {constant.name: constant for constant in model.constants}

    def of(self, parts: Sequence[Part]) -> GlobalModel:
        """The model of these parts alone, with no death condition."""
        rules = tuple(rule for part in parts for rule in part.rules)
        draws = tuple(draw for part in parts for draw in part.draws)
        definitions = {name: condition for part in parts for name, condition in part.definitions.items()}
        read = names(*expressions_of(rules, draws), *definitions.values())
        return replace(
            self._model,
            constants=tuple(self.constants[name] for name in read if name in self.constants),
            variables=tuple(variable for part in parts for variable in part.variables),
            definitions=definitions,
            rules=rules,
            draws=draws,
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
