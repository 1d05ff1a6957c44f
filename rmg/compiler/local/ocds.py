"""Turns a block's sentences into OCDs: the condition on inputs, mode and state for each outcome of a signal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rmg.base.diagnostics import Assumption, DiagnosticLog
from rmg.base.expressions.bdd_space import BddSpace
from rmg.base.expressions.build import any_of, is_in, rewrite
from rmg.base.expressions.tree import FALSE, Expr, Is
from rmg.compiler.design.namespace import stem
from rmg.compiler.design.sentences import names_read
from rmg.compiler.design.types import MODE, PREMISES, Body, ClauseResult, Sentence

from .dnf import minimal_dnf
from .evaluation import Evaluation, Outcomes, SentenceContext, merged
from .overlaps import OverlapResolver
from .printing import BlockPrinter
from .questions import Answers, Question, QuestionKey
from .record import AssumptionRecord


class OcdBuilder:
    """Builds the `ocds` of one block, from its sentences in the order of their dependence."""

    def __init__(self, body: Body, answers: Answers, values: Mapping[str, Expr], space: BddSpace) -> None:
        self._body = body
        self._space = space
        self._signals = {**{one.target.name: one.target for one in body.sentences}, **body.input_signals}
        self.record = AssumptionRecord(body, answers, values, space)
        self.ocds: dict[str, Outcomes] = {}
        self._premises = {name: self._premise(name) for name in PREMISES}

    def _premise(self, name: str) -> bool:
        if name in self._body.premises:
            return self._body.premises[name][0]
        given = self.record.answers.get(QuestionKey(self._body.block, "", "equality", PREMISES[name]).folded())
        return given is None or str(given.answer).casefold() != "no"

    def resolve(self, sentences: Sequence[Sentence], log: DiagnosticLog) -> None:
        for sentence in sentences:
            self._add(sentence)
        if self.record.shared.stated_for_others():
            self.record.start_again()
            for sentence in sentences:
                self._add(sentence)
        log.absorb(self.record.log)

    def _add(self, sentence: Sentence) -> None:
        target = sentence.target
        self.record.begin(target.name, tuple(read for read in sentence.reads if read not in self._body.input_signals))
        usual = is_in(MODE, *(str(mode) for mode in self._space.values(MODE) if mode not in sentence.in_mode))
        cases = [
            (usual, sentence.function, ""),
            *((is_in(MODE, mode), result, mode) for mode, result in sentence.in_mode.items()),
        ]
        found = []
        for where, result, mode in cases:
            if self._space.possible(where):
                context = SentenceContext(self._space, self.in_inputs, list(self._body.unknowns), target, where)
                found.append((where, self._resolved(context, result, mode)))
        minimal = {outcome: minimal_dnf(condition, self._space) for outcome, condition in merged(found, target).items()}
        self.ocds[target.name] = {outcome: condition for outcome, condition in minimal.items() if condition != FALSE}

    def in_inputs(self, expr: Expr) -> Expr:
        """`expr`, with each test of one of the block's own signals replaced by the condition for it."""

        def replace(node: Expr) -> Expr | None:
            if isinstance(node, Is) and node.name in self.ocds and node.name not in self._body.input_signals:
                return any_of(holds for outcome, holds in self.ocds[node.name].items() if outcome in node.labels)
            return None

        return rewrite(expr, replace)

    def _resolved(self, context: SentenceContext, result: ClauseResult, mode: str) -> Outcomes:
        failures = self.record.log.failures
        evaluation = Evaluation(context, result, self._premises, self.record.log)
        if self.record.log.failures > failures:
            return evaluation.outcomes
        if evaluation.comparisons:
            self._note_premises(context, result, evaluation)
        for span in evaluation.left_nil:
            what = f"{stem(context.target.name)} is nil where a comparison with nil leaves no clause true"
            self.record.note(Assumption(f"{self._body.block} ({span})", what, "proposed"))
        reads = [self._signals[name] for name in names_read(result) if name in self._signals]
        overlaps = OverlapResolver(context, self.record, evaluation, reads, mode, BlockPrinter(self._body).text)
        ties = (
            Evaluation(context, result, self._premises, DiagnosticLog(), ties_are_bad=False)
            if evaluation.votes
            else None
        )
        return overlaps.outcomes(
            ties, [one for one in self._body.assumed_outcomes if one.target == context.target.name]
        )

    def _note_premises(self, context: SentenceContext, result: ClauseResult, evaluation: Evaluation) -> None:
        """Records the premises that matter: those for which the other answer would leave other outcomes."""
        possible = evaluation.possible()
        for name, claim in PREMISES.items():
            other = Evaluation(context, result, {**self._premises, name: not self._premises[name]}, DiagnosticLog())
            if other.possible() == possible:
                continue
            choices = {"yes": claim, "no": f"it is not taken for granted that {claim}"}
            if name in self._body.premises:
                holds, span = self._body.premises[name]
                self.record.note_written(choices["yes" if holds else "no"], span)
                continue
            question = Question(
                kind="equality",
                block=self._body.block,
                signal="",
                case=claim,
                text=f"{stem(context.target.name)} depends on whether {claim}.",
                choices=choices,
                spans=tuple(evaluation.comparisons[:2]),
                statement=f"ASSUME {name};",
            )
            self.record.ask(question)
