"""Writes a global model as an Open-PSA fault tree, where a fault tree gives its unreliability exactly.

A fault tree gives the probability of being failed at the mission time, for parts that are independent. That is the
probability of having failed by then if, and only if, no transition leaves the failed states.
"""

from __future__ import annotations

from collections.abc import Sequence

from rmg.base.diagnostics import Assumption, error, listing
from rmg.base.expressions.text import number_text
from rmg.formats.folding import ConstantFolder, with_folded_noted
from rmg.formats.written import Written, head_notes
from rmg.model.instance_paths import fold_indices
from rmg.model.types import GlobalModel

from .events import PartEvents, PartSolver
from .finality import doubt_that_failure_is_final
from .gates import Gate, Gates, Node
from .logic import Logic
from .parts import Part
from .xml import Top, tree_text


def openpsa_text(
    model: GlobalModel,
    parts: Sequence[Part],
    assumptions: Sequence[Assumption],
    solver: PartSolver,
    *,
    approximate: bool,
) -> Written:
    constants, gates = ConstantFolder(model), Gates()
    events = {part: PartEvents(part, constants, solver) for part in parts}
    at_end = _conditions(model, Logic(model, events, gates, ever=False))
    names_at_end = dict(gates.names)
    ever = _conditions(model, Logic(model, events, gates, ever=True))
    # The two trees bound the unreliability, so where they are one tree that is the proof.
    doubt = None if at_end == ever else doubt_that_failure_is_final(model, parts)
    if doubt is None:
        gates.names = names_at_end
    approximations = []
    failed = _any_condition(at_end, gates, "")
    if doubt is None:
        tops = [Top("failed", f"{model.name} has failed by the mission time", failed)]
    elif not approximate:
        hint = "--approximate writes a tree that gives bounds; a .prism or .mod file is exact"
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
    cautions = []
    if solved := [part.name for part in parts if not events[part].symbolic]:
        cautions.append(
            f"the basic events of {listing(fold_indices(solved), most=3)} are numbers that rmg computed for "
            f"{number_text(model.time)} h, since they take several steps; they follow no parameter of the file"
        )
    notes = [
        *head_notes(model, assumptions, approximations),
        *(f"Note: {one}." for one in cautions),
        *(["Exact: the blocks are independent, and no transition leaves the failed states."] if doubt is None else []),
        "Quantify it with a BDD. A condition's gate holds whether or not that condition was the first to hold.",
    ]
    noted = with_folded_noted(model, constants.portable)
    return Written(tree_text(noted, tops, gates.names, notes), "", tuple(approximations), tuple(cautions))


def _conditions(model: GlobalModel, logic: Logic) -> dict[str, Node]:
    return {name: logic.node(condition) for name, condition in model.deaths.items()}


def _any_condition(conditions: dict[str, Node], gates: Gates, suffix: str) -> Node:
    named = tuple(gates.alias(node, name + suffix) for name, node in conditions.items())
    return Gate("or", named) if named[1:] else named[0] if named else False
