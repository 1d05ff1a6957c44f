"""The view of a wired design that UNRELIABLE has: every name stands for the design's own signal or variable."""

from __future__ import annotations

from collections.abc import Mapping

from rmg.compiler.syntax import tree as t

from .namespace import Namespace, Position, SignalArray
from .types import Instance, Signal


class WiredNamespace(Namespace):
    def __init__(self, inner: Namespace, instance: Instance, signals: Mapping[str, Signal]) -> None:
        super().__init__(instance.parameters, inner.signals, log=inner.log)
        self.states = {key: instance.state_variable(name) for key, name in inner.states.items()}
        self.modes = inner.modes
        self.mode_variable = instance.mode_variable
        self.instances = inner.instances
        self.spellings = inner.spellings
        self._wires = instance.wires
        self._design_signals = signals
        self._seen: dict[str, SignalArray] = {}

    def array(self, word: t.Word, prefix: Position) -> SignalArray | None:
        if word.key in self.signals and word.key not in self._seen:
            self._seen[word.key] = self.signals[word.key].renamed(self._actual)
        return self._seen.get(word.key)

    def _actual(self, local: Signal) -> Signal:
        name = self._wires[local.name]
        return self._design_signals.get(name) or Signal(name, local.values)
