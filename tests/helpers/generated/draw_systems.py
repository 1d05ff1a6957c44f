"""Draws instances and their wiring, intermediate blocks, loops, and the system with its conditions."""

from dataclasses import replace
from random import Random

from . import draw_blocks as blocks
from . import draw_events as events
from . import draw_logic as logic
from . import draw_time as times
from . import library
from . import tree as t
from .draw_conditions import conditions
from .draw_numbers import constant, parameters
from .hazards import ages
from .interpreter import System
from .meaning import Reader, Unsuitable
from .mission import Mission
from .scope import Row, Scope, new_stock, some_timed
from .tree import Arithmetic, Binding, Clause, Compare, Has, Ref, both, call, number

ONE, TWO = number(1), number(2)


def draw(seed, timed=False):
    """A model, and the probability of each of its conditions. One that is too large or trivial is drawn again.

    A `timed` one has some of what goes beyond constant rates, and a meaning after it has failed too.
    """
    rng = Random(seed)
    features = some_timed(rng) if timed else ()
    for attempts_left in reversed(range(200 if timed else 30)):
        try:
            model, system = _attempt(rng, features)
            mission = Mission(system)
            if timed:
                mission.states(final=False)
            expected = mission.probabilities()
        except Unsuitable:
            continue
        if is_telling(expected) or attempts_left < 20:
            return model, expected
    raise AssertionError(f"the seed {seed} gives no model")


def is_telling(expected):
    return 0 < sum(expected.values()) < 0.999


def _has_timed(block):
    nodes = [node for one in t.everything(t.Model(block)) for node in t.contents(one)]
    kinds = t.AtOnce | t.Calendar | t.Phase
    return any(isinstance(one, kinds) or getattr(one, "each_time", False) for one in nodes) or ages(nodes)


def _attempt(rng, timed):
    stock = new_stock(rng, timed)
    stock.sorts |= library.SORTS
    scope = Scope(
        stock, t.Block(t.Name("block")), rng.choice([12, 20, 30] if "ageing" in timed else [30, 80, 200, 400])
    )
    body = scope.block.body
    parameters(scope, all_have_defaults=True)
    if scope.maybe(0.5):
        body.append(t.Input(scope.declare("signal", scope.some_values(0.1))))
        scope.signals.append(Ref(body[-1].name))
    phases = scope.pick([1] * 9 + [2]) if "phase" in timed else 0
    for _ in range(phases):
        times.phase(scope)
        scope.takes(1.5)
    structure(scope, scope.pick([1, 2, 2, 3, 3, 4]), depth=2)
    if timed and not _has_timed(scope.block):
        raise Unsuitable("nothing but constant rates")
    if timed and (phases != 1 or scope.maybe(0.75)):
        body.append(t.Time(times.mission(scope)))
    elif not timed and scope.maybe(0.5):
        body.append(t.Time(constant(scope, "duration")))
    system = System(scope.block)
    system.top.conditions = conditions(scope, system)
    body += system.top.conditions
    size, scope.room = len(body), 6
    structure(scope, 1, depth=0, parts=[instance])
    extra, body[size:] = body[size:], []
    model = t.Model(scope.block, extra, [logic.macro(stock, True)] if scope.maybe(0.5) else [])
    if timed:
        model.flight = times.flight(scope, Reader(system.top, {})(stock.tick))
    return model, system


def structure(scope, count, depth, parts=None):
    """Adds so many parts to the block, each of which tends to read those before it."""
    late = []
    if not scope.signals:
        scope.pick([instance, instance, replicas])(scope, depth, late)
    for _ in range(count):
        weights = {instance: 8, replicas: 3, own_sentence: 2, ring: 1.2, unlike_values: 0.5, isolation: 0.4, grid: 0.4}
        weights |= {rivals: 2.5} if {"at once", "calendar"} & {*scope.stock.timed} else {}
        weights |= {check: 5} if "each time" in scope.stock.timed else {}
        (part,) = parts or scope.rng.choices(list(weights), list(weights.values()))
        part(scope, depth, late)
    scope.block.body += [t.Sentence(signal, (Clause(call("NS", scope.signals[-1])),)) for signal in late]
    inputs = {one.name for one in scope.block.ports(t.Input | t.Phase)}
    driven = [one for one in [*scope.signals, *(row.whole for row in scope.rows)] if one.name not in inputs]
    if not parts and driven and not scope.has_loop and scope.maybe(0.06) and scope.takes(3):
        scope.block.body.append(t.Recovery(Ref(scope.pick(driven).name), blocks.recovery(scope)))


def choose_block(scope, room, depth):
    """A block with at most about so many states, whose inputs can be connected here."""
    stock = scope.stock

    def fits(port):
        if port.size is None:
            return port.name in stock.watching or scope.carrying(port.name.values)
        return any(row.whole.name.values == port.name.values for row in scope.rows)

    def usable(known):
        return [one for one, states in known.items() if states <= room and all(map(fits, one.ports(t.Input)))]

    def shapes():
        rows = [(scope.recent(scope.rows).whole.name.values, True)] if scope.rows and scope.maybe(0.75) else []
        count = scope.pick([0, 1] if rows else [0, 1, 1, 1, 2, 2]) if scope.signals else 0
        return rows + [(scope.recent(scope.signals).name.values, False) for _ in range(count)]

    bundled, own = usable(library.BLOCKS), usable(stock.blocks)
    block = scope.one_of(
        (bundled and 2.5, lambda: scope.pick(bundled)),
        (own and 1.5, lambda: scope.pick(own)),
        (depth and room >= 4 and 1.5, lambda: intermediate(stock, shapes(), room, depth - 1)),
        (6, lambda: blocks.leaf(stock, shapes(), min(room, 12))),
    )
    return block, library.BLOCKS.get(block) or stock.blocks[block]


def intermediate(stock, shapes, room, depth):
    scope = blocks.open_block(stock, shapes, room)
    block, at_ports = scope.block, blocks.copy(scope)
    instance(scope, depth, late := [])
    block.body += [t.Sentence(signal, (Clause(call("NS", scope.signals[-1])),)) for signal in late]
    structure(scope, scope.pick([0, 1, 1, 2]), depth)
    declared = {one.name for one in block.ports(t.Input)} | {
        one.target.name for one in block.ports(t.Sentence) if one.declares
    }
    last = scope.signals[-1]
    if last.index or last.name in declared:
        last = Ref(scope.declare("signal"))
        block.body.append(t.Sentence(last, logic.clauses(scope)))
    outputs = [t.Output(last.name)]
    block.body[:0] = outputs
    if scope.maybe(0.4):
        block.summary = blocks.behaviour(replace(at_ports, room=3), outputs)
    stock.blocks[block] = max(room / scope.room, 3 * bool(block.summary))
    return block


def use(scope, block, late, index=(), rows=()):
    """An instance, and a signal or a row for each output that it has connected. With an index, it may read `rows`."""
    arguments, inputs, outputs, made, sizes = [], [], [], [], {}
    for one in block.parameters:
        if one.value is None or scope.maybe(0.85 if block.name.fixed else 0.4):
            value = constant(scope, scope.stock.sorts[one.name])
            unlike = index and scope.stock.sorts[one.name] == "rate" and scope.maybe(0.15)
            arguments.append(Binding(one.name, Arithmetic(index[0], "*", value) if unlike else value))
    for port in block.ports(t.Input):
        values = port.name.values
        if port.name in scope.stock.watching:
            source = Ref(scope.declare("signal"))
            late.append(source)
        elif port.size is None:
            own = [row.at(*index) for row in rows if row.whole.name.values == values]
            source = scope.recent(own if own and scope.maybe(0.8) else scope.carrying(values))
        else:
            row = scope.recent([row for row in scope.rows if row.whole.name.values == values])
            source, size = row.whole, row.size
            if scope.maybe(0.2):
                source, size = t.Array((row.at(t.Span(ONE, TWO)), scope.pick(scope.carrying(values)))), number(3)
            sizes[call("SIZE", Ref(port.name))] = size
        inputs.append(Binding(port.name, source))
    for port in block.ports(t.Output):
        if not outputs or scope.maybe(0.85):
            signal = Ref(scope.declare("signal", port.name.values), index)
            outputs.append(Binding(port.name, signal))
            made.append(Row(signal, sizes.get(port.size[0], port.size[0])) if port.size else signal)
    target, abstract = Ref(scope.declare("instance"), index), bool(block.summary) and scope.maybe(0.55)
    return t.Use(target, block, tuple(arguments), tuple(inputs), tuple(outputs), abstract), made


def instance(scope, depth, late):
    block, states = choose_block(scope, max(2, scope.room**0.75), depth)
    scope.room /= states
    statement, made = use(scope, block, late)
    scope.block.body.append(statement)
    for one in made:
        scope.add_row(one) if isinstance(one, Row) else scope.signals.append(one)


def replicas(scope, depth, late):
    if scope.room < 4:
        return own_sentence(scope, depth, late)
    size = scope.recent(scope.rows).size if scope.rows and scope.maybe(0.6) else constant(scope, "size")
    size = size if scope.room >= 8 else TWO
    copies = 2 if size == TWO else 3
    block, states = choose_block(scope, max(2, (1.5 * scope.room) ** (1 / copies)), depth)
    scope.room /= states**copies
    index = t.Name("local")
    statement, made = use(scope, block, late, (Ref(index),), [row for row in scope.rows if row.size == size])
    scope.block.body.append(t.Repeat(index, t.Span(ONE, size), statement))
    for one in made:
        if isinstance(one, Row):
            scope.add_row(Row(Ref(one.whole.name, (scope.pick([ONE, TWO]),)), one.size))
        else:
            scope.add_row(Row(Ref(one.name), size))
    return None


def grid(scope, depth, late):
    """Replicas with two indices, as in stages of parallel units."""
    if not scope.takes(12):
        return own_sentence(scope, depth, late)
    block, span = scope.pick([library.SUPPLY, source(scope.stock, letter="b")]), t.Span(ONE, TWO)
    outer, inner = t.Name("local"), t.Name("local")
    statement, (made,) = use(scope, block, late, (Ref(outer), Ref(inner)))
    stages = scope.declare("signal")
    joined = Clause(call(scope.pick(["NS", "NNS", "MAJ"]), Ref(made.name, (Ref(outer),))))
    scope.block.body.append(t.Repeat(outer, span, t.Repeat(inner, span, statement)))
    scope.block.body.append(t.Repeat(outer, span, t.Sentence(Ref(stages, (Ref(outer),)), (joined,))))
    scope.add_row(Row(Ref(stages), TWO))
    return None


def own_sentence(scope, depth, late):
    target = Ref(scope.declare("signal", scope.some_values(0.25)))
    values = target.name.values
    # Only a lowest-level block may have an ASSUME, so here the proposals settle what is open.
    is_open = not values and not scope.compares_data and scope.maybe(0.2)
    scope.compares_data |= is_open
    scope.block.body.append(
        t.Sentence(target, logic.clauses(scope, values, "open" if is_open else "clause"), bool(values))
    )
    scope.signals.append(target)


def place(scope, block, *sources, output=None):
    """Adds an instance with these inputs, and gives its only output."""
    port = block.ports(t.Output)[0].name
    output = output or Ref(scope.declare("signal", port.values))
    arguments = tuple(Binding(one.name, constant(scope, scope.stock.sorts[one.name])) for one in block.parameters)
    inputs = tuple(Binding(one.name, source) for one, source in zip(block.ports(t.Input), sources, strict=True))
    scope.block.body.append(t.Use(Ref(scope.declare("instance")), block, arguments, inputs, (Binding(port, output),)))
    return output


def tie(stock):
    """Normally open."""
    scope = blocks.open_block(stock, [((), False)], 2)
    mode = scope.declare("mode")
    output = t.Output(scope.declare("signal"), None, (Clause(scope.signals[0], Ref(mode)), Clause(t.NIL, t.ELSE)))
    scope.block.body += [output, t.Mode(mode, timing=t.Timing("slow", constant(scope, "rate")))]
    return scope.block


def source(stock, values=(), drawn=False, letter="n"):
    """A block with no input that leaves its nominal outcome, perhaps from the start."""
    scope = blocks.open_block(stock, [], 2)
    output, mode = Ref(scope.declare("signal", values)), scope.declare("mode")
    clauses = (Clause(t.GOOD),)
    if drawn:
        variable = scope.declare("variable", (0, 1))
        scope.block.body.append(t.State(variable, t.Span(number(0), ONE), blocks.shares(scope, [ONE, number(0)])))
        clauses = (Clause(t.GOOD, Compare(Ref(variable), "=", ONE)), Clause(t.NIL, t.ELSE))
    effect = t.Effect(output, number(values[-1]) if values and scope.maybe(0.7) else letter)
    timing = t.Timing("slow", constant(scope, "rate"))
    scope.block.body += [t.Output(output.name, None, clauses), t.Mode(mode, (effect,), timing)]
    return scope.block


def ring(scope, depth, late):
    """A ring that one source feeds, or a control loop that needs all its parts."""
    if not scope.takes(6):
        return own_sentence(scope, depth, late)
    start = scope.pick(["", "", "g", "n"])
    if start and scope.carrying(()):
        feed = scope.recent(scope.carrying(()))
    else:
        feed = place(scope, scope.pick([library.SENSOR, source(scope.stock, drawn=scope.maybe(0.6))]))
    joint, back, function = Ref(scope.declare("signal")), Ref(scope.declare("signal")), scope.pick(["NNS", "NNS", "NS"])
    links = [library.LINK, library.PROCESSOR, library.REPAIRABLE, *[tie(scope.stock)] * (function == "NNS")]
    signal = place(scope, scope.pick(links), joint)
    if scope.maybe(0.4) and scope.takes(3):
        second, other_feed = Ref(scope.declare("signal")), place(scope, library.SUPPLY)
        scope.block.body.append(t.Sentence(second, (Clause(call(function, signal, other_feed)),)))
        signal = place(scope, scope.pick(links), second)
    scope.block.body += [t.Sentence(back, (Clause(signal),)), t.Sentence(joint, (Clause(call(function, feed, back)),))]
    scope.block.body += [t.Loop(scope.pick([joint, back]), start)] if start else []
    scope.signals += scope.rng.sample([joint, back], 2)
    scope.has_loop = True
    return None


def check(scope, depth, late):
    """A range check that draws each time, on a signal that comes and goes, or on another such check."""
    if not scope.takes(3):
        return own_sentence(scope, depth, late)
    inner = blocks.open_block(scope.stock, [((), False)], 2)
    (signal,), output = inner.signals, Ref(inner.declare("signal"))
    passes = Clause(signal, Compare(signal, "<=", number(30))), Clause(t.NIL, t.ELSE)
    inner.block.body.append(t.Output(output.name, None, passes))
    for letter, word in [("g", t.GOOD), ("b", t.BAD)]:
        inner.block.body.append(blocks.assumption(inner, output, [word, t.NIL], Has(signal, letter), 0.3, 1.5))
    scope.stock.blocks[inner.block] = 2
    feed = scope.recent(scope.carrying(())) if scope.carrying(()) else place(scope, library.SENSOR)
    if scope.maybe(0.5) and scope.takes(2):
        feed = place(scope, library.REPAIRABLE, feed)
    for _ in range(scope.pick([1, 1, 2])):
        feed = place(scope, inner.block, feed)
        scope.signals.append(feed)
    return None


def claimant(stock):
    """Fails, and takes a spare if its input says that one is free: at once, or at an instant."""
    scope = blocks.open_block(stock, [((), False)], 3)
    (free,), output = scope.signals, Ref(scope.declare("signal"))
    waiting, holding = (scope.declare("mode") for _ in range(2))
    in_no_time = "at once" in stock.timed and not scope.uses("calendar", 0.2)
    failed = t.Mode(waiting, (t.Effect(output, "n"),), blocks.slow(scope))
    # Claims meet at the start, or when what they wait for comes free.
    failed = replace(failed, timing=None, chance=constant(scope, "chance")) if scope.maybe(0.3) else failed
    body = [t.Output(output.name, None, (Clause(t.GOOD),)), failed, t.Mode(holding, (t.Effect(output, "b"),))]
    guard, targets = both(Ref(waiting), Has(free, "g")), [Ref(holding), scope.pick([t.NOF, Ref(waiting)])]
    if in_no_time:
        body += events.branches(scope, guard, [(one, ()) for one in targets[: scope.pick([1, 2])]], t.AtOnce)
    else:
        body.append(t.Transition(guard, Ref(holding), (), times.calendar(scope)))
    timing = times.calendar(scope) if scope.uses("calendar", 0.5) else blocks.slow(scope)
    scope.block.body += [*body, t.Transition(Ref(holding), t.NOF, (), timing)]
    return scope.block


def rivals(scope, depth, late):
    """Replicas, and perhaps an unlike block, that claim the same spares."""
    if not scope.takes(9):
        return own_sentence(scope, depth, late)
    free, index = Ref(scope.declare("signal")), t.Name("local")
    size = number(3) if scope.maybe(0.4) and scope.takes(2) else TWO
    row = Row(Ref(scope.declare("signal")), size)
    place(scope, claimant(scope.stock), free, output=row.at(Ref(index)))
    one = scope.block.body.pop()
    one = replace(one, target=Ref(one.target.name, (Ref(index),)))
    scope.block.body.append(t.Repeat(index, t.Span(ONE, size), one))
    others = [place(scope, claimant(scope.stock), free)] if scope.maybe(0.6) and scope.takes(2) else []
    test = Compare(call("#", *(Has(one, "b") for one in [row.whole, *others])), "<", scope.pick([ONE, ONE, TWO]))
    if scope.signals and scope.maybe(0.5):
        test = both(test, events.trigger(scope, scope.signals))
    scope.block.body.append(t.Sentence(free, (Clause(t.GOOD, test), Clause(t.NIL, t.ELSE))))
    scope.add_row(row)
    scope.signals += others
    return None


def unlike_values(scope, depth, late):
    """A quantifier over signals whose sets of values differ."""
    if not scope.takes(6):
        return own_sentence(scope, depth, late)
    sets = scope.pick([scope.stock.named_sets, [(1, 0), (1, 0, 2), (2, 1)]])
    sets, gives_value = scope.rng.sample(sets, 2), scope.maybe(0.4)
    # Which characteristic a value has that both a good and a bad signal carry is not documented.
    kinds = [source(scope.stock, values, letter="n" if gives_value else scope.pick("nb")) for values in sets]
    name = scope.declare("signal") if scope.maybe(0.5) else None
    signals = [
        place(scope, kind, output=name and Ref(name, (number(i),))) for i, kind in enumerate([*kinds, kinds[1]], 1)
    ]
    target = Ref(scope.declare("signal", tuple(dict.fromkeys([*sets[0], *sets[1]])) * gives_value))
    elements = Ref(name) if name else t.Array(tuple(signals))
    scope.block.body.append(t.Sentence(target, logic.quantified(scope, elements, gives_value), gives_value))
    scope.signals.append(target)
    return None


def isolation(scope, depth, late):
    """A loop through a valued signal, which cuts a channel off for good once it has been bad."""
    if not scope.carrying(()) or not scope.takes(5):
        return own_sentence(scope, depth, late)
    values = scope.pick(scope.stock.value_sets)
    inner = blocks.open_block(scope.stock, [((), False), (values, False)], 1)
    inner.block.body[-2] = replace(inner.block.body[-2], driver=library.PROCESSOR)
    (channel, held), cutting = inner.signals, number(values[1])
    is_cut = both(Has(held, "g"), Compare(held, "=", cutting))
    decision = Clause(cutting, t.Logic(is_cut, "OR", Has(channel, "b"))), Clause(number(values[0]), t.ELSE)
    inner.block.body.append(t.Output(inner.declare("signal", values), None, decision))
    raw, cut = place(scope, library.PROCESSOR, scope.recent(scope.carrying(()))), Ref(scope.declare("signal", values))
    place(scope, inner.block, raw, cut, output=cut)
    target = Ref(scope.declare("signal"))
    gate = Clause(t.NIL, both(Has(cut, "g"), Compare(cut, "=", cutting))), Clause(raw, t.ELSE)
    scope.block.body += [t.Recovery(cut, blocks.recovery(scope)), t.Sentence(target, gate)]
    scope.signals += [cut, target]
    return None
