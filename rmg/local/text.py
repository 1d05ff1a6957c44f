"""Prints a local model as a block of the language, which reads back with the same meaning."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from rmg.design.types import BAD, GOOD, MODE, NIL, NOF, Parameter, Port, Signal
from rmg.diagnostics import listing
from rmg.expressions.text import ATOM, COMPARISON, Printer, number_text
from rmg.expressions.tree import TRUE, Is, Op

from .types import LocalModel, Step


def outcome_tests(signal: Signal, labels: frozenset[str] | Sequence[str], subject: str) -> list[str]:
    """Tests that together hold for exactly these outcomes."""
    whole = all(good in labels for good in signal.good)
    letters = [letter for letter in (GOOD, BAD, NIL) if (whole if letter == GOOD else letter in labels)]
    tests = [] if whole else [f"{subject} = {good[1:]}" for good in signal.good if good in labels]
    if letters:
        tests.append(f"{subject}:{letters[0]}" if len(letters) == 1 else f"{subject}:({','.join(letters)})")
    return tests


class _BlockPrinter(Printer):
    def __init__(self, model: LocalModel) -> None:
        self._modes = model.body.modes
        self._signals = model.body.input_signals
        self._arrays = {tuple(s.name for s in port.elements): port.name for port in model.body.inputs if port.shape}

    def test(self, expr: Is, subject: str = "") -> tuple[str, int]:
        if expr.name == MODE:
            return self.alternatives([mode for mode in self._modes if mode in expr.labels], ATOM)
        return self.alternatives(outcome_tests(self._signals[expr.name], expr.labels, subject or expr.name), COMPARISON)

    def call(self, expr: Op) -> str:
        tests = [arg for arg in expr.args if isinstance(arg, Is) and arg.name != MODE]
        if (
            len(tests) < max(2, len(expr.args))
            or len({(test.labels, self._signals[test.name].values) for test in tests}) > 1
        ):
            return super().call(expr)
        elements = tuple(test.name for test in tests)
        return f"{expr.op}({self.test(tests[0], self._arrays.get(elements) or '[' + ', '.join(elements) + ']')[0]})"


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
    body += _statements(model, _BlockPrinter(model))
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


def _statements(model: LocalModel, printer: _BlockPrinter) -> Iterator[str]:
    for state in model.body.states:
        yield f"STATE {state.name}: {state.low}..{state.high} = {state.start};"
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
    for assumption in dict.fromkeys(found for signal in outputs for found in model.assumptions[signal.name]):
        yield f"// Assumes that {assumption.what}."


def _transition(step: Step, printer: _BlockPrinter) -> str:
    transition = step.transition
    changes = [
        *filter(None, [transition.mode]),
        *(f"{name} = {printer.text(value)}" for name, value in transition.updates),
    ]
    guard = "" if step.guard == TRUE else f"IF {printer.text(step.guard)} "
    return f"{guard}TRANTO {', '.join(changes)} BY {transition.timing.text(printer)};"
