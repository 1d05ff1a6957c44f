"""Keeps the sentences of a block to one truth about the data that several of them compare."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace

from rmg.base.diagnostics import Assumption
from rmg.base.expressions.bdd_space import BddSpace, Region
from rmg.base.expressions.tree import Expr
from rmg.compiler.design.types import MODE, Body


@dataclass(frozen=True)
class Commitment:
    """For each input and mode, the data that goes with the outcome which a sentence was given.

    `stated` is the same for those outcomes alone that an ASSUME or an answer gave. `sources` are what the regions test.
    """

    signal: str
    unknowns: frozenset[str]
    data: Region
    stated: Region
    sources: tuple[Expr, ...]
    assumptions: tuple[Assumption, ...]

    def as_stated(self) -> Commitment:
        stated = tuple(one for one in self.assumptions if one.origin != "proposed")
        return replace(self, data=self.stated, assumptions=stated)


@dataclass
class SharedData:
    body: Body
    space: BddSpace
    commitments: list[Commitment] = field(default_factory=list)

    def stated_for_others(self) -> list[Commitment]:
        """What an ASSUME or an answer says of data that another sentence compares too."""
        stating = (one for one in self.commitments if not one.stated.valid())
        return [one.as_stated() for one in stating if self.bearing_on(one.signal, one.unknowns)]

    def bearing_on(self, signal: str, unknowns: Collection[str]) -> list[Commitment]:
        """Those of other signals that are about these unknowns, or about others which they tie to these."""
        found: list[Commitment] = []
        reached = set(unknowns)
        while more := [
            one for one in self.commitments if one.signal != signal and one not in found and one.unknowns & reached
        ]:
            found += more
            reached.update(*(one.unknowns for one in more))
        return found

    def seen_by(self, signal: str, unknowns: Collection[str], data: Region) -> Region:
        """What `data` says whatever the inputs are that the signal does not read, so that it comes to read no more."""
        space = self.space
        data = space.for_some(data, self.body.unknowns.keys() - unknowns)
        unread = self.body.input_signals.keys() - self.body.inputs_read[signal]
        seen = space.everywhere
        # The data is the same in every mode, unless the model says otherwise.
        for ignored in (unread, unread | {MODE}):
            common = ~space.for_some(~data, ignored)
            seen = common | (seen & ~space.for_some(common, unknowns))
        return seen
