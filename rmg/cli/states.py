"""The commands that look inside a result: the probability of each state, and the likeliest paths to failure."""

import re
import sys
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import fields
from typing import Annotated, Any, TypeVar

import typer

from rmg import FailurePath, Paths, StateProbability, States
from rmg.api.model import separate_cases
from rmg.base.diagnostics import assumptions_of, plural, warnings_of
from rmg.base.expressions.text import bounds_text

from . import options as o
from .layout import (
    Cell,
    assumption_cell,
    assumption_section,
    csv_text,
    names_in,
    result_json,
    section,
    system_text,
    table,
)
from .session import loaded, show_diagnostics

_Found = TypeVar("_Found", bound=States | Paths)
_STEPS_WIDTH = 44


@o.offers("settings time condition no_reduce strict max_states as_json as_csv answers batch")
def states(
    given: o.Given,
    model: o.ModelName,
    top: Annotated[int, typer.Option("--top", metavar="N", min=0, help="Printed states of each kind; 0 for all.")] = 20,
) -> None:
    """Give the probability of each death state and live state.

    Example: rmg states example:voted
    """
    form = given.form()
    found = [
        case.states(given.time, max_states=given.max_states, **given.model_choice)
        for case in separate_cases(loaded(model, given))
    ]
    _print(found, form, "states", StateProbability, lambda one: _states_table(one, top))


@o.offers("settings time condition no_reduce strict max_states as_json as_csv answers batch")
def paths(
    given: o.Given,
    model: o.ModelName,
    top: Annotated[int, typer.Option("--top", metavar="N", help="How many paths to find.")] = 10,
) -> None:
    """List the likeliest paths to failure.

    Example: rmg paths example:voted --top 5
    """
    form = given.form()
    found = [
        case.paths(top, time=given.time, max_states=given.max_states, **given.model_choice)
        for case in separate_cases(loaded(model, given))
    ]
    _print(found, form, "paths", FailurePath, _paths_table)


def _print(found: Sequence[_Found], form: str, key: str, row: Any, body: Callable[[_Found], list[str]]) -> None:
    show_diagnostics(warnings_of(found))
    if form == "json":
        sys.stdout.write(result_json({"points": [_point(one, key) for one in found]}, *found))
    elif form == "csv":
        sys.stdout.write(_csv(found, [field.name for field in fields(row)]))
    else:
        lines = []
        for one in found:
            lines += [*system_text(one.system, one.parameters, f" at {one.time:.10g} h"), "", *body(one), ""]
        method = section("Method", (one.method for one in found))
        sys.stdout.write("\n".join([*lines, *method, *assumption_section(assumptions_of(found))]) + "\n")


def _point(found: States | Paths, key: str) -> dict[str, Any]:
    total = {"unreliability": found.unreliability} if isinstance(found, Paths) else {}
    about = {"method": found.method, "estimated": found.estimated}
    return {"time": found.time, "parameters": found.parameters, **total, **about, key: found.rows}


def _csv(found: Sequence[States | Paths], columns: Sequence[str]) -> str:
    parameters = names_in(one.parameters for one in found)
    rows: list[list[Cell]] = [["time", *parameters, *columns, "method", "assumptions"]]
    for one in found:
        point, about = [one.time, *map(one.parameters.get, parameters)], assumption_cell(one.assumptions)
        for row in one.rows:
            cells = ("; ".join(cell) if isinstance(cell, tuple) else cell for cell in vars(row).values())
            rows.append([*point, *cells, one.method, about])
    return csv_text(rows)


def _heads(found: States | Paths) -> list[str]:
    return ["estimate" if found.estimated else "probability", "lower", "upper"]


def _figures(row: StateProbability | FailurePath) -> list[str]:
    return [f"{row.probability:.5e}", *bounds_text(row.lower, row.upper, 6)]


def _states_table(found: States, top: int) -> list[str]:
    rows = [["kind", *_heads(found), "state"]]
    for kind in ("death", "prune", "live"):
        members = [row for row in found.rows if row.kind == kind]
        rows += [[kind, *_figures(row), row.name] for row in members[: top or None]]
        if rest := members[top or len(members) :]:
            total = f"{sum(row.probability for row in rest):.5e}"
            rows.append([kind, total, "", "", f"{len(rest):,} more together; --top 0 lists them"])
    return table(rows)


def _paths_table(found: Paths) -> list[str]:
    if not found.rows:
        return ["No path leads to a failure in this time."]
    several_starts = len({path.start for path in found.rows}) > 1
    rows = [[*_heads(found), "share", "condition", "steps"]]
    for path in found.rows:
        steps = [*([f"starts in {path.start}"] if several_starts or not path.steps else []), *path.steps]
        first, *more = _route(path.steps) or steps
        rows.append([*_figures(path), _share(path.probability, found), path.condition, first])
        rows += [[""] * 5 + [step] for step in more]
    share = _share(sum(path.probability for path in found.rows), found).strip()
    summary = f"{plural(len(found.rows), 'path')}, with {share} of the unreliability of {found.unreliability:.5e}"
    return [*table(rows), "", summary]


def _route(steps: Sequence[str]) -> list[str]:
    """Steps between numbered states as one chain, `1 -> 2 -> 4`; nothing for other steps."""
    if not steps or not all(re.fullmatch(r"\d+ -> \d+", step) for step in steps):
        return []
    return textwrap.wrap(" -> ".join([steps[0], *(step.split()[-1] for step in steps[1:])]), _STEPS_WIDTH)


def _share(part: float, found: Paths) -> str:
    return f"{min(1.0, part / found.unreliability) if found.unreliability else 0:6.1%}"
