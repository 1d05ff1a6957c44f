"""Builds the global model of a system, or the aggregated model of one of its intermediate blocks."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from rmg.base.diagnostics import Assumption, listing
from rmg.base.expressions.build import is_in
from rmg.base.expressions.tree import Expr, names
from rmg.compiler.design.types import MODE, Instance
from rmg.compiler.local.types import ModelledDesign
from rmg.model.harmless import harmless_modes
from rmg.model.instance_paths import fold_indices
from rmg.model.types import Constant, GlobalModel, LeftOut, Variable

from .backtrace import Trace, outcome_name
from .rules import Dynamics, destination


def system_model(analysis: ModelledDesign, conditions: Sequence[str]) -> GlobalModel:
    deaths = {name: analysis.conditions[name] for name in conditions}
    asked = names(*(condition.holds for condition in analysis.design.conditions if condition.name in deaths))
    return _model(analysis, deaths, asked, list(analysis.models), (), "cannot reach an unreliable condition")


def whole_model(analysis: ModelledDesign) -> tuple[GlobalModel, dict[str, dict[str, Expr]]]:
    """The model with nothing left out, and in its terms the condition for each outcome of each signal."""
    trace = Trace(analysis, (), ())
    deaths = {name: trace.translate(condition) for name, condition in analysis.conditions.items()}
    outcomes = {
        name: {one: trace.translate(is_in(name, one)) for one in analysis.outcomes[name]}
        for name in analysis.design.signals
    }
    for instance, model in analysis.models.items():
        trace.take_all_variables(instance)
        for case in model.impossible:
            trace.translate(case.condition, instance)
    trace.close()
    return _assembled(analysis, trace, deaths, ()), outcomes


def block_model(analysis: ModelledDesign, block: Instance) -> GlobalModel:
    inputs, outputs = (
        [block.wires[s.name] for port in ports for s in port.elements] for ports in (block.inputs, block.outputs)
    )
    inputs = [
        analysis.design.input_copies[name]
        if name.startswith(f"{block.path}.") and name in analysis.design.input_copies
        else name
        for name in inputs
    ]
    outcomes = {outcome_name(name, (o,)): is_in(name, o) for name in outputs for o in analysis.outcomes[name]}
    inside = [one for one in analysis.models if one.path.removeprefix("the sentence for ").startswith(f"{block.path}.")]
    model = _model(analysis, outcomes, outputs, inside, set(inputs), "cannot reach an output")
    name = block.block if block.path == block.block else f"{block.path} ({block.block})"
    return replace(model, name=name, of_block=True)


def _model(
    analysis: ModelledDesign,
    goals: Mapping[str, Expr],
    asked: Sequence[str],
    instances: Sequence[Instance],
    inputs: Collection[str],
    why_not: str,
) -> GlobalModel:
    harmless: set[tuple[str, str]] = set()
    while True:
        trace = Trace(analysis, inputs, harmless)
        deaths = {name: trace.translate(condition) for name, condition in goals.items()}
        for instance in instances:
            _include_what_can_go_wrong(trace, analysis, instance)
        trace.close()
        model = _assembled(analysis, trace, deaths, inputs)
        if not (found := harmless_modes(model)):
            break
        harmless |= found
    left_out = (
        entry for instance in instances if instance.declared for entry in _left_out(analysis, trace, instance, why_not)
    )
    assumptions = dict.fromkeys(_assumptions(analysis, trace, inputs, asked))
    return replace(model, left_out=tuple(left_out), assumptions=tuple(assumptions))


def _include_what_can_go_wrong(trace: Trace, analysis: ModelledDesign, instance: Instance) -> None:
    """A variable that may leave its range is an error wherever it is, so it stays in for exploration to judge."""
    model = analysis.models[instance]
    for index, step in enumerate(model.steps):
        if step.can_go_wrong or model.impossible:
            trace.include(instance, index)
    for case in model.impossible:
        trace.translate(case.condition, instance)


def _assembled(
    analysis: ModelledDesign, trace: Trace, deaths: Mapping[str, Expr], inputs: Collection[str]
) -> GlobalModel:
    design = analysis.design
    dynamics = Dynamics(analysis, trace)
    free = [name for name in trace.signals if name in inputs and len(analysis.outcomes[name]) > 1]
    given = [
        Variable(name, 0, len(analysis.outcomes[name]) - 1, 0, f"{name} input", "", analysis.outcomes[name])
        for name in free
    ]
    model = GlobalModel(
        design.name,
        design.description,
        (),
        (*given, *dynamics.variables),
        {**trace.definitions, **dynamics.definitions},
        tuple(dynamics.rules),
        tuple(dynamics.draws),
        deaths,
        design.time,
        inputs=frozenset(free),
        outcome_tests=trace.tests,
    )
    used = set(names(*model.expressions))
    for constant in reversed(list(design.constants.values())):
        if constant.name in used:
            used.update(names(constant.formula))
    constants = [
        Constant(c.name, c.formula, c.value, f"{c.parameter} of {listing(fold_indices(c.used_by), most=3)}")
        for c in design.constants.values()
        if c.name in used
    ]
    return replace(model, constants=(*constants, *dynamics.constants.values()))


def _assumptions(
    analysis: ModelledDesign, trace: Trace, inputs: Collection[str], asked: Sequence[str]
) -> Iterator[Assumption]:
    """Those of every block upstream of what was traced: an assumption may be the very reason that a path was not."""
    design = analysis.design
    upstream = [*asked, *trace.signals]
    upstream += (instance.mode_variable for instance in trace.variables)
    owners = {instance.mode_variable: (instance, MODE) for instance in analysis.models}
    seen = set()
    for name in upstream:
        if name in seen or name in inputs or not (source := design.drivers.get(name) or owners.get(name)):
            continue
        seen.add(name)
        instance, local = source
        model = analysis.models[instance]
        yield from model.assumptions.get(local, ())
        if name in analysis.signal_assumptions:
            yield analysis.signal_assumptions[name]
        if instance.path in design.summaries:
            yield design.summaries[instance.path]
        for read in model.body.reads[local]:
            if read in model.body.input_signals:
                upstream.append(instance.wires[read])
            else:
                upstream.append(design.driven(instance, read) if read in model.ocds else instance.mode_variable)


def _left_out(analysis: ModelledDesign, trace: Trace, instance: Instance, why_not: str) -> Iterator[LeftOut]:
    model = analysis.models[instance]
    body = model.body
    kept = trace.modes(instance) if MODE in trace.variables.get(instance, ()) else ()
    for mode in body.modes[1:]:
        if mode not in kept:
            yield LeftOut(
                instance.path,
                mode,
                why_not
                if mode in model.modes
                else "its rate is 0"
                if mode in model.switched_off
                else "nothing leads to it",
            )
    for index, step in enumerate(model.steps):
        if step.transition.mode is None and index not in trace.steps.get(instance, ()):
            yield LeftOut(instance.path, f"'{destination(step.transition)}'", why_not)
