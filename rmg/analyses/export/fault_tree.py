"""From a source to its fault tree."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from rmg.base.diagnostics import ModelError, listing
from rmg.base.expressions.tree import Expr, Number
from rmg.engines.chain.limits import Limits
from rmg.engines.chain.timed import explore_timed
from rmg.engines.ctmc import squaring
from rmg.engines.ctmc.equations import ForwardEquations
from rmg.engines.solver.timed_curve import timed_state_probabilities
from rmg.formats.constant_rates import without_never_due
from rmg.formats.folding import ConstantFolder
from rmg.formats.openpsa.laws import refusal_of_law
from rmg.formats.openpsa.parts import NoTree, Part, independent_parts, refusal
from rmg.formats.openpsa.writer import openpsa_text
from rmg.formats.written import Written
from rmg.model.types import Draw, GlobalModel, Rule, Violation
from rmg.sources.options import Options
from rmg.sources.source import Source

# The parts have been checked one by one, so exploring them together only serves the warnings about conditions.
_EXPLORED = 10_000


def fault_tree(source: Source, time: float, options: Options, *, approximate: bool) -> Written:
    """Counters would tie replicas together, so the tree is always of the unreduced model."""
    model = replace(without_never_due(source.as_written(options.unreduced)), time=time)
    try:
        return _fault_tree(source, model, options, approximate=approximate)
    except NoTree as failure:
        if not model.varies_in_time:
            raise
        hint = "rmg solve and rmg simulate take it; no written file holds such a model with a calendar or ageing"
        raise ModelError(replace(one, hint=hint) for one in failure.diagnostics) from None


def _fault_tree(source: Source, model: GlobalModel, options: Options, *, approximate: bool) -> Written:
    time = model.time
    if model.prunes:
        raise refusal(f"a fault tree cannot cut a model short, as {listing(sorted(model.prunes), most=3)} does")
    parts = independent_parts(model)
    chain = None
    if any(part.faulty for part in parts) or any(isinstance(rule.timing, Violation) for rule in model.rules):
        # Such a rule is an error unless the system has always failed before it, which exploration tells.
        lumped = source.model(replace(options, reduce=True))
        if lumped.varies_in_time:
            source.timed_chain(lumped, options.limits, time)
        else:
            chain = source.chain(lumped, options.limits)
    elif math.prod(len(part.states) for part in parts) <= min(options.limits.states, _EXPLORED):
        chain, _ = source.chain_if_small(source.model(options.unreduced), options)
    assumptions = source.checked_assumptions(chain.assumptions if chain else model.possible_assumptions, options)
    constants = ConstantFolder(model)

    def solver(part: Part) -> list[float]:
        if not part.varies_in_time:
            return _state_probabilities(part, constants, time)
        if not approximate:
            raise refusal_of_law(part)
        return _timed_state_probabilities(part, model, options.limits)

    written = openpsa_text(model, parts, assumptions, solver, approximate=approximate)
    return replace(written, assumptions=assumptions, warnings=source.warnings(chain, time))


def _state_probabilities(part: Part, constants: ConstantFolder, time: float) -> list[float]:
    def value(expr: Expr) -> float:
        return found.value if isinstance(found := constants.valued(expr), Number) else math.nan

    size, places = len(part.states), {state: place for place, state in enumerate(part.states)}
    rates = np.zeros((size, size))
    for move in part.moves:
        rates[places[move.source], places[move.target]] += value(move.timing.weight)
    start = np.array([value(part.start[state]) if state in part.start else 0.0 for state in part.states])
    flow = ForwardEquations(csr_array(rates), rates.sum(axis=1), start, np.arange(size), conservative=True)
    return list(map(float, squaring.solve(flow, [time])[0].values if time else start))


def _timed_state_probabilities(part: Part, model: GlobalModel, limits: Limits) -> list[float]:
    alone = replace(
        model,
        variables=tuple(part.variables),
        definitions=part.definitions,
        rules=tuple(one for one in part.actors if isinstance(one, Rule)),
        draws=tuple(one for one in part.actors if isinstance(one, Draw)),
        deaths={},
    )
    timed = explore_timed(alone, model.time, limits)
    chain, (chances, _) = timed.constant_part, timed_state_probabilities(timed, model.time)
    columns = [chain.layout.load(chain.states, variable.name).tolist() for variable in part.variables]
    found = dict(zip(zip(*columns, strict=True), chances.estimate.tolist(), strict=True))
    return [found.get(state, 0.0) for state in part.states]
