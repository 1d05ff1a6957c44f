"""Draws a block's transitions in no time and by the calendar."""

from . import draw_logic as logic
from . import tree as t
from .draw_time import calendar, share
from .tree import Arithmetic, Binding, Compare, Has, Ref, both, number

ONE = number(1)


def branches(scope, guard, targets, timing):
    """One transition for each target, a mode with updates, with shares that add up to 1."""
    shares, rest = [share(scope) for _ in targets[1:]], ONE
    for one in shares:
        rest = Arithmetic(rest, "-", one)
    shares = [rest if shares or scope.maybe(0.1) else None, *shares]
    return [t.Transition(guard, *target, timing(one)) for target, one in zip(targets, shares, strict=True)]


def trigger(scope, inputs):
    """A condition that the block's own step does not usually change."""
    if inputs and scope.maybe(0.75):
        return Has(scope.recent(inputs), scope.pick(["n", "b", "bn", "bn", "g"]))
    return logic.condition(scope, "guard", 1)


def reactions(scope, modes, states, inputs):
    """The first guard needs NOF and each other one a mode of its own, so that the shares add up."""
    if not modes:
        return [move for one in states[:1] for move in _counting(scope, one, trigger(scope, inputs))]
    moves, test = [], trigger(scope, inputs)
    first, *others = (Ref(one) for one in scope.rng.sample(modes, len(modes)))
    if scope.maybe(0.75):
        targets = [first, *(one for one in [*others[:1], t.NOF] if scope.maybe(0.5))]
        moves += branches(scope, both(t.NOF, test), [(one, ()) for one in targets], t.AtOnce)
        if scope.maybe(0.6):
            moves += branches(scope, both(first, t.Not(test)), [(t.NOF, ())], t.AtOnce)
        elif scope.maybe(0.2):
            moves += branches(scope, first, [(first, ())], t.AtOnce)
        first = others.pop() if others and scope.maybe(0.5) else None
    if first and states and scope.maybe(0.6):
        # A spare is swapped in for as long as there is one, and may itself be dead.
        (name, span), variable = (states[0].name, states[0].span), Ref(states[0].name)
        used = (Binding(name, Arithmetic(variable, "-", ONE)),)
        targets = [(t.NOF, used), (None, used)][: scope.pick([1, 2])]
        moves += branches(scope, both(first, Compare(variable, ">", span.low)), targets, t.AtOnce)
    elif first:
        targets = [t.NOF, *others[:1], first][: scope.pick([1, 2, 3])]
        guard = both(first, trigger(scope, inputs)) if len(targets) == 1 or scope.maybe(0.3) else first
        moves += branches(scope, guard, [(one, ()) for one in targets], t.AtOnce)
    return moves


def _counting(scope, declared, test):
    variable = Ref(declared.name)
    targets = [(None, (Binding(declared.name, one),)) for one in (Arithmetic(variable, "-", ONE), declared.span.high)]
    guard = both(test, Compare(variable, ">", declared.span.low))
    return branches(scope, guard, targets[: scope.pick([1, 2])], t.AtOnce)


def appointments(scope, modes, states, inputs):
    """Tests, demands and renewals. Those that coincide may well have shares of more than 1, which is no model."""
    moves = []
    for source in [one for one in scope.modes if scope.maybe(0.15 if one == t.NOF else 0.5)]:
        guard = both(source, trigger(scope, inputs)) if scope.maybe(0.3) else source
        others = [one for one in scope.modes if one != source]
        target = t.NOF if source != t.NOF and scope.maybe(0.7) else scope.pick(others)
        if source == t.NOF or scope.maybe(0.4):
            rivals = [target, scope.pick(others)][: scope.pick([1, 2])]
            moves += [t.Transition(guard, one, (), calendar(scope, share(scope))) for one in rivals]
        elif scope.maybe(0.2):
            when = calendar(scope)
            targets = [(target, ()), (scope.pick(scope.modes), ())]
            moves += branches(scope, guard, targets, lambda one, when=when: t.Calendar(when.period, when.first, one))
        else:
            moves += [t.Transition(guard, target, (), calendar(scope)) for _ in range(scope.pick([1, 1, 2]))]
    for one in states[: scope.maybe(0.3 if moves else 0.8)]:
        variable, chance = Ref(one.name), share(scope) if moves or scope.maybe(0.3) else None
        if scope.maybe(0.5):
            renewed = (Binding(one.name, one.shares[0].value),)
            moves.append(t.Transition(None, t.NOF if modes else None, renewed, calendar(scope, chance)))
        else:
            step = (Binding(one.name, Arithmetic(variable, "-", ONE)),)
            moves.append(t.Transition(Compare(variable, ">", one.span.low), None, step, calendar(scope, chance)))
    return moves
