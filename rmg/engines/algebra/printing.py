"""A formula as text, LaTeX and Python. The model's names only ever become symbols, and are never parsed."""

from __future__ import annotations

import keyword
import re
import unicodedata
from collections.abc import Sequence

import sympy
from sympy.printing.latex import greek_letters_set
from sympy.printing.pycode import PythonCodePrinter
from sympy.printing.str import StrPrinter

from .symbolic import Substitutions, SympyExpr

_IN_MATH = ("exp", "sqrt", "log", "inf", "min", "max", "e")


class _TextPrinter(StrPrinter):  # type: ignore[misc]
    """Has no names of its own for numbers, since the model may use them."""

    def _print(self, expr: SympyExpr, **settings: object) -> str:
        spelled = {sympy.E: "exp(1)", sympy.I: "sqrt(-1)", sympy.pi: "acos(-1)"}
        found = spelled.get(expr) if isinstance(expr, sympy.Atom) else None
        return found or str(super()._print(expr, **settings))


class _PythonPrinter(PythonCodePrinter):  # type: ignore[misc]
    def _print(self, expr: SympyExpr, **settings: object) -> str:
        """SymPy leaves out the parentheses that `%` needs in a product with a sign."""
        text = str(super()._print(expr, **settings))
        return f"({text})" if isinstance(expr, sympy.Mod) else text


def _python_words(terms: Sequence[SympyExpr]) -> set[str]:
    called = {one.func.__name__.lower() for term in terms for one in term.atoms(sympy.Function)}
    return {*_IN_MATH, *keyword.kwlist, *called, *(["pi"] if any(term.has(sympy.pi) for term in terms) else [])}


def _renamed(terms: Sequence[SympyExpr], first: Sequence[SympyExpr], *, for_python: bool) -> Substitutions:
    """Distinct names; the symbols in `first` have the first claim."""
    found: Substitutions = {}
    taken = _python_words(terms) if for_python else set()
    for symbol in dict.fromkeys([*first, *sorted({one for term in terms for one in term.free_symbols}, key=str)]):
        name = re.sub(r"\W", "_", unicodedata.normalize("NFKC", symbol.name)) if for_python else symbol.name
        while name in taken:
            name += "_"
        taken.add(name)
        found[symbol] = sympy.Symbol(name, **symbol.assumptions0)
    return found


def _latex_name(name: str) -> str:
    def word(part: str) -> str:
        if part.lower() in greek_letters_set:
            return f"\\{part.lower()}"
        return part if len(part) < 2 else f"\\mathrm{{{part}}}"

    head, *rest = re.findall(r"[^\W\d_]+|\d+", name) or ["x"]
    return word(head) + f"_{{{','.join(map(word, rest))}}}" * bool(rest)


def _latex_names(symbols: Sequence[SympyExpr]) -> dict[SympyExpr, str]:
    found: dict[SympyExpr, str] = {}
    for symbol in symbols:
        name = _latex_name(symbol.name)
        while name in ("e", *found.values()):
            name = f"{{{name}}}'"
        found[symbol] = f"{{{name}}}" if name.endswith("'") else name
    return found


def formula_texts(
    head: str, term: SympyExpr, meanings: Substitutions, parameters: Sequence[SympyExpr], time: SympyExpr | None
) -> tuple[str, str, str]:
    """The formula as text, LaTeX and Python. `head` is what it is of, and `meanings` define the further names in it."""
    arguments = [*parameters, *([] if time is None else [time])]
    terms = [sympy.S(term), *meanings, *meanings.values()]
    plain, code = _renamed(terms, arguments, for_python=False), _renamed(terms, arguments, for_python=True)
    left = head + ("" if time is None else f"({plain[time]})")
    rows = [(left, term), *((plain[name].name, meaning) for name, meaning in meanings.items())]
    text = "\n".join(
        f"{name} = {'INF' if value == sympy.oo else _TextPrinter().doprint(value.xreplace(plain))}"
        for name, value in rows
    )
    symbols = _latex_names(list(plain.values()))
    latex_left = f"\\mathrm{{{left}}}" if time is None else f"{head}({symbols[plain[time]]})"
    heads = [latex_left, *(symbols[plain[name]] for name in meanings)]
    latex = ",\\quad ".join(
        f"{name} = {sympy.latex(value.xreplace(plain), symbol_names=symbols)}"
        for name, (_, value) in zip(heads, rows, strict=True)
    )
    printer = _PythonPrinter({"fully_qualified_modules": False})
    body = [f"    {code[name]} = {printer.doprint(meaning.xreplace(code))}" for name, meaning in meanings.items()]
    body.append(f"    return {printer.doprint(term.xreplace(code))}")
    needed = sorted(printer.module_imports.get("math", ()))
    ordered = ", ".join(code[one].name for one in [*arguments[len(parameters) :], *parameters])
    python = [*[f"from math import {', '.join(needed)}", "", ""] * bool(needed), f"def {head}({ordered}):", *body]
    return text, latex, "\n".join(python) + "\n"
