"""Prints a local model as a block of the language, which reads back with the same meaning."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from rmg.design.types import NOF, Parameter, Port, Recovery
from rmg.diagnostics import listing
from rmg.expressions.text import number_text
from rmg.expressions.tree import TRUE

from .printing import BlockPrinter, outcome_tests
from .questions import outcome_word, result_text
from .types import LocalModel, Step


def local_model_text(model: LocalModel, parameters: Mapping[str, Parameter], name: str, users: Sequence[str]) -> str:
    """`parameters` become the block's defaults, and `users` are the instances that have this model."""
    defaults = ", ".join(f"{one.name} = {number_text(one.value)}" for one in parameters.values())
    head = f"COMPONENT {name}({defaults})" if defaults else f"COMPONENT {name}"
    lines = [f"// The local model of {listing(users)}", head]
    if model.body.description:
        lines.append(f'  "{model.body.description}"')
    fixed = [parameters[key] for key in model.relies_on if key in parameters]
    requirements = [f"{one.name} = {number_text(one.value)}" for one in fixed] + list(_arrivals(model))
    body = [f"INPUT {', '.join(map(_port, model.body.inputs))};"] if model.body.inputs else []
    body += [f"OUTPUT {', '.join(map(_port, model.body.outputs))};"] if model.body.outputs else []
    body += [f'REQUIRE {requirement} "derived for this case only";' for requirement in requirements]
    body += _statements(model, BlockPrinter(model.body))
    return "\n".join([*lines, *("  " + line.replace("\n", "\n  ") for line in body), "END"]) + "\n"


def _port(port: Port) -> str:
    size = f"[{', '.join(map(str, port.shape))}]" if port.shape else ""
    values = f" IN ({', '.join(port.values)})" if port.values else ""
    return f"{port.name}{size}{values}" + (f" FROM {port.driver}" if port.driver else "")


def _arrivals(model: LocalModel) -> Iterator[str]:
    for port in model.body.inputs:
        alike = len({model.arriving[signal.name] for signal in port.elements}) == 1
        for signal in port.elements[:1] if alike else port.elements:
            if (arriving := model.arriving[signal.name]) != signal.outcomes:
                test = " OR ".join(outcome_tests(signal, arriving, port.name if alike else signal.name))
                yield f"ALL({test})" if alike and port.shape else test


def _statements(model: LocalModel, printer: BlockPrinter) -> Iterator[str]:
    for state in model.states:
        start = ", ".join(f"{value} WITH {printer.text(chance)}" for value, chance in state.chances) or state.start
        yield f"STATE {state.name}: {state.low}..{state.high} = {start};"
    declared = {
        step.transition.mode: f"BY {step.transition.timing.text(printer)}"
        for step in model.steps
        if step.transition.failure
    }
    declared |= {failure.mode: f"WITH {printer.text(failure.probability)}" for failure in model.latent}
    for mode in model.body.modes:
        if mode in declared:
            yield f"FAILURE {mode} {declared[mode]};"
        elif mode != NOF:
            yield f"MODE {mode};" + ("" if mode in model.modes else "  // never entered")
    yield from (_transition(step, printer) for step in model.steps if not step.transition.failure)
    outputs = [signal for port in model.body.outputs for signal in port.elements]
    for signal in outputs:
        for outcome, condition in model.ocds[signal.name].items():
            stated = f" = {outcome[1:]}" if outcome.startswith("=") else f":{outcome}"
            yield printer.statement(f"OUTPUT {signal.name}{stated} IF ", condition)
    for signal in (signal for signal in model.body.feedback if signal not in outputs):
        values = f" IN ({', '.join(signal.values)})" if signal.values else ""
        clauses = (
            f"{result_text(outcome_word(outcome))} | {printer.text(condition)}"
            for outcome, condition in model.ocds[signal.name].items()
        )
        yield f"{signal.name}{values} = {', '.join(clauses)};"
    for directive in model.body.directives:
        if isinstance(directive, Recovery):
            yield f"RECOVERY {directive.signal} BY {directive.timing.text(printer)};"
        else:
            yield f"LOOP {directive.signal} FROM {directive.outcome};"
    for assumption in dict.fromkeys(
        found for signal in (*outputs, *model.body.feedback) for found in model.assumptions[signal.name]
    ):
        yield f"// Assumption ({assumption.origin}): {assumption.what}"


def _transition(step: Step, printer: BlockPrinter) -> str:
    transition = step.transition
    changes = [
        *filter(None, [transition.mode]),
        *(f"{name} = {printer.text(value)}" for name, value in transition.updates),
    ]
    guard = "" if step.guard == TRUE else f"IF {printer.text(step.guard)} "
    return f"{guard}TRANTO {', '.join(changes)} BY {transition.timing.text(printer)};"
