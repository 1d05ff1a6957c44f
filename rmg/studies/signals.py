"""Reads every signal's outcome off states of the whole model."""

from __future__ import annotations

import numpy as np

from rmg.aggregate.assemble import whole_model
from rmg.chain.states import Batch, Layout, Packed
from rmg.local.types import Analysis


class SignalReader:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.model, self._outcomes = whole_model(analysis)
        self.layout = Layout(self.model)

    def start(self) -> Packed:
        """No failure, and each draw at its first value that can be drawn."""
        state = self.layout.start()
        for instance, model in self.analysis.models.items():
            for name, value in model.starts.items():
                if instance.state_variable(name) in self.layout.fields:
                    self.layout.store(state, instance.state_variable(name), np.array([value], float))
        return state

    def signals(self, states: Packed) -> list[dict[str, str]]:
        batch = Batch(self.layout, states)
        columns = [
            np.array(list(ocd))[np.argmax([batch(holds) for holds in ocd.values()], axis=0)]
            for ocd in self._outcomes.values()
        ]
        rows = np.array(columns).reshape(len(columns), len(states)).T.tolist()
        return [dict(zip(self._outcomes, row, strict=True)) for row in rows]

    def conditions(self, state: Packed) -> tuple[str, ...]:
        batch = Batch(self.layout, state)
        return tuple(name for name, holds in self.model.deaths.items() if batch(holds)[0])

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
