"""Failure modes and effects: each mode alone, in a system with no other failure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rmg.analyses.cutsets.minimal import SingleFailure
from rmg.analyses.failures.events import RATES, BasicEvent, basic_events, is_recovery, onset_of, onsets
from rmg.analyses.failures.roles import FailureRoles
from rmg.analyses.failures.signals import SignalReader, driver_name
from rmg.analyses.failures.situations import phases_of
from rmg.base.diagnostics import listing
from rmg.base.expressions.build import substitute
from rmg.base.expressions.tree import ZERO
from rmg.base.progress import progress
from rmg.compiler.design.types import BAD, NIL, Instance
from rmg.compiler.local.loops import signal_graph
from rmg.compiler.local.questions import outcome_word
from rmg.engines.arrays import FloatArray
from rmg.engines.chain.states import PackedStates, StateBatch
from rmg.model.instance_paths import blank_indices, fold_indices, natural_key
from rmg.model.text import ModelPrinter
from rmg.model.types import Updates

from .likelihood import weights_in
from .result import FailureEffect, PhaseEffect

_OUTCOMES_AT_ONCE = 1_000_000
_MAX_FAULT_FREE = 100


def failure_effects(
    reader: SignalReader, roles: FailureRoles, sets: Mapping[tuple[BasicEvent, ...], SingleFailure]
) -> list[FailureEffect]:
    """The rows of the FMEA, single points first. `sets` are the cut sets with at most one failure after the start."""
    finder = _EffectFinder(reader, roles, sets)
    groups: dict[str, list[FailureEffect]] = defaultdict(list)
    events = sorted(basic_events(reader.model).items(), key=lambda entry: natural_key(entry[0].owner))
    for row in finder.effects(events):
        groups[blank_indices(repr(row))].append(row)
    rows = [
        replace(first, instances=tuple(one.instances[0] for one in (first, *rest))) for first, *rest in groups.values()
    ]
    return sorted(rows, key=lambda row: not row.single_point)


class _EffectFinder:
    def __init__(
        self, reader: SignalReader, roles: FailureRoles, sets: Mapping[tuple[BasicEvent, ...], SingleFailure]
    ) -> None:
        self._reader, self._roles = reader, roles
        self._model = model = reader.model
        self._design = reader.modelled.design
        self._instances = {instance.path: instance for instance in reader.modelled.models}
        self._graph = signal_graph(self._design)
        self._sets = sets
        self._onsets = onsets(model)
        drawn = {event for event, onset in self._onsets.items() if onset in ("start", "demand")}
        self._escapes: dict[BasicEvent, list[str]] = defaultdict(list)
        for events, (conditions, _, _) in sets.items():
            for event in dict.fromkeys(events):
                others = [one for one in events if one != event]
                if others and (drawn.issuperset(others) or self._onsets[event] == "demand"):
                    companions = listing(sorted(map(str, others), key=natural_key))
                    self._escapes[event].append(f"{listing(conditions, 'or')} with {companions}")
        # The system with no failure: at its start, and wherever normal operation takes it.
        fault_free = reader.reachable(starts := reader.starts(), len(starts) + _MAX_FAULT_FREE)
        self._fault_free = fault_free[~reader.failed(fault_free) | (np.arange(len(fault_free)) == 0)]
        self._before = StateBatch(reader.layout, self._fault_free)
        self._usual = reader.signals(self._fault_free)
        during = ((one.phase, self._before(one.condition(reader.layout))) for one in phases_of(model))
        self._phases = {phase: np.flatnonzero(rows) for phase, rows in during if rows.any()}

    def effects(self, events: Sequence[tuple[BasicEvent, Updates]]) -> Iterator[FailureEffect]:
        """The effect of each event. Many are put through the model at once."""
        each = len(self._fault_free)
        step = max(1, _OUTCOMES_AT_ONCE // (each * len(self._design.signals)))
        fast = [rule for rule in self._model.rules if is_recovery(rule, self._reader.layout)]
        fast += (rule for rule in self._model.rules if onset_of(rule) == "demand" and not (rule.failure or rule.actor))
        for begin in range(0, len(events), step):
            progress("following failures", begin, f"of {len(events):,}")
            some = events[begin : begin + step]
            states = np.concatenate([self._after(event, updates) for event, updates in some])
            after, states = StateBatch(self._reader.layout, states), self._reader.motion.likeliest(states)
            signals = self._reader.signals(states)
            begun = [(after(rule.guard).reshape(-1, each) & ~self._before(rule.guard)).any(axis=1) for rule in fast]
            for place, (event, _) in enumerate(some):
                recovering = [rule.owner for rule, begins in zip(fast, begun, strict=True) if begins[place]]
                rows = slice(place * each, (place + 1) * each)
                yield self._effect(event, states[rows], signals[rows], recovering)

    def _after(self, event: BasicEvent, updates: Updates) -> PackedStates:
        """The states after the event. It happens in the fault-free states that allow it, or in all if none does.

        Into a phase in which it cannot happen, it is brought from another.
        """
        layout, states = self._reader.layout, self._fault_free.copy()
        rules = self._reader.failure_rules.get(event, ())
        enabled = [(rule, rows) for rule in rules if (rows := self._before(rule.guard)).any()]
        for rule, rows in reversed(enabled):
            states[rows] = layout.after(self._fault_free[rows], rule.updates)
        for within in self._phases.values() if enabled else ():
            if not any(rows[within].any() for _, rows in enabled):
                states[within] = layout.after(self._fault_free[within], enabled[0][0].updates)
        return states if enabled else layout.after(states, updates)

    def _effect(
        self, event: BasicEvent, failed: PackedStates, signals: Sequence[Mapping[str, str]], recovering: Sequence[str]
    ) -> FailureEffect:
        instance = self._instances[event.owner]
        masking: dict[str, None] = {}
        detecting: dict[str, None] = {}
        changed = [
            {name: outcome for name, outcome in now.items() if outcome != usual[name]}
            for usual, now in zip(self._usual, signals, strict=True)
        ]
        for one in changed:
            self._judge_readers(one, instance, masking, detecting)
        levels = self._levels(instance, _merged(changed))
        conditions, _, in_outage = self._sets.get((event,), ((), {}, False))
        rates, probability, requires = self._likelihood(event)
        return FailureEffect(
            instances=(event.owner,),
            block=instance.block,
            mode=event.name,
            rate=_usual(rates),
            probability=probability,
            requires=requires,
            local_effect=levels[0] if levels else (),
            path=tuple(levels),
            masked_by=tuple(fold_indices(masking)),
            detected_by=tuple(fold_indices([*detecting, *recovering])),
            end_effect=tuple(conditions or (self._reader.conditions(failed) if requires else ())),
            single_point=bool(conditions),
            escapes=tuple(sorted(self._escapes.get(event, ()), key=natural_key)),
            onset=self._onsets[event],
            exposure=self._roles.exposure(event, self._model.time),
            by_phase=self._by_phase(event, rates, changed),
            in_outage=in_outage,
        )

    def _judge_readers(
        self, changed: Mapping[str, str], origin: Instance, masking: dict[str, None], detecting: dict[str, None]
    ) -> None:
        """A block masks if no result that reads a change changes. It detects if it raises a value or makes bad nil."""
        results: dict[Instance, set[str]] = defaultdict(set)
        for name in changed:
            for result in self._graph.successors(name) if name in self._graph else ():
                results[self._design.drivers[result][0]].add(result)
        for instance, names in results.items():
            outputs = names.intersection(self._outputs(instance))
            if instance is origin or not outputs:
                continue
            # A monitor that stays silent has missed the failure, not masked it.
            if outputs.isdisjoint(changed) and not all(self._design.signals[name].values for name in outputs):
                masking.update(dict.fromkeys(driver_name(instance, name) for name in sorted(outputs)))
            for name in outputs & changed.keys():
                arriving = {changed.get(read) for read in self._graph.predecessors(name)} - {None}
                raised = changed[name].startswith("=") and not any(one and one.startswith("=") for one in arriving)
                if raised or (changed[name] == NIL and arriving == {BAD}):
                    detecting[driver_name(instance, name)] = None

    def _outputs(self, instance: Instance) -> list[str]:
        return [self._design.driven(instance, one.name) for port in instance.outputs for one in port.elements]

    def _levels(self, origin: Instance, changes: Mapping[str, Mapping[str, None]]) -> list[tuple[str, ...]]:
        level = [name for name in self._outputs(origin) if name in changes]
        seen, levels = set(level), []
        while level:
            alike: dict[str, list[str]] = defaultdict(list)
            for name in level:
                alike[" or ".join(map(outcome_word, changes[name]))].append(name)
            levels.append(tuple(f"{name} {words}" for words, names in alike.items() for name in fold_indices(names)))
            following = (after for name in level for after in self._graph.successors(name))
            level = [name for name in dict.fromkeys(following) if name in changes and name not in seen]
            if not level and self._reader.motion.settles:
                # What changes through a block's steps in no time, which its sentences do not show.
                level = [name for name in changes if name not in seen and self._set_off(name, seen, changes)]
            seen.update(level)
        return levels

    def _set_off(self, name: str, seen: set[str], changes: Mapping[str, object]) -> bool:
        driver = self._design.drivers[name][0]
        reads = self._graph.predecessors(name) if name in self._graph else ()
        return not seen.isdisjoint(driver.wires.values()) and not any(one in changes for one in reads)

    def _likelihood(self, event: BasicEvent) -> tuple[FloatArray, float | None, str]:
        """Its rate in each fault-free state, its probability, and what it requires."""
        none = np.zeros(len(self._fault_free))
        if self._onsets[event] == "start":
            options = (one for draw in self._model.draws if draw.owner == event.owner for one in draw.options)
            probabilities = (float(self._before(one.probability)[0]) for one in options if one.failure == event.name)
            return none, sum(probabilities), ""
        rules = self._reader.failure_rules[event]
        weights = weights_in(self._before, rules, self._model.time)
        # A demand that comes with no failure is in no settled state.
        first = (event,) in self._sets and self._onsets[event] == "demand"
        first |= any(self._before(rule.guard).any() for rule in rules)
        # That a split has not been drawn yet goes without saying.
        undrawn = {name: ZERO for name, _ in rules[0].updates if rules[0].actor}
        requires = "" if first else ModelPrinter(self._model).text(substitute(rules[0].guard, undrawn))
        return (weights, None, requires) if self._onsets[event] in RATES else (none, _usual(weights), requires)

    def _by_phase(
        self, event: BasicEvent, rates: FloatArray, changed: Sequence[Mapping[str, str]]
    ) -> tuple[PhaseEffect, ...]:
        found, ends = [], self._sets[(event,)].by_phase if (event,) in self._sets else {}
        for phase, rows in self._phases.items():
            changes = _merged(changed[row] for row in rows.tolist())
            local = self._levels(self._instances[event.owner], changes)[:1]
            # A phase that the conditions do not read makes no difference to them.
            end = ends.get(phase, ()) if ends or (event,) not in self._sets else self._sets[(event,)].conditions
            found.append(
                PhaseEffect(phase=phase, rate=_usual(rates[rows]), local_effect=sum(local, ()), end_effect=end)
            )
        return tuple(found) if len({replace(one, phase="") for one in found}) > 1 else ()


def _usual(weights: FloatArray) -> float | None:
    """That of the first state, or else the highest."""
    found = float(weights[0] or weights.max()) if len(weights) else 0.0
    return found if 0 < found < np.inf else None


def _merged(changed: Iterable[Mapping[str, str]]) -> dict[str, dict[str, None]]:
    changes: dict[str, dict[str, None]] = defaultdict(dict)
    for name, outcome in (entry for one in changed for entry in one.items()):
        changes[name][outcome] = None
    return changes
