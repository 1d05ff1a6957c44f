"""The names of a block's failure modes."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from rmg.base.expressions.build import all_of, any_of
from rmg.base.expressions.tree import TRUE, names, operands
from rmg.compiler.aggregate.rules import destination
from rmg.compiler.design.types import Transition
from rmg.compiler.local.printing import BlockPrinter
from rmg.compiler.local.types import LocalModel

from .events import onset_of
from .step_roles import StepRoles


def failure_names(model: LocalModel, roles: StepRoles) -> Iterator[tuple[int, str]]:
    """Each failing step's name. Those into one mode share it, unless they differ in their change or what they need.

    Otherwise the step that needs the fewest failures before it would hide the others from the cut sets.
    """
    alike: dict[tuple[str, str], list[int]] = defaultdict(list)
    for step in sorted(roles.failures):
        transition = model.steps[step].transition
        if transition.role and transition.role.name:
            yield step, transition.role.name
        elif transition.split:
            yield step, roles.split_names.get(step) or destination(transition).replace(" = ", " drawn ")
        else:
            alike[transition.mode or destination(transition), _occasion(transition)].append(step)
    for (name, _), steps in alike.items():
        if len(steps) == 1:
            yield steps[0], name
            continue
        groups: dict[tuple[float, str], list[int]] = defaultdict(list)
        for step, earlier in zip(steps, roles.earlier_failures(steps), strict=True):
            transition = model.steps[step].transition
            counts = any(variable in names(value) for variable, value in transition.updates) and not transition.mode
            groups[0 if counts else earlier, destination(transition).removeprefix("-> ")].append(step)
        shared = set.intersection(*(set(operands(model.steps[step].guard, "AND")) for step in steps))
        least = min(earlier for earlier, _ in groups)
        for (earlier, change), same in groups.items():
            guards = (operands(model.steps[step].guard, "AND") for step in same)
            guard = any_of(all_of(test for test in tests if test not in shared) for tests in guards)
            if earlier > least:
                change = f"{name} if {BlockPrinter(model.body).text(guard)}"
                change = change if guard != TRUE else destination(model.steps[same[0]].transition)
            elif sum(one == least for one, _ in groups) == 1:
                change = name
            yield from ((step, change) for step in same)


def apart_by_occasion(named: Mapping[int, str], transitions: Sequence[Transition]) -> dict[int, str]:
    """Failing to start and failing to run are two events, even if they enter one mode. So are two splits."""
    occasions, splits = defaultdict(set), defaultdict(set)
    for step, name in named.items():
        occasions[name].add(_occasion(transitions[step]))
        splits[name].add(transitions[step].split)
    found = {}
    for step, name in named.items():
        one = transitions[step]
        apart = (
            f"by {one.split}" if one.split and len(splits[name]) > 1 else _occasion(one) * (len(occasions[name]) > 1)
        )
        found[step] = f"{name} {apart}".strip()
    return found


def _occasion(transition: Transition) -> str:
    return {"demand": "on demand", "date": "on a date"}.get(onset_of(transition), "")


def distinct_draws(failures: Mapping[tuple[str, int], str]) -> dict[tuple[str, int], str]:
    """Two draws are two events, even if they give the same."""
    variables: dict[str, dict[str, None]] = defaultdict(dict)
    for (variable, _), name in failures.items():
        variables[name][variable] = None
    return {key: name if len(variables[name]) == 1 else f"{name} by {key[0]}" for key, name in failures.items()}
