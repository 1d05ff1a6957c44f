"""Conditions of a block, in the notation that its author uses."""

from __future__ import annotations

from collections.abc import Sequence

from rmg.design.types import BAD, GOOD, MODE, NIL, Body, Signal
from rmg.expressions.text import ATOM, COMPARISON, Printer
from rmg.expressions.tree import Is, Op


def outcome_tests(signal: Signal, labels: frozenset[str] | Sequence[str], subject: str) -> list[str]:
    """Tests that together hold for exactly these outcomes."""
    whole = all(good in labels for good in signal.good)
    letters = [letter for letter in (GOOD, BAD, NIL) if (whole if letter == GOOD else letter in labels)]
    tests = [] if whole else [f"{subject} = {good[1:]}" for good in signal.good if good in labels]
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
