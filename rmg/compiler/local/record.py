"""Keeps, for one local model, what each signal assumes, which questions are open, and the draws that answers add."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from rmg.base.diagnostics import Assumption, DiagnosticLog, Span
from rmg.base.expressions.bdd_space import BddSpace
from rmg.base.expressions.build import apply, number, substitute
from rmg.base.expressions.tree import TRUE, ZERO, Expr, Symbol
from rmg.compiler.design.namespace import fresh_name, stem
from rmg.compiler.design.types import Body, Share, StateVariable

from .questions import Answers, CheckedAnswer, EachTime, Question
from .shared_data import SharedData


class AssumptionRecord:
    def __init__(self, body: Body, answers: Answers, values: Mapping[str, Expr], space: BddSpace) -> None:
        """`values` has those of the parameters that the shares of a draw read."""
        self._values = values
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
        self.draws: dict[Hashable, StateVariable] = {}
        # For those of the draws that are made each time, the shares of the values from 1 up.
        self.each_time: dict[str, tuple[Share, ...]] = {}
        # Whether a share of 0 took an outcome from such a draw.
        self.narrowed = False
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

    def drawn(self, signal: str, question: Question, answer: CheckedAnswer) -> list[tuple[str, Expr]]:
        """Each outcome of the answer, with the condition that it was drawn."""
        if isinstance(answer, EachTime):
            shares = [(word, Share(number(share))) for word, share in answer.shares]
            return self.drawn_each_time(signal, shares, question.spans[0], question.key)
        if isinstance(answer, str):
            return [(answer, TRUE)]
        if question.key not in self.draws:
            chances = tuple(enumerate(number(share) for _, share in answer))
            self._declare(question.key, StateVariable(question.signal, 0, len(answer) - 1, 0, chances))
        variable = Symbol(self.draws[question.key].name)
        return [(word, apply("=", variable, number(place))) for place, (word, _) in enumerate(answer)]

    def drawn_each_time(
        self, signal: str, shares: Sequence[tuple[str, Share]], span: Span, case: Hashable = None
    ) -> list[tuple[str, Expr]]:
        """As `drawn`. Each element of an array has an overlap of its own, and so a draw of its own.

        Until the draw is made its variable is 0, which passes for the first outcome so that no other can arrive.
        """
        live = [one for one in shares if substitute(one[1].probability, self._values) != ZERO] or shares[:1]
        self.narrowed |= len(live) < len(shares)
        if len(live) == 1:
            return [(live[0][0], TRUE)]
        if (key := (signal, span, case)) not in self.draws:
            self._declare(key, StateVariable(signal, 0, len(live), 0, span=span))
            self.each_time[self.draws[key].name] = tuple(share for _, share in live)
        variable = Symbol(self.draws[key].name)
        return [
            (outcome, apply("=" if value > 1 else "<=", variable, number(value)))
            for value, (outcome, _) in enumerate(live, 1)
        ]

    def _declare(self, key: Hashable, draw: StateVariable) -> None:
        """Adds the variable, which comes with the name of its signal."""
        name = fresh_name(f"{stem(draw.name)}_draw", self._taken)
        self.draws[key] = replace(draw, name=name)
        self._taken.append(name)
        self._space.declare(name, range(draw.high + 1))
