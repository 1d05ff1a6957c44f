"""Follows the transitions in no time until none is left, so that a chain needs only the settled states."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, diags_array

from rmg.base.diagnostics import Assumption, listing
from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.model.instance_paths import fold_indices
from rmg.model.types import GlobalModel

from .firing import Outcomes, RuleFault
from .limits import Limits
from .lots import Lots, Steps
from .states import PackedStates, StateBatch, StateLayout, unique_states
from .table import MISSING, StateTable

# Steps in a row. A counter that runs on in no time would otherwise take minutes to reach its limit.
MAX_STEPS = 10_000
_STATES_AT_ONCE = 1 << 14
_BY_LOT = "of the blocks that can act AT ONCE, one goes first by lot, each as likely as the next, and the order matters"


class Settler:
    """`assumptions` gathers what the settlings so far rest on."""

    def __init__(self, model: GlobalModel, layout: StateLayout, limits: Limits) -> None:
        self._model, self._layout, self._limits = model, layout, limits
        self._lots = Lots(model)
        self._rules_in_lots = np.zeros(len(model.rules), bool)
        self._fired = np.zeros(len(model.rules), bool)

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        rules = self._model.rules
        found = [one for index in np.flatnonzero(self._fired) if (one := rules[index].assumption)]
        if owners := {rules[index].owner: None for index in np.flatnonzero(self._rules_in_lots)}:
            found.append(Assumption(listing(fold_indices(owners), most=6), _BY_LOT, "proposed"))
        return tuple(dict.fromkeys(found))

    def settle(self, states: PackedStates) -> Outcomes:
        """The settled states that each leads to, in the order of the given ones. Raises `RuleFault`."""
        unique, places = unique_states(states)
        graph = _StepGraph(self._model, self._layout, unique)
        try:
            graph.explore(self._lots, self._limits)
            if not len(graph.steps.row):
                return Outcomes(np.arange(len(states)), states, np.ones(len(states)))
            graph.require_settling()
        except RuleFault as fault:
            first, path = graph.path_to(fault.row)
            raise fault.after(int(np.argmax(places == first)), path) from None
        ends = graph.ends(self._limits)
        self._fired[graph.steps.rule] = True
        self._rules_in_lots[graph.rules_whose_order_matters(ends)] = True
        found = csr_array(ends[places]).tocoo()
        return Outcomes(found.row.astype(np.intp), graph.table.states[found.col], found.data)


class _StepGraph:
    """All the states that are passed in settling, numbered from those that it starts in."""

    steps: Steps
    targets: IndexArray

    def __init__(self, model: GlobalModel, layout: StateLayout, first: PackedStates) -> None:
        self._model, self._layout, self._first = model, layout, len(first)
        self.table = StateTable(layout.words)
        self.table.add(first)
        self._found: list[Steps] = []

    def explore(self, lots: Lots, limits: Limits) -> None:
        done = level_end = depth = transitions = 0
        try:
            while done < len(self.table):
                if done == level_end:
                    level_end, depth = len(self.table), depth + 1
                if depth > MAX_STEPS:
                    rule = self._model.rules[next(one.rule[0] for one in reversed(self._found) if len(one.rule))]
                    message = f"the system has not settled after {MAX_STEPS:,} steps in no time"
                    raise RuleFault(message, rule, done, "make the whole change in one transition")
                batch = StateBatch(self._layout, self.table.states[done : min(level_end, done + _STATES_AT_ONCE)])
                try:
                    steps = lots.steps(batch)
                except RuleFault as fault:
                    raise fault.after(done + fault.row, []) from None
                self._found.append(steps._replace(row=steps.row + done))
                self.table.add(unique_states(steps.after[self.table.find(steps.after) == MISSING])[0])
                done, transitions = done + len(batch.states), transitions + len(steps.row)
                # One call may start from more states than the chain will have.
                limits.check((len(self.table) - self._first) // max(1, self._first), self._layout.words, transitions)
        finally:
            if self._found:
                self.steps = Steps._make(map(np.concatenate, zip(*self._found, strict=True)))
                self.targets = self.table.find(self.steps.after).astype(np.intp)

    @property
    def _unsettled(self) -> BoolArray:
        return np.bincount(self.steps.row, minlength=len(self.table)) > 0

    def _matrix(self, values: FloatArray) -> csr_array:
        return csr_array((values, (self.steps.row, self.targets)), shape=(len(self.table),) * 2)

    def path_to(self, state: int) -> tuple[int, list[str]]:
        """One of the first states, and the steps from it. A state was found from one with a lower number."""
        if state < self._first:
            return state, []
        order = np.lexsort((self.steps.row, self.targets))
        entered, path = self.targets[order], []
        while state >= self._first:
            step = order[np.searchsorted(entered, state)]
            path.append(self._label(step))
            state = int(self.steps.row[step])
        return state, path[::-1]

    def _label(self, step: int) -> str:
        return f"{self._model.rules[self.steps.rule[step]].label}, at once"

    def require_settling(self) -> None:
        if (self.targets > self.steps.row).all():
            return
        from scipy.sparse.csgraph import dijkstra  # slow to import

        backward = csr_array(self._matrix(np.ones(len(self.targets))).T)
        settled = np.flatnonzero(~self._unsettled)
        stuck = np.ones(len(self.table), bool)
        if len(settled):
            stuck = np.isinf(dijkstra(backward, indices=settled, unweighted=True, min_only=True))
        if stuck.any():
            *way, last = self._round_trip(first := int(np.argmax(stuck)))
            hint = "let a transition on this loop take time, or tighten a guard so that the loop ends"
            message = "the system never settles: transitions in no time go round for ever"
            fault = RuleFault(message, self._model.rules[self.steps.rule[last]], first, hint)
            raise fault.after(first, [*map(self._label, way), f"{self._label(last)}, to a state that it was in before"])

    def _round_trip(self, state: int) -> Iterator[int]:
        """Steps from the state until one comes to a state for the second time."""
        moving = np.flatnonzero(self.steps.row != self.targets)
        onward = dict(zip(self.steps.row[moving].tolist(), moving.tolist(), strict=True))
        while state in onward:
            yield (step := onward.pop(state))
            state = int(self.targets[step])

    def ends(self, limits: Limits) -> csr_array:
        """The chance of settling in each state, from each. Squaring subtracts nothing, and sums retries in full."""
        unsettled = self._unsettled
        found = csr_array(self._matrix(self.steps.lot * self.steps.share) + diags_array(1.0 * ~unsettled))
        while True:
            found.eliminate_zeros()
            # Rounding acts as a leak that each squaring doubles.
            found = csr_array(diags_array(1 / found.sum(axis=1)) @ found)
            if not unsettled[found.indices].any():
                return found
            found = csr_array(found @ found)
            limits.check(0, self._layout.words, found.nnz)

    def rules_whose_order_matters(self, ends: csr_array) -> IndexArray:
        """Those of the actors after whose step the system settles otherwise than after another's."""
        steps = self.steps
        if not len(rivals := np.flatnonzero(steps.lot < 1)):
            return rivals
        pairs = np.column_stack([steps.row[rivals], steps.actor[rivals]])
        winners, winner_of = np.unique(pairs, axis=0, return_inverse=True)
        cells = winner_of.ravel(), self.targets[rivals]
        after_winner = csr_array((steps.share[rivals], cells), shape=(len(winners), len(self.table))) @ ends
        overall = ends[winners[:, 0]]
        excess = csr_array(abs(after_winner - overall) - 1e-11 * overall).tocoo()
        decisive = winners[excess.row[excess.data > 0], 0]
        return np.asarray(steps.rule[np.isin(steps.row, decisive)])
