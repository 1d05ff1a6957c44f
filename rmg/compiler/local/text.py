"""Prints a local model as a block of the language, which reads back with the same meaning."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from rmg.base.expressions.build import all_of, any_of, apply, is_in
from rmg.base.expressions.text import Printer
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled, Timing
from rmg.base.expressions.tree import TRUE, Expr, Symbol
from rmg.compiler.design.types import MODE, NOF, Parameter, Port, Recovery, Role, Signal, signals_of

from .printed_units import value_with_unit, with_units
from .printing import SourcePrinter
from .questions import result_for
from .types import LocalModel, Step


@dataclass(frozen=True)
class PrintContext:
    """What the design around a local model adds to its text.

    `settings` has the parameters of each instance, and `watched` the inner signals that a condition reaches into.
    `answered` are the recovery times that answers gave to inner signals.
    `drivers` are the blocks that FROM may name. A `summary` stands for instances that are ABSTRACT.
    """

    name: str
    parameters: Sequence[str]
    settings: Sequence[Mapping[str, Parameter]]
    watched: Collection[str]
    answered: Sequence[Recovery]
    drivers: Collection[str]
    summary: bool


def local_model_text(model: LocalModel, context: PrintContext) -> str:
    lines = [
        f"COMPONENT {context.name}({', '.join(context.parameters)})"
        if context.parameters
        else f"COMPONENT {context.name}"
    ]
    body, writer = model.body, _Writer(model, context)
    ports = [f'"{body.description}"'] if body.description else []
    for word, declared in (("INPUT", body.inputs), ("OUTPUT", body.outputs)):
        ports += [f"{word} {', '.join(_port(port, context.drivers) for port in declared)};"] if declared else []
    statements = [f'REQUIRE {one} "derived for this case only";' for one in (*writer.relied_on(), *writer.arrivals())]
    statements += [*writer.behaviour(), *writer.signals()]
    lines += [*map(_indented, ports), *["SUMMARY"] * context.summary, *map(_indented, statements), "END"]
    return "\n".join(lines) + "\n"


def _indented(statement: str) -> str:
    return "  " + statement.replace("\n", "\n  ")


def _port(port: Port, drivers: Collection[str]) -> str:
    size = f"[{', '.join(map(str, port.shape))}]" if port.shape else ""
    driver = f" FROM {port.driver}" if port.driver and port.driver.casefold() in drivers else ""
    return f"{port.name}{size}{_values(port.values)}{driver}"


def _values(values: Sequence[str]) -> str:
    return f" IN ({', '.join(values)})" if values else ""


def _role(role: Role | None) -> str:
    return f" {role}" if role else ""


class _Writer:
    def __init__(self, model: LocalModel, context: PrintContext) -> None:
        self._model, self._body, self._context = model, model.body, context
        self._parameters = context.settings[0]
        self._printer = SourcePrinter(model.body, self._parameters)

    def relied_on(self) -> Iterator[str]:
        def has_value(parameter: Parameter) -> Expr:
            return apply(
                "=", Symbol(parameter.name), value_with_unit(parameter) if parameter.ages else parameter.number
            )

        settings, differing = self._context.settings, []
        for key in (key for key in self._model.relies_on if key in self._parameters):
            if len({setting[key].number for setting in settings}) == 1:
                yield self._printer.text(has_value(settings[0][key]))
            else:
                differing.append(key)
        if differing:
            yield self._printer.text(any_of(all_of(has_value(one[key]) for key in differing) for one in settings))

    def arrivals(self) -> Iterator[str]:
        arriving = self._model.arriving
        for port in self._body.inputs:
            limited = [signal for signal in port.elements if arriving[signal.name] != signal.outcomes]
            tests = [is_in(signal.name, *arriving[signal.name]) for signal in limited]
            if len(limited) > 1 and len({arriving[signal.name] for signal in port.elements}) == 1:
                tests = [apply("ALL", *tests)]
            yield from map(self._printer.text, tests)

    def behaviour(self) -> Iterator[str]:
        model = self._model
        splits = {split.variable: split for split in model.splits}
        for state in model.states:
            head = f"STATE {state.name}: {state.low}..{state.high} = "
            if split := splits.get(state.name):
                drawn = (
                    f"{value} WITH {self._probability(chance)}{_role(role)}" for value, (chance, role) in split.shares
                )
                yield self._printer.statement(f"{head}{', '.join(drawn)} EACH TIME IF ", split.when)
                continue
            shares = (
                f"{value} WITH {self._probability(chance)}{_role(state.roles.get(place))}"
                for place, (value, chance) in enumerate(state.chances)
            )
            yield f"{head}{', '.join(shares) or state.start};"
        failures = (step.transition for step in model.steps if step.transition.failure)
        declared = {failure.mode: self._timing(failure.timing) for failure in failures}
        declared |= {failure.mode: f"WITH {self._probability(failure.probability)}" for failure in model.latent}
        steps = [step for step in model.steps if not (step.transition.failure or step.transition.split)]
        for mode in self._body.modes:
            if mode in declared:
                checks = [step for step in steps if step.transition.check and step.guard == is_in(MODE, mode)]
                steps = [step for step in steps if step not in checks]
                checked = "".join(f" CHECKED {self._timing(step.transition.timing)}" for step in checks)
                yield f"FAILURE {mode} {declared[mode]}{checked};"
            elif mode != NOF:
                yield f"MODE {mode};" + ("" if mode in model.modes else "  // never entered")
        yield from map(self._transition, steps)

    def _transition(self, step: Step) -> str:
        transition = step.transition
        changes = [
            *filter(None, [transition.mode]),
            *(f"{name} = {self._printer.text(value)}" for name, value in transition.updates),
        ]
        guard = "" if step.guard == TRUE else f"IF {self._printer.text(step.guard)} "
        return f"{guard}TRANTO {', '.join(changes)} {self._timing(transition.timing)}{_role(transition.role)};"

    def _timing(self, timing: Timing) -> str:
        def of(part: Expr, power: int) -> Expr:
            return with_units(part, power, self._parameters)

        match timing:
            case Exponential() | Ageing():
                return "BY " + timing.map(lambda rate: of(rate, -1)).text(self._printer)
            case General(mean, deviation, share):
                return "BY " + General(of(mean, 1), of(deviation, 1), of(share, 0)).text(self._printer)
            case Immediate(share):
                text = Immediate(of(share, 0)).text(self._printer)
                return text.replace("ONCE", "ONCE()", 1) if "once" in self._parameters else text
            case Scheduled(first, period, share):
                return Scheduled(of(first, 1), period and of(period, 1), of(share, 0)).text(self._printer)

    def _probability(self, chance: Expr) -> str:
        return self._printer.text(with_units(chance, 0, self._parameters))

    def signals(self) -> Iterator[str]:
        body, ocds = self._body, self._model.ocds
        outputs = signals_of(body.outputs)
        for signal in outputs:
            for outcome, condition in ocds[signal.name].items():
                stated = f" = {result_for(outcome, signal, body.names)}" if outcome.startswith("=") else f":{outcome}"
                yield self._printer.statement(f"OUTPUT {signal.name}{stated} IF ", condition)
        needed = {*(signal.name for signal in body.feedback), *self._context.watched} - {one.name for one in outputs}
        inner = [sentence.target for sentence in body.sentences if sentence.target.name in needed]
        in_clause = SourcePrinter(body, self._parameters, in_clause=True)
        yield from (self._sentence(signal, in_clause) for signal in inner)
        printed = {*body.input_signals, *(signal.name for signal in outputs)}
        for directive in (one for one in (*body.directives, *self._context.answered) if one.signal in printed):
            if isinstance(directive, Recovery):
                yield f"RECOVERY {directive.signal} {self._timing(directive.timing)};"
            else:
                yield f"LOOP {directive.signal} FROM {directive.outcome};"
        assumed = (found for signal in (*outputs, *inner) for found in self._model.assumptions[signal.name])
        for assumption in dict.fromkeys(assumed):
            yield f"// Assumption ({assumption.origin}): {' '.join(assumption.what.split())}"

    def _sentence(self, signal: Signal, printer: Printer) -> str:
        clauses = (
            f"{result_for(outcome, signal, self._body.names)} | {printer.text(condition)}"
            for outcome, condition in self._model.ocds[signal.name].items()
        )
        return f"{signal.name}{_values(signal.values)} = {', '.join(clauses)};"
