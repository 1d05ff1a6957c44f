"""What the passes make of one system or block, under the answers known so far."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from rmg.base.diagnostics import Assumption, Diagnostic, ModelError
from rmg.compiler.local.questions import Answers, Question, QuestionKey, StoredAnswer
from rmg.compiler.local.types import ModelledDesign
from rmg.model.types import GlobalModel

# Up to this many blocks, a question's other answers are tried to see if it matters. Beyond, being upstream is enough.
_MOST_BLOCKS_TRIED = 200


@dataclass(frozen=True, eq=False)
class Compilation:
    """`aggregate` gives the global model for some conditions, and `with_answers` the same design with other answers."""

    modelled: ModelledDesign
    warnings: tuple[Diagnostic, ...]
    # The number of lowest-level instances as written, without those that rmg adds for recoveries.
    size: int
    answers: Answers
    aggregate: Callable[[Sequence[str]], GlobalModel]
    with_answers: Callable[[Answers], Compilation]
    _matters: dict[QuestionKey, bool] = field(default_factory=dict)

    @cached_property
    def model(self) -> GlobalModel:
        """For all the conditions, with every assumption that reaches one."""
        return self.aggregate(list(self.modelled.conditions))

    def global_model(self, conditions: Sequence[str]) -> GlobalModel:
        """As the analyses take it: with the assumptions that matter, and each constant's kind."""
        model = self.model if list(conditions) == list(self.modelled.conditions) else self.aggregate(conditions)
        constants = tuple(replace(one, kind=self.kind_of(one.name)) for one in model.constants)
        return replace(model, constants=constants, assumptions=tuple(filter(self.matters, model.assumptions)))

    @cached_property
    def _blocks(self) -> Mapping[str, str]:
        return {one.path: one.block for one in (*self.modelled.models, *self.modelled.design.intermediates)}

    def kind_of(self, constant: str) -> str:
        """The parameter or the rate of a block to which a constant gives a value. Each of the system's is its own."""
        found = self.modelled.design.constants.get(constant)
        if found is None or constant == found.parameter:
            return constant.rstrip("'")
        return f"{self._blocks[found.used_by[0]]}::{found.parameter}"

    def matters(self, assumption: Assumption) -> bool:
        """False for a proposal if no other answer to its question would change the global model."""
        question = self.modelled.questions.get(assumption)
        if question is None or question.kind == "recovery" or self.size > _MOST_BLOCKS_TRIED:
            return True
        if question.key not in self._matters:
            self._matters[question.key] = any(self._differs(question, choice) for choice in list(question.choices)[1:])
        return self._matters[question.key]

    def _differs(self, question: Question, choice: str) -> bool:
        try:
            other = self.with_answers({**self.answers, question.key.folded(): StoredAnswer(choice)})
        except ModelError:
            return True
        known = {one.key for one in self.modelled.questions.values()}
        parts = ("deaths", "definitions", "rules", "draws")
        reached = (other.modelled.questions.get(assumption) for assumption in other.model.assumptions)
        return any(getattr(self.model, part) != getattr(other.model, part) for part in parts) or any(
            one and one.key not in known for one in reached
        )

    def open_questions(self, assumptions: Iterable[Assumption]) -> list[Question]:
        """Those behind these assumptions that matter, upstream first."""
        wanted = set(assumptions)
        found = {one.key: one for key, one in self.modelled.questions.items() if key in wanted and self.matters(key)}
        return list(found.values())
