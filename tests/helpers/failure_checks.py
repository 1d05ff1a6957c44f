"""What the tests of the failure analyses share: a plain enumeration, and a check that the analyses agree."""

import re

import numpy as np
from scipy.linalg import expm


def absorbed(moves, start, dead, time):
    """By plain enumeration. `moves` are (from, to, rate)."""
    states = list(dict.fromkeys([start, *(state for move in moves for state in move[:2])]))
    rates = np.zeros((len(states),) * 2)
    for source, target, rate in moves:
        if not dead(source):
            rates[states.index(source), states.index(target)] += rate
            rates[states.index(source), states.index(source)] -= rate
    return sum(chance for state, chance in zip(states, expm(rates * time)[0], strict=True) if dead(state))


def analysed(model, order=3):
    """The cut sets and the FMEA's rows by their events, once they are seen to agree with each other and with traces."""
    found, fmea = model.cutsets(order), model.fmea()
    rows = {
        owner + ("." if row.mode.isidentifier() else ": ") + row.mode: row
        for row in fmea.rows
        for owner in row.instances
    }
    assert {(name,) for name in rows if rows[name].single_point} == {c.events for c in found.sets if len(c.events) == 1}
    assert {one.event for one in found.importance} <= rows.keys()
    for name in rows:
        assert model.trace(name).failed == (name,)
    for cut in found.sets:
        assert 0 < cut.probability <= found.unreliability
        traced = model.trace(*(cut.sequences[0].events if cut.sequences else cut.events))
        assert {*traced.conditions, *traced.may_follow} & set(cut.conditions), cut
    return found, rows


def doubts(found):
    return [re.search("'(.*)'", one.message)[1] for one in found.warnings if "taken as" in one.message]


def certain(found, event):
    return next(one.risk_achievement for one in found.importance if one.event == event) * found.unreliability
