"""From a source to its fault tree."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from rmg.base.diagnostics import listing
from rmg.base.expressions.tree import Expr, Number
from rmg.engines.ctmc import squaring
from rmg.engines.ctmc.equations import ForwardEquations
from rmg.formats.folding import ConstantFolder
from rmg.formats.openpsa.parts import Part, independent_parts, refusal
from rmg.formats.openpsa.writer import openpsa_text
from rmg.formats.written import Written
from rmg.model.types import Violation
from rmg.sources.options import Options
from rmg.sources.source import Source

# The parts have been checked one by one, so exploring them together only serves the warnings about conditions.
_EXPLORED = 10_000


def fault_tree(source: Source, time: float, options: Options, *, approximate: bool) -> Written:
    """Counters would tie replicas together, so the tree is always of the unreduced model."""
    model = replace(source.as_written(options.unreduced), time=time)
    if model.prunes:
        raise refusal(f"a fault tree cannot cut a model short, as {listing(sorted(model.prunes), most=3)} does")
    parts = independent_parts(model)
    chain = None
    if any(part.faulty for part in parts) or any(isinstance(rule.timing, Violation) for rule in model.rules):
        # Such a rule is an error unless the system has always failed before it, which exploration tells.
        chain = source.chain(source.model(replace(options, reduce=True)), options.limits)
    elif math.prod(len(part.states) for part in parts) <= min(options.limits.states, _EXPLORED):
        chain, _ = source.chain_if_small(source.model(options.unreduced), options)
    assumptions = source.checked_assumptions(chain.assumptions if chain else model.possible_assumptions, options)
    solver = partial(_state_probabilities, constants=ConstantFolder(model), time=time)
    written = openpsa_text(model, parts, assumptions, solver, approximate=approximate)
    return replace(written, assumptions=assumptions, warnings=source.warnings(chain, time))


def _state_probabilities(part: Part, constants: ConstantFolder, time: float) -> list[float]:
    def value(expr: Expr) -> float:
        return found.value if isinstance(found := constants.valued(expr), Number) else math.nan

    size, places = len(part.states), {state: place for place, state in enumerate(part.states)}
    rates = np.zeros((size, size))
    for move in part.moves:
        rates[places[move.source], places[move.target]] += value(move.rate)
    start = np.array([value(part.start[state]) if state in part.start else 0.0 for state in part.states])
    flow = ForwardEquations(csr_array(rates), rates.sum(axis=1), start, np.arange(size), conservative=True)
    return list(map(float, squaring.solve(flow, [time])[0].values if time else start))
