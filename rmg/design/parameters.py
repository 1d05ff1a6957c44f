"""Gives parameters their values, and remembers each as a named constant with its formula."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from rmg.diagnostics import Note, Span, error
from rmg.expressions.build import number, substitute
from rmg.expressions.tree import Expr, Number, Symbol, names
from rmg.syntax import tree as t

from .namespace import Namespace
from .numbers import Numbers
from .types import NamedConstant, Parameter

# A value, and the power of time in its unit if it had one.
Setting = tuple[float, int | None]


class Constants:
    """Instances of a block that get a parameter by the same formula share its constant, which lets them be counted."""

    def __init__(self) -> None:
        self.table: dict[str, NamedConstant] = {}
        self._names: dict[tuple[t.Parameter, Expr], str] = {}

    def for_system(self, block: t.Block, settings: Mapping[str, Setting]) -> dict[str, Parameter]:
        bound: dict[str, Parameter] = {}
        for declared in block.parameters:
            name = declared.name
            if name.key in settings:
                value, time_power = settings[name.key]
                parameter = Parameter(name.text, value, number(value), time_power)
            elif declared.default:
                parameter = _evaluate(name.text, declared.default, Numbers(Namespace(bound)))
            else:
                raise error(
                    f"'{name.text}' has no value", name.span, f"give it a default, or use --set {name.text}=VALUE"
                )
            bound[name.key] = self._named(declared, parameter, block.name.text, name.text)
        return bound

    def for_instance(
        self, block: t.Block, path: str, arguments: Mapping[str, t.Term], caller: Numbers, at: Span
    ) -> dict[str, Parameter]:
        bound: dict[str, Parameter] = {}
        for declared in block.parameters:
            name = declared.name
            term = arguments.get(name.key) or declared.default
            if term is None:
                hint = f"write {block.name.text}({name.text} = ...)"
                raise error(
                    f"{block.name.text} needs a value for '{name.text}'",
                    at,
                    hint,
                    [Note("it has no default", name.span)],
                )
            given = name.key in arguments
            parameter = _evaluate(name.text, term, caller if given else Numbers(Namespace(bound)))
            if not isinstance(parameter.term, Symbol):
                own = f"{path}.{name.text}"
                shared = re.sub(r"\[.*?\]", "", own) if given else f"{block.name.text}::{name.text}"
                by_index = given and any(found.steps[0].name.key in caller.bound for found in t.references(term))
                distinct = by_index or shared in self.table or any("[" in read for read in names(parameter.term))
                parameter = self._named(declared, parameter, path, own if distinct else shared)
            bound[name.key] = parameter
        return bound

    def _named(self, declared: t.Parameter, parameter: Parameter, user: str, name: str) -> Parameter:
        if not math.isfinite(parameter.value):
            return replace(parameter, term=parameter.number)
        name = self._names.setdefault((declared, parameter.term), name)
        constant = self.table.setdefault(name, NamedConstant(name, parameter.term, parameter.value, parameter.name))
        constant.used_by.append(user)
        return replace(parameter, term=Symbol(name))


def _evaluate(name: str, term: t.Term, resolver: Numbers) -> Parameter:
    symbolic = resolver.number(term, symbolic=True)
    value = resolver.valued(symbolic, term)
    if not isinstance(value, Number):
        raise error("a constant is needed here", term.span, "use only numbers and parameters")
    formula = substitute(symbolic, {parameter.name: parameter.term for parameter in resolver.space.parameters.values()})
    word = term.word if isinstance(term, t.Reference) else None
    # A value that is only handed down is traced to where it was written.
    passed = resolver.space.parameters.get(word.key) if word else None
    return Parameter(name, value.value, formula, resolver.time_power(term), passed.span if passed else term.span)
