"""Propagates good, bad and nil forward through one sentence, for given assumptions and any unknown data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from rmg.base.diagnostics import DiagnosticLog, ModelError, Note, Span, error
from rmg.base.expressions.bdd_space import BddSpace, Region
from rmg.base.expressions.build import all_of, any_of, apply, both, count, either, is_in, negate, rewrite
from rmg.base.expressions.templates import predicate
from rmg.base.expressions.tree import FALSE, ONE, TRUE, ZERO, Expr, Is, Op, names, walk
from rmg.compiler.design.types import (
    BAD,
    BAD_AGREE,
    BAD_DIFFERS,
    BAD_VALUES_AGREE,
    GOOD,
    GOOD_AGREE,
    MODE,
    NIL,
    UNKNOWN,
    Choice,
    ClauseResult,
    Copy,
    Fixed,
    Function,
    Signal,
)

from .questions import outcome_word
from .verdicts import Premises, Verdict, conjunction, uses_premises, verdict

# The condition for each outcome; a missing one cannot happen.
Outcomes = Mapping[str, Expr]
_PLAIN = Signal("")


def witness_text(point: Mapping[str, str | int]) -> str:
    def part(name: str, value: str | int) -> str:
        if name.endswith(MODE):
            return f"{name.strip()} {value}"
        if name.startswith(UNKNOWN):
            return name[1:].replace("~", str(value)) if "~" in name else f"{name[1:]} reading {str(value)[1:]}"
        return f"{name}:{value}" if value in (GOOD, BAD, NIL) else f"{name} = {str(value).removeprefix('=')}"

    shown = [name for name in point if "~" in name or point.get(name[1:], BAD) == BAD or name[0] != UNKNOWN]
    shown.sort(key=lambda name: name[0] == UNKNOWN)
    return ", ".join(part(name, point[name]) for name in shown) or "any input"


def refuse_undefined(condition: Expr, space: BddSpace, span: Span, where: Expr = TRUE) -> None:
    region = space.depends_on_undefined(space.region(both(where, condition)))
    if region.satisfiable():
        point = witness_text(space.witness(region, names(condition)))
        raise error(
            f"this condition has no value for {point}", span, "rule that case out with AND, or avoid the division"
        )


def merged(cases: Iterable[tuple[Expr, Outcomes]], target: Signal) -> Outcomes:
    given = list(cases)
    return {one: any_of(both(where, found.get(one, FALSE)) for where, found in given) for one in target.outcomes}


@dataclass(frozen=True)
class SentenceContext:
    """What the evaluations of a sentence share. `in_inputs` replaces tests of the block's own signals."""

    space: BddSpace
    in_inputs: Callable[[Expr], Expr]
    unknowns: Sequence[str]
    target: Signal
    where: Expr

    def for_some_data(self, condition: Expr) -> Region:
        return self.space.for_some(self.space.region(both(self.where, condition)), self.unknowns)


class Evaluation:
    """Finds a result's `outcomes`, which may test unknowns. Several hold together only where clauses overlap."""

    def __init__(
        self,
        context: SentenceContext,
        result: ClauseResult,
        premises: Premises,
        log: DiagnosticLog,
        *,
        ties_are_bad: bool = True,
    ) -> None:
        self._context = context
        self._space = context.space
        self._premises = premises
        self._log = log
        self._ties_are_bad = ties_are_bad
        self.clauses: list[tuple[Span, Expr]] = []
        self.votes: list[Span] = []
        self.comparisons: list[Span] = []
        self.left_nil: list[Span] = []
        self.outcomes = self._outcomes(result, context.target, context.where)

    def possible(self) -> dict[str, Region]:
        return {
            one: self._context.for_some_data(self.outcomes.get(one, FALSE)) for one in self._context.target.outcomes
        }

    def _outcomes(self, result: ClauseResult, target: Signal, where: Expr) -> Outcomes:
        match result:
            case Fixed(outcome):
                return {target.received(outcome): TRUE}
            case Copy(source):
                seen = {one: [own for own in source.outcomes if target.received(own) == one] for one in target.outcomes}
                return {one: self._context.in_inputs(is_in(source.name, *labels)) for one, labels in seen.items()}
            case Function():
                nil, bad = self._function(result, where)
                return {target.good[0]: both(negate(nil), negate(bad)), BAD: both(negate(nil), bad), NIL: nil}
        return self._choice(result, target, where)

    def _function(self, function: Function, where: Expr) -> tuple[Expr, Expr]:
        """When it is nil, and when, if it is not, it is bad."""
        args = [self._outcomes(arg, _PLAIN, where) for arg in function.args]
        good, bad, nil = ([arg.get(outcome, FALSE) for arg in args] for outcome in (GOOD, BAD, NIL))
        if function.kind in ("MAJ", "PLU"):
            return predicate("ALL", nil), self._outvoted(function, count(good), count(bad))
        all_nil = predicate("ALL", nil) if function.over_array else all_of(nil)
        any_nil, any_bad = (predicate("ANY", terms) if function.over_array else any_of(terms) for terms in (nil, bad))
        return any_nil if function.kind == "NS" else all_nil, any_bad

    def _outvoted(self, vote: Function, good: Expr, bad: Expr) -> Expr:
        self.votes.append(vote.span)
        if vote.kind == "PLU":
            self.comparisons.append(vote.span)
            if not self._premises[BAD_AGREE]:
                tie = both(apply("=", good, ONE), apply(">", bad, ZERO))
                return either(apply("=", good, ZERO), tie if self._ties_are_bad else FALSE)
        return apply(">=" if self._ties_are_bad else ">", bad, good)

    def _choice(self, choice: Choice, target: Signal, where: Expr) -> Outcomes:
        stated: dict[int, Verdict] = {}
        for place, clause in enumerate(choice.clauses):
            if clause.condition is not None:
                self._note_premises(clause.condition, clause.span)
                stated[place] = Verdict(
                    *map(self._context.in_inputs, verdict(self._as_it_arrives(clause.condition), self._premises))
                )
        none_holds = conjunction([found.negated() for found in stated.values()])
        verdicts = [stated.get(place, none_holds) for place in range(len(choice.clauses))]
        cases = []
        for clause, found in zip(choice.clauses, verdicts, strict=True):
            self.clauses.append((clause.span, both(where, found.true)))
            cases.append((found.true, self._outcomes(clause.result, target, both(where, found.true))))
        uncovered = negate(any_of(found.true for found in verdicts))
        undecided = both(uncovered, negate(all_of(found.false for found in verdicts)))
        if self._space.possible(both(where, undecided)):
            self.left_nil.append(choice.span)
        outcomes = merged([*cases, (undecided, {NIL: TRUE})], target)
        with self._log.collecting():
            for place, found in stated.items():
                refuse_undefined(found.true, self._space, choice.clauses[place].span, where)
            self._refuse_certain_overlaps(choice, [merged([case], target) for case in cases], where)
        gap = both(uncovered, negate(undecided))
        if (region := self._space.region(both(where, gap))).satisfiable():
            message = f"no clause gives '{self._context.target.name}' for {self._witness(region, gap)}"
            self._log.fail(self._unproved(message, choice.span, "add a clause for that input, or one with ELSE"))
            return merged([(negate(gap), outcomes), (gap, {target.good[0]: TRUE})], target)
        return outcomes

    def _as_it_arrives(self, condition: Expr) -> Expr:
        """The condition without the unknown values of signals that cannot be bad, which would only add cases."""

        def possible(node: Expr) -> Expr | None:
            match node:
                case Op("AND", (Is(signal) as bad, Is(value))) if value == UNKNOWN + signal:
                    return node if self._space.possible(self._context.in_inputs(bad)) else FALSE
            return None

        return rewrite(condition, possible)

    def _note_premises(self, condition: Expr, span: Span) -> None:
        if uses_premises(condition):
            self.comparisons.append(span)
        if BAD_VALUES_AGREE in walk(condition) and not all(self._premises[name] for name in (GOOD_AGREE, BAD_DIFFERS)):
            message = "a quantifier needs good values to be equal, and bad ones to differ from them"
            self._log.error(message, span, "drop that denial, or write the vote with counts")

    def _refuse_certain_overlaps(self, choice: Choice, cases: Sequence[Outcomes], where: Expr) -> None:
        space = self._space
        certain = [
            (clause, outcome, condition, region)
            for clause, case in zip(choice.clauses, cases, strict=True)
            for outcome, condition in case.items()
            if (region := ~space.for_some(~space.region(both(where, condition)), self._context.unknowns)).satisfiable()
        ]
        for (first, one, a, here), (second, other, b, there) in combinations(certain, 2):
            if one != other and first.span != second.span and (here & there).satisfiable():
                point = self._witness(here & there, a, b, data=False)
                name = self._context.target.name
                message = f"two clauses for '{name}' overlap: for {point} this one gives {outcome_word(other)}"
                note = Note(f"and this one gives {outcome_word(one)}", first.span)
                raise self._unproved(
                    message, second.span, "clauses have no order: narrow one of them, or use ELSE", [note]
                )

    def _witness(self, region: Region, *conditions: Expr, data: bool = True) -> str:
        subjects = [name for name in names(*conditions) if data or not name.startswith(UNKNOWN)]
        if not (region & self._space.value_regions(MODE)[self._space.values(MODE)[0]]).satisfiable():
            subjects.append(MODE)
        return witness_text(self._space.witness(region, dict.fromkeys(subjects)))

    def _unproved(self, message: str, span: Span, hint: str, notes: Sequence[Note] = ()) -> ModelError:
        caveat = Note("a comparison here has too many cases to work through, so that input may not be the one at fault")
        return error(message, span, hint, [*notes, *([caveat] if self._space.approximate else [])])
