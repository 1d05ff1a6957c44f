"""Unrolls the rules. What depends on the state, be it an IF, a bound of a FOR or a subscript, becomes a guard."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from rmg.base.diagnostics import DiagnosticLog, Span, already_reported, error
from rmg.base.expressions.build import all_of, both, either, negate, number, rewrite
from rmg.base.expressions.timing import Exponential, General, Timing
from rmg.base.expressions.tree import FALSE, ONE, TRUE, Expr, Number, Symbol
from rmg.model.types import Rule

from . import operators as o
from .evaluation import Evaluator, Scope, Usage
from .parser import Node
from .program import Check, EndKind
from .state_space import StateSpace, stored
from .values import Array, Fault, Scalar, Value, under

MOST_RULES = 100_000
_DEFAULT_HIGH, _OPEN_PASSES = 255, 40
END_KINDS: tuple[EndKind, ...] = ("assert", "deathif", "pruneif")
RULE_KINDS = ("tranto", "if", "for", *END_KINDS)


@dataclass(frozen=True)
class _Context:
    """`faults` are those of the enclosing IFs and FORs."""

    guard: Expr
    scope: dict[str, Value]
    faults: tuple[Fault, ...]


@dataclass(frozen=True)
class _Assignment:
    """`subscripts` have the values that they may take; a scalar has none."""

    target: Scalar | Array
    subscripts: Sequence[tuple[Value, range]]
    value: Value


class Rules:
    def __init__(
        self, evaluator: Evaluator, space: StateSpace, log: DiagnosticLog, check_unused: Callable[[Node], None]
    ) -> None:
        self._evaluator, self._space, self._log, self._check_unused = evaluator, space, log, check_unused
        self._compared = evaluator.intervals.compared
        self._unrolled = 0
        self.moves: list[Rule] = []
        self.transitions: dict[Span, None] = {}
        self.faults: list[Fault] = []
        self.checks: dict[EndKind, list[Check]] = {kind: [] for kind in END_KINDS}
        self.statements: dict[EndKind, dict[Span, int]] = {kind: {} for kind in END_KINDS}

    def read(self, statements: Sequence[Node]) -> None:
        self._block(statements, _Context(TRUE, {}, ()))

    def _block(self, statements: Sequence[Node], context: _Context) -> None:
        for statement in statements:
            with self._log.collecting(statement.span):
                self._count(1, statement.span)
                self._statement(statement, context)

    def _count(self, rules: float, span: Span) -> None:
        if self._unrolled > MOST_RULES:
            raise already_reported()
        self._unrolled += int(min(rules, MOST_RULES + 1))
        if self._unrolled > MOST_RULES:
            hint = "shorten the loops, or narrow the ranges of the variables in their bounds and in subscripts"
            raise error(f"the file has over {MOST_RULES:,} rules once it is unrolled", span, hint)

    def _statement(self, statement: Node, context: _Context) -> None:
        parts, kind = statement.parts, statement.kind
        if kind == "tranto":
            self._move(statement, self._inside(context, self._condition(parts[0], context)) if parts[0] else context)
        elif kind == "if":
            condition = self._condition(parts[0], context)
            self._block(parts[1].parts, self._inside(context, condition))
            self._block(parts[2].parts, self._inside(context, replace(condition, expr=negate(condition.expr))))
        elif kind == "for":
            self._loop(statement, context)
        elif kind in END_KINDS:
            place = self.statements[kind].setdefault(statement.span, len(self.statements[kind]))
            condition = self._condition(parts[0], context)
            holds = both(context.guard, negate(condition.expr) if kind == "assert" else condition.expr)
            faults = (*context.faults, *under(context.guard, condition.faults))
            if holds != FALSE or faults:
                self.checks[kind].append(Check(place, holds, faults, statement.span))
        else:
            raise error("only rules can follow the first rule", statement.span, "move this above the rules")

    def _condition(self, node: Node, context: _Context) -> Value:
        return self._evaluator.typed(node, "Boolean", context.scope)

    def _inside(self, context: _Context, condition: Value) -> _Context:
        faults = under(context.guard, condition.faults)
        self.faults += faults
        return _Context(both(context.guard, condition.expr), context.scope, (*context.faults, *faults))

    def _loop(self, loop: Node, context: _Context) -> None:
        name, items, body = loop.parts
        self._check_unused(name)
        if name.word in context.scope:
            raise error(f"{name.word} is the index of an enclosing FOR", name.span, "choose another name")
        sets = items.parts if items.kind == "set" else [items]
        nested = bool(context.scope) or _has_loop(body)
        passes = [one for item in sets for one in self._passes(item, context, nested=nested)]
        # The body of an empty loop is checked all the same, and its DEATHIFs have their numbers.
        for index, inner in passes or [(1, replace(context, guard=FALSE))]:
            failures = self._log.failures
            self._block(body.parts, replace(inner, scope={**context.scope, name.word: Value("integer", number(index))}))
            if self._log.failures > failures:
                break

    def _passes(self, item: Node, context: _Context, *, nested: bool) -> Iterator[tuple[int, _Context]]:
        ends = item.parts if item.kind in ("range", "from_to") else (item, item)
        first, last = (self._evaluator.typed(end, "integer", context.scope) for end in ends)
        low, high = self._evaluator.intervals(first.expr)[0], self._evaluator.intervals(last.expr)[1]
        faults = [*first.faults, *last.faults]
        if o.whole(last) is None and high >= _DEFAULT_HIGH and (nested or math.isinf(high)) and math.isfinite(low):
            # Such a range says nothing of what is reached, and nested loops over all of it would be too many rules.
            high = min(high, max(low, 0) + _OPEN_PASSES)
            message = (
                f"this bound passes {high:.0f}, where rmg stops unless SPACE gives it a range below {_DEFAULT_HIGH}"
            )
            faults.append(Fault(self._compared(">", last.expr, number(high)), message, item.span))
        outer = self._inside(context, Value("Boolean", TRUE, tuple(faults)))
        self._count(max(0, high - low), item.span)
        for index in range(int(low), int(high) + 1):
            within = both(
                self._compared("<=", first.expr, number(index)), self._compared(">=", last.expr, number(index))
            )
            if first.expr == last.expr:
                within = self._compared("=", first.expr, number(index))
            yield index, replace(outer, guard=both(outer.guard, within))

    def _move(self, statement: Node, context: _Context) -> None:
        _, destination, rate = statement.parts
        self.transitions[statement.span] = None
        assignments = list(self._assignments(destination, context.scope))
        parts = [self._evaluator.typed(part, "real", context.scope, Usage.RATE) for part in _rate_parts(rate)]
        exprs = [part.expr for part in parts]
        timing: Timing = General(*exprs) if rate.kind == "general" else Exponential(exprs[0], fast=rate.kind == "fast")
        subscripts = [subscript for assignment in assignments for subscript in assignment.subscripts]
        for value in (*(value for value, _ in subscripts), *(assignment.value for assignment in assignments), *parts):
            self.faults += under(context.guard, value.faults)
        if context.guard == FALSE:
            return
        choices: dict[Expr, range] = {}
        for value, possible in subscripts:
            known = choices.get(value.expr, possible)
            choices[value.expr] = range(max(known.start, possible.start), min(known.stop, possible.stop))
        self._count(max(0, math.prod(map(len, choices.values())) - 1), destination.span)
        indices = ", ".join(f"{name} = {o.whole(value)}" for name, value in context.scope.items())
        action = f"TRANTO {destination.span.text}" + (f" for {indices}" if indices else "")
        for chosen in product(*choices.values()):
            case = dict(zip(choices, chosen, strict=True))
            fixed: dict[Expr, Expr] = {expr: number(k) for expr, k in case.items() if not isinstance(expr, Number)}
            simplified: Callable[[Expr], Expr] = partial(rewrite, replace=fixed.get) if fixed else lambda expr: expr
            guard = all_of([*(self._compared("=", *entry) for entry in fixed.items()), simplified(context.guard)])
            if guard != FALSE:
                updates = self._updates(assignments, case, guard, destination.span)
                changes = tuple((name, simplified(value)) for name, value in updates.items() if value != Symbol(name))
                self.moves.append(Rule("", action, guard, changes, timing.map(simplified), statement.span))

    def _updates(
        self, assignments: Sequence[_Assignment], case: dict[Expr, int], guard: Expr, span: Span
    ) -> dict[str, Expr]:
        updates: dict[str, Expr] = {}
        for assignment in assignments:
            target = assignment.target
            if isinstance(target, Array):
                target = target.at(case[value.expr] for value, _ in assignment.subscripts)
            variable = self._space.variables[name := target.variable]
            if name in updates:
                if all(isinstance(value.expr, Number) for value, _ in assignment.subscripts):
                    self._log.warn(f"{name} is assigned twice, and the last counts", span, "remove one")
                low, high = number(variable.low), number(variable.high)
                outside = either(self._compared("<", updates[name], low), self._compared(">", updates[name], high))
                message = f"the first value for {name} is outside its range {variable.low}..{variable.high}"
                self.faults += under(guard, [Fault(outside, message, span)])
            unchanged = assignment.value.expr == target.value.expr
            updates[name] = Symbol(name) if unchanged else stored(assignment.value)
        return updates

    def _assignments(self, destination: Node, scope: Scope) -> Iterator[_Assignment]:
        evaluator = self._evaluator
        if destination.kind == "group":
            if any(evaluator.meanings[name] is None for name in self._space.names):
                raise already_reported()
            for scalar, item in self._space.matched(destination, scope):
                if item:
                    yield _Assignment(scalar, (), evaluator.typed(item, scalar.value.kind, scope))
            return
        for left, right in (assignment.parts for assignment in destination.parts):
            name = left.parts[0] if left.parts else left
            if name.word in scope or (evaluator.meaning(name, scope) and name.word not in self._space.names):
                raise error(f"{name.word} is no state variable", name.span, "TRANTO assigns only what SPACE lists")
            current, target = evaluator.value(left, scope, Usage.CONDITION), evaluator.meaning(name, scope)
            assert isinstance(target, Scalar | Array)
            subscripts = []
            if isinstance(target, Array):
                subscripts = evaluator.subscripts(target, left, left.parts[1:], scope, Usage.CONDITION)
            if right.kind == "STEP":
                value = o.summed([right.word[0]], [o.checked(current, "integer", left.span), _ONE], left.span)
            else:
                value = evaluator.typed(right, current.kind, scope)
            yield _Assignment(target, subscripts, value)


_ONE = Value("integer", ONE)


def _has_loop(node: Node) -> bool:
    return node.kind == "for" or (node.kind in ("block", "if") and any(map(_has_loop, node.parts)))


def _rate_parts(rate: Node) -> Sequence[Node]:
    return rate.parts[1:-1] if rate.kind == "general" else rate.parts
