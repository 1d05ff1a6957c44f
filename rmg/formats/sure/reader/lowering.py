"""A checked SURE model as a global model with one variable, the state's number, and as that model's chain."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from rmg.base.diagnostics import Assumption, Diagnostic
from rmg.base.expressions.build import number
from rmg.base.expressions.text import number_text
from rmg.base.expressions.timing import Exponential, General
from rmg.base.expressions.tree import TRUE, Expr, Op, Symbol, names_through
from rmg.engines.chain.states import StateLayout
from rmg.engines.chain.types import CensoredHoldingTimes, Chain
from rmg.model.types import Draw, DrawOption, GlobalModel, Rule, Updates, Variable, Violation

from .cases import Holding, Timing, Transition
from .graph import CheckedCase

STATE = "state"
# A listing finds the line of each rule that has a span, which takes as long as reading the file.
_MOST_LOCATED = 5000
# An interval this narrow is one number with the error of the solver that found it.
_ROUNDING, _UNDERFLOW = 1e-9, 1e-280


def state_name(state: int) -> str:
    return f"{STATE}_{state}"


def _beyond_global_models(graph: CheckedCase) -> Diagnostic | None:
    """What a chain can say of this model but a global model cannot, if anything."""
    hint = "solve, states and paths take it as it is"
    shares = list(graph.initial.values())
    if holding := next(iter(graph.case.holdings.values()), None):
        return Diagnostic("error", "a model in Lee's form can only be solved", holding.span, hint)
    if interval := next(
        (one for one in shares if not math.isclose(one.least, one.most, rel_tol=_ROUNDING, abs_tol=_UNDERFLOW)), None
    ):
        what = (
            "a phase whose start has only bounds" if graph.case.carried else "a model with intervals in INITIAL_PROBS"
        )
        return Diagnostic("error", f"{what} can only be solved", interval.span, hint)
    if abs(math.fsum(one.most for one in shares) - 1) > 1e-9:
        message = "a model whose initial probabilities do not add up to 1 can only be solved"
        return Diagnostic("error", message, shares[0].span, hint)
    return None


def global_model(graph: CheckedCase, name: str, deaths: Sequence[int]) -> GlobalModel:
    """A model whose rules are the case's exits, in order. Death states that are not among `deaths` are safe."""
    case = graph.case

    @cache
    def is_in(state: int) -> Expr:
        return Op("=", (Symbol(STATE), number(state)))

    @cache
    def move_to(state: int) -> Updates:
        return ((STATE, number(state)),)

    @cache
    def timing_of(timing: Timing, holding: Holding | None) -> Exponential | General:
        formulas = [part.formula for part in timing.parts]
        if timing.kind == "lee":
            typical = number(_typical(holding) if holding else 1.0)
            return General(typical, typical, formulas[0])
        return General(*formulas) if timing.kind == "general" else Exponential(formulas[0], fast=timing.kind == "fast")

    located = len(case.transitions) <= _MOST_LOCATED
    transitions = _transitions(graph)
    rules = [
        Rule(
            name,
            f"{source} -> {target}",
            is_in(source),
            move_to(target),
            timing_of(timing, case.holdings.get(source)),
            place.span if located else None,
        )
        for source, target, timing, place in transitions
    ]
    if fault := _beyond_global_models(graph):
        # Whatever works from the rules, and not from `chain`, must stop.
        rules.append(Rule(name, "the start", TRUE, (), Violation(fault.message), fault.span))
    first, *others = graph.initial
    shares = {state: share.value for state, share in graph.initial.items()}
    options = tuple(DrawOption(f"starts in {state}", number(share), move_to(state)) for state, share in shares.items())
    states = [*graph.exits, *graph.deaths, *graph.prunes]
    formulas = (part.formula for timing in {one.timing for one in transitions} for part in timing.parts)
    needed = names_through({symbol.name: symbol.formula for symbol in case.symbols}, formulas)
    return GlobalModel(
        name=name,
        description="",
        explicit=True,
        incomplete=fault,
        constants=tuple(symbol for symbol in case.symbols if symbol.name in needed),
        variables=(Variable(STATE, min(states), max(states), first, name, "the number of the state"),),
        definitions={},
        rules=tuple(rules),
        draws=(Draw(name, options),) if others else (),
        deaths={state_name(state): is_in(state) for state in (*deaths, *graph.prunes)},
        time=case.time,
        assumptions=tuple(Assumption(name, text, "written") for text in _assumed(graph)),
        prunes=frozenset(map(state_name, graph.prunes)),
    )


def _assumed(graph: CheckedCase) -> Iterator[str]:
    yield "a state with no exit is a failure, as in SURE"
    if carried := graph.case.carried:
        yield (
            f"run {graph.case.run} starts as run {carried.run} ends, after {number_text(carried.time)} h, "
            "in states of the same numbers; its result includes the earlier failures"
        )
        exits = (one for state, share in graph.initial.items() if share.most for one in graph.exits.get(state, ()))
        if any(one.timing.kind in ("general", "lee") for one in exits):
            yield "a recovery that is under way as a phase ends begins anew in the next, as in SURE"


def direct_chain(graph: CheckedCase, model: GlobalModel) -> Chain:
    """What exploring `model` would give, at a cost that does not grow with rules times states."""
    ends = {state: place for place, state in enumerate(int(name.rpartition("_")[2]) for name in model.deaths)}
    live = [state for state in graph.reachable if state not in ends]
    places = {state: place for place, state in enumerate(live)} | {s: len(live) + k for s, k in ends.items()}
    taken = [
        (index, one) for index, one in enumerate(_transitions(graph)) if one.source in places and one.timing.weight > 0
    ]
    taken.sort(key=lambda entry: places[entry[1].source])
    general = [(place, one) for place, (_, one) in enumerate(taken) if one.timing.kind in ("general", "lee")]
    holdings = graph.case.holdings
    moments = [
        [_typical(holdings[one.source])] * 2 if holdings else [part.number for part in one.timing.parts[:2]]
        for _, one in general
    ]
    layout = StateLayout(model)
    states = np.zeros((len(live), layout.words), np.uint64)
    layout.store(states, STATE, np.array(live, float))
    least, start, most, mean, limit, below = np.zeros((6, len(places)))
    for state, share in graph.initial.items():
        if state in places:
            least[places[state]], start[places[state]], most[places[state]] = share.least, share.value, share.most
    for state, holding in holdings.items():
        if state in places:
            mean[places[state]], limit[places[state]], below[places[state]] = holding[:3]
    return Chain(
        model=model,
        layout=layout,
        states=states,
        start=start,
        source=np.array([places[one.source] for _, one in taken], np.int32),
        target=np.array([places[one.target] for _, one in taken], np.int32),
        rule=np.array([index for index, _ in taken], np.int32),
        weight=np.array([one.timing.weight for _, one in taken], float),
        general=np.array([place for place, _ in general], np.intp),
        mean=np.array([first for first, _ in moments], float),
        deviation=np.array([second for _, second in moments], float),
        censored=CensoredHoldingTimes(mean, limit, below) if holdings and general else None,
        start_range=(least, most) if (least < most).any() else None,
    )


def _transitions(graph: CheckedCase) -> list[Transition]:
    return [transition for transitions in graph.exits.values() for transition in transitions]


def _typical(holding: Holding) -> float:
    """The mean holding time if, past the limit, the wait began again. It serves the estimate only."""
    mean = min(holding.mean, holding.limit)
    return mean + (1 - holding.probability) * holding.limit / max(holding.probability, 1e-9)
