"""Shows every signal for a given set of failures."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import chain, islice

import networkx as nx
import numpy as np

from rmg.analyses.failures.signals import SignalReader, driver_name
from rmg.compiler.design.types import Instance
from rmg.compiler.local.loops import signal_graph
from rmg.compiler.local.questions import outcome_word
from rmg.engines.chain.states import PackedStates
from rmg.model.instance_paths import natural_key

from .course import Course
from .injection import inject, may_follow, named_faults
from .moments import later_instants, phases_in
from .result import SignalState, Snapshot

_MOST_INSTANTS = 20


def snapshot(reader: SignalReader, failed: Iterable[str], time: float = 0.0) -> Snapshot:
    design, faults = reader.modelled.design, named_faults(reader, failed)
    made = inject(reader, course := Course(reader), faults, time)
    sound = inject(reader, course, (), made.time).state
    state, conditions = made.state, reader.conditions(made.state)
    rested = reader.settled(state)
    later = None if rested is None or np.array_equal(rested, state) else rested
    states = [sound, state, *([] if later is None else [later])]
    usual, now, *after = reader.signals(np.concatenate(states))
    rows = []
    for name in _upstream_first(reader):
        instance, local = design.drivers.get(name, (None, ""))
        reads = sorted(instance.body.inputs_read[local], key=natural_key) if instance and instance.body else []
        rows.append(
            SignalState(
                name=name,
                outcome=outcome_word(now[name]),
                usual=outcome_word(usual[name]),
                after_recovery=outcome_word(after[0][name]) if after else None,
                driver=driver_name(instance, name) if instance else "",
                driver_state=_state_text(reader, instance, state) if instance else "",
                inputs={instance.wires[read]: outcome_word(now[instance.wires[read]]) for read in reads if instance},
            )
        )
    return Snapshot(
        failed=tuple(fault.name for fault in faults),
        signals=tuple(rows),
        conditions=conditions,
        conditions_after_recovery=None if later is None else reader.conditions(later),
        on_the_way=made.moves,
        may_follow=() if conditions else may_follow(reader, made, faults),
        settling=made.settling,
        time=made.time if len(course.calendar.times) else None,
        phases=phases_in(reader, state),
        later=tuple(islice(later_instants(reader, course, made, sound), _MOST_INSTANTS)),
    )


def _upstream_first(reader: SignalReader) -> list[str]:
    graph = signal_graph(reader.modelled.design)
    graph.add_nodes_from(reader.modelled.design.signals)
    parts = nx.condensation(graph)
    levels = ((parts.nodes[part]["members"] for part in level) for level in nx.topological_generations(parts))
    return [name for level in levels for name in sorted(chain.from_iterable(level), key=natural_key)]


def _state_text(reader: SignalReader, instance: Instance, state: PackedStates) -> str:
    """What differs from the start."""
    names = [instance.mode_variable, *map(instance.state_variable, reader.modelled.models[instance].values)]
    parts = []
    for variable in (reader.layout.fields[name][0] for name in names if name in reader.layout.fields):
        if (value := int(reader.layout.load(state, variable.name)[0])) != variable.start:
            parts.append(variable.labels[value] if variable.labels else f"{variable.name.rpartition('.')[2]} = {value}")
    return ", ".join(parts)
