"""Marks the failures among a global model's rules and draws, and names them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby

from rmg.base.diagnostics import Diagnostic
from rmg.base.expressions.build import any_of, apply, both, is_in, negate, number, substitute
from rmg.base.expressions.timing import Scheduled
from rmg.base.expressions.tree import FALSE, TRUE, Expr, Number, Symbol, Truth
from rmg.compiler.aggregate.rules import declared_failure
from rmg.compiler.design.types import MODE, Instance
from rmg.compiler.local.types import LocalModel, ModelledDesign
from rmg.engines.timeline.calendar import Schedule
from rmg.model.types import Draw, DrawOption, GlobalModel, Rule, Variable

from .block_graph import BlockGraph, with_value
from .choices import State
from .condition_terms import condition_terms
from .draw_roles import draw_roles
from .events import RATES, BasicEvent, choices_of, onset_of
from .exposure import Arises, Check, Finding, exposure_of, finding
from .naming import apart_by_occasion, distinct_draws, failure_names
from .result import Exposure
from .step_roles import StepRoles

_CANNOT_FAIL = ("recovery", "phase")
_DAY = 24.0


@dataclass(frozen=True)
class _BlockRoles:
    """One block's failures. `names` has the failing steps; `fails_from` limits some of them to certain states.

    The `propagating` steps take a failure further, and end none. `findings` has the tests that find each failure.
    """

    names: Mapping[int, str]
    fails_from: Mapping[int, Mapping[State, bool]] = field(default_factory=dict)
    usual: Mapping[str, int] = field(default_factory=dict)
    drawn: Mapping[tuple[str, int], str] = field(default_factory=dict)
    doubts: Sequence[Diagnostic] = ()
    propagating: frozenset[int] = frozenset()
    findings: Mapping[str, Finding | None] = field(default_factory=dict)


class FailureRoles:
    """Tells failures from other steps. It judges blocks in the design, so all models of it get the same failures."""

    def __init__(self, modelled: ModelledDesign) -> None:
        self._analysis = modelled
        self._instances = {instance.path: instance for instance in modelled.models}
        self._condition_terms = condition_terms(modelled)
        self._kinds: dict[Hashable, _BlockRoles] = {}
        self._blocks: dict[str, _BlockRoles] = {}
        # The kinds whose roles also depend on what can fail ahead of them.
        self._reacting: set[Hashable] = set()
        written = (
            one for instance, model in modelled.models.items() if instance.declared for one in model.body.transitions
        )
        self._has_tests = any(onset_of(one) == "date" and not declared_failure(one) for one in written)
        clocks = (one for one in modelled.models if one.role == "phase")
        self._phases = {one.wires[one.outputs[0].name]: _phases_of(one, modelled.models[one]) for one in clocks}

    def _block(self, owner: str) -> _BlockRoles:
        if owner not in self._blocks:
            instance = self._instances[owner]
            kind = self._kind(instance)

            def upstream() -> Sequence[float]:
                self._reacting.add(kind)
                return self._upstream_rates.get(instance, ())

            def key() -> Hashable:
                return (kind, *upstream()) if kind in self._reacting else kind

            if key() not in self._kinds:
                block = _BlockRoles({}) if instance.role in _CANNOT_FAIL else self._judged(instance, upstream)
                self._kinds[key()] = block
            self._blocks[owner] = self._kinds[key()]
        return self._blocks[owner]

    def _kind(self, instance: Instance) -> Hashable:
        values = (one.value for one in instance.parameters.values())
        terms = tuple(self._condition_terms.get(instance, ()))
        return self._analysis.models[instance], terms, tuple(self._phase_inputs(instance).items()), *values

    def _phase_inputs(self, instance: Instance) -> dict[str, str]:
        """The inputs that a PHASE drives, each with that signal."""
        if not self._phases:
            return {}
        wires = ((name, instance.wires[name]) for name in self._analysis.models[instance].body.input_signals)
        copied = self._analysis.design.input_copies
        return {name: source for name, signal in wires if (source := copied.get(signal, signal)) in self._phases}

    def _graph(self, instance: Instance) -> BlockGraph:
        parameters = {one.name: one.value for one in instance.parameters.values()}
        terms = tuple(self._condition_terms.get(instance, ()))
        model, time = self._analysis.models[instance], self._analysis.design.time
        return BlockGraph(model, parameters, terms, time, self._phase_inputs(instance))

    def _judged(self, instance: Instance, upstream: Callable[[], Sequence[float]]) -> _BlockRoles:
        model = self._analysis.models[instance]
        transitions = [step.transition for step in model.steps]
        plain = all(one.failure and onset_of(one) in RATES for one in transitions) and not self._has_tests
        if plain and not any(state.chances for state in model.states):
            return _BlockRoles(dict(enumerate(map(declared_failure, transitions))))
        drawn = draw_roles(graph := self._graph(instance))
        steps = StepRoles(graph, drawn, upstream)
        usual = {state.name: value for state, value in zip(model.states, drawn.usual[1:], strict=True)}
        doubts = [*drawn.doubts, *steps.doubts.values()]
        named, draws = apart_by_occasion(dict(failure_names(model, steps)), transitions), distinct_draws(drawn.failures)
        roles = _BlockRoles(named, steps.failures, usual, draws, doubts, steps.propagating_steps())
        if not self._has_tests:
            return roles
        signals = self._phase_inputs(instance).items()
        phases = {(name, outcome): one for name, signal in signals for outcome, one in self._phases[signal].items()}
        findings: dict[str, Finding | None] = {}
        for name, before, failed, arises in _failed_states(graph, steps, drawn.usual, roles):
            found = finding(graph, before, failed, steps.starts, steps.is_failure, phases)
            found = found and found._replace(arises=arises)
            findings[name] = found if findings.get(name, found) == found else None
        return replace(roles, findings=findings)

    def exposure(self, event: BasicEvent, mission: float, flight: float | None = None) -> Exposure | None:
        """None in a design with no test, and for a failure that something other than the calendar puts right.

        Without a `flight`, one round of the phases is taken for it, but at most a day.
        """
        if (found := self._block(event.owner).findings.get(event.name)) is None:
            return None
        rounds = (one.schedule.period for phases in self._phases.values() for one in phases.values())
        return exposure_of(found, mission, flight or min([_DAY, *rounds]))

    def _failure_rates(self, instance: Instance) -> list[float]:
        """The rates of its own failures, with 0 for those from the start."""
        model = self._analysis.models[instance]
        if instance.role in _CANNOT_FAIL or not (model.steps or model.states or model.latent):
            return []
        drawn = draw_roles(graph := self._graph(instance))
        rates = [edge.rate for edge in StepRoles(graph, drawn, tuple).primary_failures]
        return rates + [0.0] * bool(drawn.failures or model.latent)

    @cached_property
    def _upstream_rates(self) -> dict[Instance, list[float]]:
        """For each instance, the fastest and the slowest of the failures that can reach its inputs."""
        design, known = self._analysis.design, dict[Hashable, list[float]]()
        readers: dict[Instance, set[Instance]] = defaultdict(set)
        for instance in self._analysis.models:
            for signal in instance.wires.values():
                if signal in design.drivers and (driver := design.drivers[signal][0]) is not instance:
                    readers[driver].add(instance)
        sources: list[tuple[float, Instance]] = []
        for instance in readers.keys() & self._analysis.models.keys():
            if (kind := self._kind(instance)) not in known:
                known[kind] = self._failure_rates(instance)
            sources += ((rate, instance) for rate in known[kind])
        found: dict[Instance, list[float]] = defaultdict(list)
        for ordered in (sorted(sources, key=lambda one: -one[0]), sorted(sources, key=lambda one: one[0] or math.inf)):
            reached: set[Instance] = set()
            for rate, source in ordered:
                for instance in (waiting := [source]):
                    for reader in readers[instance] - reached:
                        reached.add(reader)
                        waiting.append(reader)
                        found[reader].append(rate)
        return found

    def propagates(self, rule: Rule) -> bool:
        """Whether it takes a failure further, as its detection or its effect does, and ends none."""
        return rule.step in self._block(rule.owner).propagating

    def doubts(self, model: GlobalModel) -> tuple[Diagnostic, ...]:
        owners = dict.fromkeys([*(rule.owner for rule in model.rules), *(draw.owner for draw in model.draws)])
        return tuple(dict.fromkeys(doubt for owner in owners for doubt in self._block(owner).doubts))

    def mark_failures(self, model: GlobalModel) -> GlobalModel:
        """The same process with its failures named. Variables and draws have their usual values first."""
        constants = model.constant_values
        draws = tuple(self._draw(draw, constants) for draw in model.draws)
        starts = {name: int(_value(value, {})) for draw in draws for name, value in draw.options[0].updates}
        variables = {one.name: replace(one, start=starts.get(one.name, one.start)) for one in model.variables}
        rules = _with_usual_outcomes([part for rule in model.rules for part in self._rule(rule, variables)])
        return replace(model, variables=tuple(variables.values()), rules=rules, draws=draws)

    def _rule(self, rule: Rule, variables: Mapping[str, Variable]) -> Iterator[Rule]:
        block = self._block(rule.owner)
        if rule.step is None or rule.step not in block.names:
            yield replace(rule, failure="") if rule.failure and onset_of(rule) == "demand" else rule
            return
        fails: Expr = TRUE
        if not all((where := block.fails_from.get(rule.step, {})).values()):
            instance = self._instances[rule.owner]
            model = self._analysis.models[instance]
            own = [instance.mode_variable, *(instance.state_variable(state.name) for state in model.states)]
            fails = _condition_for(list(where.items()), [variables.get(name) for name in own], model.modes)
        for holds, name in ((fails, block.names[rule.step]), (negate(fails), "")):
            if holds != FALSE:
                yield replace(rule, guard=both(rule.guard, holds), failure=name)

    def _draw(self, draw: Draw, constants: Mapping[str, Expr]) -> Draw:
        block, instance = self._block(draw.owner), self._instances[draw.owner]
        drawn: dict[tuple[str, Expr], str] = {
            (instance.state_variable(name), number(value)): one for (name, value), one in block.drawn.items()
        }
        usual = {(instance.state_variable(name), number(value)) for name, value in block.usual.items()}

        def named(option: DrawOption) -> DrawOption:
            name = option.failure or (drawn.get(option.updates[0], "") if option.updates else "")
            return replace(option, failure=f"{name} from the start" if name in block.names.values() else name)

        shares = {option: share for option in draw.options if (share := _value(option.probability, constants)) > 0}
        options = [option for option in draw.options if option in shares]
        # Where some failure is certain, the likeliest is how the system is, and no event.
        first = max(options, key=lambda option: (usual.issuperset(option.updates), shares[option], option.failure))
        options.remove(first)
        others = (one if one.updates == first.updates else named(one) for one in options)
        return replace(draw, options=(replace(first, failure=""), *others))


def _with_usual_outcomes(rules: Sequence[Rule]) -> tuple[Rule, ...]:
    """A step in no time is a failure only where its block could also take one that is none."""
    choices, found = choices_of(rules), []
    for rule in rules:
        if not (rule.failure and onset_of(rule) == "demand"):
            found.append(rule)
            continue
        others = (one for one in choices[rule.owner, rule.actor, None] if not one.failure)
        guards = (TRUE if one.guard == rule.guard else one.guard for one in others)
        for holds, name in ((avoidable := any_of(guards), rule.failure), (negate(avoidable), "")):
            found += [replace(rule, guard=both(rule.guard, holds), failure=name)] * (holds != FALSE)
    return tuple(found)


def _phases_of(clock: Instance, model: LocalModel) -> dict[str, Check]:
    """When each phase begins and how long it lasts, by the outcome of its signal. Any other kind is not a phase's."""
    values = {one.name: one.number for one in clock.parameters.values()}
    timings = [one.timing for one in model.body.transitions if isinstance(one.timing, Scheduled)]
    marks = [0.0, *(_value(one.first, values) for one in timings), math.inf]
    period = _value(timings[0].period, values) if timings and timings[0].period else math.inf
    (outcomes,) = model.ocds.values()
    places = {holds: place for place, mode in enumerate(model.body.modes) for holds in [is_in(MODE, mode)]}
    return {
        outcome: Check(Schedule(marks[place], period), 1.0, marks[place + 1] - marks[place], outcome.removeprefix("="))
        for outcome, holds in outcomes.items()
        if (place := places.get(holds)) is not None
    }


def _failed_states(
    graph: BlockGraph, steps: StepRoles, usual: State, roles: _BlockRoles
) -> Iterator[tuple[str, State, State, Arises]]:
    """Each failure's name, with the states before and after it, and when it arises."""
    for step, edge in steps.first_failures().items():
        yield roles.names[step], edge.source, edge.target, graph.schedules.get(step)
    places = {one.name: place for place, one in enumerate(graph.variables)}
    drawn = [(name, places[variable], value) for (variable, value), name in roles.drawn.items()]
    drawn += ((one.mode, 0, graph.model.modes.index(one.mode)) for one in graph.model.latent)
    for name, place, value in drawn:
        failed = graph.choices.settled(with_value(usual, place, value), 0)
        yield name + " from the start" * (name in roles.names.values()), usual, failed, "start"


def _value(expr: Expr, constants: Mapping[str, Expr]) -> float:
    return found.value if isinstance(found := substitute(expr, constants), Number) else 0.0


def _condition_for(
    states: Sequence[tuple[State, bool]], variables: Sequence[Variable | None], modes: Sequence[str], place: int = 0
) -> Expr:
    """A condition that holds for the states marked true. A variable that the model leaves out is None."""
    if len({holds for _, holds in states}) == 1 or place == len(variables):
        return Truth(any(holds for _, holds in states))
    if (variable := variables[place]) is None:
        return _condition_for(states, variables, modes, place + 1)
    by_value = groupby(sorted(states, key=lambda one: one[0][place]), lambda one: one[0][place])
    cases = [(value, _condition_for(list(group), variables, modes, place + 1)) for value, group in by_value]
    if variable.labels:
        known = (case for case in cases if modes[case[0]] in variable.labels)
        return any_of(both(is_in(variable.name, modes[value]), rest) for value, rest in known)
    # Each run of values reaches up to the next, since a long counter's states are only samples.
    runs = [next(run) for _, run in groupby(cases, lambda case: case[1])]
    begun = [TRUE, *(apply(">=", Symbol(variable.name), number(value)) for value, _ in runs[1:]), FALSE]
    return any_of(both(begun[index], negate(begun[index + 1]), rest) for index, (_, rest) in enumerate(runs))
