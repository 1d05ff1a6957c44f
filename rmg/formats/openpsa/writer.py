"""Writes a global model as an Open-PSA fault tree, where a fault tree gives its unreliability exactly.

A fault tree gives the probability of being failed at the mission time, for parts that are independent. That is the
probability of having failed by then if, and only if, no transition leaves the failed states. Tests do leave them, so
the tree of a tested system gives its unavailability, and says so.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from rmg.base.diagnostics import Assumption, error, listing
from rmg.base.expressions.text import number_text
from rmg.formats.folding import ConstantFolder, with_folded_noted
from rmg.formats.written import Written, head_notes
from rmg.model.instance_paths import fold_indices
from rmg.model.types import GlobalModel

from .events import Indistinct, PartEvents, PartSolver
from .finality import doubt_that_failure_is_final
from .gates import Gate, Gates, Node
from .laws import exposure_since_test
from .logic import Logic
from .parts import Part
from .xml import Top, tree_text

_NOT_UNRELIABILITY = (
    "the top gate 'unavailable' is the chance of being down at the mission time, just before anything due then. "
    "It is not the unreliability, which may be far higher, nor pfdavg, which is its mean over the mission"
)
# SCRAM computes 1 - exp(-x), which keeps fewer than the six digits that it prints below this x.
_FEW_DIGITS = 1e-10


def openpsa_text(
    model: GlobalModel,
    parts: Sequence[Part],
    assumptions: Sequence[Assumption],
    solver: PartSolver,
    *,
    approximate: bool,
) -> Written:
    constants = ConstantFolder(model)
    events = {part: PartEvents(part, constants, solver) for part in parts}
    gates, at_end = _at_end(model, events, lambda part: PartEvents(part, constants, solver, as_numbers=True))
    solved = [part for part in parts if not events[part].symbolic]
    timed = [part for part in solved if part.varies_in_time]
    names_at_end = dict(gates.names)
    ever = _conditions(model, Logic(model, events, gates, ever=True))
    # The two trees bound the unreliability, so where they are one tree that is the proof.
    doubt = None if at_end == ever else doubt_that_failure_is_final(model, parts)
    tested = any(move.is_on_a_date for part in parts for move in part.moves)
    if doubt is None or tested:
        gates.names = names_at_end
    approximations, cautions = [], []
    failed = _any_condition(at_end, gates, "")
    if doubt is None:
        tops = [Top("failed", f"{model.name} has failed by the mission time", failed)]
    elif tested:
        tops = [Top("unavailable", f"{model.name} is down at the mission time; not its unreliability", failed)]
        cautions.append(_NOT_UNRELIABILITY)
    elif not approximate:
        exact = "rmg solve" if model.varies_in_time else "a .prism or .mod file"
        hint = f"--approximate writes a tree that gives bounds; {exact} is exact"
        raise error(f"a fault tree sees only the end of the mission, and {doubt.reason}", doubt.span, hint)
    else:
        tops = [Top("lower_bound", f"{model.name} is failed at the mission time; not conservative", failed)]
        statement = f"{doubt.reason}. The top gate lower_bound misses such failures, so it may be far too low"
        if gates.any_of(ever.values()) is True:
            statement += ", and no fault tree of this form gives an upper bound below 1"
        else:
            about = f"{model.name} may have failed by the mission time; conservative"
            tops.append(Top("upper_bound", about, _any_condition(ever, gates, ", at some time")))
            statement += "; upper_bound also counts the states that each block has passed through, and is never too low"
        approximations.append(statement)
    if timed:
        approximations.append(_as_numbers(timed, model.time, "no distribution of the format fits them"))
    if stepped := [part for part in solved if part not in timed]:
        cautions.append(_as_numbers(stepped, model.time, "they take several steps"))
    if rare := [part for part in parts if _loses_digits(events[part], constants, model.time)]:
        cautions.append(f"the periodic tests of {_named(rare)} give under {_FEW_DIGITS:g}, where SCRAM loses digits")
    notes = [
        *head_notes(model, assumptions, approximations),
        *(f"Note: {one}." for one in cautions),
        *(["Exact: the blocks are independent, and no transition leaves the failed states."] if doubt is None else []),
        "Quantify it with a BDD. A condition's gate holds whether or not that condition was the first to hold.",
    ]
    noted = with_folded_noted(model, constants.portable)
    return Written(tree_text(noted, tops, gates.names, notes), "", tuple(approximations), tuple(cautions))


def _at_end(
    model: GlobalModel, events: dict[Part, PartEvents], as_numbers: Callable[[Part], PartEvents]
) -> tuple[Gates, dict[str, Node]]:
    """The conditions at the mission time. Replaces the events of a part that are too coarse for them."""
    while True:
        try:
            gates = Gates()
            return gates, _conditions(model, Logic(model, events, gates, ever=False))
        except Indistinct as coarse:
            events[coarse.part] = as_numbers(coarse.part)


def _named(parts: Sequence[Part]) -> str:
    return listing(fold_indices(part.name for part in parts), most=3)


def _as_numbers(parts: Sequence[Part], time: float, reason: str) -> str:
    return (
        f"the basic events of {_named(parts)} are numbers that rmg computed for {number_text(time)} h, "
        f"since {reason}; they follow no parameter of the file"
    )


def _loses_digits(events: PartEvents, constants: ConstantFolder, time: float) -> bool:
    laws = [away.law for away in events.departures.values() if away and events.symbolic]
    return any(0 < exposure_since_test(law, constants, time) < _FEW_DIGITS for law in laws if not law.exposure)


def _conditions(model: GlobalModel, logic: Logic) -> dict[str, Node]:
    return {name: logic.node(condition) for name, condition in model.deaths.items()}


def _any_condition(conditions: dict[str, Node], gates: Gates, suffix: str) -> Node:
    named = tuple(gates.alias(node, name + suffix) for name, node in conditions.items())
    return Gate("or", named) if named[1:] else named[0] if named else False
