"""Failure modes and effects: each mode alone, in a system with no other failure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rmg.analyses.failures.events import BasicEvent, basic_events, is_recovery
from rmg.analyses.failures.signals import SignalReader
from rmg.base.diagnostics import listing
from rmg.base.expressions.build import apply
from rmg.base.expressions.timing import Exponential, General
from rmg.base.progress import progress
from rmg.compiler.design.types import BAD, NIL, Instance
from rmg.compiler.local.loops import signal_graph
from rmg.compiler.local.questions import outcome_word
from rmg.engines.chain.states import PackedStates, StateBatch
from rmg.model.instance_paths import blank_indices, fold_indices, natural_key
from rmg.model.text import ModelPrinter
from rmg.model.types import Updates, Violation

from .result import FailureEffect

_OUTCOMES_AT_ONCE = 1_000_000
_MAX_FAULT_FREE = 100


def failure_effects(
    reader: SignalReader, sets: Mapping[tuple[BasicEvent, ...], tuple[str, ...]]
) -> list[FailureEffect]:
    """The rows of the FMEA, single points first. `sets` are the cut sets with at most one failure after the start."""
    finder = _EffectFinder(reader, sets)
    groups: dict[str, list[FailureEffect]] = defaultdict(list)
    events = sorted(basic_events(reader.model).items(), key=lambda entry: natural_key(entry[0].owner))
    for row in finder.effects(events):
        groups[blank_indices(repr(row))].append(row)
    rows = [
        replace(first, instances=tuple(one.instances[0] for one in (first, *rest))) for first, *rest in groups.values()
    ]
    return sorted(rows, key=lambda row: not row.single_point)


class _EffectFinder:
    def __init__(self, reader: SignalReader, sets: Mapping[tuple[BasicEvent, ...], tuple[str, ...]]) -> None:
        self._reader = reader
        self._model = model = reader.model
        self._design = reader.modelled.design
        self._instances = {instance.path: instance for instance in reader.modelled.models}
        self._graph = signal_graph(self._design)
        self._sets = sets
        self._drawn = {
            BasicEvent(draw.owner, one.failure) for draw in model.draws for one in draw.options if one.failure
        }
        self._escapes: dict[BasicEvent, list[str]] = defaultdict(list)
        for events, conditions in sets.items():
            for event in events:
                if (others := [one for one in events if one != event]) and self._drawn.issuperset(others):
                    companions = listing(sorted(map(str, others), key=natural_key))
                    self._escapes[event].append(f"{listing(conditions, 'or')} with {companions}")
        # The system with no failure: at its start, and wherever normal operation takes it.
        fault_free = reader.reachable(starts := reader.starts(), len(starts) + _MAX_FAULT_FREE)
        self._fault_free = fault_free[~reader.failed(fault_free) | (np.arange(len(fault_free)) == 0)]
        self._before = StateBatch(reader.layout, self._fault_free)
        self._usual = reader.signals(self._fault_free)

    def effects(self, events: Sequence[tuple[BasicEvent, Updates]]) -> Iterator[FailureEffect]:
        """The effect of each event. Many are put through the model at once."""
        each = len(self._fault_free)
        step = max(1, _OUTCOMES_AT_ONCE // (each * len(self._design.signals)))
        fast = [rule for rule in self._model.rules if is_recovery(rule, self._reader.layout)]
        for begin in range(0, len(events), step):
            progress("following failures", begin, f"of {len(events):,}")
            some = events[begin : begin + step]
            states = np.concatenate([self._after(event, updates) for event, updates in some])
            after, signals = StateBatch(self._reader.layout, states), self._reader.signals(states)
            begun = [(after(rule.guard).reshape(-1, each) & ~self._before(rule.guard)).any(axis=1) for rule in fast]
            for place, (event, _) in enumerate(some):
                recovering = [rule.owner for rule, begins in zip(fast, begun, strict=True) if begins[place]]
                rows = slice(place * each, (place + 1) * each)
                yield self._effect(event, states[rows], signals[rows], recovering)

    def _after(self, event: BasicEvent, updates: Updates) -> PackedStates:
        """The states after the event. It happens in the fault-free states that allow it, or in all if none does."""
        layout, states = self._reader.layout, self._fault_free.copy()
        rules = self._reader.failure_rules.get(event, ())
        enabled = [(rule, rows) for rule in rules if (rows := self._before(rule.guard)).any()]
        for rule, rows in reversed(enabled):
            states[rows] = layout.after(self._fault_free[rows], rule.updates)
        return states if enabled else layout.after(states, updates)

    def _effect(
        self, event: BasicEvent, failed: PackedStates, signals: Sequence[Mapping[str, str]], recovering: Sequence[str]
    ) -> FailureEffect:
        instance = self._instances[event.owner]
        changes: dict[str, dict[str, None]] = defaultdict(dict)
        masking: dict[str, None] = {}
        detecting: dict[str, None] = {}
        for usual, now in zip(self._usual, signals, strict=True):
            changed = {name: outcome for name, outcome in now.items() if outcome != usual[name]}
            for name, outcome in changed.items():
                changes[name][outcome] = None
            self._judge_readers(changed, instance, masking, detecting)
        levels = self._levels(instance, changes)
        conditions = self._sets.get((event,), ())
        rate, probability, requires = self._likelihood(event)
        return FailureEffect(
            instances=(event.owner,),
            block=instance.block,
            mode=event.name,
            rate=rate,
            probability=probability,
            requires=requires,
            local_effect=levels[0] if levels else (),
            path=tuple(levels),
            masked_by=tuple(fold_indices(masking)),
            detected_by=tuple(fold_indices([*detecting, *recovering])),
            end_effect=tuple(conditions or (self._reader.conditions(failed) if requires else ())),
            single_point=bool(conditions),
            escapes=tuple(sorted(self._escapes.get(event, ()), key=natural_key)),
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
                masking[instance.path] = None
            for name in outputs & changed.keys():
                arriving = {changed.get(read) for read in self._graph.predecessors(name)} - {None}
                raised = changed[name].startswith("=") and not any(one and one.startswith("=") for one in arriving)
                if raised or (changed[name] == NIL and arriving == {BAD}):
                    detecting[instance.path] = None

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
            seen.update(level)
        return levels

    def _likelihood(self, event: BasicEvent) -> tuple[float | None, float | None, str]:
        if event in self._drawn:
            options = (one for draw in self._model.draws if draw.owner == event.owner for one in draw.options)
            probabilities = (float(self._before(one.probability)[0]) for one in options if one.failure == event.name)
            return None, sum(probabilities), ""
        rules = self._reader.failure_rules[event]
        enabled = [rule for rule in rules if self._before(rule.guard).any()]
        rates = []
        for rule in enabled or rules[:1]:
            timing: Exponential | General | Violation = rule.timing
            where = self._before(rule.guard) | (not enabled)
            if isinstance(timing, Exponential):
                rates.append(np.where(where, self._before(timing.rate), 0))
            elif isinstance(timing, General):
                rates.append(np.where(where, self._before(apply("/", timing.probability, timing.mean)), 0))
        summed = np.atleast_1d(np.sum(rates, axis=0))
        rate = float(summed[0] if enabled and summed[0] else summed.max())
        requires = "" if enabled else ModelPrinter(self._model).text(rules[0].guard)
        return rate if 0 < rate < np.inf else None, None, requires
