"""Writes the .mod file that ASSIST makes of a program."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from rmg.base.diagnostics import DiagnosticLog, ModelError, SourceText, Span
from rmg.base.expressions.build import number, rewrite
from rmg.base.expressions.timing import General
from rmg.base.expressions.tree import ONE, Expr, names
from rmg.formats.nasa import comment
from rmg.formats.sure.reader import statements as s
from rmg.formats.sure.reader.parser import parse
from rmg.formats.sure.reader.text import Text, whole
from rmg.formats.sure.timings import timing_texts
from rmg.model.types import Rule

from .generation import GeneratedStates
from .program import TRIM_RATE, Program
from .sure_printing import definition, piece, sure_expression

# Past this many states, nobody reads what each one means.
_MOST_DESCRIBED = 20_000


def mod_text(generation: GeneratedStates, settings: Mapping[str, float]) -> str:
    """`settings` take the place of what the quoted text defines, sweeps or asks for."""
    text, statements = _sure_text(generation.program)
    left = dict(settings)
    for action, place in reversed(statements):
        defined = [action.name.text] if isinstance(action, s.Definition | s.Sweep) else []
        defined += [name.text for name in action.names] if isinstance(action, s.Input) else []
        if any(name in settings for name in defined):
            parts = (
                definition(name, number(settings[name])) if name in settings else f"INPUT {name};" for name in defined
            )
            condition = re.match(r"(?is)(IF\b.*\bTHEN\b\s*)?", text[place.start : place.end])
            start = place.start + (condition.end() if condition else 0)
            text = text[:start] + " ".join(parts).removesuffix(";") + text[place.end :]
            left = {name: value for name, value in left.items() if name not in defined}
    title = comment(f"{generation.program.source.name}, with its states numbered as by ASSIST. Written by rmg.")
    lines = [*title, *_start(generation, statements), text, *_tail(generation, left), *_legend(generation)]
    return "\n".join(lines) + "\n"


def generated_pieces(generation: GeneratedStates, settings: Mapping[str, float]) -> list[Span]:
    """The .mod text for SURE's reader, which applies the settings itself. Its messages point into the quoted text."""
    program = generation.program
    supplied = {name: value for name, value in settings.items() if name in program.rate_names}
    start = piece("".join(_start(generation, _sure_text(program)[1])), program.start_span)
    tail = SourceText(f"the transitions of {program.source.name}", "\n".join(_tail(generation, supplied)))
    return [start, *program.sure_text, whole(tail)]


def _sure_text(program: Program) -> tuple[str, list[s.Statement]]:
    """The constants and quoted text, with those of their statements that can be parsed."""
    text = "\n".join(part.source.text[part.start : part.end] for part in program.sure_text)
    try:
        return text, parse(Text([whole(SourceText("", text))]), DiagnosticLog())
    except ModelError:
        return text, []


def _start(generation: GeneratedStates, statements: Iterable[s.Statement]) -> list[str]:
    """The START line, without which SURE begins in a death state if a transition returns to the start."""
    last = max(generation.numbered[0], default=0)
    for action, _ in statements:
        # The quoted text has its own say, or has a state of its own that may lead to the start.
        if (
            isinstance(action, s.InitialProbabilities)
            or (isinstance(action, s.Definition) and action.name.text == "START")
            or (isinstance(action, s.Transition) and not 1 <= action.source <= last)
        ):
            return []
    return [f"START = {generation.start};"]


def _tail(generation: GeneratedStates, settings: Mapping[str, float]) -> list[str]:
    lines = [definition(name, number(value)) for name, value in settings.items()]
    if prunes := generation.prune_states:
        lines.append(f"PRUNESTATES = ({','.join(map(str, prunes))});")
    return [*lines, "", *_transitions(generation)]


def _transitions(generation: GeneratedStates) -> list[str]:
    chain, (numbers, order) = generation.chain, generation.numbered
    edges, numbered = np.array(order, np.intp), np.array(numbers, np.intp)
    sources, targets = (numbered[ends[edges]].tolist() for ends in (chain.source, chain.target))
    of_state = {*chain.layout.fields, *generation.program.definitions}

    def is_of_state(expr: Expr) -> bool:
        return bool(read := names(expr)) and of_state.issuperset(read)

    rates = timing_texts(chain, generation.lowering.moves, generation.move, is_of_state, _rate)
    lines = [
        f"{source},{target} = {rates[edge]};" for source, target, edge in zip(sources, targets, order, strict=True)
    ]
    return lines + [f"{source},{target} = {TRIM_RATE};" for source, target in generation.trimmed]


def _legend(generation: GeneratedStates) -> Iterator[str]:
    program, chain = generation.program, generation.chain
    if not program.commented or chain.n_live > _MOST_DESCRIBED:
        return
    yield ""
    deaths = program.statements["deathif"] if program.one_death else ()
    for state, span in enumerate((*deaths, *program.statements["pruneif"]), 1):
        yield from comment(f"State {state}: {span.text}")
    yield from comment(f"The other states, as ({', '.join(variable.name for variable in program.variables)}):")
    values = zip(
        *(chain.layout.load(chain.states, v.name).astype(int).tolist() for v in program.variables), strict=True
    )
    for state, row in sorted(dict(zip(generation.numbered[0], values, strict=False)).items()):
        line = f"State {state}: {', '.join(map(str, row))}"
        yield from comment(line) if len(line) > 100 else [f"(* {line} *)"]


def _rate(move: Rule, values: Mapping[Expr, Expr]) -> str:
    parts = [sure_expression(rewrite(part, values.get)) for part in move.timing.parts]
    if isinstance(move.timing, General):
        return f"<{', '.join(parts[: 2 if move.timing.probability == ONE else 3])}>"
    return "FAST " * move.timing.fast + parts[0]
