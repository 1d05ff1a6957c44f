"""Decides which ways of a choice are failures: of the shares AT ONCE, of a split drawn each time, or at one date."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from rmg.compiler.aggregate.rules import declared_failure
from rmg.compiler.local.questions import outcome_word

from .block_graph import BlockGraph
from .choices import Option, State
from .draw_roles import AS_LIKELY

_WHOLE = 1 - 1e-9


class ChanceRoles:
    """`failures` says, for each step of a choice, from which states it is one. What is certain never is.

    `certain` has the dated steps that somewhere are the usual or the only outcome of their instant, and `effects` the
    steps in no time that are stated to be failures although nothing else can happen.
    """

    def __init__(self, graph: BlockGraph, usual: State) -> None:
        self._graph, self._usual = graph, usual
        self._transitions = [step.transition for step in graph.model.steps]
        self.failures: dict[int, dict[State, bool]] = defaultdict(dict)
        self.doubtful: set[int] = set()
        self.certain: set[int] = set()
        self.effects: set[int] = set()
        self.split_names: dict[int, str] = {}
        for state, inputs in graph.choices.options:
            if options := graph.choices.outcomes(state, inputs):
                first = self._judge(state, inputs, options)
                self.effects.update([first.step] * bool(declared_failure(self._transitions[first.step])))
        for state, inputs, options in self._whole_dates():
            self.certain.add(self._judge(state, inputs, options).step)

    def _whole_dates(self) -> Iterator[tuple[State, int, list[Option]]]:
        """The steps of one schedule whose shares leave no chance that nothing happens."""
        graph = self._graph
        for (state, inputs), options in graph.dated.items():
            for schedule in dict.fromkeys(graph.schedules[one.step] for one in options):
                due = (one for one in options if graph.schedules[one.step] == schedule)
                ends = [one._replace(target=graph.choices.settled(one.target, inputs)) for one in due]
                if sum(one.share for one in ends) >= _WHOLE:
                    sure = [[one] for one in ends if one.share >= _WHOLE]
                    yield from ((state, inputs, choice) for choice in sure or [ends])

    def _judge(self, state: State, inputs: int, options: Sequence[Option]) -> Option:
        usual = self._graph.usual_option(options, inputs)
        for option in options:
            fails, sure = (False, True) if option == usual else self._verdict(option, usual)
            where = self.failures[option.step]
            where[state] = where.get(state, False) or fails
            self.doubtful.update([option.step] * (not sure))
            if self._transitions[option.step].split and option.step not in self.split_names:
                others = [one.target for one in options if one != option]
                if gives := others and self._graph.differences(option.target, others):
                    words = (f"{signal} drawn {outcome_word(outcome)}" for signal, outcome in gives[:3])
                    self.split_names[option.step] = ", ".join(words)
        return usual

    def _verdict(self, option: Option, usual: Option) -> tuple[bool, bool]:
        """Whether an option is a failure beside the usual one, and whether that is sure."""
        graph, transition = self._graph, self._transitions[option.step]
        if transition.failure or transition.role:
            return bool(declared_failure(transition)), True
        if option.target == usual.target:
            return False, True
        odds = option.share / usual.share
        if graph.is_worse(option.target, usual.target):
            return True, odds <= 1 or bool(transition.split)
        if graph.is_worse(usual.target, option.target):
            return False, True
        if transition.split and not graph.differences(option.target, [usual.target]):
            return False, True
        change = graph.compare(usual.target, option.target, self._usual)
        if not change.worse and graph.safer(option.target, usual.target):
            return False, True
        return odds < AS_LIKELY, odds < AS_LIKELY
