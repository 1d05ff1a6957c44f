"""Draws constants of each sort, and the parameters that hold them."""

from . import tree as t
from .tree import Arithmetic, Number, number


def _chain(first, *rest):
    """Arithmetic from left to right, with text for numbers."""
    left, *others = (Number(one) if isinstance(one, str) else one for one in (first, *rest[1::2]))
    for operator, right in zip(rest[::2], others, strict=True):
        left = Arithmetic(left, operator, right)
    return left


# Each is exactly 2, and few are in binary floating point.
TWOS = [
    _chain("0.3", "/", "0.1", "-", "1"),
    _chain("0.1", "+", "0.2", "*", "10", "-", "1"),
    _chain(number(-1), "MOD", "3"),
    _chain("1", "MOD", "0.1", "+", "2"),
    _chain("1", "/", "49", "*", "98"),
    _chain("0.7", "MOD", "0.25", "*", "10"),
    _chain(t.Negative(_chain("2", "**", "2")), "+", "6"),
    _chain(Number("2", "min"), "/", Number("60", "s")),
    t.call("ABS", _chain("4", "MOD", number(-3))),
]
FACTORS = [
    *TWOS,
    Number(".5"),
    _chain("2", "**", number(-1)),
    t.call("SQRT", number(2)),
    t.call("EXP", number(-1)),
    t.call("LN", number(3)),
]


def constant(scope, sort):
    held = [name for name in scope.parameters if scope.stock.sorts[name] == sort]
    return t.Ref(scope.pick(held)) if held and scope.maybe(0.65) else SORTS[sort](scope)


def rate(scope):
    def another():
        return constant(scope, "rate")

    return scope.one_of(
        (9, lambda: Number(scope.pick(["1e-2", "0.03", "2e-3", "1.0D-2", "0.1", "5e-2", "1e-4", "1e-7"]))),
        (1, lambda: Number(scope.pick(["5e6", "100", "2e7"]), "FIT")),
        (2, lambda: _chain(scope.pick(["1", "0.1"]), "/", constant(scope, "duration"))),
        (2, lambda: _chain(scope.pick(FACTORS), "*", another())),
        (1, lambda: _chain(another(), "+", another())),
        (1, lambda: _chain(another(), "*", _chain("1", "-", constant(scope, "chance")))),
        (1, lambda: _chain("1", "-", constant(scope, "certainty"), "*", "1e10")),
        (0.5, lambda: t.call(scope.pick(["MIN", "MAX"]), another(), another())),
        (0.2, lambda: _chain(another(), "/", t.Word("INF"))),
    )


def duration(scope):
    return Number(*scope.pick(["8 h", "20", "90 min", "2 d", "0.01 y", "7200 s", "5e6 ms", "50 h"]).split())


def chance(scope):
    """At most a third, so that three of them fit into one."""
    return scope.one_of(
        (6, lambda: Number(scope.pick(["0.1", "0.25", "0.01", "1e-6", "0.3"]))),
        (1, lambda: _chain("1", "/", scope.pick(["3", "7"]))),
        (1, lambda: _chain("1", "-", constant(scope, "certainty"))),
        (1, lambda: _chain(constant(scope, "chance"), scope.pick(["/", "**"]), "2")),
        (0.2, lambda: number(0)),
    )


def certainty(scope):
    return scope.pick([Number("0.999999999999"), _chain("1", "-", _chain("1e-12", "/", "3"))])


def count(scope):
    """1 or 2."""
    return scope.pick([number(1), number(2), scope.pick(TWOS)])


def size(scope):
    """2 or 3."""
    return scope.pick([number(2), number(3), _chain(constant(scope, "count"), "+", "1")])


def interval(scope):
    """A few ticks, often by a sum that floating point gets slightly wrong."""
    tick = scope.stock.tick
    return scope.one_of(
        (4, lambda: tick),
        (5, lambda: _chain(scope.pick(["2", "2", "3", "4", "6", "1.5"]), "*", tick)),
        (1, lambda: _chain(tick, "+", tick, "+", tick)),
        (1, lambda: _chain(scope.pick(TWOS), "*", tick)),
        (0.5, lambda: _chain(t.call("SQRT", number(2)), "*", t.call("SQRT", number(2)), "*", tick)),
    )


def shape(scope):
    return Number(scope.pick(["0.5", "0.5", "0.25", "0.8", "1", "1.5", "2", "2", "3"]))


TIMED_SORTS = ["interval", "interval", "shape"]
SORTS = {one.__name__: one for one in [rate, duration, chance, certainty, count, size, interval, shape]}


def fast(scope):
    return t.Timing("fast", scope.pick([number(2), number(3600), Number("0.5"), _chain("1", "/", Number("3", "min"))]))


def parameters(scope, all_have_defaults=False):
    for _ in range(scope.pick([0, 1, 1, 2, 3])):
        sorts = ["rate", "rate", *(one for one in SORTS if one not in TIMED_SORTS)]
        sort = scope.pick(sorts + TIMED_SORTS * bool(scope.stock.timed))
        default = constant(scope, sort) if all_have_defaults or scope.maybe(0.85) else None
        name = scope.declare("parameter")
        scope.stock.sorts[name] = sort
        scope.parameters.append(name)
        scope.block.parameters.append(t.Binding(name, default))
        if scope.maybe(0.05):
            scope.block.body.append(t.Require(t.Compare(t.Ref(name), ">=", number(0))))
