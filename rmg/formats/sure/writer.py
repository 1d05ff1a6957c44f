"""Writes a chain as input for NASA's SURE, with its rates still in terms of named constants."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby

import numpy as np

from rmg.base.diagnostics import error, listing
from rmg.base.expressions.build import rewrite
from rmg.base.expressions.text import SUM
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled
from rmg.base.expressions.tree import Expr, Op, names
from rmg.engines.chain.descriptions import state_descriptions
from rmg.engines.chain.fast_exits import competing_fast_exits
from rmg.engines.chain.types import Chain
from rmg.formats.nasa import NasaPrinter, annotated, comment, literal, preamble
from rmg.formats.written import wrapped
from rmg.model.types import Rule, Violation

from .search import FAST_FROM, SearchSettings, in_timed_state
from .timings import timing_texts

# Past this many states, nobody reads what each one means.
_MOST_DESCRIBED = 2000


def sure_text(chain: Chain, search: SearchSettings, *, as_numbers: bool = False) -> str:
    """With `as_numbers` the rates are the chain's, which may include transitions in no time that its rules do not."""
    model = chain.model
    if as_numbers:
        model = replace(model, constants=(), rules=(), draws=(), assumptions=chain.assumptions)
    printer = NasaPrinter(model)
    deaths = len(model.deaths)
    # As ASSIST numbers them: the death states from 1, then the live ones.
    numbers = np.concatenate([np.arange(chain.n_live) + deaths + 1, np.arange(deaths) + 1])
    lines = [*preamble(model), "", *printer.constant_lines(), f"TIME = {literal(model.time)};", *search.statements, ""]
    lines += [
        line
        for state, name in enumerate(model.deaths, 1)
        for line in comment(f"State {state} is the {'prune' if name in model.prunes else 'death'} state for {name}.")
    ]
    if model.prunes:
        lines += wrapped(f"PRUNESTATES = ({', '.join(map(str, np.flatnonzero(chain.is_prune) + 1))});")
    starts = np.flatnonzero(chain.start)
    if len(starts) == 1 and starts[0] < chain.n_live:
        lines.append(f"START = {numbers[starts[0]]};")
    else:
        shares = [f"{numbers[state]}: {literal(float(chain.start[state]), real=True)}" for state in starts]
        lines.append("INITIAL_PROBS(" + ",\n    ".join(shares) + ");")
    lines += _transitions(chain, _numbers(chain) if as_numbers else _timings(chain, printer), numbers.tolist())
    for state in numbers[starts[starts >= chain.n_live]]:
        lines += annotated(f"{chain.size + 1},{state} = 0;", "never taken: it makes this death state known to SURE")
    return "\n".join(lines) + "\n"


def _transitions(chain: Chain, texts: list[str], numbers: list[int]) -> Iterator[str]:
    fast = ~in_timed_state(chain) & (chain.weight * chain.model.time > FAST_FROM)
    fast[competing_fast_exits(chain)] = True
    kinds = fast.astype(int)
    kinds[chain.general] = 2 + np.arange(len(chain.general))
    order = np.lexsort((kinds, chain.target, chain.source))
    ends = np.searchsorted(chain.source[order], np.arange(chain.n_live + 1))
    described = state_descriptions(chain) if chain.n_live <= _MOST_DESCRIBED else []
    for state in range(chain.n_live):
        if described:
            yield from ["", *comment(f"State {numbers[state]}: {described[state]}")]
        exits = order[ends[state] : ends[state + 1]]
        # Parallel exponentials are added up, which leaves SURE fewer paths to follow.
        for (target, kind), parallel in groupby(exits, lambda edge: (chain.target[edge], kinds[edge])):
            edges = list(parallel)
            timing = ("FAST " if kind == 1 else "") + " + ".join(texts[edge] for edge in edges)
            line = f"{numbers[state]},{numbers[target]} = {timing};"
            labels = listing([chain.model.rules[chain.rule[edge]].label for edge in edges], most=3) if described else ""
            yield from annotated(line, labels) if described else [line]
        if not len(exits):
            end = 1 if chain.model.deaths else chain.size + 1
            yield from annotated(
                f"{numbers[state]},{end} = 0;", "never taken: to SURE, a state with no exit is a failure"
            )


def _numbers(chain: Chain) -> list[str]:
    if len(loops := np.flatnonzero(chain.source == chain.target)):
        rule = chain.model.rules[chain.rule[loops[0]]]
        message = f"SURE has no move to the same state, and '{rule.label}' can be undone AT ONCE"
        raise error(message, rule.span, "write FAST 1 / mean, or use rmg solve")
    texts = [literal(weight, real=True) for weight in chain.weight.tolist()]
    for edge, mean, deviation in zip(
        chain.general.tolist(), chain.mean.tolist(), chain.deviation.tolist(), strict=True
    ):
        texts[edge] = f"<{literal(mean, real=True)}, {literal(deviation, real=True)}, {texts[edge]}>"
    return texts


def _timings(chain: Chain, printer: NasaPrinter) -> list[str]:
    def is_of_state(expr: Expr) -> bool:
        read = names(expr)
        return bool(read) and (printer.values.keys().isdisjoint(read) or (isinstance(expr, Op) and expr.op == "#"))

    def worded(rule: Rule, values: Mapping[Expr, Expr]) -> str:
        assert not isinstance(rule.timing, Ageing | Immediate | Scheduled), "removed or refused before"
        timing: Exponential | General | Violation = rule.timing
        written = ", ".join(printer.text(printer.basic(rewrite(one, values.get)), SUM) for one in timing.parts)
        return f"<{written}>" if isinstance(timing, General) else written

    return timing_texts(chain, chain.model.rules, chain.rule, is_of_state, worded)
