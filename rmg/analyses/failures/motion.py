"""Moves states of a whole model as it would with no further failure: settling, and the instants of the calendar."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from rmg.engines.chain.firing import Outcomes, RuleFault
from rmg.engines.chain.instants import Instants
from rmg.engines.chain.limits import Limits
from rmg.engines.chain.settling import Settler
from rmg.engines.chain.states import PackedStates, StateLayout
from rmg.engines.timeline.calendar import Calendar, calendar_of, schedules_of
from rmg.model.types import GlobalModel

from .events import choices_of, onset_of, spared, valuation

LIMITS = Limits.for_states(100_000)


class Motion:
    """A failure may have been put where it cannot happen. A state at which the model then goes wrong stays as it is."""

    def __init__(self, model: GlobalModel, layout: StateLayout) -> None:
        choices, valued = choices_of(model.rules), valuation(model)
        shared = (rule for choice in choices.values() for rule in choice)
        rules = (one for rule in shared for one in (spared(rule, choices, valued) if rule.failure else [rule]))
        self._model, self._usual = model, replace(model, rules=tuple(rules))
        self.settles = any(onset_of(rule) == "demand" for rule in model.rules)
        self._settler, self._instants = Settler(self._usual, layout, LIMITS), Instants(self._usual, layout, LIMITS)

    @cached_property
    def calendar(self) -> Calendar:
        return calendar_of(schedules_of(self._model), self._model.time)

    def outcomes(self, states: PackedStates) -> Outcomes:
        """All the states in which these can settle."""
        rows = np.arange(len(states))
        moving = np.full(len(states), self.settles)
        while moving.any():
            try:
                origin, settled, chance = self._settler.settle(states[moving])
            except RuleFault as fault:
                moving[rows[moving][fault.row]] = False
            else:
                origins = np.append(rows[moving][origin], rows[~moving])
                chances = np.append(chance, np.ones((~moving).sum()))
                return Outcomes(origins, np.concatenate([settled, states[~moving]]), chances)
        return Outcomes(rows, states, np.ones(len(states)))

    def likeliest(self, states: PackedStates) -> PackedStates:
        """For each state, the one in which it most likely settles."""
        origin, settled, chance = self.outcomes(states)
        order = np.lexsort((-chance, origin))
        return settled[order[np.searchsorted(origin[order], np.arange(len(states)))]]

    def after_instant(self, states: PackedStates, kind: int) -> PackedStates:
        """All the states to which an instant of this kind can take them."""
        try:
            return self.outcomes(self._instants.outcomes(states, self.calendar.due_sets[kind]).states).states
        except RuleFault:
            return states
