"""Gives parameters their values, and remembers each as a named constant with its formula."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from rmg.diagnostics import Note, Report, Span, error
from rmg.expressions.tree import Expr, Symbol, names
from rmg.syntax import tree as t

from .namespace import Namespace
from .numbers import Numbers
from .parameters import Setting, evaluate, from_setting
from .types import NamedConstant, Parameter


class Constants:
    """Instances of a block that get a parameter by the same formula share its constant, which lets them be counted."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self.table: dict[str, NamedConstant] = {}
        self._names: dict[tuple[t.Parameter, Expr], str] = {}

    def for_system(self, block: t.Block, settings: Mapping[str, Setting]) -> dict[str, Parameter]:
        bound: dict[str, Parameter] = {}
        for declared in block.parameters:
            name = declared.name
            if name.key in settings:
                parameter = from_setting(name.text, settings[name.key])
            elif declared.default:
                parameter = evaluate(name.text, declared.default, Numbers(Namespace(bound, report=self._report)))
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
            parameter = evaluate(name.text, term, caller if given else Numbers(Namespace(bound, report=self._report)))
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
