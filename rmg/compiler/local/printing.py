"""Conditions of a block, in the notation that its author uses."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from rmg.base.expressions.arithmetic import ExactFloat
from rmg.base.expressions.text import AND, ATOM, COMPARISON, NOT, PRODUCT, Printer, number_text
from rmg.base.expressions.tree import TRUE, Expr, Is, Number, Op, Symbol, Truth
from rmg.compiler.design.namespace import stem
from rmg.compiler.design.types import BAD, GOOD, MODE, NIL, Body, Signal

from .questions import result_for

# The parser takes no larger number.
_LARGEST = 10**300


def outcome_tests(
    signal: Signal, labels: frozenset[str] | Sequence[str], subject: str, taken: Sequence[str] = ()
) -> list[str]:
    """Tests that together hold for exactly these outcomes. A value is told apart from the names that are `taken`."""
    whole = all(good in labels for good in signal.good)
    letters = [letter for letter in (GOOD, BAD, NIL) if (whole if letter == GOOD else letter in labels)]
    tests = (
        [] if whole else [f"{subject} = {result_for(good, signal, taken)}" for good in signal.good if good in labels]
    )
    if letters:
        tests.append(f"{subject}:{letters[0]}" if len(letters) == 1 else f"{subject}:({','.join(letters)})")
    return tests


class BlockPrinter(Printer):
    def __init__(self, body: Body) -> None:
        self._modes = body.modes
        self._signals = body.input_signals
        self._arrays = {tuple(s.name for s in port.elements): port.name for port in body.inputs if port.shape}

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


class SourcePrinter(BlockPrinter):
    """Writes text that reads back as the same expression, whatever names the block has.

    `parameters` are in lower case. A clause lets a bad signal have any value, which `in_clause` rules out.
    """

    def __init__(self, body: Body, parameters: Collection[str], *, in_clause: bool = False) -> None:
        super().__init__(body)
        self._parameters = parameters
        self._in_clause = in_clause
        self._names = body.names
        self._declared = {*parameters, *map(str.casefold, body.names)}
        self._hides_truth = not {"true", "false"}.isdisjoint(map(str.casefold, body.modes))

    def written(self, expr: Expr) -> tuple[str, int]:
        match expr:
            case Number(ExactFloat() as value):
                return _fraction(value)
            case Truth(value) if self._hides_truth:
                return f"1 = {int(value)}", COMPARISON
            case Op("NOW") if "now" in self._declared:
                return "NOW()", ATOM
            case Op("WEIBULL", (shape, scale, Op("NOW"))):
                return f"WEIBULL({self.text(shape)}, {self.text(scale)})", ATOM
            case Symbol(name) if name.casefold() == "fast":
                return f"({name})", ATOM
            case Symbol(name) if name.casefold() == "not":
                return f"(+{name})", ATOM
        return super().written(expr)

    def test(self, expr: Is, subject: str = "") -> tuple[str, int]:
        if expr.name == MODE:
            if any(mode.casefold() == "not" for mode in expr.labels):
                others = frozenset(self._modes) - expr.labels
                return (f"NOT {self.text(Is(MODE, others), ATOM)}", NOT) if others else self.written(TRUE)
            modes = (mode for mode in self._modes if mode in expr.labels)
            return self.alternatives([f"({mode})" if mode.casefold() == "else" else mode for mode in modes], ATOM)
        signal, name = self._signals[expr.name], subject or expr.name
        # Only in brackets is it certain that such a name means the signal.
        if stem(name).casefold() == "not" or name.casefold() in self._parameters:
            text, binding = self.test(expr, f"[{name}]")
            return (text, binding) if subject else (f"ALL({text})", ATOM)
        tests = outcome_tests(signal, expr.labels, name, self._names)
        if self._in_clause and any(" = " in test for test in tests):
            return self.alternatives([f"{name}:g AND {test}" if " = " in test else test for test in tests], AND)
        return self.alternatives(tests, COMPARISON)


def _fraction(value: ExactFloat) -> tuple[str, int]:
    above, below = value.fraction.as_integer_ratio()
    if max(abs(above), below) > _LARGEST:
        return f"({number_text(value)})", ATOM
    return (f"({above})", ATOM) if below == 1 else (f"{above} / {below}", PRODUCT)
