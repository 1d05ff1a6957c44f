"""Splits a model into parts that evolve without regard to each other."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from rmg.base.expressions.tree import Expr, names

from .types import Draw, GlobalModel, Rule, Variable, expressions_of


@dataclass(eq=False)
class Part:
    """Its rules read and change its own variables only, through its own `definitions`."""

    variables: list[Variable] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    draws: list[Draw] = field(default_factory=list)
    definitions: dict[str, Expr] = field(default_factory=dict)


def independent_parts(model: GlobalModel) -> list[Part]:
    parents: dict[str, str] = {}

    def root(name: str) -> str:
        while (above := parents.get(name, name)) != name:
            parents[name] = parents.get(above, above)
            name = parents[name]
        return name

    owners = {variable.name: variable.owner for variable in model.variables}
    readers: dict[str, str] = {}
    rules_and_draws: list[Rule | Draw] = [*model.rules, *model.draws]
    for mover in rules_and_draws:
        changes = (
            mover.updates if isinstance(mover, Rule) else [one for option in mover.options for one in option.updates]
        )
        waiting = [*names(*mover.expressions), *dict(changes)]
        for name in waiting:
            if name in model.definitions and name not in readers:
                readers[name] = mover.owner
                waiting += names(model.definitions[name])
            elif (other := owners.get(name, readers.get(name))) is not None:
                parents[root(other)] = root(mover.owner)
    parts: dict[str, Part] = defaultdict(Part)
    for variable in model.variables:
        parts[root(variable.owner)].variables.append(variable)
    for rule in model.rules:
        parts[root(rule.owner)].rules.append(rule)
    for draw in model.draws:
        parts[root(draw.owner)].draws.append(draw)
    for name in filter(readers.__contains__, model.definitions):
        parts[root(readers[name])].definitions[name] = model.definitions[name]
    return list(parts.values())


class Submodels:
    """Makes models of a few parts, each at a cost that does not grow with the whole."""

    def __init__(self, model: GlobalModel) -> None:
        self._model = model
        self.constants = {constant.name: constant for constant in model.constants}

    def of(self, parts: Sequence[Part]) -> GlobalModel:
        """With no death condition."""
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
    """How many states the ranges allow."""
    counters: dict[tuple[str, int], int] = defaultdict(int)
    logarithm = 0.0
    for variable in variables:
        if variable.counter:
            counters[variable.owner, variable.high] += 1
        else:
            logarithm += math.log(variable.high - variable.low + 1)
    logarithm += sum(math.log(math.comb(size + kinds - 1, size)) for (_, size), kinds in counters.items())
    return math.exp(min(logarithm, 700))
