"""Chooses which local models to print."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from rmg.aggregate.assemble import block_model
from rmg.design.types import Instance
from rmg.local.text import local_model_text
from rmg.local.types import Analysis, LocalModel
from rmg.model.counters import count_replicas
from rmg.model.paths import folded, natural_key
from rmg.model.text import model_text


def matching(analysis: Analysis, name: str) -> list[Instance]:
    """The instances of the block with this name or, if there is none, the instance with this path."""
    declared = [instance for instance in (*analysis.models, *analysis.design.intermediates) if instance.declared]
    keys: list[Callable[[Instance], str]] = [lambda instance: instance.block, lambda instance: instance.path]
    found = ([one for one in declared if _plain(key(one)) == _plain(name)] for key in keys)
    return next(filter(None, found), [])


def _plain(name: str) -> str:
    return name.casefold().replace(" ", "")


def local_text(analysis: Analysis, instances: Iterable[Instance], reduce: bool) -> str:
    """Instances that share a local model are printed once. A block's further models get a number after their name."""
    groups: dict[LocalModel, list[Instance]] = {}
    parts = []
    ordered = sorted(instances, key=lambda instance: (instance.block.casefold(), natural_key(instance.path)))
    for instance in ordered:
        if instance.body:
            groups.setdefault(analysis.models[instance], []).append(instance)
        else:
            model = block_model(analysis, instance)
            parts.append(model_text(count_replicas(model) if reduce else model))
    taken = {instance.block.casefold() for instance in ordered}
    printed = set()
    for local, sharing in groups.items():
        name = block = local.body.block
        serial = 1
        while block in printed and name.casefold() in taken:
            serial += 1
            name = f"{block}_{serial}"
        printed.add(block)
        taken.add(name.casefold())
        parts.append(local_model_text(local, sharing[0].parameters, name, folded(one.path for one in sharing)))
    return "\n".join(parts)
