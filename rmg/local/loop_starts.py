"""Proposes what a loop starts from, by what it does with no failure, whatever is drawn at the start."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rmg.design.types import GOOD, NIL, Instance
from rmg.expressions.space import Domains, Space
from rmg.expressions.tree import Expr

from .loops import Loop, Ocds
from .types import LocalModel


class Proposal(NamedTuple):
    """`doubt` says why the other start may be the one that is meant."""

    start: str
    doubt: str = ""


class Faultless:
    """The signals of the system with no failure, over the values that can be drawn. They are added upstream first."""

    def __init__(self, sources: Mapping[str, Sequence[str]]) -> None:
        self._space = Space({name: outcomes[:1] for name, outcomes in sources.items()})
        self._loops: dict[tuple[str, str], Loop] = {}
        self.known = set(sources)

    def add_variables(self, instance: Instance, model: LocalModel) -> None:
        self._space.declare(instance.mode_variable, model.modes[:1])
        for name, values in model.first_values.items():
            self._space.declare(instance.state_variable(name), values)

    def add_signal(self, name: str, ocd: Mapping[str, Expr]) -> None:
        self._space.define(name, {outcome: self._space.region(holds) for outcome, holds in ocd.items()})
        self.known.add(name)

    def add_loop(self, ocds: Ocds, start: str) -> None:
        for name in ocds:
            self._space.define(name, self._settled(ocds, start).cells(name))
        self.known.update(ocds)

    def _settled(self, ocds: Ocds, start: str) -> Loop:
        if (key := (min(ocds), start)) not in self._loops:
            self._loops[key] = Loop(ocds, start, self._space, start)
        return self._loops[key]

    def proposal(self, ocds: Ocds, domains: Domains) -> Proposal | None:
        """None if starting from good gives nothing that the loop does not reach by itself."""
        cold, warm = self._settled(ocds, NIL), self._settled(ocds, GOOD)
        if not any((warm.good(name) & ~cold.good(name)).satisfiable() for name in ocds):
            return None
        self_starting = [name for name in ocds if cold.good(name).satisfiable()]
        stalled = [name for name in ocds if warm.good(name).satisfiable() and name not in self_starting]
        if not stalled:
            return Proposal(NIL)
        any_state = Space(domains)
        cold, warm = (Loop(ocds, start, any_state, start) for start in (NIL, GOOD))
        fed = [name for name in stalled if cold.good(name).satisfiable()]
        kept_up = [name for name in self_starting if (warm.good(name) & ~cold.good(name)).satisfiable()]
        if kept_up and fed == stalled:
            return Proposal(NIL, f"'{stalled[0]}' is then not good until something feeds it")
        if kept_up or fed:
            return Proposal(GOOD, f"'{(kept_up or fed)[0]}' then keeps itself good when it is cut off from its source")
        return Proposal(GOOD)
