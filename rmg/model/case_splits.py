"""Brings conditions over counters back into disjunctive normal form.

Replicas that share an input give sums like `BAD + NOF * #(x:b)`. Taking the outcomes of `x` one at a time leaves plain
comparisons of counters, most of which the counters' total decides.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from rmg.base.expressions.build import all_of, any_of, is_in, negate, rewrite
from rmg.base.expressions.tree import FALSE, TRUE, Expr, Is, Op, Symbol, Truth, names_through, operands, walk

from .ranges import Ranges
from .types import GlobalModel, OutcomeTest

# With more shared signals than this in one condition, the sums are the shorter form.
_MAX_SUBJECTS = 3


def split_on_shared_signals(model: GlobalModel) -> GlobalModel:
    splitter = _Splitter(model)
    definitions: dict[str, Expr] = {}
    known: dict[Expr, Expr] = {}

    def split(condition: Expr) -> Expr:
        whole = splitter.ranges.simplify(rewrite(condition, known.get))
        by_cases = splitter.split(whole)
        return by_cases if _length(by_cases) <= 2 * _length(whole) else whole

    for name, condition in model.definitions.items():
        definitions[name] = split(condition)
        if isinstance(definitions[name], Truth):
            known[Symbol(name)] = definitions.pop(name)
    rules = (replace(rule.map(lambda part: rewrite(part, known.get)), guard=split(rule.guard)) for rule in model.rules)
    deaths = {name: split(condition) for name, condition in model.deaths.items()}
    model = replace(model, rules=tuple(rule for rule in rules if rule.guard != FALSE), deaths=deaths, definitions={})
    used = names_through(definitions, model.expressions)
    return replace(model, definitions={name: condition for name, condition in definitions.items() if name in used})


def _length(expr: Expr) -> int:
    return sum(map(_length, expr.args)) if isinstance(expr, Op) else 1


class _Splitter:
    def __init__(self, model: GlobalModel) -> None:
        self._tests = model.outcome_tests
        self._labels = {variable.name: variable.labels for variable in model.variables}
        self.ranges = Ranges(model.variables)

    def _test(self, atom: Expr) -> OutcomeTest | None:
        if isinstance(atom, Is):
            return OutcomeTest(atom.name, atom.labels, self._labels[atom.name])
        return self._tests.get(atom.name) if isinstance(atom, Symbol) else None

    def _shared(self, condition: Expr) -> Iterator[OutcomeTest]:
        for node in walk(condition):
            counts = [arg for arg in operands(node, "*") if isinstance(arg, Op) and arg.op == "#" and arg is not node]
            yield from filter(None, map(self._test, walk(*counts)))

    def split(self, condition: Expr) -> Expr:
        subjects = {test.subject: test.possible for test in self._shared(condition)}
        if not 0 < len(subjects) <= _MAX_SUBJECTS:
            return self.ranges.simplify(condition)
        subject, possible = next(iter(subjects.items()))
        atoms = {
            node: test.labels for node in walk(condition) if (test := self._test(node)) and test.subject == subject
        }
        clauses: dict[str, list[tuple[Expr, ...]]] = {}
        for label in possible:
            values: dict[Expr, Expr] = {atom: Truth(label in labels) for atom, labels in atoms.items()}
            case = self.split(rewrite(condition, values.get))
            clauses[label] = [
                () if one == TRUE else operands(one, "AND") for one in operands(case, "OR") if one != FALSE
            ]
        literals = {labels: atom for atom, labels in atoms.items()}
        for labels, atom in list(literals.items()):
            others = frozenset(possible) - labels
            literals.setdefault(others, is_in(subject, *others) if isinstance(atom, Is) else negate(atom))
        literals[frozenset(possible)] = TRUE
        result = []
        for clause in dict.fromkeys(clause for found in clauses.values() for clause in found):
            holds_for = {label for label, found in clauses.items() if any(set(other) <= set(clause) for other in found)}
            needed = [label for label, found in clauses.items() if clause in found]
            result += [(*_tests_for(label, holds_for, literals), *clause) for label in needed]
        kept = [one for one in result if not any(set(other) < set(one) for other in result)]
        return any_of(map(all_of, sorted(kept, key=len)))


def _tests_for(label: str, allowed: set[str], literals: dict[frozenset[str], Expr]) -> list[Expr]:
    """Tests that hold for `label`, and for nothing outside `allowed`: one if that is enough."""
    holding = {labels: literal for labels, literal in literals.items() if label in labels}
    enough = [labels for labels in holding if labels <= allowed]
    tests = [holding[max(enough, key=len)]] if enough else holding.values()
    return [test for test in tests if test != TRUE]
