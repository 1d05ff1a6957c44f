"""The situations in which a system asks for more or for less: its phases, and times with no planned outage."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from rmg.base.expressions.build import all_of, apply, number
from rmg.base.expressions.tree import Expr, Number, Symbol
from rmg.engines.chain.states import StateBatch, StateLayout
from rmg.model.types import GlobalModel, Variable

from .events import onset_of

_PHASE = " phase"


class Situation(NamedTuple):
    """It holds while no variable has one of its `excluded` values. Only a phase has a name."""

    phase: str
    excluded: Mapping[str, frozenset[int]]

    def condition(self, layout: StateLayout) -> Expr:
        """As far as these states show it."""
        shown = (name for name in self.excluded if name in layout.fields)
        return all_of(apply("<>", Symbol(name), number(one)) for name in shown for one in sorted(self.excluded[name]))


def phase_variables(model: GlobalModel) -> list[Variable]:
    return [one for one in model.variables if one.owner.endswith(_PHASE) and len(one.labels) > 1]


def phases_of(model: GlobalModel) -> list[Situation]:
    """Where there are several PHASE statements, a name says of which: `flight = climb`."""
    variables = phase_variables(model)
    return [
        Situation(
            f"{one.owner.removesuffix(_PHASE)} = {label}" if len(variables) > 1 else label,
            {one.name: frozenset(range(len(one.labels))) - {value}},
        )
        for one in variables
        for value, label in enumerate(one.labels)
    ]


def situations_of(model: GlobalModel) -> list[Situation]:
    """The phases; and, if the calendar takes sound blocks out of their first state, the times at which it has not."""
    start, planned = StateBatch(layout := StateLayout(model), layout.start()), defaultdict(set)
    for rule in model.rules:
        dated = onset_of(rule) == "date" and not rule.failure and not rule.owner.endswith(_PHASE)
        for name, value in rule.updates if dated and start(rule.guard)[0] else ():
            if isinstance(value, Number) and value.value != layout.fields[name][0].start:
                planned[name].add(int(value.value))
    in_service = Situation("", {name: frozenset(values) for name, values in planned.items()})
    return [*phases_of(model), *[in_service] * bool(planned)]
