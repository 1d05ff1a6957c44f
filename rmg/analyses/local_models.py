"""Chooses which local models to print, and says which instances each stands for."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from rmg.base.diagnostics import listing
from rmg.base.expressions.tree import names
from rmg.compiler.aggregate.assemble import block_model
from rmg.compiler.compiled import CompiledFile
from rmg.compiler.design.namespace import fresh_name
from rmg.compiler.design.types import Instance, Recovery
from rmg.compiler.driver import compile_block
from rmg.compiler.local.printed_units import value_with_unit
from rmg.compiler.local.printing import SourcePrinter
from rmg.compiler.local.text import PrintContext, local_model_text
from rmg.compiler.local.types import LocalModel, ModelledDesign
from rmg.compiler.parsed import block_named
from rmg.compiler.syntax import tree as t
from rmg.compiler.syntax.loader import Program
from rmg.model.instance_paths import fold_indices, natural_key
from rmg.model.lumping import lump_replicas
from rmg.model.text import model_text


def local_models(compiled: CompiledFile, block: str | None, *, reduce: bool) -> str:
    """Those of the system's lowest-level blocks, or of one block or instance; else of the file's blocks, each alone."""
    file = compiled.parsed
    if file.top and file.top.system:
        if block is None:
            return lowest_level(compiled)
        if instances := _matching(compiled.modelled, block):
            return _text(file.program, compiled.modelled, instances, reduce=reduce)
    blocks = [block_named(file.program, block)] if block else [file.top] if file.top else file.program.own
    texts = []
    for one in blocks:
        if len(blocks) > 1 and (unset := file.unset_parameters(one)):
            texts.append(f"// {one.name.text} needs a value for {listing(unset)}\n")
        else:
            modelled = compile_block(file, one, any_input=True).modelled
            texts.append(_text(file.program, modelled, _matching(modelled, one.name.text), reduce=reduce))
    return "\n".join(texts)


def lowest_level(compiled: CompiledFile) -> str:
    declared = (one for one in compiled.modelled.models if one.declared)
    return _text(compiled.parsed.program, compiled.modelled, declared, reduce=True)


def _matching(modelled: ModelledDesign, name: str) -> list[Instance]:
    """The instances of the block with this name or, if there is none, the instance with this path."""
    declared = [instance for instance in (*modelled.models, *modelled.design.intermediates) if instance.declared]
    keys: list[Callable[[Instance], str]] = [lambda instance: instance.block, lambda instance: instance.path]
    found = ([one for one in declared if _plain(key(one)) == _plain(name)] for key in keys)
    return next(filter(None, found), [])


def _plain(name: str) -> str:
    return name.casefold().replace(" ", "")


def _text(program: Program, modelled: ModelledDesign, instances: Iterable[Instance], *, reduce: bool) -> str:
    """Instances that share a local model are printed once. A block's further models get a number after their name."""
    groups: dict[tuple[LocalModel, bool], list[Instance]] = {}
    parts = []
    for instance in sorted(instances, key=lambda instance: (instance.block.casefold(), natural_key(instance.path))):
        if instance.body:
            abstract = instance.path in modelled.design.summaries
            groups.setdefault((modelled.models[instance], abstract), []).append(instance)
        else:
            model = block_model(modelled, instance)
            parts.append(model_text(lump_replicas(model) if reduce else model))
    return "\n".join([*parts, *_Listing(program, modelled, list(groups.values())).blocks()])


class _Listing:
    def __init__(self, program: Program, modelled: ModelledDesign, groups: Sequence[Sequence[Instance]]) -> None:
        self._program, self._analysis, self._groups = program, modelled, groups
        self._watched = set(names(*(condition.holds for condition in modelled.design.conditions)))
        self._of_block: dict[str, list[Instance]] = {}
        for group in groups:
            self._of_block.setdefault(group[0].block, []).extend(group)

    def blocks(self) -> Iterator[str]:
        chosen = list(self._names())
        # FROM could not name a block that is printed under another name, nor one that the library goes on using.
        drivers = {key for key in self._program.blocks if key.isidentifier()}
        for name, (first, *_) in zip(chosen, self._groups, strict=True):
            if name != first.block or self._program.blocks[first.block.casefold()] not in self._program.own:
                drivers.discard(first.block.casefold())
        for name, group in zip(chosen, self._groups, strict=True):
            yield self._block(name, group, drivers)

    def _names(self) -> Iterator[str]:
        design = self._analysis.design
        taken = {*self._program.blocks, design.name.casefold()}
        serials = {instance.block: 1 for instance in design.intermediates}
        for block in (group[0].block for group in self._groups):
            serials[block] = serials.get(block, 0) + 1
            name = block.replace(":", "_") + f"_{serials[block]}" * (serials[block] > 1)
            name = name if name == block else fresh_name(name, taken)
            taken.add(name.casefold())
            yield name

    def _block(self, name: str, group: Sequence[Instance], drivers: set[str]) -> str:
        first, model = group[0], self._analysis.models[group[0]]
        printer = SourcePrinter(model.body, first.parameters)
        # Under its own name it may get the block's other instances too, which must then keep their values.
        users = self._of_block[name] if name == first.block else group
        parameters, differing = [], []
        for declared in self._program.blocks[first.block.casefold()].parameters:
            key, default = declared.name.key, declared.default
            if len({one.parameters[key].number for one in users}) == 1:
                parameters.append(f"{declared.name.text} = {printer.text(value_with_unit(first.parameters[key]))}")
                continue
            differing.append(key)
            used = default and any(_may_take(default, one, key) for one in users)
            parameters.append(declared.name.text + (f" = {default.span.text}" if default and used else ""))
        by_values: dict[str, list[str]] = {}
        for instance in group if differing else ():
            given = (instance.parameters[key] for key in differing)
            values = ", ".join(f"{one.name} = {printer.text(value_with_unit(one))}" for one in given)
            by_values.setdefault(values, []).append(instance.path)
        comments = [f"The local model of {', '.join(fold_indices(one.path for one in group))}"]
        comments += [f"  {', '.join(fold_indices(paths))}: {values}" for values, paths in by_values.items()]
        comments += [f"It stands for {first.block}."] * (name != first.block)
        watched = {local for one in group for local in model.ocds if one.wires[local] in self._watched}
        summary = first.path in self._analysis.design.summaries
        settings = [one.parameters for one in group]
        use = PrintContext(name, parameters, settings, watched, list(self._answered(first)), drivers, summary=summary)
        return "".join(f"// {line}\n" for line in comments) + local_model_text(model, use)

    def _answered(self, instance: Instance) -> Iterator[Recovery]:
        modelled, design = self._analysis, self._analysis.design
        for signal in modelled.models[instance].body.feedback:
            name = instance.wires[signal.name]
            own = name in design.due_signals and design.declared_in[name][0] == instance.block
            if own and name in modelled.signal_assumptions and modelled.signal_assumptions[name].origin == "answered":
                follower = modelled.models[design.drivers[name][0]].body.transitions[0]
                yield Recovery(signal.name, follower.timing, follower.span)


def _may_take(default: t.Term, instance: Instance, key: str) -> bool:
    """A default that is only another parameter's name leaves no trace of having been taken."""
    return isinstance(default, t.Reference) or instance.parameters[key].span == default.span
