"""What is in view while a block is being drawn."""

from dataclasses import dataclass, field
from fractions import Fraction
from random import Random

from . import tree as t

NUMERIC = ["0 1", "1 0", "1 0 2", "2 1 0", "0 1 -1", "0.3 0.1 0.2"]
TIMED = {"at once": 0.45, "each time": 0.25, "calendar": 0.5, "phase": 0.25, "ageing": 0.3}
TICKS = ["0.1", "0.7", "20 min", "1 h", "2", "5 h", "0.25 d"]


@dataclass
class Stock:
    """What the blocks of one model share. `blocks` gives about the number of states of each."""

    rng: Random
    value_sets: list
    named_sets: list
    macros: list = field(default_factory=list)
    blocks: dict = field(default_factory=dict)
    sorts: dict = field(default_factory=dict)
    # Inputs that only guards and rates read, so that they may be connected to anything.
    watching: set = field(default_factory=set)
    # Those of TIMED that the model may use, and the time of which its instants are multiples.
    timed: tuple = ()
    tick: t.Number | None = None


def new_stock(rng, timed):
    a, b, c = (t.Name("value") for _ in range(3))
    named = [(a, b), (a, b, c), (c, a)]
    numeric = [tuple(map(Fraction, text.split())) for text in NUMERIC]
    stock = Stock(rng, [rng.choice(named), *rng.sample(numeric, rng.choice([1, 2]))], named, timed=timed)
    stock.tick = t.Number(*rng.choice(TICKS).split()) if timed else None
    return stock


def some_timed(rng):
    return tuple(one for one, chance in TIMED.items() if rng.random() < chance) or (rng.choice(list(TIMED)),)


@dataclass(frozen=True)
class Row:
    """An array of at least two signals."""

    whole: t.Ref
    size: t.Node

    def at(self, index):
        return t.Ref(self.whole.name, (*self.whole.index, index))


@dataclass
class Scope:
    """`room` is the factor by which the block may still multiply the number of states."""

    stock: Stock
    block: t.Block
    room: float = 1
    parameters: list = field(default_factory=list)
    signals: list = field(default_factory=list)
    rows: list = field(default_factory=list)
    variables: list = field(default_factory=list)
    modes: list = field(default_factory=list)
    # Modes, variables and signals of all the instances of an array.
    groups: list = field(default_factory=list)
    denied: str = ""
    compares_data: bool = False
    has_loop: bool = False

    @property
    def rng(self):
        return self.stock.rng

    def maybe(self, chance):
        return self.rng.random() < chance

    def uses(self, feature, chance):
        return feature in self.stock.timed and self.maybe(chance)

    def pick(self, items):
        return self.rng.choice(items)

    def recent(self, items):
        """Prefers the last, so that what was just drawn tends to matter."""
        return items[-1] if self.maybe(0.4) else self.pick(items)

    def one_of(self, *options):
        """Calls one of the options, each a weight and a function. An empty list as a weight rules one out."""
        weights = [weight or 0 for weight, _ in options]
        return self.rng.choices(options, weights)[0][1]()

    def takes(self, states):
        """Whether there is room for so many states, which it then uses up."""
        if states > self.room:
            return False
        self.room /= states
        return True

    def declare(self, kind, values=()):
        self.block.names.append(t.Name(kind, values))
        return self.block.names[-1]

    def some_values(self, chance=0.35):
        return self.pick(self.stock.value_sets) if self.maybe(chance) else ()

    def carrying(self, values):
        return [one for one in self.signals if t.named(one).values == values]

    def valued(self):
        return [one for one in self.signals if t.named(one).values]

    def numeric(self):
        return [one for one in self.valued() if is_numeric(t.named(one).values)]

    def plain_rows(self):
        return [one for one in self.rows if not one.whole.name.values]

    def add_row(self, row):
        self.rows.append(row)
        self.signals.insert(0, row.at(self.pick([t.number(1), t.number(2), row.size])))


def is_numeric(values):
    return bool(values) and not isinstance(values[0], t.Name)
