"""Failure modes and effects: each mode alone, in a system with no other failure."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rmg.chain.states import Batch, Packed
from rmg.design.types import BAD, NIL, Instance
from rmg.expressions.timing import Exponential, General
from rmg.local.loops import signal_graph
from rmg.local.questions import outcome_word
from rmg.model.paths import blanked, folded, natural_key
from rmg.model.text import ModelPrinter
from rmg.model.types import Rule, Updates
from rmg.progress import progress

from .cutsets import single_points
from .events import Event, events_of
from .findings import FailureEffect
from .signals import SignalReader

_OUTCOMES_AT_ONCE = 1_000_000


def failure_effects(reader: SignalReader, most_states: int) -> list[FailureEffect]:
    """Single points of failure first."""
    study = _Study(reader, most_states)
    groups: dict[str, list[FailureEffect]] = defaultdict(list)
    for row in study.effects(sorted(events_of(reader.model).items(), key=lambda entry: natural_key(entry[0].owner))):
        groups[blanked(repr(row))].append(row)
    rows = [
        replace(first, instances=tuple(one.instances[0] for one in (first, *rest))) for first, *rest in groups.values()
    ]
    return sorted(rows, key=lambda row: not row.single_point)


class _Study:
    def __init__(self, reader: SignalReader, most_states: int) -> None:
        self._reader = reader
        self._model = model = reader.model
        self._design = reader.analysis.design
        self._instances = {instance.path: instance for instance in reader.analysis.models}
        self._graph = signal_graph(self._design)
        self._single = single_points(model, most_states)
        self._rules: dict[Event, list[Rule]] = defaultdict(list)
        for rule in model.rules:
            self._rules[Event(rule.owner, rule.failure)].append(rule)
        # The system with no failure, and the same with each other result of each split.
        start = reader.start()
        splits = (draw for draw in model.draws if not any(option.failure for option in draw.options))
        batch = Batch(reader.layout, start)
        options = [option for draw in splits for option in draw.options if batch(option.probability)[0] > 0]
        self._sound = np.unique(
            np.concatenate([start, *(reader.layout.after(start, one.updates) for one in options)]), axis=0
        )
        self._before = Batch(reader.layout, self._sound)
        self._usual = reader.signals(self._sound)

    def effects(self, events: Sequence[tuple[Event, Updates]]) -> Iterator[FailureEffect]:
        """Many modes are put through the model at once."""
        each = len(self._sound)
        step = max(1, _OUTCOMES_AT_ONCE // (each * len(self._design.signals)))
        fast = [rule for rule in self._model.rules if rule.timing.fast and not rule.failure]
        for begin in range(0, len(events), step):
            progress("following failures", begin, f"of {len(events):,}")
            some = events[begin : begin + step]
            states = np.concatenate([self._reader.layout.after(self._sound, updates) for _, updates in some])
            after, signals = Batch(self._reader.layout, states), self._reader.signals(states)
            begun = [(after(rule.guard).reshape(-1, each) & ~self._before(rule.guard)).any(axis=1) for rule in fast]
            for place, (event, _) in enumerate(some):
                recovering = [rule.owner for rule, begins in zip(fast, begun, strict=True) if begins[place]]
                rows = slice(place * each, (place + 1) * each)
                yield self._effect(event, states[rows], signals[rows], recovering)

    def _effect(
        self, event: Event, failed: Packed, signals: Sequence[Mapping[str, str]], recovering: Sequence[str]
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
        conditions = self._single.get(event, ())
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
            masked_by=tuple(folded(masking)),
            detected_by=tuple(folded([*detecting, *recovering])),
            end_effect=tuple(conditions or (self._reader.conditions(failed) if requires else ())),
            single_point=bool(conditions),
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
            outputs = {
                self._design.driven(instance, one.name) for port in instance.outputs for one in port.elements
            } & names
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

    def _levels(self, origin: Instance, changes: Mapping[str, Mapping[str, None]]) -> list[tuple[str, ...]]:
        driven = (self._design.driven(origin, one.name) for port in origin.outputs for one in port.elements)
        level = [name for name in driven if name in changes]
        seen, levels = set(level), []
        while level:
            alike: dict[str, list[str]] = defaultdict(list)
            for name in level:
                alike[" or ".join(map(outcome_word, changes[name]))].append(name)
            levels.append(tuple(f"{name} {words}" for words, names in alike.items() for name in folded(names)))
            following = (after for name in level for after in self._graph.successors(name))
            level = [name for name in dict.fromkeys(following) if name in changes and name not in seen]
            seen.update(level)
        return levels

    def _likelihood(self, event: Event) -> tuple[float | None, float | None, str]:
        for draw in (draw for draw in self._model.draws if draw.owner == event.owner):
            for option in draw.options:
                if option.failure == event.name:
                    return None, float(self._before(option.probability)[0]), ""
        rules = self._rules[event]
        enabled = [rule for rule in rules if self._before(rule.guard).any()]
        rates = []
        for timing in (rule.timing for rule in enabled or rules[:1]):
            if isinstance(timing, Exponential):
                rates.append(self._before(timing.rate))
            elif isinstance(timing, General):
                rates.append(self._before(timing.probability) / self._before(timing.mean))
        rate = float(np.max(np.sum(rates, axis=0)))
        requires = "" if enabled else ModelPrinter(self._model).text(rules[0].guard)
        return rate if 0 < rate < np.inf else None, None, requires
