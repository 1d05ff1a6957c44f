"""One rule applied to many states, with its numbers checked."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmg.base.diagnostics import ModelError, Note, error
from rmg.base.expressions.timing import number_fault
from rmg.base.expressions.tree import Expr
from rmg.engines.arrays import FloatArray, IndexArray
from rmg.model.types import Rule

from .states import PackedStates, StateBatch

# How far shares may be from their proper sum, as in SURE.
SHARE_TOLERANCE = 1e-10


class Outcomes(NamedTuple):
    """Where some states lead: the one at place `origin[i]` to `states[i]`, with `chance[i]`."""

    origin: IndexArray
    states: PackedStates
    chance: FloatArray


class RuleFault(Exception):
    """A rule goes wrong from the state at `row` of those that were given, after the further `steps`."""

    def __init__(self, message: str, rule: Rule, row: int, hint: str = "") -> None:
        self.message, self.rule, self.row = message, rule, row
        self.hint = hint or "tighten the guards, or correct the numbers"
        self.steps: list[str] = []

    def after(self, row: int, steps: Sequence[str]) -> RuleFault:
        """The same fault, as seen from an earlier state."""
        self.row, self.steps = row, [*steps, *self.steps]
        return self

    def error(self, path: Sequence[str] = ()) -> ModelError:
        """`path` leads from the start to the state at `row`."""
        steps = [f"{number}. {label}" for number, label in enumerate([*path, *self.steps], 1)]
        shown = steps if len(steps) <= 20 else [*steps[:10], "...", *steps[-5:]]
        how = "\n    ".join(["this happens after", *shown]) if steps else "this happens at the start"
        return error(f"in {self.rule.owner}, {self.message}", self.rule.span, self.hint, [Note(how)])


def checked_values(
    batch: StateBatch, rule: Rule, rows: IndexArray, part: Expr, name: str, limits: tuple[float, float]
) -> FloatArray:
    """One part of the rule's timing, in the states at these rows."""
    values = batch.at(part, rows)
    if (wrong := _first_outside(values, *limits)) is not None:
        raise RuleFault(number_fault(name, values[wrong]) or "", rule, int(rows[wrong]))
    return values


def states_after(batch: StateBatch, rule: Rule, rows: IndexArray) -> PackedStates:
    layout, after = batch.layout, batch.states.take(rows, axis=0)
    for name, expr in rule.updates:
        variable, exact = layout.fields[name][0], batch.at(expr, rows)
        values = exact
        if not layout.is_whole(expr):
            values = np.where(np.isclose(exact, np.round(exact), rtol=1e-14, atol=0), np.round(exact), np.nan)
        if (wrong := _first_outside(values, variable.low, variable.high)) is not None:
            raise RuleFault(variable.out_of_range(float(exact[wrong])), rule, int(rows[wrong]))
        layout.store(after, name, values)
    return after


def spread(counts: IndexArray) -> tuple[IndexArray, IndexArray]:
    """Each place repeated its count of times, and for each repeat its number among them."""
    places = np.repeat(np.arange(len(counts)), counts)
    return places, np.arange(len(places)) - (np.cumsum(counts) - counts)[places]


def _first_outside(values: NDArray[Any], least: float, most: float) -> int | None:
    if not len(values) or (values.min() >= least and values.max() <= most):
        return None
    return int(np.argmin((values >= least) & (values <= most)))
