"""Takes missions through their transitions in no time, one step at a time."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from numpy.random import Generator

from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.chain.firing import RuleFault
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.chain.lots import Steps
from rmg.engines.chain.settling import MAX_STEPS, Settler
from rmg.engines.chain.states import PackedStates, StateBatch, unique_states
from rmg.engines.simulation.batch import Batch

from .choices import Choices
from .missions import TimedMissions

# From this step on, at each power of 2, missions that have come back to a state are settled by enumeration.
_FIRST_CHECK = 64
_ENUMERATED = Limits(states=20_000, bytes=1 << 27)


def settled(
    missions: TimedMissions, run: Batch, choices: Choices, paths: IndexArray, states: PackedStates
) -> PackedStates:
    """Where these missions settle from these states. Raises `RuleFault`."""
    if missions.lots is None:
        return states
    states, rows = states.copy(), np.arange(len(states))
    mark, looping = states.copy(), np.zeros(len(states), bool)
    for done in range(MAX_STEPS + 1):
        if done >= _FIRST_CHECK and done.bit_count() == 1 and len(stuck := rows[looping[rows]]):
            with suppress(TooLarge):
                states[stuck] = _enumerated(missions, run.random, states, stuck)
        if done.bit_count() == 1:
            mark[rows] = states[rows]
        unique, place = unique_states(states[rows])
        try:
            steps = missions.lots.steps(StateBatch(missions.layout, unique))
        except RuleFault as fault:
            raise fault.after(int(rows[np.argmax(place == fault.row)]), []) from None
        moving = np.bincount(steps.row, minlength=len(unique))[place] > 0
        if not len(rows := rows[moving]):
            return states
        run.in_lots.update(steps.rule[steps.lot < 1].tolist())
        chosen = _chosen(run.random, choices, paths[rows], steps, place[moving])
        states[rows] = steps.after[chosen]
        looping[rows] |= (states[rows] == mark[rows]).all(axis=1)
    message = f"the system has not settled after {MAX_STEPS:,} steps in no time"
    rule = missions.model.rules[steps.rule[chosen[0]]]
    raise RuleFault(message, rule, int(rows[0]), "make the whole change in one transition")


def _chosen(random: Generator, choices: Choices, paths: IndexArray, steps: Steps, place: IndexArray) -> IndexArray:
    """Each path's step: a fair lot among the actors, and then a choice among the winner's."""
    order = np.lexsort((steps.actor, steps.row))
    row, actor = steps.row[order], steps.actor[order]
    firsts = np.flatnonzero((np.diff(row, prepend=-1) != 0) | (np.diff(actor, prepend=-1) != 0))
    winner = _by_chance(random, row[firsts], steps.lot[order[firsts]], place)
    counts = np.diff(firsts, append=len(order))[winner]
    places = np.arange(counts.max())[:, None]
    options = order[firsts[winner] + np.minimum(places, counts - 1)]
    picked = choices.one_of(paths, steps.share[options] * (places < counts), steps.rule[options])
    return np.asarray(options[picked, np.arange(len(paths))])


def _by_chance(random: Generator, origin: IndexArray, chance: FloatArray, wanted: IndexArray) -> IndexArray:
    """For each of the `wanted` origins, one of its entries. `origin` is in order."""
    first, end = np.searchsorted(origin, wanted), np.searchsorted(origin, wanted, "right")
    if (end - first == 1).all():
        return first
    sums = np.append(0, np.cumsum(chance))
    goals = sums[first] + random.random(len(wanted)) * (sums[end] - sums[first])
    return np.asarray(np.clip(np.searchsorted(sums, goals, "right") - 1, first, end - 1))


def _enumerated(missions: TimedMissions, random: Generator, states: PackedStates, rows: IndexArray) -> PackedStates:
    """The solver's settling sums up retries however many, and shows a loop that has no way out."""
    unique, place = unique_states(states[rows])
    try:
        found = Settler(missions.model, missions.layout, _ENUMERATED).settle(unique)
    except RuleFault as fault:
        raise fault.after(int(rows[np.argmax(place == fault.row)]), []) from None
    return found.states[_by_chance(random, found.origin, found.chance, place)]
