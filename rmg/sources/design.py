"""A model written in BBD and SYSD."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from rmg.base.diagnostics import Assumption, Diagnostic, ModelError, listing
from rmg.base.expressions.build import substitute
from rmg.base.expressions.timing import General
from rmg.base.expressions.tree import ZERO, Expr, Number, names, operands
from rmg.compiler.aggregate.assemble import system_model
from rmg.compiler.answers.interview import Interview, unanswered
from rmg.compiler.checks.caveats import disturbed_clocks, trivial_conditions
from rmg.compiler.checks.traps import Traps
from rmg.compiler.checks.unused_blocks import check_unused_blocks
from rmg.compiler.design.types import Instance
from rmg.compiler.driver import Opened
from rmg.compiler.listing import local_text, matching
from rmg.compiler.local.questions import Ask
from rmg.compiler.local.types import Analysis, LocalModel
from rmg.compiler.syntax.tree import Block, Sentence, Unreliable, references, unrepeated
from rmg.engines.chain.types import Chain
from rmg.model.counters import count_replicas
from rmg.model.likeness import merged_kind, with_equal_constants_merged
from rmg.model.types import GlobalModel

from .source import Source


class DesignSource(Source):
    """A file of blocks alone can be checked and have its local models printed, and no more."""

    sets_constants = False

    def __init__(self, opened: Opened, ask: Ask | None) -> None:
        super().__init__()
        self.opened = opened
        self._written: dict[tuple[tuple[str, ...], bool], GlobalModel] = {}
        self._conducted = opened.analyse(opened.top, ask=ask) if opened.top else None

    @property
    def interview(self) -> Interview:
        if self._conducted is None:
            raise self.opened.no_system()
        return self._conducted

    @property
    def analysis(self) -> Analysis:
        return self.interview.analysis

    @property
    def name(self) -> str:
        return self.analysis.design.name if self._conducted else self.opened.program.source.name

    @property
    def parameters(self) -> Mapping[str, float]:
        return {parameter.name: float(parameter.value) for parameter in self.analysis.design.parameters.values()}

    @property
    def conditions(self) -> tuple[str, ...]:
        return tuple(self.analysis.conditions)

    @property
    def time(self) -> float:
        return self.analysis.design.time

    def unreduced(self, conditions: Sequence[str]) -> GlobalModel:
        return with_equal_constants_merged(self._apart(tuple(conditions)), self._kind_of)

    def _apart(self, conditions: tuple[str, ...]) -> GlobalModel:
        if (conditions, False) not in self._written:
            model = self.interview.model if conditions == self.conditions else system_model(self.analysis, conditions)
            assumptions = tuple(filter(self.interview.matters, model.assumptions))
            self._written[conditions, False] = replace(model, assumptions=assumptions)
        return self._written[conditions, False]

    def as_written(self, condition: str | None, reduce: bool) -> GlobalModel:
        chosen = self.chosen(condition)
        if (apart := self._apart(chosen)) is self.model(condition, False):
            return self.model(condition, reduce)
        if (chosen, reduce) not in self._written:
            self._written[chosen, reduce] = count_replicas(apart)
        return self._written[chosen, reduce]

    @cached_property
    def _blocks(self) -> Mapping[str, str]:
        return {one.path: one.block for one in (*self.analysis.models, *self.analysis.design.intermediates)}

    def _kind_of(self, constant: str) -> str:
        """The parameter or the rate of a block to which a constant gives a value. The system's own are of no kind."""
        found = self.analysis.design.constants.get(constant)
        if found is None or constant == found.parameter:
            return constant.rstrip("'")
        return f"{self._blocks[found.used_by[0]]}::{found.parameter}"

    def deciding(self, model: GlobalModel) -> set[str]:
        shaping = (one.parameters[key].term for one in self.analysis.models if one.body for key in one.body.decided_by)
        design, blocks = self.analysis.design, self.opened.program.blocks
        composite = [(blocks[one.block.casefold()], one.parameters) for one in design.intermediates]
        composite += [(top, design.parameters)] if (top := self.opened.top) and top.system else []
        compared = (given[key].term for block, given in composite for key in _compared_in(block) if key in given)
        return self._behind([*shaping, *compared], model)

    def switching_off(self, model: GlobalModel) -> set[str]:
        return self._behind((term for pair in self.analysis.models.items() for term in _zero_by(*pair)), model)

    def _behind(self, terms: Iterable[Expr], model: GlobalModel) -> set[str]:
        """The constants of `model` on which these depend."""
        found = set(names(*terms))
        for constant in reversed(list(self.analysis.design.constants.values())):
            found.update(names(constant.formula) if constant.name in found else ())
        kinds = set(map(self._kind_of, found))
        return {one.name for one in model.constants if one.name in found or merged_kind(one.name) in kinds}

    @cached_property
    def _traps(self) -> Traps:
        return Traps(self.opened, self.interview)

    def warnings(self, chain: Chain | None) -> tuple[Diagnostic, ...]:
        return self.warnings_for(chain, self.time)

    def warnings_for(self, chain: Chain | None, time: float) -> tuple[Diagnostic, ...]:
        found = list(trivial_conditions(self.analysis, chain)) if chain else []
        steps = (step for model in set(self.analysis.models.values()) for step in model.steps)
        if any(isinstance(step.transition.timing, General) for step in steps):
            found += disturbed_clocks(self.interview.model, chain, time)
        return (*self.opened.answers.warnings, *self.interview.warnings, *self._traps.warnings(time), *found)

    def listed(self, assumptions: Iterable[Assumption], strict: bool) -> tuple[Assumption, ...]:
        listed = tuple(assumptions)
        if strict and (questions := self.interview.open_questions(listed)):
            raise ModelError([*self.opened.answers.warnings, *map(unanswered, questions)])
        return listed

    def check(
        self, condition: str | None, reduce: bool, strict: bool, max_states: int | None
    ) -> tuple[Diagnostic, ...]:
        if self._conducted is None:
            return check_unused_blocks(self.opened, ())
        used = {instance.block for instance in (*self.analysis.models, *self.analysis.design.intermediates)}
        unused = check_unused_blocks(self.opened, used) if self.opened.top is self.opened.program.system else ()
        return tuple(dict.fromkeys([*super().check(condition, reduce, strict, max_states), *unused]))

    def local(self, block: str | None, reduce: bool) -> str:
        opened = self.opened
        if opened.top and opened.top.system:
            if block is None:
                return self.lowest_level()
            if instances := matching(self.analysis, block):
                return local_text(opened.program, self.analysis, instances, reduce)
        blocks = [opened.block(block)] if block else [opened.top] if opened.top else opened.program.own
        return "\n".join(self._alone(one, reduce, named=len(blocks) == 1) for one in blocks)

    def lowest_level(self) -> str:
        declared = (one for one in self.analysis.models if one.declared)
        return local_text(self.opened.program, self.analysis, declared, reduce=True)

    def _alone(self, block: Block, reduce: bool, named: bool) -> str:
        if not named and (unset := self.opened.unset(block)):
            return f"// {block.name.text} needs a value for {listing(unset)}\n"
        analysis = self.opened.analyse(block, any_input=True).analysis
        return local_text(self.opened.program, analysis, matching(analysis, block.name.text), reduce)


def _zero_by(instance: Instance, model: LocalModel) -> Iterator[Expr]:
    """The parameters through which a rate or a probability that the local model leaves out may be 0."""
    body, kept = model.body, {step.transition.span for step in model.steps}
    parameters = {one.name: one for one in instance.parameters.values()}
    values = {name: one.number for name, one in parameters.items()}
    weights = [one.timing.weight for one in body.transitions if one.span not in kept]
    weights += [one.probability for one in body.latent] + [share for one in body.states for _, share in one.chances]
    for factor in (factor for weight in weights for factor in operands(weight, "*")):
        if (value := substitute(factor, values)) == ZERO or not isinstance(value, Number):
            yield from (parameters[name].term for name in names(factor) if name in parameters)


def _compared_in(block: Block) -> Iterator[str]:
    """The names that the conditions and sentences among a block's subcomponents read."""
    for statement in map(unrepeated, block.statements):
        if isinstance(statement, Sentence | Unreliable):
            yield from (found.steps[0].name.key for found in references(statement))
