"""Whether a condition can hold, cease to, and hold again. Sets of states are decision diagrams, so none is listed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from functools import cached_property

from oxidd.util import DDMemoryError

from rmg.base.expressions.bdd_managers import new_manager
from rmg.base.expressions.bdd_space import BddSpace, Region
from rmg.base.expressions.build import any_of, apply, number, rewrite, substitute
from rmg.base.expressions.tree import ZERO, Expr, Is, Number, Symbol, names
from rmg.model.types import Draw, GlobalModel, Rule

_MAX_NODES, _MAX_MOVES, _MAX_VALUES = 1 << 21, 300_000, 300
# The death conditions of a model with more variables are not looked at, which can only find more.
_MAX_VARIABLES = 2000
# Where a move is possible, the variables that it sets, and their new values.
_Move = tuple[Region, list[str], Region]


class _TooManyMoves(Exception):
    pass


class RecurrenceCheck:
    def __init__(self, model: GlobalModel) -> None:
        self._model = model
        self._variables = {one.name: one for one in model.variables}
        self._constants = model.constant_values
        ranges = {one.name: range(one.low, one.high + 1) for one in model.variables}
        self._space = BddSpace(ranges, new_manager(_MAX_NODES, 1 << 16))
        self._places = {name: place for place, name in enumerate(model.definitions)}
        self._defined: set[str] = set()
        self._moves: dict[int, list[_Move]] = {}
        self._moves_made = 0
        self._rules: dict[str, list[int]] = defaultdict(list)
        self._draws: dict[str, Draw] = {}
        for index, rule in enumerate(model.rules):
            for name, _ in rule.updates:
                self._rules[name].append(index)
        for draw in model.draws:
            self._draws.update((name, draw) for option in draw.options for name, _ in option.updates)

    def can_recur(self, condition: Expr) -> bool | None:
        """Whether it can hold twice before a death, as far as what it depends on shows. None if that is too hard."""
        try:
            variables = [name for name in self._names_read([condition], through_rules=True) if name in self._variables]
            holds = self._region(condition)
            rules = sorted({index for name in variables for index in self._rules[name]})
            moves = [move for index in rules for move in self._moves_of(index)]
            start = self._start(variables)
            if not self._returns(start, holds, moves, self._space.everywhere):
                return False
        except (_TooManyMoves, DDMemoryError):
            return None
        with suppress(_TooManyMoves, DDMemoryError):
            alive = self._space.for_some(self._alive, self._variables.keys() - variables)
            return self._returns(start, holds, moves, alive)
        return True

    def _returns(self, start: Region, holds: Region, moves: Sequence[_Move], alive: Region) -> bool:
        first = self._reached(start, moves, alive) & holds
        ended = self._reached(first, moves, alive) & ~holds
        return (self._reached(ended, moves, alive) & holds).satisfiable()

    def _reached(self, states: Region, moves: Sequence[_Move], alive: Region) -> Region:
        before = self._space.nowhere
        while states != before:
            before = states
            if self._moves_made + len(moves) > _MAX_MOVES:
                raise _TooManyMoves
            self._moves_made += len(moves)
            for where, changed, values in moves:
                states |= self._space.for_some(states & alive & where, changed) & values
        return states

    @cached_property
    def _alive(self) -> Region:
        if len(self._variables) <= _MAX_VARIABLES:
            with suppress(DDMemoryError):
                return ~self._region(any_of(self._model.deaths.values()))
        return self._space.everywhere

    def _names_read(self, roots: Iterable[Expr], known: Collection[str] = (), *, through_rules: bool) -> list[str]:
        """The names read, through definitions; with `through_rules`, also through the rules that change them."""
        found = names(*roots)
        seen = set(found)
        for name in (one for one in found if one not in known):
            if name in self._model.definitions:
                more = names(self._model.definitions[name])
            else:
                rules = (self._model.rules[index] for index in (self._rules.get(name, ()) if through_rules else ()))
                more = [one for rule in rules for one in (*names(*rule.expressions), *dict(rule.updates))]
            found += (one for one in dict.fromkeys(more) if one not in seen)
            seen.update(more)
        return found

    def _region(self, condition: Expr) -> Region:
        needed = self._places.keys() & self._names_read([condition], self._defined, through_rules=False)
        for name in sorted(needed - self._defined, key=self._places.__getitem__):
            self._space.name(name, self._numeric(self._model.definitions[name]))
            self._defined.add(name)
        return self._space.region(self._numeric(condition))

    def _numeric(self, condition: Expr) -> Expr:
        def replace(node: Expr) -> Expr | None:
            if isinstance(node, Is):
                labels = self._variables[node.name].labels
                return any_of(_equal(Symbol(node.name), labels.index(label)) for label in sorted(node.labels))
            return self._constants.get(node.name) if isinstance(node, Symbol) else None

        return rewrite(condition, replace)

    def _start(self, variables: Sequence[str]) -> Region:
        def first_values(name: str) -> Iterable[Expr]:
            usual = number(self._variables[name].start)
            options = self._draws[name].options if name in self._draws else ()
            possible = (one for one in options if substitute(one.probability, self._constants) != ZERO)
            return (dict(one.updates).get(name, usual) for one in possible) if options else [usual]

        tests = (any_of(apply("=", Symbol(name), value) for value in first_values(name)) for name in variables)
        return self._space.intersection(map(self._region, tests))

    def _moves_of(self, index: int) -> list[_Move]:
        if index not in self._moves:
            self._moves[index] = self._split(self._model.rules[index])
        return self._moves[index]

    def _split(self, rule: Rule) -> list[_Move]:
        """One move for each combination of the values that the updates can give."""
        cases = [(self._region(rule.guard), self._space.everywhere)]
        for name, expr in rule.updates:
            variable = self._variables[name]
            values = [int(expr.value)] if isinstance(expr, Number) else range(variable.low, variable.high + 1)
            if len(cases) * len(values) > _MAX_VALUES:
                # Any value may follow, which can only find more.
                continue
            cases = [
                (there, after & self._region(_equal(Symbol(name), value)))
                for where, after in cases
                for value in values
                if (there := where & self._region(_equal(expr, value))).satisfiable()
            ]
        return [(where, [name for name, _ in rule.updates], after) for where, after in cases]


def _equal(expr: Expr, value: int) -> Expr:
    return apply("=", expr, number(value))
