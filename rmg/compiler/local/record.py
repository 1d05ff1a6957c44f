"""Keeps, for one local model, what each signal assumes, which questions are open, and the draws that answers add."""

from __future__ import annotations

from dataclasses import replace

from rmg.base.diagnostics import Assumption, DiagnosticLog, Span
from rmg.base.expressions.bdd_space import BddSpace
from rmg.base.expressions.build import apply, number
from rmg.base.expressions.tree import TRUE, Expr, Symbol
from rmg.compiler.design.namespace import fresh_name, stem
from rmg.compiler.design.types import Body, StateVariable

from .questions import Answers, CheckedAnswer, Question, QuestionKey
from .shared_data import SharedData


class AssumptionRecord:
    def __init__(self, body: Body, answers: Answers, space: BddSpace) -> None:
        self.log = DiagnosticLog()
        self.shared = SharedData(body, space)
        self.block = body.block
        self._takes_assumptions = body.takes_assumptions
        self.answers = answers
        self._space = space
        self._taken = [*body.names, *body.input_signals, *body.reads]
        self._current: dict[Assumption, None] = {}
        self.assumptions: dict[str, dict[Assumption, None]] = {}
        self.open_questions: dict[Assumption, Question] = {}
        self.draws: dict[QuestionKey, StateVariable] = {}
        # The ASSUME statements that settle something.
        self.used_assumes: set[Span] = set()

    def begin(self, signal: str, reads: tuple[str, ...]) -> None:
        """What is noted from now on belongs to `signal`, as does all that the signals which it reads assume."""
        self._current = {assumption: None for read in reads for assumption in self.assumptions.get(read, ())}
        self.assumptions[signal] = self._current

    def note(self, assumption: Assumption) -> None:
        self._current[assumption] = None

    def note_written(self, what: str, span: Span) -> None:
        self.used_assumes.add(span)
        self.note(Assumption(f"{self.block} ({span})", what, "written"))

    def start_again(self) -> None:
        """Keeps the draws, and what is stated about shared data, which then goes before every proposal."""
        self.log, self.shared.commitments = DiagnosticLog(), self.shared.stated_for_others()
        self.assumptions, self.open_questions = {}, {}

    def ask(self, question: Question, subject: str = "") -> CheckedAnswer:
        """The answer that was given, or else the proposal."""
        answer = question.answer_in(self.answers)
        self.note(assumption := question.assumption(answer, subject))
        if answer is None:
            self.open_questions.setdefault(
                assumption, question if self._takes_assumptions else replace(question, statement="")
            )
        return answer or question.proposal or ""

    def drawn(self, question: Question, answer: CheckedAnswer) -> list[tuple[str, Expr]]:
        """Each outcome of the answer, with the condition that it was drawn."""
        if isinstance(answer, str):
            return [(answer, TRUE)]
        if question.key not in self.draws:
            name = fresh_name(f"{stem(question.signal)}_draw", self._taken)
            chances = tuple(enumerate(number(share) for _, share in answer))
            self.draws[question.key] = StateVariable(name, 0, len(answer) - 1, 0, chances)
            self._taken.append(name)
            self._space.declare(name, range(len(answer)))
        variable = Symbol(self.draws[question.key].name)
        return [(word, apply("=", variable, number(place))) for place, (word, _) in enumerate(answer)]
