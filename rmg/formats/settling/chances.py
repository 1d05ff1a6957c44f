"""The chance of each way in which a graph of random steps ends, as a formula."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Mapping
from fractions import Fraction
from typing import TypeVar

from rmg.base.expressions.arithmetic import to_fraction
from rmg.base.expressions.build import apply, number, product, rewrite, total
from rmg.base.expressions.tree import Expr, Number, Op, Symbol, operands, walk
from rmg.model.types import Constant, GlobalModel

Node = TypeVar("Node", bound=Hashable)
# A sum of products, in which like terms are collected: for each product its factors' numbers, in order, and its weight.
Chance = Mapping[tuple[int, ...], Fraction]
CERTAIN: Chance = {(): Fraction(1)}
# A longer sum, or a longer quotient, gets a name.
_MOST_TERMS, _MOST_NODES = 12, 10
# ASSIST and SURE disagree on powers, so small ones are written out.
_MOST_REPEATS = 6


class NeverEnds(Exception):
    pass


class Chances:
    """Arithmetic that subtracts nothing. `constants` gathers the names that it gives to long formulas."""

    def __init__(self, model: GlobalModel) -> None:
        self.constants: list[Constant] = []
        self._values = model.constant_values
        self._valued: dict[Expr, Expr] = {}
        self._names: dict[Expr, Expr] = {}
        self._places: dict[Expr, int] = {}
        self._factors: list[Expr] = []

    def value(self, formula: Expr) -> float:
        found = rewrite(formula, lambda n: self._values.get(n.name) if isinstance(n, Symbol) else None, self._valued)
        return found.value if isinstance(found, Number) else math.nan

    def of(self, formula: Expr) -> Chance:
        weight, places = Fraction(1), []
        for factor in operands(formula, "*"):
            if isinstance(factor, Number):
                weight *= to_fraction(factor.value)
                continue
            if factor not in self._places:
                self._places[factor] = len(self._factors)
                self._factors.append(factor)
            places.append(self._places[factor])
        return {tuple(sorted(places)): weight}

    def formula(self, chance: Chance) -> Expr:
        terms = []
        for places, weight in sorted(chance.items()):
            factors: list[Expr] = [apply("/", *map(number, weight.as_integer_ratio()))]
            for place, power in Counter(places).items():
                factor = self._factors[place]
                factors += [factor] * power if power <= _MOST_REPEATS else [Op("**", (factor, number(power)))]
            terms.append(product(factors))
        return total(terms)

    def sum(self, chances: Iterable[Chance]) -> Chance:
        found: dict[tuple[int, ...], Fraction] = {}
        for chance in chances:
            for places, weight in chance.items():
                found[places] = found[places] + weight if places in found else weight
        return self.of(self._named(self.formula(found))) if len(found) > _MOST_TERMS else found

    def times(self, left: Chance, right: Chance) -> Chance:
        return self.sum({tuple(sorted(a + b)): x * y} for a, x in left.items() for b, y in right.items())

    def _among(self, part: Chance, whole: Chance) -> Chance:
        if part == whole:
            return CERTAIN
        quotient = apply("/", self.formula(part), self.formula(whole))
        return self.of(self._named(quotient) if sum(1 for _ in walk(quotient)) > _MOST_NODES else quotient)

    def _named(self, formula: Expr) -> Expr:
        if formula not in self._names:
            name, value = f"chance {len(self.constants) + 1}", self.value(formula)
            self.constants.append(Constant(name, formula, value, "a chance within a change that takes no time"))
            self._values[name], self._names[formula] = number(value), Symbol(name)
        return self._names[formula]

    def ends(self, start: Mapping[Node, Chance], steps: Mapping[Node, Mapping[Node, Chance]]) -> dict[Node, Chance]:
        """Takes out each node that has `steps`, in their order. A retry leaves by each exit's share of all exits."""
        rows: dict[Node | None, dict[Node, Chance]] = {None: dict(start)}
        rows.update((node, dict(row)) for node, row in steps.items())
        ways_in: dict[Node, dict[Node | None, None]] = defaultdict(dict)
        for source, row in rows.items():
            for target in row:
                ways_in[target][source] = None
        for node in steps:
            exits = rows.pop(node)
            if exits.pop(node, None) is not None:
                if not exits:
                    raise NeverEnds
                leaving = self.sum(exits.values())
                exits = {target: self._among(chance, leaving) for target, chance in exits.items()}
            for source in filter(rows.__contains__, ways_in.pop(node)):
                entering = (row := rows[source]).pop(node)
                for target, chance in exits.items():
                    row[target] = self.sum([row.get(target, {}), self.times(entering, chance)])
                    ways_in[target][source] = None
        return dict.fromkeys(rows[None], CERTAIN) if len(rows[None]) == 1 else rows[None]
