"""A model as a tree. A name is an object, so the tree means the same however its names are spelt."""

from dataclasses import dataclass, field, replace
from fractions import Fraction


@dataclass(eq=False)
class Name:
    """`values` are those of a valued signal, the nominal first, or those that a state variable may have."""

    kind: str
    values: tuple = ()
    fixed: str = ""


class Node:
    def __init_subclass__(cls):
        dataclass(frozen=True)(cls)


# Expressions


class Number(Node):
    text: str
    unit: str = ""


class Word(Node):
    text: str


class Ref(Node):
    name: Name
    index: tuple = ()


class Span(Node):
    low: Node
    high: Node


class Reach(Node):
    instance: Ref
    inner: Node


class Array(Node):
    items: tuple


class Arithmetic(Node):
    left: Node
    operator: str
    right: Node


class Negative(Node):
    operand: Node


class Call(Node):
    function: str
    arguments: tuple


class Expand(Node):
    macro: "Macro"
    arguments: tuple


class Compare(Node):
    left: Node
    operator: str
    right: Node


class Has(Node):
    subject: Node
    letters: str


class Logic(Node):
    left: Node
    operator: str
    right: Node


class Not(Node):
    operand: Node


class Exists(Node):
    name: Name
    body: Node


class Every(Node):
    name: Name
    other: Name
    body: Node


GOOD, BAD, NIL, ELSE, NOF, NOW, ONCE = map(Word, ["GOOD", "BAD", "NIL", "ELSE", "NOF", "NOW", "ONCE"])

# Parts of statements


class Clause(Node):
    result: Node
    condition: Node | None = None


class Share(Node):
    value: Node
    chance: Node | None = None
    role: str = ""


class Effect(Node):
    """`outcome` is a letter, or the expression of a value."""

    target: Ref
    outcome: str | Node


class Timing(Node):
    """A rate, "slow" or "fast", or the mean of a "general" time whose deviation is the same."""

    kind: str
    value: Node


class AtOnce(Node):
    chance: Node | None = None
    word: Word = ONCE


class Calendar(Node):
    """Without a period it is due once, and without `first` it begins after one period."""

    period: Node | None
    first: Node | None = None
    chance: Node | None = None


class Stage(Node):
    label: Name
    length: Node


class Binding(Node):
    name: Name
    value: Node | None


# Statements


class Input(Node):
    """`size` is None for one signal, and empty for the size that is connected."""

    name: Name
    size: tuple | None = None
    driver: "Block | None" = None


class Output(Node):
    """With `clauses`, it is a sentence too."""

    name: Name
    size: tuple | None = None
    clauses: tuple = ()


class Sentence(Node):
    target: Ref
    clauses: tuple
    declares: bool = False


class Direct(Node):
    effect: Effect
    condition: Node


class Mode(Node):
    name: Name
    effects: tuple = ()
    timing: Timing | None = None
    chance: Node | None = None
    check: Calendar | None = None


class When(Node):
    mode: Name
    target: Ref
    clauses: tuple


class State(Node):
    name: Name
    span: Span
    shares: tuple


class Transition(Node):
    """`mode` is the one that it leads to, if any."""

    guard: Node | None
    mode: Node | None
    updates: tuple
    timing: Timing | AtOnce | Calendar
    role: str = ""


class Assume(Node):
    target: Ref
    shares: tuple
    condition: Node | None = None
    each_time: bool = False


class Premise(Node):
    text: str
    holds: bool


class Use(Node):
    target: Ref
    block: "Block"
    arguments: tuple
    inputs: tuple
    outputs: tuple
    abstract: bool = False


class Repeat(Node):
    name: Name
    span: Span
    statement: Node


class Loop(Node):
    target: Ref
    letter: str


class Recovery(Node):
    target: Ref
    timing: Timing | AtOnce


class Require(Node):
    condition: Node


class Unreliable(Node):
    name: Name
    condition: Node


class Phase(Node):
    name: Name
    stages: tuple


class Time(Node):
    value: Node


@dataclass(eq=False)
class Macro:
    name: Name
    parameters: tuple
    clauses: tuple


@dataclass(eq=False)
class Block:
    """`names` are those that it declares. A block with a fixed name is defined elsewhere, and is not written out."""

    name: Name
    parameters: list = field(default_factory=list)
    body: list = field(default_factory=list)
    summary: list = field(default_factory=list)
    names: list = field(default_factory=list)

    def ports(self, kind):
        return [one for one in self.body if isinstance(one, kind)]


@dataclass(eq=False)
class Model:
    """The `extra` statements of the system, and the `idle` macros that nothing calls, may be added to no effect.

    `flight` is the length of a flight, in hours, for the measure that needs one.
    """

    system: Block
    extra: list = field(default_factory=list)
    idle: list = field(default_factory=list)
    flight: Fraction = Fraction(1)


def number(value):
    """A whole number or a decimal fraction, or the name of a value."""
    if isinstance(value, Name):
        return Ref(value)
    if value < 0:
        return Negative(number(-value))
    return Number(str(value) if Fraction(value).denominator == 1 else str(float(value)))


def call(function, *arguments):
    return Call(function, arguments)


def both(left, right):
    return right if left is None else Logic(left, "AND", right)


def named(reference):
    return named(reference.inner) if isinstance(reference, Reach) else reference.name


def walk(node):
    """Every node and name within, but not those of the blocks and macros that it refers to."""
    found, waiting = [], [node]
    while waiting:
        one = waiting.pop()
        if isinstance(one, tuple | list):
            waiting.extend(reversed(one))
        elif isinstance(one, Node):
            found.append(one)
            waiting.extend(reversed(vars(one).values()))
        elif isinstance(one, Name):
            found.append(one)
    return found


def contents(definition):
    if isinstance(definition, Macro):
        return walk(definition.clauses)
    return walk([definition.parameters, definition.body, definition.summary])


def definitions(nodes):
    """The blocks and macros that these nodes use, and those that the model's own among them use in turn."""
    found = {}
    for node in nodes:
        used = node.block if isinstance(node, Use) else node.macro if isinstance(node, Expand) else None
        if used and used not in found:
            found |= dict.fromkeys([*([] if used.name.fixed else definitions(contents(used))), used])
    return list(found)


def everything(model, extra=True):
    """The blocks and macros of a model, the system last."""
    system = replace(model.system, body=[*model.system.body, *model.extra * extra])
    idle = [Expand(one, ()) for one in model.idle * extra]
    return [*definitions([*contents(system), *idle]), system]


def substituted(node, old, new):
    if isinstance(node, tuple):
        return tuple(substituted(one, old, new) for one in node)
    if not isinstance(node, Node):
        return node
    if node == old:
        return new
    return replace(node, **{key: substituted(value, old, new) for key, value in vars(node).items()})
