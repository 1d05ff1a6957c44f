"""Asks about what rmg cannot know, as far as that can reach an unreliable condition."""

from __future__ import annotations

from collections.abc import Iterable

from rmg.base.diagnostics import Diagnostic, ModelError, UsageError
from rmg.compiler.compilation import Compilation
from rmg.compiler.local.questions import Ask, Question

from .file import AnswersFile


class Unanswered(ModelError):
    """The design has no model until `question` is answered."""

    def __init__(self, diagnostics: Iterable[Diagnostic], question: Question | None = None) -> None:
        super().__init__(diagnostics)
        self.question = question


def next_question(compilation: Compilation, *, only_required: bool = False) -> Question | None:
    """The first open one that matters. Those about recoveries come first, and are required: they have no proposal."""
    questions = compilation.modelled.questions
    wanted = [key for key, one in questions.items() if not only_required or one.kind == "recovery"]
    wanted.sort(key=lambda key: questions[key].kind != "recovery")
    reaching = set(compilation.model.assumptions) if wanted else set()
    return next((questions[key] for key in wanted if key in reaching and compilation.matters(key)), None)


def record_answer(question: Question, compilation: Compilation, file: AnswersFile, ask: Ask | None) -> None:
    answer = ask(question) if ask else None
    if answer is None and question.proposal is None:
        required = (key for key, one in compilation.modelled.questions.items() if one.kind == "recovery")
        raise ModelError(map(unanswered, compilation.open_questions(required)))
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
