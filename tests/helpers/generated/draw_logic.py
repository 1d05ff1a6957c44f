"""Draws conditions, results, clauses and macros.

A condition stands in one of three places: a "guard", a "clause" whose outcome must not depend on unknown data, or an
"open" clause, where it may.
"""

from dataclasses import replace
from fractions import Fraction
from itertools import product

from . import tree as t
from .draw_numbers import TWOS, constant
from .meaning import OPERATORS
from .scope import Row, Scope, is_numeric
from .tree import Arithmetic, Clause, Compare, Has, both, call, named, number

RELATIONS = ["=", "<>", "<", "<=", ">", ">="]
LETTERS = ["g", "b", "n", "g", "b", "n", "gb", "bn", "ng"]


def condition(scope, place, depth=2):
    if depth == 0 or scope.maybe(0.55):
        return atom(scope, place)
    if scope.maybe(0.2):
        return t.Not(condition(scope, place, depth - 1))
    return t.Logic(condition(scope, place, depth - 1), scope.pick(["AND", "OR"]), condition(scope, place, depth - 1))


def atom(scope, place):
    plain, in_clause = scope.carrying(()), place != "guard"
    comparable = len(set(plain)) > 1 and (place == "open" or (in_clause and not scope.denied))
    return scope.one_of(
        (scope.signals and 4, lambda: Has(scope.recent(scope.signals), scope.pick(LETTERS))),
        (scope.valued() and 5, lambda: of_values(scope, place)),
        (scope.modes and 1.5, lambda: scope.pick(scope.modes)),
        (scope.variables and 4, lambda: of_variables(scope)),
        (scope.rows and 4, lambda: counted(scope, [of_row(scope, place)])),
        (scope.groups and 4, lambda: of_group(scope)),
        (scope.signals and 0.7, lambda: counted(scope, [Has(scope.pick(scope.signals), "n"), atom(scope, place)])),
        (comparable and (6 if scope.denied else 0.7), lambda: _equality(scope, list(dict.fromkeys(plain)))),
        (plain and place == "open" and 6, lambda: of_data(scope, scope.pick(plain))),
        (0.1, lambda: t.Word(scope.pick(["TRUE", "FALSE"]))),
        (0.1, lambda: Compare(constant(scope, "count"), scope.pick(RELATIONS), scope.pick(TWOS))),
    )


def _equality(scope, plain):
    left, right = scope.rng.sample(plain, 2)
    return Compare(left, scope.pick(["=", "<>"]), right)


def of_data(scope, signal):
    operand = Arithmetic(signal, "+", number(3)) if scope.maybe(0.15) else signal
    left, right = scope.pick([(operand, number(30)), (operand, number(20)), (number(30), operand)])
    return Compare(left, scope.pick(RELATIONS), right)


def known(scope, place, comparison, *signals):
    """Rules out the bad valued signals, which may have any value, where the outcome must not depend on that."""
    if place == "clause" or (place == "open" and len(signals) > 1):
        for signal in signals:
            comparison = both(Has(signal, scope.pick(["g", "gn"])), comparison)
    return comparison


def of_values(scope, place):
    signal = scope.recent(scope.valued())
    values = named(signal).values
    relation = scope.pick(RELATIONS if is_numeric(values) else ["=", "<>"])
    if is_numeric(values) and scope.maybe(0.4):
        term, possible = _combined(scope, signal)
        read = [one for one in (term.left, term.right) if one in scope.signals]
        return known(scope, place, Compare(term, relation, number(scope.pick(sorted(possible)))), *read)
    if scope.maybe(0.25) and (other := scope.pick(scope.carrying(values))) != signal:
        return known(scope, place, Compare(signal, relation, other), signal, other)
    return known(scope, place, Compare(signal, relation, number(scope.pick(values))), signal)


def _combined(scope, operand):
    """Arithmetic on a numeric signal or a variable, and the values that it may have."""
    others = [(one, named(one).values) for one in [*scope.numeric(), *scope.variables]]
    other, values = scope.pick([*others, *others, *((number(n), [n]) for n in (1, 2, Fraction(2, 5)))])
    operator = scope.pick(["+", "+", "-", "*"])
    possible = {OPERATORS[operator](a, b) for a, b in product(values, named(operand).values)}
    return Arithmetic(other, operator, operand), possible


def of_variables(scope):
    variable, other = scope.pick(scope.variables), scope.pick(scope.variables)
    relation, value = scope.pick(RELATIONS), number(scope.pick(named(variable).values))
    inverse = Arithmetic(number(1), "/", variable)
    return scope.one_of(
        (5, lambda: Compare(variable, relation, value)),
        (1, lambda: Compare(Arithmetic(variable, scope.pick("+-*"), other), relation, value)),
        (0.5, lambda: Compare(Arithmetic(variable, "MOD", number(scope.pick([2, -2]))), "=", number(0))),
        (
            0.5,
            lambda: Compare(
                Arithmetic(variable, "*", t.Number("0.1")), relation, Arithmetic(t.Number("0.3"), "-", t.Number("0.2"))
            ),
        ),
        (1, lambda: both(Compare(variable, "<>", number(0)), Compare(inverse, relation, t.Number("0.5")))),
    )


def array(scope, row):
    """The whole of a row, a slice of it, or a list with it."""
    alike = scope.carrying(row.whole.name.values)
    if row.whole.name.kind == "local":
        return row.whole
    return scope.one_of(
        (6, lambda: row.whole),
        (1, lambda: row.at(t.Span(number(scope.pick([1, 2])), scope.pick([number(2), row.size])))),
        (alike and 1, lambda: t.Array((scope.pick(alike), row.at(t.Span(number(1), number(2)))))),
    )


def of_row(scope, place):
    row = scope.recent(scope.rows)
    elements, values = array(scope, row), row.whole.name.values
    if values and place != "clause" and scope.maybe(0.7):
        return Compare(elements, scope.pick(["=", "<>"]), number(scope.pick(values)))
    test = Has(elements, scope.pick(LETTERS))
    if scope.maybe(0.1):
        return t.Logic(t.Not(test), scope.pick(["AND", "OR"]), Has(elements, scope.pick(LETTERS)))
    return test


def of_group(scope):
    group = scope.pick(scope.groups)
    name = named(group)
    if name.kind == "mode":
        return counted(scope, [group])
    if name.kind == "signal":
        return counted(scope, [Has(group, scope.pick(LETTERS))])
    if isinstance(group.inner, t.Ref) and not group.instance.index and scope.maybe(0.4):
        first, second = (
            Arithmetic(number(1), "/", t.Reach(t.Ref(group.instance.name, (number(i),)), group.inner)) for i in (1, 2)
        )
        inverses = Compare(Arithmetic(first, "+", second), scope.pick([">=", "<"]), t.Number("1.5"))
        return both(call("ALL", Compare(group, ">", number(0))), inverses)
    return counted(scope, [Compare(group, scope.pick(RELATIONS), number(scope.pick(name.values)))])


def counted(scope, conditions):
    function = scope.pick(["#", "#", "#", "ALL", "ANY", "MOST"])
    if function != "#":
        return call(function, *conditions)
    limit = call("#", of_row(scope, "clause")) if scope.rows and scope.maybe(0.2) else constant(scope, "count")
    return Compare(call("#", *conditions), scope.pick([">=", ">=", *RELATIONS]), limit)


def may_vote(scope):
    """What a vote means once another premise is denied is not documented."""
    return scope.denied in ("", "BAD_AGREE")


def vote(scope):
    plain, rows = scope.carrying(()), scope.plain_rows()
    voters = (
        array(scope, scope.recent(rows))
        if rows
        else t.Array(tuple(scope.pick(plain) for _ in range(scope.pick([2, 3]))))
    )
    return call(scope.pick(["MAJ", "PLU"]), voters)


def plain_result(scope, votes=True, depth=1):
    plain, rows, votes = scope.carrying(()), scope.plain_rows(), votes and may_vote(scope)

    def function():
        operands = [*scope.signals, *(array(scope, row) for row in scope.rows)]
        more = plain_result(scope, votes, 0) if depth and scope.maybe(0.3) else scope.pick(operands)
        return call(scope.pick(["NS", "NNS"]), scope.recent(operands), more)

    return scope.one_of(
        (1.2, lambda: scope.pick([t.GOOD, t.BAD, t.NIL])),
        (plain and 4, lambda: scope.recent(plain)),
        (scope.valued() and 0.3, lambda: scope.pick(scope.valued())),
        (scope.signals and 2.5, function),
        (plain and 1, lambda: Arithmetic(scope.recent(plain), scope.pick("+-*"), scope.pick([*plain, number(3)]))),
        (votes and (4 if rows else len(plain) > 1 and 0.7), lambda: vote(scope)),
        (votes and depth and plain and (2 if rows else 1), lambda: expansion(scope)),
    )


def result(scope, values, votes=True):
    if not values:
        return plain_result(scope, votes)
    alike, fitting = scope.carrying(values), []
    if is_numeric(values):
        terms = [(one, set(named(one).values)) for one in scope.variables]
        terms += [_combined(scope, one) for one in [*scope.numeric(), *scope.variables] * 3]
        fitting = [term for term, possible in terms if possible <= set(values)]
    return scope.one_of(
        (4, lambda: number(scope.pick(values))),
        (1.5, lambda: scope.pick([t.GOOD, t.BAD, t.NIL])),
        (alike and 3, lambda: scope.recent(alike)),
        (alike and votes and 0.7, lambda: t.Expand(chooser(), (scope.recent(alike), scope.pick(alike)))),
        (fitting and 6, lambda: scope.pick(fitting)),
        (scope.carrying(()) and 0.7, lambda: scope.recent(scope.carrying(()))),
    )


def clauses(scope, values=(), place="clause", votes=True):
    """Clauses that cover everything, and of which no two disagree."""

    def another():
        return result(scope, values, votes and place == "clause")

    def by_letter():
        signal = scope.recent(scope.signals)
        return tuple(Clause(another(), Has(signal, letters)) for letters in scope.pick(["gbn", ["gb", "n"]]))

    def overlapping():
        shared = another()
        return (*(Clause(shared, condition(scope, place, 1)) for _ in range(2)), Clause(another(), t.ELSE))

    def in_turn():
        found, none_before = [], None
        for _ in range(scope.pick([1, 1, 2])):
            test = condition(scope, place)
            found.append(Clause(another(), both(none_before, test)))
            none_before = both(none_before, t.Not(test))
        last = next((one for one in (another() for _ in range(4)) if one != found[0].result), t.NIL)
        return (*found, Clause(last, t.ELSE if scope.maybe(0.8) else none_before))

    if not (scope.signals or scope.variables or scope.modes):
        return (Clause(number(values[0]) if values else t.GOOD),)
    quantifies = place == "clause" and votes and not values and may_vote(scope) and scope.plain_rows()
    return scope.one_of(
        (place == "clause" and scope.signals and 3, lambda: (Clause(another()),)),
        (place == "clause" and scope.signals and 0.7, by_letter),
        (quantifies and 1.5, lambda: quantified(scope, array(scope, scope.recent(scope.plain_rows())))),
        (0.5, overlapping),
        (5, in_turn),
    )


def quantified(scope, elements, gives_value=True):
    found, rival = t.Name("local"), t.Name("local")

    def those(relation, name):
        return call("#", Compare(elements, relation, t.Ref(name)))

    majority = Compare(those("=", found), ">", those("<>", found))
    plurality = t.Every(rival, found, Compare(those("=", found), ">", those("=", rival)))
    if gives_value:
        return Clause(t.Ref(found), t.Exists(found, scope.pick([majority, plurality]))), Clause(t.NIL, t.ELSE)
    body = scope.pick([majority, plurality, *[Compare(those("=", found), ">=", number(2))] * 2])
    return Clause(t.GOOD, t.Exists(found, body)), Clause(scope.pick([t.NIL, t.BAD]), t.ELSE)


def macro(stock, takes_row):
    """Its clauses never compare signals, so it suits a block that denies BAD_AGREE too."""
    parameters = tuple(t.Name("local") for _ in range(2))
    inner = Scope(replace(stock, macros=[]), t.Block(t.Name("block")), denied="BAD_AGREE")
    inner.signals = [t.Ref(name) for name in parameters[takes_row:]]
    inner.rows = [Row(t.Ref(parameters[0]), number(2))] * takes_row
    return t.Macro(t.Name("macro"), parameters, clauses(inner))


def chooser():
    first, second = (t.Ref(t.Name("local")) for _ in range(2))
    return t.Macro(t.Name("macro"), (first.name, second.name), (Clause(first, Has(first, "g")), Clause(second, t.ELSE)))


def expansion(scope):
    rows, plain, macros = scope.plain_rows(), scope.carrying(()), scope.stock.macros
    takes_row = bool(rows) and scope.maybe(0.7)
    fitting = [one for one, with_row in macros if with_row == takes_row]
    if not fitting:
        fitting = [macro(scope.stock, takes_row)]
        macros.append((fitting[0], takes_row))
    first = array(scope, scope.recent(rows)) if takes_row else scope.recent(plain)
    return t.Expand(fitting[0], (first, scope.pick(plain)))
