"""Propagates good, bad and nil forward through a block's sentences."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import combinations

from rmg.design.types import BAD, GOOD, MODE, NIL, Choice, Copy, Fixed, Function, Result, Sentence, Signal
from rmg.diagnostics import Assumption, ModelError, Note, Report, Span, error
from rmg.expressions.build import all_of, any_of, apply, both, count, either, is_in, negate, number, rewrite
from rmg.expressions.templates import predicate
from rmg.expressions.tree import FALSE, TRUE, ZERO, Expr, Is, names

from .cover import minimal_dnf
from .space import Region, Space
from .verdicts import Verdict, conjunction, verdict

# The condition for each outcome; a missing one cannot happen.
Outcomes = Mapping[str, Expr]
_PLAIN = Signal("")


def witness_text(point: Mapping[str, str | int]) -> str:
    def part(name: str, value: str | int) -> str:
        if name.endswith(MODE):
            return f"{name.strip()} {value}"
        return f"{name}:{value}" if value in (GOOD, BAD, NIL) else f"{name} = {str(value).removeprefix('=')}"

    return ", ".join(part(name, value) for name, value in point.items()) or "any input"


def refuse_undefined(condition: Expr, space: Space, span: Span, where: Expr | None = None) -> None:
    region = space.hangs_on_undefined(space.region(condition if where is None else both(where, condition)))
    if region.satisfiable():
        point = witness_text(space.witness(region, names(condition)))
        raise error(
            f"this condition has no value for {point}", span, "rule that case out with AND, or avoid the division"
        )


class Sentences:
    """Takes sentences in the order of their dependence, and expresses each in the block's inputs."""

    def __init__(self, block: str, space: Space, report: Report) -> None:
        self._block = block
        self._space = space
        self._report = report
        self.ocds: dict[str, Outcomes] = {}
        self.assumptions: dict[str, dict[Assumption, None]] = {}
        self._target = _PLAIN

    def add(self, sentence: Sentence) -> None:
        self._target = target = sentence.target
        inherited = (self.assumptions.get(read, {}) for read in sentence.reads)
        self.assumptions[target.name] = {assumption: None for found in inherited for assumption in found}
        usual = is_in(MODE, *(str(mode) for mode in self._space.values(MODE) if mode not in sentence.in_mode))
        cases = [
            (usual, sentence.function),
            *((is_in(MODE, mode), result) for mode, result in sentence.in_mode.items()),
        ]
        found = [
            (where, self._outcomes(result, target, where)) for where, result in cases if self._space.possible(where)
        ]
        merged = _merge(found, target)
        minimal = {outcome: minimal_dnf(condition, self._space) for outcome, condition in merged.items()}
        self.ocds[target.name] = {outcome: condition for outcome, condition in minimal.items() if condition != FALSE}

    def in_inputs(self, expr: Expr) -> Expr:
        """`expr`, with each test of one of the block's own signals replaced by the condition for it."""

        def replace(node: Expr) -> Expr | None:
            if isinstance(node, Is) and node.name in self.ocds:
                return any_of(
                    condition for outcome, condition in self.ocds[node.name].items() if outcome in node.labels
                )
            return None

        return rewrite(expr, replace)

    def _outcomes(self, result: Result, target: Signal, where: Expr) -> Outcomes:
        match result:
            case Fixed(outcome):
                return {target.sees(outcome): TRUE}
            case Copy(source):
                seen = {
                    outcome: [own for own in source.outcomes if target.sees(own) == outcome]
                    for outcome in target.outcomes
                }
                return {outcome: self.in_inputs(is_in(source.name, *labels)) for outcome, labels in seen.items()}
            case Function():
                nil, bad = self._function(result, where)
                return {target.good[0]: both(negate(nil), negate(bad)), BAD: both(negate(nil), bad), NIL: nil}
        return self._choice(result, target, where)

    def _function(self, function: Function, where: Expr) -> tuple[Expr, Expr]:
        """When it is nil, and when, if it is not, it is bad."""
        args = [self._outcomes(arg, _PLAIN, where) for arg in function.args]
        good, bad, nil = ([arg.get(outcome, FALSE) for arg in args] for outcome in (GOOD, BAD, NIL))
        vote = function.kind in ("MAJ", "PLU")
        all_nil = predicate("ALL", nil) if function.spread or vote else all_of(nil)
        if vote:
            self._assume_about_vote(function, count(good), count(bad), where)
            return all_nil, apply(">=", count(bad), count(good))
        any_nil, any_bad = (predicate("ANY", terms) if function.spread else any_of(terms) for terms in (nil, bad))
        return any_nil if function.kind == "NS" else all_nil, any_bad

    def _assume_about_vote(self, vote: Function, good: Expr, bad: Expr, where: Expr) -> None:
        if self._space.possible(both(where, apply("=", bad, good), apply(">", bad, ZERO))):
            self._assume(vote.span, f"a tie between good and bad inputs of {vote.span.text} gives a bad result")
        if vote.kind == "PLU" and self._space.possible(
            both(where, apply(">=", bad, good), apply(">=", good, number(2)))
        ):
            self._assume(vote.span, f"the bad inputs of {vote.span.text} agree with each other")

    def _assume(self, span: Span, what: str) -> None:
        self.assumptions[self._target.name][Assumption(f"{self._block} ({span})", what, "proposed")] = None

    def _choice(self, choice: Choice, target: Signal, where: Expr) -> Outcomes:
        stated = {
            clause: Verdict(*map(self.in_inputs, verdict(clause.condition)))
            for clause in choice.clauses
            if clause.condition is not None
        }
        none_holds = conjunction([found.negated() for found in stated.values()])
        verdicts = [stated.get(clause, none_holds) for clause in choice.clauses]
        results = [
            self._outcomes(clause.result, target, both(where, found.true))
            for clause, found in zip(choice.clauses, verdicts, strict=True)
        ]
        cases = [(found.true, result) for found, result in zip(verdicts, results, strict=True)]
        uncovered = negate(any_of(found.true for found in verdicts))
        undecided = both(uncovered, negate(all_of(found.false for found in verdicts)))
        outcomes = _merge([*cases, (undecided, {NIL: TRUE})], target)
        with self._report.collecting():
            for clause, found in stated.items():
                refuse_undefined(found.true, self._space, clause.span, where)
            self._check_overlaps(choice, [_merge([case], target) for case in cases], where)
        with self._report.collecting():
            self._check_bad_values(choice, verdicts, results, outcomes, where)
        gap = both(uncovered, negate(undecided))
        if (region := self._space.region(both(where, gap))).satisfiable():
            message = f"no clause gives '{self._target.name}' for {self._witness(region, gap)}"
            self._report.fail(self._unproved(message, choice.span, "add a clause for that input, or one with ELSE"))
            return _merge([(negate(gap), outcomes), (gap, {target.good[0]: TRUE})], target)
        if self._space.possible(both(where, undecided)):
            self._assume(choice.span, f"'{self._target.name}' is nil where a comparison with nil leaves no clause true")
        return outcomes

    def _check_overlaps(self, choice: Choice, cases: Sequence[Outcomes], where: Expr) -> None:
        space = self._space
        given = [
            (clause, outcome, condition, region)
            for clause, case in zip(choice.clauses, cases, strict=True)
            for outcome, condition in case.items()
            if (region := space.region(condition) & space.region(where)).satisfiable()
        ]
        for (first, one, a, here), (second, other, b, there) in combinations(given, 2):
            if one != other and first is not second and (here & there).satisfiable():
                point = self._witness(here & there, a, b)
                message = (
                    f"two clauses for '{self._target.name}' overlap: for {point} this one gives {_outcome_text(other)}"
                )
                note = Note(f"and this one gives {_outcome_text(one)}", first.span)
                raise self._unproved(
                    message, second.span, "clauses have no order: narrow one of them, or use ELSE", [note]
                )

    def _check_bad_values(
        self, choice: Choice, verdicts: Sequence[Verdict], results: Sequence[Outcomes], outcomes: Outcomes, where: Expr
    ) -> None:
        for clause, found, result in zip(choice.clauses, verdicts, results, strict=True):
            if found.true == found.maybe_true:
                continue
            agrees = any_of(both(condition, outcomes[outcome]) for outcome, condition in result.items())
            open_ = both(found.maybe_true, negate(found.true))
            # Where no clause is sure, another value of the bad signal may leave a gap, so agreeing is not enough.
            unsure = negate(any_of(other.true for other in verdicts))
            if (region := self._space.region(both(where, open_, either(negate(agrees), unsure)))).satisfiable():
                point = self._witness(region, open_)
                message = f"for {point}, '{self._target.name}' depends on the unknown value of a bad signal"
                hint = (
                    "this version of rmg does not resolve such overlaps: write 'r:g AND r = ...' "
                    "where a clause tests the value of r, and add a clause for r:b"
                )
                raise error(message, clause.span, hint)

    def _witness(self, region: Region, *conditions: Expr) -> str:
        subjects = names(*conditions)
        if not (region & self._space.cells(MODE)[self._space.values(MODE)[0]]).satisfiable():
            subjects.append(MODE)
        return witness_text(self._space.witness(region, dict.fromkeys(subjects)))

    def _unproved(self, message: str, span: Span, hint: str, notes: Sequence[Note] = ()) -> ModelError:
        caveat = Note("a comparison here has too many cases to work through, so that input may not be the one at fault")
        return error(message, span, hint, [*notes, *([caveat] if self._space.approximate else [])])


def _merge(cases: Sequence[tuple[Expr, Outcomes]], target: Signal) -> Outcomes:
    return {
        outcome: any_of(both(where, found.get(outcome, FALSE)) for where, found in cases) for outcome in target.outcomes
    }


def _outcome_text(outcome: str) -> str:
    return {GOOD: "good", BAD: "bad", NIL: "nil"}.get(outcome, outcome[1:])
