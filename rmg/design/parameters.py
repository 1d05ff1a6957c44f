"""The value of one parameter, from what was written or set."""

from __future__ import annotations

from rmg.diagnostics import error
from rmg.expressions.build import number, substitute
from rmg.expressions.tree import Number
from rmg.syntax import tree as t

from .numbers import Numbers
from .types import Parameter

# A value, and the power of time in its unit if it had one.
Setting = tuple[float, int | None]


def from_setting(name: str, setting: Setting) -> Parameter:
    value, time_power = setting
    return Parameter(name, value, number(value), time_power)


def evaluate(name: str, term: t.Term, resolver: Numbers) -> Parameter:
    symbolic = resolver.number(term, symbolic=True)
    value = resolver.valued(symbolic, term)
    if not isinstance(value, Number):
        raise error("a constant is needed here", term.span, "use only numbers and parameters")
    formula = substitute(symbolic, {parameter.name: parameter.term for parameter in resolver.space.parameters.values()})
    word = term.word if isinstance(term, t.Reference) else None
    # A value that is only handed down is traced to where it was written.
    passed = resolver.space.parameters.get(word.key) if word else None
    return Parameter(name, value.value, formula, resolver.time_power(term), passed.span if passed else term.span)
