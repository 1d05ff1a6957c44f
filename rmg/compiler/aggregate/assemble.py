"""Builds the global model of a system, or the aggregated model of one of its intermediate blocks."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from rmg.base.diagnostics import Assumption, listing
from rmg.base.expressions.build import is_in
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import FALSE, Expr, names, names_through
from rmg.compiler.design.types import MODE, Body, Instance, signals_of
from rmg.compiler.local.types import ModelledDesign
from rmg.model.harmless import harmless_modes
from rmg.model.instance_paths import fold_indices
from rmg.model.types import Constant, GlobalModel, LeftOut, Variable

from .backtrace import Backtrace, outcome_name
from .repairs import repairs_of_ageing_parts
from .rules import RuleBuilder, destination


def system_model(modelled: ModelledDesign, conditions: Sequence[str]) -> GlobalModel:
    deaths = {name: modelled.conditions[name] for name in conditions}
    asked = names(*(condition.holds for condition in modelled.design.conditions if condition.name in deaths))
    return _model(modelled, deaths, asked, list(modelled.models), (), "cannot reach an unreliable condition")


def whole_model(modelled: ModelledDesign) -> tuple[GlobalModel, dict[str, dict[str, Expr]]]:
    """The model with nothing left out, and in its terms the condition for each outcome of each signal."""
    trace = Backtrace(modelled, (), ())
    deaths = {name: trace.translate(condition) for name, condition in modelled.conditions.items()}
    outcomes = {
        name: {one: trace.translate(is_in(name, one)) for one in modelled.outcomes[name]}
        for name in modelled.design.signals
    }
    for instance, model in modelled.models.items():
        trace.take_all_variables(instance)
        for case in model.impossible:
            trace.translate(case.condition, instance)
    trace.close()
    return _assembled(modelled, trace, deaths, ()), outcomes


def block_model(modelled: ModelledDesign, block: Instance) -> GlobalModel:
    inputs, outputs = ([block.wires[one.name] for one in signals_of(ports)] for ports in (block.inputs, block.outputs))
    inputs = [
        modelled.design.input_copies.get(name, name) if name.startswith(f"{block.path}.") else name for name in inputs
    ]
    outcomes = {outcome_name(name, (o,)): is_in(name, o) for name in outputs for o in modelled.outcomes[name]}
    inside = [one for one in modelled.models if one.path.removeprefix("the sentence for ").startswith(f"{block.path}.")]
    model = _model(modelled, outcomes, outputs, inside, set(inputs), "cannot reach an output")
    name = block.block if block.path == block.block else f"{block.path} ({block.block})"
    return replace(model, name=name, of_block=True)


def _model(
    modelled: ModelledDesign,
    goals: Mapping[str, Expr],
    asked: Sequence[str],
    instances: Sequence[Instance],
    inputs: Collection[str],
    why_not: str,
) -> GlobalModel:
    harmless: set[tuple[str, str]] = set()
    while True:
        trace = Backtrace(modelled, inputs, harmless)
        deaths = {name: trace.translate(condition) for name, condition in goals.items()}
        for instance in instances:
            _include_what_can_go_wrong(trace, modelled, instance)
        trace.close()
        model = _assembled(modelled, trace, deaths, inputs)
        if not (found := harmless_modes(model)):
            break
        harmless |= found
    left_out = (
        entry for instance in instances if instance.declared for entry in _left_out(modelled, trace, instance, why_not)
    )
    assumptions = dict.fromkeys([*_assumptions(modelled, trace, inputs, asked), *repairs_of_ageing_parts(trace.steps)])
    return replace(model, left_out=tuple(left_out), assumptions=tuple(assumptions))


def _include_what_can_go_wrong(trace: Backtrace, modelled: ModelledDesign, instance: Instance) -> None:
    """Keeps the steps that may break a range or never settle. Either is an error anywhere, if it is reached."""
    model = modelled.models[instance]
    for index, step in enumerate(model.steps):
        if step.can_go_wrong or model.impossible or index in modelled.suspect.get(instance, ()):
            trace.include(instance, index)
    for case in model.impossible:
        if trace.translate(case.condition, instance) != FALSE:
            trace.variables.setdefault(instance, set())


def _assembled(
    modelled: ModelledDesign, trace: Backtrace, deaths: Mapping[str, Expr], inputs: Collection[str]
) -> GlobalModel:
    design = modelled.design
    built = RuleBuilder(modelled, trace)
    free = [name for name in trace.signals if name in inputs and len(modelled.outcomes[name]) > 1]
    given = [
        Variable(name, 0, len(modelled.outcomes[name]) - 1, 0, f"{name} input", "", modelled.outcomes[name])
        for name in free
    ]
    model = GlobalModel(
        design.name,
        design.description,
        (),
        (*given, *built.variables),
        {**trace.definitions, **built.definitions},
        tuple(built.rules),
        tuple(built.draws),
        deaths,
        design.time,
        inputs=frozenset(free),
        outcome_tests=trace.tests,
    )
    used = names_through({one.name: one.formula for one in design.constants.values()}, model.expressions)
    constants = [
        Constant(c.name, c.formula, c.value, f"{c.parameter} of {listing(fold_indices(c.used_by), most=3)}")
        for c in design.constants.values()
        if c.name in used
    ]
    return replace(model, constants=(*constants, *built.constants.values()))


def _assumptions(
    modelled: ModelledDesign, trace: Backtrace, inputs: Collection[str], asked: Sequence[str]
) -> Iterator[Assumption]:
    """The assumptions of all blocks upstream of what was traced: one may be the very reason that a path was not."""
    design = modelled.design
    upstream = [*asked, *trace.signals]
    upstream += (instance.mode_variable for instance in trace.variables)
    owners = {instance.mode_variable: (instance, MODE) for instance in modelled.models}
    seen = set()
    for name in upstream:
        if name in seen or name in inputs or not (source := design.drivers.get(name) or owners.get(name)):
            continue
        seen.add(name)
        instance, local = source
        model = modelled.models[instance]
        yield from model.assumptions.get(local, ())
        if name in modelled.signal_assumptions:
            yield modelled.signal_assumptions[name]
        if instance.path in design.summaries:
            yield design.summaries[instance.path]
        for read in model.body.reads[local]:
            if read in model.body.input_signals:
                upstream.append(instance.wires[read])
            else:
                upstream.append(design.driven(instance, read) if read in model.ocds else instance.mode_variable)


def _why_off(body: Body, mode: str) -> str:
    timings: list[Exponential | General | Ageing | Immediate | Scheduled] = [
        one.timing for one in body.transitions if one.mode == mode
    ]
    if timings and all(isinstance(timing, Immediate | Scheduled) for timing in timings):
        return "its share is 0, or it is never due" if Scheduled in map(type, timings) else "its share is 0"
    return "its rate is 0"


def _left_out(modelled: ModelledDesign, trace: Backtrace, instance: Instance, why_not: str) -> Iterator[LeftOut]:
    model = modelled.models[instance]
    body = model.body
    kept = trace.modes(instance) if MODE in trace.variables.get(instance, ()) else ()
    for mode in body.modes[1:]:
        if mode not in kept:
            never = _why_off(body, mode) if mode in model.switched_off else "nothing leads to it"
            yield LeftOut(instance.path, mode, why_not if mode in model.modes else never)
    for index, step in enumerate(model.steps):
        if step.transition.mode is None and not step.transition.split and index not in trace.steps.get(instance, ()):
            yield LeftOut(instance.path, f"'{destination(step.transition)}'", why_not)
