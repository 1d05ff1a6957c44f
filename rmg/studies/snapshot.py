"""Shows every signal for a given set of failures."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

import networkx as nx
import numpy as np

from rmg.chain.states import Packed
from rmg.design.types import Instance
from rmg.diagnostics import UsageError, did_you_mean, listing
from rmg.local.loops import signal_graph
from rmg.local.questions import outcome_word
from rmg.model.paths import natural_key

from .findings import SignalState, Snapshot
from .signals import SignalReader


def snapshot(reader: SignalReader, failed: Iterable[str]) -> Snapshot:
    design, layout = reader.analysis.design, reader.layout
    state = reader.start()
    settings: dict[str, tuple[int, str]] = {}
    for spec in (one for text in failed for one in _expanded(text)):
        variable, value, shown = _setting(reader, spec)
        if settings.setdefault(variable, (value, shown))[0] != value:
            raise UsageError(f"{settings[variable][1]} and {shown} exclude each other")
        layout.store(state, variable, np.array([value], float))
    rested = reader.recovered(state)
    later = None if rested is None or np.array_equal(rested, state) else rested
    usual, now, *after = reader.signals(np.concatenate([reader.start(), state, *([] if later is None else [later])]))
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
                driver=instance.path if instance else "",
                driver_state=_state_text(reader, instance, state) if instance else "",
                inputs={instance.wires[read]: outcome_word(now[instance.wires[read]]) for read in reads if instance},
            )
        )
    return Snapshot(
        failed=tuple(shown for _, shown in settings.values()),
        signals=tuple(rows),
        conditions=reader.conditions(state),
        conditions_after_recovery=None if later is None else reader.conditions(later),
    )


def _upstream_first(reader: SignalReader) -> list[str]:
    graph = signal_graph(reader.analysis.design)
    graph.add_nodes_from(reader.analysis.design.signals)
    parts = nx.condensation(graph)
    levels = (
        [name for part in level for name in parts.nodes[part]["members"]] for level in nx.topological_generations(parts)
    )
    return [name for level in levels for name in sorted(level, key=natural_key)]


def _state_text(reader: SignalReader, instance: Instance, state: Packed) -> str:
    """What differs from the start."""
    names = [instance.mode_variable, *map(instance.state_variable, reader.analysis.models[instance].values)]
    parts = []
    for variable in (reader.layout.fields[name][0] for name in names if name in reader.layout.fields):
        if (value := int(reader.layout.load(state, variable.name)[0])) != variable.start:
            parts.append(variable.labels[value] if variable.labels else f"{variable.name.rpartition('.')[2]} = {value}")
    return ", ".join(parts)


def _expanded(spec: str) -> Iterator[str]:
    """`p[1..2].BAD` is two failures."""
    if found := re.search(r"(\d{1,6})\.\.(\d{1,6})", spec):
        for index in range(int(found[1]), int(found[2]) + 1):
            yield from _expanded(f"{spec[: found.start()]}{index}{spec[found.end() :]}")
    else:
        yield spec


def _setting(reader: SignalReader, spec: str) -> tuple[str, int, str]:
    """The variable that `instance`, `instance.MODE` or `instance.variable=value` sets, its value, and its spelling."""
    models = reader.analysis.models
    instances = {instance.path.casefold().replace(" ", ""): instance for instance in models if instance.declared}
    target, equals, value = spec.casefold().replace(" ", "").partition("=")
    path, word = (target, "") if target in instances else target.rpartition(".")[::2]
    if path not in instances:
        hint = did_you_mean(
            target if target.endswith("]") or not path else path,
            (one.path for one in instances.values()),
            "name a lowest-level block, as in a.p[1].BAD",
        )
        raise UsageError(f"'{spec}' names no component; {hint}")
    instance = instances[path]
    model = models[instance]
    if equals:
        for name, values in model.values.items():
            if name.casefold() == word and value in map(str, values) and len(values) > 1:
                return instance.state_variable(name), int(value), f"{instance.state_variable(name)} = {value}"
    elif chosen := [
        mode for mode in model.modes[1:] if mode.casefold() == word or (not word and len(model.modes) == 2)
    ]:
        return instance.mode_variable, model.modes.index(chosen[0]), f"{instance.path}.{chosen[0]}"
    if word in (mode.casefold() for mode in model.body.modes if mode not in model.modes):
        raise UsageError(f"{spec} can never happen in this system; give it a rate above 0 to trace it")
    options = [f"{instance.path}.{mode}" for mode in model.modes[1:]]
    options += [
        f"{instance.state_variable(name)}={values[0]}..{values[-1]}"
        for name, values in model.values.items()
        if len(values) > 1
    ]
    raise UsageError(f"'{spec}' is not one of {listing(options, 'or')}" if options else f"{instance.path} cannot fail")
