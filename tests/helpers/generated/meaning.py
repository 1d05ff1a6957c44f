"""What expressions and clauses mean in one state, after docs/language.md.

An outcome is "g", "b", "n", or the value of a good valued signal. A truth is True, False, or None for neither.
"""

import math
import operator
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from . import tree as t

HOURS = {"": 1, "ms": Fraction(1, 3600000), "s": Fraction(1, 3600), "min": Fraction(1, 60), "h": 1, "d": 24, "y": 8760}
UNITS = HOURS | {"FIT": Fraction(1, 10**9)}
OPERATORS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "MOD": operator.mod}
OPERATORS |= {"**": operator.pow, "=": operator.eq, "<>": operator.ne}
OPERATORS |= {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
FUNCTIONS = {"ABS": abs, "MIN": min, "MAX": max, "EXP": math.exp, "LN": math.log, "SQRT": math.sqrt}
COUNTS = {
    "#": lambda count, _: Fraction(count),
    "ALL": operator.eq,
    "ANY": lambda count, _: count > 0,
    "MOST": lambda count, size: 2 * count > size,
}


class Datum(NamedTuple):
    """A signal as it is read. `value` is None where the data is unknown, and `source` says which data that is."""

    letter: str
    value: object = None
    source: object = None
    quantified: bool = False


WORDS = {"GOOD": Datum("g"), "BAD": Datum("b"), "NIL": Datum("n"), "TRUE": True, "FALSE": False, "INF": math.inf}


class Unsuitable(Exception):
    """The language gives this model no meaning, or it is too large."""


class Undecided(Exception):
    """Its arguments are something about the data that is not known, and what it may be."""


class Undrawn(Exception):
    """Its argument is the slot of an EACH TIME split that an overlap needs."""


def letter(outcome):
    return outcome if outcome in ("b", "n") else "g"


def spread(value):
    return [one for item in value for one in spread(item)] if isinstance(value, list) else [value]


def datum(value):
    return value if isinstance(value, Datum) else Datum("g", value, value)


def outcome_of(result, values):
    result = datum(result)
    if result.letter != "g" or not values:
        return result.letter
    if result.value is not None and result.value not in values:
        raise Unsuitable("a value that the signal lacks")
    return values[0] if result.value is None else result.value


def possibilities(evaluate, data=None):
    """What `evaluate` gives for each way that the unknown data may be."""
    data = data or {}
    try:
        return [evaluate(data)]
    except Undecided as undecided:
        what, options = undecided.args
        return [one for option in options for one in possibilities(evaluate, data | {what: option})]


@cache
def _literal(text, unit):
    return Fraction(text.lower().replace("d", "e")) * UNITS[unit]


def _each(function, *operands):
    sizes = {len(one) for one in operands if isinstance(one, list)}
    if not sizes:
        return function(*operands)
    (size,) = sizes
    return [_each(function, *(one[i] if isinstance(one, list) else one for one in operands)) for i in range(size)]


def _all_needed(letters):
    return "n" if "n" in letters else "b" if "b" in letters else "g"


class Reader:
    """Evaluates in one instance. In a clause `data` holds what is supposed of unknown data; elsewhere it is None."""

    def __init__(self, instance, bound, state=(), outcomes=None, data=None):
        self.instance, self.bound, self.state, self.outcomes, self.data = instance, dict(bound), state, outcomes, data
        self.tied, self.now = False, None

    def __call__(self, node):
        return _METHODS[type(node)](self, node)

    def suppose(self, what, options):
        if what not in self.data:
            raise Undecided(what, options)
        return self.data[what]

    def clauses(self, clauses):
        others = [one for one in clauses if one.condition is not t.ELSE]
        truths = [one.condition is None or self(one.condition) for one in others]
        if results := [self(one.result) for one, truth in zip(others, truths, strict=True) if truth]:
            if any(one != results[0] for one in results):
                raise Unsuitable("clauses that disagree")
            return results[0]
        if None in truths:
            return Datum("n")
        if len(others) == len(clauses):
            raise Unsuitable("no clause")
        return self(next(one.result for one in clauses if one.condition is t.ELSE))

    def select(self, table, reference):
        """The entry of `table` with this name and index, or a list of those within it."""
        entries = table[reference.name]
        index = [self(one) for one in reference.index]
        if all(not isinstance(one, range) for one in index) and tuple(index) in entries:
            return entries[tuple(index)]
        wanted = [one if isinstance(one, range) else [one] for one in index]
        found = [entries[at] for at in sorted(entries) if all(map(operator.contains, wanted, at))]
        if not found:
            raise Unsuitable("an index out of range")
        return found

    def wires(self, node):
        if isinstance(node, t.Array):
            return spread([self.wires(one) for one in node.items])
        return self.select(self.instance.wires, node)

    def read(self, wire):
        outcome = self.outcomes[wire]
        if outcome == "b" and wire.values and self.data is not None:
            return Datum("b", self.suppose(wire, wire.values), wire)
        return Datum(outcome, None, wire) if isinstance(outcome, str) else Datum("g", outcome, wire)

    def _number(self, node):
        return _literal(node.text, node.unit)

    def _word(self, node):
        if node == t.NOW:
            return self.now
        return self.state[self.instance.slots["mode"]] is None if node == t.NOF else WORDS[node.text]

    def _ref(self, node):
        name = node.name
        match name.kind:
            case "signal":
                # Data goes by what the block calls it, so a wire that is connected twice is two operands.
                places = {name: {at: (name, at) for at in self.instance.wires[name]}}
                return _each(
                    lambda wire, place: self.read(wire)._replace(source=place),
                    self.wires(node),
                    self.select(places, node),
                )
            case "parameter":
                return self.instance.parameters[name]
            case "variable":
                return Fraction(self.state[self.instance.slots[name]])
            case "mode":
                return self.state[self.instance.slots["mode"]] is self.instance.modes[name].name
            case "value":
                return name
        return self.bound[name][int(self(node.index[0])) - 1] if node.index else self.bound[name]

    def _span(self, node):
        return range(int(self(node.low)), int(self(node.high)) + 1)

    def _reach(self, node):
        inside = self.select(self.instance.children, node.instance)
        if isinstance(node.inner, t.Ref) and node.inner.name.kind == "signal":
            wires = _each(lambda one: Reader(one, {}).wires(node.inner), inside)
            return _each(lambda wire: self.read(wire.outside or wire), wires)
        return _each(lambda one: Reader(one, {}, self.state, self.outcomes)(node.inner), inside)

    def _array(self, node):
        return spread([self(one) for one in node.items])

    def _arithmetic(self, node):
        left, right = self(node.left), self(node.right)
        if not isinstance(left, Datum) and not isinstance(right, Datum):
            return OPERATORS[node.operator](left, right)
        left, right = datum(left), datum(right)
        known = left.value is not None and right.value is not None
        value = OPERATORS[node.operator](left.value, right.value) if known else None
        return Datum(_all_needed([left.letter, right.letter]), value, (left.source, node.operator, right.source))

    def _negative(self, node):
        return -self(node.operand)

    def _call(self, node):
        if node.function == "SIZE" and node.arguments[0].name.kind == "signal":
            return Fraction(len(self.wires(node.arguments[0])))
        arguments = spread([self(one) for one in node.arguments])
        if node.function in FUNCTIONS:
            return Fraction(FUNCTIONS[node.function](*arguments))
        if node.function in COUNTS:
            return COUNTS[node.function](arguments.count(True), len(arguments))
        if node.function == "SIZE":
            return Fraction(len(arguments))
        letters = [datum(one).letter for one in arguments]
        good, bad = letters.count("g"), letters.count("b")
        if node.function == "NS":
            return Datum(_all_needed(letters))
        if not good and not bad:
            return Datum("n")
        if node.function == "NNS":
            return Datum("b" if bad else "g")
        if node.function == "PLU" and "BAD_AGREE" in self.instance.denied:
            bad = min(bad, 1)
        self.tied |= good == bad
        return Datum("b" if bad >= good else "g")

    def _expand(self, node):
        outer = self.bound
        self.bound = dict(zip(node.macro.parameters, [self(one) for one in node.arguments], strict=True))
        result = self.clauses(node.macro.clauses)
        self.bound = outer
        return result

    def _compare(self, node):
        return _each(lambda a, b: self.compare(datum(a), node.operator, datum(b)), self(node.left), self(node.right))

    def compare(self, left, relation, right):
        holds, letters = OPERATORS[relation], left.letter + right.letter
        if self.data is None:
            return letters == "gg" and holds(left.value, right.value)
        if "n" in letters:
            return None
        if left.value is not None and right.value is not None:
            return holds(left.value, right.value)
        if left.source == right.source:
            return holds(0, 0)
        if left.value is None and right.value is None:
            premise = {"gg": "GOOD_AGREE", "bb": "BAD_AGREE"}.get(letters, "BAD_DIFFERS")
            if premise not in self.instance.denied:
                return holds(premise == "BAD_DIFFERS", False)
            if left.quantified or right.quantified:
                return holds(1, 0)
        if (right.source, left.source) in self.data:
            return holds(0, self.data[right.source, left.source])
        return holds(self.suppose((left.source, right.source), (-1, 0, 1)), 0)

    def _has(self, node):
        return _each(lambda one: datum(one).letter in node.letters, self(node.subject))

    def _logic(self, node):
        decisive = node.operator == "OR"
        if (left := self(node.left)) is decisive:
            return decisive
        right = self(node.right)
        return _each(lambda *two: decisive if decisive in two else None if None in two else not decisive, left, right)

    def _not(self, node):
        return _each(lambda truth: None if truth is None else not truth, self(node.operand))

    def candidates(self, node):
        compared = [
            one.left for one in t.walk(node.body) if isinstance(one, t.Compare) and one.right == t.Ref(node.name)
        ]
        return [one._replace(quantified=True) for one in spread([self(compared[0])]) if one.letter != "n"]

    def _exists(self, node):
        for candidate in self.candidates(node):
            self.bound[node.name] = candidate  # It stays, for the clause's result.
            if self(node.body):
                return True
        return False

    def _every(self, node):
        for candidate in self.candidates(node):
            self.bound[node.name] = candidate
            if self.compare(candidate, "<>", self.bound[node.other]) and not self(node.body):
                return False
        return True


_METHODS = {kind: getattr(Reader, f"_{kind.__name__.lower()}", None) for kind in t.Node.__subclasses__()}
