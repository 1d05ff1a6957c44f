"""Draws the UNRELIABLE conditions of a system, so that much of it matters to them."""

from dataclasses import replace

from . import draw_logic as logic
from . import tree as t
from .draw_blocks import copy
from .meaning import Unsuitable
from .mission import Mission
from .tree import Ref, number


def reachable(block, abstract=False):
    """The modes, variables and single signals within a block, each with whether it stands for several."""
    for one in [*block.ports(t.Output), *block.summary] if abstract else block.body:
        if isinstance(one, t.Mode | t.State) or (isinstance(one, t.Output) and not one.size):
            yield Ref(one.name), False
        elif isinstance(one, t.Use):
            yield from ((t.Reach(one.target, inner), many) for inner, many in reachable(one.block, one.abstract))
            yield from ((out.value, False) for out in one.outputs if _is_single(one.block, out))
        elif isinstance(one, t.Repeat) and isinstance(one.statement, t.Use):
            name = one.statement.target.name
            for inner, many in reachable(one.statement.block, one.statement.abstract):
                yield t.Reach(Ref(name), inner), True
                yield t.Reach(Ref(name, (number(2),)), inner), many


def _is_single(block, binding):
    return not binding.value.index and not any(one.size for one in block.ports(t.Output) if one.name is binding.name)


def random_steps(scope, mission, starts):
    """Pairs of states along a few walks, on which every move is as likely as any other."""
    steps = []
    for _ in range(5):
        state = scope.pick(starts)
        steps.append((starts[0], state))
        for _ in range(6):
            steps.append((state, scope.pick(mission.following(state) or [state])))
            state = steps[-1][1]
    return list(dict.fromkeys(steps))


def conditions(scope, system):
    """None holds in the likeliest start. Each is the one among a few that most parts of the state were seen to change."""
    mission = Mission(system)
    initial = mission.events.initial()
    starts = sorted(initial, key=initial.get, reverse=True)
    steps = random_steps(scope, mission, starts)
    states = {state for step in steps for state in step}

    def breadth(test):
        holds = {state: system.holds(test, state) for state in states}
        flips = [zip(*step, strict=True) for step in steps if holds[step[0]] != holds[step[1]]]
        return len({slot for flip in flips for slot, (before, after) in enumerate(flip) if before != after})

    inside = copy(scope)
    for reach, many in reachable(scope.block):
        kinds = {"mode": inside.modes, "variable": inside.variables, "signal": inside.signals}
        if isinstance(reach, t.Reach):
            (inside.groups if many else kinds[t.named(reach).kind]).insert(0, reach)
    at_the_end = replace(scope, signals=scope.signals[-3:], rows=scope.rows[-1:])
    found = []
    for view in [at_the_end, inside, scope][: scope.pick([1, 2, 2, 3])]:
        tests = [logic.condition(view, "guard") for _ in range(6)]
        breadths = [breadth(test) for test in tests]
        if max(breadths) >= scope.pick([1, 2, 2]):
            test = tests[breadths.index(max(breadths))]
            found.append(
                t.Unreliable(scope.declare("condition"), t.Not(test) if system.holds(test, starts[0]) else test)
            )
    if not found:
        raise Unsuitable("no condition was met")
    return scope.rng.sample(found, len(found))
