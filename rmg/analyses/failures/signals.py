"""Reads every signal's outcome off states of the whole model."""

from __future__ import annotations

from collections import defaultdict
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from rmg.base.expressions.build import any_of
from rmg.compiler.aggregate.assemble import whole_model
from rmg.compiler.local.types import ModelledDesign
from rmg.engines.chain.states import Batch, Layout, Packed
from rmg.model.types import Rule, Violation

from .events import Event
from .roles import Roles


class SignalReader:
    def __init__(self, analysis: ModelledDesign, roles: Roles) -> None:
        self.analysis = analysis
        model, self._outcomes = whole_model(analysis)
        self.model = roles.marked(model)
        self.layout = Layout(self.model)
        self.rules: dict[Event, list[Rule]] = defaultdict(list)
        # Recoveries, repairs and normal operation.
        self.free: list[Rule] = []
        for rule in self.model.rules:
            if not isinstance(rule.timing, Violation):
                (self.rules[Event(rule.owner, rule.failure)] if rule.failure else self.free).append(rule)

    def starts(self) -> Packed:
        """With no failure: the usual start, and then the same with each other ordinary value of each draw."""
        start = self.layout.start()
        others = (option for draw in self.model.draws for option in draw.options[1:] if not option.failure)
        return np.concatenate([start, *(self.layout.after(start, option.updates) for option in others)])

    def failed(self, states: Packed) -> NDArray[np.bool_]:
        return Batch(self.layout, states)(any_of(self.model.deaths.values()))

    def following(self, states: Packed, most: int) -> Packed:
        """These, and the nearest that they lead to with no further failure, up to where the system has failed."""
        found = {state.tobytes(): state for state in states}
        while len(states) and len(found) < most:
            batch = Batch(self.layout, states := states[~self.failed(states)])
            moved = (
                self.layout.after(states[rows], rule.updates) for rule in self.free if (rows := batch(rule.guard)).any()
            )
            new = {key: state for after in moved for state in after if (key := state.tobytes()) not in found}
            found |= (new := dict(islice(new.items(), most - len(found))))
            states = np.array(list(new.values()))
        return np.array(list(found.values()))

    def signals(self, states: Packed) -> list[dict[str, str]]:
        batch = Batch(self.layout, states)
        columns = [
            np.array(list(ocd))[np.argmax([batch(holds) for holds in ocd.values()], axis=0)]
            for ocd in self._outcomes.values()
        ]
        rows = np.array(columns).reshape(len(columns), len(states)).T.tolist()
        return [dict(zip(self._outcomes, row, strict=True)) for row in rows]

    def conditions(self, states: Packed) -> tuple[str, ...]:
        """Those that hold in any of the states."""
        batch = Batch(self.layout, states)
        return tuple(name for name, holds in self.model.deaths.items() if batch(holds).any())

    def recovered(self, state: Packed) -> Packed | None:
        """The state once each timed signal has followed its driver, one at a time. None if they never come to rest."""
        derived = [rule for rule in self.model.rules if rule.derived]
        seen = set()
        while state.tobytes() not in seen:
            seen.add(state.tobytes())
            batch = Batch(self.layout, state)
            if (rule := next((rule for rule in derived if batch(rule.guard)[0]), None)) is None:
                return state
            state = self.layout.after(state, rule.updates)
        return None
