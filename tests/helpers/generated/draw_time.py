"""Draws times and the timings beyond constant rates. All times are multiples of the model's tick, so they often meet."""

from fractions import Fraction

from . import tree as t
from .draw_numbers import constant
from .tree import NOW, Arithmetic, Number, Ref, call, number

ONE = number(1)
NEVER = t.Word("INF")


def interval(scope):
    return constant(scope, "interval")


def calendar(scope, chance=None, repeats=False):
    period = NEVER if scope.maybe(0.04) else interval(scope)
    first = scope.one_of((6, lambda: interval(scope)), (1.5, lambda: number(0)), (0.3, lambda: NEVER))
    if not repeats and scope.maybe(0.2):
        return t.Calendar(None, first, chance)
    return t.Calendar(period, first if scope.maybe(0.35) else None, chance)


def share(scope):
    """At most a third, and it may read the state."""
    value = constant(scope, "chance")
    if scope.signals and scope.maybe(0.15):
        count = call("#", t.Has(scope.pick(scope.signals), scope.pick("gbn")))
        return Arithmetic(value, "/", Arithmetic(ONE, "+", count))
    return value


def age(scope):
    period = interval(scope)
    return scope.one_of(
        (2, lambda: Arithmetic(NOW, "+", constant(scope, "duration"))),
        (3, lambda: Arithmetic(NOW, "MOD", period)),
        (1, lambda: Arithmetic(Arithmetic(NOW, "+", interval(scope)), "MOD", period)),
        (0.5, lambda: Arithmetic(number(2), "*", NOW)),
        (0.5, lambda: NOW),
        (
            scope.variables and 1,
            lambda: Arithmetic(NOW, "+", Arithmetic(call("ABS", scope.pick(scope.variables)), "*", period)),
        ),
    )


def ageing(scope, rate):
    """A rate that reads NOW, and is of about the size of this one at most."""
    scale = scope.pick([Number("30"), Number("100", "h"), Number("20", "d"), Number("1e6"), Number("5")])
    relative = Arithmetic(NOW, "/", constant(scope, "duration"))
    late = call("MAX", Arithmetic(NOW, "-", interval(scope)), number(0))

    def weibull(*more):
        return call("WEIBULL", constant(scope, "shape"), scale, *more)

    return scope.one_of(
        (4, weibull),
        (4, lambda: weibull(age(scope))),
        (1, lambda: Arithmetic(Arithmetic(weibull(), "+", rate), "+", weibull(age(scope)))),
        (0.7, lambda: call("WEIBULL", Number(scope.pick(["2", "1.5"])), scale, late)),
        (1, lambda: Arithmetic(rate, "*", relative)),
        (0.7, lambda: Arithmetic(rate, "*", call("EXP", t.Negative(relative)))),
        (0.7, lambda: Arithmetic(rate, "*", Arithmetic(age(scope), "/", Number("30", "h")))),
        (0.5, lambda: Arithmetic(rate, "*", Arithmetic(call("MIN", NOW, interval(scope)), "/", Number("2", "h")))),
    )


def phase(scope):
    values = scope.stock.value_sets[0]
    labels = [*values, *values[:1] * scope.maybe(0.1)]
    name = scope.declare("signal", values)
    scope.block.body.append(t.Phase(name, tuple(t.Stage(label, interval(scope)) for label in labels)))
    scope.signals.append(Ref(name))


def mission(scope):
    """A time that often ends at an instant, and now and then holds many rounds."""
    counts = ["2", "3", "4", "4.5", "6"] + ["7.25", "12", "13", "24", "300"] * ("ageing" not in scope.stock.timed)
    return Arithmetic(Number(scope.pick(counts)), "*", scope.stock.tick)


def flight(scope, tick):
    return tick * Fraction(scope.pick(["1", "1", "2", "3", "1.5", "0.7", "1000"]))
