"""Writes a global model as a CTMC in the PRISM language, with its properties, for PRISM and Storm."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress

from rmg.base.diagnostics import Assumption, error
from rmg.base.expressions.build import all_of, any_of, apply, number
from rmg.base.expressions.text import AND, NOT, PRODUCT
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import TRUE, ZERO, Expr, Op, Symbol, operands
from rmg.engines.chain.types import Chain
from rmg.formats.folding import ConstantFolder, with_folded_noted
from rmg.formats.written import WIDTH, Written, head_notes, one_line, wrapped
from rmg.model.types import Constant, GlobalModel, Rule, Violation

from .approximations import refusal_of_draws, refusal_of_general, with_exponential_times, with_slow_draws
from .expressions import LARGEST_INTEGER, RESERVED, PrismIdentifiers, PrismPrinter
from .start import MISSION, TICKS, with_first_step

PROPERTIES_MARK = "// Written by rmg"
_OWN_NAMES = "design unchanged failed pruned ended first_condition violation unreliability"
# Both tools put each formula in place wherever it is read. Past this many operators that takes PRISM minutes.
_MOST_EXPANDED = 500_000


def prism_text(
    model: GlobalModel, chain: Chain | None, assumptions: Sequence[Assumption], *, approximate: bool
) -> Written:
    """`chain` is the explored model, if it was small enough; what it shows never to happen is not written."""
    approximations = []
    time = Constant(MISSION.name, number(model.time), model.time, "in hours")
    fired = set(chain.rule[chain.general].tolist()) if chain else ()
    # A rule of any other kind is kept.
    doubtful = (isinstance(rule.timing, General | Violation) for rule in model.rules)
    kept = (chain is None or not one or index in fired for index, one in enumerate(doubtful))
    model = replace(model, constants=(time, *model.constants), rules=tuple(compress(model.rules, kept)))
    if timed := next((rule for rule in model.rules if isinstance(rule.timing, General)), None):
        if not approximate:
            raise refusal_of_general(timed)
        model, statement = with_exponential_times(model)
        approximations.append(statement)
    first: list[Rule] = []
    if model.draws and (exact := with_first_step(model)):
        model, first = exact
    elif model.draws:
        if not approximate:
            raise refusal_of_draws(model)
        model, statement = with_slow_draws(model)
        approximations.append(statement)
    writer = _Writer(with_folded_noted(model, ConstantFolder(model).portable), checked=chain is not None)
    properties = list(writer.properties())
    sections = [
        _comments(head_notes(model, assumptions, approximations)),
        [*_comments(["Properties (Storm needs --prismcompat):"]), *(f"//   {line}" for _, line in properties)],
        ["ctmc"],
        writer.constants(),
        writer.formulas(),
        writer.conditions(),
        writer.design(first),
    ]
    listed = [
        f"{PROPERTIES_MARK} for {one_line(model.name)}. While this line stays, rmg may replace the file.",
        *_comments(f"APPROXIMATION: {one}." for one in approximations),
        *(line for about, text in properties for line in ("", *_comments([about]), text)),
    ]
    text = "\n\n".join(filter(None, ("\n".join(section) for section in sections)))
    return Written(text + "\n", "\n".join(listed) + "\n", tuple(approximations), tuple(_cautions(model)))


def _cautions(model: GlobalModel) -> Iterator[str]:
    sizes: dict[Expr, int] = {}

    def size(expr: Expr) -> int:
        if expr not in sizes:
            sizes[expr] = min(_MOST_EXPANDED, 1 + sum(map(size, expr.args))) if isinstance(expr, Op) else 1
        return sizes[expr]

    for name, condition in model.definitions.items():
        sizes[Symbol(name)] = size(condition)
    failed = sum(map(size, model.deaths.values()))
    if failed + sum(failed + size(rule.guard) for rule in model.rules) >= _MOST_EXPANDED:
        yield (
            f"PRISM and Storm put each formula in place, which here gives over {_MOST_EXPANDED:,} operators; "
            "they will be slow to read this file, and may never finish"
        )


def _comments(texts: Iterable[str], indent: str = "") -> list[str]:
    width = WIDTH - 3 - len(indent)
    return [f"{indent}// {line}" for text in texts for line in textwrap.wrap(one_line(text), width)]


def _annotated(code: str, about: str) -> list[str]:
    line = f"{code:<48} // {one_line(about)}"
    if about and len(line) <= WIDTH:
        return [line]
    return [*_comments([about], code[: len(code) - len(code.lstrip())]), *wrapped(code)]


class _Writer:
    def __init__(self, model: GlobalModel, *, checked: bool) -> None:
        self._model = model
        self._checked = checked
        self._identifiers = identifiers = PrismIdentifiers(f"{RESERVED} {_OWN_NAMES}".split())
        self._printer = PrismPrinter(model, identifiers)
        self._conditions = {name: identifiers.new(name) for name in model.deaths}
        self._violations = [rule for rule in model.rules if isinstance(rule.timing, Violation)]
        self._end = "ended" if model.prunes else "failed"

    def properties(self) -> Iterator[tuple[str, str]]:
        def reaching(label: str, name: str = "") -> str:
            # PRISM refuses a property that has the name of a label.
            name = name or self._identifiers.new(f"p_{label}")
            return f'"{name}": P=? [ F<={self._printer(MISSION)} "{label}" ];'

        yield "The probability of failure by the mission time.", reaching("failed", "unreliability")
        for name, label in self._conditions.items() if len(self._conditions) > 1 else ():
            yield f"The probability that {name} is the first condition to hold.", reaching(label)
        if self._model.prunes:
            yield "What the model cuts short; add it for an upper bound.", reaching("pruned")
        if self._violations:
            yield "rmg did not explore all states. If this is not 0, the model is faulty.", reaching("violation")

    def constants(self) -> Iterator[str]:
        for constant in self._model.constants:
            # An infinite one has been worked out wherever it is read.
            if math.isfinite(constant.value):
                declaration = f"const double {self._printer.names[constant.name]} = {self._printer(constant.formula)};"
                yield from _annotated(declaration, constant.about)

    def formulas(self) -> Iterator[str]:
        for name, condition in self._model.definitions.items():
            yield from _annotated(f"formula {self._printer.names[name]} = {self._printer(condition)};", name)

    def conditions(self) -> Iterator[str]:
        deaths, prunes, labels = self._model.deaths, self._model.prunes, self._conditions
        for name, condition in deaths.items():
            about = f"{'prune' if name in prunes else 'unreliable'} condition {name}"
            yield from _annotated(f"formula {labels[name]} = {self._printer(condition)};", about)
        yield from wrapped(f"formula {self._end} = {' | '.join(labels.values()) or 'false'};")
        places = {name: place for place, name in enumerate(deaths, 1)}
        if len(deaths) > 1 or prunes:
            chosen = " : (".join(f"{labels[name]} ? {place}" for name, place in places.items())
            yield from _comments(["A failure is credited to the first condition that holds."])
            yield from wrapped(f"formula first_condition = {chosen} : 0{')' * (len(deaths) - 1)};")
        for name, place in places.items():
            yield f'label "{labels[name]}" = {f"first_condition = {place}" if len(deaths) > 1 else labels[name]};'
        if prunes:
            cut = " | ".join(f"first_condition = {place}" for name, place in places.items() if name in prunes)
            yield from wrapped(f"formula pruned = {cut or 'false'};")
            yield 'label "pruned" = pruned;'
        yield f'label "failed" = {"ended & !pruned" if prunes else "failed"};'
        if self._violations:
            faults = (rule.timing.message for rule in self._violations if isinstance(rule.timing, Violation))
            yield from _comments(f"A violation: {fault}." for fault in dict.fromkeys(faults))
            broken = self._printer(any_of(rule.guard for rule in self._violations), NOT)
            yield from wrapped(f'label "violation" = !{self._end} & {broken};')

    def design(self, first: Sequence[Rule]) -> Iterator[str]:
        yield "module design"
        for variable in self._model.variables:
            if max(-variable.low, variable.high) > LARGEST_INTEGER:
                raise error(f"the range of {variable.name} does not fit PRISM's 32-bit integers", hint="narrow it")
            labels = ", ".join(f"{value} {label}" for value, label in enumerate(variable.labels))
            name, about = self._printer.names[variable.name], variable.about or variable.name
            declaration = f"  {name} : [{variable.low}..{variable.high}] init {variable.start};"
            yield from _annotated(declaration, f"{about}: {labels}" if labels else about)
        if not self._model.variables:
            yield from _annotated("  unchanged : bool init false;", "nothing changes, but PRISM needs a variable")
        yield from [
            "",
            *_comments([f"No command is enabled once `{self._end}` holds: the first failure is final."], "  "),
        ]
        commands = [line for rule in self._model.rules for line in self._command(rule, self._end)]
        yield from commands or ["  [] false -> 1 : true;"]
        if first:
            explanation = (
                "The start state stands for the distribution that the initial draws give. Its commands make the draws "
                "and the first step of the uniformized chain at once, so no time is lost. A failure that is drawn "
                f"shows when that state is left: by the mission time, all but {math.exp(-TICKS):.0e} "
                "of it. For a shorter time, change the mission time's constant, not the property."
            )
            yield from ["", *_comments([explanation], "  ")]
            yield from (line for rule in first for line in self._command(rule, ""))
        yield "endmodule"

    def _command(self, rule: Rule, final: str) -> Iterator[str]:
        assert not isinstance(rule.timing, Ageing | Immediate | Scheduled), "removed or refused before"
        timing: Exponential | General | Violation = rule.timing
        if not isinstance(timing, Exponential):
            return
        printer, rate = self._printer, timing.rate
        guard = all_of([rule.guard, self._happens(rate)])
        tests = [*([] if guard == TRUE else [printer(guard, AND)]), *([f"!{final}"] if final else [])]
        updates = " & ".join(f"({printer.names[name]}' = {printer.integer(value)})" for name, value in rule.updates)
        parts = [f"  [] {' & '.join(tests)}", f"-> {printer(rate, PRODUCT)}", f": {updates or 'true'};"]
        yield from _comments([rule.label + (f" ({rule.span})" if rule.span else "")], "  ")
        lines = parts[:1]
        for part in parts[1:]:
            if len(lines[-1]) + len(part) < WIDTH:
                lines[-1] += f" {part}"
            else:
                lines.append(f"     {part}")
        yield from (piece for line in lines for piece in wrapped(line))

    def _happens(self, rate: Expr) -> Expr:
        """A rate of 0 is no transition, whatever its update. PRISM also looks at rates in states out of reach."""
        factors = {factor: self._printer.constants.valued(factor) for factor in operands(rate, "*")}
        lows = {factor: self._printer.ranges.bounds(valued)[0] for factor, valued in factors.items()}
        if all(low >= 0 for low in lows.values()):
            return all_of(apply(">", factor, ZERO) for factor, low in lows.items() if low == 0)
        # In a model that was not explored, a negative rate must reach the tool, which refuses it.
        return apply(">" if self._checked else "<>", rate, ZERO)
