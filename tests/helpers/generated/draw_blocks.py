"""Draws lowest-level blocks: sentences and what settles them, modes, state and transitions."""

from dataclasses import replace
from itertools import pairwise

from . import draw_events as events
from . import draw_logic as logic
from . import draw_time as times
from . import tree as t
from .draw_numbers import constant, fast, parameters
from .scope import Row, Scope
from .tree import Arithmetic, Binding, Clause, Compare, Has, Ref, Share, both, call, number

ONE = number(1)


def open_block(stock, shapes, room):
    """The scope of a new block with an input for each shape: its values, and whether it is an array."""
    scope = Scope(stock, t.Block(t.Name("block")), room)
    parameters(scope)
    for values, is_row in shapes:
        name = scope.declare("signal", values)
        scope.block.body.append(t.Input(name, () if is_row else None))
        if is_row:
            scope.add_row(Row(Ref(name), call("SIZE", Ref(name))))
        else:
            scope.signals.append(Ref(name))
    return scope


def leaf(stock, shapes, room):
    scope = open_block(stock, shapes, room)
    body, at_ports = scope.block.body, copy(scope)
    if scope.maybe(0.12) and shapes:
        premise = scope.pick(["BAD_AGREE", "BAD_AGREE", "GOOD_AGREE", "BAD_DIFFERS"])
        body.append(t.Premise(premise, scope.maybe(0.15)))
        scope.denied = "" if body[-1].holds else premise
    outputs = []
    for _ in range(scope.pick([1, 1, 1, 2])):
        size = (scope.pick([number(2), *(row.size for row in scope.rows)]),) if scope.maybe(0.15) else None
        outputs.append(t.Output(scope.declare("signal", scope.some_values()), size))
    watched = [scope.declare("signal")] if scope.maybe(0.12) else []
    stock.watching.update(watched)
    body += [*map(t.Input, watched), *outputs, *behaviour(scope, outputs, watched)]
    if scope.maybe(0.04):
        scope.block.summary = behaviour(replace(at_ports, room=3), outputs)
    else:
        _merge_declarations(scope, outputs)
    stock.blocks[scope.block] = max(room / scope.room, 3 * bool(scope.block.summary))
    return scope.block


def copy(scope):
    return replace(scope, **{key: list(value) for key, value in vars(scope).items() if isinstance(value, list)})


def _merge_declarations(scope, outputs):
    """Writes some outputs with their sentences. They move as one, since their order is that of the ports."""
    body = scope.block.body
    for output in outputs:
        sentence = next((one for one in body if isinstance(one, t.Sentence) and one.target == Ref(output.name)), None)
        if sentence and scope.maybe(0.7):
            body[body.index(output)] = replace(output, clauses=sentence.clauses)
            body.remove(sentence)


def behaviour(scope, outputs, watched=()):
    """The statements of a lowest-level body."""
    recovers = (scope.maybe(0.12) or scope.uses("at once", 0.1)) and scope.takes(2)
    counts = [1, 1, 1, 2, 2, 3, 0] if scope.signals else [1, 2]
    modes = [scope.declare("mode") for _ in range(min(scope.pick(counts), max(int(scope.room) - 1, not scope.signals)))]
    scope.takes(len(modes) + 1)
    scope.modes = [*map(Ref, modes), t.NOF] if modes else []
    states = [state(scope) for chance in (0.45, 0.1) if scope.maybe(chance) and scope.takes(2.5)]
    statements, inputs = list(states), list(scope.signals)
    if scope.signals and scope.maybe(0.3):
        statements += inner_signal(scope)
    before = copy(scope)
    for output in outputs:
        statements += definition(scope, output)
    for mode in modes:
        statements += failure(before, mode, outputs, statements)
    if recovers:
        whole = [one for one in [*inputs, *scope.signals] if not one.index]
        statements.append(t.Recovery(scope.pick(whole or [Ref(outputs[0].name)]), recovery(scope)))
    scope.signals += [Ref(name) for name in watched]
    entered = {one.name for one in statements if isinstance(one, t.Mode) and (one.timing or one.chance)}
    moves = [entry(scope, mode) for mode in modes if mode not in entered]
    moves += [move for one in states for move in steps(scope, one)]
    moves += repairs(scope, modes)
    if watched and modes:
        moves.append(t.Transition(both(t.NOF, Has(Ref(watched[0]), "bn")), Ref(modes[0]), (), slow(scope)))
    inputs += [Ref(name) for name in watched]
    if scope.uses("at once", 0.6):
        moves += events.reactions(scope, modes, states, inputs)
    if scope.uses("calendar", 0.55):
        moves += events.appointments(scope, modes, states, inputs)
    if moves and scope.maybe(0.05):
        moves[-1] = replace(moves[-1], role=scope.pick(["FAILURE", "REPAIR", "NORMAL"]))
    return statements + moves


def recovery(scope):
    return t.AtOnce() if scope.uses("at once", 0.7) else fast(scope)


def inner_signal(scope):
    if scope.carrying(()) and not scope.compares_data and (scope.maybe(0.2) or scope.uses("each time", 0.3)):
        return shared_comparison(scope)
    target = Ref(scope.declare("signal", scope.some_values(0.25)))
    statements = sentence(scope, target, declares=bool(target.name.values))
    scope.signals.append(target)
    return statements


def definition(scope, output):
    target, values = Ref(output.name), output.name.values
    if output.size is None:
        statements = direct(scope, target) if scope.maybe(0.15) else sentence(scope, target)
        scope.signals.append(target)
        return statements
    alike = [row for row in scope.rows if (row.size,) == output.size]
    if scope.maybe(0.3):
        whole = [row.whole for row in alike if row.whole.name.values == values]
        first = Clause(scope.pick(whole) if whole else logic.result(scope, values), logic.condition(scope, "clause"))
        return [t.Sentence(target, (first, Clause(t.NIL, t.ELSE)))]
    index, inner = t.Name("local"), copy(scope)
    inner.signals += [row.at(Ref(index)) for row in alike]
    each = t.Sentence(Ref(output.name, (Ref(index),)), logic.clauses(inner, values))
    return [t.Repeat(index, t.Span(ONE, output.size[0]), each)]


def sentence(scope, target, declares=False):
    """A sentence, with the ASSUMEs that settle it."""
    values = target.name.values
    likely = scope.denied or ("each time" in scope.stock.timed and not scope.plain_rows())
    if scope.signals and not scope.compares_data and scope.maybe(0.5 if likely else 0.2):
        scope.compares_data = True
        found = t.Sentence(target, logic.clauses(scope, values, "open"), declares)
        return [found, *assumptions(scope, target, complete=bool(values))]
    if scope.plain_rows() and not values and not scope.denied and scope.maybe(0.4):
        return [t.Sentence(target, (Clause(logic.vote(scope)),)), *assumptions(scope, target, complete=False)]
    return [t.Sentence(target, logic.clauses(scope, values), declares)]


def assumptions(scope, target, complete):
    test = Has(scope.pick(scope.signals), scope.pick("gb"))
    conditions = scope.pick([[None], [test, t.Not(test)], *([] if complete else [[test], []])])
    outcomes = [t.BAD, t.NIL, *(map(number, target.name.values) if target.name.values else [t.GOOD])]
    return [assumption(scope, target, outcomes, one, 0.5, 1.2) for one in conditions]


def assumption(scope, target, outcomes, condition, chance, states):
    """It has this chance of being a split, which takes room for so many states."""
    if scope.uses("each time", 0.7):
        count = scope.pick([2, 2, len(outcomes[:3])])
        return t.Assume(target, shares(scope, scope.rng.sample(outcomes, count)), condition, each_time=True)
    count = 2 if scope.maybe(chance) and scope.takes(states) else 1
    return t.Assume(target, shares(scope, scope.rng.sample(outcomes, count)), condition)


def shared_comparison(scope):
    """Two sentences with one comparison. The first is settled, and the second follows it unless it is settled too."""
    scope.compares_data = True
    signal, sides = scope.recent(scope.carrying(())), [Ref(scope.declare("signal")) for _ in range(2)]
    statements = [
        t.Sentence(side, (Clause(signal, Compare(signal, relation, number(30))), Clause(t.NIL, t.ELSE)))
        for side, relation in zip(sides, ["<=", scope.pick([">", *logic.RELATIONS])], strict=True)
    ]
    for letter, word in [("g", t.GOOD), ("b", t.BAD)]:
        for side in sides[: scope.pick([1, 1, 1, 2])]:
            statements.append(assumption(scope, side, [word, t.NIL], Has(signal, letter), 0.3, 1.5))
    scope.signals += sides
    return statements


def shares(scope, values):
    if len(values) == 1:
        return (Share(values[0]),)
    role = scope.pick(["FAILURE", "NORMAL"]) if scope.maybe(0.1) else ""
    rare, rest = [Share(value, constant(scope, "chance"), role) for value in values[1:]], ONE
    for share in rare:
        rest = Arithmetic(rest, "-", share.chance)
    return (Share(values[0], rest), *rare)


def some_outcomes(target):
    return ["b", "n", *[number(value) for value in target.name.values[1:]] * 2]


def direct(scope, target):
    statements, none_before = [], None
    for outcome in dict.fromkeys(scope.rng.sample(some_outcomes(target), scope.pick([1, 2]))):
        test = logic.condition(scope, "guard")
        statements.append(t.Direct(t.Effect(target, outcome), both(none_before, test)))
        none_before = both(none_before, t.Not(test))
    if scope.maybe(0.3):
        rest = number(target.name.values[0]) if target.name.values else "g"
        statements.append(t.Direct(t.Effect(target, rest), none_before))
    return statements


def failure(scope, mode, outputs, statements):
    written_directly = {one.effect.target.name for one in statements if isinstance(one, t.Direct)}
    effects, functions = [], []
    for output in outputs:
        target = Ref(output.name)
        if output.size is None and output.name not in written_directly and scope.maybe(0.2):
            functions.append(t.When(mode, target, logic.clauses(scope, output.name.values, votes=False)))
        elif scope.maybe(0.85):
            target = Ref(output.name, (ONE,)) if output.size and scope.maybe(0.5) else target
            effects.append(t.Effect(target, "g" if scope.maybe(0.05) else scope.pick(some_outcomes(target))))
    declared = scope.one_of(
        (6, lambda: t.Mode(mode, tuple(effects), timing=slow(scope))),
        (1.2, lambda: t.Mode(mode, tuple(effects), chance=constant(scope, "chance"))),
        (2, lambda: t.Mode(mode, tuple(effects))),
    )
    if declared.timing and scope.uses("calendar", 0.4):
        declared = replace(declared, check=times.calendar(scope, repeats=True))
    return [declared, *functions]


def slow(scope):
    rate = constant(scope, "rate")
    rate = times.ageing(scope, rate) if scope.uses("ageing", 0.45) else rate
    phases = [one for one in scope.carrying(scope.stock.value_sets[0]) if scope.uses("phase", 0.5)]
    for one in phases[:1]:
        stressed = call("#", Compare(one, "=", number(scope.pick(one.name.values))))
        rate = Arithmetic(rate, "*", Arithmetic(number(scope.pick([0, 1])), "+", Arithmetic(number(4), "*", stressed)))
    if scope.maybe(0.2) and (scope.rows or scope.signals):
        test = logic.of_row(scope, "guard") if scope.rows else Has(scope.pick(scope.signals), scope.pick("gbn"))
        rate = Arithmetic(rate, "*", Arithmetic(call("#", test), "+", number(scope.pick([0, 1, 1]))))
    return t.Timing("slow", rate)


def guarded(scope, guard, mode, updates):
    """A slow transition, whose guard and rate may also read signals."""
    timing = slow(scope)
    if scope.numeric() and scope.maybe(0.4):
        signal = scope.pick(scope.numeric())
        guard = both(guard, Has(signal, "g"))
        timing = t.Timing("slow", Arithmetic(timing.value, "*", Arithmetic(signal, "+", ONE)))
    elif scope.maybe(0.4):
        guard = both(guard, logic.condition(scope, "guard", 1))
    return t.Transition(guard, mode, updates, timing)


def resets(scope, chance):
    return tuple(Binding(one.name, number(scope.pick([0, 1]))) for one in scope.variables if scope.maybe(chance))


def entry(scope, mode):
    source = scope.pick([t.NOF, t.NOF, None, *(one for one in scope.modes if one != Ref(mode))])
    return guarded(scope, source, Ref(mode), resets(scope, 0.3))


def repairs(scope, modes):
    if not modes or scope.maybe(0.35 if "each time" in scope.stock.timed else 0.6):
        return []
    path = [*map(Ref, scope.rng.sample(modes, scope.rng.randint(1, len(modes)))), t.NOF]
    moves, follows_clock = [], {"calendar", "phase", "ageing"} & {*scope.stock.timed}
    for source, target in pairwise(path):
        timing = scope.one_of(
            (5, lambda: t.Timing("slow", Arithmetic(ONE, "/", constant(scope, "duration")))),
            (3, lambda: fast(scope)),
            (not moves and not follows_clock and 0.3, lambda: t.Timing("general", t.Number("2", "s"))),
        )
        guard = both(source, logic.condition(scope, "guard", 0)) if scope.maybe(0.2) else source
        moves.append(t.Transition(guard, target, resets(scope, 0.2), timing))
    return moves


def state(scope):
    """Its range holds 0 and 1."""
    low, high = scope.pick([(0, ONE), (0, number(2)), (0, constant(scope, "count")), (-1, ONE)])
    name = scope.declare("variable", tuple(range(low, 2 if high == ONE else 3)))
    starts = scope.pick([[high, number(low)], [high, number(low)], [number(0), high]])
    starts = [*starts, ONE] if high == number(2) and scope.maybe(0.3) else starts
    scope.variables.append(Ref(name))
    return t.State(name, t.Span(number(low), high), shares(scope, starts if scope.maybe(0.3) else starts[:1]))


def steps(scope, declared):
    name, span = declared.name, declared.span
    variable = Ref(name)
    down = Compare(variable, ">", span.low), (Binding(name, Arithmetic(variable, "-", ONE)),)
    up = Compare(variable, "<", span.high), (Binding(name, Arithmetic(variable, "+", ONE)),)
    (guard, away), (room_left, back) = (down, up) if declared.shares[0].value == span.high else (up, down)
    if away is down[1] and span.low == number(0) and scope.maybe(0.5):
        rate = Arithmetic(constant(scope, "rate"), scope.pick("*/"), variable)
        moves = [t.Transition(guard, None, away, t.Timing("slow", rate))]
    else:
        # The other variable takes what this one had before the step.
        others = [one.name for one in scope.variables if one != variable and scope.maybe(0.5)]
        away += tuple(Binding(one, Arithmetic(variable, "MOD", number(2))) for one in others)
        moves = [guarded(scope, guard, scope.pick(scope.modes) if scope.modes and scope.maybe(0.2) else None, away)]
    if scope.maybe(0.3):
        moves.append(t.Transition(room_left, None, back, fast(scope) if scope.maybe(0.3) else slow(scope)))
    return moves
