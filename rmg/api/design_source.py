"""A model written in BBD and SYSD."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from rmg.aggregate.assemble import system_model
from rmg.chain.types import Chain
from rmg.diagnostics import Assumption, Diagnostic, ModelError, listing
from rmg.expressions.tree import names
from rmg.local.questions import Ask
from rmg.local.types import Analysis
from rmg.model.types import GlobalModel
from rmg.syntax.tree import Block

from .blocks_alone import check_unused_blocks
from .caveats import restarted_clocks, trivial_conditions
from .interview import Interview, unanswered
from .loading import Opened
from .local_models import local_text, matching
from .source import Source


class DesignSource(Source):
    """A file of blocks alone can be checked and have its local models printed, and no more."""

    sets_constants = False

    def __init__(self, opened: Opened, ask: Ask | None) -> None:
        super().__init__()
        self.opened = opened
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
        model = self.interview.model if conditions == self.conditions else system_model(self.analysis, conditions)
        return replace(model, assumptions=tuple(filter(self.interview.matters, model.assumptions)))

    def deciding(self, model: GlobalModel) -> set[str]:
        shaping = (one.parameters[key].term for one in self.analysis.models if one.body for key in one.body.decided_by)
        return set(names(*shaping))

    def sharers(self, constant: str) -> list[str]:
        found = self.analysis.design.constants.get(constant)
        users = list(dict.fromkeys(re.sub(r"\[.*?\]", "", user) for user in found.used_by)) if found else []
        return users if len(users) > 1 and "::" not in constant else []

    def warnings(self, chain: Chain | None) -> tuple[Diagnostic, ...]:
        found = (*trivial_conditions(self.analysis, chain), *restarted_clocks(chain)) if chain else ()
        return (*self.opened.answers.warnings, *self.interview.warnings, *found)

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
                return local_text(self.analysis, instances, reduce)
        blocks = [opened.block(block)] if block else [opened.top] if opened.top else opened.program.own
        return "\n".join(self._alone(one, reduce, named=len(blocks) == 1) for one in blocks)

    def lowest_level(self) -> str:
        return local_text(self.analysis, (one for one in self.analysis.models if one.declared), reduce=True)

    def _alone(self, block: Block, reduce: bool, named: bool) -> str:
        if not named and (unset := self.opened.unset(block)):
            return f"// {block.name.text} needs a value for {listing(unset)}\n"
        analysis = self.opened.analyse(block, any_input=True).analysis
        return local_text(analysis, matching(analysis, block.name.text), reduce)
