"""Cuts a mission into steps from instant to instant, and finds the steps that are alike."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rmg.engines.arrays import FloatArray, IndexArray
from rmg.engines.ctmc.equations import EPSILON

from .breakpoints import clocks, distinct_times
from .calendar import SAME_INSTANT, opens_instant
from .formulas import NUDGE, evaluate, places_within
from .hazards import Hazard
from .panels import Demands, Panels, panels_of

_FEW_KINDS = 200


class Spans(NamedTuple):
    """Stretches of time. With ageing, each lies in one `panel`, and its `begin` is counted from that one's anchor."""

    panel: IndexArray
    begin: FloatArray
    length: FloatArray

    def take(self, places: IndexArray | slice) -> Spans:
        return Spans(self.panel[places], self.begin[places], self.length[places])


class Places(NamedTuple):
    """Times, each as a `step`, a number of `moves` made in it, and a `rest`. The jump counts as a move, if made."""

    step: IndexArray
    moves: IndexArray
    rest: Spans

    def take(self, places: IndexArray) -> Places:
        return Places(self.step[places], self.moves[places], self.rest.take(places))


class Course:
    """Step `i` starts at `marks[i]` with the `jump[i]`, or -1 for none, and runs on to the next mark.

    It is of the `kind[i]`. Steps of kind `k` go through the `spans` from `first_span[k]` to `first_span[k + 1]`.
    """

    def __init__(
        self,
        instants: FloatArray,
        jumps: IndexArray,
        period: tuple[float, float],
        hazards: Sequence[Hazard],
        demands: Demands,
    ) -> None:
        begin, end = period
        breaks = distinct_times([one.breakpoints(end) for one in hazards], end)
        breaks = np.append(begin, breaks[breaks > begin * (1 + SAME_INSTANT)])
        during = instants >= begin * (1 - SAME_INSTANT)
        marks, of_break, of_instant = merged(breaks, instants[during])
        self.marks, self.ends = marks, np.append(marks[1:], end)
        self.jump = np.full(len(marks), -1)
        self.jump[of_instant] = jumps[during]
        self.kind, self._length = _alike(self.ends - marks, self.ends)
        self.panels: Panels | None = None
        if hazards:
            self._cut_into_panels(of_break, hazards, demands)
        else:
            count = len(self._length)
            self.spans, self.first_span = (
                Spans(np.zeros(count, int), np.zeros(count), self._length),
                np.arange(count + 1),
            )
        self.span_counts = np.diff(self.first_span)

    @cached_property
    def rounding(self) -> float:
        """The relative error of the steps' lengths. A short step far into the mission has lost digits to its ends."""
        if len(self._length) > _FEW_KINDS:
            # Such steps are then near misses of two periods, in which no more happens than at other times.
            return EPSILON * len(self.marks)
        first_ends = np.full(len(self._length), np.inf)
        np.minimum.at(first_ends, self.kind, self.ends)
        return float(2 * EPSILON * (first_ends / self._length).max())

    def _cut_into_panels(self, openers: IndexArray, hazards: Sequence[Hazard], demands: Demands) -> None:
        """The steps `openers` each start a piece of time on which the hazards are smooth."""
        closers = np.append(openers[1:], len(self.marks)) - 1
        starts, ends = self.marks[openers], self.ends[closers]
        ages = [evaluate(clock, starts, NUDGE) for clock in {one for h in hazards for one in clocks(h.formula)}]
        labels = [_alike(age.base + 0 * starts, age.size + 0 * starts + NUDGE)[0] for age in ages]
        piece_kind, examples = _combined(_alike(ends - starts, ends)[0], *labels)
        self.panels = panels = panels_of(hazards, starts[examples], ends[examples], demands)
        self._piece_length = (ends - starts)[examples]
        piece = np.repeat(np.arange(len(openers)), closers - openers + 1)
        offset_kind, offsets = _alike(self.marks - starts[piece], self.ends)
        length = self._length[self.kind]
        self.kind, examples = _combined(piece_kind[piece], offset_kind, self.kind)
        self._piece, self._length = piece_kind[piece[examples]], length[examples]
        self._offset = np.where(openers[piece[examples]] == examples, 0, offsets[offset_kind[examples]])
        closes = closers[piece[examples]] == examples
        first, begin = self._in_panels(self._piece, self._offset)
        last, end = self._in_panels(self._piece, np.where(closes, np.inf, self._offset + self._length))
        counts = last - first + 1
        self.first_span = np.append(0, np.cumsum(counts))
        panel = np.repeat(first, counts) + places_within(counts)
        low, high = panels.low[panel], panels.high[panel]
        low[self.first_span[:-1]], high[self.first_span[1:] - 1] = begin, end
        self.spans = Spans(
            panel, low, np.where(np.repeat(counts == 1, counts), np.repeat(self._length, counts), high - low)
        )

    def _in_panels(self, piece: IndexArray, offsets: FloatArray) -> tuple[IndexArray, FloatArray]:
        """For offsets from the starts of pieces, their panels and their offsets from those panels' anchors."""
        assert self.panels
        late = offsets > self._piece_length[piece] / 2
        offsets = np.where(late, np.minimum(offsets - self._piece_length[piece], 0), offsets)
        return self.panels.holding(2 * piece + late, offsets), offsets

    def places(self, times: FloatArray, offsets: FloatArray | None) -> Places:
        """Just before what is due at the times or, with offsets, that much after it."""
        if offsets is None:
            step = np.maximum(np.searchsorted(self.marks, times * (1 - SAME_INSTANT)) - 1, 0)
            into = times - self.marks[step]
            begun, whole = into > SAME_INSTANT * times, times >= self.ends[step] * (1 - SAME_INSTANT)
        else:
            step = np.searchsorted(self.marks, times * (1 + SAME_INSTANT), side="right") - 1
            # A mark that the caller does not know, such as another part's breakpoint, may lie within the offset.
            step = np.maximum(step, np.searchsorted(self.marks, (times + offsets) * (1 - SAME_INSTANT)) - 1)
            into = times - self.marks[step]
            into = np.where(abs(into) <= SAME_INSTANT * times, 0, into) + offsets
            begun, whole = np.ones(len(times), bool), into >= self.ends[step] - self.marks[step]
        kind = self.kind[step]
        first = self.first_span[kind]
        span, length = first, into
        if self.panels:
            panel, offset = self._in_panels(self._piece[kind], self._offset[kind] + into)
            span = first + np.clip(panel - self.spans.panel[first], 0, self.span_counts[kind] - 1)
            length = np.where(span == first, into, offset - self.spans.begin[span])
        length = np.where(whole | ~begun, 0, np.clip(length, 0, self.spans.length[span]))
        moves = np.where(begun, (self.jump[step] >= 0) + np.where(whole, self.span_counts[kind], span - first), 0)
        return Places(step, moves, self.spans.take(span)._replace(length=length))


def merged(times: FloatArray, others: FloatArray) -> tuple[FloatArray, IndexArray, IndexArray]:
    """The instants of two rising lists, and the places among them of those of each list."""
    both = np.concatenate([times, others])
    order = np.argsort(both, kind="stable")
    opens = opens_instant(both[order])
    places = np.empty(len(both), np.intp)
    places[order] = np.cumsum(opens) - 1
    return both[order][opens], places[: len(times)], places[len(times) :]


def _alike(values: FloatArray, sizes: FloatArray) -> tuple[IndexArray, FloatArray]:
    """A label for each value, and each label's value. They are alike if they differ by the rounding of `sizes`."""
    distinct, label = np.unique(values, return_inverse=True)
    opens = np.diff(distinct, prepend=-np.inf) > 8 * EPSILON * sizes.max()
    label, least = (np.cumsum(opens) - 1)[label], distinct[opens]
    # Early values have the least rounding in them.
    weights = np.maximum(sizes / sizes.max(), 1e-100) ** -2
    means = least + np.bincount(label, weights * (values - least[label])) / np.bincount(label, weights)
    if (apart := abs(values - means[label]) > 4 * EPSILON * sizes).any():
        own, places = np.unique(values[apart], return_inverse=True)
        label[apart] = len(means) + places
        used, label = np.unique(label, return_inverse=True)
        means = np.append(means, own)[used]
    return label, means


def _combined(*labels: IndexArray) -> tuple[IndexArray, IndexArray]:
    """A label for each combination of labels, and the first place at which each is found."""
    found, first = np.zeros(len(labels[0]), np.intp), np.zeros(1, np.intp)
    for label in labels:
        _, first, found = np.unique(found * (label.max() + 1) + label, return_index=True, return_inverse=True)
    return found, first
