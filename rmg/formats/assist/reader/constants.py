"""What the SURE text of a program, its constants and its quoted statements, means for the rules."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping

from rmg.base.diagnostics import Span
from rmg.base.expressions.build import number, substitute
from rmg.base.expressions.timing import General
from rmg.base.expressions.tree import Symbol
from rmg.formats.sure.reader.cases import Case, Session
from rmg.model.types import Constant

from .generation import lump_numbers
from .program import Program
from .sure_printing import definition, piece


def trial_text(program: Program, settings: Mapping[str, float]) -> list[Span]:
    """The SURE text, with the settings that only rates read, and with one transition in place of all."""
    place = program.sure_text[-1] if program.sure_text else program.space_span
    supplied = [definition(name, number(settings[name])) for name in sorted(program.rate_names & set(settings))]
    return [*program.sure_text, piece("".join(supplied) + "0,0 = 0;", place)]


def leaves_rules_alone(program: Program, trial: Session) -> bool:
    """Whether the text has no use for the numbers of the states, nor changes what a transition means."""
    start = lump_numbers(program, one_death=program.one_death)[1].stop
    general = any(isinstance(move.timing, General) for move in program.moves)
    return len(trial.cases) == len(trial.results) and all(
        case.run == 1
        and [(one.source, one.target) for one in case.transitions] == [(0, 0)]
        and not (case.initial or case.prune_states or case.holdings or (case.autofast and general))
        and (case.start is None or case.start.state == start)
        for case in trial.cases
    )


def constants_of(case: Case, taken: Collection[str]) -> Iterator[Constant]:
    """The last definition of a name has that name, since the transitions follow all the text."""
    last = {symbol.name.partition(".")[0]: symbol.name for symbol in case.symbols}
    renamed: dict[str, Symbol] = {}
    for symbol in case.symbols:
        name, _, count = symbol.name.partition(".")
        if last[name] != symbol.name or name not in case.constants or name in taken:
            name = f"{name}.{count or 1}"
        yield Constant(name, substitute(symbol.formula, renamed), symbol.value, symbol.about)
        renamed[symbol.name] = Symbol(name)
    if "TIME" not in last and "TIME" not in taken:
        yield Constant("TIME", number(case.time), case.time, "SURE's default")
