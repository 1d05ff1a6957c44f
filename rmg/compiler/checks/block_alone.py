"""One block on its own, with an instance's parameters and with its inputs held at given outcomes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import combinations
from typing import NamedTuple

from rmg.base.diagnostics import DiagnosticLog, ModelError, error
from rmg.base.expressions.build import all_of, any_of, apply, is_in, number
from rmg.base.expressions.tree import FALSE, Expr, Symbol
from rmg.base.units import ANY_UNIT
from rmg.compiler.aggregate.assemble import system_model
from rmg.compiler.design.elaborate import elaborate
from rmg.compiler.design.parameters import Setting
from rmg.compiler.design.recovery import instance_graph
from rmg.compiler.design.types import (
    BAD,
    NIL,
    Body,
    Choice,
    Clause,
    Condition,
    Design,
    Fixed,
    Instance,
    Parameter,
    Port,
    Sentence,
    Signal,
    StateVariable,
)
from rmg.compiler.local.modelling import build_local_models
from rmg.compiler.parsed import ParsedFile
from rmg.engines.chain.explore import explore
from rmg.engines.chain.limits import Limits, TooLarge
from rmg.engines.solver.by_chain import unreliability
from rmg.engines.solver.strategy import Strategy
from rmg.model.lumping import lump_replicas
from rmg.model.parts import state_count_bound
from rmg.model.types import GlobalModel

# An outcome for each element of each input.
InputCase = tuple[str, ...]
_MOST_INSTANCES, _MOST_PAIRED = 300, 6
_LIMITS = Limits.for_states(5000)
_SMALL, _TOLERANCE = 200, 0.02
# The spaces keep these apart from the block's names.
_FEED, _CASE = "the inputs", "which case"


class Chance(NamedTuple):
    lower: float
    upper: float

    def __str__(self) -> str:
        return " to ".join(dict.fromkeys(f"{end:.3g}" if end > 1e-280 else "0" for end in self))


class BlockAlone:
    """`goals` are what its outputs can do, other than be good and nominal; `pairs` are losses of two at once."""

    def __init__(self, file: ParsedFile, instance: Instance, cases: Sequence[InputCase], *, abstract: bool) -> None:
        # Their units were checked with the design.
        settings: dict[str, Setting | Parameter] = {
            key: replace(one, dimension=ANY_UNIT) if one.ages else (one.value, None)
            for key, one in instance.parameters.items()
        }
        settings |= {port.name.casefold(): (len(port.elements), None) for port in instance.inputs}
        block, log = file.program.blocks[instance.block.casefold()], DiagnosticLog()
        try:
            design = elaborate(file.program, block, settings, log, abstract=abstract, most_instances=_MOST_INSTANCES)
            log.raise_errors()
        except ModelError as failure:
            errors = [one for one in (*failure.diagnostics, *log.diagnostics) if one.severity == "error"]
            too_many = any(f"{_MOST_INSTANCES} instances" in one.message for one in errors)
            raise (TooLarge if too_many else ModelError)(errors) from None
        self.goals = self._goals(outputs := [signal for port in instance.outputs for signal in port.elements])
        self.pairs = _pairs_lost(outputs)
        conditions = tuple(Condition(name, holds, instance.span) for name, holds in (self.goals | self.pairs).items())
        feed = _feed(instance, cases)
        design = _fed(replace(design, conditions=conditions), feed)
        self.modelled = modelled = build_local_models(design, DiagnosticLog(), (), file.answers.answers, {})
        if any(question.kind == "recovery" for question in modelled.questions.values()):
            raise error("a loop in it needs a RECOVERY")
        self._case = feed.state_variable(_CASE)
        self._model = cache(lambda goal: system_model(modelled, [goal]))

    @staticmethod
    def test_text(signal: str, outcome: str) -> str:
        return f"{signal} = {outcome[1:]}" if outcome.startswith("=") else f"{signal}:{outcome}"

    def _goals(self, outputs: Sequence[Signal]) -> dict[str, Expr]:
        goals = {self.test_text(one.name, end): is_in(one.name, end) for one in outputs for end in one.outcomes[1:]}
        if len(outputs) > 1:
            # A cause that the outputs share shows in none of them alone.
            goals["the loss of all outputs at once"] = all_of(is_in(one.name, BAD, NIL) for one in outputs)
        return goals

    def chance(self, case: int, goal: str, time: float) -> Chance:
        """That of the goal holding at some moment up to the time."""
        if (model := self._held(case, goal)).deaths[goal] == FALSE:
            return Chance(0.0, 0.0)
        if state_count_bound(model.variables) <= _SMALL and not model.varies_in_time:
            found = unreliability(explore(model, _LIMITS), time)
        else:
            (found,) = Strategy(model, _LIMITS).solve([time], _TOLERANCE)[0].points
        if found.reducible_gap > found.upper / 2:
            raise TooLarge
        return Chance(found.lower, found.upper)

    def varies_in_time(self, goal: str) -> bool:
        return self._model(goal).varies_in_time

    def share_of_time(self, case: int, goal: str, time: float) -> Chance:
        """The mean share of the mission in which the goal holds."""
        from rmg.engines.solver.downtime_choice import downtime_of

        if (model := self._held(case, goal)).deaths[goal] == FALSE:
            return Chance(0.0, 0.0)
        (found,) = downtime_of(model, cache(partial(lump_replicas, model)), _LIMITS, time).mean_unavailability([time])
        return Chance(found.lower, found.upper)

    def _held(self, case: int, goal: str) -> GlobalModel:
        model: GlobalModel = self._model(goal)
        held = partial(replace, low=case, high=case, start=case)
        return replace(
            model,
            variables=tuple(held(one) if one.name == self._case else one for one in model.variables),
            draws=tuple(draw for draw in model.draws if draw.owner != _FEED),
        )


def _pairs_lost(outputs: Sequence[Signal]) -> dict[str, Expr]:
    pairs = combinations(outputs[:_MOST_PAIRED], 2) if len(outputs) > 2 else ()
    return {
        f"the loss of {a.name} and {b.name} at once": all_of(is_in(one.name, BAD, NIL) for one in (a, b))
        for a, b in pairs
    }


def _feed(instance: Instance, cases: Sequence[InputCase]) -> Instance:
    """A block that draws one of the cases, and drives the inputs as that says."""
    span, signals = instance.span, [signal for port in instance.inputs for signal in port.elements]
    sentences = []
    for place, signal in enumerate(signals):
        clauses = tuple(
            Clause(
                Fixed(outcome),
                any_of(
                    apply("=", Symbol(_CASE), number(at)) for at, case in enumerate(cases) if case[place] == outcome
                ),
                span,
            )
            for outcome in dict.fromkeys(case[place] for case in cases)
        )
        sentences.append(Sentence(signal, Choice(clauses, span), {}, (), span))
    chances = tuple((place, number(1 / len(cases))) for place in range(len(cases)))
    ports = tuple(Port(signal.name, (), (signal,), span) for signal in signals)
    body = Body(_FEED, "", (), ports, tuple(sentences), states=(StateVariable(_CASE, 0, len(cases) - 1, 0, chances),))
    return Instance(_FEED, _FEED, {}, (), ports, {one.name: one.name for one in signals}, body, span, "sentence")


def _fed(design: Design, feed: Instance) -> Design:
    design = replace(design, drivers={**design.drivers, **{name: (feed, name) for name in feed.wires}})
    return replace(design, graph=instance_graph(design, [feed, *design.graph]))
