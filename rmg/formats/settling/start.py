"""Settles a model's start, and the outcomes of its draws."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from rmg.base.diagnostics import error, listing
from rmg.base.expressions.tree import names
from rmg.model.instance_paths import fold_indices
from rmg.model.types import Draw, DrawOption, GlobalModel, Updates

from .cases import Case, StateSpace
from .chances import CERTAIN, Chance
from .steps import Actor, Fault, Outcome, Steps, linked


def with_start_settled(model: GlobalModel, steps: Steps) -> GlobalModel:
    """Draws that set off a transition in no time become one draw with it. All others stay apart."""
    space = StateSpace(model, steps.hindsight.definitions, at_start=True)
    case = Case(space, space.bdd.everywhere, [], [])
    drawn = [{name for option in draw.options for name, _ in option.updates} for draw in model.draws]
    members = [
        (writes | set(names(*draw.expressions)), writes) for draw, writes in zip(model.draws, drawn, strict=True)
    ]
    starts: dict[str, int] = {}
    draws: list[Draw] = []
    for places in linked([*members, *((actor.reads, actor.writes) for actor in steps.actors)]):
        own = [model.draws[place] for place in places if place < len(members)]
        actors = [steps.actors[place - len(members)] for place in places if place >= len(members)]
        outcomes = _outcomes(case, own, actors, steps) if actors else []
        if not outcomes:
            draws += own
            continue
        settings = [tuple((name, case.value(value)) for name, value in one.change) for one in outcomes]
        if len(outcomes) == 1:
            starts.update((name, round(steps.chances.value(value))) for name, value in settings[0])
            continue
        owners = fold_indices([*(draw.owner for draw in own), *(actor.rules[0][0].owner for actor in actors)])
        options = (
            DrawOption(f"settled start {place}", one.chance, updates)
            for place, (one, updates) in enumerate(zip(outcomes, settings, strict=True), 1)
        )
        draws.append(Draw(listing(owners, most=3), tuple(options)))
    variables = tuple(replace(one, start=starts.get(one.name, one.start)) for one in model.variables)
    return replace(model, variables=variables, draws=tuple(draws))


def _outcomes(case: Case, draws: Sequence[Draw], actors: Sequence[Actor], steps: Steps) -> list[Outcome]:
    """Empty if no actor moves, whatever is drawn."""
    chances = steps.chances
    start: dict[Updates, Chance] = {(): CERTAIN}
    try:
        for draw in (one for one in draws for _ in range(one.repeats)):
            before, start = start, {}
            steps.count(actors[0], len(before) * len(draw.options))
            for change, chance in before.items():
                for option in (one for one in draw.options if chances.value(one.probability) > 0):
                    after = steps.then(case, change, option.updates)
                    start[after] = chances.sum(
                        [start.get(after, {}), chances.times(chance, chances.of(option.probability))]
                    )
        if all(case.never(steps.hindsight.after(change, actor.acts)) for change in start for actor in actors):
            return []
        return steps.settle(case, start, actors, settled_before=False)
    except Fault as fault:
        raise error(f"at the start, {fault}", actors[0].rules[0][0].span) from None
