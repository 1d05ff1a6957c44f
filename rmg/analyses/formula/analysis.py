"""From a source to a closed form, which is checked against the numerical solution before it is given."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import sympy

from rmg.analyses.unreliability.analysis import solve
from rmg.analyses.unreliability.options import SolveOptions
from rmg.base.diagnostics import Diagnostic, ModelError, UsageError, did_you_mean, error, listing
from rmg.base.expressions.build import any_of, number, substitute, total
from rmg.base.expressions.text import rounded_text
from rmg.base.expressions.tree import Expr, Number
from rmg.engines.algebra import closed_forms
from rmg.engines.algebra.printing import formula_texts
from rmg.engines.algebra.symbolic import (
    FormulaTooLong,
    RationalChain,
    SymbolicChain,
    SympyExpr,
    parameter_name,
    short_names,
    simplest_fraction,
    unused_name,
)
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import TooLarge
from rmg.engines.chain.states import StateBatch
from rmg.engines.chain.types import Chain
from rmg.formats.constant_rates import without_never_due
from rmg.formats.settling.model import settled_model
from rmg.model.features import TIMELESS, refuse_all_but
from rmg.model.types import GlobalModel
from rmg.sources.opening import reopened
from rmg.sources.source import Source

from .constants import read_by_conditions, switching_off
from .result import Formula

HEADS = {
    "reliability": "R",
    "unreliability": "U",
    "mttf": "MTTF",
    "availability": "A",
    "unavailability": "Q",
    "leading": "U",
}
_MOST_STATES, _MOST_FOR_LEADING = 100, 1500
# A transition counts as a recovery in the leading terms if it is FAST, or comes this often in a mission.
_OFTEN = 100
_NUDGE, _MOST_COUNTED = 1e-4, 100


def formula(source: Source, of: str, symbols: Sequence[str] | None, time: float, options: SolveOptions) -> Formula:
    if of not in HEADS:
        raise UsageError(
            f"there is no formula of '{of}'; {did_you_mean(of, HEADS, 'choose ' + listing(list(HEADS), 'or'))}"
        )
    source.as_written(options.unreduced).require_complete()
    try:
        return _formula(source, of, symbols, time, options, merged=False)
    except FormulaTooLong:
        if not source.merged_constants(options):
            raise
    return _formula(source, of, symbols, time, options, merged=True)


def _formula(
    source: Source, of: str, symbols: Sequence[str] | None, time: float, options: SolveOptions, *, merged: bool
) -> Formula:
    """With `merged`, the equal parameters of separate instances are one symbol, which makes it shorter."""

    def model_of(one: Source) -> GlobalModel:
        return without_never_due((one.model if merged else one.as_written)(options))

    model = model_of(source)
    hint = "rmg solve gives its numbers, and with --measure sensitivity how they depend on each parameter"
    refuse_all_but(TIMELESS, model.rules, "rmg formula", hint)
    chain = _chain(model, of)
    if len(chain.general) or model.prunes:
        raise error(
            "a model with <mean, sd> times or prune states has bounds, and no closed form",
            hint="write FAST 1 / mean, or use rmg solve",
        )
    terms = SymbolicChain(chain, _free(source, model, chain, of, symbols, model_of))
    t = sympy.Dummy(unused_name("t", (one.name for one in terms.symbols.values() if one.name.islower())), positive=True)
    equal: dict[SympyExpr, SympyExpr] = {}
    while True:
        try:
            term, meanings = _derived(RationalChain(terms, equal), chain, model, of, t, time)
            break
        except closed_forms.EqualRates as found:
            equal |= _equality(found.difference, terms)
    value = _value(term.xreplace(meanings), {**terms.values, t: simplest_fraction(time)})
    (result,) = solve(source, [time], replace(options, measures=() if HEADS[of] == "U" else (of,)))
    solved = result.measures.get(of, result.unreliability) or 0.0
    warnings = list(result.warnings)
    if of == "leading" and not math.isclose(value, solved, rel_tol=0.1):
        warnings.append(
            Diagnostic(
                "warning",
                f"at {time:g} h these terms give {value:.3g}, and the model {solved:.3g}",
                None,
                "they suit a shorter --time",
            )
        )
    elif of != "leading" and not math.isclose(value, solved, rel_tol=1e-7, abs_tol=1e-280):
        raise error(
            "the closed form does not hold at this model's values",
            hint="keep fewer parameters as symbols with --symbol NAME",
        )
    used = [
        one for one in terms.symbols.values() if any(one in part.free_symbols for part in (term, *meanings.values()))
    ]
    text, latex, python = formula_texts(HEADS[of], term, meanings, used, t if HEADS[of] in "RU" else None)
    fixed = [
        f"{name} = {rounded_text(given)}" for name, given in source.parameters.items() if name not in terms.symbols
    ]
    return Formula(
        system=source.name,
        of=of,
        text=text.replace(" = ", " ~ ", of == "leading"),
        latex=latex.replace(" = ", r" \approx ", of == "leading"),
        python=python,
        expression=term.xreplace(meanings).xreplace({t: sympy.Symbol(t.name, positive=True)}),
        symbols={one.name: float(terms.values[one]) for one in used},
        holds_for=(
            *fixed,
            *(f"{symbol} = {meaning}" for symbol, meaning in equal.items()),
            *_provisos(source, terms, used, source.merged_constants(options)),
        ),
        time=time,
        value=value,
        solved=solved,
        assumptions=result.assumptions,
        warnings=tuple(warnings),
    )


def _provisos(
    source: Source, terms: SymbolicChain, used: Sequence[SympyExpr], merged: Mapping[str, str]
) -> Iterator[str]:
    deciding = terms.chain.model.constants_behind(read_by_conditions(terms.chain.model, source.blocks))
    for name, symbol in terms.symbols.items():
        if symbol in terms.sign_dependent:
            yield f"{symbol} {'>' if symbol.is_positive else '<'} 0"
        if name in deciding and symbol in used:
            yield f"{symbol} only while the conditions that read it keep their outcome"
        if name in merged and symbol in used:
            yield f"one {symbol} for {merged[name]}"


def _chain(model: GlobalModel, of: str) -> Chain:
    """Its rules hold the chances of the transitions in no time. Any other kind is left as it is."""
    most = _MOST_FOR_LEADING if of == "leading" else _MOST_STATES

    def explored(one: GlobalModel) -> Chain:
        return explore(replace(one, deaths={}) if "avail" in of else one, most)

    try:
        chain = explored(model)
        return chain if (settled := settled_model(model, chain)) is model else explored(settled)
    except TooLarge:
        hint = (
            "take a part of the design, or use rmg solve"
            if of == "leading"
            else f"--of leading takes {_MOST_FOR_LEADING:,}"
        )
        message = f"the model has more than {most:,} states, which is too many for a closed form"
        raise FormulaTooLong([Diagnostic("error", message, None, hint)]) from None


def _free(
    source: Source,
    model: GlobalModel,
    chain: Chain,
    of: str,
    wanted: Sequence[str] | None,
    model_of: Callable[[Source], GlobalModel],
) -> list[str]:
    """The parameters that can stay symbols: nudging one keeps the states, and gives the rates that its symbol says."""
    plain = {one.name: one.value for one in model.constants if isinstance(one.formula, Number) and one.value}
    settable = source.settable_parameters(model)
    # A block's own parameter is nudged in the global model only, so a small whole one, which may be a count, is not.
    known = [name for name, value in plain.items() if name in settable or value % 1 or value > _MOST_COUNTED]
    spellings = {
        name: {name.casefold(), shown.casefold()} for name, shown in zip(known, short_names(known), strict=True)
    }
    exactly = set[str]().union(*spellings.values())
    for name in known:
        spellings[name] |= {parameter_name(name).casefold()} - exactly
    chosen = [name for name in known if wanted is None or not spellings[name].isdisjoint(map(str.casefold, wanted))]
    terms, free = SymbolicChain(chain, chosen), list[str]()
    pinned = switching_off(chain.model, source.blocks) if source.blocks else set()
    for name in (
        name for name in chosen if name not in terms.taken_as_numbers and (name in settable or name not in pinned)
    ):
        verdicts = []
        for value in (plain[name] * (1 - _NUDGE), plain[name] * (1 + _NUDGE)):
            try:
                nudged = model_of(reopened(source, {name: value})) if name in settable else _with(model, name, value)
                if nudged is None:
                    continue
                other = _chain(nudged, of)
            except (ModelError, UsageError):
                continue
            verdicts.append(terms.matches(other, {**terms.values, terms.symbols[name]: simplest_fraction(value)}))
        free += [name] * (bool(verdicts) and all(verdicts))
    for name in (name for name in wanted or () if not any(name.casefold() in spellings[one] for one in free)):
        hint = (
            f"those that can are {listing(free)}"
            if free
            else "only a rate or a probability that leaves the states as they are can"
        )
        raise UsageError(f"'{name}' cannot stay a symbol in this model; {hint}")
    return free


def _with(model: GlobalModel, name: str, value: float) -> GlobalModel | None:
    """With another value of one constant; None if the shares of a draw then no longer add up."""
    values: dict[str, Expr] = {}

    def valued(expr: Expr) -> float:
        return found.value if isinstance(found := substitute(expr, values), Number) else math.nan

    constants = []
    for constant in model.constants:
        constants.append(replace(constant, value=value if constant.name == name else valued(constant.formula)))
        values[constant.name] = number(constants[-1].value)
    sums = (valued(total(option.probability for option in draw.options)) for draw in model.draws)
    return replace(model, constants=tuple(constants)) if all(map(partial(math.isclose, 1), sums)) else None


def _derived(
    algebra: RationalChain, chain: Chain, model: GlobalModel, of: str, t: SympyExpr, time: float
) -> tuple[SympyExpr, dict[SympyExpr, SympyExpr]]:
    if of == "mttf":
        return closed_forms.mttf(algebra), {}
    if of == "leading":
        fast = [
            chain.model.rules[rule].timing.fast or rate * time > _OFTEN
            for rule, rate in zip(chain.rule.tolist(), chain.weight, strict=True)
        ]
        return closed_forms.leading_terms(algebra, fast, t, time), {}
    if "avail" in of:
        down = StateBatch(chain.layout, chain.states)(any_of(model.deaths.values()))
        return closed_forms.steady_state_probability(
            algebra, set(np.flatnonzero(down == (of == "unavailability")).tolist())
        ), {}
    term, meanings = closed_forms.reliability(algebra, t)
    return term if of == "reliability" else 1 - term, meanings


def _equality(difference: SympyExpr, terms: SymbolicChain) -> dict[SympyExpr, SympyExpr]:
    """Ties the last parameter in a difference of rates to what makes that 0."""
    for symbol in reversed([one for one in terms.symbols.values() if one in difference.free_symbols]):
        with suppress(NotImplementedError):
            for root in sympy.solve(difference, symbol):
                if root.xreplace(terms.values) == terms.values[symbol] and not root.has(sympy.Piecewise):
                    return {symbol: root}
    symbol = max(difference.free_symbols, key=str)
    return {symbol: terms.values[symbol]}


def _value(term: SympyExpr, values: dict[SympyExpr, SympyExpr]) -> float:
    """Terms cancel, so SymPy raises its precision as far as it must."""
    try:
        return float(sympy.re(term.xreplace(values).evalf(20, maxn=2000, chop=1e-290)))
    except TypeError:
        return math.nan
