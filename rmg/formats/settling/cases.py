"""Divides the states in which a rule is enabled into cases, by no more conditions than its settling reads."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import accumulate
from operator import and_
from typing import TypeVar

from rmg.base.expressions.bdd_space import BddSpace, Region, implies
from rmg.base.expressions.build import all_of, any_of, apply, negate, number, rewrite, total
from rmg.base.expressions.tree import Expr, Is, Op, Symbol, names, operands
from rmg.model.types import GlobalModel, Variable

Found = TypeVar("Found")


def definitions_behind(definitions: Mapping[str, Expr], expr: Expr, done: Container[str]) -> Iterator[str]:
    """Those that `expr` reads, each after its own. The caller adds each to `done`."""
    stack = [(name, False) for name in reversed(names(expr))]
    while stack:
        name, ready = stack.pop()
        if ready:
            yield name
        elif name in definitions and name not in done:
            stack += [(name, True), *((read, False) for read in reversed(names(definitions[name])))]


def by_number(test: Is, variable: Variable, value: Expr) -> Expr:
    """The test, for a mode that has this value."""
    return any_of(apply("=", value, number(at)) for at, label in enumerate(variable.labels) if label in test.labels)


class StateSpace:
    """All the values that the variables' ranges allow, or `at_start` only their first. `definitions` may grow."""

    def __init__(self, model: GlobalModel, definitions: Mapping[str, Expr], *, at_start: bool = False) -> None:
        self.variables = {one.name: one for one in model.variables}
        self._definitions, self._constants = definitions, model.constant_values
        ends = {one.name: (one.start, one.start) if at_start else (one.low, one.high) for one in model.variables}
        self.bdd = BddSpace({name: range(low, high + 1) for name, (low, high) in ends.items()})
        self._named: set[str] = set()
        self._plain: dict[Expr, Expr] = {}
        self._regions: dict[Expr, Region] = {}

    def region(self, condition: Expr) -> Region:
        if condition not in self._regions:
            for name in definitions_behind(self._definitions, condition, self._named):
                self.bdd.name(name, rewrite(self._definitions[name], self._known, self._plain))
                self._named.add(name)
            self._regions[condition] = self.bdd.region(rewrite(condition, self._known, self._plain))
        return self._regions[condition]

    def _known(self, node: Expr) -> Expr | None:
        if isinstance(node, Is):
            return by_number(node, self.variables[node.name], Symbol(node.name))
        return self._constants.get(node.name) if isinstance(node, Symbol) else None

    def with_values(self, names: Sequence[str], rows: Iterable[Sequence[float]]) -> Region:
        """Where these variables have the values of one of the rows."""
        equal = cache(lambda name, value: self.region(apply("=", Symbol(name), number(value))))
        return self.bdd.union(self.bdd.intersection(map(equal, names, row)) for row in rows)

    def counter_sums(self, read: Container[str]) -> Iterator[Expr]:
        """What always holds of the counters, for each owner of one that is `read`."""
        owned: dict[tuple[str, int], list[str]] = defaultdict(list)
        for variable in self.variables.values():
            if variable.counter:
                owned[variable.owner, variable.high].append(variable.name)
        for (_, replicas), counters in owned.items():
            if any(name in read for name in counters):
                yield apply("=", total(map(Symbol, counters)), number(replicas))


class Case:
    """Some states. Asked about a condition that holds in only some of them, it keeps those and sets the rest aside."""

    def __init__(self, space: StateSpace, region: Region, tests: Sequence[Expr], aside: list[Case]) -> None:
        self._space, self._aside = space, aside
        self.region, self.tests = region, list(tests)

    def always(self, condition: Expr) -> bool:
        return implies(self.region, self._space.region(condition))

    def never(self, condition: Expr) -> bool:
        return not (self.region & self._space.region(condition)).satisfiable()

    def holds(self, condition: Expr) -> bool:
        if self.never(condition):
            return False
        if not self.always(condition):
            test = all_of(part for part in operands(condition, "AND") if not self.always(part))
            region = self._space.region(test)
            self._aside.append(Case(self._space, self.region & ~region, [*self.tests, negate(test)], self._aside))
            self.region &= region
            self.tests.append(test)
        return True

    def value(self, quantity: Expr) -> Expr:
        """In terms of the constants alone."""

        def known(node: Expr) -> Expr | None:
            if isinstance(node, Op) and node.op == "#":
                return number(sum(map(self.holds, node.args)))
            if isinstance(node, Symbol) and node.name in self._space.variables:
                value = number(float(self._space.bdd.witness(self.region, [node.name])[node.name]))
                self.holds(apply("=", node, value))
                return value
            return None

        return rewrite(quantity, known)


def by_cases(space: StateSpace, region: Region, work: Callable[[Case], Found]) -> Iterator[tuple[Case, Found]]:
    """Cases that together make up the region, each with what `work` finds for all of its states."""
    waiting: list[Case] = []
    waiting += [Case(space, region, [], waiting)] * region.satisfiable()
    while waiting:
        case = waiting.pop()
        yield case, work(case)


def condition_for(space: StateSpace, cases: Iterable[Case], forbidden: Region) -> Expr:
    """A short condition that holds in all these cases, and nowhere in the `forbidden` region."""
    clauses, covered = [], space.bdd.nowhere
    for case in cases:
        if implies(case.region, covered):
            continue
        tests = [part for test in case.tests for part in operands(test, "AND")]
        regions = [space.region(test) for test in tests]
        later = list(accumulate(reversed(regions), and_, initial=space.bdd.everywhere))[-2::-1]
        kept, inside = [], space.bdd.everywhere
        for test, region, rest in zip(tests, regions, later, strict=True):
            if (forbidden & inside & rest).satisfiable():
                kept.append(test)
                inside &= region
        clauses.append(all_of(kept))
        covered |= inside
    return any_of(clauses)
