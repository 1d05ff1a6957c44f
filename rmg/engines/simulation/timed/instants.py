"""Takes missions through one instant each. All that is due reads the state before it."""

from __future__ import annotations

import numpy as np

from rmg.engines.arrays import IndexArray
from rmg.engines.chain.firing import RuleFault
from rmg.engines.chain.states import PackedStates, StateBatch, unique_states

from .choices import Choices
from .missions import TimedMissions


def after_instants(
    missions: TimedMissions, choices: Choices, paths: IndexArray, states: PackedStates, instants: IndexArray
) -> PackedStates:
    """The states once all that is due has happened, and before they settle. Raises `RuleFault`."""
    timetable, layout, all_rules = missions.timetable, missions.layout, missions.model.rules
    after, kind = timetable.in_phase(states, timetable.phase_after[instants]), timetable.calendar.due[instants]
    unique, place = unique_states(after)
    before = StateBatch(layout, unique)
    for turn in missions.turns:
        if not (due := turn.kinds[kind]).any():
            continue
        counted = {name: layout.load(after, name).astype(np.intp) for name in turn.rules if name}
        for counter, numbers in turn.rules.items():
            rules = [all_rules[index] for index in numbers]
            acting = due & np.any([before(rule.guard) for rule in rules], axis=0)[place]
            if not len(rows := np.flatnonzero(acting & (counted[counter] > 0) if counter else acting)):
                continue
            met, column = np.unique(place[rows], return_inverse=True)
            try:
                shares, flips = missions.instants.options(before, rules, met)
            except RuleFault as fault:
                raise fault.after(int(rows[np.argmax(place[rows] == fault.row)]), []) from None
            options = np.array([*numbers, len(all_rules) + numbers[0]])[:, None]
            own = after[rows]
            if counter:
                taken = choices.spread(paths[rows], shares[:, column], options, counted[counter][rows])
                for rule, moved in zip(rules, taken, strict=False):
                    for name, _ in rule.updates:
                        layout.store(own, name, layout.load(own, name) + (-moved if name == counter else moved))
            else:
                chosen = choices.one_of(paths[rows], shares[:, column], options)
                own ^= np.array([*flips, np.zeros_like(flips[0])])[chosen, column]
            after[rows] = own
    return timetable.in_phase(after, timetable.phase_after[instants + 1])
