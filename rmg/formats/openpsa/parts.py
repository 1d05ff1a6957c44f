"""Splits a model into the independent parts that basic events can stand for, or says why it has none."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import networkx as nx

from rmg.base.diagnostics import Diagnostic, ModelError, Span, error
from rmg.base.expressions.arithmetic import compare
from rmg.base.expressions.build import number, product, rewrite, total
from rmg.base.expressions.timing import Ageing, Exponential, General, Immediate, Scheduled, number_fault
from rmg.base.expressions.tree import FALSE, NOW, ONE, ZERO, Expr, Is, Number, Symbol, Truth, names, walk
from rmg.engines.bdd.part_chains import MAX_PART_STATES
from rmg.formats.folding import ConstantFolder
from rmg.model.features import feature_name
from rmg.model.types import Draw, GlobalModel, Rule, Updates, Variable, Violation

State = tuple[int, ...]


class NoTree(ModelError):
    """Its hint names the files that can hold the model instead, provided that its rates are constant."""


def refusal(message: str, span: Span | None = None, files: str = ".prism or .mod file") -> NoTree:
    return NoTree([Diagnostic("error", message, span, f"a {files} can hold this model, and rmg solve can solve it")])


@dataclass(frozen=True)
class Move:
    source: State
    target: State
    rule: Rule
    # The rule's, as it is in the source.
    timing: Exponential | Ageing | Scheduled  # Any other kind is refused.

    @property
    def is_on_a_date(self) -> bool:
        """Any other kind has a rate."""
        return isinstance(self.timing, Scheduled)

    @property
    def is_constant(self) -> bool:
        """Whether it has a constant rate. Any other kind depends on the time."""
        return isinstance(self.timing, Exponential)


@dataclass(eq=False)
class Part:
    """Variables of one block that change with no regard to any other. `start` gives each drawn state's probability.

    `actors` change it, and read its `definitions`.
    It is `faulty` if a rule was left out in some state, where it would break a range or has no valid rate.
    """

    variables: list[Variable]
    start: dict[State, Expr] = field(default_factory=dict)
    states: list[State] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)
    faulty: bool = False
    actors: list[Rule | Draw] = field(default_factory=list)
    definitions: dict[str, Expr] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.variables[0].owner

    @property
    def varies_in_time(self) -> bool:
        return not all(move.is_constant for move in self.moves)

    def describe(self, state: State) -> str:
        return ", ".join(
            variable.labels[value] if variable.labels else f"{variable.name.rpartition('.')[2]} = {value}"
            for variable, value in zip(self.variables, state, strict=True)
        )

    def view(self, state: State, definitions: Mapping[str, Expr]) -> Callable[[Expr], Expr]:
        """What an expression comes to in `state`. `definitions` read this part only, and are in order."""
        values = {one.name: (one, value) for one, value in zip(self.variables, state, strict=True)}
        memo: dict[Expr, Expr] = {}

        def known(node: Expr) -> Expr | None:
            if not isinstance(node, Is | Symbol) or node.name not in values:
                return None
            variable, value = values[node.name]
            return Truth(variable.labels[value] in node.labels) if isinstance(node, Is) else number(value)

        for name, condition in definitions.items():
            memo[Symbol(name)] = rewrite(condition, known, memo)
        return lambda expr: rewrite(expr, known, memo)

    def after(self, states: Iterable[State]) -> set[State]:
        """These states, and all that they can lead to."""
        targets = defaultdict(list)
        for move in self.moves:
            targets[move.source].append(move.target)
        waiting = list(found := set(states))
        while waiting:
            new = set(targets[waiting.pop()]) - found
            found |= new
            waiting += new
        return found


def independent_parts(model: GlobalModel) -> list[Part]:
    """Rules that only state a violation are not looked at."""
    variables = {variable.name: variable for variable in model.variables}
    reads: dict[str, list[str]] = {name: [name] for name in variables}

    def read_by(*exprs: Expr) -> list[str]:
        """The variables, or if they are of several blocks just two that show it."""
        found = list(dict.fromkeys(one for name in names(*exprs) for one in reads.get(name, ())))
        other = next((name for name in found if variables[name].owner != variables[found[0]].owner), None)
        return [found[0], other] if other else found

    for name, condition in model.definitions.items():
        reads[name] = read_by(condition)
    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(variables)
    actors: list[tuple[str, Rule | Draw]] = []
    everything: list[Rule | Draw] = [*(r for r in model.rules if not isinstance(r.timing, Violation)), *model.draws]
    for actor in everything:
        updates = actor.updates if isinstance(actor, Rule) else [u for one in actor.options for u in one.updates]
        touched = read_by(*(Symbol(name) for name, _ in updates), *actor.expressions)
        _refuse_unless_local(actor, [variables[name] for name in touched])
        nx.add_path(graph, touched)
        actors += [(name, actor) for name in touched[:1]]
    group = {name: index for index, members in enumerate(nx.connected_components(graph)) for name in members}
    constants = ConstantFolder(model)
    explorers: dict[int, _Explorer] = defaultdict(lambda: _Explorer(constants))
    for name, variable in variables.items():
        explorers[group[name]].part.variables.append(variable)
    for name, actor in actors:
        explorers[group[name]].part.actors.append(actor)
    for name, condition in model.definitions.items():
        if len(owners := {group[read] for read in reads[name]}) == 1:
            explorers[owners.pop()].part.definitions[name] = condition
    return [explorer.explore() for explorer in explorers.values()]


def _refusal_of_recovery(rule: Rule) -> ModelError:
    example = rule.owner if rule.derived else rule.label
    timing: Exponential | General | Ageing | Immediate | Scheduled | Violation = rule.timing
    what = feature_name(timing) if isinstance(timing, Immediate) else "a recovery that races with failures"
    what += " (a <mean, sd> time)" * isinstance(timing, General)
    files = ".mod file for SURE" if isinstance(timing, General) else ".prism or .mod file"
    return refusal(f"a fault tree cannot express {what}, such as '{example}'", rule.span, files)


def _refuse_unless_local(actor: Rule | Draw, touched: list[Variable]) -> None:
    span, what = (actor.span, f"'{actor.label}'") if isinstance(actor, Rule) else (None, f"a draw of {actor.owner}")
    # Only rates and dates give basic events, so any other kind is refused.
    if isinstance(actor, Rule) and (actor.derived or not isinstance(actor.timing, Exponential | Ageing | Scheduled)):
        raise _refusal_of_recovery(actor)
    if len({variable.owner for variable in touched}) > 1:
        tied = f"{touched[0].owner} to {touched[1].owner}"
        raise refusal(f"the basic events of a fault tree are independent, but {what} ties {tied}", span)


class _Explorer:
    def __init__(self, constants: ConstantFolder) -> None:
        self._constants = constants
        self.part = Part([])

    def explore(self) -> Part:
        part = self.part
        if not any(name in part.definitions for actor in part.actors for name in names(*actor.expressions)):
            part.definitions = {}
        self._draw()
        part.states, seen = list(part.start), set(part.start)
        for state in part.states:
            view = part.view(state, part.definitions)
            for rule in part.actors:
                if isinstance(rule, Rule) and (move := self._move(state, rule, view)):
                    if rule.timing.fast and not rule.failure and state not in part.start:
                        raise _refusal_of_recovery(rule)
                    part.moves.append(move)
                    part.states += [] if move.target in seen else [move.target]
                    seen.add(move.target)
            if len(seen) > MAX_PART_STATES:
                raise refusal(f"{part.name} has over {MAX_PART_STATES:,} states, too many to be basic events")
        return part

    def _draw(self) -> None:
        part = self.part
        part.start = {tuple(variable.start for variable in part.variables): ONE}
        for draw in (one for one in part.actors if isinstance(one, Draw) for _ in range(one.repeats)):
            shares: dict[State, list[Expr]] = defaultdict(list)
            for state, chance in part.start.items():
                view = part.view(state, part.definitions)
                for option in draw.options:
                    share = self._constants.valued(option.probability)
                    if isinstance(share, Number) and share.value > 0:
                        if (after := self._after(state, option.updates, view)) is None:
                            raise error(f"a draw of {draw.owner} leaves the range of a variable")
                        shares[after].append(product([chance, option.probability]))
            part.start = {state: total(terms) for state, terms in shares.items()}

    def _move(self, state: State, rule: Rule, view: Callable[[Expr], Expr]) -> Move | None:
        if self._constants.valued(view(rule.guard)) == FALSE:
            return None
        assert isinstance(rule.timing, Exponential | Ageing | Scheduled), "any other kind was refused"
        timing = rule.timing.map(view)
        value = self._constants.valued(timing.weight)
        if isinstance(timing, Ageing) and isinstance(value, Number):
            timing = Exponential(rewrite(timing.rate, self._without_time))
        if isinstance(timing, Ageing) or (
            isinstance(value, Number) and not number_fault(timing.part_names[0], value.value)
        ):
            after = state if value == ZERO else self._after(state, rule.updates, view)
            if after is not None:
                return None if after == state else Move(state, after, rule, timing)
        self.part.faulty = True
        return None

    def _without_time(self, node: Expr) -> Expr | None:
        """Drops the ageing that the constants switch off."""
        return ZERO if NOW in walk(node) and self._constants.valued(node) == ZERO else None

    def _after(self, state: State, updates: Updates, view: Callable[[Expr], Expr]) -> State | None:
        values = {variable.name: value for variable, value in zip(self.part.variables, state, strict=True)}
        for name, expr in updates:
            value = self._constants.valued(view(expr))
            if not (
                isinstance(value, Number) and abs(value.value) < 1e18 and compare("=", value.value, round(value.value))
            ):
                return None
            values[name] = round(value.value)
        inside = all(variable.low <= values[variable.name] <= variable.high for variable in self.part.variables)
        return tuple(values.values()) if inside else None
