"""Finds the constants that do more than scale a rate, so that a formula holds only for some of their values."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from rmg.base.expressions.build import substitute
from rmg.base.expressions.tree import ZERO, Expr, Number, names, names_through, operands
from rmg.compiler.compiled import CompiledFile
from rmg.compiler.design.types import Instance
from rmg.compiler.local.types import LocalModel
from rmg.compiler.syntax.tree import Block, Sentence, Unreliable, references, unrepeated
from rmg.model.likeness import merged_kind
from rmg.model.types import GlobalModel


def read_by_conditions(model: GlobalModel, blocks: CompiledFile | None) -> set[str]:
    """The compiler works conditions on constants out, so for a design only its blocks tell."""
    if blocks is None:
        return set(names(*(rule.guard for rule in model.rules), *model.deaths.values(), *model.definitions.values()))
    shaping = (
        one.parameters[key].term for one in blocks.modelled.models if one.body for key in one.body.structural_parameters
    )
    design, written = blocks.modelled.design, blocks.parsed.program.blocks
    composite = [(written[one.block.casefold()], one.parameters) for one in design.intermediates]
    composite += [(top, design.parameters)] if (top := blocks.parsed.top) and top.system else []
    compared = (given[key].term for block, given in composite for key in _compared_in(block) if key in given)
    return _behind([*shaping, *compared], model, blocks)


def switching_off(model: GlobalModel, blocks: CompiledFile) -> set[str]:
    """The constants at whose other values there might be transitions or draws that `model` does not have."""
    return _behind((term for pair in blocks.modelled.models.items() for term in _zero_by(*pair)), model, blocks)


def _behind(terms: Iterable[Expr], model: GlobalModel, blocks: CompiledFile) -> set[str]:
    """The constants of `model` on which these depend."""
    found = names_through({one.name: one.formula for one in blocks.modelled.design.constants.values()}, terms)
    kinds = set(map(blocks.compilation.kind_of, found))
    return {one.name for one in model.constants if one.name in found or merged_kind(one.name) in kinds}


def _zero_by(instance: Instance, model: LocalModel) -> Iterator[Expr]:
    """The parameters through which a rate or a probability that the local model leaves out may be 0."""
    body, kept = model.body, {step.transition.span for step in model.steps}
    parameters = {one.name: one for one in instance.parameters.values()}
    values = {name: one.number for name, one in parameters.items()}
    weights = [one.timing.weight for one in body.transitions if one.span not in kept]
    weights += [one.probability for one in body.latent] + [share for one in body.states for _, share in one.chances]
    weights += [share.probability for one in body.splits for _, share in one.shares]
    weights += [share.probability for one in body.assumed_outcomes for share in one.each_time]
    for factor in (factor for weight in weights for factor in operands(weight, "*")):
        if (value := substitute(factor, values)) == ZERO or not isinstance(value, Number):
            yield from (parameters[name].term for name in names(factor) if name in parameters)


def _compared_in(block: Block) -> Iterator[str]:
    """The names that the conditions and sentences among a block's subcomponents read."""
    for statement in map(unrepeated, block.statements):
        if isinstance(statement, Sentence | Unreliable):
            yield from (found.steps[0].name.key for found in references(statement))
