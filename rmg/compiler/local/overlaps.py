"""Gives each input one outcome where unknown data, or a tied vote, leaves several."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import NamedTuple

from rmg.base.diagnostics import Span, conflict, error, listing
from rmg.base.expressions.bdd_space import Region
from rmg.base.expressions.build import all_of, any_of, both, is_in, negate
from rmg.base.expressions.templates import TEMPLATES, predicate
from rmg.base.expressions.tree import FALSE, MIRRORED, TRUE, Expr, Op, names, operands, walk
from rmg.compiler.design.namespace import stem
from rmg.compiler.design.types import BAD, GOOD, NIL, UNKNOWN, AssumedOutcome, Signal, compared_signals

from .dnf import dnf_of_region
from .evaluation import Evaluation, Outcomes, SentenceContext
from .questions import RULE_OUT, CheckedAnswer, Question, QuestionKind, outcome_word, result_for
from .record import AssumptionRecord
from .shared_data import Commitment

# An overlap is asked about for each combination of characteristics of up to this many compared signals.
_MOST_COMPARED = 3


def _with_equalities(condition: Expr) -> Expr:
    """`a = b` in place of `a >= b AND a <= b`, which is how a tie comes out."""

    def clause(terms: Sequence[Expr]) -> Expr:
        weak = [term for term in terms if isinstance(term, Op) and term.op in (">=", "<=")]
        tied = {term: Op("=", term.args) for term in weak if Op(MIRRORED[term.op], term.args) in weak}
        return all_of(tied.get(term, term) if isinstance(term, Op) else term for term in terms)

    return any_of(clause(operands(one, "AND")) for one in operands(condition, "OR"))


def _without_comments(span: Span) -> str:
    return " ".join(re.sub(r"(?s)\(\*.*?\*\)|//[^\n]*", " ", span.source.text[span.start : span.end]).split())


class _Overlap(NamedTuple):
    """An overlap to ask about. `without` has, for each answer that rules a clause out, what is then proposed."""

    question: Question
    subject: str
    region: Region
    without: Mapping[str, Sequence[tuple[list[str], str, Region]]]


class OverlapResolver:
    """Resolves one sentence in one mode. `reads` are the signals that it reads, and `mode` is set for a WHEN."""

    def __init__(
        self,
        context: SentenceContext,
        record: AssumptionRecord,
        evaluation: Evaluation,
        reads: Sequence[Signal],
        mode: str,
        text: Callable[[Expr], str],
    ) -> None:
        self._context = context
        self._space = context.space
        self._target = context.target
        self._record = record
        self._evaluation = evaluation
        self._reads = reads
        self._mode = mode
        self._text = text
        self._possible = evaluation.possible()
        self._final = dict.fromkeys(self._target.outcomes, self._space.nowhere)
        self._open = self._space.region(context.where)
        self._sources = [context.where, *evaluation.outcomes.values()]
        self._unknowns = frozenset(name for name in names(*self._sources) if name.startswith(UNKNOWN))
        self._earlier = record.shared.bearing_on(self._target.name, self._unknowns)
        # Where the outcome is a proposal, or follows from one.
        self._proposed = self._space.nowhere

    def outcomes(self, if_ties_were_good: Evaluation | None, assumed: Sequence[AssumedOutcome]) -> Outcomes:
        space = self._space
        several = space.union(a & b for a, b in combinations(self._possible.values(), 2))
        tied = space.nowhere
        if if_ties_were_good:
            self._sources += if_ties_were_good.outcomes.values()
            tied = space.union(region ^ self._possible[one] for one, region in if_ties_were_good.possible().items())
        untouched = self._open
        self._settle(assumed, several | tied)
        if (tied & self._open).satisfiable():
            self._tie(tied & self._open)
        if self._open == untouched and not self._unknowns and not several.satisfiable():
            return self._evaluation.outcomes
        feasible = self._feasible(one.data for one in self._earlier)
        for case, region in self._cases(several & self._open):
            for remaining, proposal, where in self._proposals(self._possible, region):
                self._decide(case, remaining, proposal, where, feasible)
        for outcome, region in self._possible.items():
            self._final[outcome] |= region & self._open
        if self._unknowns:
            self._commit()
        return {outcome: self._expressed(region) for outcome, region in self._final.items()}

    def _for_some(self, data: Region) -> dict[str, Region]:
        """Where each outcome is possible with this data."""
        space, outcomes = self._space, self._evaluation.outcomes
        return {
            one: where & space.for_some(data & space.region(outcomes.get(one, FALSE)), self._context.unknowns)
            for one, where in self._possible.items()
        }

    def _feasible(self, commitments: Iterable[Region]) -> dict[str, Region]:
        """Where each outcome is possible once other sentences have had theirs."""
        if not self._earlier:
            return self._possible
        data = self._space.intersection(commitments)
        return self._for_some(self._record.shared.seen_by(self._target.name, self._unknowns, data))

    def _decide(
        self, case: str, remaining: list[str], proposal: str, region: Region, feasible: Mapping[str, Region]
    ) -> None:
        overlap = self._overlap(case, remaining, proposal, region)
        narrowed = any((region & ~feasible[outcome]).satisfiable() for outcome in remaining)
        if not narrowed or overlap.question.answer_in(self._record.answers):
            self._ask(overlap)
            return
        for one in self._earlier:
            self._sources += one.sources
            for assumption in one.assumptions:
                self._record.note(assumption)
        if (region & ~feasible[proposal] & self._feasible(one.stated for one in self._earlier)[proposal]).satisfiable():
            first, own = next(one.signal for one in self._earlier if one.data != one.stated), self._target.name
            message = f"the proposals for '{first}' and '{own}' need different data, so '{first}' decides for both"
            hint = f"answer in a terminal or, in a lowest-level block, write {overlap.question.statement}"
            self._record.log.warn(message, overlap.question.spans[0], hint)
        for left, choice, where in list(self._proposals(feasible, region)):
            if len(left) > 1:
                self._ask(self._overlap(case, left, choice, where))
            else:
                self._proposed |= where
                self._give(where, [(choice, TRUE)])

    def _commit(self) -> None:
        space = self._space
        feasible = (
            self._for_some(space.intersection(one.data for one in self._earlier)) if self._earlier else self._possible
        )
        if any((where & self._possible[one] & ~feasible[one]).satisfiable() for one, where in self._final.items()):
            others = listing([f"'{name}'" for name in dict.fromkeys(one.signal for one in self._earlier)])
            message = f"no data gives both what is assumed for '{self._target.name}' and what is for {others}"
            hint = "they compare the same data: settle one of them, and the others follow"
            self._record.log.warn(message, self._evaluation.clauses[0][0], hint)

        def ruled_out(among: Mapping[str, Region]) -> Region:
            outcomes = self._evaluation.outcomes
            return space.union(
                where & among[one] & ~space.region(outcomes.get(one, FALSE)) for one, where in self._final.items()
            )

        name, stated = self._target.name, ~ruled_out(self._possible) | self._proposed
        assumptions = tuple(self._record.assumptions[name])
        self._record.shared.commitments.append(
            Commitment(name, self._unknowns, ~ruled_out(feasible) & stated, stated, tuple(self._sources), assumptions)
        )

    def _expressed(self, region: Region) -> Expr:
        found = dnf_of_region(region, self._sources, self._context.unknowns, self._space)
        if found is None:
            span = self._evaluation.clauses[0][0] if self._evaluation.clauses else self._evaluation.votes[0]
            raise error(
                f"the overlaps of '{self._target.name}' have too many cases", span, "split it into several sentences"
            )
        return found

    def _give(self, region: Region, outcomes: Sequence[tuple[str, Expr]]) -> None:
        for outcome, drawn in outcomes:
            self._final[outcome] |= region & self._space.region(drawn)
            self._sources.append(drawn)
        self._open &= ~region

    def _settle(self, assumed: Sequence[AssumedOutcome], undecided: Region) -> None:
        taken: list[tuple[AssumedOutcome, Region]] = []
        for assume in assumed:
            condition = self._context.in_inputs(assume.condition)
            if not (region := undecided & self._space.region(condition)).satisfiable():
                continue
            for other, there in taken:
                if (other.outcomes != assume.outcomes or other.each_time or assume.each_time) and (
                    region & there
                ).satisfiable():
                    message = "two ASSUME statements settle the same overlap"
                    raise conflict(message, assume.span, other.span, "narrow one of them")
            taken.append((assume, region))
            self._sources.append(condition)
            outcomes: Sequence[tuple[str, Expr]] = assume.outcomes
            if assume.each_time:
                shares = [(outcome, share) for (outcome, _), share in zip(outcomes, assume.each_time, strict=True)]
                outcomes = self._record.drawn_each_time(self._target.name, shares, assume.span)
            self._give(region, outcomes)
            what = assume.span.text.rstrip("; ").partition(" ")[2]
            self._record.note_written(what, assume.span)

    def _question(
        self, kind: QuestionKind, case: str, text: str, first: Mapping[str, str], spans: Sequence[Span], region: Region
    ) -> Question:
        name, inputs = stem(self._target.name), self._text(_with_equalities(self._expressed(region)))
        words = [outcome_word(outcome) for outcome in self._target.outcomes]
        proposal = result_for(self._outcome_called(next(iter(first))), self._target)
        return Question(
            kind=kind,
            block=self._record.block,
            signal=name,
            case=", ".join(filter(None, [self._mode and f"in mode {self._mode}", case])),
            text=f"{text}\n  {inputs}",
            choices={**first, **{word: f"{name} is {word}" for word in words if word not in first}},
            outcomes=tuple(words),
            spans=tuple(spans),
            statement=f"ASSUME {self._target.name} = {proposal} IF {inputs};",
        )

    def _outcome_called(self, word: str) -> str:
        return next(outcome for outcome in self._target.outcomes if outcome_word(outcome) == word)

    def _apply(self, answer: CheckedAnswer, question: Question, region: Region) -> None:
        drawn = self._record.drawn(self._target.name, question, answer)
        self._give(region, [(self._outcome_called(word), holds) for word, holds in drawn])

    def _tie(self, region: Region) -> None:
        votes = self._evaluation.votes
        usual = [outcome for outcome, where in self._possible.items() if (where & region).satisfiable()]
        name, word = stem(self._target.name), outcome_word(BAD if BAD in usual else usual[0])
        text = f"{votes[0].text} can tie, with as many bad inputs as good ones, for"
        question = self._question("tie", "", text, {word: f"{name} is {word}"}, votes, region)
        answer = self._record.ask(question, f" where the good and the bad inputs of {votes[0].text} tie")
        if answer != word:
            self._apply(answer, question, region)

    def _cases(self, region: Region) -> Iterator[tuple[str, Region]]:
        """Splits the overlaps by the characteristics of the signals that are compared."""
        if not region.satisfiable():
            return
        in_counts = names(*(node for node in walk(*self._sources) if isinstance(node, Op) and node.op in TEMPLATES))
        unknown = [name[1:] for name in names(*self._sources) if name.startswith(UNKNOWN) and name not in in_counts]
        words = compared_signals(unknown)
        compared = sorted((one for one in self._reads if one.name in words), key=lambda one: stem(one.name).casefold())
        compared = compared if len(compared) <= _MOST_COMPARED else []
        for letters in product((GOOD, BAD, NIL), repeat=len(compared)):
            pairs = list(zip(compared, letters, strict=True))
            tests = [
                self._context.in_inputs(is_in(one.name, *(one.good if letter == GOOD else [letter])))
                for one, letter in pairs
            ]
            if (where := region & self._space.region(all_of(tests))).satisfiable():
                self._sources += tests
                # The elements of an array of results are asked about together.
                spelled = stem if "[" in self._target.name else str
                yield ", ".join(f"{spelled(one.name)}:{letter}" for one, letter in pairs), where

    def _proposals(self, possible: Mapping[str, Region], region: Region) -> Iterator[tuple[list[str], str, Region]]:
        """Splits a region by the outcomes that remain, and by the one that is proposed among them."""
        parts: list[tuple[list[str], Region]] = [([], region)]
        for outcome, where in possible.items():
            split = (
                part for kept, inside in parts for part in (([*kept, outcome], inside & where), (kept, inside & ~where))
            )
            parts = [part for part in split if part[1].satisfiable()]
        all_good, any_nil = self._all_good_and_any_nil()
        for remaining, rest in parts:
            good = next((outcome for outcome in remaining if outcome not in (BAD, NIL)), None)
            everywhere = self._space.everywhere
            found: dict[str, Region] = {}
            for choice, where in ((good, all_good), (NIL, any_nil), *((one, everywhere) for one in (BAD, NIL, good))):
                if choice and choice in remaining and (rest & where).satisfiable():
                    found[choice] = found.get(choice, self._space.nowhere) | (rest & where)
                    rest &= ~where
            yield from ((remaining, outcome, where) for outcome, where in found.items())

    def _all_good_and_any_nil(self) -> tuple[Region, Region]:
        good = [self._context.in_inputs(is_in(one.name, *one.good)) for one in self._reads]
        nil = [self._context.in_inputs(is_in(one.name, NIL)) for one in self._reads]
        tests = (predicate("ALL", good), predicate("ANY", nil)) if len(good) > 4 else (all_of(good), any_of(nil))
        self._sources += tests
        return self._space.region(tests[0]), self._space.region(tests[1])

    def _overlap(self, case: str, remaining: list[str], proposal: str, region: Region) -> _Overlap:
        name, word = stem(self._target.name), outcome_word(proposal)
        could_be = listing([outcome_word(outcome) for outcome in remaining], "or")
        by_span: dict[Span, list[Expr]] = {}
        for span, holds in self._evaluation.clauses:
            if (self._context.for_some_data(holds) & region).satisfiable():
                by_span.setdefault(span, []).append(holds)
        first, without = {word: f"{name} is {word}"}, {}
        for span, holds_list in by_span.items():
            absent = negate(any_of(holds_list))
            rest = {
                one: self._context.for_some_data(both(absent, holds))
                for one, holds in self._evaluation.outcomes.items()
            }
            if not (region & ~self._space.union(rest.values())).satisfiable():
                results = list(self._proposals(rest, region))
                words = listing(list(dict.fromkeys(outcome_word(outcome) for _, outcome, _ in results)), "or")
                clause = _without_comments(span)
                first[RULE_OUT + clause] = f"'{clause}' never applies, so {name} is {words}"
                without[RULE_OUT + clause] = results
        identity = f"{case}{': ' * bool(case)}{could_be}, {word} proposed"
        text = f"the data decides whether {name} is {could_be}, for"
        question = self._question("overlap", identity, text, first, list(by_span), region)
        inputs = " and ".join(filter(None, [self._mode and f"mode {self._mode}", case]))
        return _Overlap(question, f" where it could be {could_be}" + f", for {inputs}" * bool(inputs), region, without)

    def _ask(self, overlap: _Overlap) -> None:
        if overlap.question.answer_in(self._record.answers) is None:
            self._proposed |= overlap.region
        answer = self._record.ask(overlap.question, overlap.subject)
        if isinstance(answer, str) and answer in overlap.without:
            for _, outcome, where in overlap.without[answer]:
                self._give(where, [(outcome, TRUE)])
        else:
            self._apply(answer, overlap.question, overlap.region)
