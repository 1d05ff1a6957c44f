"""A chain whose rates and initial probabilities are rational functions of the model's parameters."""

from __future__ import annotations

import operator
import re
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np
import sympy
from sympy.polys.fields import sfield

from rmg.base.diagnostics import ModelError, error
from rmg.base.expressions.arithmetic import ExactFloat
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import Expr, Number, Op, Symbol, names
from rmg.engines.chain.states import StateBatch
from rmg.engines.chain.types import Chain
from rmg.model.types import Rule, Violation

# A SymPy expression, and an element of SymPy's field of rational functions.
SympyExpr = Any
Rational = Any
Substitutions = dict[SympyExpr, SympyExpr]
_MAX_TERMS, _MAX_SECONDS = 120, 4

_OPERATIONS: dict[str, Callable[..., SympyExpr]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "-": operator.sub,
    "/": operator.truediv,
    "neg": operator.neg,
    "**": operator.pow,
    "EXP": sympy.exp,
    "LN": sympy.log,
    "SQRT": sympy.sqrt,
    "MIN": sympy.Min,
    "MAX": sympy.Max,
    "ABS": sympy.Abs,
    "MOD": sympy.Mod,
    "SIN": sympy.sin,
    "COS": sympy.cos,
    "ARCSIN": sympy.asin,
    "ARCCOS": sympy.acos,
    "ARCTAN": sympy.atan,
    "GAM": sympy.gamma,
}
# SymPy simplifies these by the signs of their symbols.
_BY_SIGN = ("ABS", "MIN", "MAX", "SQRT", "**")


def simplest_fraction(value: float) -> SympyExpr:
    """The simplest fraction that is this float, so that 1 / 3 and 0.1 are what was meant."""
    if isinstance(value, ExactFloat):
        return sympy.Rational(*value.fraction.as_integer_ratio())
    decimal = sympy.Rational(repr(float(value)))
    simple = decimal.limit_denominator(10**7)
    return simple if abs(float(simple) - value) <= 4e-16 * abs(value) else decimal


def short_names(names: Sequence[str]) -> list[str]:
    """The shortest distinct names: `lambda_stop` for `Triad::lambda_stop`, and `a_mttf` for `a.mttf`."""
    options = {name: (parameter_name(name), re.sub(r"\W+", "_", name).strip("_")) for name in names}
    counts = Counter(option.casefold() for found in options.values() for option in set(found))
    chosen = {name: name for name in names if re.fullmatch(r"\w+", name)}
    for name, (last, whole) in options.items():
        if name not in chosen:
            chosen[name] = last if counts[last.casefold()] == 1 else unused_name(whole, chosen.values())
    return [chosen[name] for name in names]


def parameter_name(name: str) -> str:
    """The parameter to which a constant gives its value."""
    return re.split(r"::|\.", name)[-1].partition("#")[0].rstrip("'")


def unused_name(name: str, taken: Iterable[str]) -> str:
    used = set(map(str.casefold, taken))
    while name.casefold() in used:
        name += "_"
    return name


class FormulaTooLong(ModelError):
    pass


def too_long() -> FormulaTooLong:
    hint = "keep fewer parameters as symbols with --symbol NAME, or ask for --of leading"
    return FormulaTooLong(error("the closed form of this model is too long to be of use", hint=hint).diagnostics)


def _lasting(rule: Rule) -> Exponential | General | Violation:
    assert not isinstance(rule.timing, Ageing | Immediate | Scheduled), "removed or refused before"
    return rule.timing


class SymbolicChain:
    """A chain's weights and initial probabilities as SymPy expressions, with the constants in `free` as symbols.

    `taken_as_numbers` has constants that could not stay symbols, and `sign_dependent` the symbols whose sign was used.
    """

    def __init__(self, chain: Chain, free: Collection[str]) -> None:
        self.chain = chain
        constants = {one.name: one for one in chain.model.constants}
        chosen = [name for name in constants if name in free]
        self.symbols = {
            name: sympy.Symbol(shown, **{"positive" if constants[name].value > 0 else "negative": True})
            for name, shown in zip(chosen, short_names(chosen), strict=True)
        }
        self.values = {symbol: simplest_fraction(constants[name].value) for name, symbol in self.symbols.items()}
        symbolic = set(self.symbols)
        for name, constant in constants.items():
            symbolic |= {name} if symbolic & set(names(constant.formula)) else set()
        self._constants, self._reads_symbols = constants, cache(lambda expr: not symbolic.isdisjoint(names(expr)))
        self.taken_as_numbers: set[str] = set()
        self.sign_dependent: set[SympyExpr] = set()
        batches = cache(lambda state: StateBatch(chain.layout, chain.states[state : state + 1]))
        timings = [_lasting(rule) for rule in chain.model.rules]
        self.rates = [
            self._term(timings[rule].weight, batches(source))
            for rule, source in zip(chain.rule.tolist(), chain.source.tolist(), strict=True)
        ]
        self.start = self._start()

    def _term(self, expr: Expr, batch: StateBatch) -> SympyExpr:
        if isinstance(expr, Symbol) and expr.name in self.symbols:
            return self.symbols[expr.name]
        if isinstance(expr, Symbol) and self._reads_symbols(expr):
            return self._term(self._constants[expr.name].formula, batch)
        if isinstance(expr, Op) and self._reads_symbols(expr) and expr.op in _OPERATIONS:
            args = [self._term(arg, batch) for arg in expr.args]
            term = _OPERATIONS[expr.op](*args)
            if expr.op in _BY_SIGN:
                unsigned = {one: sympy.Symbol(one.name, real=True) for arg in args for one in arg.free_symbols}
                if term.xreplace(unsigned) != _OPERATIONS[expr.op](*(arg.xreplace(unsigned) for arg in args)):
                    self.sign_dependent.update(unsigned)
            return term
        if self._reads_symbols(expr):
            self.taken_as_numbers |= self.chain.model.constants_behind(names(expr))
        known = self.chain.layout.with_constants(expr)
        return simplest_fraction(known.value if isinstance(known, Number) else float(batch(expr)[0]))

    def _start(self) -> dict[int, SympyExpr]:
        chain, layout = self.chain, self.chain.layout
        shares = {layout.start().tobytes(): sympy.Integer(1)}
        for draw in (one for one in chain.model.draws for _ in range(one.repeats)):
            before, shares = shares, defaultdict(int)
            if len(before) > _MAX_TERMS:
                raise too_long()
            for key, share in before.items():
                batch = StateBatch(layout, np.frombuffer(key, np.uint64).reshape(1, -1))
                for option in (option for option in draw.options if batch(option.probability)[0] > 0):
                    after = layout.after(batch.states, option.updates)
                    shares[after.tobytes()] += share * self._term(option.probability, batch)
        numbers = {row.tobytes(): place for place, row in enumerate(chain.states)}
        found: dict[int, SympyExpr] = defaultdict(int)
        for key, share in shares.items():
            found[numbers.get(key, chain.n_live)] += share
        return found

    def matches(self, other: Chain, values: Substitutions) -> bool:
        """Whether, at these values, they are the numbers of the other chain."""
        chain = self.chain
        if not (np.array_equal(chain.source, other.source) and np.array_equal(chain.target, other.target)):
            return False
        number = cache(lambda term: float(term.xreplace(values)))
        start = [number(sympy.S(self.start.get(state, 0))) for state in range(chain.n_live)]
        expected = [*other.weight, *other.start[: other.n_live]]
        return np.allclose([*map(number, self.rates), *start], expected, rtol=1e-9, atol=0)


class RationalChain:
    """A symbolic chain in the field of rational functions, where fractions cancel. All failed states are `dead`.

    `exits` gives the rate from each live state to each other state. `s` is the variable of the Laplace transform.
    """

    def __init__(self, symbolic: SymbolicChain, equal: Substitutions) -> None:
        chain = symbolic.chain
        self.s, self.dead, self.values = sympy.Dummy("s"), chain.n_live, symbolic.values
        distinct = list(dict.fromkeys([*symbolic.rates, *symbolic.start.values()]))
        terms = [sympy.S(term).subs(list(equal.items())) for term in distinct]
        self.field, elements = sfield([self.s, *terms], domain=sympy.QQ)
        self.laplace, element = elements[0], dict(zip(distinct, elements[1:], strict=True))
        self.start = {state: element[term] for state, term in symbolic.start.items()}
        self.edges = [
            (source, min(target, self.dead), element[rate])
            for source, target, rate in zip(chain.source.tolist(), chain.target.tolist(), symbolic.rates, strict=True)
        ]
        self.exits: list[dict[int, Rational]] = [{} for _ in range(chain.n_live)]
        for source, target, rate in self.edges:
            if source != target:
                self.exits[source][target] = self.exits[source].get(target, 0) + rate
        self._deadline = time.process_time() + _MAX_SECONDS

    def total(self, parts: Collection[Rational]) -> Rational:
        return reduce(lambda left, right: self.checked(left + right), parts, self.field.zero)

    def checked(self, value: Rational) -> Rational:
        """Gives up before the algebra can take long."""
        if len(value.numer) + len(value.denom) > _MAX_TERMS or time.process_time() > self._deadline:
            raise too_long()
        return value

    def factored(self, value: Rational) -> SympyExpr:
        return sympy.factor(self.checked(value).as_expr())

    def evaluated(self, value: Rational) -> SympyExpr:
        return value.as_expr().xreplace(self.values)
