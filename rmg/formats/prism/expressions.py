"""Expressions in the PRISM language, written so that PRISM and Storm both compute what rmg does."""

from __future__ import annotations

import math
from collections.abc import Sequence

from rmg.base.diagnostics import error
from rmg.base.expressions.arithmetic import TOLERANCE, compare
from rmg.base.expressions.build import all_of, apply, nonzero
from rmg.base.expressions.text import AND, ATOM, COMPARISON, NOT, OR, PRODUCT, SUM, Printer, number_text
from rmg.base.expressions.tree import COMPARISONS, OPPOSITE, TRUE, ZERO, Expr, Is, Number, Op, Symbol, Truth, walk
from rmg.formats.folding import ConstantFolder
from rmg.formats.identifiers import Identifiers
from rmg.model.ranges import Ranges
from rmg.model.types import GlobalModel

# The words of PRISM's and Storm's languages, and of the library with which Storm evaluates expressions.
RESERVED = """
    A C E F G H I P R S T U W X LRA MP Pmax Pmin Rmax Rmin Pmaxmax Pmaxmin Pminmax Pminmin Rmaxmax Rmaxmin Rminmax
    Rminmin Tmax Tmin Smax Smin LRAmax LRAmin HOA array bool ceil clock const ctmc ctmdp deadlock double dtmc endinit
    endinvariant endmodule endobservables endplayer endrewards endsystem false filter floor formula func global init
    int invariant label log ma max maxmax maxmin mdp min minmax minmin mod module multi nondeterministic observable
    observables of player pomdp popta pow prob probabilistic pta quantile rate rewards round smg stochastic system true
    abs acos acosh and asin asinh assert atan atan2 atanh avg break case clamp continue cos cosh cot csc default
    deg2grad deg2rad else epsilon equal erf erfc exp expm1 for frac grad2deg hypot iclamp if ilike in inf inrange like
    log10 log1p log2 logn mand mor mul nand ncdf nor not not_equal null or pi rad2deg repeat return root roundn sec
    sgn shl shr sin sinc sinh sqrt sum swap switch tan tanh trunc until var while xnor xor
"""
LARGEST_INTEGER = 2**31 - 1
# Both tools recurse along a chain of operators, so a long one is put in groups.
_GROUP = 32
_E = repr(math.e)
_JOINS = {"AND": (" & ", AND, NOT), "OR": (" | ", OR, NOT), "+": (" + ", SUM, PRODUCT)}


class PrismIdentifiers(Identifiers):
    def stem(self, name: str) -> str:
        """Storm sees `true` and `false` at the start of a longer name, and `endmodule` anywhere in it."""
        stem = super().stem(name).replace("endmodule", "end_module")
        return f"x_{stem}" if stem.startswith(("true", "false")) else stem


class PrismPrinter(Printer):
    """All constants are reals; only variables and whole numbers are integers."""

    def __init__(self, model: GlobalModel, identifiers: Identifiers) -> None:
        self.constants = ConstantFolder(model)
        self.ranges = Ranges(model.variables)
        self._variables = {variable.name: variable for variable in model.variables}
        named = (*(one.name for one in model.constants), *self._variables, *model.definitions)
        self.names = {name: identifiers.new(name) for name in named}

    def __call__(self, expr: Expr, least: int = OR) -> str:
        return self.text(self.constants.portable(expr), least)

    def integer(self, expr: Expr) -> str:
        """The text for the value of an update, which exploration has shown to be whole."""
        if not self._is_integer(expr) and self._is_integer(valued := self.constants.valued(expr)):
            expr = valued
        return self(expr) if self._is_integer(expr) else f"floor({self(expr, SUM)} + 0.5)"

    def _fits(self, expr: Expr) -> bool:
        return max(map(abs, self.ranges.bounds(expr))) <= LARGEST_INTEGER

    def _is_integer(self, expr: Expr) -> bool:
        """Whether the text that is written for it has the type int."""
        match expr:
            case Number(value):
                return value.is_integer() and abs(value) < 1e9
            case Symbol(name):
                return name in self._variables
            case Op("+" | "-" | "neg" | "MIN" | "MAX" | "ABS" | "MOD" | "DIV", args):
                return all(map(self._is_integer, args))
            case Op("*", args):
                return all(map(self._is_integer, args)) and self._fits(expr)
        return isinstance(expr, Op) and expr.op == "#"

    def _is_whole(self, expr: Expr) -> bool:
        return self._is_integer(self.constants.valued(expr))

    def written(self, expr: Expr) -> tuple[str, int]:
        match expr:
            case Number(value):
                if not math.isfinite(value):
                    raise error(
                        f"the PRISM language cannot write the number {number_text(value)}",
                        hint="use a large number in place of INF",
                    )
                return number_text(value) if value >= 0 else f"({number_text(value)})", ATOM
            case Truth(value):
                return str(value).lower(), ATOM
            case Symbol(name):
                return self.names[name], ATOM
            case Is():
                return self.test(expr)
            case Op("NOT", (inner,)):
                return f"!{self.text(inner, ATOM)}", NOT
            case Op("neg", (inner,)):
                return f"(-{self.text(inner, ATOM)})", ATOM
            case Op(op, args) if op in _JOINS:
                separator, binding, least = _JOINS[op]
                return _grouped(separator, [self.text(arg, least) for arg in args]), binding
            case Op("#", args):
                return _grouped(" + ", [f"({self.text(arg, NOT)} ? 1 : 0)" for arg in args]), SUM if args[1:] else ATOM
            case Op(op, (left, right)) if op in COMPARISONS:
                return self._comparison(op, left, right)
            case Op("*", args) if all(map(self._is_integer, args)) and not self._fits(expr):
                return f"1.0 * {super().written(expr)[0]}", PRODUCT
            case Op("*" | "/" | "-"):
                return super().written(expr)
        return self.call(expr), ATOM

    def test(self, expr: Is) -> tuple[str, int]:
        name, labels = self.names[expr.name], self._variables[expr.name].labels
        others = [index for index, label in enumerate(labels) if label not in expr.labels]
        if len(others) == 1 < len(expr.labels):
            return f"{name} != {others[0]}", COMPARISON
        tests = [f"{name} = {index}" for index, label in enumerate(labels) if label in expr.labels]
        return " | ".join(tests) or "false", OR if tests[1:] else COMPARISON

    def call(self, expr: Op) -> str:
        args = [self.text(arg, ATOM if expr.op in ("MOD", "DIV", "ABS") else OR) for arg in expr.args]
        match expr.op, args:
            case "MIN" | "MAX", [only]:
                return f"({only})"
            case "MIN" | "MAX", _:
                return f"{expr.op.lower()}({', '.join(args)})"
            case "ABS", [value]:
                return f"max({value}, -{value})"
            case "EXP", [value]:
                return f"pow({_E}, {value})"
            case "LN", [value]:
                return f"log({value}, {_E})"
            case "SQRT", [value]:
                return f"pow({value}, 0.5)"
            case "**", [base, exponent]:
                # PRISM's power of two integers has 32 bits and no negative exponent.
                real = f"1.0 * {self.text(expr.args[0], ATOM)}" if self._is_integer(expr.args[0]) else base
                return f"pow({real}, {exponent})"
            case "MOD", [left, right]:
                if self._is_integer(expr) and min(self.ranges.bounds(arg)[0] for arg in expr.args) >= 0:
                    return f"mod({left}, {right})"
                return f"({left} - {right} * floor({left} / {right}))"
            case "DIV", [left, right]:
                quotient = f"{left} / {right}"
                return f"({quotient} < 0 ? ceil({quotient}) : floor({quotient}))"
        raise error(f"the PRISM language has no {expr.op} of a state variable", hint="write a .mod file instead")

    def _comparison(self, op: str, left: Expr, right: Expr) -> tuple[str, int]:
        if self._is_clear_cut(left, right) or self._is_clear_cut(right, left):
            return f"{self.text(left, SUM)} {op.replace('<>', '!=')} {self.text(right, SUM)}", COMPARISON
        if op in ("<", "<=", "<>"):
            # Where a side has no value, rmg takes these three as true and their opposites as false.
            return f"!({self._comparison(OPPOSITE[op], left, right)[0]})", NOT
        first, second = self.text(left, PRODUCT), self.text(right, PRODUCT)
        margin = f"{number_text(TOLERANCE)} * {self.call(Op('ABS', (right,)))}"
        if self.constants.valued(right) == ZERO:
            text = f"{first} {op} 0"
        elif op == "=":
            text = f"max({first} - {second}, {second} - {first}) <= {margin}"
        else:
            text = f"{first} {op} {second} {'+' if op == '>' else '-'} {margin}"
        defined = self.constants.portable(_defined(left, right))
        return (text, COMPARISON) if defined == TRUE else (f"{self.text(defined, AND)} & {text}", AND)

    def _is_clear_cut(self, left: Expr, right: Expr) -> bool:
        """Whether rounding cannot change the outcome. If it can, the text allows the margin that rmg does."""
        if not self._is_whole(left):
            return False
        limit = self.constants.valued(right)
        if isinstance(limit, Number) and math.isfinite(limit.value):
            exact = limit.value.is_integer() and not isinstance(right, Op)
            return exact or not compare("=", limit.value, round(limit.value))
        return self._is_whole(right)


def _defined(*sides: Expr) -> Expr:
    """Where the sides have a value. Elsewhere both tools would go on with an infinity."""
    nodes = [node for node in walk(*sides) if isinstance(node, Op)]
    divisors = (nonzero(node.args[1]) for node in nodes if node.op in ("/", "DIV", "MOD"))
    return all_of([*divisors, *(apply(">", node.args[0], ZERO) for node in nodes if node.op == "LN")])


def _grouped(separator: str, parts: Sequence[str]) -> str:
    while len(parts) > _GROUP:
        parts = [f"({separator.join(parts[begin : begin + _GROUP])})" for begin in range(0, len(parts), _GROUP)]
    return separator.join(parts)
