"""Evaluates a formula of `NOW` close to a given time, and finds the times at which it is not smooth."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from functools import reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from rmg.base.expressions.arithmetic import calculate
from rmg.base.expressions.tree import COMPARISONS, NOW, Expr, Number, Op, Truth, outermost, walk
from rmg.engines.arrays import FloatArray

from .calendar import MAX_INSTANTS, SAME_INSTANT

# An offset that only says which side of a step is meant. Being a power of 2, it gives slopes exactly.
NUDGE = 2.0**-990
_SAMPLES = 1 << 12
_AGAINST_ZERO = dict(
    zip(COMPARISONS, (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge), strict=True)
)


class TooManyBreakpoints(Exception):
    pass


class Split(NamedTuple):
    """A value as its `base` at the given time and the `rest` that an offset adds, which no large base then rounds away.

    `size` is that of the terms that the base came from: a base that is 0 to 12 of their digits is 0.
    """

    base: Any
    rest: Any = 0.0
    size: Any = 0.0

    @property
    def value(self) -> Any:
        return self.base + self.rest

    def scaled(self, factor: Any) -> Split:
        return Split(self.base * factor, self.rest * factor, self.size * abs(factor))

    def plus(self, other: Split) -> Split:
        base, size = self.base + other.base, np.maximum(self.size, other.size)
        return Split(np.where(abs(base) < SAME_INSTANT * size, 0.0, base), self.rest + other.rest, size)

    def minus(self, other: Split) -> Split:
        return self.plus(other.scaled(-1.0))

    def unless(self, condition: Any, other: Split) -> Split:
        return Split(*(np.where(condition, theirs, own) for own, theirs in zip(self, other, strict=True)))


@np.errstate(all="ignore")
def evaluate(formula: Expr, times: FloatArray | float, offsets: FloatArray | float) -> Split:
    """The formula at `times` plus `offsets`. It is NaN where it is undefined, unless a factor of 0 hides that."""
    known: dict[Expr, Split] = {NOW: Split(times, offsets, abs(times))}

    def value_of(node: Expr) -> Split:
        if isinstance(node, Number | Truth):
            return Split(np.float64(node.value))
        if node not in known:
            assert isinstance(node, Op)
            known[node] = _applied(node, [value_of(arg) for arg in node.args])
        return known[node]

    return value_of(formula)


def _applied(node: Op, args: list[Split]) -> Split:
    first, last = args[0], args[-1]
    match node.op, node.args:
        case "+", _:
            return reduce(Split.plus, args)
        case "-", _:
            return first.minus(last)
        case "neg", _:
            return first.scaled(-1.0)
        case "*", (Number(factor), _):
            return last.scaled(factor)
        case "/", (_, Number(divisor)) if divisor:
            return Split(first.base / divisor, first.rest / divisor, first.size / abs(divisor))
        case "ABS", _:
            return first.scaled(np.sign(first.value))
        case "MIN" | "MAX", _:
            sign = 1 if node.op == "MIN" else -1
            return reduce(lambda a, b: a.unless((sign * a.minus(b).value > 0) | np.isnan(b.value), b), args)
        case "MOD", (_, Number(period)) if np.isfinite(period):
            turns = np.round(first.base / period)
            base = first.minus(Split(turns * period)).base
            return Split(base - np.floor((base + first.rest) / period) * period, first.rest, first.size)
        case "EXP", _:
            return _grown(np.exp(first.base), first.rest, np.exp(first.value))
        case "SQRT", _:
            return _power(first, 0.5)
        case "**", (_, Number(exponent)):
            return _power(first, exponent)
        case "LN", _:
            near = Split(np.log(first.base), np.log1p(first.rest / first.base), abs(np.log(first.base)))
            return Split(0.0, np.log(first.value)).unless(abs(first.rest) < first.base / 2, near)
        case op, _ if op in COMPARISONS:
            difference = first.minus(last).value
            return Split(0.0, np.where(np.isnan(difference), np.nan, _AGAINST_ZERO[op](difference, 0)))
    return Split(0.0, _plain(node.op, [one.value for one in args]))


def _power(of: Split, exponent: float) -> Split:
    growth = np.where(abs(of.rest) < of.base / 2, exponent * np.log1p(of.rest / of.base), np.inf)
    return _grown(np.power(of.base, exponent), growth, np.power(of.value, exponent))


def _grown(base: Any, logarithm: Any, value: Any) -> Split:
    """`value` is `base` times e to the `logarithm`."""
    near = (abs(logarithm) < 1) & np.isfinite(base)
    return Split(0.0, value).unless(near, Split(base, base * np.expm1(logarithm), base))


def _plain(op: str, values: list[Any]) -> Any:
    match op:
        case "*" | "AND":
            return reduce(lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b), values)
        case "OR":
            return reduce(lambda a, b: np.where((a == 1) | (b == 1), 1.0, a + b), values)
        case "NOT":
            return 1 - values[0]
        case "#":
            return sum(values)
        case "/":
            return np.divide(*values)
        case "**":
            return np.power(*values)
        case "WEIBULL":
            shape, scale, age = values
            hazard = np.where(np.isinf(scale), 0.0, shape / scale * np.power(age / scale, shape - 1))
            return np.where((shape > 0) & (scale > 0) & (age >= 0), hazard, np.nan)
    return np.vectorize(lambda *numbers: calculate(op, numbers), otypes=[float])(*values)


def clocks(formula: Expr) -> list[Expr]:
    """All that the formula reads of the time: `NOW` itself, and ages that start again at a fixed period."""

    def is_clock(node: Expr) -> bool:
        return node == NOW or (isinstance(node, Op) and node.op == "MOD" and _is_linear(node, kinks=("MOD",)))

    return outermost([formula], is_clock)


def period_of(clock: Expr) -> float:
    """After how long the clock repeats itself, or infinity."""
    if not isinstance(clock, Op) or clock == NOW or not _is_linear(clock.args[0], kinks=()):
        return np.inf
    slope, modulus = evaluate(clock.args[0], 0.0, 1.0).rest, evaluate(clock.args[1], 0.0, 0.0).base
    return float(abs(modulus / slope)) if slope else np.inf


def _is_linear(formula: Expr, kinks: tuple[str, ...] = ("MOD", "MIN", "MAX", "ABS")) -> bool:
    """Whether it is linear in the time, between the breakpoints of these operators."""

    def keeps_it(node: Op) -> bool:
        if node.op in ("*", "/", "MOD") and not isinstance(node.args[0 if node.op == "*" else 1], Number):
            return False
        return len(node.args) == 2 if node.op == "*" else node.op in ("NOW", "+", "-", "neg", "/", *kinks)

    return all(keeps_it(node) for node in walk(formula) if isinstance(node, Op))


def breakpoints(formula: Expr, horizon: float) -> FloatArray:
    """The rising times between 0 and the horizon at which the formula may have a step, a kink or a singularity."""
    known: dict[Expr, FloatArray] = {}

    def of(node: Expr) -> FloatArray:
        if not isinstance(node, Op):
            return np.empty(0)
        if node not in known:
            inner = distinct_times([of(arg) for arg in node.args], horizon)
            edges = np.concatenate([[0.0], inner, [horizon]])
            known[node] = distinct_times([inner, *(_crossings(*one, edges) for one in _switches(node))], horizon)
        return known[node]

    return of(formula)


def distinct_times(lists: list[FloatArray], horizon: float) -> FloatArray:
    """The times that lie strictly between 0 and the horizon, in order, and once if they agree to 12 digits."""
    times = np.sort(np.concatenate([np.empty(0), *lists]))
    times = times[(times > 0) & (times < horizon * (1 - SAME_INSTANT))]
    return np.asarray(times[np.diff(times, prepend=0.0) > SAME_INSTANT * times])


def _switches(node: Op) -> Iterator[tuple[Expr, float | None]]:
    """What makes the operator change its ways: a formula's passing 0 or, with a step, any multiple of that."""
    if node.op in ("MIN", "MAX", *COMPARISONS):
        yield from ((Op("-", pair), None) for pair in combinations(node.args, 2))
    elif node.op in ("ABS", "SQRT", "LN", "**"):
        yield node.args[0], None
    elif node.op in ("/", "WEIBULL"):
        yield node.args[-1], None
    elif node.op in ("MOD", "DIV"):
        modulus = node.args[1]
        yield (node.args[0], abs(modulus.value)) if isinstance(modulus, Number) else (Op("/", node.args), 1.0)


@np.errstate(all="ignore")
def _crossings(switch: Expr, step: float | None, edges: FloatArray) -> FloatArray:
    """Where the switch, which is smooth between the edges, passes 0 or a multiple of the step."""
    if not isinstance(switch, Op):
        return np.empty(0)
    linear, starts, lengths = _is_linear(switch), edges[:-1, None], np.diff(edges)[:, None]
    # Closer together towards the ends, where the scale of a formula may be any.
    half = np.linspace(0, 0.5, 1 if linear else max(8, min(_SAMPLES, (1 << 20) // len(starts))))
    half = half if linear else np.unique(np.append(half, (2 * half) ** 12 / 2))
    distances = np.maximum(lengths * half, NUDGE)
    sides = evaluate(switch, starts, distances), evaluate(switch, edges[1:, None], -distances[:, ::-1])
    values = np.hstack([np.broadcast_to(side.value, distances.shape) for side in sides])
    times = np.hstack([starts + lengths * half, edges[1:, None] - lengths * half[::-1]])
    levels = np.floor(values / step) if step else np.where(np.isnan(values), np.nan, (values > 0) - 1.0)
    counts = np.nan_to_num(abs(np.diff(levels)), posinf=np.inf)
    if counts.sum() > MAX_INSTANTS:
        raise TooManyBreakpoints
    piece, sample = np.nonzero(counts)
    repeats = counts[piece, sample].astype(np.intp)
    piece, sample = np.repeat(piece, repeats), np.repeat(sample, repeats)
    before, after = levels[piece, sample], levels[piece, sample + 1]
    goals = (np.minimum(before, after) + 1 + places_within(repeats)) * (step or 0)
    low, high = times[piece, sample], times[piece, sample + 1]
    if linear:
        there = evaluate(switch, low, NUDGE)
        return np.asarray(np.clip(low + (goals - there.base) / (there.rest / NUDGE), low, high))
    return _bisected(lambda at: (evaluate(switch, 0.0, at).value > goals) == (after > before), low, high)


def _bisected(has_passed: Callable[[FloatArray], Any], low: FloatArray, high: FloatArray) -> FloatArray:
    for _ in range(64 if len(low) else 0):
        passed = has_passed(middle := (low + high) / 2)
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return low


def places_within(lengths: Any) -> Any:
    """0, 1, 2 ... within each of the runs of these lengths."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
