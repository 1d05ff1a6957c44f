"""Whether a failed system stays failed. Only then is failing by a time the same as being failed at that time."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rmg.chain.states import Batch, Layout
from rmg.diagnostics import Span, listing
from rmg.expressions.build import any_of
from rmg.model.types import GlobalModel

from .openpsa_parts import Move, Part, State

_STEP = 1 << 14


@dataclass(frozen=True)
class Doubt:
    """Why the fault tree may not be exact."""

    reason: str
    span: Span | None = None


def doubt_of_closure(model: GlobalModel, parts: Sequence[Part], most_states: int) -> Doubt | None:
    """None if no transition leaves the failed states."""
    size = math.prod(len(part.states) for part in parts)
    if size > most_states:
        return Doubt(f"with over {most_states:,} states, rmg cannot prove that a failed system stays failed")
    layout, failed = Layout(model), np.empty(size, bool)
    strides = [math.prod(len(part.states) for part in parts[:place]) for place in range(len(parts))]
    for begin in range(0, size, _STEP):
        numbers = np.arange(begin, min(size, begin + _STEP))
        states = np.repeat(layout.start(), len(numbers), axis=0)
        for part, stride in zip(parts, strides, strict=True):
            values = np.array(part.states, float)[numbers // stride % len(part.states)]
            for variable, column in zip(part.variables, values.T, strict=True):
                layout.store(states, variable.name, column)
        failed[numbers] = Batch(layout, states)(any_of(model.deaths.values()))
    numbers = np.flatnonzero(failed)
    for part, stride in zip(parts, strides, strict=True):
        places = numbers // stride % len(part.states)
        for move in part.moves:
            source, target = part.states.index(move.source), part.states.index(move.target)
            before = numbers[places == source]
            if len(found := before[~failed[before + (target - source) * stride]]):
                state = {
                    one: one.states[found[0] // step % len(one.states)]
                    for one, step in zip(parts, strides, strict=True)
                }
                return _way_out(state, part, move)
    return None


def _way_out(failed: Mapping[Part, State], part: Part, move: Move) -> Doubt:
    changed = [f"{one.name} ({one.describe(state)})" for one, state in failed.items() if state != one.states[0]]
    kind = "repair" if move.source in part.after([move.target]) or move.target in part.start else "masking"
    where = f"with {listing(changed, most=8)}" if changed else "at the start"
    return Doubt(
        f"this model has {kind}: the system has failed {where}, but looks sound again after '{move.rule.label}'",
        move.rule.span,
    )
