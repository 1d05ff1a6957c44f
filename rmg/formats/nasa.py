"""What ASSIST and SURE have in common: names, numbers, comments and arithmetic that both read alike."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Iterator
from itertools import count

from rmg.base.diagnostics import error
from rmg.base.expressions.build import rewrite, substitute
from rmg.base.expressions.text import ATOM, Printer, number_text
from rmg.base.expressions.tree import Expr, Number, Op, Symbol, names
from rmg.model.text import left_out_lines
from rmg.model.types import GlobalModel, expressions_of

from .folding import ConstantFolder, with_folded_noted
from .identifiers import in_ascii
from .written import WIDTH, wrapped

BASIC_ARITHMETIC = ("+", "-", "*", "/", "neg")
_LONGEST_NAME = 28
# ASSIST tells a constant from the names before it by this many characters.
_SIGNIFICANT = 12
# A difference of constants, such as 1 - c, stays one while doubles give it this well.
_CLOSE_ENOUGH = 1e-9
_RESERVED = """
    ABS ALL AND ANY ARCCOS ARCSIN ARCTAN ARRAY ASSERT AUTOFAST AUTOPRUNE BOOLEAN BY C_OPTION CALC CLEAR COMB COMMENT COS
    COUNT CYC DEATHIF DEBUG DIV ECHO ELSE ENDFOR ENDIF ETCALC EXIT EXP FACT FALSE FAST FOR FULL FUNCTION GAM HELP IF
    IMPLICIT IN INITIAL_PROB INITIAL_PROBS INPUT INTRINSIC LBFACT LEE LINEAR LIST LN MAX MIN MOD NOT NOTRUNC OF OFF ON
    ONEDEATH OR ORPROB PERM PLOT POINTS PRUNE PRUNEIF PRUNESTATES PRUNIF QTCALC READ READ0 RUN SHOW SIN SIZE SPACE SQRT
    START SUM TAN THEN TIME TO TRANTO TRIM TRIMOMEGA TRUE TRUNC VARIABLE WARNDIG WITH XOR
"""


def _ascii(text: str) -> str:
    return re.sub(r"[^ -~]", "?", " ".join(in_ascii(text).split()))


class Names:
    """Valid and distinct identifiers, as close to the model's own names as the two programs allow."""

    def __init__(self) -> None:
        self._given: dict[str, str] = {}
        self._taken = set(_RESERVED.split())
        self._prefixes = {name[:_SIGNIFICANT] for name in self._taken}
        self._serial = count(2)

    def __getitem__(self, name: str) -> str:
        return self._given[name]

    def add(self, name: str, *, constant: bool = False) -> str:
        taken, length = (self._prefixes, _SIGNIFICANT) if constant else (self._taken, _LONGEST_NAME)
        chosen = next(
            found for found in self._candidates(name) if found[:length] not in taken and len(found) <= _LONGEST_NAME
        )
        self._taken.add(chosen)
        self._prefixes.add(chosen[:_SIGNIFICANT])
        self._given[name] = chosen
        return chosen

    def _candidates(self, name: str) -> Iterator[str]:
        words = re.findall(r"[A-Z0-9]+", _ascii(name).upper())
        if not words or words[0][0].isdigit():
            words.insert(0, "X")
        yield "_".join(words)
        words = ["L" if word == "LAMBDA" else word for word in words]
        yield "_".join(words)
        joined = re.sub(r"(?<=[A-Z])_(?=[0-9])", "", "_".join(words))
        yield joined
        for serial in self._serial:
            prefix = f"N{serial}_"
            yield prefix + joined[len(prefix) - _LONGEST_NAME :].lstrip("_")


def literal(value: float, *, real: bool = False) -> str:
    if not math.isfinite(value):
        raise error("ASSIST and SURE have no infinite numbers", hint="use a large number in place of INF")
    text = number_text(value).upper()
    return f"{text}.0" if real and text.lstrip("-").isdigit() else text


def comment(text: str, indent: str = "") -> list[str]:
    """Closed comments of one line each. Nothing in `text` can end one, open another or start a quotation."""
    safe = _ascii(text).translate(str.maketrans('{}"\\', "[]'/")).replace("(*", "( *").replace("*)", "* )")
    return [f"{indent}(* {line} *)" for line in textwrap.wrap(safe, WIDTH - 6 - len(indent), break_on_hyphens=False)]


def annotated(code: str, about: str, column: int = 44) -> list[str]:
    """A line with its comment beside it, or above it if there is no room."""
    (first, *more), indent = comment(about) or [""], code[: len(code) - len(code.lstrip())]
    line = f"{code:<{column}} {first}".rstrip()
    return [*comment(about, indent), *wrapped(code)] if more or len(line) > WIDTH else [line]


def preamble(model: GlobalModel) -> list[str]:
    lines = comment(f"{model.name}, written by rmg. Times are in hours.") + comment(model.description)
    lines += [line for entry in left_out_lines(model) for line in comment(f"Left out: {entry}.")]
    return lines + [line for entry in model.possible_assumptions for line in comment(f"Assumption: {entry}.")]


class NasaPrinter(Printer):
    def __init__(self, model: GlobalModel) -> None:
        self.names = Names()
        self._in_doubles = ConstantFolder(model, _CLOSE_ENOUGH)
        self.values = model.constant_values
        # Only a list of states still has its draws here, and gives them as numbers.
        self._constants = with_folded_noted(model, self.basic, expressions_of((), model.draws)).constants
        for constant in model.constants:
            self.names.add(constant.name, constant=True)

    def written(self, expr: Expr) -> tuple[str, int]:
        match expr:
            case Number(value):
                return literal(value) if value >= 0 else f"({literal(value)})", ATOM
            case Symbol(name):
                return self.names[name], ATOM
            case Op("neg", (inner,)):
                return f"(-{self.text(inner, ATOM)})", ATOM
        return super().written(expr)

    def basic(self, expr: Expr) -> Expr:
        """Works out each function of constants, since the two programs differ on all but + - * /, and what cancels."""

        def folded(node: Expr) -> Expr | None:
            is_function = isinstance(node, Op) and node.op not in BASIC_ARITHMETIC
            return substitute(node, self.values) if is_function and self.values.keys() >= set(names(node)) else None

        return self._in_doubles.portable(rewrite(expr, folded))

    def constant_lines(self) -> Iterator[str]:
        for constant in self._constants:
            formula = self.basic(constant.formula)
            # As a real, so that no product of integers overflows.
            text = literal(formula.value, real=True) if isinstance(formula, Number) else self.text(formula)
            yield from annotated(f"{self.names[constant.name]} = {text};", constant.about)
