"""Writes the .mod file that ASSIST makes of a program."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from rmg.diagnostics import ModelError, Report, Source
from rmg.expressions.build import number, rewrite
from rmg.expressions.timing import General
from rmg.expressions.tree import ONE, Expr, Op, names
from rmg.model.types import Rule

from ..nasa import comment
from ..sure_input import statements as s
from ..sure_input.parser import parse
from ..sure_input.text import Text, whole
from .generation import Generation
from .program import TRIM_RATE, Program
from .sure_printing import sure_expression

# Past this many states, nobody reads what each one means.
_MOST_DESCRIBED = 20_000


def mod_text(generation: Generation, settings: Mapping[str, float]) -> str:
    """`settings` take the place of what the quoted text defines, sweeps or asks for."""
    program = generation.program
    head = [
        *comment(f"{program.source.name}, with its states numbered as by ASSIST. Written by rmg."),
        *_head(program, settings, generation),
    ]
    if prunes := generation.prune_states:
        head.append(f"PRUNESTATES = ({','.join(map(str, prunes))});")
    return "\n".join([*head, "", *transition_lines(generation)]) + "\n"


def _head(program: Program, settings: Mapping[str, float], generation: Generation) -> list[str]:
    text = "\n".join(piece.source.text[piece.start : piece.end] for piece in program.sure_text)
    try:
        statements = list(parse(Text([whole(Source("", text))]), Report()))
    except ModelError:
        statements = []
    left = dict(settings)
    for action, place in reversed(statements):
        defined = [action.name.text] if isinstance(action, s.Definition | s.Sweep) else []
        defined += [name.text for name in action.names] if isinstance(action, s.Input) else []
        if any(name in settings for name in defined):
            parts = (_setting(name, settings[name]) if name in settings else f"INPUT {name}" for name in defined)
            written = text[place.start : place.end]
            text = text[: place.start] + "; ".join(parts) + ";" * written.endswith(";") + text[place.end :]
            left = {name: value for name, value in left.items() if name not in defined}
    # SURE would start in a death state if a transition returned to the start. Quoted text may lead into it, though.
    last = max(generation.numbered[0], default=0)
    entered = any(isinstance(action, s.Transition) and not 1 <= action.source <= last for action, _ in statements)
    start = [] if entered else [f"START = {generation.start};"]
    return [*start, text, *(f"{_setting(name, value)};" for name, value in left.items())]


def _setting(name: str, value: float) -> str:
    return f"{name} = {sure_expression(number(value))}"


def transition_lines(generation: Generation) -> list[str]:
    chain, (numbers, order) = generation.chain, generation.numbered
    edges, numbered = np.array(order, np.intp), np.array(numbers, np.intp)
    sources, targets = (numbered[ends[edges]].tolist() for ends in (chain.source, chain.target))
    rates = _rates(generation)[edges].tolist()
    lines = [f"{source},{target} = {rate};" for source, target, rate in zip(sources, targets, rates, strict=True)]
    lines += [f"{source},{target} = {TRIM_RATE};" for source, target in generation.trimmed]
    return [*lines, *_legend(generation)]


def _legend(generation: Generation) -> Iterator[str]:
    program, chain = generation.program, generation.chain
    if not program.commented or chain.live > _MOST_DESCRIBED:
        return
    yield ""
    deaths = program.statements["deathif"] if program.one_death else ()
    for state, span in enumerate((*deaths, *program.statements["pruneif"]), 1):
        yield from comment(f"State {state}: {span.text}")
    yield from comment(f"The other states, as ({', '.join(variable.name for variable in program.variables)}):")
    values = zip(*(chain.layout.load(chain.states, v.name).astype(int).tolist() for v in program.variables), strict=True)
    for state, row in sorted(dict(zip(generation.numbered[0], values, strict=False)).items()):
        line = f"State {state}: {', '.join(map(str, row))}"
        yield from comment(line) if len(line) > 100 else [f"(* {line} *)"]


def _rates(generation: Generation) -> np.ndarray[tuple[int], np.dtype[np.object_]]:
    """The text of each transition's rate, with what it reads of the state filled in."""
    chain, moves = generation.chain, generation.lowering.moves
    of_state = {*chain.layout.fields, *generation.program.definitions}
    texts = np.empty(len(generation.move), object)
    by_move = np.argsort(generation.move, kind="stable")
    ends = np.searchsorted(generation.move[by_move], np.arange(len(moves) + 1))
    for move, first, last in zip(moves, ends, ends[1:], strict=False):
        if first == last:
            continue
        edges = by_move[first:last]
        states = chain.states[chain.source[edges]]
        readings = dict.fromkeys(found for part in move.timing.parts for found in _readings(part, of_state))
        columns = {reading: generation.evaluated(reading, states) for reading in readings}
        examples, case = np.zeros(1, np.intp), np.zeros(len(edges), np.intp)
        for column in columns.values():
            values, places = np.unique(column, return_inverse=True)
            _, examples, case = np.unique(case * len(values) + places, return_index=True, return_inverse=True)
        distinct = [_rate(move, {key: number(column[row]) for key, column in columns.items()}) for row in examples]
        texts[edges] = np.array(distinct, object)[case]
    return texts


def _readings(expr: Expr, of_state: Collection[str]) -> Iterator[Expr]:
    """The outermost parts that depend on the state alone."""
    if (read := names(expr)) and all(name in of_state for name in read):
        yield expr
    elif isinstance(expr, Op):
        for arg in expr.args:
            yield from _readings(arg, of_state)


def _rate(move: Rule, values: Mapping[Expr, Expr]) -> str:
    parts = [sure_expression(rewrite(part, values.get)) for part in move.timing.parts]
    if isinstance(move.timing, General):
        return f"<{', '.join(parts[: 2 if move.timing.probability == ONE else 3])}>"
    return "FAST " * move.timing.fast + parts[0]
