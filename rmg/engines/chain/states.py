"""States packed into machine words, and expressions evaluated on many states at once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rmg.base.expressions.arithmetic import TOLERANCE, calculate
from rmg.base.expressions.build import is_whole, number, rewrite, substitute
from rmg.base.expressions.tree import COMPARISONS, UNARY, Expr, Is, Number, Op, Symbol, Truth
from rmg.engines.arrays import BoolArray, FloatArray, IndexArray
from rmg.model.types import GlobalModel, Updates, Variable

# One row a state, one column a word.
PackedStates = NDArray[np.uint64]
# A sum that is this much smaller than its terms has lost too many digits in floating point.
_CANCELLED = 1e-4


def _elementwise(op: str) -> Callable[..., Any]:
    """For a function that NumPy lacks."""
    return np.vectorize(lru_cache(4096)(lambda *values: calculate(op, values)), otypes=[float])


_OPERATIONS: dict[str, Callable[..., Any]] = {
    "AND": np.logical_and,
    "OR": np.logical_or,
    "NOT": np.logical_not,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": lambda left, right: np.where(right == 0, np.nan, np.divide(left, right)),
    "neg": np.negative,
    "**": np.power,
    "MOD": np.mod,
    "DIV": lambda left, right: np.where(right == 0, np.nan, np.trunc(np.divide(left, right))),
    "ABS": np.abs,
    "EXP": np.exp,
    "LN": lambda value: np.where(value == 0, np.nan, np.log(value)),
    "SQRT": np.sqrt,
    "SIN": np.sin,
    "COS": np.cos,
    "ARCSIN": np.arcsin,
    "ARCCOS": np.arccos,
    "ARCTAN": np.arctan,
    **{op: _elementwise(op) for op in ("GAM", "COMB", "PERM")},
    "MIN": np.minimum,
    "MAX": np.maximum,
    "=": np.equal,
    "<>": np.not_equal,
    # As opposites, so that they agree with `compare` on NaN.
    "<": lambda left, right: np.logical_not(np.greater_equal(left, right)),
    "<=": lambda left, right: np.logical_not(np.greater(left, right)),
    ">": np.greater,
    ">=": np.greater_equal,
}
_WEIBULL = _elementwise("WEIBULL")


def _cancels(value: Any, terms: list[Any]) -> Any:
    return abs(value) < _CANCELLED * reduce(np.maximum, map(abs, terms))


def _near_one(value: Any, args: list[Any]) -> Any:
    return abs(args[0] - 1) < _CANCELLED


# From a result and its arguments, where floating point may have spoilt it.
_LOSES_DIGITS: dict[str, Callable[[Any, list[Any]], Any]] = {
    "+": _cancels,
    "-": _cancels,
    "LN": _near_one,
    "**": _near_one,
    "MOD": lambda value, args: True,
}


class StateLayout:
    """Where each variable lies in a state, and what the model's other names mean."""

    def __init__(self, model: GlobalModel) -> None:
        self.fields: dict[str, tuple[Variable, int, np.uint64, np.uint64]] = {}
        word = used = 0
        for variable in model.variables:
            bits = (variable.high - variable.low).bit_length()
            if used + bits > 64 or used == 64:
                word, used = word + 1, 0
            self.fields[variable.name] = (variable, word, np.uint64(used), np.uint64((1 << bits) - 1))
            used += bits
        self.words = word + 1
        constants = model.constant_values
        self.with_constants: Callable[[Expr], Expr] = cache(lambda expr: substitute(expr, constants))
        self.is_whole: Callable[[Expr], bool] = cache(is_whole)
        self.definitions = {Symbol(name): self.with_constants(expr) for name, expr in model.definitions.items()}

    def start(self) -> PackedStates:
        states = np.zeros((1, self.words), np.uint64)
        for name, (variable, *_) in self.fields.items():
            self.store(states, name, np.array([variable.start], float))
        return states

    def after(self, states: PackedStates, updates: Updates) -> PackedStates:
        """The states with the updates made, and kept within their ranges."""
        batch, after = StateBatch(self, states), states.copy()
        for name, value in updates:
            variable = self.fields[name][0]
            self.store(after, name, np.clip(np.nan_to_num(batch(value)), variable.low, variable.high))
        return after

    def store(self, states: PackedStates, name: str, values: FloatArray) -> None:
        variable, word, shift, mask = self.fields[name]
        bits = (values - variable.low).astype(np.int64).view(np.uint64) << shift
        states[:, word] = states[:, word] & ~(mask << shift) | bits

    def load(self, states: PackedStates, name: str) -> FloatArray:
        variable, word, shift, mask = self.fields[name]
        # Through signed integers, which convert far faster.
        values = (states[:, word] >> shift & mask).view(np.int64).astype(float)
        return values + variable.low if variable.low else values


def unique_states(states: PackedStates) -> tuple[PackedStates, IndexArray]:
    """The different states, and the place of each given state among them."""
    words = states.shape[1]
    keys: NDArray[Any] = states[:, 0] if words == 1 else np.ascontiguousarray(states).view(f"V{8 * words}")[:, 0]
    unique, places = np.unique(keys, return_inverse=True)
    return unique.view(np.uint64).reshape(-1, words), places


class StateBatch:
    """Evaluates expressions on the given states."""

    def __init__(self, layout: StateLayout, states: PackedStates) -> None:
        self.layout = layout
        self.states = states
        self._values: dict[Expr, Any] = {}

    def __call__(self, expr: Expr) -> NDArray[Any]:
        with np.errstate(all="ignore"):
            value = self._value(self.layout.with_constants(expr))
        return value if isinstance(value, np.ndarray) and value.ndim else np.full(len(self.states), value)

    def at(self, expr: Expr, places: IndexArray) -> NDArray[Any]:
        if isinstance(known := self.layout.with_constants(expr), Number):
            return np.full(len(places), known.value)
        return self(expr).take(places)

    def first_holding(self, conditions: Iterable[Expr]) -> IndexArray:
        """For each state, the number of the first condition that holds, or -1."""
        found = np.full(len(self.states), -1)
        for index, condition in reversed(list(enumerate(conditions))):
            found[self(condition)] = index
        return found

    def _value(self, expr: Expr) -> Any:
        if (value := self._values.get(expr)) is None:
            value = self._values[expr] = self._computed(expr)
        return value

    def _computed(self, expr: Expr) -> Any:
        if isinstance(expr, Number | Truth):
            return expr.value
        if isinstance(expr, Symbol) and expr in self.layout.definitions:
            # All in order, so that a long chain of definitions is no deep recursion.
            for name, condition in self.layout.definitions.items():
                self._values[name] = self._value(condition)
            return self._values[expr]
        if isinstance(expr, Symbol):
            return self.layout.load(self.states, expr.name)
        if isinstance(expr, Is):
            labels, value = self.layout.fields[expr.name][0].labels, self._value(Symbol(expr.name))
            return reduce(np.logical_or, (value == labels.index(label) for label in expr.labels))
        args = [self._value(arg) for arg in expr.args]
        if expr.op == "#":
            return reduce(np.add, args, 0.0)
        if expr.op in COMPARISONS and not all(map(self.layout.is_whole, expr.args)):
            left, right = args
            close = np.isfinite(left - right) & (abs(left - right) <= TOLERANCE * np.maximum(abs(left), abs(right)))
            args = [np.where(close, right, left), right]
        if expr.op == "WEIBULL":
            return _WEIBULL(*args)
        operation = _OPERATIONS[expr.op]
        value = operation(args[0]) if expr.op in UNARY else reduce(operation, args)
        if expr.op in _LOSES_DIGITS and not self.layout.is_whole(expr):
            doubtful = np.broadcast_to(_LOSES_DIGITS[expr.op](value, args), len(self.states))
            if doubtful.any():
                value = np.array(np.broadcast_to(value, len(self.states)))
                value[doubtful] = self._exactly(expr, doubtful)
        return value

    def _exactly(self, expr: Expr, rows: BoolArray) -> FloatArray:
        """The value in exact fractions, worked out once for each combination of the variables and counts in it."""
        inputs = list(dict.fromkeys(_variable_parts(expr)))
        columns = [np.broadcast_to(self._value(part), len(self.states))[rows] for part in inputs]
        combinations, places = np.unique(np.stack(columns, axis=1), axis=0, return_inverse=True)
        found = (rewrite(expr, dict(zip(inputs, map(number, row), strict=True)).get) for row in combinations.tolist())
        return np.array([one.value if isinstance(one, Number) else np.nan for one in found])[places.ravel()]


def _variable_parts(quantity: Expr) -> Iterator[Expr]:
    if isinstance(quantity, Op) and quantity.op != "#":
        for arg in quantity.args:
            yield from _variable_parts(arg)
    elif not isinstance(quantity, Number):
        yield quantity
