"""Analyses a design, asking about what it cannot know, as far as that can reach an unreliable condition."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from functools import cached_property

from rmg.base.diagnostics import Assumption, Diagnostic, ModelError, Report, UsageError
from rmg.compiler.aggregate.assemble import system_model
from rmg.compiler.design.types import Design
from rmg.compiler.local.analysis import analyse
from rmg.compiler.local.propagate import ModelCache
from rmg.compiler.local.questions import Answers, Ask, Given, Key, Question
from rmg.compiler.local.types import Analysis
from rmg.model.types import GlobalModel

from .file import AnswersFile

# Up to this many blocks, a question's other answers are tried to see if it matters. Beyond, being upstream is enough.
_MOST_BLOCKS_TRIED = 200


class Interview:
    """One analysis, under the answers known so far. `report` holds what elaboration found."""

    def __init__(
        self, design: Design, report: Report, free: Collection[str], answers: Answers, cache: ModelCache
    ) -> None:
        self._design, self._free, self._answers, self._cache = design, free, dict(answers), cache
        own = Report()
        own.absorb(report)
        self.analysis: Analysis = analyse(design, own, free, answers, cache)
        self.warnings = own.diagnostics
        self._matters: dict[Key, bool] = {}

    @cached_property
    def model(self) -> GlobalModel:
        return system_model(self.analysis, list(self.analysis.conditions))

    def matters(self, assumption: Assumption) -> bool:
        question = self.analysis.questions.get(assumption)
        if question is None or question.kind == "recovery" or len(self._design.graph) > _MOST_BLOCKS_TRIED:
            return True
        if question.key not in self._matters:
            self._matters[question.key] = any(self._differs(question, choice) for choice in list(question.choices)[1:])
        return self._matters[question.key]

    def _differs(self, question: Question, choice: str) -> bool:
        try:
            other = Interview(
                self._design, Report(), self._free, {**self._answers, question.key.folded(): Given(choice)}, self._cache
            )
        except ModelError:
            return True
        new = {one.key for one in other.analysis.questions.values()} - {
            one.key for one in self.analysis.questions.values()
        }
        parts = ("deaths", "definitions", "rules", "draws")
        reached = (other.analysis.questions.get(assumption) for assumption in other.model.assumptions)
        return any(getattr(self.model, part) != getattr(other.model, part) for part in parts) or any(
            one and one.key in new for one in reached
        )

    def open_questions(self, assumptions: Iterable[Assumption]) -> list[Question]:
        """Those behind these assumptions that matter, upstream first."""
        wanted = set(assumptions)
        found = {one.key: one for key, one in self.analysis.questions.items() if key in wanted and self.matters(key)}
        return list(found.values())


def conduct(design: Design, report: Report, free: Collection[str], file: AnswersFile, ask: Ask | None) -> Interview:
    """Each answer may raise or remove other questions, so the design is analysed again after it."""
    cache: ModelCache = {}
    while True:
        interview = Interview(design, report, free, file.answers, cache)
        asking = [key for key, one in interview.analysis.questions.items() if ask or one.kind == "recovery"]
        asking.sort(key=lambda key: interview.analysis.questions[key].kind != "recovery")
        reaching = set(interview.model.assumptions) if asking else set()
        first = next((key for key in asking if key in reaching and interview.matters(key)), None)
        if first is None:
            return interview
        question = interview.analysis.questions[first]
        answer = ask(question) if ask else None
        if answer is None and question.proposal is None:
            raise ModelError(unanswered(one) for one in interview.open_questions(asking) if one.kind == "recovery")
        try:
            settled = question.checked(question.proposal or "" if answer is None else answer)
        except ValueError as fault:
            raise UsageError(f"the answer about {question.block} is wrong: {fault}") from None
        file.record(question, settled)


def unanswered(question: Question) -> Diagnostic:
    message = " ".join(f"in {question.block}, {question.text}".split()).rstrip(".")
    way_out = "with the time that it takes" if question.kind == "recovery" else "if that is so"
    hint = f"answer in a terminal, or add this line to {question.block}, {way_out}: {question.statement}"
    if not question.statement:
        hint = "answer in a terminal, or move the sentence into a COMPONENT of its own, where an ASSUME can settle it"
    return Diagnostic("error", message, question.spans[0], hint)
