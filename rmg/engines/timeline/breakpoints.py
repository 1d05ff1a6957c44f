"""Finds the times at which a formula of `NOW` is not smooth, or may have a peak that samples would miss.

Between them each of its terms only rises or only falls, so that samples at both ends show all that lies between.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import combinations
from typing import Any

import numpy as np

from rmg.base.expressions.tree import COMPARISONS, NOW, ONE, Expr, Number, Op, outermost, walk
from rmg.engines.arrays import FloatArray

from .calendar import MAX_INSTANTS, SAME_INSTANT, distinct_instants
from .formulas import NUDGE, evaluate, places_within

_SAMPLES = 1 << 11
# A power above this is nearly a step.
_STEEP = 16
# A change of less than this share of a formula's size may be rounding.
_NOISE = 1e-11
# Where no two pieces of time are alike, each needs panels of its own.
_MAX_IRREGULAR = 200_000
_SAMPLES_AT_ONCE = 1 << 18


class Unfollowable(Exception):
    """Its arguments say what the formula does, and give a hint."""


def _too_many(limit: int, horizon: float) -> Unfollowable:
    hint = "check the period's unit, shorten the mission, or write its mean rate"
    return Unfollowable(f"starts again more than {limit:,} times in {horizon:.10g} h", hint)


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
    return float(abs(modulus / slope)) if slope and modulus else np.inf


def _is_linear(formula: Expr, kinks: tuple[str, ...] = ("MOD", "MIN", "MAX", "ABS")) -> bool:
    """Whether it is linear in the time, between the breakpoints of these operators."""

    def keeps_it(node: Op) -> bool:
        if node.op in ("*", "/", "MOD") and not isinstance(node.args[0 if node.op == "*" else 1], Number):
            return False
        return len(node.args) == 2 if node.op == "*" else node.op in ("NOW", "+", "-", "neg", "/", *kinks)

    return all(keeps_it(node) for node in walk(formula) if isinstance(node, Op))


def breakpoints(formula: Expr, horizon: float) -> FloatArray:
    """The rising times between 0 and the horizon at which a term has a step, a kink, a singularity, or turns."""
    known: dict[Expr, FloatArray] = {}

    def of(node: Expr) -> FloatArray:
        if not isinstance(node, Op):
            return np.empty(0)
        if node not in known:
            period, *others = {period_of(one) for one in clocks(node)} or {np.inf}
            repeats = 2 * period < horizon and not others
            known[node] = _repeated(node, period, horizon) if repeats else found_in(node)
        return known[node]

    def found_in(node: Op) -> FloatArray:
        switches = [one for one in _switches(node) if isinstance(one[0], Op)]
        times = distinct_times([of(one) for one in (*node.args, *(switch for switch, _ in switches))], horizon)
        edges = np.concatenate([[0.0], times, [horizon]])
        times = distinct_times([times, *(_crossings(*one, edges) for one in switches)], horizon)
        if (
            sum(isinstance(arg, Op) for arg in node.args) < 2
            or _is_linear(node)
            or node.op in ("#", "AND", "OR", *COMPARISONS)
        ):
            return times
        if len(times) > _MAX_IRREGULAR and NOW in clocks(node):
            raise _too_many(_MAX_IRREGULAR, horizon)
        edges, step = np.concatenate([[0.0], times, [horizon]]), _SAMPLES_AT_ONCE // 4
        turns = (_turns(node, edges[first : first + step + 1]) for first in range(0, len(edges) - 1, step))
        return distinct_times([times, *turns], horizon)

    return of(formula)


def _repeated(formula: Expr, period: float, horizon: float) -> FloatArray:
    """The breakpoints of one period, in each. So they are found once, and the periods stay alike to the last digit."""
    first = breakpoints(formula, 2 * period)
    first = first[first <= period * (1 + SAME_INSTANT)]
    if len(first) * (horizon / period - 1) > MAX_INSTANTS:
        raise _too_many(MAX_INSTANTS, horizon)
    gaps = np.diff(first, append=first[:1] + period)
    # A kink just after an age starts again needs no breakpoint, since the age has all its digits there.
    has_steps = any(isinstance(one, Op) and one.op in COMPARISONS for one in walk(formula))
    if (brief := gaps[: None if has_steps else -1].min(initial=np.inf)) < 2 * SAME_INSTANT * horizon:
        hint = "times that agree to 12 digits are one; write so brief a risk as a chance: EVERY period WITH p"
        raise Unfollowable(f"changes twice within {brief:.3g} h, which is too brief for {horizon:.10g} h", hint)
    return distinct_times([np.add.outer(period * np.arange(math.ceil(horizon / period)), first).ravel()], horizon)


def distinct_times(lists: list[FloatArray], horizon: float) -> FloatArray:
    """The times that lie strictly between 0 and the horizon, in order, and once if they agree to 12 digits."""
    times = np.concatenate([np.empty(0), *lists])
    return distinct_instants(times[(times > 0) & (times < horizon * (1 - SAME_INSTANT))])


def _switches(node: Op) -> Iterator[tuple[Expr, float | None]]:
    """What makes the operator change its ways: a formula's passing 0 or, with a step, any multiple of that."""
    match node.op, node.args:
        case op, args if op in ("MIN", "MAX", *COMPARISONS):
            yield from ((Op("-", pair), None) for pair in combinations(args, 2))
        case "ABS" | "SQRT" | "LN" | "EXP", (arg,):
            yield arg, None
        case "*", args if sum(isinstance(arg, Op) for arg in args) > 1:
            yield from ((arg, None) for arg in args)
        case "/", (_, divisor):
            yield divisor, None
        case "**", (base, exponent):
            yield from ((base, None), (exponent, None))
            if isinstance(base, Op) and _is_steep(exponent):
                yield Op("-", (base, ONE)), None
        case "WEIBULL", (shape, scale, age):
            yield age, None
            if _is_steep(shape):
                yield Op("-", (age, scale)), None
        case "MOD", (dividend, Number(modulus)):
            if 0 < abs(modulus) < math.inf:
                yield dividend, abs(modulus)
        case "MOD", args:
            yield Op("/", args), 1.0


def _is_steep(exponent: Expr) -> bool:
    return not isinstance(exponent, Number) or abs(exponent.value) > _STEEP


def _sampled(formula: Expr, edges: FloatArray, half: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The times and the values as [piece, sample], at these shares of each piece from both its ends."""
    starts, ends, lengths = edges[:-1, None], edges[1:, None], np.diff(edges)[:, None]
    distances = np.maximum(lengths * half, NUDGE)
    sides = evaluate(formula, starts, distances), evaluate(formula, ends, -distances[:, ::-1])
    values = np.hstack([np.broadcast_to(side.value, distances.shape) for side in sides])
    return np.hstack([starts + lengths * half, ends - lengths * half[::-1]]), values


@np.errstate(all="ignore")
def _crossings(switch: Expr, step: float | None, edges: FloatArray) -> FloatArray:
    """Where the switch, which only rises or falls between the edges, passes 0 or a multiple of the step."""
    times, values = _sampled(switch, edges, np.zeros(1))
    # Where it has no value at an end, as 0 / 0, that close to the end serves.
    values = np.where(np.isnan(values), _sampled(switch, edges, np.array([1e-12]))[1], values)
    (low, high), (before, after) = times.T, (np.floor(values / step) if step else np.sign(values)).T
    counts = np.nan_to_num(abs(after - before), posinf=np.inf) if step else 1 * (before * after < 0)
    if counts.sum() > (limit := MAX_INSTANTS if _is_linear(switch) or not step else _MAX_IRREGULAR):
        raise _too_many(limit, edges[-1])
    repeats = counts.astype(np.intp)
    low, high, before, after = (np.repeat(one, repeats) for one in (low, high, before, after))
    goals = (np.minimum(before, after) + 1 + places_within(repeats)) * (step or 0)
    if _is_linear(switch):
        there = evaluate(switch, low, NUDGE)
        return np.asarray(np.clip(low + (goals - there.base) / (there.rest / NUDGE), low, high))
    return _bisected(lambda at: (evaluate(switch, 0.0, at).value > goals) == (after > before), low, high)


def _bisected(has_passed: Callable[[FloatArray], Any], low: FloatArray, high: FloatArray) -> FloatArray:
    """It halves the count of the floats between the two, so that an early time gets all its digits too."""
    below, above = low.view(np.int64), high.view(np.int64)
    while (above - below > 1).any():
        middle = below + (above - below) // 2
        passed = has_passed(middle.view(float))
        below, above = np.where(passed, below, middle), np.where(passed, middle, above)
    return np.where(below.view(float) < 1e-100, 0.0, below.view(float))


@np.errstate(all="ignore")
def _turns(formula: Expr, edges: FloatArray) -> FloatArray:
    """Where the formula, whose operands only rise or fall between the edges, has a peak or a trough."""
    half = np.linspace(0, 0.5, max(4, min(_SAMPLES, _SAMPLES_AT_ONCE // len(edges))))
    # Closer together towards the ends, where the scale of a formula may be any.
    times, values = _sampled(formula, edges, np.unique(np.append(half, (2 * half) ** 12 / 2)))
    sizes = np.where(np.isfinite(values), abs(values), 0).max(axis=1, keepdims=True)
    piece, sample = np.nonzero(abs(changes := np.diff(values)) > _NOISE * sizes)
    signs = np.sign(changes[piece, sample])
    turns = np.flatnonzero((piece[1:] == piece[:-1]) & (signs[1:] != signs[:-1]))
    if len(turns) > 16 * len(edges):
        # So many are the rounding of terms that cancel.
        return np.empty(0)
    low, high = times[piece[turns], sample[turns]], times[piece[turns], sample[turns + 1] + 1]
    for _ in range(18 if len(turns) else 0):
        tried = np.linspace(low, high, 17)
        best = np.clip((signs[turns] * evaluate(formula, 0.0, tried).value).argmax(axis=0), 1, 15)
        low, high = (tried[best + side, np.arange(len(turns))] for side in (-1, 1))
    return np.asarray(low)
