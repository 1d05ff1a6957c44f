"""Resolves a block's modes, state variables and transitions, and checks their numbers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from rmg.base.diagnostics import DiagnosticLog, Note, Span, did_you_mean, error
from rmg.base.expressions.build import apply, is_in, number, substitute
from rmg.base.expressions.text import number_text
from rmg.base.expressions.timing import number_fault
from rmg.base.expressions.tree import ONE, TRUE, Expr, Number, Symbol, names
from rmg.compiler.syntax import tree as t

from .conditions import ConditionResolver, as_guard
from .dimensions import PROBABILITY, WHOLE_NUMBER, check_units
from .namespace import fresh_name
from .timing_faults import fault_hint, timing_fault
from .timings import resolve_timing
from .types import MODE, NOF, Body, LatentFailure, Parameter, Role, Share, Split, StateVariable, Transition


class Behaviour:
    """Gathers a block's transitions. It declares the modes and variables first, so that any statement can use them."""

    def __init__(self, resolver: ConditionResolver, log: DiagnosticLog, statements: Sequence[t.Node]) -> None:
        self._resolver = resolver
        self._namespace = namespace = resolver.namespace
        self.states: list[StateVariable] = []
        self.transitions: list[Transition] = []
        self.latent: list[LatentFailure] = []
        self.splits: list[Split] = []
        self._drawn_each_time = {one.name.key for one in statements if isinstance(one, t.State) and one.each_time}
        namespace.modes[NOF.casefold()] = NOF
        declared: dict[tuple[type, str], Span] = {}
        for statement in statements:
            if isinstance(statement, t.Mode | t.State):
                name = statement.name
                with log.collecting(statement.span):
                    if (first := declared.setdefault((type(statement), name.key), name.span)) != name.span:
                        raise t.declared_twice(name, first)
                    if isinstance(statement, t.State):
                        self._declare_state(statement)
                    elif name.key == NOF.casefold():
                        raise error("NOF is the mode that every block starts in", name.span, "choose another name")
                    else:
                        namespace.modes[name.key] = name.text

    def _declare_state(self, state: t.State) -> None:
        name, namespace = state.name, self._namespace
        if name.key in namespace.parameters or name.key in namespace.signals:
            kind = "parameter" if name.key in namespace.parameters else "port"
            raise error(f"'{name.text}' is already a {kind}", name.span, "choose another name")
        namespace.states[name.key] = namespace.spellings[name.key] = name.text
        low, high, *starts = map(self._resolver.integer, (state.low, state.high, *(one.value for one in state.start)))
        for share, start in zip(state.start, starts, strict=True):
            if not low <= start <= high:
                raise error(f"'{name.text}' starts at {start}, outside its range {low}..{high}", share.span)
        if max(-low, high) > 10**9:
            hint = "give it the range that it really needs"
            raise error("the range of a state variable must lie within ±1e9", state.high.span, hint)
        if state.each_time:
            if low or 0 in starts:
                hint = "start its range at 0, and draw values from 1 up"
                raise error(f"'{name.text}' is 0 while nothing is drawn", state.span, hint)
            self.states.append(StateVariable(name.text, low, high, 0, span=state.span))
            return
        chances = tuple(zip(starts, self._shares(state.start), strict=False))
        self.states.append(StateVariable(name.text, low, high, starts[0], chances, state.span, _roles(state.start)))

    def _shares(self, shares: Sequence[t.Share]) -> list[Expr]:
        """The probability of each share; none for a lone value that is certain."""
        if len(shares) == 1 and shares[0].probability is None:
            return []
        for share in shares:
            if share.probability is None:
                raise error("this needs its probability", share.span, "add WITH p")
        return [self._probability(share.probability) for share in shares if share.probability]

    def shares_each_time(self, shares: Sequence[t.Share]) -> tuple[Share, ...]:
        roles = _roles(shares)
        return tuple(Share(chance, roles.get(place)) for place, chance in enumerate(self._shares(shares) or [ONE]))

    def draw(self, stem: str, shares: Sequence[t.Share], span: Span) -> list[Expr]:
        """For each share, the condition that it was drawn. That takes a new variable, unless one is certain."""
        if not (probabilities := self._shares(shares)):
            return [TRUE]
        name = fresh_name(f"{stem}_draw", self._namespace.known_names())
        self._namespace.states[name.casefold()] = self._namespace.spellings[name.casefold()] = name
        chances = tuple(enumerate(probabilities))
        self.states.append(StateVariable(name, 0, len(shares) - 1, 0, chances, span, _roles(shares)))
        return [apply("=", Symbol(name), number(place)) for place in range(len(shares))]

    def add(self, statement: t.Node) -> None:
        if isinstance(statement, t.Transition):
            self.transitions.append(self._transition(statement))
        elif isinstance(statement, t.Mode) and statement.timing:
            mode, timing = self._namespace.modes.get(statement.name.key, NOF), statement.timing
            if timing.kind == "chance":
                self.latent.append(LatentFailure(mode, self._probability(timing.args[0]), timing.args[0].span))
            else:
                resolved = resolve_timing(timing, self._resolver)
                self.transitions.append(Transition(is_in(MODE, NOF), mode, (), resolved, timing.span, failure=True))
            if check := statement.check:
                due = resolve_timing(check, self._resolver)
                self.transitions.append(Transition(is_in(MODE, mode), NOF, (), due, check.span, check=True))
        elif isinstance(statement, t.State) and statement.each_time:
            values = (self._resolver.integer(share.value) for share in statement.start)
            shares = tuple(zip(values, self.shares_each_time(statement.start), strict=True))
            when = self._resolver.guard(statement.each_time)
            self.splits.append(Split(statement.name.text, when, shares, statement.span))

    def _probability(self, term: t.Term) -> Expr:
        probability = self._resolver.number(term, symbolic=True)
        if not isinstance(self._resolver.valued(probability, term), Number):
            raise error("a constant is needed here", term.span, "the shares of a draw are fixed before the mission")
        check_units(term, PROBABILITY, self._resolver)
        return probability

    def _transition(self, statement: t.Transition) -> Transition:
        namespace = self._namespace
        mode: str | None = None
        updates: dict[str, Expr] = {}
        for change in statement.changes:
            name = change.name
            kind, known = ("state variable", namespace.states) if change.value else ("mode", namespace.modes)
            if name.key not in known:
                declaration = f"STATE {name.text}: low..high = start;" if change.value else f"MODE {name.text};"
                hint = did_you_mean(name.text, known.values(), f"declare it: {declaration}")
                raise error(f"there is no {kind} called '{name.text}'", name.span, hint)
            if change.value and name.key in self._drawn_each_time:
                raise error(f"'{name.text}' is drawn EACH TIME, and nothing else can set it", name.span, "use another")
            if known[name.key] in updates if change.value else mode:
                what = f"'{name.text}'" if change.value else "the mode"
                raise error(f"this transition sets {what} twice", change.span, "keep one")
            if change.value is None:
                mode = known[name.key]
            else:
                updates[known[name.key]] = as_guard(self._resolver.number(change.value), change)
                check_units(change.value, WHOLE_NUMBER, self._resolver)
        guard = self._resolver.guard(statement.guard) if statement.guard else TRUE
        timing = resolve_timing(statement.timing, self._resolver)
        role = _role(statement.role) if statement.role else None
        return Transition(guard, mode, tuple(updates.items()), timing, statement.timing.span, role=role)


def _role(stated: t.Role) -> Role:
    match stated.kind.key, stated.name:
        case "failure", name:
            return Role("failure", name.text if name else "")
        case "repair", None:
            return Role("repair")
        case "normal", None:
            return Role("normal")
    hint = "write AS FAILURE, with a name if you wish, AS REPAIR or AS NORMAL"
    raise error(f"'{stated.span.text}' does not say what this is", stated.span, hint)


def _roles(shares: Sequence[t.Share]) -> dict[int, Role]:
    roles = {place: _role(share.role) for place, share in enumerate(shares) if share.role}
    for place, role in roles.items():
        if role.kind == "repair":
            raise error("a draw repairs nothing", shares[place].span, "write AS FAILURE or AS NORMAL")
    return roles


def check_numbers(body: Body, parameters: Mapping[str, Parameter], path: str, log: DiagnosticLog) -> None:
    """Checks the rates and probabilities of one instance."""
    values = {parameter.name: parameter.number for parameter in parameters.values()}

    def fail(fault: str, span: Span, parts: Sequence[Expr]) -> None:
        read = [parameters[name.casefold()] for name in names(*parts) if name in values]
        notes = [Note(f"{one.name} is {number_text(one.value)}", one.span) for one in read[:4]]
        log.error(f"in {path}, {fault}", span, fault_hint(fault), notes)

    for transition in body.transitions:
        if fault := timing_fault(transition.timing.map(lambda part: substitute(part, values))):
            fail(fault, transition.span, transition.timing.parts)
    total = 0.0
    for failure in body.latent:
        probability = substitute(failure.probability, values)
        value = probability.value if isinstance(probability, Number) else math.nan
        if fault := number_fault("probability", value):
            fail(fault, failure.span, [failure.probability])
        elif (total := total + value) > 1 + 1e-12:
            fail(f"the probabilities of the initial modes add up to {total:.6g}", failure.span, [])
    draws = [(state.span, [probability for _, probability in state.chances]) for state in body.states]
    draws += [(split.span, [share.probability for _, share in split.shares]) for split in body.splits]
    draws += {one.span: [share.probability for share in one.each_time] for one in body.assumed_outcomes}.items()
    for span, given in draws:
        shares = [one.value if isinstance(one := substitute(term, values), Number) else math.nan for term in given]
        fault = next(filter(None, (number_fault("probability", share) for share in shares)), None)
        if span and given and (fault or abs(sum(shares) - 1) > 1e-10):
            fail(fault or f"the probabilities add up to {sum(shares):.12g}, not 1", span, given)
