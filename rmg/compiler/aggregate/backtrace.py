"""Follows conditions back through the OCDs, collecting the definitions, variables and steps on which they depend."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from rmg.base.expressions.build import any_of, apply, both, either, is_in, negate, number, rewrite
from rmg.base.expressions.templates import expand_templates
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import FALSE, TRUE, ZERO, Expr, Is, Op, Symbol, walk
from rmg.compiler.design.types import BAD, GOOD, MODE, NIL, Instance
from rmg.compiler.local.splits import forgets
from rmg.compiler.local.types import ModelledDesign, Step
from rmg.model.types import OutcomeTest

# A signal, and some of its outcomes.
_Query = tuple[str, tuple[str, ...]]


class Backtrace:
    """What conditions depend on, back to `inputs`. `harmless` (mode variable, mode) pairs count as never entered."""

    def __init__(
        self, modelled: ModelledDesign, inputs: Collection[str], harmless: Collection[tuple[str, str]]
    ) -> None:
        self._modelled = modelled
        self._inputs = inputs
        self._harmless = harmless
        self._answers: dict[_Query, Expr] = {}
        self._owners: dict[str, tuple[Instance, str]] = {}
        for instance, model in modelled.models.items():
            self._owners[instance.mode_variable] = (instance, MODE)
            self._owners.update((instance.state_variable(state.name), (instance, state.name)) for state in model.states)
        self._unvisited: list[tuple[Instance, str]] = []
        self.definitions: dict[str, Expr] = {}
        self.tests: dict[str, OutcomeTest] = {}
        self.signals: dict[str, None] = {}
        self.variables: dict[Instance, set[str]] = {}
        self.steps: dict[Instance, dict[int, Step]] = {}

    def modes(self, instance: Instance) -> tuple[str, ...]:
        modes = self._modelled.models[instance].modes
        return tuple(mode for mode in modes if (instance.mode_variable, mode) not in self._harmless)

    def translate(self, expr: Expr, instance: Instance | None = None) -> Expr:
        """An expression of an instance, or of the whole design, in the global model's names."""
        for query in self._queries(expr, instance):
            self._answer(query)
        return self._translated(expr, instance)

    def enabled(self, instance: Instance, step: Step) -> Expr:
        """The step's guard in the global model, with what a loop adds to that of a split."""
        guard, split = self.translate(step.enabled, instance), step.transition.split
        if not split or (needed := self._modelled.draws[instance.state_variable(split)].needed) == FALSE:
            return guard
        if forgets(step.transition):
            return both(guard, negate(self.translate(needed)))
        return either(guard, both(self.translate(needed), self.translate(apply("=", Symbol(split), ZERO), instance)))

    def include(self, instance: Instance, index: int) -> None:
        """Takes a step in, with all that it reads and changes."""
        step = self._modelled.models[instance].steps[index]
        transition = step.transition
        modes = self.modes(instance)
        if index in self.steps.get(instance, ()) or transition.mode not in (None, *modes):
            return
        if self.enabled(instance, step) == FALSE:
            return
        self.steps.setdefault(instance, {})[index] = step
        for name in (*([MODE] if transition.mode else []), *dict(transition.updates)):
            self._need(instance, name)
        for part in (step.moves, *transition.timing.parts, *dict(transition.updates).values()):
            self.translate(part, instance)

    def take_all_variables(self, instance: Instance) -> None:
        for name, values in {MODE: self.modes(instance), **self._modelled.models[instance].values}.items():
            if len(values) > 1:
                self._need(instance, name)

    def close(self) -> None:
        """Takes in every step that changes a variable that is needed."""
        while self._unvisited:
            instance, name = self._unvisited.pop()
            steps = self._modelled.models[instance].steps
            timings: list[Exponential | General | Ageing | Immediate | Scheduled] = [
                step.transition.timing for step in steps
            ]
            # The fast exits of a block with general ones compete as a whole.
            competing = any(isinstance(timing, General) for timing in timings)
            for index, step in enumerate(steps):
                transition = step.transition
                changes = transition.mode is not None if name == MODE else name in dict(transition.updates)
                if changes or (competing and transition.timing.fast):
                    self.include(instance, index)
            # Shares add up together, and a step in no time costs its block a turn, whatever it changes.
            taken = {_sharing(step) for step in self.steps.get(instance, {}).values()} - {None}
            for index in (index for index, step in enumerate(steps) if _sharing(step) in taken):
                self.include(instance, index)

    def _need(self, instance: Instance, name: str) -> None:
        if name not in self.variables.setdefault(instance, set()):
            self.variables[instance].add(name)
            self._unvisited.append((instance, name))

    def _asked(self, test: Is, instance: Instance | None) -> _Query | None:
        if test.name.endswith(MODE):
            return None
        if instance is None:
            return test.name, tuple(outcome for outcome in self._modelled.outcomes[test.name] if outcome in test.labels)
        name, port = instance.wires[test.name], self._modelled.models[instance].body.input_signals[test.name]
        return name, tuple(
            outcome for outcome in self._modelled.outcomes[name] if port.received(outcome) in test.labels
        )

    def _queries(self, expr: Expr, instance: Instance | None) -> list[_Query]:
        return [query for node in walk(expr) if isinstance(node, Is) and (query := self._asked(node, instance))]

    def _answer(self, first: _Query) -> None:
        stack = [first]
        meanings: dict[_Query, tuple[Expr, Instance | None]] = {}
        while stack:
            query = stack[-1]
            if query in self._answers:
                stack.pop()
                continue
            expr, instance = meanings[query] = meanings.get(query) or self._meaning(query)
            if query[0] in self._inputs:
                self._define(query, expr)
            elif missing := [one for one in self._queries(expr, instance) if one not in self._answers]:
                stack.extend(reversed(missing))
            else:
                self._define(query, self._translated(expr, instance))

    def _meaning(self, query: _Query) -> tuple[Expr, Instance | None]:
        name, wanted = query
        possible = self._modelled.outcomes[name]
        others = tuple(outcome for outcome in possible if outcome not in wanted)
        self.signals[name] = None
        if not wanted or not others:
            return TRUE if wanted else FALSE, None
        if name in self._inputs:
            return is_in(name, *wanted), None
        # One definition serves a test and its opposite.
        if len(others) == 1 and (len(wanted) > 1 or wanted[0] == possible[0]):
            return negate(is_in(name, *others)), None
        if name in self._modelled.loops:
            return self._modelled.loops[name].condition(name, wanted), None
        if name in self._modelled.rounds:
            loop, signal, round_ = self._modelled.rounds[name]
            return loop.condition_in(signal, round_, wanted), None
        instance, local = self._modelled.design.drivers[name]
        return any_of(self._modelled.models[instance].ocds[local][outcome] for outcome in wanted), instance

    def _define(self, query: _Query, condition: Expr) -> None:
        literal = condition.args[0] if isinstance(condition, Op) and condition.op == "NOT" else condition
        if isinstance(literal, Op):
            name = outcome_name(*query)
            self.definitions[name] = condition
            self.tests[name] = OutcomeTest(query[0], frozenset(query[1]), self._modelled.outcomes[query[0]])
            condition = Symbol(name)
        self._answers[query] = condition

    def _translated(self, expr: Expr, instance: Instance | None) -> Expr:
        parameters: Mapping[str, Expr] = (
            {one.name: one.term for one in instance.parameters.values()} if instance else {}
        )

        def replace(node: Expr) -> Expr | None:
            if isinstance(node, Op):
                inner = rewrite(node.args[0], replace) if node.op == "NOT" else None
                return self._opposite(inner) if isinstance(inner, Is) else None
            if not isinstance(node, Is | Symbol):
                return None
            if isinstance(node, Symbol) and node.name in parameters:
                return parameters[node.name]
            if isinstance(node, Is) and (query := self._asked(node, instance)):
                return self._answers[query]
            owner, name = (instance, node.name) if instance else self._owners[node.name]
            return self._mode_test(owner, node.labels) if isinstance(node, Is) else self._state(owner, name)

        return rewrite(expand_templates(expr), replace)

    def _opposite(self, test: Is) -> Expr:
        known = (
            self.modes(self._owners[test.name][0]) if test.name in self._owners else self._modelled.outcomes[test.name]
        )
        return is_in(test.name, *(label for label in known if label not in test.labels))

    def _mode_test(self, instance: Instance, labels: frozenset[str]) -> Expr:
        modes = self.modes(instance)
        wanted = [mode for mode in modes if mode in labels]
        if len(wanted) == len(modes):
            return TRUE
        if wanted:
            self._need(instance, MODE)
        return is_in(instance.mode_variable, *wanted)

    def _state(self, instance: Instance, name: str) -> Expr:
        if len(values := self._modelled.models[instance].values[name]) == 1:
            return number(values[0])
        self._need(instance, name)
        return Symbol(instance.state_variable(name))


def _sharing(step: Step) -> tuple[type, str] | None:
    """What the steps have in common whose shares add up with this one's."""
    timing: Exponential | General | Ageing | Immediate | Scheduled = step.transition.timing
    return (type(timing), step.transition.split) if isinstance(timing, Immediate | Scheduled) else None


def outcome_name(signal: str, outcomes: tuple[str, ...]) -> str:
    if len(outcomes) > 1:
        # A value that is spelt like a characteristic keeps its sign.
        words = (outcome if outcome[1:].casefold() in (GOOD, BAD, NIL) else outcome.lstrip("=") for outcome in outcomes)
        return f"{signal}:({','.join(words)})"
    return signal + ("" if outcomes[0].startswith("=") else ":") + outcomes[0]
