"""PHASE: a block that cannot fail, and whose mode steps through the phases by the calendar."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from rmg.base.diagnostics import error
from rmg.base.expressions.arithmetic import calculate
from rmg.base.expressions.build import apply, is_in
from rmg.base.expressions.timing import Scheduled
from rmg.base.expressions.tree import Expr
from rmg.compiler.syntax import tree as t

from .namespace import fresh_name
from .numbers import NumberResolver
from .timings import fixed_time
from .types import MODE, Body, Choice, Clause, Fixed, Instance, Port, Sentence, Signal, Transition

# Of the round. The two ends of a shorter phase would soon agree to 12 digits, and be one instant.
_SHORTEST = 1e-9
# Those of a phase shorter than this can do so after very many rounds.
_SHORT = 1e-5


class _Phase(NamedTuple):
    written: t.Phase
    length: Expr
    hours: float


def phase_block(
    statement: t.Phases, signal: Signal, resolver: NumberResolver, wires: Mapping[str, str]
) -> tuple[Instance, float]:
    """The block that drives the signal, and the hours of one round, which are infinite if a phase never ends."""
    phases = _that_happen(statement, resolver)
    modes: list[str] = []
    for phase in phases:
        modes.append(fresh_name(phase.written.name.text, modes))
    span, hours = statement.name.span, calculate("+", [phase.hours for phase in phases])
    clauses = tuple(
        Clause(Fixed(signal.received(f"={phase.written.name.text}")), is_in(MODE, mode), phase.written.span)
        for phase, mode in zip(phases, modes, strict=True)
    )
    sentence = Sentence(signal, Choice(clauses, span), {}, (MODE,), span)
    outputs, steps = (Port.of(signal, span),), _steps(phases, modes, repeats=math.isfinite(hours))
    body = Body(f"PHASE {signal.name}", "", (), outputs, (sentence,), tuple(modes), (), steps)
    own, parameters = {signal.name: wires[signal.name]}, resolver.namespace.parameters
    return Instance(f"{signal.name} phase", body.block, parameters, (), outputs, own, body, span, "phase"), hours


def _that_happen(statement: t.Phases, resolver: NumberResolver) -> list[_Phase]:
    """The phases without those of no length, and without those behind one that never ends."""
    phases: list[_Phase] = []
    for phase in statement.phases:
        length, hours = fixed_time(phase.length, resolver), resolver.constant(phase.length)
        if hours < 0:
            message = f"the length of the phase {phase.name.text} is negative: {hours:.6g}"
            raise error(message, phase.length.span, "a length of 0 skips a phase, and with INF it never ends")
        if hours and not (phases and math.isinf(phases[-1].hours)):
            phases.append(_Phase(phase, length, hours))
    if not phases:
        raise error("the phases have no length, so their period is 0", statement.span, "give one of them a length")
    whole = sum(phase.hours for phase in phases if math.isfinite(phase.hours))
    for short in (phase.written for phase in phases if phase.hours < _SHORTEST * whole):
        message = f"the phase {short.name.text} is too short to tell its start from its end"
        raise error(message, short.length.span, f"give it at least {_SHORTEST:g} of the round, or 0 to skip it")
    return phases


def _steps(phases: Sequence[_Phase], modes: Sequence[str], *, repeats: bool) -> tuple[Transition, ...]:
    ends = list(accumulate((phase.length for phase in phases), lambda before, length: apply("+", before, length)))
    following = [*modes[1:], *modes[: repeats and len(modes) > 1]]
    whole = sum(phase.hours for phase in phases) if repeats else 0
    steps = []
    for place, (phase, end, after) in enumerate(zip(phases, ends, following, strict=False)):
        # Should its two ends become one instant, this gives an error on shares, in place of a round spent in it.
        sources = (modes[place - 1], modes[place]) if phase.hours < _SHORT * whole else (modes[place],)
        timing = Scheduled(end, ends[-1] if repeats else None)
        steps.append(Transition(is_in(MODE, *sources), after, (), timing, phase.written.span))
    return tuple(steps)
