"""From a source to a closed form, which is checked against the numerical solution before it is given."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import sympy

from rmg.chain.explore import explore
from rmg.chain.limits import TooLarge
from rmg.chain.states import Batch
from rmg.chain.types import Chain
from rmg.diagnostics import Diagnostic, ModelError, UsageError, did_you_mean, error, listing
from rmg.expressions.build import any_of
from rmg.expressions.text import short
from rmg.expressions.tree import Number, names
from rmg.formulas import forms
from rmg.formulas.printing import written
from rmg.formulas.symbolic import Algebra, Term, Terms, exact, short_names
from rmg.model.types import GlobalModel

from .options import SolveOptions
from .results import Formula
from .solving import solve
from .source import Source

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
    source.require_global_model()
    model = source.model(options.condition, options.reduce)
    chain = _chain(model, of)
    if len(chain.general) or model.prunes:
        raise error(
            "a model with <mean, sd> times or prune states has bounds, and no closed form",
            hint="write FAST 1 / mean, or use rmg solve",
        )
    terms = Terms(chain, _free(source, chain, of, symbols, options))
    t, equal = sympy.Dummy("t", positive=True), dict[Term, Term]()
    while True:
        try:
            term, meanings = _derived(Algebra(terms, equal), chain, model, of, t, time)
            break
        except forms.Coincide as found:
            equal |= _equality(found.difference, terms)
    value = _value(term.xreplace(meanings), {**terms.values, t: exact(time)})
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
    text, latex, python = written(HEADS[of], term, meanings, used, t if HEADS[of] in "RU" else None)
    fixed = [f"{name} = {short(number)}" for name, number in source.parameters.items() if name not in terms.symbols]
    return Formula(
        system=source.name,
        of=of,
        text=text.replace(" = ", " ~ ", of == "leading"),
        latex=latex.replace(" = ", r" \approx ", of == "leading"),
        python=python,
        expression=term.xreplace(meanings).xreplace(
            {t: sympy.Symbol("t_" if "t" in terms.symbols else "t", positive=True)}
        ),
        symbols={one.name: float(terms.values[one]) for one in used},
        holds_for=(
            *fixed,
            *(f"{symbol} = {meaning}" for symbol, meaning in equal.items()),
            *_provisos(source, model, {name: one for name, one in terms.symbols.items() if one in used}),
        ),
        time=time,
        value=value,
        solved=solved,
        assumptions=result.assumptions,
        warnings=tuple(warnings),
    )


def _provisos(source: Source, model: GlobalModel, symbols: Mapping[str, Term]) -> Iterator[str]:
    deciding = source.deciding(model)
    for constant in reversed(model.constants):
        deciding.update(names(constant.formula) if constant.name in deciding else ())
    for name, symbol in symbols.items():
        if name in deciding:
            yield f"{symbol} only while the conditions that read it keep their outcome"
        if users := source.sharers(name):
            yield f"one {symbol} for {listing(users, most=6)}"


def _chain(model: GlobalModel, of: str) -> Chain:
    most = _MOST_FOR_LEADING if of == "leading" else _MOST_STATES
    try:
        return explore(replace(model, deaths={}) if "avail" in of else model, most)
    except TooLarge:
        hint = (
            "take a part of the design, or use rmg solve"
            if of == "leading"
            else f"--of leading takes {_MOST_FOR_LEADING:,}"
        )
        raise error(
            f"the model has more than {most:,} states, which is too many for a closed form", hint=hint
        ) from None


def _free(source: Source, chain: Chain, of: str, wanted: Sequence[str] | None, options: SolveOptions) -> list[str]:
    """The parameters that can stay symbols: nudging one keeps the states, and gives the rates that its symbol says."""
    plain = {one.name: one.value for one in chain.model.constants if isinstance(one.formula, Number) and one.value}
    settable = [name for name in plain if source.sets_constants or name in source.parameters]
    # A block's own parameter cannot be nudged. A small whole number may be a count, so it stays a number.
    known = [name for name, value in plain.items() if name in settable or value % 1 or value > _MOST_COUNTED]
    spellings = {
        name: {name.casefold(), shown.casefold()} for name, shown in zip(known, short_names(known), strict=True)
    }
    chosen = [name for name in known if wanted is None or not spellings[name].isdisjoint(map(str.casefold, wanted))]
    terms, free = Terms(chain, chosen), [name for name in chosen if name not in settable]
    for name in filter(settable.__contains__, chosen):
        verdicts = []
        for value in (plain[name] * (1 - _NUDGE), plain[name] * (1 + _NUDGE)):
            try:
                other = _chain(source.varied({name: value}).model(options.condition, options.reduce), of)
            except (ModelError, UsageError):
                continue
            verdicts.append(terms.fit(other, {**terms.values, terms.symbols[name]: exact(value)}))
        free += [name] * (bool(verdicts) and all(verdicts))
    for name in (name for name in wanted or () if not any(name.casefold() in spellings[one] for one in free)):
        hint = (
            f"those that can are {listing(free)}"
            if free
            else "only a rate or a probability that leaves the states as they are can"
        )
        raise UsageError(f"'{name}' cannot stay a symbol in this model; {hint}")
    return free


def _derived(
    algebra: Algebra, chain: Chain, model: GlobalModel, of: str, t: Term, time: float
) -> tuple[Term, dict[Term, Term]]:
    if of == "mttf":
        return forms.mean_life(algebra), {}
    if of == "leading":
        fast = [
            model.rules[rule].timing.fast or rate * time > _OFTEN
            for rule, rate in zip(chain.rule.tolist(), chain.weight, strict=True)
        ]
        return forms.leading_terms(algebra, fast, t, time), {}
    if "avail" in of:
        down = Batch(chain.layout, chain.states)(any_of(model.deaths.values()))
        return forms.long_run_share(algebra, set(np.flatnonzero(down == (of == "unavailability")).tolist())), {}
    term, meanings = forms.reliability(algebra, t)
    return term if of == "reliability" else 1 - term, meanings


def _equality(difference: Term, terms: Terms) -> dict[Term, Term]:
    """Ties the last parameter in a difference of rates to what makes that 0."""
    for symbol in reversed([one for one in terms.symbols.values() if one in difference.free_symbols]):
        for root in sympy.solve(difference, symbol):
            if root.xreplace(terms.values) == terms.values[symbol]:
                return {symbol: root}
    symbol = max(difference.free_symbols, key=str)
    return {symbol: terms.values[symbol]}


def _value(term: Term, values: dict[Term, Term]) -> float:
    """Terms cancel, so SymPy raises its precision as far as it must."""
    try:
        return float(sympy.re(term.xreplace(values).evalf(20, maxn=2000, chop=1e-290)))
    except TypeError:
        return math.nan
